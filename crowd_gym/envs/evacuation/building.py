"""`CrowdEvacuation-v1`: the evacuation's rules, for a calibrated crowd in a whole building."""

from dataclasses import replace
from typing import cast

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.building_settings import CrowdSettings
from crowd_gym.envs.evacuation.outlook import Outlook
from crowd_gym.envs.evacuation.rules import (
    FLOW_PER_WIDTH,
    WALKING_SPEED,
    Counts,
    EvacuationRules,
    Prospects,
    by_name,
    with_rules,
)
from crowd_gym.envs.evacuation.script import light_signs
from crowd_gym.simulation import FloorTask, signs
from crowd_gym.simulation.standstill import Standstill


class BuildingEvacuation(EvacuationRules[CrowdSettings], FloorTask[CrowdSettings]):
    """People find their way out of a building. They mind queues, and touch in a crush."""

    __doc__ = with_rules(__doc__)
    settings_class = CrowdSettings
    plan_of = FloorTask.plan_of

    def __init__(self, settings: CrowdSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        plan = settings.plan
        self.device_views = self._outlook = Outlook.of(plan, self.observed)
        self._first_crossed = self.sim.state.arrays.first_crossed
        self._sign_exits = self.per_world(len(plan.all_signs), dtype=int)
        self._capacities = self.per_world(len(plan.exits))
        """An estimate of each exit's flow, in people/s."""

    def start(self, world: int, settings: CrowdSettings, random: np.random.Generator) -> None:
        venue = self.venue(world)
        caps = venue.site.targets["interval"][: venue.site.exits]
        self._capacities[world] = 1 / np.maximum(1 / (FLOW_PER_WIDTH * venue.exit_widths), caps)
        self._sign_exits[world] = venue.site.signs["exit"]

    def turn_people(self, due: Floats) -> None:
        signs.turn_people(self.sim.state, due)

    def walk(self, shut: Floats) -> tuple[Floats, Floats]:
        state = self.sim.state
        state.arrays.barriers["shut_share"][:, : shut.shape[1]] = shut
        self.run_step()
        self._pressure[:], tally, step = state.highest_pressures(), state.tally, self.step_duration
        last_stay = np.clip(tally["last_left_at"] - self.times, 0, step)
        return tally["time_on_floor"] / self.n_agents, np.where(self.finished(), last_stay, step)

    def prospects(self) -> Prospects:
        census, each = self.sim.state.census(), np.arange(self.worlds)[:, None]
        (heading, nearest), (audiences, own, detours, prices) = (
            part.transpose(1, 0, 2) for part in (census.exits, census.signs)
        )
        waits = nearest / WALKING_SPEED + heading / self._capacities
        staying = np.maximum(waits[each, own.astype(int)], (prices - detours) / WALKING_SPEED)
        turning = np.maximum(waits[each, self._sign_exits], prices / WALKING_SPEED)
        gains = np.where(audiences > 0, staying - turning, -np.inf)
        return Prospects(gains, audiences, heading, waits, census.gates)

    def counts(self) -> Counts:
        state = self.sim.state
        by_exit = state.arrays.targets["count"][:, : len(self.sim.exits)].astype(int)
        by_line, areas = state.arrays.line_counts, state.census().areas.transpose(1, 0, 2)
        return Counts(self.sim.inside, by_exit, state.tally["last_left_at"], by_line, *areas)

    def evacuated(self) -> Array:
        return self.sim.evacuated

    def report(self) -> dict[str, Array]:
        state = self.sim.state
        forces = {"force": state.census().force[:, 0], "peak_force": state.tally["peak_force"]}
        stairs = by_name("stair", self.settings.plan.stairs, state.arrays.stair_counts)
        squeezed = {"passed_through": state.tally["passed_through"].astype(int)}
        return super().report() | forces | stairs | squeezed

    def first_line(self) -> tuple[Floats, Floats]:
        venue, line = self.sim.state.venue, self.settings.plan.lines[0]
        shift = venue.shifts[venue.plan.level_of(line)] - venue.origin
        return np.array(line.line.coords) + shift, self.sim.state.arrays.passages

    def scripted(
        self,
        observations: Floats,
        enough: float = 0.0,
        doubt: float = 0.1,
        care: float = 0.36,
        idle: float = 0.0,
    ) -> Floats:
        """Light a sign only where that should save time: see `script.light_signs`.

        `idle` is the least action. Below zero, it keeps a learner's noise from doing anything.
        """
        actions = np.full((len(observations), self.action_size), idle)
        lit = light_signs(self._outlook.at_signs(observations), enough, doubt, care)
        self.action_parts.split(actions).lit[:] = lit.clip(idle, 1)
        return actions

    def scene(self, world: int) -> Scene:
        lit = self.action_parts.split(self.actions[world]).lit
        scene = self.floor_scene(world, lit, signs.pointers(self.sim.state, world, lit))
        return replace(scene, plots={**scene.plots, "force": "highest force (N)"})


def standstill_of(task: object, policy: object) -> Standstill | None:
    """Watch world 0 for a standstill, unless a policy or a task's own rules might yet end one."""
    is_left_alone = type(task) is BuildingEvacuation and policy == "passive"
    return Standstill(cast(BuildingEvacuation, task).sim.state, 0) if is_left_alone else None
