"""The comparison's tables and its figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from baselines.experiments.cases import Case, Simulated
from baselines.experiments.guideline import Check
from baselines.experiments.haste import DESIRED_SPEEDS_M_S
from baselines.papers.drawing import curve, panels
from baselines.papers.estimates import mean, ratio
from baselines.tables import markdown_table
from crowd_gym.arrays import Floats

Compared = Sequence[tuple[Case, Simulated]]


def weidmann_speed(density: Floats) -> Floats:
    """Weidmann's curve in m/s (second-hand)."""
    return np.asarray(1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4))))


def experiments(compared: Compared) -> str:
    """Each measured figure beside the simulated one."""
    return markdown_table(
        [
            {
                "Experiment": case.name,
                "Figure": "flow, 1/s" if run.densities is None else "speed, m/s",
                "Measured": _at(f"{case.measured:.2f}", None if run.densities is None else case.at),
                "Simulated": _at(
                    _with_margin(run.figures, 2),
                    None if run.densities is None else run.densities.mean(),
                ),
                "Accepted": _range(*case.accepted),
                "Use": "fitted" if case.fitted else "checked",
                "Met": case.accepts(run),
            }
            for case, run in compared
        ]
    )


def widths(compared: Compared) -> str:
    """Flows through openings that nobody measured."""
    return markdown_table(
        [
            {
                "Width, m": case.at,
                "Expected, 1/s": f"{case.measured:.2f}",
                "Simulated, 1/s": _with_margin(run.figures, 2),
                "Difference": f"{run.figures.mean() / case.measured - 1:+.0%}",
                "Use": "fitted" if case.fitted else "checked",
                "Met": case.accepts(run),
            }
            for case, run in compared
        ]
    )


def variations(flows: Mapping[str, Floats]) -> str:
    """Flows through one door in several set-ups."""
    return markdown_table(
        [{"Set-up": name, "Flow, 1/s": _with_margin(sample, 2)} for name, sample in flows.items()]
    )


def guideline(checks: Sequence[Check]) -> str:
    """The range of each check's figure over the seeds."""
    return markdown_table(
        [
            {
                "Check": check.name,
                "Over all seeds": _range(check.figures.min(), check.figures.max()),
                "Accepted": _range(*check.accepted),
                "Met": check.passed,
            }
            for check in checks
        ]
    )


def haste(times: Mapping[str, Sequence[Floats]]) -> str:
    """Leaving times at each desired speed, and whether the greatest haste is the slower."""
    rows = []
    for name, samples in times.items():
        slowdown = ratio(samples[-1], samples[1])
        top, walking = DESIRED_SPEEDS_M_S[-1], DESIRED_SPEEDS_M_S[1]
        rows.append(
            {"Time, s": name}
            | {
                f"{speed:g} m/s": _with_margin(sample, 0)
                for speed, sample in zip(DESIRED_SPEEDS_M_S, samples, strict=True)
            }
            | {
                f"{top:g} over {walking:g} m/s": (
                    f"{slowdown.value:.2f} ({slowdown.low:.2f}-{slowdown.high:.2f})"
                ),
                "Faster is slower": "yes" if slowdown.low > 1 else "no",
            }
        )
    return markdown_table(rows)


def figure(measured: Compared, openings: Compared, corridors: Sequence[Simulated]) -> Figure:
    """Flow against width, and speed against density."""
    drawn, (left, right) = panels(1, 2, height=3.4)
    sizes, expected = np.array([(case.at, case.measured) for case, _ in openings]).T
    accepted = np.array([case.accepted for case, _ in openings]).T
    left.fill_between(sizes, *accepted, color="0.9", label="within 15% of the measured line")
    left.plot(sizes, expected, color="0.6", linewidth=0.8)
    curve(left, sizes, [mean(run.figures) for _, run in openings], label="simulated")
    flows = np.array([(case.at, case.measured) for case, _ in measured if case.probe is None])
    left.plot(*flows.T, "s", color="C3", label="measured (1 m: quoted)", zorder=3)
    left.set(xlabel="width of the opening, m", ylabel="flow, people/s", xscale="log", yscale="log")
    for axis, ticks in ((left.xaxis, [0.5, 0.7, 1, 2, 3, 5]), (left.yaxis, [1, 2, 3, 5, 10])):
        axis.set_ticks(ticks, map(str, ticks))
    left.minorticks_off()

    densities = np.linspace(0.1, 5.4, 100)
    right.plot(densities, weidmann_speed(densities), color="0.6", label="Weidmann")
    found = [np.mean(np.asarray(run.densities)) for run in corridors]
    curve(right, found, [mean(run.figures) for run in corridors], label="simulated, one way")
    for streams, marker, label in (
        (1, "s", "measured, one way"),
        (2, "^", "measured, counterflow"),
    ):
        points = [(c.at, c.measured) for c, _ in measured if c.probe and c.streams == streams]
        right.plot(*np.array(points).T, marker, color="C3", label=label, zorder=3)
    right.set(xlabel="density, people/m²", ylabel="speed, m/s", xlim=(0, 5.5), ylim=(0, 1.5))
    left.legend()
    right.legend()
    return drawn


def _with_margin(sample: Floats, decimals: int) -> str:
    estimate = mean(sample)
    return f"{estimate.value:.{decimals}f} ± {estimate.high - estimate.value:.{decimals}f}"


def _at(speed: str, density: float | None) -> str:
    return speed if density is None else f"{speed} at {density:.2f} /m²"


def _range(low: float, high: float) -> str:
    if high == np.inf:
        return f"{low:.3g} or more"
    ends = f"{low:.3g}", f"{high:.3g}"
    return ends[0] if ends[0] == ends[1] else "-".join(ends)
