"""The comparison's tables and its figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from baselines.experiments.crush import Crush
from baselines.experiments.jams import Outcome
from baselines.experiments.openings import CEILINGS, LEVEL_WIDTHS_M
from baselines.experiments.recordings import FAMILIES, FIGURES, Recording
from baselines.papers.drawing import curve, panels
from baselines.papers.estimates import mean
from baselines.tables import markdown_table
from crowd_gym.arrays import Floats

TOLERANCE = 0.15
Compared = Sequence[tuple[Recording, Floats]]
"""Each case with the relative errors of its figures."""


def weidmann_speed(density: Floats) -> Floats:
    """Weidmann's curve in m/s (second-hand)."""
    return np.asarray(1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4))))


def with_margin(sample: Floats, decimals: int) -> str:
    """The mean and its 95% interval."""
    estimate = mean(sample)
    return f"{estimate.value:.{decimals}f} ± {estimate.high - estimate.value:.{decimals}f}"


def families(compared: Compared) -> str:
    """The mean size of the errors in each family, fitted and unseen apart."""
    rows = []
    for family in (*FAMILIES, "All"):
        own = [(case, errors) for case, errors in compared if family in (case.family, "All")]
        row = {"Family": family}
        for title, is_fitted in (("Fitted", True), ("Unseen", False)):
            found = [np.abs(errors) for case, errors in own if case.is_fitted == is_fitted]
            row[title] = f"{np.concatenate(found).mean():.1%} ({len(found)})" if found else ""
        close = sum(np.abs(errors).max() <= TOLERANCE for _, errors in own)
        rows.append(row | {f"Runs within {TOLERANCE:.0%}": f"{close} of {len(own)}"})
    return markdown_table(rows)


def widths(compared: Compared) -> str:
    """Flows through openings, from the narrowest."""
    ordered = sorted(compared, key=lambda pair: float(pair[0].name.split()[0]))
    flows = {case.name: f"{case.measured['flow'] * (1 + off[0]):.2f}" for case, off in ordered}
    gaps = {case.name: f"{off[0]:+.0%}" for case, off in ordered}
    return markdown_table([{"Width": "People/s"} | flows, {"Width": "Difference"} | gaps])


def specific_flows(compared: Compared) -> str:
    """The flow per metre through each of the wide openings."""
    flows = {
        case.name: f"{case.measured['flow'] * (1 + off[0]) / width:.2f}"
        for width, (case, off) in zip(LEVEL_WIDTHS_M, compared, strict=True)
    }
    return markdown_table([{"Width": "People/(m s)"} | flows])


def ceilings(compared: Compared) -> str:
    """The flow through each of the narrow openings, with its ceiling in brackets."""
    errors = (off[0] for _, off in compared)
    return markdown_table(
        [
            {"Depth": f"{depth:g} m"}
            | {f"{w:g} m": f"{top * (1 + next(errors)):.2f} ({top:.2f})" for w, top in own.items()}
            for depth, own in CEILINGS.items()
        ]
    )


def jams(found: Mapping[str, Outcome]) -> str:
    """The worst that happened in each place."""
    return markdown_table(
        [
            {
                "Place": name,
                "People": f"{each.people:,}",
                "Stuck": each.stuck,
                "Passed through": each.passed_through,
                "Peak force, N": round(each.peak_force),
                "Least distance, m": f"{each.least_distance:.2f}",
            }
            for name, each in found.items()
        ]
    )


def crushes(found: Mapping[str, Crush]) -> str:
    """Force, density and flow for each urgency."""
    return markdown_table(
        [
            {
                "Urgency": name,
                "Peak force, N": with_margin(crush.peak_force, 0),
                "Highest density, 1/m²": f"{crush.peak_density.max():.1f}",
                "Flow, 1/s": with_margin(crush.flow, 2),
            }
            for name, crush in found.items()
        ]
    )


def figure(compared: Compared, corridors: Sequence[tuple[Floats, Floats]]) -> Figure:
    """Simulated against measured figures, and the speeds and densities in filled corridors."""
    drawn, axes = panels(2, 2, height=3.2)
    units = ("people/s", "people/m²", "m/s")
    for ax, key, unit in zip(np.ravel(axes), FIGURES, units, strict=False):
        for is_fitted, label in ((True, "fitted"), (False, "unseen")):
            real, errors = np.array(
                [
                    (case.measured[key], errors[list(case.measured).index(key)])
                    for case, errors in compared
                    if key in case.measured and case.is_fitted == is_fitted
                ]
            ).T
            ax.plot(real, real * (1 + errors), "os"[is_fitted], markersize=4, label=label)
        ends = np.array([0, max(ax.get_xlim())])
        band = ends * (1 - TOLERANCE), ends * (1 + TOLERANCE)
        ax.fill_between(ends, *band, color="0.9", zorder=0, label=f"within {TOLERANCE:.0%}")
        ax.set(xlabel=f"measured {key}, {unit}", ylabel="simulated")
        ax.legend()
    last, densities = np.ravel(axes)[-1], np.linspace(0.1, 5.4, 100)
    last.plot(densities, weidmann_speed(densities), color="0.6", label="Weidmann")
    found = [density.mean() for _, density in corridors]
    curve(last, found, [mean(speeds) for speeds, _ in corridors], label="simulated corridor")
    last.set(xlabel="density, people/m²", ylabel="speed, m/s", xlim=(0, 5.5), ylim=(0, 1.5))
    last.legend()
    return drawn
