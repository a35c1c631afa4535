"""`Logbook`: the observables of the present run, and the marks that all runs have left."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.laboratory.parts import Diagram, Lab, Reading, Stay

_SAMPLES_PER_SPAN = 480
_MOST_SAMPLES, _MOST_MARKS = 2 * _SAMPLES_PER_SPAN + 2, 400
_SAMPLES_PER_READING = 4


class Mark(NamedTuple):
    """The result of one stay at some settings."""

    settings: Any
    reading: Reading
    way: int
    """1 if the diagram's setting was raised to get here, -1 if lowered, and 0 for a fresh start."""

    def shares_with(self, settings: Any, names: Iterable[str]) -> bool:
        """Whether some of its settings have the values that they have in another set."""
        return all(getattr(self.settings, name) == getattr(settings, name) for name in names)


class Logbook:
    """A bounded memory of what has been measured."""

    def __init__(self) -> None:
        self.marks: deque[Mark] = deque(maxlen=_MOST_MARKS)
        """Those of the stays that are over, and were long enough."""
        self.live: Mark | None = None
        """That of the present stay."""
        self.changes: deque[float] = deque(maxlen=_MOST_MARKS)
        """The times at which settings changed in this run."""
        self._series: dict[str, Floats] = {"time": np.zeros(0)}
        self._began, self._way, self._unread = 0.0, 0, 0

    def begin_run(self, time: float) -> None:
        """Forget the observables, but keep the marks."""
        self.begin_stay(time, way=0)
        self.changes.clear()
        self._series = {"time": np.zeros(0)}

    def begin_stay(self, time: float, way: int) -> None:
        """Note that the settings have changed."""
        if self.live and self.live.reading.progress >= 1:
            self.marks.append(self.live)
        self.changes.append(time)
        self.live, self._began, self._way, self._unread = None, time, way, _SAMPLES_PER_READING

    def is_due(self, time: float, lab: Lab) -> bool:
        """Whether it is time for another sample."""
        times = self._series["time"]
        return not len(times) or time - times[-1] >= 0.999 * lab.span / _SAMPLES_PER_SPAN

    def add(self, values: Mapping[str, float], settings: Any, lab: Lab) -> None:
        """Keep a sample of the observables and their "time", and bring the live mark up to date."""
        blank = np.full(len(self._series["time"]), math.nan)
        self._series = {
            name: np.append(self._series.get(name, blank)[1 - _MOST_SAMPLES :], value)
            for name, value in values.items()
        }
        self._unread += 1
        diagram = diagram_of(lab)
        if diagram and self._unread >= _SAMPLES_PER_READING:
            stay = Stay(self._began, self.between(self._began, math.inf))
            self.live, self._unread = Mark(settings, diagram.read(stay), self._way), 0

    def between(self, start: float, end: float) -> dict[str, Floats]:
        """Each observable's samples from one time to another."""
        times = self._series["time"]
        inside = (times >= start - 1e-9) & (times <= end + 1e-9)
        return {name: values[inside] for name, values in self._series.items()}


def diagram_of(lab: Lab) -> Diagram | None:
    """A lab's diagram. It has at most one."""
    return next((chart for chart in lab.charts if isinstance(chart, Diagram)), None)
