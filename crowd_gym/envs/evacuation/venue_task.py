"""`VenueTask`: the base of every task on the calibrated crowd."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.envs.evacuation.crowd_settings import PeopleSettings
from crowd_gym.envs.evacuation.occupants import draw_people, stand, take_options
from crowd_gym.envs.evacuation.scene import sheet_of
from crowd_gym.envs.evacuation.simulation import Simulation
from crowd_gym.limits import MAX_MESH_FIELDS, check_limit
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import MIDDLE_X, join_walls
from crowd_gym.physics.models.people.state import DESIRED_SPEED, ELEVATION, FORCE, LEVEL, RADIUS
from crowd_gym.physics.rows import ACTIVE, GROUP, X, Y
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.layout import wall_table
from crowd_gym.plans.meshing.venue import Venue, venue_of
from crowd_gym.plans.plan import Plan
from crowd_gym.task import Task

S = TypeVar("S", bound=PeopleSettings)


class VenueTask(Task[S]):
    """Puts a plan's people in their building. A subclass's `advance` calls `_simulation.run`."""

    rows = RADIUS + 1
    filmed_rows = LEVEL + 1
    furthest_position = 1e8
    fixed_settings = ("dt", "radius", "pressure_radius")

    def __init__(self, settings: S, worlds: int = 1) -> None:
        self._venue = venue_of(settings.plan, settings.radius)
        fields = worlds * self._venue.site.calm_slowness.size
        check_limit("the mesh's nodes times the exits times the worlds", fields, MAX_MESH_FIELDS)
        super().__init__(settings, worlds)
        self._simulation = Simulation(self, settings.plan)

    def count_walkers(self) -> int:
        return self.settings.plan.head_count

    def compliance(self, settings: S) -> float:
        """The share of people who follow signs."""
        return 0.0

    def venue(self, world: int) -> Venue:
        """A world's plan, made ready to walk."""
        return self._simulation.venues[world] or self._venue

    def plan_of(self, world: int) -> Plan:
        """The plan of a world's current episode."""
        return self.venue(world).plan

    def space(self, settings: S) -> Space:
        return sheet_of(settings.plan, self._venue.shifts)

    def walls(self, settings: S) -> Sequence[Array]:
        return [wall_table(settings.plan.laid_out(self._venue.shifts - self._venue.origin))]

    def reset(
        self,
        world: int,
        settings: S,
        random: np.random.Generator,
        options: Mapping[str, Floats],
    ) -> None:
        # Single precision would round a position on a map to half a metre.
        if "positions" in options:
            options = {**options, "positions": options["positions"] - self._venue.origin}
        super().reset(world, settings, random, options)

    def start(self, world: int, settings: S, random: np.random.Generator) -> None:
        venue, table = self._venue, self.walkers[world]
        if isinstance(settings.plan, Generated):
            venue = Venue(settings.plan.draw(random), settings.radius)
            self._put_walls(world, wall_table(venue.plan.walkable))
        sheet = sheet_of(venue.plan, venue.shifts)
        self.spaces[world] = (*np.subtract(sheet[:2], venue.origin), *sheet[2:4], 0, 0, 1)
        people = self._simulation.begin(world, venue)
        draw_people(people, venue.plan, settings, self.compliance(settings), random)
        stand(people, venue, venue.place_crowds(random, settings.radius + settings.radius_spread))
        table[X], table[Y], table[GROUP] = people["x"], people["y"], people["group"]
        table[RADIUS], table[DESIRED_SPEED] = people["radius"], people["speed"]
        table[LEVEL], table[ELEVATION], table[ACTIVE] = people["level"], people["z"], 0

    def settle(self, world: int, settings: S, given: Collection[str]) -> None:
        table, venue = self.walkers[world], self.venue(world)
        take_options(self._simulation.people[world], venue, table, given)
        table[X : Y + 1] += venue.shifts[table[LEVEL].astype(int)].T
        self._simulation.get_ready(self, world, faces_way=not {"headings", "velocities"} & {*given})

    def evacuated(self) -> Array:
        """How many have left each world."""
        return self._simulation.tallies["evacuated"].astype(int)

    def departed(self) -> Bools:
        return np.asarray(self._simulation.people["left_at"] > 0)

    def desired_speeds(self) -> Floats:
        return self.walkers[:, DESIRED_SPEED]

    def as_crowd(self, table: Array, time: float, world: int = 0) -> Crowd:
        venue, floors = self.venue(world), table[LEVEL].astype(int)
        crowd = Crowd.from_table(table, time)
        crowd.positions[:] += venue.origin - venue.shifts[floors]
        crowd.forces[:], crowd.elevations[:], crowd.floors[:] = (
            table[FORCE],
            table[ELEVATION],
            floors,
        )
        return crowd

    def copy_worlds(self, source: Self, origins: Ints) -> None:
        super().copy_worlds(source, origins)
        self._simulation.unshare()

    def _put_walls(self, world: int, walls: Array) -> None:
        """Give one world walls of its own, with all tables as wide as the widest."""
        own, tables = join_walls([walls]), self.wall_tables
        if len(tables) < self.worlds or tables.shape[2] < own.shape[1]:
            self.wall_tables = np.stack([_widened(table, own.shape[1]) for table in tables])
            self.wall_tables = self.wall_tables.repeat(self.worlds // len(tables), axis=0)
        self.wall_tables[world] = _widened(own, self.wall_tables.shape[2])


def _widened(table: Array, columns: int) -> Array:
    filler = np.zeros((len(table), max(columns - table.shape[1], 0)), table.dtype)
    filler[MIDDLE_X] = 1e15  # Out of all reach.
    return np.hstack([table, filler])
