"""`Simulation`: a batch's state for `crowd_gym.physics.models.people`, and the calls into it."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.envs.evacuation.crowd_settings import PeopleSettings
from crowd_gym.envs.evacuation.rules import FLOW_PER_WIDTH
from crowd_gym.envs.evacuation.scene import Pointer
from crowd_gym.errors import OverfullError
from crowd_gym.physics.engine.threads import Team, plan_threads, run_threads
from crowd_gym.physics.models.people import sight, state
from crowd_gym.physics.models.people.loop import Span, advance
from crowd_gym.physics.models.people.state import PERSON, PRESENT, SIGNED, TALLY, Site, Work, World
from crowd_gym.physics.models.people.survey import Census, find_detours
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, HEADING_X, HEADING_Y
from crowd_gym.physics.simd.lanes import WIDTH
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.plan import Plan
from crowd_gym.task import Task

_CONTACTS_PER_PERSON, _SPARE_CONTACTS = 16, 4096
_COST_IN_SUBSTEPS = 3
"""Of one substep, against the engine's."""
_own = threading.local()


class Simulation:
    """Its arrays are a task's `per_world` ones. Worlds run one by one, as each has its own mesh."""

    def __init__(self, task: Task[Any], plan: Plan) -> None:
        exits, signs, new = len(plan.exits), len(plan.all_signs), task.per_world
        self.venues, self._ways, self._queues = (new(dtype=object) for _ in range(3))
        self.people, self.tallies = new(task.n_agents, dtype=PERSON), new(dtype=TALLY)
        self._present, self._tables = new(task.n_agents, dtype=np.uint32), task.walkers
        self._is_calm, self._next_free = new(exits, dtype=bool), new(exits)
        self._entered, self._due = (new(len(plan.inflows), dtype=int) for _ in range(2))
        self.first_crossed = new(len(plan.lines), task.n_agents, dtype=np.float32)
        # One kind of record for all tasks, so that they share one compilation.
        kinds = [(name, task.values.dtype[name]) for name in task.values.dtype.names or ()]
        shared = sorted(kind for kind in kinds if kind[0] in PeopleSettings.__dataclass_fields__)
        self._constants = new(dtype=np.dtype(shared, align=True))
        self.exit_counts, self.stair_counts, self.line_counts, self.passages = (
            new(size, dtype=int) for size in (exits, len(plan.stairs), len(plan.lines), 2)
        )
        self._shut = new(len(plan.gates))
        self.sign_exits, self.capacities = new(signs, dtype=int), new(exits)
        """Each sign's exit, and an estimate of each exit's flow in people/s."""
        self.census = Census(
            new(2, exits), new(4, signs), new(len(plan.gates)), new(2, len(plan.areas))
        )

    @property
    def outside(self) -> Array:
        """(worlds, inflows): how many are due and have found no room."""
        return np.asarray(self._due - self._entered)

    def begin(self, world: int, venue: Venue) -> Array:
        """Give a world its venue. Return its people, who are yet to be described."""
        site = venue.site
        self.venues[world], self._ways[world] = venue, site.calm_ways.copy()
        self._queues[world], self._is_calm[world] = np.zeros((2, len(site.mesh.nodes))), True
        self.sign_exits[world] = site.signs["exit"]
        self._next_free[world] = site.exits["interval"]
        intervals = np.maximum(1 / (FLOW_PER_WIDTH * venue.exit_widths), site.exits["interval"])
        self.capacities[world] = 1 / intervals
        people: Array = self.people[world]
        return people

    def get_ready(self, task: Task[Any], world: int, faces_way: bool) -> None:
        """Let everyone choose an exit, and take the first census."""
        people, table = self.people[world], self._tables[world]
        self._constants[world] = task.values[list(self._constants.dtype.names or ())][world]
        there = np.flatnonzero(people["state"] == PRESENT)
        self._present[world, : len(there)] = there
        self.tallies["present"][world] = self.tallies["inside"][world] = len(there)
        self._advance(task, world, 0, np.zeros((0, 0, 0), np.float32))
        if faces_way:
            people["facing_x"][there], people["facing_y"][there] = table[GOAL_X : GOAL_Y + 1, there]
            table[HEADING_X : HEADING_Y + 1, there] = table[GOAL_X : GOAL_Y + 1, there]

    def run(self, task: Task[Any], shut: Floats, film: Array) -> None:
        """Take one step in every world. `film` is filled from world 0."""
        self._shut[:], self.passages[:] = shut, 0
        substeps, worlds = task.settings.substeps, iter(range(task.worlds))

        def work(_: Team) -> None:
            for world in worlds:
                self._advance(task, world, substeps, film if world == 0 else film[:0])

        threads, _ = plan_threads(task.worlds, task.n_agents, substeps * _COST_IN_SUBSTEPS, False)
        run_threads(work, [()] * threads, together=False)
        require_no_overflow(self.tallies)

    def turn(self, world: int, sign: int, count: int, now: float) -> None:
        """Send those with the least detour to a sign's exit, for good."""
        detours, people = self._detours(world, sign, now), self.people[world]
        first = detours.argsort(kind="stable")[:count]
        turned = self._present[world, first[detours[first] < np.inf]]
        people["exit"][turned], people["bond"][turned] = self.sign_exits[world, sign], SIGNED
        people["heeds_signs"][turned] = False

    def pointers(self, world: int, lit: Floats, now: float) -> Iterator[Pointer]:
        """For each lit sign, the next person whom it would turn, and which way."""
        venue = self.venues[world]
        for sign in np.flatnonzero(lit > 0).tolist():
            if (detours := self._detours(world, sign, now)).min(initial=np.inf) < np.inf:
                person = self.people[world, self._present[world, detours.argmin()]]
                node = venue.mesh.corners[person["triangle"], 0]
                way = self._ways[world][self.sign_exits[world, sign], node, : state.WAY_Y + 1]
                place = venue.origin + venue.shifts[person["level"]] + (person["x"], person["y"])
                yield Pointer(sign, place, way)

    def unshare(self) -> None:
        """Give each world routes of its own, after worlds were copied."""
        for fields in (self._ways, self._queues):
            for world, field in enumerate(fields):
                fields[world] = np.copy(field)

    def _world(self, k: int) -> World:
        return World(
            people=self.people[k],
            present=self._present[k],
            tally=self.tallies[k : k + 1],
            table=self._tables[k],
            ways=self._ways[k],
            queues=self._queues[k],
            is_calm=self._is_calm[k],
            entered=self._entered[k],
            due=self._due[k],
            next_free=self._next_free[k],
            exit_counts=self.exit_counts[k],
            stair_counts=self.stair_counts[k],
            line_counts=self.line_counts[k],
            first_crossed=self.first_crossed[k],
            passages=self.passages[k],
            shut_shares=self._shut[k],
        )

    def _advance(self, task: Task[Any], k: int, substeps: int, film: Array) -> None:
        site, census = self.venues[k].site, Census(*(part[k] for part in self.census))
        for part in census:
            part.fill(0)
        stride = task.film_stride if len(film) else 0
        span = Span(task.keys[k], int(task.ticks[k]), substeps, film, stride)
        advance(
            self._constants[k : k + 1],
            site,
            self._world(k),
            work_for(site, task.n_agents),
            span,
            census,
        )

    def _detours(self, world: int, sign: int, now: float) -> Floats:
        detours = np.zeros(self.tallies["present"][world])
        find_detours(self.venues[world].site, self._world(world), sign, float(now), detours)
        return detours


