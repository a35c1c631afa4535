"""What stands on a floor plan. Each part is frozen, and checks its own values."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.text import is_one_line
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_LENGTH, MAX_WALKERS
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, opening_of
from crowd_gym.plans.geometry import Shape, as_area, as_floor, as_segment
from crowd_gym.plans.populations import POPULATIONS, Delay, as_delay
from crowd_gym.settings import real_number, require, whole_number

FASTEST_WALK_M_S = 10.0
_STRIP_M = DOOR_TOLERANCE_M + 0.05


def _name(key: str, value: Any) -> str:
    is_name = isinstance(value, str) and value.strip() != "" and is_one_line(value)
    require(is_name, f"{key} must be one line of text, not {value!r:.60}.")
    return str(value)


def _shape(convert: Callable[[Any], Shape]) -> Callable[[str, Any], Shape]:
    def check(key: str, value: Any) -> Shape:
        with located(key):
            return convert(value)

    return check


def _names(key: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    is_list = isinstance(names, list | tuple) and len(names) > 0
    require(is_list, f"{key} must be a list of at least one name, not {value!r:.60}.")
    return tuple(_name(key, name) for name in names)


def _population(key: str, value: Any) -> str:
    if _name(key, value) not in POPULATIONS:
        raise SettingError(unknown_name(key, value, POPULATIONS))
    return str(value)


def _speed(key: str, value: Any) -> float:
    return real_number(key, value, 0.05, FASTEST_WALK_M_S, "m/s")


_CHECKS: Mapping[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("name", "exit", "floor", "lower", "upper"), _name),
    **dict.fromkeys(("line", "foot", "head"), _shape(as_segment)),
    **dict.fromkeys(("speed", "speed_up", "speed_down"), _speed),
    "knows": _names,
    "population": _population,
    "walkable": _shape(as_floor),
    "elevation": lambda key, value: real_number(key, value, -MAX_LENGTH, MAX_LENGTH, "m"),
    "closes_at": lambda key, value: real_number(key, value, unit="s"),
    "max_flow": lambda key, value: real_number(key, value, 1e-4, unit="people/s"),
    "area": _shape(as_area),
    "count": lambda key, value: whole_number(key, value, 1, MAX_WALKERS),
    "group": lambda key, value: whole_number(key, value, 0, 1),
    "speed_spread": lambda key, value: real_number(key, value, 0.0, FASTEST_WALK_M_S, "m/s"),
    "delay": as_delay,
    "gather_density": lambda key, value: real_number(key, value, 0.01, 10.0, "people/m2"),
    "rate": lambda key, value: real_number(key, value, 1e-4, unit="people/s"),
    "start": lambda key, value: real_number(key, value, unit="s"),
    "cycle": lambda key, value: real_number(key, value, 0.1, unit="s"),
}


@dataclass(frozen=True, kw_only=True)
class Named:
    """Base of all parts and levels. Shapes are in metres, in any form that `geometry` reads."""

    name: str | None = None
    """For messages, pictures and `info`. A plan numbers the parts that have none."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _CHECKS[field.name](field.name, value))


@dataclass(frozen=True, kw_only=True)
class Part(Named):
    """Base of all that stands on a floor."""

    floor: str | None = None
    """The name of its floor, which a plan of one floor doesn't need."""


@dataclass(frozen=True, kw_only=True)
class Exit(Part):
    """A way out. People leave when they reach it, unless another exit is assigned to them."""

    area: Shape = None
    """People leave on stepping into it from any side. For a door, it is a strip along the line."""
    line: Shape = None
    """In place of `area`: a door in a wall, or across a passage. Its width limits the flow."""
    closes_at: float | None = None
    """When it shuts for good, in seconds. Those who head for it then choose another."""
    max_flow: float | None = None
    """The most that it lets out, in people/s."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.line is None:
            require(self.area is not None, "The key 'area' is missing, or 'line' for a door.")
            return
        strip = opening_of(self.line).box(_STRIP_M, _STRIP_M)
        # A copy of a door hands its own strip back.
        is_own = self.area is None or self.area.equals_exact(strip, 1e-6)
        require(is_own, "Give `area` or `line`, not both.")
        object.__setattr__(self, "area", strip)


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
    """The exit that they use whatever the signs say. By default each one chooses."""
    knows: Sequence[str] | None = None
    """The names of the exits that they choose among. The default is all."""
    population: str | None = None
    """Speeds by age, in place of `speed`: "imo" for IMO's passengers, "rimea" for RiMEA's."""
    speed_up: float | None = None
    speed_down: float | None = None
    """Speeds along the slope of a stair in m/s, if not the usual share of that on the level."""
    group: int = 0
    """Their stream in `crowd.groups`: 0 or 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        has_speeds = self.speed is not None or self.speed_spread is not None
        require(not (self.population and has_speeds), "Give a population or a speed, not both.")


@dataclass(frozen=True, kw_only=True)
class Occupants(People):
    """A crowd that stands in an area at the start."""

    delay: Delay = 0.0
    """Seconds before each sets off, the range of a uniform draw, a `LogNormal` or its name."""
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
