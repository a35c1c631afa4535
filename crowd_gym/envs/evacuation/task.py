"""People leave a floor plan of your own, under exit signs and metered gates."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.scene import draw_plan
from crowd_gym.envs.evacuation.settings import EvacuationSettings
from crowd_gym.envs.evacuation.signs import HEEDS_SIGNS, Signage
from crowd_gym.envs.pedestrians import SLOWEST_DRAW_M_S, SocialForceTask
from crowd_gym.limits import MAX_BATCH_WALKERS, check_limit
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models import wayfinding
from crowd_gym.physics.models.social_force import DESIRED_SPEED
from crowd_gym.physics.models.wayfinding import EXIT, LEFT_AT, SETS_OFF, Guide
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.plans.layout import Layout
from crowd_gym.plans.parts import Inflow, Occupants, People
from crowd_gym.plans.populations import draw_delays
from crowd_gym.settings import require

_MINUTE_S = 60.0
_NEAR_GATE_M = 3.0
_LINE_BOX_LENGTH_M = 2.0
_OBSERVED_PRESSURE = 2.0
_ADVANCE = {
    "collision_free": wayfinding.advance_collision_free,
    "social_force": wayfinding.advance_social_force,
}


class Evacuation(SocialForceTask[EvacuationSettings]):
    """People find their way out of a floor plan. Left alone, each takes the nearest exit.

    Action:
        One value a for each sign, then one for each gate; zero or less does nothing. Each second
        a sign turns a `sign_rate` share of all people, times a, towards its exit: those in its
        area who comply and have the shortest detour. Nobody is turned twice. A gate is shut for the
        share a of its cycle.

    Observation:
        For each sign, the time that the next person to be turned would gain, over 30 s, and the
        share of people that it could turn. For each exit, the share that heads for it, and the
        time until they will be out, over 120 s. For each gate, the share within 3 m. Then the
        share yet to leave, and the highest pressure over 2/s2.

    Reward:
        Minus, for each minute: half the share of people on the floor or waiting to come in, a
        half while anyone has yet to leave, and `pressure_weight` times the highest crowd pressure.

    End:
        Terminated when everyone has left. Truncated after 300 steps, or 600 s.
    """

    settings_class = EvacuationSettings
    rows = HEEDS_SIGNS + 1
    fixed_settings = ("dt", "pressure_radius")
    figure = "clearance_time"

    def __init__(self, settings: EvacuationSettings, worlds: int = 1) -> None:
        plan = settings.plan
        self.layout = layout = Layout(plan)
        self.has_streams = any(people.group for people in plan.people)
        self.action_size = len(layout.signs) + len(plan.gates)
        self.observation_size = 2 * (len(layout.signs) + len(plan.exits) + 1) + len(plan.gates)
        counts = worlds * plan.head_count * len(plan.lines)
        check_limit("worlds times walkers times measuring lines", counts, MAX_BATCH_WALKERS)
        super().__init__(settings, worlds)
        self._signage = Signage(
            layout, self.walkers, self.values, self.per_world(len(layout.signs))
        )
        ends = np.cumsum([0] + [people.count for people in plan.people]).tolist()
        self._columns = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._entered = [self.per_world(2, dtype=np.int64) for _ in plan.inflows]
        self._first_crossed = self.per_world(len(plan.lines), self.n_agents, dtype=np.float32)
        self._passages = self.per_world(len(plan.lines), self.n_agents, dtype=np.int32)
        self._step_passages = self.per_world(self.n_agents, dtype=np.int32)
        self._pressure, self._peak_pressure = self.per_world(), self.per_world()

    def count_walkers(self) -> int:
        return self.settings.plan.head_count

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

    def advance(self, actions: Floats) -> Floats:
        layout, raster, everywhere = self.layout, self.layout.raster, slice(None)
        lit, shut = np.split(np.maximum(actions, 0), [len(layout.signs)], axis=1)
        if lit.any():
            self._signage.turn_people(lit * self.step_duration)
            self._signage.aim(everywhere)
        guide = Guide(
            layout.routes.fields.reshape(-1, raster.rows, raster.columns, 3),
            np.array([raster.left, raster.bottom, 1 / raster.cell], np.float32),
            layout.gates,
            shut.copy(),
            layout.lines,
            self._first_crossed,
            self._passages,
        )
        before = self._passages[:, :1].sum(axis=1)
        self.run(_ADVANCE[self.settings.model], guide)
        self._step_passages[:] = self._passages[:, :1].sum(axis=1) - before
        density, variance = self.local_fields(self.settings.pressure_radius)
        self._pressure[:] = (density * variance).max(axis=1)
        np.maximum(self._peak_pressure, self._pressure, out=self._peak_pressure)
        if self._entered:
            self._admit(everywhere, self.settings.substeps)
            self._signage.aim(everywhere)
        return self._rewards()

    def observe(self) -> Floats:
        walkers, near_gates = self.walkers, []
        for gate in self.layout.gates:
            along, out = self._frame(gate)
            near = np.hypot(along - np.clip(along, 0, gate[4]), out) < _NEAR_GATE_M
            near_gates.append((near * walkers[:, ACTIVE]).mean(axis=1))
        to_leave = (walkers[:, LEFT_AT] == 0).mean(axis=1)
        pressure = self._pressure / _OBSERVED_PRESSURE
        return np.column_stack([*self._signage.observe(), *near_gates, to_leave, pressure])

    def report(self) -> dict[str, Array]:
        walkers, plan = self.walkers, self.settings.plan
        left, active = self.departed(), walkers[:, ACTIVE] > 0
        cleared = left.all(axis=1)
        report = {
            "clearance_time": np.where(cleared, walkers[:, LEFT_AT].max(axis=1), self.times),
            "cleared": cleared,
            "inside": active.sum(axis=1),
            "evacuated": left.sum(axis=1),
            "pressure": self._pressure,
            "peak_pressure": self._peak_pressure,
        }
        for name, used in zip(plan.exit_names, self._signage.by_exit(left).T, strict=True):
            report[f"exit_{name}"] = used.astype(int)
        for number, line in enumerate(plan.lines):
            report[f"line_{line.name}"] = (self._first_crossed[:, number] > 0).sum(axis=1)
        for part, size_m2 in zip(plan.areas, self.layout.area_sizes, strict=True):
            there = active & shapely.contains_xy(part.area, walkers[:, X], walkers[:, Y])
            speeds = (np.hypot(walkers[:, VX], walkers[:, VY]) * there).sum(axis=1, dtype=float)
            report[f"density_{part.name}"] = there.sum(axis=1) / size_m2
            report[f"speed_{part.name}"] = speeds / np.maximum(there.sum(axis=1), 1)
        return report

    def finished(self) -> Bools:
        return np.asarray(self.departed().all(axis=1))

    def departed(self) -> Bools:
        return np.asarray(self.walkers[:, LEFT_AT] > 0)

    def crossing_times(self, world: int = 0) -> dict[str, Floats]:
        """For each measuring line, the sorted times at which people first crossed it."""
        lines = zip(self.settings.plan.lines, self._first_crossed[world], strict=True)
        return {str(line.name): np.sort(times[times > 0]).astype(float) for line, times in lines}

    def summary(self, world: int = 0) -> dict[str, Any]:
        """A run's outcome, by the plan's own names. A floor not yet cleared has no time."""
        report = {name: values.item(world) for name, values in self.report().items()}
        plan = self.settings.plan
        return {
            "clearance_time": report["clearance_time"] if report["cleared"] else None,
            **{name: report[name] for name in ("cleared", "evacuated", "inside", "peak_pressure")},
            "exits": {name: report[f"exit_{name}"] for name in plan.exit_names},
            "lines": {line.name: report[f"line_{line.name}"] for line in plan.lines},
        }

    def door_flux(self) -> tuple[Floats, Floats]:
        """At the first measuring line, left to right: each group's flux, and momentum density."""
        require(len(self.layout.lines) > 0, "This plan has no measuring line to take a flux at.")
        walkers, line = self.walkers, self.layout.lines[0]
        flux = [(self._step_passages * (walkers[:, GROUP] == g)).sum(axis=1) for g in (0, 1)]
        along, out = self._frame(line)
        in_box = (along >= 0) & (along <= line[4]) & (np.abs(out) < _LINE_BOX_LENGTH_M / 2)
        across = (walkers[:, VX] * line[3] - walkers[:, VY] * line[2]) * walkers[:, ACTIVE]
        momentum = (across * in_box).sum(axis=1, dtype=float) * self.values["mass"]
        return np.column_stack(flux) / self.step_duration, momentum / (_LINE_BOX_LENGTH_M * line[4])

    def scripted(self, observations: Floats, gain: float = 1.5, enough: float = 0.4) -> Floats:
        """Light each sign by how much more than `enough` the next person would gain."""
        actions = np.zeros((len(observations), self.action_size))
        signs = len(self.layout.signs)
        actions[:, :signs] = np.clip(gain * (observations[:, :signs] - enough), 0, 1)
        return actions

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        state = self.walkers[world], self.actions[world]
        return draw_plan(self.layout, self.space(settings), settings.pressure_radius, *state)

    def _inflows(self) -> list[tuple[Floats, slice]]:
        columns = self._columns[len(self.settings.plan.crowds) :]
        return list(zip(self.layout.spots, columns, strict=True))

    def _admit(self, worlds: slice, ticks_ahead: int = 0) -> None:
        walkers, ticks = self.walkers[worlds], self.ticks[worlds] + ticks_ahead
        for (spots, columns), entered in zip(self._inflows(), self._entered, strict=True):
            clock = self.keys[worlds], ticks, self.settings.dt
            wayfinding.admit(walkers, *clock, columns.start, spots, entered[worlds])

    def _rewards(self) -> Floats:
        walkers, now, step = self.walkers, self.times[:, None], self.step_duration
        left_at = walkers[:, LEFT_AT]
        stay = np.where(left_at > 0, np.clip(left_at - now, 0, step), step)
        # Those whom a full entrance keeps outside cost as much as those on the floor.
        due = (walkers[:, SETS_OFF] <= now) | (np.arange(self.n_agents) < self._first_inflow())
        delay = ((stay * due).mean(axis=1) + stay.max(axis=1)) / 2
        crush = self.values["pressure_weight"] * self._pressure * step
        return np.asarray(-(delay + crush) / _MINUTE_S)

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
        table[SETS_OFF], table[ACTIVE] = people.start + np.arange(people.count) / people.rate, 0
