"""Section 3: stripes where two streams cross, with the same constants as the lanes."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.claims import Claim, at_least, at_most
from baselines.papers.estimates import mean, median
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs import streams
from crowd_gym.arrays import Array

LEAST_CONTRAST = {60.0: 1.2, 90.0: 1.5, 120.0: 1.5}
"""For each angle between the streams, in degrees."""
_SIDE = 20


def plan(quick: bool) -> Plan:
    seeds = 10 if quick else 40
    return {
        a: repeat(streams.CROSSING, streams.crossing, seeds, 0.12, angle=a) for a in LEAST_CONTRAST
    }


def claims(results: Results) -> Iterator[Claim]:
    for angle, least in LEAST_CONTRAST.items():
        runs = results[angle]
        yield Claim(
            f"Streams {angle:g}° apart form stripes: their strength over that of shuffled groups",
            "stripes form",
            mean(runs["strength"] / runs["null"]),
            at_least(least),
        )
        yield Claim(
            f"Streams {angle:g}° apart: median degrees between the wave vector and the bisector",
            "the stripes turn with the angle",
            median(_degrees_off(runs)),
            at_most(15),
        )


def crossings(results: Results) -> Figure:
    """200 walkers in a periodic 20 m square, 200 s after a mixed start. Arrows give the streams'
    directions; their bisector points to the right.
    """
    figure, row = drawing.panels(1, len(LEAST_CONTRAST), 3.5)
    for axes, angle in zip(row, LEAST_CONTRAST, strict=True):
        run, halves = results[angle].first, np.radians([angle, -angle]) / 2
        drawing.streams(axes, run["positions"], run["groups"], 28)
        axes.quiver(
            [1, 1],
            [10, 10],
            np.cos(halves),
            np.sin(halves),
            color=drawing.GROUP_COLOURS,
            scale=5,
            width=0.018,
            edgecolor="k",
            linewidth=0.6,
        )
        drawing.frame_box(axes, _SIDE, _SIDE, f"{angle:g}° apart, strength {run['strength']:.2f}")
    return figure


def strength_and_direction(results: Results) -> Figure:
    """The strongest Fourier mode of the difference between the streams' densities. The stripes lie
    across the bisector at every angle, so they turn against each stream as the angle changes.
    """
    figure, (left, right) = drawing.panels(1, 2, 2.7)
    angles = list(LEAST_CONTRAST)
    for name, label, colour in (("strength", "ours", "C0"), ("null", "shuffled groups", "0.6")):
        drawing.curve(
            left, angles, [mean(results[a][name]) for a in angles], label=label, color=colour
        )
    left.set(
        xlabel="angle between the streams (°)", ylabel="strength", xticks=angles, ylim=(0, None)
    )
    left.legend()
    offsets, edges = [_degrees_off(results[angle]) for angle in angles], np.arange(0, 91, 15)
    right.hist(offsets, edges, label=[f"{angle:g}° apart" for angle in angles])
    right.axhline(len(offsets[0]) / 6, color="k", linestyle=":", label="any direction alike")
    right.set(xlabel="wave vector's angle to the bisector (°)", ylabel="runs", xticks=edges)
    right.legend()
    return figure


def _degrees_off(runs: Runs) -> Array:
    return np.asarray(np.degrees(np.abs(runs["direction"])))


STUDY = Study("Stripes", plan, claims, [crossings, strength_and_direction])
