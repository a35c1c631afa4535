"""Suzuno's open question, on `CrowdCoupledDoors-v0`: do two oscillating doors synchronise?"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import Break, Check, Finding, clearly_above, clearly_within, on
from baselines.papers.drawing import curve, panels
from baselines.papers.estimates import Estimate, bootstrap, mean, ratio, share
from baselines.papers.frame import Paper, Plan, Results, Runs, Study, repeat
from baselines.papers.runs.two_doors import DOORS, STEP_SECONDS, doors
from baselines.papers.suzuno.swings import OSCILLATING
from crowd_gym import metrics
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job

WIDTHS, SPACINGS = (0.7, 0.9, 1.1), (1.5, 2.0, 3.0, 4.0, 5.0, 7.0)
CLOSE, FAR = SPACINGS[:3], SPACINGS[4:]
SECONDS, LONG_SECONDS = 1200, 6000
_LONG_ENDS = range(SECONDS, LONG_SECONDS + 1, SECONDS)
_WINDOW_SECONDS = 600
"""The length of the part of a run that is measured: about eleven periods."""
_PERIODS_S = (30, 120)
_ONE_WAY_FLUX = 0.3
"""The least net flux of a one-way door, in people/s."""
_SHOWN_WIDTH, _LONG_SPACING = 0.9, 5.0


class Rhythm(NamedTuple):
    """What the two doors did in each of some runs."""

    both_oscillate: Array
    one_way: Array
    strength: Array
    phase: Array
    flow: Array

    @property
    def synchrony(self) -> Array:
        """The time mean of the cosine of the phase difference, where both doors oscillate."""
        return np.asarray((self.strength * np.cos(self.phase))[self.both_oscillate])


def plan(quick: bool) -> Plan:
    def runs(width: float, spacing: float, partition: bool, seconds: int = SECONDS) -> list[Job]:
        settings = {"door_width": width, "door_spacing": spacing, "partition": partition}
        seeds = 16 if partition else 64
        return repeat(DOORS, doors, seeds, seconds / 3600, seconds=seconds, **settings)

    if quick:
        return {}
    grid: Plan = {cell: runs(*cell) for cell in itertools.product(WIDTHS, SPACINGS, (False, True))}
    return grid | {"long": runs(_SHOWN_WIDTH, _LONG_SPACING, False, LONG_SECONDS)}


@functools.cache
def _rhythm(runs: Runs, end: int = SECONDS) -> Rhythm:
    """Over the window that ends at a time, in seconds."""
    window = slice((end - _WINDOW_SECONDS) // STEP_SECONDS, end // STEP_SECONDS)
    momenta, fluxes = runs["momentum"][..., window], runs["flux"][..., window].mean(axis=-1)
    waves = np.apply_along_axis(metrics.oscillation, -1, momenta, STEP_SECONDS, periods=_PERIODS_S)
    oscillates = waves[..., 0] > OSCILLATING
    locks = [metrics.phase_locking(a, b, STEP_SECONDS, periods=_PERIODS_S) for a, b in momenta]
    opposed = (fluxes.min(axis=1) < -_ONE_WAY_FLUX) & (fluxes.max(axis=1) > _ONE_WAY_FLUX)
    strength, phase = np.transpose(locks)
    flow = runs["flow"][:, window].mean(axis=1)
    return Rhythm(oscillates.min(axis=1), opposed & ~oscillates.any(axis=1), strength, phase, flow)


def _pooled(results: Results, spacings: Sequence[float], partition: bool = False) -> Rhythm:
    cells = [_rhythm(results[w, d, partition]) for w in WIDTHS for d in spacings]
    return Rhythm(*map(np.concatenate, zip(*cells, strict=True)))


def _synchrony(results: Results, spacings: Sequence[float], partition: bool = False) -> Estimate:
    return mean(_pooled(results, spacings, partition).synchrony)


def findings(results: Results) -> Iterator[Finding]:
    spacings: Sequence[float]
    for spacings in CLOSE, FAR:
        both = (_pooled(results, spacings, partition).synchrony for partition in (False, True))
        text = f"Synchrony at {spacings[0]:g} to {spacings[-1]:g} m, minus that of the control"
        yield Finding(text, bootstrap(lambda free, parted: free.mean() - parted.mean(), *both))
    for text, partition in ("at 5 to 7 m", False), ("of the control at 5 to 7 m", True):
        far = _pooled(results, FAR, partition)
        yield Finding(f"Phase-locking value {text}", mean(far.strength[far.both_oscillate]))
    yield Finding("Synchrony at 7 m", _synchrony(results, FAR[1:]))
    windows = [_rhythm(results["long"], end) for end in _LONG_ENDS[1:]]
    by_run = np.mean([each.strength * np.cos(each.phase) for each in windows], axis=0)
    yield Finding("Synchrony of doors of 0.9 m at 5 m, between 1800 and 6000 s", mean(by_run))
    for text, spacings, partition in (
        ("at 1.5 to 2 m", SPACINGS[:2], False),
        ("at 3 to 7 m", SPACINGS[2:], False),
        ("in the control", SPACINGS, True),
    ):
        one_way = _pooled(results, spacings, partition).one_way
        yield Finding(f"Share of runs with one-way doors {text}", share(one_way))
    close = _rhythm(results[0.7, 1.5, False])
    yield Finding(
        "Flow through one-way doors divided by that through oscillating ones, for 0.7 m at 1.5 m",
        ratio(close.flow[close.one_way], close.flow[close.both_oscillate]),
    )


def phase_diagram(results: Results) -> Figure:
    """The phase diagram, with 95% intervals. Left and middle: the synchrony C of the runs in which
    both doors oscillate, out of 64 seeds without the partition and 16 with it. Right: the share of
    runs whose doors become one-way."""
    figure, row = panels(1, 3, height=3.9, sharey=True)
    maps: list[tuple[str, bool, Any, str, float]] = [
        ("synchrony C", False, lambda found: mean(found.synchrony), "RdBu_r", -1),
        ("control: C with a partition", True, lambda found: mean(found.synchrony), "RdBu_r", -1),
        ("share of runs that are one-way", False, lambda found: share(found.one_way), "Greens", 0),
    ]
    for axes, (title, partition, measure, colours, least) in zip(row, maps, strict=True):
        cells = [[measure(_rhythm(results[w, d, partition])) for w in WIDTHS] for d in SPACINGS]
        values = [[cell.value for cell in some] for some in cells]
        axes.imshow(values, colours, vmin=least, vmax=1, origin="lower", aspect="auto")
        for (y, x), cell in np.ndenumerate(np.array(cells)):
            text = f"{cell.value:z.2f}\n[{max(cell.low, -1):z.2f}, {min(cell.high, 1):z.2f}]"
            colour = "white" if abs(cell.value) > 0.65 else "black"
            axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=8)
        axes.set_xticks(range(len(WIDTHS)), map(str, WIDTHS))
        axes.set(title=title, xlabel="door width, m")
    row[0].set_yticks(range(len(SPACINGS)), map(str, SPACINGS))
    row[0].set_ylabel("door spacing, m")
    return figure


def regimes(results: Results) -> Figure:
    """The momentum density in each of two doors of 0.9 m. The top right shows the first seed whose
    doors become one-way, and the others show the first whose doors both oscillate."""
    figure, grid = panels(2, 2, height=1.6, sharex=True, sharey=True)
    shown = {
        "3 m apart: in phase": (3.0, False),
        "1.5 m apart: one-way": (1.5, False),
        "3 m apart, with a partition: any phase": (3.0, True),
        "7 m apart: any phase": (7.0, False),
    }
    times = np.arange(STEP_SECONDS, SECONDS + 1, STEP_SECONDS)
    for axes, (title, cell) in zip(grid.flat, shown.items(), strict=True):
        runs = results[_SHOWN_WIDTH, *cell]
        found = _rhythm(runs)
        seed = (found.one_way if "one-way" in title else found.both_oscillate).argmax()
        axes.plot(times, runs["momentum"][seed].T, linewidth=0.9)
        axes.set(title=title, xlim=(SECONDS - 300, SECONDS))
    figure.supxlabel("time, s", fontsize="medium")
    figure.supylabel("momentum density, kg/(m s)", fontsize="medium")
    return figure


def phases(results: Results) -> Figure:
    """Left: each run's phase difference, for doors of 0.9 m that both oscillate. Right: the
    synchrony of such doors 5 m apart, in runs five times as long."""
    figure, (left, right) = panels(1, 2, height=2.7, width_ratios=(3, 2))
    for partition, colour, label in (False, "C0", "open"), (True, "0.6", "partition"):
        for spacing in SPACINGS:
            found = _rhythm(results[_SHOWN_WIDTH, spacing, partition])
            degrees = np.degrees(found.phase[found.both_oscillate])
            x = spacing + np.linspace(-0.07, 0.07, len(degrees)) + (0.11 if partition else -0.11)
            dots = left.scatter(x, degrees, 7, colour, linewidths=0)
        dots.set_label(label)
    left.set(xlabel="door spacing, m", ylabel="phase difference, °", yticks=range(-180, 181, 90))
    left.legend(loc=(0.72, 0.05))
    curve(right, _LONG_ENDS, [mean(_rhythm(results["long"], end).synchrony) for end in _LONG_ENDS])
    right.axhline(0, color="0.6", linewidth=0.6)
    right.set(xlabel="time, s", ylabel="synchrony C", ylim=(-1, 1))
    return figure


CHECKS = [
    Check(
        "Synchrony of doors 1.5 to 3 m apart",
        on(_synchrony, CLOSE),
        clearly_above(0.5),
        Break("a partition", {"partition": True}, 16),
    ),
    Check(
        "Synchrony of doors 5 to 7 m apart",
        on(_synchrony, FAR),
        clearly_within(0.2),
        Break("the doors 3 m apart", {"door_spacing": 3.0}, 16),
    ),
    Check(
        "Synchrony of the control, at all spacings",
        on(_synchrony, SPACINGS, True),
        clearly_within(0.2),
        Break("no partition", {"partition": False}, 16),
    ),
]
PAPER = Paper(
    "Beyond Suzuno: two doors in one wall",
    [Study("Results", plan, [phase_diagram, regimes, phases], (), CHECKS, findings)],
)
