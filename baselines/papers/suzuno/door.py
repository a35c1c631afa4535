"""The particle model, on `CrowdBottleneck-v0`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.breaks import NO_REPULSION
from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    at_least,
    at_most,
    below,
    between,
    clearly_above,
    on,
)
from baselines.papers.drawing import curve, panels
from baselines.papers.estimates import Estimate, bootstrap, mean, median, share
from baselines.papers.frame import Plan, Results, Study, planned, repeat
from baselines.papers.runs.door import DOOR, carried, door
from baselines.papers.suzuno.swings import (
    OSCILLATING,
    SETTLING_SECONDS,
    Swing,
    persistence,
    reversals,
    swing,
)
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job

WIDTHS = [cm / 100 for cm in range(58, 73, 2)]
CARRIED = [cm / 100 for cm in range(58, 81, 2)]
LENGTHS = (30.0, 45.0, 60.0)
_READINGS: dict[str, Any] = {
    "a time step of 0.005 s in place of 0.025 s": {"dt": 0.005},
    "a radius of 0.2 m in place of 0.168 m": {"radius": 0.2},
    "a wall 1 mm thick in place of 0.1 m": {"wall_thickness": 0.001},
}
_LARGER_RADIUS_M, _RADIUS_SPREAD_M = 0.175, 0.025
_MOMENTUM = "momentum density, kg/(m s)"
_SIZES = "the walkers' radius and the wall's thickness, which the paper leaves out"
_SLIM = Break("walkers of radius 0.12 m", {"radius": 0.12}, 10)
_STOUT = Break("walkers of radius 0.2 m", {"radius": 0.2}, 20)


def plan(quick: bool) -> Plan:
    many, some, few = (20, 4, 4) if quick else (60, 60, 20)

    def runs(seeds: int, seconds: int = 500, **settings: Any) -> list[Job]:
        cost = seconds / 3000 * 0.025 / settings.get("dt", 0.025)
        return repeat(DOOR, door, seeds, cost, seconds=seconds, **settings)

    set_ups: Plan = {w: runs(many if w in (0.58, 0.7) else some, door_width=w) for w in WIDTHS}
    for way, widths in ("up", CARRIED), ("down", CARRIED[::-1]):
        set_ups[way] = repeat(DOOR, carried, few, 1.1, widths=widths, seconds=300)
    for width in (0.7, 0.9):
        set_ups["open", width] = runs(2 * many, 300, door_width=width, periodic=False)
    set_ups["larger"] = runs(20, radius=_LARGER_RADIUS_M)
    if quick:
        return set_ups
    for length in LENGTHS:
        set_ups["length", length] = runs(few, door_width=0.7, length=length)
    uneven: dict[str, Any] = {"radius_spread": _RADIUS_SPREAD_M}
    return (
        set_ups
        | {("reading", text): runs(few, **settings) for text, settings in _READINGS.items()}
        | {
            "open, larger": runs(2 * many, 300, periodic=False, radius=_LARGER_RADIUS_M),
            "uneven, narrow": runs(many, door_width=0.58, **uneven),
            "uneven, up": repeat(DOOR, carried, few, 1.1, widths=WIDTHS, seconds=300, **uneven),
        }
    )


def findings(results: Results) -> Iterator[Finding]:
    yield Finding(
        "Median reversals with open ends and a door of 0.90 m", _reversals(results, ("open", 0.9))
    )
    if "open, larger" not in results:
        return
    for label, radius in (("open", 0.7), 0.168), ("open, larger", _LARGER_RADIUS_M):
        text = (
            f"Share of runs with open ends that reverse 3 times or more, at a radius of {radius} m"
        )
        yield Finding(text, share([reversals(net) >= 3 for net in results[label]["net"]]))
    for length in LENGTHS:
        text = f"Median period in a channel {length:g} m long, in s"
        yield Finding(text, _typical(results, ("length", length), "period"))
    for text in planned(results, "reading"):
        oscillating = _oscillating(results, ("reading", text))
        yield Finding(f"Share of runs that oscillate at 0.70 m with {text}", oscillating)
    uneven = f"With radii spread by ±{_RADIUS_SPREAD_M} m, the share of runs that oscillate"
    yield Finding(f"{uneven} at 0.72 m after widening", _carried_share(results, "uneven, up", 0.72))
    yield Finding(f"{uneven} at 0.58 m", _oscillating(results, "uneven, narrow"))


def _oscillating(results: Results, label: Any) -> Estimate:
    return share(_swing(results, label).oscillates)


def _typical(results: Results, label: Any, name: str) -> Estimate:
    """The median amplitude or period of the runs that oscillate."""
    found = _swing(results, label)
    return median(getattr(found, name)[found.oscillates])


def _carried_share(results: Results, way: str, width: float) -> Estimate:
    return share(_carried(results, way).oscillates[:, CARRIED.index(width)])


def _reversals(results: Results, label: Any) -> Estimate:
    return median(np.array([reversals(net) for net in results[label]["net"]]))


def _swing(results: Results, label: Any) -> Swing:
    return swing(results[label]["momentum"])


def _carried(results: Results, way: str) -> Swing:
    """As (seeds, widths), with the widths rising."""
    return swing(results[way]["momentum"][:, :: -1 if way == "down" else 1])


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


CLAIMS = [
    Claim(
        "At a door of 0.70 m, the flow reverses periodically with no outside forcing.",
        momentum,
        [Check("Share of runs that oscillate", on(_oscillating, 0.7), at_least(0.5), NO_REPULSION)],
        _SIZES,
    ),
    Claim(
        "A narrow door doesn't oscillate, and oscillation sets in between 0.58 and 0.72 m.",
        onset,
        [
            Check(
                "Share of runs that oscillate at 0.58 m",
                on(_oscillating, 0.58),
                at_most(0.05),
                _SLIM,
            ),
            Check(
                "Narrowest door at which a quarter of the runs oscillate, in m",
                _onset,
                between(0.6, 0.72),
                _SLIM,
            ),
        ],
        _SIZES,
    ),
    Claim(
        "In between, both states are stable, so the door's history decides.",
        onset,
        [
            Check(
                "Share that oscillate at 0.70 m after narrowing from 0.80 m",
                on(_carried_share, "down", 0.7),
                at_least(6 / 8),
                NO_REPULSION,
            ),
            Check(
                "Share that oscillate at 0.70 m after widening from 0.58 m",
                on(_carried_share, "up", 0.7),
                at_most(3 / 8),
                _SLIM,
            ),
        ],
    ),
    Claim(
        "The bistable range ends below 0.72 m, where the door always oscillates.",
        onset,
        [
            Check(
                "Share that oscillate at 0.72 m after widening from 0.58 m",
                on(_carried_share, "up", 0.72),
                at_least(6 / 8),
                _STOUT._replace(seeds=4),
                known="Our bistable range reaches past the paper's widest door, because a jam of "
                "identical discs outlasts the widening. Discs of unequal size free themselves more "
                "often, but then the narrowest door oscillates too, so we keep them equal.",
            )
        ],
    ),
    Claim(
        "The oscillation also arises without the periodic ends.",
        open_ends,
        [
            Check(
                "Median reversals in 300 s at 0.70 m",
                on(_reversals, ("open", 0.7)),
                at_least(3),
                _STOUT,
            ),
            # Walkers who cross at random reverse the count too, so they must also come in bursts.
            Check(
                "Correlation of the net crossings in one second with those in the next",
                lambda results: mean([*map(persistence, results["open", 0.7]["net"])]),
                clearly_above(0.1),
                NO_REPULSION._replace(seeds=40),
            ),
        ],
        "the walkers' radius",
    ),
]
OWN_CHECKS = [
    Check(
        "Median period at 0.70 m and a radius of 0.175 m, in s, against separate code",
        on(_typical, "larger", "period"),
        between(52, 62),
    ),
    Check(
        "Median amplitude of those runs, in kg/(m s)",
        on(_typical, "larger", "amplitude"),
        between(90, 140),
    ),
    Check(
        "Median amplitude at 0.58 m, in kg/(m s)",
        lambda results: median(_swing(results, 0.58).amplitude),
        below(20),
    ),
]
STUDY = Study("Walkers at a door", plan, [momentum, onset, open_ends], CLAIMS, OWN_CHECKS, findings)
