"""The time series of one run of a sweep: kept, or handed to the user's function."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.limits import MAX_SERIES_VALUES, check_limit
from crowd_gym.settings import require

Measure = Callable[[dict[str, Array]], Any]
"""From each time series by name to a number, or to named numbers."""
_LONGEST_LIST = 64


class Recording:
    """Collects those of an episode's numbers that are asked for, step by step."""

    def __init__(self, kept: Sequence[str], measure: Measure | None) -> None:
        self._kept, self._measure = ["time", *kept] if kept else [], measure
        self._columns: dict[str, list[float]] = {}
        self._steps = 0
        self._offered: Collection[str] = ()

    def add(self, numbers: Mapping[str, float]) -> None:
        """Note one step. A number that some steps lack is NaN at those."""
        for name in numbers.keys() - self._columns.keys():
            if self._measure or name in self._kept:
                self._columns[name] = [math.nan] * self._steps
        for name, column in self._columns.items():
            column.append(numbers.get(name, math.nan))
        self._steps, self._offered = self._steps + 1, numbers.keys()
        size = self._steps * len(self._columns)
        check_limit("the number of values in one run's time series", size, MAX_SERIES_VALUES)

    def results(self, taken: Collection[str]) -> dict[str, Any]:
        """The kept series and the measure's numbers, whose names must not be among `taken`."""
        series = {name: np.array(self._columns[name], float) for name in sorted(self._columns)}
        for name in self._kept:
            require(name in series, unknown_name("series", name, self._offered))
        # These are copies, so a measure that works in place leaves them whole.
        kept = {f"{name}_series": series[name].copy() for name in self._kept}
        measured = _named_numbers(self._measure(series)) if self._measure else {}
        for name in measured.keys() & {*taken, *kept}:
            raise SettingError(f"The measure returned {name!r}, but the table has that column.")
        return measured | kept


def numbers_in(info: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Each number by name, with short lists taken apart. True and false stay as they are."""
    for name, value in info.items():
        array = np.asarray(value)
        if array.dtype.kind in "fiub" and array.ndim <= 1 and array.size <= _LONGEST_LIST:
            items = (array if array.dtype == bool else array.astype(float)).ravel().tolist()
            names = [f"{name}[{k}]" for k in range(array.size)] if array.ndim else [name]
            yield from zip(names, items, strict=True)


def _named_numbers(result: Any) -> dict[str, float]:
    named = result._asdict() if hasattr(result, "_asdict") else result
    named = named if isinstance(named, Mapping) else {"measure": named}
    for name, value in named.items():
        require(
            isinstance(name, str) and any(numbers_in({name: value})),
            "The measure must return a number, or a dict or named tuple of numbers, but "
            f"{name!r} is {value!r:.60}.",
        )
    return dict(numbers_in(named))
