"""Flocks at L = 25 and eta = 0.1: the paper's figure 3.7, and the questions that it leaves open."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.breaks import NO_ALIGNMENT
from baselines.papers.claims import (
    Check,
    Claim,
    Finding,
    Rule,
    between,
    clearly_above,
    covers,
)
from baselines.papers.estimates import Estimate, bootstrap, mean
from baselines.papers.frame import Plan, Results, Study, repeat
from baselines.papers.runs import vicsek

PRINTED = {63: (1.95, 1.04), 300: (4.46, 6.52), 938: (2.76, 2.35)}
"""The mean and the variance of the number of flocks, for each number of particles."""
HISTORY = "history"
_EVERY = 25
_MORE_FLOCKS = (
    "We count nearly one flock more than the paper, at this density alone, and don't know why. It "
    "gives no sample size or interval. The count is sensitive here: a third of the flocks are one "
    "square of three particles. Independent code counts as we do. Other thresholds, labelling "
    "without the periodic edges and updates in place don't fit the three printed means either."
)


def plan(quick: bool) -> Plan:
    seeds = {63: 100, 300: 100, 938: 60} if quick else {63: 400, 300: 600, 938: 300}
    return {
        count: repeat(vicsek.VICSEK, vicsek.census, seeds[count], count * 1e-4, n_agents=count)
        for count in PRINTED
    } | {HISTORY: repeat(vicsek.VICSEK, vicsek.history, 4 if quick else 100, 0.2, every=_EVERY)}


def _mean_count(count: int, rule: Rule, known: str = "") -> Claim:
    text = "Mean number of flocks at t = 3000"
    check = Check(text, lambda results: mean(results[count]["count"]), rule, NO_ALIGNMENT, known)
    return Claim(
        f"{count} particles form {PRINTED[count][0]} flocks on average.", histograms, [check]
    )


def _middle_lead(results: Results) -> Estimate:
    counts = (results[count]["count"] for count in PRINTED)
    return bootstrap(
        lambda low, middle, high: middle.mean() - max(low.mean(), high.mean()), *counts
    )


def findings(results: Results) -> Iterator[Finding]:
    for count, (_, variance) in PRINTED.items():
        text = f"Variance of the number of flocks for N = {count}, printed as {variance}"
        yield Finding(text, bootstrap(lambda drawn: drawn.var(ddof=1), results[count]["count"]))
    for name in ("merges", "splits"):
        last = results[HISTORY][name][:, -1000 // _EVERY :].sum(axis=1)
        yield Finding(
            f"Number of {name} for N = 300 from t = 2000 to 3000, looking every {_EVERY} steps",
            mean(last),
        )


def histograms(results: Results) -> Figure:
    """The number of flocks at t = 3000, over random starts. Lines mark the means."""
    figure, row = drawing.panels(1, len(PRINTED), 2.5, sharex=True, sharey=True)
    for axes, (count, (printed, _)) in zip(row, PRINTED.items(), strict=True):
        flocks = results[count]["count"]
        axes.bar(
            *np.transpose(list(enumerate(np.bincount(flocks) / len(flocks)))), color="C0", alpha=0.6
        )
        axes.axvline(flocks.mean(), color="C0", label=f"ours: {flocks.mean():.2f}")
        axes.axvline(printed, color="k", linestyle=":", label=f"printed: {printed}")
        axes.set(title=f"N = {count}, {len(flocks)} seeds", xlabel="flocks")
        axes.locator_params("x", integer=True)
        axes.legend()
    row[0].set_ylabel("share of runs")
    return figure


def sizes_and_distances(results: Results) -> Figure:
    """Left open by the paper: how large the flocks are at t = 3000, and how far each is from the
    nearest other, centre to centre.
    """
    figure, (left, right) = drawing.panels(1, 2, 2.7)
    for count in PRINTED:
        left.ecdf(results[count].pooled("sizes"), complementary=True, label=f"N = {count}")
        right.hist(results[count].pooled("nearest"), np.arange(19), density=True, histtype="step")
    left.set(xscale="log", xlabel="particles in a flock", ylabel="share of flocks that are larger")
    right.set(xlabel="distance to the nearest flock", ylabel="share of flocks")
    left.legend()
    return figure


def history_and_definition(results: Results) -> Figure:
    """Left open by the paper, for N = 300: flocks, merges and splits over time, and how the count
    at t = 3000 depends on the square's side and on N*. The paper's definition is ringed.
    """
    figure, (left, middle, right) = drawing.panels(1, 3, 2.9)
    runs = results[HISTORY]
    times = _EVERY * np.arange(1, runs["count"].shape[1] + 1)
    drawing.band(left, times, runs["count"])
    left.set(xlabel="t", ylabel="flocks", ylim=(0, None))
    for name in ("merges", "splits"):
        totals = runs[name].reshape(len(runs[name]), -1, 10).sum(axis=2)
        drawing.curve(middle, times[4::10], [*map(mean, totals.T)], label=name)
    middle.set(xlabel="t", ylabel=f"events in {10 * _EVERY} steps", ylim=(0, None))
    middle.legend()
    counts = runs["by_definition"]
    for k, least in enumerate(vicsek.MIN_COUNTS):
        drawing.curve(right, vicsek.SQUARES, [*map(mean, counts[:, k].T)], label=f"N* = {least}")
    papers = counts[:, vicsek.MIN_COUNTS.index(3), vicsek.SQUARES.index(1)].mean()
    right.plot(1, papers, "ko", markersize=10, fillstyle="none")
    right.set(xscale="log", yscale="symlog", xlabel="side of a square", ylabel="mean flocks")
    right.set_yticks([0, 1, 2, 5, 10, 20], ["0", "1", "2", "5", "10", "20"])
    right.set_ylim(0)
    right.set_xticks([0.5, 1, 2.5, 5], ["0.5", "1", "2.5", "5"])
    right.minorticks_off()
    right.legend()
    return figure


CLAIMS = [
    _mean_count(63, between(1.6, 2.2)),
    _mean_count(300, covers(PRINTED[300][0]), _MORE_FLOCKS),
    _mean_count(938, between(2.3, 3.2)),
    Claim(
        "Flocks are most numerous at a middle density.",
        histograms,
        [
            Check(
                "Mean for N = 300 minus the greater of the other two",
                _middle_lead,
                clearly_above(0),
                NO_ALIGNMENT,
            )
        ],
    ),
]
FIGURES = [histograms, sizes_and_distances, history_and_definition]
STUDY = Study("Counting flocks", plan, FIGURES, CLAIMS, findings=findings)
