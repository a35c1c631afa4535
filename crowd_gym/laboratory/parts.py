"""What a `Lab` is made of: knobs, presets and charts. All of it is plain data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.task import Task


class Axis(NamedTuple):
    """A labelled range of numbers."""

    label: str
    low: float
    high: float
    log: bool = False

    def shares(self, values: ArrayLike) -> Floats:
        """How far along the axis some values lie, from 0 at `low` to 1 at `high`."""
        numbers, low, high = np.asarray(values, float), self.low, self.high
        if self.log:
            return np.asarray(np.log(np.maximum(numbers / low, 1e-9)) / math.log(high / low))
        return np.asarray((numbers - low) / (high - low))


class Slider(NamedTuple):
    """A knob for a numeric setting."""

    setting: str
    label: str
    low: float
    high: float
    step: float | None = None
    """None for a logarithmic scale."""

    @property
    def axis(self) -> Axis:
        """Its scale."""
        return Axis(self.label, self.low, self.high, self.step is None)

    @property
    def values(self) -> list[float]:
        """The round numbers at which it stops."""
        if self.step is not None:
            count = round((self.high - self.low) / self.step)
            return [round(self.low + k * self.step, 9) for k in range(count + 1)]
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        stops = (float(f"{digits}e{power}") for power in powers for digits in _LOG_STOPS)
        return [stop for stop in stops if self.low <= stop <= self.high]


_LOG_STOPS = 1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9


class Choice(NamedTuple):
    """A knob for a setting that has a few values."""

    setting: str
    label: str
    options: Mapping[Any, str] = {False: "off", True: "on"}
    """Each value, and its name on the button."""

    @property
    def values(self) -> list[Any]:
        """The values, in order."""
        return list(self.options)


Knob = Slider | Choice


class Preset(NamedTuple):
    """The settings of one of a paper's figures, and what to look for in it."""

    title: str
    figure: str
    settings: Mapping[str, Any]
    hint: str
    start: Mapping[str, Any] | None = None
    """The `options` of `reset`."""
    overlays: Sequence[str] = ()
    """What to show: "flocks", "paths" that last a whole run, or the "whole" of the space."""


class Curve(NamedTuple):
    """A reference line behind a chart's data."""

    label: str
    x: ArrayLike
    y: ArrayLike
    dashed: bool = False


class Band(NamedTuple):
    """A shaded range of a chart's y, or with `upright` of its x. With no width, it is a line."""

    label: str
    low: float
    high: float
    upright: bool = False


@dataclass(frozen=True)
class Chart:
    """A titled plot. The label of `y` is its title, and the range grows to hold the data."""

    y: Axis
    figure: str = field(default="", kw_only=True)
    """The paper's figure that it matches."""
    curves: Sequence[Curve] = field(default=(), kw_only=True)
    band: Band | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class History(Chart):
    """Observables against time."""

    lines: Mapping[str, str]
    """Each observable's name, and its label if it needs one."""
    window: float = 0.0
    """For running counts: if given, show how much each has grown in this much time."""


@dataclass(frozen=True)
class Profile(Chart):
    """Curves alone, which follow the settings."""

    x: Axis


@dataclass(frozen=True)
class Graph(Chart):
    """One observable against another: a live point, with a tail that covers some time."""

    x: Axis
    names: tuple[str, str]
    tail: float = 0.0


class Stay(NamedTuple):
    """What has been measured since the settings last changed, or the run began."""

    began: float
    series: Mapping[str, Floats]
    """Each observable's samples, and their "time"."""


class Reading(NamedTuple):
    """A number that sums up a stay."""

    value: float
    progress: float
    """It reaches 1 when the stay has been long enough for the value to count."""


@dataclass(frozen=True)
class Diagram(Chart):
    """A result against a setting. Each stay that is long enough leaves a mark."""

    x: Axis
    setting: str
    read: Callable[[Stay], Reading]
    follows: Sequence[str] = ()
    """Knobs whose defaults follow `setting`. Marks that differ in any other knob are greyed."""


def steady(
    name: str, settling: float, window: float, statistic: Callable[[Floats], Any] = np.mean
) -> Callable[[Stay], Reading]:
    """Read a statistic of an observable over the latest `window`, after some `settling`."""

    def read(stay: Stay) -> Reading:
        times = stay.series["time"]
        value = float(statistic(stay.series[name][times > times[-1] - window]))
        return Reading(value, (times[-1] - stay.began) / (settling + window))

    return read


@dataclass(frozen=True)
class Lab:
    """A model's knobs and charts under some settings."""

    knobs: Sequence[Knob]
    charts: Sequence[Chart]
    span: float
    """The simulated time that a `History` shows."""
    measure: Callable[[Task[Any], Crowd], Mapping[str, float]] = lambda task, crowd: {}
    """The observables that `info` lacks, from the task and the active walkers of its world 0."""


class Model(NamedTuple):
    """One environment of a paper."""

    env_id: str
    title: str
    source: str
    question: str
    lab: Callable[[Any], Lab]
    """From the settings, on which ranges and reference curves may depend."""
    presets: Sequence[Preset]
    """The first is the environment's default."""
    substeps: int
    """A step that is short enough for a slider to act at once."""
