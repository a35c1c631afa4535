"""The page's charts, as SVG. Cases go by their letters, so no name from a file enters one."""

import io
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowd_gym.reports.estimates import percentile
from crowd_gym.reports.findings import Findings

LETTERS = "ABCDEFGH"
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#998c00"
_DASHES = "-", "--", "-.", ":"


def clearance_chart(found: Sequence[Findings]) -> str:
    """The share of runs that have cleared by each time, with the 95th percentile marked."""
    axes = _axes("Clearance time (s)", "Runs cleared by then (%)")
    for number, each in enumerate(found):
        times = np.sort(each.times[np.isfinite(each.times)])
        if len(times):
            shares = 100 * np.arange(len(times) + 1) / len(each.times)
            axes.step(np.append(times[0], times), shares, where="post", **_style(number))
            axes.plot(percentile(each.times, 95).value, 95, "o", color=COLOURS[number])
    axes.axhline(95, color="#888888", linewidth=0.7, linestyle=":")
    axes.set_ylim(0, 103)
    if not any(np.isfinite(each.times).any() for each in found):
        axes.set_xlim(0, max(each.durations.max() for each in found))
    _mark_available_time(axes, found[0])
    return _as_svg(axes, len(found))


def series_chart(found: Sequence[Findings], name: str, label: str) -> str:
    """A series against time: the median of the runs, in a band that holds them all."""
    axes = _axes("Time (s)", label)
    for number, each in enumerate(found):
        if name in each.runs[0]:
            low, middle, high = np.quantile(each.series(name), [0, 0.5, 1], axis=0)
            times = np.arange(len(middle)) * each.case.step_s
            axes.fill_between(times, low, high, color=COLOURS[number], alpha=0.18, linewidth=0)
            axes.plot(times, middle, **_style(number))
    if name == "remaining":
        _mark_available_time(axes, found[0])
    axes.set(xlim=(0, None), ylim=(0, None))
    return _as_svg(axes, len(found))


def _mark_available_time(axes: Axes, found: Findings) -> None:
    """Unless it is so far off that the curves would shrink to nothing."""
    if (available := found.available_s) and available < 4 * found.durations.max():
        axes.axvline(available, color="#b3261e", linewidth=1)
        where = axes.get_xaxis_transform()
        axes.text(available, 1.01, "ASET", color="#b3261e", ha="center", transform=where)


def _style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number], "linestyle": _DASHES[number % 4], "label": LETTERS[number]}


def _axes(across: str, up: str) -> Axes:
    axes = Figure(figsize=(4.8, 3.0), layout="constrained").subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return axes


def _as_svg(axes: Axes, cases: int) -> str:
    if cases > 1 and axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False)
    text, unsigned = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": axes.get_ylabel()}):
        cast(Figure, axes.figure).savefig(text, format="svg", metadata=unsigned)
    # The groups' ids would repeat from chart to chart, and the namespaces are implied in HTML.
    svg = re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="[^"]*"', "", text.getvalue())
    return svg[svg.index("<svg") :]
