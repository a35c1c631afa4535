"""The particle model, on `CrowdBottleneck-v0`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import Claim, Finding, at_least, at_most, below, between, near
from baselines.papers.drawing import curve, panels
from baselines.papers.estimates import Estimate, bootstrap, median, share
from baselines.papers.frame import Plan, Results, Study, planned, repeat
from baselines.papers.runs.door import DOOR, carried, door
from baselines.papers.suzuno.swings import OSCILLATING, SETTLING_SECONDS, Swing, reversals, swing
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job

WIDTHS = [cm / 100 for cm in range(58, 73, 2)]
CARRIED = [cm / 100 for cm in range(58, 81, 2)]
LENGTHS = (30.0, 45.0, 60.0)
_CONTROLS: dict[str, Any] = {
    "a time step of 0.005 s in place of 0.025 s": {"dt": 0.005},
    "a radius of 0.2 m in place of 0.175 m": {"radius": 0.2},
    "a wall 1 mm thick in place of 0.1 m": {"wall_thickness": 0.001},
}
_ONLY_DRAWN = "only in a figure"
_MOMENTUM = "momentum density, kg/(m s)"
_ENDS_MATTER = (
    "The periodic ends matter more than the paper says. Those who have passed come round and join "
    "the queue again, so the period follows the time of a lap; with open ends the flow through the "
    "paper's door turns a few times and then stalls."
)


def plan(quick: bool) -> Plan:
    many, some, few = (20, 4, 4) if quick else (60, 60, 20)

    def runs(seeds: int, seconds: int = 500, **settings: Any) -> list[Job]:
        cost = seconds / 3000 * 0.025 / settings.get("dt", 0.025)
        return repeat(DOOR, door, seeds, cost, seconds=seconds, **settings)

    set_ups: Plan = {w: runs(many if w in (0.58, 0.7) else some, door_width=w) for w in WIDTHS}
    for way, widths in ("up", CARRIED), ("down", CARRIED[::-1]):
        set_ups[way] = repeat(DOOR, carried, few, 1.1, widths=widths, seconds=300)
    for width in (0.7, 0.9):
        set_ups["open", width] = runs(many, 300, door_width=width, periodic=False)
    for length in LENGTHS:
        set_ups["length", length] = set_ups[0.7] if length == 45 else runs(some, length=length)
    controls = {("control", text): runs(few, **settings) for text, settings in _CONTROLS.items()}
    return set_ups if quick else set_ups | controls


def claims(results: Results) -> Iterator[Claim | Finding]:
    wide, narrow = _swing(results, 0.7), _swing(results, 0.58)
    fitted: list[Any] = [
        (
            "Door 0.70 m: share of runs that oscillate",
            "oscillates",
            share(wide.oscillates),
            at_least(0.5),
        ),
        ("Their median period, s", _ONLY_DRAWN, median(_periods(results, 0.7)), between(52, 62)),
        (
            "Their median amplitude, kg/(m s)",
            _ONLY_DRAWN,
            median(wide.amplitude[wide.oscillates]),
            between(90, 140),
        ),
        (
            "Door 0.58 m: share of runs that oscillate",
            "still",
            share(narrow.oscillates),
            at_most(0.05),
        ),
        ("Door 0.58 m: median amplitude, kg/(m s)", "0", median(narrow.amplitude), below(20)),
        (
            "First width at which a quarter oscillate, m",
            "within 0.58 to 0.72",
            _onset(results),
            between(0.64, 0.7),
        ),
    ]
    yield from (replace(Claim(*row), calibrated=True) for row in fitted)
    yield from _bistability(results)
    yield from _ends(results)
    for text in planned(results, "control"):
        oscillates = _swing(results, ("control", text)).oscillates
        yield Finding(f"Door 0.70 m: share that oscillate with {text}", share(oscillates))


def _bistability(results: Results) -> Iterator[Claim]:
    up, down = (_carried(results, way).oscillates for way in ("up", "down"))
    middle, last = CARRIED.index(0.7), CARRIED.index(0.72)
    text = "share that oscillate at"
    yield Claim(
        f"Narrowed from 0.80 m: {text} 0.70 m", "bistable", share(down[:, middle]), at_least(6 / 8)
    )
    yield Claim(
        f"Widened from 0.58 m: {text} 0.70 m", "bistable", share(up[:, middle]), at_most(3 / 8)
    )
    yield Claim(
        f"Widened from 0.58 m: {text} 0.72 m",
        "the bistable range has closed",
        share(up[:, last]),
        at_least(6 / 8),
        known="Our bistable range reaches past the paper's widest door: a jam that formed at a "
        "narrow door outlasts the widening. The range moves with the radius and the wall's "
        "thickness, which the paper leaves out.",
    )


def _ends(results: Results) -> Iterator[Claim | Finding]:
    for width, known in (0.9, ""), (0.7, _ENDS_MATTER):
        turns = median(np.array([reversals(net) for net in results["open", width]["net"]]))
        text = f"Open ends, door {width:.2f} m: median reversals in 300 s"
        yield Claim(text, "oscillates", turns, at_least(3), known=known)
    periods = [_periods(results, ("length", length)) for length in LENGTHS]
    yield Claim(
        "Period in a channel of 60 m over that in one of 30 m",
        "the periodic ends are inessential",
        bootstrap(lambda long, short: np.median(long) / np.median(short), periods[2], periods[0]),
        near(1, 10),
        known=_ENDS_MATTER,
    )
    for length, some in zip(LENGTHS, periods, strict=True):
        yield Finding(f"Median period in a channel of {length:g} m, s", median(some))


def _swing(results: Results, label: Any) -> Swing:
    return swing(results[label]["momentum"])


def _periods(results: Results, label: Any) -> Array:
    found = _swing(results, label)
    return np.asarray(found.period[found.oscillates])


def _carried(results: Results, way: str) -> Swing:
    """As (seeds, widths), with the widths rising."""
    return swing(results[way]["momentum"][:, :: 1 if way == "up" else -1])


def _onset(results: Results) -> Estimate:
    def first(*flags: Array) -> float:
        return next((w for w, f in zip(WIDTHS, flags, strict=True) if f.mean() >= 0.25), np.inf)

    return bootstrap(first, *(_swing(results, width).oscillates for width in WIDTHS))


def momentum(results: Results) -> Figure:
    """The paper's Fig. 3: the momentum density in the door, for the first three seeds. At 0.70 m
    the two crowds take turns, unless they jam; at 0.58 m they jam. The shaded start is left out of
    the measures."""
    figure, axes = panels(3, 2, height=1.25, sharex=True, sharey=True)
    for column, width in zip(axes.T, (0.7, 0.58), strict=True):
        for seed, (panel, series) in enumerate(
            zip(column, results[width]["momentum"], strict=False)
        ):
            panel.axvspan(0, SETTLING_SECONDS, color="0.93")
            panel.plot(np.arange(len(series)) + 1, series, linewidth=0.8)
            panel.set(xlim=(0, len(series)), ylabel=f"seed {seed}" if width == 0.7 else "")
        column[0].set_title(f"door {width:.2f} m")
        column[-1].set_xlabel("time, s")
    figure.supylabel(_MOMENTUM, fontsize="medium")
    return figure


def onset(results: Results) -> Figure:
    """The paper's Fig. 4: amplitude against the door's width. Left, each dot is a fresh start, and
    those above the dotted line oscillate. Right, the crowd is carried from width to width, 300 s
    at each, and the median amplitude depends on the way it came."""
    figure, (fresh, kept) = panels(1, 2, sharey=True)
    for width in WIDTHS:
        amplitudes = _swing(results, width).amplitude
        spread = np.linspace(-0.005, 0.005, len(amplitudes))
        fresh.scatter(width + spread, amplitudes, 7, "C0", alpha=0.6, linewidths=0)
    for way, label, marker in ("up", "widening", ">"), ("down", "narrowing", "<"):
        medians = [median(some) for some in _carried(results, way).amplitude.T]
        curve(kept, CARRIED, medians, label=label, marker=marker, markersize=6)
    for panel, title in (fresh, "fresh starts"), (kept, "state carried over"):
        panel.axhline(OSCILLATING, color="0.5", linestyle=":")
        panel.set(xlabel="door width, m", title=title)
    fresh.set_ylabel("amplitude, kg/(m s)")
    kept.legend()
    return figure


def open_ends(results: Results) -> Figure:
    """With open ends, the net count of those who have passed to the right, for the first five
    seeds. A flat line is a jam, unless everyone is through and it is back at 0."""
    figure, axes = panels(1, 2, height=2.5, sharey=True)
    for panel, width in zip(axes, (0.7, 0.9), strict=True):
        panel.plot(results["open", width]["net"][:5].T)
        panel.set(xlabel="time, s", title=f"door {width:.2f} m")
    axes[0].set_ylabel("passed right less passed left")
    return figure


STUDY = Study("Walkers at a door", plan, claims, [momentum, onset, open_ends])
