"""What stands on a floor plan. Each part is frozen, and checks its own values."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.text import is_one_line
from crowd_gym.files.toml_files import check_keys, located
from crowd_gym.limits import MAX_LENGTH, MAX_PARTY_SIZE, MAX_WALKERS
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, opening_of
from crowd_gym.plans.geometry import Shape, as_area, as_floor, as_points, as_segment
from crowd_gym.plans.populations import POPULATIONS, Delay, as_delay
from crowd_gym.plans.shares import Shares
from crowd_gym.plans.timetables import Demand, Rate, Schedule, as_rate
from crowd_gym.settings import real_number, require, whole_number

FASTEST_WALK_M_S = 10.0
_STRIP_M = DOOR_TOLERANCE_M + 0.05
_SEAT_M = 0.15
"""A seat's area reaches this far to each side, and no other seat may be nearer."""
Check = Callable[[str, Any], Any]
"""Takes a key and its value, and returns the value as it is kept."""


def check_name(key: str, value: Any) -> str:
    is_name = isinstance(value, str) and value.strip() != "" and is_one_line(value)
    require(is_name, f"{key} must be one line of text, not {value!r:.60}.")
    return str(value)


def shape_check(convert: Callable[[Any], Shape]) -> Check:
    def check(key: str, value: Any) -> Shape:
        with located(key):
            return convert(value)

    return check


