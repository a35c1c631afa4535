"""`Plan`: floors, their exits, and the people and fittings on them."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import shapely
import shapely.affinity

from crowd_gym.arrays import Floats
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.toml_files import located, write_scenario_table
from crowd_gym.limits import MAX_LENGTH, MAX_PLAN_EDGES, MAX_WALKERS, check_limit
from crowd_gym.plans.doors import Door, advice_on_area, fit_door, passage_width
from crowd_gym.plans.geometry import Shape, as_floor, one_frame
from crowd_gym.plans.journeys import Journey, Pieces, Queue, WaitingArea, Waypoint
from crowd_gym.plans.levels import (
    Floor,
    Stair,
    check_edges_apart,
    check_floors,
    check_stair,
    require_room,
)
from crowd_gym.plans.parts import (
    Exit,
    Gate,
    Inflow,
    MeasuringArea,
    MeasuringLine,
    Named,
    Occupants,
    Part,
    People,
    Sign,
    from_table,
)
from crowd_gym.plans.versions import digest_of, newer_keys
from crowd_gym.plans.writing import as_plain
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
JOURNEY_KINDS: Mapping[str, type[Named]] = {
    "waypoints": Waypoint,
    "waiting_areas": WaitingArea,
    "queues": Queue,
    "journeys": Journey,
}
LEVEL_KINDS: Mapping[str, type[Named]] = {"floors": Floor, "stairs": Stair}
KINDS: Mapping[str, type[Named]] = {**LEVEL_KINDS, **PART_KINDS, **JOURNEY_KINDS}
MAX_PARTS = 1_000
"""Parts of one kind in a plan."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """A checked floor plan, in metres. Each part may also be given as a dict of its fields.

    Attributes:
        walkable: The floor: a polygon whose holes are obstacles. With `floors`, the ground they
            cover.
        floors: A building's floors, in place of `walkable`.
        stairs: The stairs, ramps and escalators between the floors.
        exits: The ways out.
        crowds: The people who are there at the start.
        inflows: The people who enter over time.
        gates: The gates and turnstiles.
        signs: The exit signs. If none are given, each exit has one that is seen from everywhere.
        lines: The measurement lines.
        areas: The measurement areas.
        waypoints: The stages that people walk through.
        waiting_areas: The stages in which people spread out and wait.
        queues: The stages in which people stand in line.
        journeys: The lists of stages that people can follow.
        cell: The side of the routing grid's cells in `CrowdEvacuation-v0`. The default is 0.1 m, or
            more on a large floor.
        source: The file that it came from, for messages.

    Raises:
        SettingError: If a part is unsound, lies off the floor, or names something that isn't there.

    Examples:
        >>> door = Exit(name="street", line=[(0, 4), (0, 5)])
        >>> guests = Occupants(area=[(2, 2), (8, 2), (8, 8), (2, 8)], count=30)
        >>> room = [(0, 0), (9, 0), (9, 9), (0, 9)]
        >>> Plan(walkable=room, exits=[door], crowds=[guests]).head_count
        30
    """

    walkable: Shape = None
    floors: Sequence[Floor] = ()
    stairs: Sequence[Stair] = ()
    exits: Sequence[Exit] = ()
    crowds: Sequence[Occupants] = ()
    inflows: Sequence[Inflow] = ()
    gates: Sequence[Gate] = ()
    signs: Sequence[Sign] = ()
    lines: Sequence[MeasuringLine] = ()
    areas: Sequence[MeasuringArea] = ()
    waypoints: Sequence[Waypoint] = ()
    waiting_areas: Sequence[WaitingArea] = ()
    queues: Sequence[Queue] = ()
    journeys: Sequence[Journey] = ()
    cell: float | None = None
    source: str = field(default="", compare=False)

    @one_frame()
    def __post_init__(self) -> None:
        for kind in LEVEL_KINDS:
            object.__setattr__(self, kind, self._checked_parts(kind))
        with located("plan.walkable"):
            object.__setattr__(self, "walkable", self._checked_ground())
        check_floors(self.floors)
        if self.cell is not None:
            object.__setattr__(self, "cell", real_number("plan.cell", self.cell, 0.02, 1.0, "m"))
        for kind in (*PART_KINDS, *JOURNEY_KINDS):
            object.__setattr__(self, kind, self._checked_parts(kind))
        check_edges_apart(list(self._edges_taken()))
        self._check_names()
        if self.journeys:
            self._check_journeys()
        check_limit("the number of people in the plan", self.head_count, MAX_WALKERS)

    def __repr__(self) -> str:
        # Stored runs know a setting by its repr, so the digest must change with any edit.
        kinds = [*LEVEL_KINDS] * bool(self.floors) + [*PART_KINDS]
        kinds += JOURNEY_KINDS if any(getattr(self, kind) for kind in JOURNEY_KINDS) else ()
        digest = digest_of(self.walkable, self.cell, [getattr(self, kind) for kind in kinds])
        size = f"{self.walkable.area:,.0f} m2, {self.head_count:,} people"
        return f"<Plan {digest} of {size}, exits: {', '.join(self.exit_names) or 'none'}>"

    def save(
        self, path: PathLike, *, env: str = "CrowdEvacuation-v1", overwrite: bool = False
    ) -> None:
        """Write the plan as a scenario file that names no other file.

        Args:
            path: Where to write. The name should end in `.toml`.
            env: The id of the environment that the file names.
            overwrite: Whether to replace a file that exists.

        Raises:
            FileError: If the file exists, or can't be written. Nothing is changed then.
            LimitError: If the file would be too large to read again.
        """
        write_scenario_table(path, {"env": env, "plan": as_plain(self)}, overwrite=overwrite)

    @property
    def derived_keys(self) -> tuple[str, ...]:
        """The fields that follow from others, and so belong in no file."""
        return ("walkable",) if self.floors else ()

    @functools.cached_property
    def stages(self) -> Mapping[str, Part]:
        """All that a journey can name: gates, waypoints, waiting areas, queues and exits."""
        parts = (*self.gates, *self.waypoints, *self.waiting_areas, *self.queues, *self.exits)
        return {str(part.name): part for part in parts}

    def newer_features(self, since: int) -> Iterator[tuple[Named, str]]:
        """Yield each part that needs a version of the scenario file or a later one, and why."""
        for kind in KINDS:
            for part in getattr(self, kind):
                if kind in JOURNEY_KINDS:
                    yield part, f"A plan with {kind}"
                if isinstance(part, Inflow) and isinstance(part.rate, tuple):
                    yield part, "A changing rate"
                keys = [key for key in newer_keys(part, since) if key != "floor"]
                yield from ((part, f"The key {key!r}") for key in keys)

    @property
    def levels(self) -> tuple[Floor | Stair, ...]:
        """The floors and then the stairs, as `crowd.floors` numbers them."""
        return (*self.storeys, *self.stairs)

    @functools.cached_property
    def storeys(self) -> tuple[Floor, ...]:
        """The floors, or the one that `walkable` stands for."""
        return tuple(self.floors) or (Floor(name="ground", walkable=self.walkable),)

    @functools.cached_property
    def all_signs(self) -> Sequence[Sign]:
        """The signs, or if there are none, one for each exit that is seen from everywhere."""
        everywhere = self.walkable.envelope
        return self.signs or [
            Sign(name=name, area=everywhere, exit=name) for name in self.exit_names
        ]

    def laid_out(self, shifts: Floats) -> Shape:
        """All levels as one shape, each moved by its row of `shifts`."""
        if len(self.levels) == 1:
            return shapely.affinity.translate(self.walkable, *shifts[0])
        pairs = zip(self.levels, shifts, strict=True)
        moved = [shapely.affinity.translate(level.walkable, *shift) for level, shift in pairs]
        return shapely.union_all(moved, grid_size=1e-3)

    def elevations_of(self, stair: Stair) -> tuple[float, float]:
        """Of a stair's foot and of its head."""
        lower, upper = (self.floors[self.floor_number(n)] for n in (stair.lower, stair.upper))
        return lower.elevation, upper.elevation

    def level_of(self, part: Part) -> int:
        """The place of a part's floor in `levels`."""
        is_clear = part.floor is not None or len(self.storeys) == 1
        require(is_clear, "The plan has several floors, so this needs the key 'floor'.")
        return 0 if part.floor is None else self.floor_number(part.floor)

    def floor_number(self, name: str) -> int:
        """The place of a floor in `levels`."""
        names = [str(floor.name) for floor in self.storeys]
        if name not in names:
            raise SettingError(unknown_name("floor", name, names))
        return names.index(name)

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

    @functools.cached_property
    def doors(self) -> Mapping[str, Door]:
        """Each exit that is a line, by name, as it fits the walls of its floor."""
        doors = {}
        for part in (part for part in self.exits if part.line is not None):
            with located(f"plan.exits {part.name!r}"):
                doors[str(part.name)] = fit_door(part.line, self.floor_of(part))
        return doors

    def floor_of(self, part: Part) -> Shape:
        """The walkable area of the floor that a part stands on."""
        return self.storeys[self.level_of(part)].walkable

    def door_width(self, name: str) -> float | None:
        """Return the clear width of an exit's door.

        Args:
            name: The exit's name.

        Returns:
            The width in metres of the wall or passage that its `line` spans, or of the passage
            that its `area` fills from wall to wall. Any other area has no door, and gives None.

        Raises:
            SettingError: If no exit has this name.

        Examples:
            >>> door = Exit(name="street", line=[(0, 4), (0, 5.2)])
            >>> room = [(0, 0), (9, 0), (9, 9), (0, 9)]
            >>> Plan(walkable=room, exits=[door]).door_width("street")
            1.2
        """
        if name not in self.exit_names:
            raise SettingError(unknown_name("exit", name, self.exit_names))
        if name in self.doors:
            return round(self.doors[name].width, 3)
        part = self.exits[self.exit_names.index(name)]
        return passage_width(part.area, self.floor_of(part))

    def door_warnings(self) -> list[str]:
        """Find the exit areas that lie against a wall like doors.

        Such an area lets out more people than a door of its width, so a run ends too early.

        Returns:
            A sentence for each, which says which `line` to give instead.
        """
        return [
            f"Exit {part.name!r} {advice}"
            for part in self.exits
            if part.line is None
            and (advice := advice_on_area(part.area, self.floor_of(part), part.max_flow))
        ]

    @contextlib.contextmanager
    def blaming(self, part: Named) -> Iterator[None]:
        """Add the file and a part's place in it to our errors."""
        kind = next(kind for kind, cls in KINDS.items() if isinstance(part, cls))
        with located(self.source), located(f"plan.{kind} {part.name!r}"):
            yield

    def _checked_ground(self) -> Shape:
        if not self.floors:
            require(self.walkable is not None, "A plan needs `walkable`, or `floors`.")
            require_room(floor := as_floor(self.walkable))
            return floor
        shapes = [level.walkable for level in self.levels]
        check_limit(
            "the number of corners", shapely.get_num_coordinates(shapes).sum(), MAX_PLAN_EDGES
        )
        ground = shapely.union_all(shapes)
        left, bottom, right, top = ground.bounds
        check_limit("the span of the floors in m", max(right - left, top - bottom), MAX_LENGTH)
        # A copy of a plan hands its own ground back.
        is_own = isinstance(self.walkable, shapely.Geometry) and self.walkable.equals(ground)
        require(self.walkable is None or is_own, "Give `walkable` or `floors`, not both.")
        return ground

    def _checked_parts(self, kind: str) -> tuple[Named, ...]:
        given = getattr(self, kind)
        is_list = isinstance(given, list | tuple)
        require(is_list, f"plan.{kind} must be a list. In a file, head each [[plan.{kind}]].")
        check_limit(f"the number of plan.{kind}", len(given), MAX_PARTS)
        parts: dict[str | None, Named] = {}
        for number, each in enumerate(given, 1):
            name = each.get("name") if isinstance(each, Mapping) else getattr(each, "name", None)
            with located(f"plan.{kind} {name!r:.60}" if name else f"plan.{kind}, number {number}"):
                part = from_table(KINDS[kind], each)
                if part.name is None:
                    # Stages share their names with the exits, whose own are bare numbers.
                    prefix = f"{kind[:-1].replace('_', ' ')} " * (kind in JOURNEY_KINDS)
                    part = dataclasses.replace(part, name=f"{prefix}{number}")
                require(part.name not in parts, f"Two {kind} have this name.")
                if isinstance(part, Stair):
                    require(len(self.floors) > 1, "A stair needs two plan.floors.")
                    ends = (self.floors[self.floor_number(n)] for n in (part.lower, part.upper))
                    check_stair(part, *ends)
                elif isinstance(part, Part):
                    self._check_place(part)
                parts[part.name] = part
        return tuple(parts.values())

    def _edges_taken(self) -> Iterator[tuple[str, str, Shape]]:
        """The place in the file, the floor and the line of each stair's end and door in a wall."""
        for stair in self.stairs:
            for floor, line in ((stair.lower, stair.foot), (stair.upper, stair.head)):
                yield f"plan.stairs {stair.name!r}", floor, line
        for name, door in self.doors.items():
            floor = str(self.storeys[self.level_of(self.stages[name])].name)
            yield from ((f"plan.exits {name!r}", floor, gap.line) for gap in door.openings)

    def _check_names(self) -> None:
        """Refuse a name that stands for two things, or for nothing."""
        kind_of = {part.name: kind for kind in ("gates", "exits") for part in getattr(self, kind)}
        for kind in JOURNEY_KINDS:
            for part in getattr(self, kind):
                with self.blaming(part):
                    other = kind_of.setdefault(part.name, kind)
                    require(other == kind, f"One of plan.{other} has this name too.")
        openers = [str(part.name) for part in (*self.exits, *self.gates)]
        for area in (area for area in self.waiting_areas if area.until):
            with self.blaming(area), located("until"):
                self._require_one("exit or gate", str(area.until), openers)
        for journey in self.journeys:
            with self.blaming(journey):
                for name in itertools.chain(*journey.choices):
                    self._require_one("stage", name, self.stages)
        names = [str(journey.name) for journey in self.journeys]
        for people, name in ((each, name) for each in self.people for name in each.journey_names):
            with self.blaming(people):
                if name not in names:
                    raise SettingError(unknown_name("journey", name, names))

    def _require_one(self, what: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            raise SettingError(unknown_name(what, name, known))
        # Older plans may have a gate and an exit of one name, which is a fault only when used.
        is_both = name in self.exit_names and any(gate.name == name for gate in self.gates)
        require(not is_both, f"{name!r} is the name of a gate and of an exit. Rename one.")

    def _check_journeys(self) -> None:
        """Refuse a journey that has no end, or that leads to where nobody can walk."""
        pieces = Pieces(self.storeys, self.stairs)

        @functools.cache
        def under(part: Part) -> set[int]:
            return pieces.under(self.level_of(part), self._footing(part))

        def require_way(start: Part, names: Sequence[str]) -> None:
            reached = pieces.reached_from(under(start))
            require(
                any(reached & under(self.stages[name]) for name in names),
                f"Nobody can walk from {start.name!r} to {' or '.join(map(repr, names))}: no "
                "floor, stair or escalator leads there.",
            )

        for journey in self.journeys:
            with self.blaming(journey):
                journey.require_end(self.exit_names)
                for choice, following in itertools.pairwise(journey.choices):
                    for name in choice:
                        require_way(self.stages[name], following)
            for people in (each for each in self.people if journey.name in each.journey_names):
                with self.blaming(people), located(f"journey {journey.name!r}"):
                    require_way(people, journey.choices[0])

    def _footing(self, part: Part) -> Shape:
        """Where people stand when they are at a part."""
        if isinstance(part, Exit) and (door := self.doors.get(str(part.name))):
            return shapely.union_all(
                [gap.box(0, gap.bulge + 0.01) for gap in door.openings + door.crossings]
            )
        return vars(part).get("area") or vars(part)["line"]

    def _check_place(self, part: Part) -> None:
        values, floor = vars(part), self.floor_of(part)
        if "area" in values:
            on_floor = floor.intersection(values["area"]).area
        else:
            on_floor = floor.intersection(values["line"]).length
        if values.get("positions") is not None:
            is_on = shapely.intersects(floor, shapely.get_parts(values["positions"]))
            require(is_on.all(), f"Position {is_on.argmin() + 1} lies outside the walkable floor.")
        require(on_floor > 0, "It lies outside the walkable floor.")
        if isinstance(part, Queue):
            in_walls = part.line.length - on_floor
            require(
                in_walls < 0.01, f"{in_walls:.2f} m of its line lie outside the walkable floor."
            )
        for name in (values.get("exit"), *(values.get("knows") or ())):
            if name is not None and name not in self.exit_names:
                raise SettingError(unknown_name("exit", name, self.exit_names))
