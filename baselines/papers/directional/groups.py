"""Two groups of 100 cross, or meet head-on."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import signal
from scipy.spatial import KDTree

from baselines.papers.claims import UNTESTED, Claim, Finding, above, at_least, below, clearly_above
from baselines.papers.directional import patterns
from baselines.papers.drawing import GROUP_COLOURS, band, panels
from baselines.papers.estimates import Estimate, least_rise, mean, ratio
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs import settings_of
from baselines.papers.runs.directional import DIRECTIONAL, KINDS, SAMPLE_SECONDS, groups
from crowd_gym.arrays import Array

SET_UPS: dict[str, tuple[float, int, dict[str, Any]]] = {
    "unmotivated": (0.25, 3, {"motivated": False}),
    "sparse": (0.8, 8, {"mixed": True}),
    "medium": (0.3, 3, {"side": 14.0, "start_spacing": 1.0}),
    "dense": (0.15, 6, {"dense": True}),
    "counter": (0.3, 3, {"flow": "counter"}),
    "dense counter": (0.1, 6, {"flow": "counter", "dense": True}),
}
"""Each one's cost, seeds in the quick form, and settings. It is run with direction and without."""
_GAS = {"kT": "kT, J", "pressure": "pressure, N/m"}
_SLOWEST_FLUCTUATION_HZ = 0.2
"""Anything slower is the rise and fall of the crossing itself."""
_SPIKES = (
    "With direction the series has tall, brief spikes, and those make a spectrum higher but "
    "broader. The paper draws only the series, so by sharper it may mean the spikes."
)


def plan(quick: bool) -> Plan:
    return {
        (name, directional): repeat(
            DIRECTIONAL,
            groups,
            few if quick else 40,
            cost,
            directional=directional,
            **settings,
        )
        for name, (cost, few, settings) in SET_UPS.items()
        for directional in KINDS
    }


def claims(results: Results) -> Iterator[Claim | Finding]:
    yield from _crossing(results)
    yield from _fluctuations(results)
    yield from _rows(results)


def _crossing(results: Results) -> Iterator[Claim | Finding]:
    expected = {
        False: (("drifts off diagonally", above(0.7)), ("draws together", below(0.82))),
        True: (("nearly stops", below(0.35)), ("keeps its width", above(0.87))),
    }
    for directional, (pace, shape) in expected.items():
        runs, text = results["unmotivated", directional], f"Unmotivated, {KINDS[directional]}:"
        speeds = np.median(np.linalg.norm(runs["velocities"], axis=-1), axis=1)
        start, early = (_along(patterns.width, runs, moment) for moment in ("start", "early"))
        yield Claim(
            f"{text} share of opposing pairs that pass", "can't cross", _crossed(runs), below(0.4)
        )
        yield Claim(f"{text} final median speed, m/s", pace[0], mean(speeds), pace[1])
        yield Claim(f"{text} width at 12 s over initial", shape[0], mean(early / start), shape[1])
        if directional:
            kept = mean(100 * speeds / settings_of(DIRECTIONAL).speed)
            yield Finding(f'{text} speed that is left when it "nearly stops", %', kept)
    for directional, kind in KINDS.items():
        text = f"Motivated, {kind}: share of opposing pairs that pass"
        yield Claim(text, "crosses", _crossed(results["sparse", directional]), at_least(0.98))


def _fluctuations(results: Results) -> Iterator[Claim | Finding]:
    def gain(set_up: str, name: str, measure: Callable[[Array], Any]) -> Estimate:
        return ratio(
            *(measure(results[set_up, directional][name]) for directional in (True, False))
        )

    over = "with direction over without"
    for name in _GAS:
        text = f"Fluctuation of {name} in time, {over}"
        yield Claim(text, "far larger", gain("sparse", name, _spread), at_least(1.2))
    yield Claim(
        "The same for kT, with neighbours taken from both groups",
        "far larger",
        gain("sparse", "mixed_kT", _spread),
        at_least(1.2),
        known="The paper doesn't say whose neighbours count. The larger fluctuation needs them to "
        "come from a walker's own group; otherwise the groups' relative motion swamps it. It may "
        "also be an artefact of the update rule, which gives a motivated walker no inertia.",
    )
    for name, label in _GAS.items():
        for text, paper, ours, known in (
            ("Height of the spectrum", "higher", gain("sparse", name, _peak), UNTESTED),
            (
                "Peak over mean of the spectrum",
                "sharper",
                gain("sparse", name, _sharpness),
                _SPIKES,
            ),
            (
                "Counterflow: fluctuation",
                "as in a crossing",
                gain("counter", name, _spread),
                UNTESTED,
            ),
        ):
            yield Claim(f"{text} of {name}, {over}", paper, ours, clearly_above(1), known=known)
        yield Finding(f"Highest spike of {name} in time, {over}", gain("sparse", name, _spike))
        means = [results[s, True][name].mean(axis=1) for s in ("sparse", "medium", "dense")]
        text = f"Starts 2, 1 and 0.4 m apart: least rise of the mean {label}"
        yield Claim(
            text, "rises with density", least_rise(*means), clearly_above(0), known=UNTESTED
        )


