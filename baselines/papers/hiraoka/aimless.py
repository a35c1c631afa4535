"""Section 4: 4000 walkers with no destination, and why they order. The paper's figures 7 to 9."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    above,
    at_least,
    between,
    on,
)
from baselines.papers.estimates import Estimate, bootstrap, least_rise, median, share
from baselines.papers.frame import Plan, Results, Runs, Study, planned, repeat
from baselines.papers.runs import aimless
from crowd_gym.arrays import Array

DAMPINGS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
COLLISION_DAMPINGS = tuple(sorted((*DAMPINGS, 0.2, 0.5, 2.0)))
_QUICK_DAMPINGS = (0.01, 1.0, 100.0)
COARSENING = "coarsening"
_NO_COLLISIONS = Break("no collisions", {"stiffness": 0.0}, 1)


def plan(quick: bool) -> Plan:
    env, seeds = aimless.AIMLESS, 1 if quick else 9
    return {
        COARSENING: repeat(env, aimless.coarsening, seeds, 2.4),
        **{
            ("wait", g): repeat(env, aimless.waiting, seeds, 1 + np.log10(g) ** 2, damping=g)
            for g in (_QUICK_DAMPINGS if quick else DAMPINGS)
        },
        **{
            ("pair", g): repeat(env, aimless.collisions, 1, 0.4, damping=g)
            for g in (DAMPINGS[::2] if quick else COLLISION_DAMPINGS)
        },
    }


def findings(results: Results) -> Iterator[Finding]:
    orders = results[COARSENING]["order"][:, -1]
    yield Finding("Share of runs whose order is above 0.9 at t = 260", share(orders > 0.9))
    yield Finding(
        f"Share of runs at damping 100 that hadn't ordered by t = {aimless.LONGEST_WAIT}, "
        "and count as waiting that long",
        share(~results["wait", 100.0]["ordered"]),
    )


def _of_waits(results: Results, statistic: Callable[[Array, Array], float]) -> Estimate:
    """A statistic of the dampings and of the median wait at each."""
    dampings = np.array(planned(results, "wait"))
    waits = [results["wait", damping]["time"] for damping in dampings]
    return bootstrap(lambda *drawn: statistic(dampings, np.median(drawn, axis=1)), *waits)


def _best_aligning(results: Results) -> Estimate:
    """NaN if the damping makes no difference."""
    dampings = planned(results, "pair")
    sizes = [_mean_ratio(results["pair", damping], np.abs) for damping in dampings]
    return Estimate(dampings[np.argmin(sizes)] if np.ptp(sizes) > 0.01 else np.nan)


def coarsening(results: Results) -> Figure:
    """4000 walkers at packing fraction 0.5 and damping 1, coloured by the way they face; a row for
    each of the first seeds. Clusters merge and the order grows. As the paper notes, the last step
    is slow: bands that wrap round the box can slide past each other with different headings.
    """
    runs, times = results[COARSENING], aimless.SNAPSHOT_TIMES
    positions, headings, size = runs["positions"], runs["headings"], float(runs.first["box_size"])
    figure, grid = drawing.panels(min(len(positions), 2), len(times), 2.2, squeeze=False)
    for (seed, k), axes in np.ndenumerate(grid):
        place: dict[str, Any] = {"offsets": positions[seed, k], "offset_transform": axes.transData}
        hues: dict[str, Any] = {
            "array": headings[seed, k],
            "cmap": "hsv",
            "clim": (-np.pi, np.pi),
        }
        discs = axes.add_collection(EllipseCollection(1, 1, 0, units="xy", **place, **hues))
        order = runs["order"][seed, times[k] // aimless.SAMPLE_TIME - 1]
        drawing.frame_box(axes, size, size, f"t = {times[k]}, order {order:.2f}")
        axes.set_ylabel("" if k else f"seed {seed}")
    drawing.heading_key(figure, discs, grid)
    return figure


def waits_and_collisions(results: Results) -> Figure:
    """Left: order at damping 1. Middle: each run's wait for order 0.5, and the median; a triangle
    hadn't ordered when it was stopped. Right: e is the angle between two walkers' headings after a
    collision over that before.
    """
    figure, (left, middle, right) = drawing.panels(1, 3, 2.9)
    orders = results[COARSENING]["order"]
    drawing.band(left, aimless.SAMPLE_TIME * np.arange(1, orders.shape[1] + 1), orders)
    left.set(xlabel="t", ylabel="order", ylim=(0, 1.03))
    dampings, paired = planned(results, "wait"), planned(results, "pair")
    for damping in dampings:
        times, ordered = (results["wait", damping][name] for name in ("time", "ordered"))
        for chosen, style in ((times[ordered], "C0."), (times[~ordered], "C3^")):
            middle.plot(np.full(len(chosen), damping), chosen, style, alpha=0.5)
    middle.loglog(dampings, [np.median(results["wait", g]["time"]) for g in dampings], "k-")
    middle.set(xlabel=r"damping $\gamma_\psi$", ylabel="wait")
    middle.set_yticks([30, 100, 300, 600], ["30", "100", "300", "600"])
    middle.set_yticks([], minor=True)
    for part, label in ((np.abs, "mean of |e|"), (np.positive, "mean of e")):
        ratios = [_mean_ratio(results["pair", damping], part) for damping in paired]
        right.semilogx(paired, ratios, "o-", label=label)
    right.axhline(0, color="0.6", linewidth=0.6)
    right.set(xlabel=r"damping $\gamma_\psi$")
    right.legend()
    return figure


def _mean_ratio(runs: Runs, part: np.ufunc) -> float:
    """Over impact parameters alike, and over angles by how often they occur."""
    weights = np.sqrt(1 - np.cos(runs.first["angles"]))
    return float(np.average(part(runs.first["e"]).mean(axis=1), weights=weights))


CLAIMS = [
    Claim(
        "Aligned clusters form and merge into one flock, although no rule aligns the walkers.",
        coarsening,
        [
            Check(
                "Least growth of the largest flock's share of all walkers, over t = 10, 60 and 160",
                lambda results: least_rise(*results[COARSENING]["largest"].T[:3]),
                above(0.05),
                _NO_COLLISIONS,
            ),
            Check(
                "Its median share at t = 260, where bands that touch count as one",
                lambda results: median(results[COARSENING]["largest"][:, -1]),
                above(0.5),
                _NO_COLLISIONS,
            ),
            # Flocks that touch count as one whatever their headings, so the order must agree.
            Check(
                "Median order at t = 260",
                lambda results: median(results[COARSENING]["order"][:, -1]),
                above(0.9),
                _NO_COLLISIONS,
                known="Bands with different headings can wrap round the box, slide past each other "
                "and take long to merge. The paper notes this too.",
            ),
        ],
    ),
    Claim(
        "The wait for order diverges at weak and at strong damping, and is short in between.",
        waits_and_collisions,
        [
            Check(text, on(_of_waits, statistic), rule, _NO_COLLISIONS)
            for text, statistic, rule in (
                (
                    "Median wait at damping 0.01, divided by the shortest",
                    lambda _, waits: waits[0] / waits.min(),
                    at_least(2.5),
                ),
                (
                    "Median wait at damping 100, divided by the shortest",
                    lambda _, waits: waits[-1] / waits.min(),
                    at_least(2.5),
                ),
                (
                    "Damping with the shortest median wait",
                    lambda dampings, waits: dampings[waits.argmin()],
                    between(0.1, 10),
                ),
            )
        ],
    ),
    Claim(
        "Collisions of two walkers align them best at a damping of about 1.",
        waits_and_collisions,
        [
            Check(
                "Damping with the least mean of |e|",
                _best_aligning,
                between(0.5, 2),
                _NO_COLLISIONS,
            )
        ],
        "the reading of e as an absolute value, since its signed mean has no minimum",
    ),
]
FIGURES = [coarsening, waits_and_collisions]
STUDY = Study("Walkers with no destination", plan, FIGURES, CLAIMS, findings=findings)
