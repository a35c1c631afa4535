"""`Plan`: a floor, its exits, and the people and fittings on it."""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.toml_files import check_keys, located
from crowd_gym.limits import MAX_WALKERS, check_limit
from crowd_gym.plans.geometry import Shape, as_floor, one_frame
from crowd_gym.plans.parts import (
    Exit,
    Gate,
    Inflow,
    MeasuringArea,
    MeasuringLine,
    Occupants,
    Part,
    People,
    Sign,
)
from crowd_gym.settings import real_number, require

PART_KINDS: Mapping[str, type[Part]] = {
    "exits": Exit,
    "crowds": Occupants,
    "inflows": Inflow,
    "gates": Gate,
    "signs": Sign,
    "lines": MeasuringLine,
    "areas": MeasuringArea,
}
MAX_PARTS = 1_000
"""Parts of one kind in a plan."""
_SMALLEST_FLOOR_M2 = 0.25


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """A checked floor plan, in metres. A part may be given as a dict of its fields."""

    walkable: Shape
    """The floor: a polygon whose holes are obstacles."""
    exits: Sequence[Exit]
    crowds: Sequence[Occupants] = ()
    inflows: Sequence[Inflow] = ()
    gates: Sequence[Gate] = ()
    signs: Sequence[Sign] = ()
    """With none given, each exit has one that is seen from the whole floor."""
    lines: Sequence[MeasuringLine] = ()
    areas: Sequence[MeasuringArea] = ()
    cell: float | None = None
    """Side of the routing grid's cells. The default is 0.1 m, or more on a very large floor."""
    source: str = field(default="", compare=False)
    """The file that it came from, for messages."""

    @one_frame()
    def __post_init__(self) -> None:
        with located("plan.walkable"):
            object.__setattr__(self, "walkable", as_floor(self.walkable))
            require(
                self.walkable.area >= _SMALLEST_FLOOR_M2,
                f"The floor covers only {self.walkable.area:.2g} m2. Coordinates must be metres, "
                "not degrees of longitude and latitude.",
            )
        if self.cell is not None:
            object.__setattr__(self, "cell", real_number("plan.cell", self.cell, 0.02, 1.0, "m"))
        for kind in PART_KINDS:
            object.__setattr__(self, kind, self._checked_parts(kind))
        require(len(self.exits) > 0, "plan.exits: A plan needs at least one exit.")
        require(self.head_count > 0, "plan.crowds: A plan needs at least one crowd or inflow.")
        check_limit("the number of people in the plan", self.head_count, MAX_WALKERS)

    def __repr__(self) -> str:
        # Stored runs know a setting by its repr, so the digest must change with any edit.
        parts = [[vars(part) for part in getattr(self, kind)] for kind in PART_KINDS]
        whole = json.dumps([self.walkable, self.cell, parts], default=lambda shape: shape.wkb_hex)
        digest = hashlib.sha256(whole.encode()).hexdigest()[:12]
        size = f"{self.walkable.area:,.0f} m2, {self.head_count:,} people"
        return f"<Plan {digest} of {size}, exits: {', '.join(self.exit_names)}>"

    @property
    def people(self) -> tuple[People, ...]:
        """The crowds and then the inflows, in the order of their rows in `env.crowd`."""
        return (*self.crowds, *self.inflows)

    @property
    def head_count(self) -> int:
        return sum(people.count for people in self.people)

    @property
    def exit_names(self) -> list[str]:
        return [str(part.name) for part in self.exits]

    @contextlib.contextmanager
    def blaming(self, part: Part) -> Iterator[None]:
        """Add the file and a part's place in it to our errors."""
        kind = next(kind for kind, cls in PART_KINDS.items() if isinstance(part, cls))
        with located(self.source), located(f"plan.{kind} {part.name!r}"):
            yield

    def _checked_parts(self, kind: str) -> tuple[Part, ...]:
        given = getattr(self, kind)
        is_list = isinstance(given, list | tuple)
        require(is_list, f"plan.{kind} must be a list. In a file, head each [[plan.{kind}]].")
        check_limit(f"the number of plan.{kind}", len(given), MAX_PARTS)
        parts: dict[str | None, Part] = {}
        for number, each in enumerate(given, 1):
            name = each.get("name") if isinstance(each, Mapping) else getattr(each, "name", None)
            with located(f"plan.{kind} {name!r:.60}" if name else f"plan.{kind}, number {number}"):
                part = _as_part(PART_KINDS[kind], each)
                if part.name is None:
                    part = dataclasses.replace(part, name=str(number))
                require(part.name not in parts, f"Two {kind} have this name.")
                self._check_place(part)
                parts[part.name] = part
        return tuple(parts.values())

    def _check_place(self, part: Part) -> None:
        values = vars(part)
        if "area" in values:
            on_floor = self.walkable.intersection(values["area"]).area
        else:
            on_floor = self.walkable.intersection(values["line"]).length
        require(on_floor > 0, "It lies outside the walkable floor.")
        if values.get("exit") is not None and values["exit"] not in self.exit_names:
            raise SettingError(unknown_name("exit", values["exit"], self.exit_names))


def _as_part(kind: type[Part], given: Any) -> Part:
    if isinstance(given, kind):
        return given
    defaults = {each.name: each.default for each in dataclasses.fields(kind)}
    required = [name for name, value in defaults.items() if value is dataclasses.MISSING]
    check_keys(given, defaults, required)
    return kind(**given)