def check_names(key: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    is_list = isinstance(names, list | tuple) and len(names) > 0
    require(is_list, f"{key} must be a list of at least one name, not {value!r:.60}.")
    return tuple(check_name(key, name) for name in names)


def choice_check(choices: Collection[str]) -> Check:
    def check(key: str, value: Any) -> str:
        if check_name(key, value) not in choices:
            raise SettingError(unknown_name(key, value, choices))
        return str(value)

    return check


def table_check(kind: type) -> Check:
    def check(key: str, value: Any) -> Any:
        with located(key):
            return from_table(kind, value)

    return check


def from_table(kind: type, given: Any) -> Any:
    """Take an instance of a dataclass as it is, or make one from a dict of its fields."""
    if isinstance(given, kind):
        return given
    defaults = {each.name: each.default for each in dataclasses.fields(kind)}
    required = [name for name, value in defaults.items() if value is dataclasses.MISSING]
    check_keys(given, defaults, required)
    return kind(**given)


def _journey(key: str, value: Any) -> str | Shares[str]:
    if isinstance(value, Mapping):
        return Shares(key, value, lambda name: check_name(key, name))
    return check_name(key, value)


def _party_size(value: Any) -> int:
    # The keys of a TOML table are text.
    is_digits = isinstance(value, str) and value.isdecimal() and len(value) < 10
    return whole_number("A party's size", int(value) if is_digits else value, 1, MAX_PARTY_SIZE)


def _flag(key: str, value: Any) -> bool:
    require(isinstance(value, bool | np.bool_), f"{key} must be true or false, not {value!r:.60}.")
    return bool(value)


def _speed(key: str, value: Any) -> float:
    return real_number(key, value, 0.05, FASTEST_WALK_M_S, "m/s")


_CHECKS: Mapping[str, Check] = {
    **dict.fromkeys(("name", "exit", "floor", "lower", "upper", "until"), check_name),
    **dict.fromkeys(("line", "foot", "head"), shape_check(as_segment)),
    **dict.fromkeys(("speed", "speed_up", "speed_down"), _speed),
    "knows": check_names,
    "population": choice_check(POPULATIONS),
    "walkable": shape_check(as_floor),
    "elevation": lambda key, value: real_number(key, value, -MAX_LENGTH, MAX_LENGTH, "m"),
    "closes_at": lambda key, value: real_number(key, value, unit="s"),
    "max_flow": lambda key, value: real_number(key, value, 1e-4, unit="people/s"),
    "area": shape_check(as_area),
    "positions": shape_check(as_points),
    **dict.fromkeys(("count", "capacity"), lambda key, n: whole_number(key, n, 1, MAX_WALKERS)),
    "group": lambda key, value: whole_number(key, value, 0, 1),
    "speed_spread": lambda key, value: real_number(key, value, 0.0, FASTEST_WALK_M_S, "m/s"),
    **dict.fromkeys(("delay", "stay", "service_time"), as_delay),
    "gather_density": lambda key, value: real_number(key, value, 0.01, 10.0, "people/m2"),
    "rate": as_rate,
    "arrivals": choice_check(("steady", "poisson")),
    "schedule": table_check(Schedule),
    "journey": _journey,
    "companions": lambda key, value: Shares(key, value, _party_size),
    "one_way": _flag,
    "start": lambda key, value: real_number(key, value, unit="s"),
    "cycle": lambda key, value: real_number(key, value, 0.1, unit="s"),
}


@dataclass(frozen=True, kw_only=True)
class Named:
    """Base of all parts and levels. Shapes are in metres, in any form that `geometry` reads."""

    name: str | None = None
    """For messages, pictures and `info`. A plan numbers the parts that have none."""

    _own_checks: ClassVar[Mapping[str, Check]] = {}

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name not in self.derived_keys and not (value is field.default is None):
                check = self._own_checks.get(field.name) or _CHECKS[field.name]
                object.__setattr__(self, field.name, check(field.name, value))

    @property
    def derived_keys(self) -> tuple[str, ...]:
        """The fields that follow from others, and so belong in no file."""
        return ()

    def _derive(self, source: str, **values: Any) -> None:
        for key, value in values.items():
            # A copy of a part hands its own values back.
            given = getattr(self, key)
            is_own = given is None or (type(given) is type(value) and given == value)
            require(is_own, f"Give `{key}` or `{source}`, not both.")
            object.__setattr__(self, key, value)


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
    schedule: Schedule | None = None
    """When it is open, as for the doors of a train. By default it always is."""
    capacity: int | None = None
    """The most people that it takes each time that it opens."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.line is None:
            require(self.area is not None, "The key 'area' is missing, or 'line' for a door.")
        else:
            self._derive("line", area=opening_of(self.line).box(_STRIP_M, _STRIP_M))

    @property
    def derived_keys(self) -> tuple[str, ...]:
        return () if self.line is None else ("area",)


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
    journey: str | Mapping[str, float] | None = None
    """The name of their journey, or the share of them that takes each of several."""
    companions: Mapping[int, float] | None = None
    """The share of them that walks in a party of each size. By default all walk alone."""

    def __post_init__(self) -> None:
        super().__post_init__()
        has_speeds = self.speed is not None or self.speed_spread is not None
        require(not (self.population and has_speeds), "Give a population or a speed, not both.")
        require(
            self.journey is None or (self.exit is None and self.knows is None),
            "A journey ends at its own exits, so give it without `exit` and `knows`.",
        )

    @property
    def journey_names(self) -> list[str]:
        """The names of the journeys that any of them may take."""
        return [self.journey] if isinstance(self.journey, str) else list(self.journey or ())


@dataclass(frozen=True, kw_only=True)
class Occupants(People):
    """A crowd that is there at the start, anywhere in an area or on given seats."""

    area: Shape = None
    count: int = None  # type: ignore[assignment]
    delay: Delay = 0.0
    """Seconds before each sets off, the range of a uniform draw, a `LogNormal` or its name."""
    gather_density: float | None = None
    """If given, they stand at this many people/m2 round a spot that each episode draws anew."""
    positions: Shape = None
    """In place of `area` and `count`: a point for each person. A party takes points in a row."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.positions is None:
            for key in ("area", "count"):
                require(getattr(self, key) is not None, f"The key {key!r} is missing.")
            return
        require(self.gather_density is None, "Give `gather_density` or `positions`, not both.")
        seats = shapely.get_parts(self.positions)
        points = shapely.get_coordinates(seats)
        gaps, others = KDTree(points).query(points, 2)
        require(
            gaps[:, 1].min() >= _SEAT_M,
            f"positions: Numbers {' and '.join(map(str, sorted(others[gaps[:, 1].argmin()] + 1)))} "
            f"are less than {_SEAT_M:g} m apart.",
        )
        area = shapely.union_all(shapely.buffer(seats, _SEAT_M, cap_style="square"))
        self._derive("positions", area=area, count=len(seats))

    @property
    def derived_keys(self) -> tuple[str, ...]:
        return () if self.positions is None else ("area", "count")


@dataclass(frozen=True, kw_only=True)
class Inflow(People):
    """People who come into an area over time. If it is full, they wait for room."""

    rate: Rate
    """In people/s, or pairs [time, rate], of which each rate holds until the next time."""
    start: float = 0.0
    """Nobody comes before this time, in seconds."""
    arrivals: str = "steady"
    """Whether they come at even intervals, "steady", or at random ones, "poisson"."""
    schedule: Schedule | None = None
    """If given, they come only while it is open, as from one train after another."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.count <= self.demand.most_people,
            f"count is {self.count:,}, but its rate and schedule let in only "
            f"{self.demand.most_people:,.0f}. Lower the count, or let them come for longer.",
        )

    @property
    def demand(self) -> Demand:
        """The rate, the start and the schedule as one curve."""
        return Demand(self.rate, self.start, self.schedule)


@dataclass(frozen=True, kw_only=True)
class Gate(Part):
    """A line that nobody crosses while it is shut. An action shuts it for part of each cycle."""

    line: Shape
    cycle: float = 6.0
    """In seconds."""
    schedule: Schedule | None = None
    """When it is open. By default it always is."""
    service_time: Delay | None = None
    """For a turnstile: the seconds from one person to the next, in any form that `delay` takes."""
    one_way: bool = False
    """Whether people may cross only from the line's left to its right."""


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
