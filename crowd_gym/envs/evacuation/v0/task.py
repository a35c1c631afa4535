"""`CrowdEvacuation-v0`: the evacuation's rules, for walkers who take the shortest way on a grid."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.rules import Counts, EvacuationRules, Prospects, with_rules
from crowd_gym.envs.evacuation.v0.layout import Layout
from crowd_gym.envs.evacuation.v0.settings import EvacuationSettings
from crowd_gym.envs.evacuation.v0.signs import HEEDS_SIGNS, Signage
from crowd_gym.envs.pedestrians import SLOWEST_DRAW_M_S, SocialForceTask
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models import wayfinding
from crowd_gym.physics.models.people.survey import NEAR_GATE_M
from crowd_gym.physics.models.social_force import DESIRED_SPEED, RADIUS
from crowd_gym.physics.models.wayfinding import EXIT, LEFT_AT, SETS_OFF, Guide
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.plans.parts import Inflow, Occupants, People
from crowd_gym.plans.populations import draw_delays
from crowd_gym.plans.roster import arrival_times
from crowd_gym.settings import require
from crowd_gym.simulation.scene import draw_plan

_ADVANCE = {
    "collision_free": wayfinding.advance_collision_free,
    "social_force": wayfinding.advance_social_force,
}


class Evacuation(EvacuationRules[EvacuationSettings], SocialForceTask[EvacuationSettings]):
    """People find their way out of a floor plan. Left alone, each takes the nearest exit."""

    __doc__ = with_rules(__doc__)
    settings_class = EvacuationSettings
    rows = HEEDS_SIGNS + 1
    fixed_settings = ("dt", "pressure_radius")

    def __init__(self, settings: EvacuationSettings, worlds: int = 1) -> None:
        plan = settings.plan
        self.layout = layout = Layout(plan)
        super().__init__(settings, worlds)
        self._signage = Signage(layout, self.walkers)
        ends = np.cumsum([0] + [people.count for people in plan.people]).tolist()
        self._columns = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._entered = [self.per_world(2, dtype=np.int64) for _ in plan.inflows]
        self._first_crossed = self.per_world(len(plan.lines), self.n_agents, dtype=np.float32)
        self._passages = self.per_world(len(plan.lines), self.n_agents, dtype=np.int32)
        self._step_passages = self.per_world(self.n_agents, dtype=np.int32)

    def space(self, settings: EvacuationSettings) -> Space:
        left, bottom, right, top = settings.plan.walkable.bounds
        return Space(left, bottom, right - left, top - bottom)

    def walls(self, settings: EvacuationSettings) -> Sequence[Array]:
        return [self.layout.walls]

    def reach(self, settings: EvacuationSettings) -> float:
        if settings.model == "social_force":
            return super().reach(settings)
        headway = settings.time_gap * settings.brisk_speed
        return max(settings.sight, 2 * settings.largest_radius + headway)

    def start(self, world: int, settings: EvacuationSettings, random: np.random.Generator) -> None:
        table, plan = self.walkers[world], settings.plan
        self.draw_bodies(world, settings, random)
        table[HEEDS_SIGNS] = random.random(self.n_agents) < settings.compliance
        positions = self.layout.place_crowds(random, settings.largest_radius)
        table[X : Y + 1, : len(positions)] = positions.T
        for people, columns in zip(plan.people, self._columns, strict=True):
            _describe(table[:, columns], people, settings, random)
        for number, (spots, columns) in enumerate(self._inflows()):
            table[X : Y + 1, columns] = random.choice(spots, plan.inflows[number].count).T
            self._entered[number][world, 1] = plan.inflows[number].count

    def settle(self, world: int, settings: EvacuationSettings, given: Collection[str]) -> None:
        table, plan, here = self.walkers[world], settings.plan, slice(world, world + 1)
        if "positions" in given:
            placed = shapely.contains_xy(plan.walkable, table[X], table[Y])
            require(placed.all(), f"The position of walker {placed.argmin()} is in a wall.")
        cells = self.layout.raster.cells_at(table[X], table[Y])
        for people, columns in zip(plan.people, self._columns, strict=True):
            free = self.layout.has_way_out(cells[columns], people)
            require(free.all(), f"Walker {columns.start + free.argmin()} can't reach its exit.")
        self._admit(here)
        self._signage.aim(here)
        if "headings" not in given and "velocities" not in given:
            aimed = table[GOAL_X : GOAL_Y + 1].any(axis=0)
            table[HEADING_X : HEADING_Y + 1, aimed] = table[GOAL_X : GOAL_Y + 1, aimed]

    def turn_people(self, due: Floats) -> None:
        self._signage.turn_people(due)
        self._signage.aim(slice(None))

    def walk(self, shut: Floats) -> tuple[Floats, Floats]:
        layout, raster, everywhere = self.layout, self.layout.raster, slice(None)
        guide = Guide(
            layout.routes.fields.reshape(-1, raster.rows, raster.columns, 3),
            np.array([raster.left, raster.bottom, 1 / raster.cell], np.float32),
            layout.gates,
            shut,
            layout.lines,
            self._first_crossed,
            self._passages,
        )
        before = self._passages[:, :1].sum(axis=1)
        self.run(_ADVANCE[self.settings.model], guide)
        self._step_passages[:] = self._passages[:, :1].sum(axis=1) - before
        density, variance = self.local_fields(self.settings.pressure_radius)
        self._pressure[:] = (density * variance).max(axis=1)
        if self._entered:
            self._admit(everywhere, self.settings.substeps)
            self._signage.aim(everywhere)
        return self._stays()

    def prospects(self) -> Prospects:
        near_gates = np.zeros((self.worlds, len(self.layout.gates)), np.float32)
        for number, gate in enumerate(self.layout.gates):
            along, out = self._frame(gate)
            near = np.hypot(along - np.clip(along, 0, gate[4]), out) < NEAR_GATE_M
            near_gates[:, number] = (near * self.walkers[:, ACTIVE]).sum(axis=1)
        return Prospects(*self._signage.observe(), near_gates)

    def counts(self) -> Counts:
        walkers, areas = self.walkers, self.settings.plan.areas
        active, by_area = walkers[:, ACTIVE] > 0, np.zeros((2, self.worlds, len(areas)))
        for number, part in enumerate(areas):
            there = active & shapely.contains_xy(part.area, walkers[:, X], walkers[:, Y])
            speeds = np.hypot(walkers[:, VX], walkers[:, VY]) * there
            by_area[..., number] = there.sum(axis=1), speeds.sum(axis=1, dtype=float)
        by_exit = self._signage.by_exit(self.departed()).astype(int)
        by_line = (self._first_crossed > 0).sum(axis=2)
        return Counts(
            active.sum(axis=1), by_exit, walkers[:, LEFT_AT].max(axis=1), by_line, *by_area
        )

    def departed(self) -> Bools:
        return np.asarray(self.walkers[:, LEFT_AT] > 0)

    def first_line(self) -> tuple[Floats, Floats]:
        flux = [(self._step_passages * (self.walkers[:, GROUP] == g)).sum(axis=1) for g in (0, 1)]
        return np.array(self.settings.plan.lines[0].line.coords), np.column_stack(flux)

    def scripted(self, observations: Floats, gain: float = 1.5, enough: float = 0.4) -> Floats:
        """Light each sign by how much more than `enough` the next person would gain."""
        actions = np.zeros((len(observations), self.action_size))
        gains = self.observed.split(observations).gains
        self.action_parts.split(actions).lit[:] = np.clip(gain * (gains - enough), 0, 1)
        return actions

    def scene(self, world: int) -> Scene:
        settings, action = self.world_settings[world], self.action_parts.split(self.actions[world])
        pointers, radii = self._signage.pointers(world, action.lit), self.walkers[world, RADIUS]
        return draw_plan(
            settings.plan, np.zeros((1, 2)), radii, settings.pressure_radius, action, pointers
        )

    def _inflows(self) -> list[tuple[Floats, slice]]:
        columns = self._columns[len(self.settings.plan.crowds) :]
        return list(zip(self.layout.spots, columns, strict=True))

    def _admit(self, worlds: slice, ticks_ahead: int = 0) -> None:
        walkers, ticks = self.walkers[worlds], self.ticks[worlds] + ticks_ahead
        for (spots, columns), entered in zip(self._inflows(), self._entered, strict=True):
            clock = self.keys[worlds], ticks, self.settings.dt
            wayfinding.admit(walkers, *clock, columns.start, spots, entered[worlds])

    def _stays(self) -> tuple[Floats, Floats]:
        walkers, now, step = self.walkers, self.times[:, None], self.step_duration
        left_at = walkers[:, LEFT_AT]
        stay = np.where(left_at > 0, np.clip(left_at - now, 0, step), step)
        # Those whom a full entrance keeps outside cost as much as those on the floor.
        due = (walkers[:, SETS_OFF] <= now) | (np.arange(self.n_agents) < self._first_inflow())
        return (stay * due).mean(axis=1), stay.max(axis=1)

    def _first_inflow(self) -> int:
        return sum(crowd.count for crowd in self.settings.plan.crowds)

    def _frame(self, segment: Floats) -> tuple[Floats, Floats]:
        dx, dy = self.walkers[:, X] - segment[0], self.walkers[:, Y] - segment[1]
        return dx * segment[2] + dy * segment[3], dy * segment[2] - dx * segment[3]


def _describe(
    table: Floats, people: People, settings: EvacuationSettings, random: np.random.Generator
) -> None:
    """Write what a crowd or an inflow says of its people into their columns."""
    table[GROUP] = people.group
    if people.speed is not None or people.speed_spread is not None:
        mean, spread = settings.speeds_of(people)
        speeds = random.normal(mean, spread, people.count)
        table[DESIRED_SPEED] = np.maximum(speeds, min(SLOWEST_DRAW_M_S, mean))
    table[EXIT] = -1 if people.exit is None else settings.plan.exit_names.index(people.exit)
    table[HEEDS_SIGNS] *= people.exit is None
    if isinstance(people, Occupants):
        table[SETS_OFF] = draw_delays(people.delay, random, people.count)
    elif isinstance(people, Inflow):
        table[SETS_OFF], table[ACTIVE] = arrival_times(people, random), 0