def require_no_overflow(tallies: Array) -> None:
    """Raise if a world stopped because its lists of contacts ran over."""
    if tallies["overflow"].any():
        raise OverfullError(
            f"Bodies lie on top of each other: a world has over {_CONTACTS_PER_PERSON} "
            "contacts for each person. Start people further apart."
        )


def work_for(site: Site, people: int) -> Work:
    """This thread's working memory, large enough for a world."""
    needed = people, len(site.mesh.nodes), len(site.segments)
    sizes = getattr(_own, "sizes", (0, 0, 0))
    if people != sizes[0] or needed[1] > sizes[1] or needed[2] > sizes[2]:
        _own.sizes = people, nodes, segments = people, *map(max, needed[1:], sizes[1:])
        contacts = _CONTACTS_PER_PERSON * people + _SPARE_CONTACTS
        _own.work = Work(
            seen=np.zeros((sight.SEEN_ROWS, WIDTH * ((people // WIDTH + 2) | 1)), np.float32),
            cells=np.zeros(people, np.uint32),
            cell_starts=np.zeros(
                sight.CELLS_PER_PERSON * people + sight.SPARE_CELLS + 2, np.uint32
            ),
            order=np.zeros(people, np.uint32),
            pairs=np.zeros((contacts, 2), np.uint32),
            brushes=np.zeros((4 * contacts, 2), np.uint32),
            hiding=np.zeros(segments, np.uint32),
            costs=np.zeros(nodes),
            slowness=np.zeros(nodes),
            heap=np.zeros(nodes + 1, np.uint32),
            places=np.zeros(nodes, np.int32),
        )
    work: Work = _own.work
    return work
