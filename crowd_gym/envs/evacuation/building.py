"""`CrowdEvacuation-v1`: the evacuation's rules, for a calibrated crowd in a whole building."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.crowd_settings import CrowdSettings
from crowd_gym.envs.evacuation.occupants import draw_people, stand, take_options
from crowd_gym.envs.evacuation.rules import (
    WALKING_SPEED,
    Counts,
    EvacuationRules,
    Prospects,
    by_name,
    with_rules,
)
from crowd_gym.envs.evacuation.scene import draw_plan, sheet_of
from crowd_gym.envs.evacuation.script import light_signs, time_on_stairs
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


class BuildingEvacuation(EvacuationRules[CrowdSettings]):
    """People find their way out of a building. They mind queues, and touch in a crush."""

    __doc__ = with_rules(__doc__)
    settings_class = CrowdSettings
    rows = RADIUS + 1
    filmed_rows = LEVEL + 1
    furthest_position = 1e8
    fixed_settings = ("dt", "radius", "pressure_radius")

    def __init__(self, settings: CrowdSettings, worlds: int = 1) -> None:
        self._venue = venue_of(settings.plan, settings.radius)
        fields = worlds * self._venue.site.calm_slowness.size
        check_limit("the mesh's nodes times the exits times the worlds", fields, MAX_MESH_FIELDS)
        super().__init__(settings, worlds)
        self._stair_time = time_on_stairs(settings.plan)
        self._simulation = Simulation(self, settings.plan, self._first_crossed)

    def venue(self, world: int) -> Venue:
        """A world's plan, made ready to walk."""
        return self._simulation.venues[world] or self._venue

    def plan_of(self, world: int) -> Plan:
        return self.venue(world).plan

    def space(self, settings: CrowdSettings) -> Space:
        return sheet_of(settings.plan, self._venue.shifts)

    def walls(self, settings: CrowdSettings) -> Sequence[Array]:
        return [wall_table(settings.plan.laid_out(self._venue.shifts - self._venue.origin))]

    def reset(
        self,
        world: int,
        settings: CrowdSettings,
        random: np.random.Generator,
        options: Mapping[str, Floats],
    ) -> None:
        # Single precision would round a position on a map to half a metre.
        if "positions" in options:
            options = {**options, "positions": options["positions"] - self._venue.origin}
        super().reset(world, settings, random, options)

    def start(self, world: int, settings: CrowdSettings, random: np.random.Generator) -> None:
        venue, table = self._venue, self.walkers[world]
        if isinstance(settings.plan, Generated):
            venue = Venue(settings.plan.draw(random), settings.radius)
            self._put_walls(world, wall_table(venue.plan.walkable))
        sheet = sheet_of(venue.plan, venue.shifts)
        self.spaces[world] = (*np.subtract(sheet[:2], venue.origin), *sheet[2:4], 0, 0, 1)
        people = self._simulation.begin(world, venue)
        draw_people(people, venue.plan, settings, random)
        stand(people, venue, venue.place_crowds(random, settings.radius + settings.radius_spread))
        table[X], table[Y], table[GROUP] = people["x"], people["y"], people["group"]
        table[RADIUS], table[DESIRED_SPEED] = people["radius"], people["speed"]
        table[LEVEL], table[ELEVATION], table[ACTIVE] = people["level"], people["z"], 0

    def settle(self, world: int, settings: CrowdSettings, given: Collection[str]) -> None:
        table, venue = self.walkers[world], self.venue(world)
        take_options(self._simulation.people[world], venue, table, given)
        table[X : Y + 1] += venue.shifts[table[LEVEL].astype(int)].T
        self._simulation.get_ready(self, world, faces_way=not {"headings", "velocities"} & {*given})

    def turn_people(self, due: Floats) -> None:
        for world, sign in np.argwhere(due >= 1).tolist():
            self._simulation.turn(world, sign, int(due[world, sign]), self.times[world])

    def walk(self, shut: Floats) -> tuple[Floats, Floats]:
        self._simulation.run(self, shut, self.new_film())
        tally, step = self._simulation.tallies, self.step_duration
        self._pressure[:] = tally["pressure"]
        last_stay = np.clip(tally["last_left_at"] - self.times, 0, step)
        return tally["time_on_floor"] / self.n_agents, np.where(self.finished(), last_stay, step)

    def prospects(self) -> Prospects:
        census, each = self._simulation.census, np.arange(self.worlds)[:, None]
        (heading, nearest), (audiences, own, detours, prices) = (
            part.transpose(1, 0, 2) for part in (census.exits, census.signs)
        )
        targets, capacities = self._simulation.sign_exits, self._simulation.capacities
        waits = nearest / WALKING_SPEED + heading / capacities
        staying = np.maximum(waits[each, own.astype(int)], (prices - detours) / WALKING_SPEED)
        turning = np.maximum(waits[each, targets], prices / WALKING_SPEED)
        gains = np.where(audiences > 0, staying - turning, -np.inf)
        return Prospects(gains, audiences, heading, waits, census.gates)

    def counts(self) -> Counts:
        simulation = self._simulation
        tally, (there, speeds) = simulation.tallies, simulation.census.areas.transpose(1, 0, 2)
        inside, by_exit, by_line = tally["inside"], simulation.exit_counts, simulation.line_counts
        return Counts(inside.astype(int), by_exit, tally["last_left_at"], by_line, there, speeds)

    def report(self) -> dict[str, Array]:
        tally = self._simulation.tallies
        stairs = by_name("stair", self.settings.plan.stairs, self._simulation.stair_counts)
        return super().report() | {name: tally[name] for name in ("force", "peak_force")} | stairs

    def evacuated(self) -> Array:
        return self._simulation.tallies["evacuated"].astype(int)

    def departed(self) -> Bools:
        return np.asarray(self._simulation.people["left_at"] > 0)

    def desired_speeds(self) -> Floats:
        return self.walkers[:, DESIRED_SPEED]

    def first_line(self) -> tuple[Floats, Floats]:
        venue, line = self._venue, self.settings.plan.lines[0]
        shift = venue.shifts[venue.plan.level_of(line)] - venue.origin
        return np.array(line.line.coords) + shift, self._simulation.passages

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

    def scripted(self, observations: Floats, enough: float = 5.0, doubt: float = 0.1) -> Floats:
        """Light a sign only where that should save time: see `script.light_signs`."""
        actions, seen = (
            np.zeros((len(observations), self.action_size)),
            self.observed.split(observations),
        )
        self.action_parts.split(actions).lit[:] = light_signs(seen, self._stair_time, enough, doubt)
        return actions

    def scene(self, world: int) -> Scene:
        action, settings = self.action_parts.split(self.actions[world]), self.world_settings[world]
        pointers = self._simulation.pointers(world, action.lit, self.times[world])
        venue, radii = self.venue(world), self.walkers[world, RADIUS]
        return draw_plan(
            venue.plan, venue.shifts, radii, settings.pressure_radius, action, pointers, True
        )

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
