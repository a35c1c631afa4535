"""A sweep's table: built, summed up over seeds, and written."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.errors import FileError, SettingError, import_extra, unknown_name
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.sweeps.intervals import student_interval, wilson_interval
from crowd_gym.sweeps.jobs import Outcome

_TABLE_LIBRARIES = {".csv": "pandas", ".parquet": "pyarrow"}
_PLOT_LIBRARIES = dict.fromkeys((".png", ".svg", ".pdf"), "matplotlib")
_EPISODE_COLUMNS = {"steps": "Int64", "return": "float64", "terminated": "boolean"}
_FORMULA_STARTS = ("=", "+", "-", "@")
SUMMARY_COLUMNS = "runs", "mean", "margin", "low", "high"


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


def tabulate(
    labels: Sequence[Mapping[str, Any]],
    outcomes: Sequence[Outcome],
    value: str,
    units: Mapping[str, str] | None = None,
) -> Any:
    """Return a row for each run.

    Its `attrs` hold `value`, the column to sum up; `rates`, the columns of values that are true or
    false; and `units`, the units of the columns that have one.
    """
    pandas = import_extra("pandas", "sweep")
    inputs = pandas.DataFrame(labels)
    for name in inputs.columns[inputs.dtypes == "object"]:
        inputs[name] = inputs[name].map(str)  # Parquet takes one plain type in a column.
    results = pandas.DataFrame(
        [{name: _as_cell(array) for name, array in end.values.items()} for end in outcomes]
    ).astype(_EPISODE_COLUMNS)
    results = results[list(dict.fromkeys([*_EPISODE_COLUMNS, *results]))]
    renamed = {name: f"{name}_last" for name in results if name in [*inputs, "error"]}
    table = pandas.concat([inputs, results.rename(columns=renamed)], axis=1)
    table["error"] = [end.error for end in outcomes]
    kinds = {(name, array.dtype == bool) for end in outcomes for name, array in end.values.items()}
    table.attrs["value"] = renamed.get(value, value)
    table.attrs["rates"] = [renamed.get(n, n) for n in results if (n, False) not in kinds]
    table.attrs["units"] = {name: unit for name, unit in (units or {}).items() if name in table}
    return table


def summarize(table: Any) -> Any:
    """For each setting and policy: the runs that gave a value, their mean, and its 95% interval.

    The interval runs from `low` to `high`, and `margin` is the mean's distance from its further
    end. It is Wilson's for a rate, and otherwise Student's.
    """
    value, first = table.attrs["value"], list(table).index("seed")
    numbers = [name for name in table.columns[first + 1 : -1] if table[name].dtype != object]
    if value not in numbers:
        raise SettingError(unknown_name("value", value, numbers))
    keys = [table[name] for name in table.columns[:first]]
    groups = table[value].astype(float).groupby(keys, sort=False, dropna=False)
    summary = groups.agg(runs="count", mean="mean", error="sem")
    if value in table.attrs.get("rates", ()):
        low, high = wilson_interval(summary["mean"], summary["runs"])
    else:
        low, high = student_interval(summary["mean"], summary["error"], summary["runs"])
    margin = np.maximum(summary["mean"] - low, high - summary["mean"])
    return summary.assign(margin=margin, low=low, high=high)[list(SUMMARY_COLUMNS)].reset_index()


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


def _suffix(path: PathLike) -> str:
    return Path(path).suffix.lower()


def _as_cell(array: Array) -> Any:
    """A time series stays an array, and true and false become 1 and 0."""
    return array if array.ndim else float(array) if array.dtype == bool else array.item()


def _as_text(cell: Any) -> Any:
    """Write a time series as JSON, and keep a spreadsheet from taking a name for a formula."""
    if isinstance(cell, np.ndarray):
        return json.dumps(cell.tolist())
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_risky else cell
