"""Section 3: stripes where two streams cross, with the same constants as the lanes."""

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.breaks import NO_REPULSION
from baselines.papers.claims import Check, Claim, at_least, at_most, on
from baselines.papers.estimates import Estimate, mean, median
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs import streams
from crowd_gym.arrays import Array

LEAST_CONTRAST = {60.0: 1.2, 90.0: 1.5, 120.0: 1.5}
"""For each angle between the streams, in degrees."""
_SIDE = 20
_EVEN_SPEEDS = "the spread of desired speeds, which is cut to 0.1 m/s"


def plan(quick: bool) -> Plan:
    seeds = 10 if quick else 40
    return {
        a: repeat(streams.CROSSING, streams.crossing, seeds, 0.12, angle=a) for a in LEAST_CONTRAST
    }


def _contrast(results: Results, angle: float) -> Estimate:
    return mean(results[angle]["strength"] / results[angle]["null"])


def _direction(results: Results, angle: float) -> Estimate:
    return median(_degrees_off(results[angle]))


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


CLAIMS = [
    Claim(
        "Crossing streams form stripes.",
        crossings,
        [
            Check(
                f"Strength at {angle:g}°, divided by that of shuffled groups",
                on(_contrast, angle),
                at_least(least),
                NO_REPULSION,
            )
            for angle, least in LEAST_CONTRAST.items()
        ],
        _EVEN_SPEEDS,
    ),
    Claim(
        "The direction of the stripes changes with the angle between the streams.",
        strength_and_direction,
        [
            Check(
                f"Median degrees between the wave vector and the bisector at {angle:g}°",
                on(_direction, angle),
                at_most(15),
                NO_REPULSION,
            )
            for angle in LEAST_CONTRAST
        ],
        _EVEN_SPEEDS,
    ),
]
STUDY = Study("Stripes", plan, [crossings, strength_and_direction], CLAIMS)
