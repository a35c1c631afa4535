"""`State`: every array that a run changes, for all worlds, and the calls into the kernels."""

import functools
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.errors import OverfullError
from crowd_gym.limits import MAX_BATCH_WALKERS, MAX_MESH_FIELDS, check_limit
from crowd_gym.physics.engine.threads import Team, plan_threads, run_threads
from crowd_gym.physics.models.people import sight, state, view
from crowd_gym.physics.models.people.loop import Span, advance
from crowd_gym.physics.models.people.state import Site, Terrain, Work, World
from crowd_gym.physics.models.people.survey import Census, find_pressures, take_census
from crowd_gym.physics.simd.lanes import WIDTH
from crowd_gym.physics.simd.points import CARD
from crowd_gym.plans.meshing.venue import Venue, venue_of
from crowd_gym.settings import require
from crowd_gym.simulation.settings import PeopleSettings

_CONTACTS_PER_PERSON, _SPARE_CONTACTS = 16, 4096
_COST_IN_SUBSTEPS = 3
"""Of one substep, against the engine's."""
_SHARED_ARRAYS = Work._fields.index("board") + 1
_NO_FILM = np.zeros((0, 0, 0), np.float32)
_own = threading.local()


@dataclass(frozen=True, repr=False)
class Snapshot:
    """A copy of some worlds at one moment, for `Simulation.restore`. It can be pickled."""

    worlds: Ints
    arrays: World
    keys: Array
    ticks: Ints
    venues: Sequence[Venue]
    owed_s: float
    owner: tuple[Any, ...]
    """What a simulation must share with the one that the snapshot is of."""