def _rows(results: Results) -> Iterator[Claim | Finding]:
    for directional, kind in KINDS.items():
        dense, sparse = (
            mean(_each(patterns.diagonal_order, results[name, directional]))
            for name in ("dense", "sparse")
        )
        yield Claim(f"Dense crossing, {kind}: diagonal order Q", "stripes", dense, at_least(0.15))
        yield Claim(f"Sparse crossing, {kind}: Q", "little change", sparse, below(0.12))
    gaps = [_each(patterns.row_gap, results["dense", directional]) for directional in (True, False)]
    yield Claim(
        "Gap between stripes, with direction over without", "wider", ratio(*gaps), at_least(1.15)
    )
    rows = mean(_each(patterns.row_index, results["dense counter", True]))
    yield Claim("Dense counterflow: row index", "rows along the motion", rows, at_least(1.35))
    for text, measure, label, moment in (
        ("Dense crossing: Q at the start", patterns.diagonal_order, ("dense", True), "start"),
        (
            "Dense counterflow: row index at the start",
            patterns.row_index,
            ("dense counter", True),
            "start",
        ),
        (
            "Dense counterflow, non-directional: row index",
            patterns.row_index,
            ("dense counter", False),
            "end",
        ),
    ):
        yield Finding(text, mean(_each(measure, results[label], moment)))


def _each(measure: Callable[[Array], float], runs: Runs, moment: str = "end") -> Array:
    return np.array([measure(positions) for positions in runs[moment]])


def _along(measure: Callable[[Array, Array], float], runs: Runs, moment: str) -> Array:
    return _each(lambda positions: measure(positions, runs.first["directions"]), runs, moment)


def _crossed(runs: Runs) -> Estimate:
    return mean(_along(patterns.crossed, runs, "end"))


def _spread(series: Array) -> Any:
    return series.std(axis=1)


def _spike(series: Array) -> Any:
    return series.max(axis=1)


def _spectrum(series: Array) -> tuple[Array, Array]:
    """Frequencies, and each run's amplitudes."""
    frequencies, power = signal.periodogram(series, 1 / SAMPLE_SECONDS, "hann", scaling="spectrum")
    fast = frequencies >= _SLOWEST_FLUCTUATION_HZ
    return frequencies[fast], np.sqrt(2 * power[:, fast])


def _peak(series: Array) -> Any:
    return _spectrum(series)[1].max(axis=1)


def _sharpness(series: Array) -> Any:
    return _peak(series) / _spectrum(series)[1].mean(axis=1)


def paths(results: Results) -> Figure:
    """The paper's Figs. 7 and 8: every path of seed 0, with a dot at its end. Blue sets out to the
    right, and orange upwards. Only motivation gets the groups through each other."""
    figure, axes = panels(1, 4, height=3.0, sharex=True, sharey=True)
    labels = [(name, directional) for name in ("unmotivated", "sparse") for directional in KINDS]
    for panel, (name, directional) in zip(axes, labels, strict=True):
        by_group = results[name, directional].first["paths"].transpose(1, 3, 0, 2)
        for (x, y), colour in zip(by_group, GROUP_COLOURS, strict=True):
            panel.plot(x, y, color=colour, linewidth=0.3, alpha=0.7)
            panel.scatter(x[-1], y[-1], 3, colour, linewidths=0)
        title = f"{'motivated' if name == 'sparse' else name}, {KINDS[directional]}"
        panel.set(xlim=(-45, 62), ylim=(-45, 62), aspect=1, xlabel="x, m", title=title)
    axes[0].set_ylabel("y, m")
    return figure


def gas(results: Results) -> Figure:
    """The paper's Figs. 9 and 10: the first group's temperature and pressure in the sparse
    crossing, for seed 0; and their spectra, as the median and the middle half of the seeds."""
    figure, axes = panels(2, 2, height=2.2, sharex="col")
    for (series, spectrum), (name, label) in zip(axes, _GAS.items(), strict=True):
        for directional, kind in KINDS.items():
            values = results["sparse", directional][name]
            series.plot(
                np.arange(values.shape[1]) * SAMPLE_SECONDS, values[0], label=kind, linewidth=0.9
            )
            band(spectrum, *_spectrum(values))
        series.set_ylabel(label)
        spectrum.set_ylabel("amplitude")
    axes[0, 0].legend()
    axes[1, 0].set_xlabel("time, s")
    axes[1, 1].set_xlabel("frequency, Hz")
    return figure


def rows(results: Results) -> Figure:
    """The paper's Figs. 11 to 13: the group that walks to the right, before and after, for seed 0
    with direction. Lines join each walker to its nearest mate. Distances are in metres from the
    group's centre."""
    figure, axes = panels(2, 3, height=2.7, sharex=True, width_ratios=[2, 3, 3])
    titles = {
        "sparse": "sparse crossing",
        "dense": "dense crossing",
        "dense counter": "dense counterflow",
    }
    for column, (name, title) in zip(axes.T, titles.items(), strict=True):
        for panel, moment, word in zip(column, ("start", "end"), ("before", "after"), strict=True):
            positions = results[name, True].first[moment][0]
            points = positions - positions.mean(axis=0)
            mates = points[KDTree(points).query(points, 2)[1][:, 1]]
            panel.add_collection(LineCollection(list(np.stack([points, mates], 1)), linewidths=1))
            panel.scatter(*points.T, 10, linewidths=0)
            panel.set(xlim=(-15, 15), ylim=(-15, 15) if name == "sparse" else (-10, 10), aspect=1)
            panel.set_title(f"{title}, {word}")
    return figure


STUDY = Study("Two groups", plan, claims, [paths, gas, rows])
