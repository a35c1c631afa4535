"""A sweep's picture: curves against one setting, or a heat map over two."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.sweeps.tables import SUMMARY_COLUMNS, summarize

_MOST_IN_LEGEND = 20
_MOST_PANELS, _PANELS_IN_A_ROW = 12, 3
_MOST_TICKS = 12
_MOST_LABELLED_CELLS = 8
"""Along either axis. The cells of a finer map are too small to hold their figures."""


def write_plot(table: Any, title: str, path: PathLike, overwrite: bool) -> None:
    """Draw a heat map if the first two columns are numbers that vary, and otherwise curves."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    summary = summarize(table)
    keys = list(summary.columns[: -len(SUMMARY_COLUMNS)])
    units, value = table.attrs.get("units", {}), table.attrs["value"]
    # A dollar sign in a name must not start a formula.
    with rc_context({"text.parse_math": False}), writing(path, overwrite=overwrite) as draft:
        figure = Figure(figsize=(6.4, 4.2), dpi=130, layout="constrained")
        draw = _draw_maps if _suits_a_map(summary, keys) else _draw_curves
        draw(figure, summary, keys, units, _with_unit(value, units))
        figure.suptitle(title)
        figure.savefig(draft)


def _suits_a_map(summary: Any, keys: list[str]) -> bool:
    spans_a_plane = all(_is_number(summary[k]) and summary[k].nunique() > 1 for k in keys[:2])
    return spans_a_plane and len(_groups(summary, keys[2:], {})) <= _MOST_PANELS


def _draw_curves(
    figure: Any, summary: Any, keys: list[str], units: Mapping[str, str], value: str
) -> None:
    """The mean against the first key, with a line for each choice of the others."""
    axes, (across, *others) = figure.subplots(), keys
    is_number, lines, drawn = _is_number(summary[across]), _groups(summary, others, units), []
    for _, rows in lines:
        rows = rows.sort_values(across) if is_number else rows.astype({across: str})
        reach = np.nan_to_num([rows["mean"] - rows["low"], rows["high"] - rows["mean"]]).clip(0)
        style = "o-" if is_number else "o"
        drawn.append(axes.errorbar(rows[across], rows["mean"], reach, fmt=style, capsize=3))
    axes.set(xlabel=_with_unit(across, units), ylabel=f"{value}, mean and 95% interval")
    axes.grid(alpha=0.3)
    if others and len(drawn) <= _MOST_IN_LEGEND:
        axes.legend(drawn, [name for name, _ in lines], fontsize="small")


def _draw_maps(
    figure: Any, summary: Any, keys: list[str], units: Mapping[str, str], value: str
) -> None:
    """The mean over the first two keys, with a panel for each choice of the others."""
    from matplotlib.colors import Normalize

    (across, up, *others), means = keys, summary["mean"].to_numpy(float)
    panels = _groups(summary, others, units)
    columns = min(len(panels), _PANELS_IN_A_ROW)
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(1.2 + 5.2 * columns, 4.2 * rows)
    scale = Normalize()
    scale.autoscale(np.ma.masked_invalid(means))
    for number, (name, cells) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        grids = cells.pivot(index=up, columns=across, values=["mean", "low", "high"])
        image = axes.imshow(grids["mean"], norm=scale, origin="lower", aspect="auto")
        axes.set(title=name, xlabel=_with_unit(across, units), ylabel=_with_unit(up, units))
        for axis, values in (axes.xaxis, grids["mean"].columns), (axes.yaxis, grids.index):
            shown = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
            axis.set_ticks(shown, [f"{values[k]:g}" for k in shown])
        if max(grids["mean"].shape) <= _MOST_LABELLED_CELLS:
            _label_cells(axes, grids, scale)
    figure.colorbar(image, ax=figure.axes, label=f"{value}, mean")


def _label_cells(axes: Any, grids: Any, scale: Any) -> None:
    """Write each mean and its 95% interval. A cell whose runs all failed stays blank."""
    for (row, column), mean in np.ndenumerate(grids["mean"].to_numpy(float)):
        if math.isfinite(mean):
            low, high = (grids[end].iat[row, column] for end in ("low", "high"))
            text = f"{mean:.3g}" + (f"\n[{low:.3g},\n{high:.3g}]" if math.isfinite(low) else "")
            colour = "black" if scale(mean) > 0.55 else "white"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=7)


def _groups(summary: Any, keys: list[str], units: Mapping[str, str]) -> list[tuple[str, Any]]:
    """The rows of each choice of some keys, with its wording."""

    def worded(key: str, choice: Any) -> str:
        return str(choice) if key == "policy" else f"{key}={choice} {units.get(key, '')}".strip()

    groups = summary.groupby(keys, sort=False, dropna=False) if keys else [((), summary)]
    return [(", ".join(map(worded, keys, choice)), rows) for choice, rows in groups]


def _is_number(column: Any) -> bool:
    return bool(column.dtype.kind in "fiu")


def _with_unit(name: str, units: Mapping[str, str]) -> str:
    return f"{name} ({units[name]})" if units.get(name) else name