class State:
    """The arrays are as large as the largest venue needs, so a snapshot is a copy of them."""

    def __init__(
        self, settings: PeopleSettings, worlds: int, capacity: int, robot_radii: Sequence[float]
    ) -> None:
        self.settings, self.worlds, self.robots = settings, worlds, len(robot_radii)
        self.robot_radius = max(robot_radii, default=0.0)
        self.venue = venue_of(settings.plan, settings.radius)
        self.venues, self._record = [self.venue] * worlds, _record_of(settings)
        self.keys, self.ticks = np.zeros(worlds, np.uint64), np.zeros(worlds, np.int64)
        self.owed_s = 0.0
        """The time that steps have asked for, less the whole substeps that were run."""
        self.arrays = World(
            *(
                np.zeros((worlds, *shape), kind)
                for shape, kind in self._layout(self.venue, capacity)
            )
        )
        self.unready: set[int] = set()
        """Worlds whose start is still being set up."""
        self._surveys: dict[str, Any] = {}
        self._groups: dict[Venue, Ints] = {}

    @property
    def capacity(self) -> int:
        return int(self.arrays.people.shape[1]) - self.robots

    @property
    def tally(self) -> Array:
        return self.arrays.tally[:, 0]

    @property
    def times(self) -> Floats:
        return self.ticks * self.settings.dt

    def world(self, number: int) -> World:
        """Views of one world's arrays."""
        return World(*(array[number] for array in self.arrays))

    def robot_venue(self, world: int) -> Venue:
        """A world's venue as its robots know it."""
        return self.venues[world].for_robots(self.robot_radius)

    def make_room(self, venue: Venue, capacity: int) -> None:
        """Enlarge the arrays that are too small for a venue or for so many people."""
        self._enlarge([shape for shape, _ in self._layout(venue, capacity)])

    def clear(self, number: int, venue: Venue, settings: PeopleSettings, key: int) -> World:
        """Empty a world, and give it a venue. Return its arrays."""
        if venue is not self.venues[number]:
            self.make_room(venue, self.capacity)
            self.venues[number], self._groups = venue, {}
        world = self.world(number)
        for array in world:
            # The route fields aren't read until they have been written.
            if array is not world.ways:
                array.view(np.uint8).fill(0)
        world.settings[0] = self._record if settings is self.settings else _record_of(settings)
        self.keys[number], self.ticks[number] = key, 0
        world.targets["open"] = world.barriers["open"] = True
        world.targets["next_free"][: len(venue.site.targets)] = venue.site.targets["interval"]
        world.tally["harmful_force"], world.pilots["target"] = np.inf, state.NOWHERE
        self.unready.add(number)
        return world

    def begin(self, number: int) -> None:
        """Let the first tick happen in a world whose start has been set up."""
        self.unready.discard(number)
        self._run({self.venues[number]: np.array([number])}, 0, begins=True)

    def look(self, worlds: Iterable[int]) -> None:
        """Let the people of some worlds find their ways anew, after a change from outside."""
        self._run(self._grouped(world for world in worlds if world not in self.unready), 0)

    def advance(self, substeps: int, film: Array = _NO_FILM, film_stride: int = 0) -> None:
        """Run every world on. `film` is filled from world 0."""
        self._run(self.groups, substeps, film=film, film_stride=film_stride)
        self.ticks += substeps
        if self.tally["overflow"].any():
            self.tally["overflow"] = 0
            raise OverfullError(
                f"Bodies lie on top of each other: a world has over {_CONTACTS_PER_PERSON} "
                "contacts for each person. It has not run to the step's end. Remove some people."
            )

    @property
    def groups(self) -> dict[Venue, Ints]:
        """The worlds that are in each venue."""
        self._groups = self._groups or self._grouped(range(self.worlds))
        return self._groups

    def census(self) -> Census:
        """Who heads where and stands where, now. It is taken when it is first asked for."""
        if "census" not in self._surveys:
            plans = [venue.plan for venue in (self.venue, *self.groups)]
            exits, signs, gates, areas = (
                max(len(getattr(plan, kind)) for plan in plans)
                for kind in ("exits", "all_signs", "gates", "areas")
            )
            shapes = (2, exits), (4, signs), (gates,), (2, areas), (1,)
            census = Census(*(np.zeros((self.worlds, *shape)) for shape in shapes))
            for venue, worlds in self.groups.items():
                take_census(venue.site, self.arrays, worlds, self.times, census)
            self._surveys["census"] = census
        return self._surveys["census"]  # type: ignore[no-any-return]

    def highest_pressures(self) -> Floats:
        """Each world's highest crowd pressure now, in 1/s2."""
        if "pressure" not in self._surveys:
            self._surveys["pressure"] = highest = np.zeros(self.worlds)
            batch = self.arrays._replace(present=self.arrays.present.copy())
            find_pressures(_alone(), batch, self._work(self.venue.site), highest)
        return self._surveys["pressure"]  # type: ignore[no-any-return]

    def snapshot(self, worlds: Ints) -> Snapshot:
        arrays = World(*(array[worlds] for array in self.arrays))
        venues = [self.venues[world] for world in worlds]
        clock = self.keys[worlds], self.ticks[worlds]
        return Snapshot(worlds, arrays, *clock, venues, self.owed_s, self._owner)

    def restore(self, saved: Snapshot, worlds: Ints, shrinks: bool = False) -> None:
        """Make some worlds go on as those of a snapshot. If all do, the arrays may shrink too."""
        require(
            saved.owner == self._owner,
            "This snapshot is of a simulation with another plan, other robots or other settings.",
        )
        if shrinks:
            pairs = zip(self.arrays, saved.arrays, strict=True)
            self.arrays = World(*(a if a.shape == b.shape else b.copy() for a, b in pairs))
        self._enlarge([array.shape[1:] for array in saved.arrays])
        for array, part in zip(self.arrays, saved.arrays, strict=True):
            if array.shape[1:] != part.shape[1:]:
                array[worlds] = 0
            array[:, *map(slice, part.shape[1:])][worlds] = part
        self.keys[worlds], self.ticks[worlds], self.owed_s = saved.keys, saved.ticks, saved.owed_s
        for world, venue in zip(worlds.tolist(), saved.venues, strict=True):
            self.venues[world] = venue
        self.unready -= set(worlds.tolist())
        self._surveys, self._groups = {}, {}

    @property
    def _owner(self) -> tuple[Any, ...]:
        settings = self.settings
        return settings.plan, settings.dt, settings.radius, self.robots, self.robot_radius

    def _grouped(self, worlds: Iterable[int]) -> dict[Venue, Ints]:
        groups: dict[Venue, list[int]] = {}
        for world in worlds:
            groups.setdefault(self.venues[world], []).append(world)
        return {venue: np.array(own, np.int64) for venue, own in groups.items()}

    def _run(
        self,
        groups: dict[Venue, Ints],
        substeps: int,
        begins: bool = False,
        film: Array = _NO_FILM,
        film_stride: int = 0,
    ) -> None:
        """One compiled call for each venue. Threads take a world each, or share a large one."""
        self._surveys = {}
        size = _COST_IN_SUBSTEPS * int(self.tally["present"].max()) if substeps else 0
        threads, together = plan_threads(self.worlds, size, substeps, True)
        calls = []
        for venue, worlds in groups.items():
            span = Span(worlds, self.keys, self.ticks, substeps, begins, film, film_stride)
            calls.append((venue.site, self._terrain(venue), span, _alone()))
        shared = self._work(*calls[0][:2])[:_SHARED_ARRAYS] if together and calls else ()

        def run(team: Team) -> None:
            for site, terrain, span, apart in calls:
                if apart.counters[0] < len(span.worlds):
                    work = Work(*shared, *self._work(site, terrain)[len(shared) :])
                    advance(team if together else apart, site, terrain, self.arrays, work, span)

        run_threads(run, [()] * threads, together)

    def _terrain(self, venue: Venue) -> Terrain:
        site = (venue.for_robots(self.robot_radius) if self.robots else venue).site
        return Terrain(site.mesh, site.segments, site.calm_ways)

    def _work(self, site: Site, terrain: Terrain | None = None) -> Work:
        meshes = site.mesh, (terrain or site).mesh
        places = max(max(len(mesh.nodes), len(mesh.corners)) for mesh in meshes)
        return _work_for(self.arrays.people.shape[1], places, len(site.segments))

    def _layout(self, venue: Venue, capacity: int) -> list[tuple[tuple[int, ...], Any]]:
        """The shape and the type of each array of a `World`."""
        plan, site, robots = venue.plan, venue.site, self.robots
        rows, (targets, nodes) = robots + capacity, site.calm_slowness.shape
        fields = self.worlds * targets * nodes
        check_limit("the mesh's nodes times the exits times the worlds", fields, MAX_MESH_FIELDS)
        coming, lists = int(site.inflows["count"].sum()), max(len(plan.lines), len(plan.queues))
        check_limit("worlds times walkers", self.worlds * max(rows, coming), MAX_BATCH_WALKERS)
        check_limit(
            "worlds times walkers times lines", self.worlds * rows * lists, MAX_BATCH_WALKERS
        )
        may_change = self.settings.route_choice == "quickest" or len(site.barriers) > 0
        layout = {
            "settings": ((1,), self._record.dtype),
            "tally": ((1,), state.TALLY),
            "people": ((rows,), state.PERSON),
            "present": ((rows,), np.uint32),
            "table": ((state.RADIUS + 1, rows), np.float32),
            "coming": ((coming,), state.PERSON),
            "entered": ((len(plan.inflows),), np.int64),
            "due": ((len(plan.inflows),), np.int64),
            "targets": ((targets,), state.TARGET_STATE),
            "ways": ((targets * may_change, nodes, 5), np.float32),
            "queues": ((2, nodes * may_change), float),
            "members": ((len(plan.queues), rows), np.int32),
            "barriers": ((len(site.barriers),), state.BARRIER_STATE),
            "stair_counts": ((len(plan.stairs),), np.int64),
            "line_counts": ((len(plan.lines),), np.int64),
            "first_crossed": ((len(plan.lines), rows), np.float32),
            "passages": ((2,), np.int64),
            "machines": ((robots,), state.MACHINE),
            "pilots": ((robots,), state.PERSON),
            "commands": ((robots, 2), float),
        }
        return [layout[name] for name in World._fields]

    def _enlarge(self, shapes: Sequence[tuple[int, ...]]) -> None:
        arrays = list(self.arrays)
        for k, (array, shape) in enumerate(zip(self.arrays, shapes, strict=True)):
            if (size := (self.worlds, *map(max, shape, array.shape[1:]))) != array.shape:
                arrays[k] = np.zeros(size, array.dtype)
                arrays[k][tuple(map(slice, array.shape))] = array
        self.arrays = World(*arrays)


