"""What stands on a floor plan. Each part is frozen, and checks its own values."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from crowd_gym.files.text import is_one_line
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_WALKERS
from crowd_gym.plans.geometry import Shape, as_area, as_segment
from crowd_gym.settings import real_number, require, whole_number

FASTEST_WALK_M_S = 10.0


def _name(key: str, value: Any) -> str:
    is_name = isinstance(value, str) and value.strip() != "" and is_one_line(value)
    require(is_name, f"{key} must be one line of text, not {value!r:.60}.")
    return str(value)


def _shape(convert: Callable[[Any], Shape]) -> Callable[[str, Any], Shape]:
    def check(key: str, value: Any) -> Shape:
        with located(key):
            return convert(value)

    return check


def _delays(key: str, value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else (value, value)
    require(len(ends) == 2, f"{key} must be a time, or a pair [shortest, longest].")
    shortest, longest = (real_number(key, end, unit="s") for end in ends)
    require(shortest <= longest, f"{key} runs backwards: {shortest:g} to {longest:g} s.")
    return shortest, longest


_CHECKS: Mapping[str, Callable[[str, Any], Any]] = {
    "name": _name,
    "exit": _name,
    "area": _shape(as_area),
    "line": _shape(as_segment),
    "count": lambda key, value: whole_number(key, value, 1, MAX_WALKERS),
    "group": lambda key, value: whole_number(key, value, 0, 1),
    "speed": lambda key, value: real_number(key, value, 0.05, FASTEST_WALK_M_S, "m/s"),
    "speed_spread": lambda key, value: real_number(key, value, 0.0, FASTEST_WALK_M_S, "m/s"),
    "delay": _delays,
    "gather_density": lambda key, value: real_number(key, value, 0.01, 10.0, "people/m2"),
    "rate": lambda key, value: real_number(key, value, 1e-4, unit="people/s"),
    "start": lambda key, value: real_number(key, value, unit="s"),
    "cycle": lambda key, value: real_number(key, value, 0.1, unit="s"),
}


@dataclass(frozen=True, kw_only=True)
class Part:
    """Base of all parts. Shapes are in metres, in any form that `geometry` reads."""

    name: str | None = None
    """For messages, pictures and `info`. A plan numbers the parts that have none."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _CHECKS[field.name](field.name, value))


@dataclass(frozen=True, kw_only=True)
class Exit(Part):
    """Walkers who head for this exit leave the floor when they step into its area."""

    area: Shape


@dataclass(frozen=True, kw_only=True)
class People(Part):
    """Base of `Occupants` and `Inflow`."""

    area: Shape
    count: int
    speed: float | None = None
    """Mean desired speed in m/s, if not the environment's."""
    speed_spread: float | None = None
    """Its standard deviation. The default is the environment's, or 0 if `speed` is given."""
    exit: str | None = None
    """The exit that they use whatever the signs say. The default is each one's nearest."""
    group: int = 0
    """Their stream in `crowd.groups`: 0 or 1."""


@dataclass(frozen=True, kw_only=True)
class Occupants(People):
    """A crowd that stands in an area at the start."""

    delay: float | tuple[float, float] = 0.0
    """Seconds before each sets off, or the range of a uniform draw."""
    gather_density: float | None = None
    """If given, they stand at this many people/m2 round a spot that each episode draws anew."""


@dataclass(frozen=True, kw_only=True)
class Inflow(People):
    """People who come into an area at a steady rate. If it is full, they wait for room."""

    rate: float
    """In people/s."""
    start: float = 0.0
    """When the first is due, in seconds."""


@dataclass(frozen=True, kw_only=True)
class Gate(Part):
    """A line that nobody crosses while it is shut. An action shuts it for part of each cycle."""

    line: Shape
    cycle: float = 6.0
    """In seconds."""


@dataclass(frozen=True, kw_only=True)
class Sign(Part):
    """While an action lights it, this sign turns people in its area towards an exit."""

    area: Shape
    exit: str


@dataclass(frozen=True, kw_only=True)
class MeasuringLine(Part):
    """Counts each person who crosses it, once."""

    line: Shape


@dataclass(frozen=True, kw_only=True)
class MeasuringArea(Part):
    """Reports the density and the mean speed of those in it."""

    area: Shape
