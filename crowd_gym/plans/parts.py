"""What stands on a floor plan. Each part is frozen, and checks its own values."""

import dataclasses
import inspect
import re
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
    """The base of all parts and levels of a plan.

    Attributes:
        name: What it is called in messages, pictures and `info`. A plan numbers the parts that have
            no name.
    """

    name: str | None = None

    _own_checks: ClassVar[Mapping[str, Check]] = {}

    def __init_subclass__(cls) -> None:
        """Add the inherited fields to the docstring, so that `help` explains them all."""
        own, inherited = (inspect.cleandoc(each.__doc__ or "") for each in cls.__mro__[:2])
        entries = re.findall(r"^    (\w+)(: .*(?:\n {8}.*)*)", inherited, re.MULTILINE)
        added = "".join(f"\n    {key}{text}" for key, text in entries if f"    {key}: " not in own)
        cls.__doc__ = re.sub(r"Attributes:(\n .*)+", lambda found: found[0] + added, own)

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
    """The base of all that stands on a floor.

    Attributes:
        floor: The name of its floor, which a plan of one floor doesn't need.
    """

    floor: str | None = None


@dataclass(frozen=True, kw_only=True)
class Exit(Part):
    """A way out. People leave when they reach it, unless another exit is assigned to them.

    Attributes:
        area: A polygon. People leave on stepping into it from any side. For a door, give `line`.
        line: In place of `area`: the two ends of a door in a wall, or across a passage. Its width
            limits the flow.
        closes_at: When it shuts for good, in seconds. Those who head for it then choose another.
        max_flow: The most that it lets out, in people/s.
        schedule: When it is open, as for the doors of a train. By default it always is.
        capacity: The most people that it takes each time that it opens.

    Examples:
        >>> Exit(name="street", line=[(0, 4), (0, 5)]).line.length
        1.0
    """

    area: Shape = None
    line: Shape = None
    closes_at: float | None = None
    max_flow: float | None = None
    schedule: Schedule | None = None
    capacity: int | None = None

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
    """The base of `Occupants` and `Inflow`.

    Attributes:
        area: Where they stand or enter. A Shapely polygon, its WKT, or a list of corners, in
            metres.
        count: How many they are.
        speed: Their mean desired speed in m/s. The default is the setting `desired_speed`.
        speed_spread: The standard deviation of that speed. The default is the setting of this name,
            or 0 if `speed` is given.
        exit: The exit that they use whatever the signs say. By default each one chooses.
        knows: Their exit familiarity: the names of the exits that they choose among. The default is
            all.
        population: Speeds by age, in place of `speed`: "imo" for IMO's passengers, "rimea" for
            RiMEA's.
        speed_up: Their speed up the slope of a stair, in m/s. By default it follows from the speed
            on the level.
        speed_down: Their speed down the slope of a stair, likewise.
        group: Their stream in `crowd.groups`: 0 or 1.
        journey: The name of their journey, or the share of them that takes each of several.
        companions: The share of them that walks in a party of each size. By default all walk alone.
    """

    area: Shape
    count: int
    speed: float | None = None
    speed_spread: float | None = None
    exit: str | None = None
    knows: Sequence[str] | None = None
    population: str | None = None
    speed_up: float | None = None
    speed_down: float | None = None
    group: int = 0
    journey: str | Mapping[str, float] | None = None
    companions: Mapping[int, float] | None = None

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
    """A crowd that is there at the start, anywhere in an area or on given seats.

    Attributes:
        area: Where they stand. A Shapely polygon, its WKT, or a list of corners, in metres.
        count: How many they are.
        delay: The pre-movement time in seconds: a number, the range of a uniform draw, a
            `LogNormal`, or "imo_day" or "imo_night".
        gather_density: The initial density in people/m2. If it is given, they stand round a spot
            that each episode draws anew.
        positions: In place of `area` and `count`: a point for each person. A party takes points in
            a row.
    """

    area: Shape = None
    count: int = None  # type: ignore[assignment]
    delay: Delay = 0.0
    gather_density: float | None = None
    positions: Shape = None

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
    """People who come into an area over time. If it is full, they wait for room.

    Attributes:
        rate: The people who arrive each second. It may be a list of pairs [time, rate], of which
            each rate holds until the next time.
        start: Nobody comes before this time, in seconds.
        arrivals: Whether they come at even intervals, "steady", or at random ones, "poisson".
        schedule: If given, they come only while it is open, as from one train after another.
    """

    rate: Rate
    start: float = 0.0
    arrivals: str = "steady"
    schedule: Schedule | None = None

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
    """A line that nobody crosses while it is shut. An action shuts it for part of each cycle.

    Attributes:
        line: Its two ends, in metres.
        cycle: The length of its cycle, in seconds.
        schedule: When it is open. By default it always is.
        service_time: For a turnstile: the seconds from one person to the next, in any form that
            `delay` takes.
        one_way: Whether people may cross only from the line's left to its right.
    """

    line: Shape
    cycle: float = 6.0
    schedule: Schedule | None = None
    service_time: Delay | None = None
    one_way: bool = False


@dataclass(frozen=True, kw_only=True)
class Sign(Part):
    """An exit sign. While an action lights it, it redirects people in its area to its exit.

    Attributes:
        area: From where it is seen. A Shapely polygon, its WKT, or a list of corners, in metres.
        exit: The name of the exit that it points to.
    """

    area: Shape
    exit: str


@dataclass(frozen=True, kw_only=True)
class MeasuringLine(Part):
    """A measurement line, which counts each person who crosses it once.

    Attributes:
        line: Its two ends, in metres.
    """

    line: Shape


@dataclass(frozen=True, kw_only=True)
class MeasuringArea(Part):
    """A measurement area, which reports the density and the mean speed of the people in it.

    Attributes:
        area: A Shapely polygon, its WKT, or a list of corners, in metres.
    """

    area: Shape