@functools.lru_cache(maxsize=8)
def _shared_kind(whole: np.dtype[np.void]) -> np.dtype[np.void]:
    names = sorted(set(whole.names or ()) & set(PeopleSettings.__dataclass_fields__))
    return np.dtype([(name, whole[name]) for name in names], align=True)


def _record_of(settings: PeopleSettings) -> np.void:
    """The model's own settings, in one kind of record for all tasks, which so share a kernel."""
    record = settings.as_record(np.float32)
    kind = _shared_kind(record.dtype)
    return np.array(tuple(record[name] for name in kind.names or ()), kind)[()]  # type: ignore[return-value]


def _alone() -> Team:
    """A team of one. Threads that are given the same one take its worlds in turn."""
    return Team(0, 1, np.zeros(1, np.int64))


def _work_for(people: int, places: int, segments: int) -> Work:
    """This thread's working memory, large enough for a world."""
    sizes = getattr(_own, "sizes", (-1, 0, 0))
    if people != sizes[0] or places > sizes[1] or segments > sizes[2]:
        _own.sizes = people, places, segments = (
            people,
            max(places, sizes[1]),
            max(segments, sizes[2]),
        )
        contacts = _CONTACTS_PER_PERSON * people + _SPARE_CONTACTS
        _own.work = Work(
            seen=np.zeros((sight.SEEN_ROWS, WIDTH * ((people // WIDTH + 2) | 1)), np.float32),
            cards=np.zeros((people + WIDTH, CARD), np.float32),
            cells=np.zeros(people, np.uint32),
            cell_starts=np.zeros(
                sight.CELLS_PER_PERSON * people + sight.SPARE_CELLS + 2, np.uint32
            ),
            places_seen=np.zeros((4, people), np.float32),
            board=np.zeros(1, state.BOARD),
            tally=np.zeros(1, state.TALLY),
            order=np.zeros(people, np.uint32),
            pairs=np.zeros((contacts, 2), np.uint32),
            brushes=np.zeros((4 * contacts, 2), np.uint32),
            hiding=np.zeros(segments, np.uint32),
            own=np.zeros((view.OWN_ROWS, WIDTH), np.float32),
            neighbours=np.zeros((WIDTH + 1) * people + WIDTH, np.uint32),
            starts=np.zeros((2, WIDTH + 1), np.uint32),
            costs=np.zeros(places),
            slowness=np.zeros(places),
            heap=np.zeros(places + 1, np.uint32),
            places=np.zeros(places, np.int32),
            onward=np.zeros(places, np.int32),
        )
    work: Work = _own.work
    return work
