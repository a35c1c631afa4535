"""Section 3: lanes in a corridor, with Helbing and Molnar's 1995 constants and a circular force."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.claims import UNTESTED, Claim, Finding, above, between, covers
from baselines.papers.estimates import Estimate, bootstrap, mean, share
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs import streams
from crowd_gym.arrays import Array

WIDTHS = (4.0, 8.0, 12.0, 16.0)
QUOTED_LINE = (0.36, 0.59)
"""Lanes for each metre of width, and at no width: from the 1995 paper, second-hand."""
_LENGTH = 50


def plan(quick: bool) -> Plan:
    seeds = 10 if quick else 40
    set_ups: Plan = {
        w: repeat(streams.CORRIDOR, streams.corridor, seeds, w / 120, width=w) for w in WIDTHS
    }
    ellipse = repeat(streams.CORRIDOR, streams.corridor, seeds, 0.1, width=8.0, look_ahead=2.0)
    return set_ups if quick else set_ups | {"ellipse": ellipse}


def claims(results: Results) -> Iterator[Claim | Finding]:
    usual = results[8.0]
    yield Claim(
        "Lanes form in an 8 m corridor: lane order at 200 s, less that of shuffled groups",
        "lanes form",
        _above_null(usual),
        above(0.3),
    )
    yield Finding(
        "Control: that lane order of shuffled groups", mean(usual["null_order"].mean(axis=1))
    )
    if "ellipse" in results:
        text = "Lane order less its null, with an ellipse of the relative velocity over 2 s"
        yield Finding(text, _above_null(results["ellipse"]))
    yield Claim(
        "No side is preferred: the split about the centre line, from -1 (all keep left) to 1",
        "no preference",
        mean(np.mean([results[width]["split"] for width in WIDTHS], axis=0)),
        covers(0),
        known=UNTESTED,
    )
    yield Claim(
        "More lanes in wider corridors: lanes for each metre, in runs that have lanes",
        "0.36 (Helbing and Molnar, second-hand)",
        bootstrap(_slope, *(_lanes(results[width]) for width in WIDTHS)),
        between(0.25, 0.6),
    )
    yield Finding(
        "Share of runs that have lanes: their lane order exceeds that of all 20 shuffles",
        share(np.concatenate([_has_lanes(results[width]) for width in WIDTHS])),
    )
    yield Finding(
        "Control: sign changes for each metre with shuffled groups, which have no lanes",
        bootstrap(_slope, *(results[width]["null_lanes"].mean(axis=1) for width in WIDTHS)),
    )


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


STUDY = Study("Lanes", plan, claims, [corridors, order_and_count])
