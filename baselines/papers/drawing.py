"""What the figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from baselines.papers.estimates import Estimate
from crowd_gym.arrays import Array

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}
GROUP_COLOURS = np.array(["#1f77b4", "#ff7f0e"])
BY_HEADING: dict[str, Any] = {"cmap": "hsv", "vmin": -np.pi, "vmax": np.pi}
_WIDTH_INCHES = 9.6


def panels(rows: int, columns: int, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes. `height` is a row's, in inches."""
    figure = Figure((_WIDTH_INCHES, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def curve(axes: Any, x: ArrayLike, estimates: Sequence[Estimate], **style: Any) -> None:
    """Join estimates, each with its interval."""
    value, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    margins = np.nan_to_num([value - low, high - value]).clip(0)
    axes.errorbar(x, value, margins, **{"marker": "o", "capsize": 2} | style)


def band(axes: Any, x: ArrayLike, series: Array, mean: bool = False, **style: Any) -> None:
    """Draw the median or mean of (seeds, samples), and shade the middle half of the seeds."""
    low, middle, high = np.quantile(series, [0.25, 0.5, 0.75], axis=0)
    (line,) = axes.plot(x, series.mean(axis=0) if mean else middle, **style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)


def frame_box(axes: Any, width: float, height: float, title: str = "") -> None:
    """Show a box from (0, 0), to scale."""
    axes.set(xlim=(0, width), ylim=(0, height), aspect=1, xticks=[], yticks=[], title=title)
    axes.spines[:].set_visible(True)


def streams(axes: Any, positions: Array, groups: Array, size: float = 10) -> None:
    """Draw walkers in their group's colour."""
    axes.scatter(*positions.T, size, GROUP_COLOURS[groups.astype(int)], linewidths=0)


def heading_key(figure: Figure, drawn: Any, axes: Any) -> None:
    """Add the key to colours that stand for headings."""
    shrink = 0.7 / len(np.atleast_2d(axes))
    bar = figure.colorbar(drawn, ax=axes, label="heading", ticks=[-np.pi, 0, np.pi], shrink=shrink)
    bar.set_ticklabels(["-180°", "0°", "180°"])
