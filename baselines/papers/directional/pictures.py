"""The figures of two groups that cross, or meet head-on."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from baselines.papers.drawing import GROUP_COLOURS, panels
from baselines.papers.frame import Results
from baselines.papers.runs.directional import KINDS, SAMPLE_SECONDS


def paths(results: Results) -> Figure:
    """The paper's Figs. 7 and 8: every path of seed 0, with a dot at its end. Blue sets out to the
    right, and orange upwards. Only motivation gets the groups through each other."""
    figure, axes = panels(1, 4, height=3.0, sharex=True, sharey=True)
    labels = [(name, directional) for name in ("unmotivated", "sparse") for directional in KINDS]
    for panel, (name, directional) in zip(axes, labels, strict=True):
        by_group = results[name, directional].first["paths"].transpose(1, 3, 0, 2)
        for (x, y), colour in zip(by_group, GROUP_COLOURS, strict=True):
            panel.plot(x, y, color=colour, linewidth=0.3, alpha=0.7)
            panel.scatter(x[-1], y[-1], 3, colour, linewidths=0)
        title = f"{'motivated' if name == 'sparse' else name}, {KINDS[directional]}"
        panel.set(xlim=(-45, 62), ylim=(-45, 62), aspect=1, xlabel="x, m", title=title)
    axes[0].set_ylabel("y, m")
    return figure


def gas(results: Results) -> Figure:
    """The paper's Figs. 9 and 10: the first group's temperature and pressure in the sparse
    crossing, for seed 0. With direction, they have tall and brief spikes."""
    figure, axes = panels(1, 2, height=2.4)
    for panel, (name, label) in zip(
        axes, {"kT": "kT, J", "pressure": "pressure, N/m"}.items(), strict=True
    ):
        for directional, kind in KINDS.items():
            values = results["sparse", directional].first[name]
            panel.plot(np.arange(len(values)) * SAMPLE_SECONDS, values, label=kind, linewidth=0.9)
        panel.set(xlabel="time, s", ylabel=label)
    axes[0].legend()
    return figure


def rows(results: Results) -> Figure:
    """The paper's Figs. 11 to 13: the group that walks to the right, before and after, for seed 0
    with direction. Lines join each walker to its nearest mate. Distances are in metres from the
    group's centre."""
    figure, axes = panels(2, 3, height=2.7, sharex=True, width_ratios=[2, 3, 3])
    titles = {
        "sparse": "sparse crossing",
        "dense": "dense crossing",
        "dense counter": "dense counterflow",
    }
    for column, (name, title) in zip(axes.T, titles.items(), strict=True):
        for panel, moment, word in zip(column, ("start", "end"), ("before", "after"), strict=True):
            positions = results[name, True].first[moment][0]
            points = positions - positions.mean(axis=0)
            mates = points[KDTree(points).query(points, 2)[1][:, 1]]
            panel.add_collection(LineCollection(list(np.stack([points, mates], 1)), linewidths=1))
            panel.scatter(*points.T, 10, linewidths=0)
            panel.set(xlim=(-15, 15), ylim=(-15, 15) if name == "sparse" else (-10, 10), aspect=1)
            panel.set_title(f"{title}, {word}")
    return figure
