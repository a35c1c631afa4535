"""Section 3: lanes in a corridor, with Helbing and Molnar's 1995 constants and a circular force."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.breaks import NO_REPULSION
from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    above,
    between,
    clearly_within,
)
from baselines.papers.estimates import Estimate, bootstrap, mean, share
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs import streams
from crowd_gym.arrays import Array

WIDTHS = (4.0, 8.0, 12.0, 16.0)
QUOTED_LINE = (0.36, 0.59)
"""Lanes for each metre of width, and at no width: from the 1995 paper, second-hand."""
_LENGTH = 50


def plan(quick: bool) -> Plan:
    seeds = 20 if quick else 40
    set_ups: Plan = {
        w: repeat(streams.CORRIDOR, streams.corridor, seeds, w / 120, width=w) for w in WIDTHS
    }
    ellipse = repeat(streams.CORRIDOR, streams.corridor, seeds, 0.1, width=8.0, look_ahead=2.0)
    return set_ups if quick else set_ups | {"ellipse": ellipse}


def findings(results: Results) -> Iterator[Finding]:
    yield Finding(
        "Lane order of shuffled groups at 8 m", mean(results[8.0]["null_order"].mean(axis=1))
    )
    if "ellipse" in results:
        text = "Lane order minus that of shuffled groups, with an elliptical force (T = 2 s)"
        yield Finding(text, _above_null(results["ellipse"]))
    yield Finding(
        "Share of runs that have lanes, meaning a lane order above that of all 20 shuffles",
        share(np.concatenate([_has_lanes(results[width]) for width in WIDTHS])),
    )
    yield Finding(
        "Apparent lanes for each metre of width among shuffled groups, which have none",
        bootstrap(_slope, *(results[width]["null_lanes"].mean(axis=1) for width in WIDTHS)),
    )


def _side(results: Results) -> Estimate:
    """Only runs with lanes count, since a mixed crowd has no side either."""
    splits = np.concatenate([results[w]["split"][_has_lanes(results[w])] for w in WIDTHS])
    return bootstrap(np.mean, splits)


def corridors(results: Results) -> Figure:
    """Corridors 50 m long at 0.3 people/m², 200 s after a mixed start. Blue walks to the right."""
    heights = (WIDTHS[1], WIDTHS[3])
    figure, rows = drawing.panels(2, 2, 1.45, height_ratios=heights)
    for axes, width in zip(rows.flat, WIDTHS, strict=True):
        run = results[width].first
        drawing.streams(axes, run["positions"], run["groups"])
        drawing.frame_box(axes, _LENGTH, width, f"{width:g} m wide, lanes: {run['lanes']}")
    return figure


def order_and_count(results: Results) -> Figure:
    """Left: lane order over time; dotted, that of shuffled groups at the end. Right: the number of
    lanes at 200 s.
    """
    figure, (left, right) = drawing.panels(1, 2)
    times = np.arange(streams.SAMPLE_SECONDS, streams.SECONDS + 1, streams.SAMPLE_SECONDS)
    for k, width in enumerate(WIDTHS):
        drawing.band(left, times, results[width]["order"], label=f"{width:g} m wide")
        left.axhline(results[width]["null_order"].mean(), color=f"C{k}", linestyle=":")
    left.set(xlabel="t (s)", ylabel="lane order", ylim=(0, 1))
    left.legend(ncols=2)
    drawing.curve(right, WIDTHS, [mean(_lanes(results[width])) for width in WIDTHS], label="ours")
    nulls = [mean(results[width]["null_lanes"].mean(axis=1)) for width in WIDTHS]
    drawing.curve(right, WIDTHS, nulls, color="0.6", label="shuffled groups")
    right.plot(WIDTHS, np.polyval(QUOTED_LINE, WIDTHS), "k:", label="quoted: 0.36 W + 0.59")
    right.set(xlabel="width W (m)", ylabel="lanes", xticks=WIDTHS, ylim=(0, None))
    right.legend()
    return figure


def _above_null(runs: Runs) -> Estimate:
    return mean(runs["order"][:, -1] - runs["null_order"].mean(axis=1))


def _has_lanes(runs: Runs) -> Array:
    return np.asarray(runs["order"][:, -1] > runs["null_order"].max(axis=1))


def _lanes(runs: Runs) -> Array:
    # A mixed crowd has sign changes too, so only a crowd with lanes is counted.
    return np.asarray(runs["lanes"][_has_lanes(runs)])


def _slope(*counts: Array) -> float:
    return float(np.polyfit(WIDTHS, [each.mean() for each in counts], 1)[0])


CLAIMS = [
    Claim(
        "Opposing streams form lanes, although no walker prefers a side.",
        order_and_count,
        [
            Check(
                "Lane order in an 8 m corridor at 200 s, minus that of shuffled groups",
                lambda results: _above_null(results[8.0]),
                above(0.3),
                NO_REPULSION,
            ),
            Check(
                "Split about the centre line in runs with lanes, from -1 (all keep left) to 1",
                _side,
                clearly_within(0.1),
                Break("a nudge to the right", {"keep_right": 0.25}, 10),
            ),
        ],
    )
]
OWN_CHECKS = [
    Check(
        "Lanes for each metre of width, in runs with lanes (Helbing and Molnar: 0.36)",
        lambda results: bootstrap(_slope, *(_lanes(results[width]) for width in WIDTHS)),
        between(0.25, 0.6),
    )
]
STUDY = Study("Lanes", plan, [corridors, order_and_count], CLAIMS, OWN_CHECKS, findings)
