"""A sweep's table: built, summed up over seeds, written and plotted."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.errors import FileError, SettingError, import_extra, unknown_name
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.sweeps.jobs import Outcome

_TABLE_LIBRARIES = {".csv": "pandas", ".parquet": "pyarrow"}
_PLOT_LIBRARIES = dict.fromkeys((".png", ".svg", ".pdf"), "matplotlib")
_EPISODE_COLUMNS = {"steps": "Int64", "return": "float64", "terminated": "boolean"}
_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_IN_LEGEND = 20


class FailedRunsWarning(UserWarning):
    """Some runs of a sweep failed."""


def check_outputs(out: PathLike | None, plot: PathLike | None, overwrite: bool) -> None:
    """Refuse, before anything runs, the files that couldn't be written afterwards."""
    for path, libraries in (out, _TABLE_LIBRARIES), (plot, _PLOT_LIBRARIES):
        if path is not None:
            if _suffix(path) not in libraries:
                raise FileError(f"{path}: the name must end in {' or '.join(libraries)}.")
            import_extra(libraries[_suffix(path)], "sweep")
            check_writable(path, overwrite=overwrite)


def describe_failure(label: Mapping[str, Any], error: str) -> str:
    """Word a run's settings and the cause of its failure."""
    return f"{', '.join(f'{name}={value}' for name, value in label.items())}: {error}"


def tabulate(labels: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome], value: str) -> Any:
    """Return a row for each run. `attrs["value"]` names the column to sum up."""
    pandas = import_extra("pandas", "sweep")
    inputs = pandas.DataFrame(labels)
    for name in inputs.columns[inputs.dtypes == "object"]:
        inputs[name] = inputs[name].map(str)  # Parquet takes one plain type in a column.
    results = pandas.DataFrame(
        [{name: array.item() for name, array in end.values.items()} for end in outcomes]
    ).astype(_EPISODE_COLUMNS)
    results = results[list(dict.fromkeys([*_EPISODE_COLUMNS, *results]))]
    renamed = {name: f"{name}_last" for name in results if name in [*inputs, "error"]}
    table = pandas.concat([inputs, results.rename(columns=renamed)], axis=1)
    table["error"] = [end.error for end in outcomes]
    table.attrs["value"] = renamed.get(value, value)
    return table


def summarize(table: Any) -> Any:
    """For each setting and policy: the runs that ended, their mean, and its 95% margin."""
    from scipy.special import stdtrit

    value, first = table.attrs["value"], list(table).index("seed")
    if value not in table.columns[first + 1 : -1]:
        raise SettingError(unknown_name("value", value, table.columns[first + 1 : -1]))
    keys = [table[name] for name in table.columns[:first]]
    groups = table[value].astype(float).groupby(keys, sort=False, dropna=False)
    summary = groups.agg(runs="count", mean="mean", margin="sem")
    summary["margin"] *= stdtrit(summary["runs"] - 1, 0.975)
    return summary.reset_index()


def write_table(table: Any, path: PathLike, overwrite: bool) -> None:
    """Write CSV or Parquet."""
    with writing(path, overwrite=overwrite) as draft:
        if _suffix(path) == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            safe = table.rename(columns=_as_text)
            for name in safe.select_dtypes(exclude=["number", "bool", "boolean"]):
                safe[name] = safe[name].map(_as_text)
            safe.to_csv(draft, index=False)


def write_plot(table: Any, title: str, path: PathLike, overwrite: bool) -> None:
    """Plot the mean against the first column, with a line for each choice of the others."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    summary = summarize(table)
    across, *others = summary.columns[:-3]
    is_number = summary[across].dtype.kind in "fiu"
    lines = summary.groupby(others, sort=False, dropna=False) if others else [((), summary)]
    # A dollar sign in a name must not start a formula.
    with rc_context({"text.parse_math": False}), writing(path, overwrite=overwrite) as draft:
        figure = Figure(figsize=(6.4, 4.2), dpi=130, layout="constrained")
        axes, drawn, names = figure.subplots(), [], []
        for choice, rows in lines:
            rows = rows.sort_values(across) if is_number else rows.astype({across: str})
            style, margin = "o-" if is_number else "o", np.nan_to_num(rows["margin"])
            drawn.append(axes.errorbar(rows[across], rows["mean"], margin, fmt=style, capsize=3))
            pairs = zip(others, choice, strict=True)
            names.append(", ".join(v if k == "policy" else f"{k}={v}" for k, v in pairs))
        axes.set(title=title, xlabel=across, ylabel=f"{table.attrs['value']} (mean, 95% interval)")
        axes.grid(alpha=0.3)
        if others and len(drawn) <= _MOST_IN_LEGEND:
            axes.legend(drawn, names, fontsize="small")
        figure.savefig(draft)


def _suffix(path: PathLike) -> str:
    return Path(path).suffix.lower()


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking a name for a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_risky else cell
