"""The paper's four boxes of 300 particles: its figures 3.4 to 3.6, A.2 and A.3."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from baselines.papers import drawing
from baselines.papers.breaks import NO_ALIGNMENT, NO_NOISE
from baselines.papers.claims import Break, Check, Claim, Rule, above, at_least, below, between
from baselines.papers.estimates import mean, median
from baselines.papers.frame import Plan, Results, Study, repeat
from baselines.papers.runs import vicsek
from crowd_gym import metrics

SPARSE, WAVERING, DENSE, NOISY = BOXES = (25.0, 0.1), (7.0, 2.0), (5.0, 0.1), (7.0, 4.0)
"""Each is a side L and a noise eta."""


def plan(quick: bool) -> Plan:
    common = {"time": vicsek.FLOCK_TIME, "snapshot": True, "n_agents": 300}
    seeds = 10 if quick else 60
    return {
        (size, noise): repeat(
            vicsek.VICSEK, vicsek.order, seeds, 0.05, box_size=size, noise=noise, **common
        )
        for size, noise in BOXES
    }


def _order(box: tuple[float, float], rule: Rule, broken_by: Break) -> Check:
    text = f"Order at t = 3000 for {_name(box)}"
    return Check(text, lambda results: mean(results[box]["order"][:, -1]), rule, broken_by)


def _flocks(box: tuple[float, float], rule: Rule, broken_by: Break) -> Check:
    text = f"Median number of flocks for {_name(box)}"
    return Check(text, lambda results: median(results[box]["flocks"]), rule, broken_by)


def snapshots(results: Results) -> Figure:
    """The four boxes at t = 3000. Squares that count towards a flock take their mean heading's
    colour.
    """
    figure, row = drawing.panels(1, len(BOXES), 2.7)
    for axes, box in zip(row, BOXES, strict=True):
        points, headings = results[box].first["positions"], results[box].first["headings"]
        flocks = metrics.label_flocks(points, headings, box[0])
        arrows = axes.quiver(
            *points.T,
            np.cos(headings),
            np.sin(headings),
            headings,
            cmap="hsv",
            clim=(-np.pi, np.pi),
            pivot="middle",
            scale=55 if box == SPARSE else 22,
            width=0.004 if box == SPARSE else 0.007,
            edgecolor="0.15",
            linewidth=0.25,
            zorder=2,
        )
        for corner, heading in zip(flocks.square_corners, flocks.square_headings, strict=True):
            colour = arrows.to_rgba(heading, alpha=0.5)
            axes.add_patch(Rectangle(corner, *flocks.square_size, fc=colour, ec="0.2", lw=0.4))
        summary = f"order {metrics.polar_order(headings):.2f}, flocks: {flocks.count}"
        drawing.frame_box(axes, box[0], box[0], f"{_name(box)}\n{summary}")
    drawing.heading_key(figure, arrows, row)
    return figure


def order_over_time(results: Results) -> Figure:
    """Order from a random start: the seeds' median and middle half, and one run in grey."""
    figure, row = drawing.panels(1, len(BOXES), 2.3, sharey=True)
    for axes, box in zip(row, BOXES, strict=True):
        series = results[box]["order"]
        times = vicsek.SAMPLE_STEPS * np.arange(1, series.shape[1] + 1)
        axes.plot(times, series[0], color="0.6", linewidth=0.6)
        drawing.band(axes, times, series)
        axes.set(title=_name(box), xlabel="t", ylim=(0, 1.03))
    row[0].set_ylabel("order $v_a$")
    return figure


def _name(box: tuple[float, float]) -> str:
    return f"L = {box[0]:g}, η = {box[1]:g}"


CLAIMS = [
    Claim(
        "At low noise, a dense box forms one flock and a sparse box forms several, although the "
        "order is near 1 in both.",
        snapshots,
        [
            _order(DENSE, above(0.99), NO_ALIGNMENT),
            _flocks(DENSE, between(1, 1), NO_ALIGNMENT),
            _order(SPARSE, above(0.95), NO_ALIGNMENT),
            _flocks(SPARSE, at_least(2), NO_ALIGNMENT),
        ],
    ),
    Claim(
        "At high noise, the order is small and there is no flock.",
        snapshots,
        [_order(NOISY, below(0.45), NO_NOISE), _flocks(NOISY, between(0, 0), NO_NOISE)],
    ),
    Claim(
        "At moderate noise, a dense box keeps an order of about 0.8.",
        order_over_time,
        [_order(WAVERING, between(0.76, 0.86), NO_ALIGNMENT)],
    ),
]
STUDY = Study("Four boxes of 300 particles", plan, [snapshots, order_over_time], CLAIMS)
