"""`CrowdEvacuation-v1`: the evacuation's rules, for a calibrated crowd in a whole building."""

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.crowd_settings import CrowdSettings
from crowd_gym.envs.evacuation.outlook import Outlook
from crowd_gym.envs.evacuation.rules import (
    WALKING_SPEED,
    Counts,
    EvacuationRules,
    Prospects,
    by_name,
    with_rules,
)
from crowd_gym.envs.evacuation.scene import draw_plan
from crowd_gym.envs.evacuation.script import light_signs
from crowd_gym.envs.evacuation.venue_task import VenueTask
from crowd_gym.physics.models.people.state import RADIUS


class BuildingEvacuation(VenueTask[CrowdSettings], EvacuationRules[CrowdSettings]):
    """People find their way out of a building. They mind queues, and touch in a crush."""

    __doc__ = with_rules(__doc__)
    settings_class = CrowdSettings

    def __init__(self, settings: CrowdSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self.device_views = self._outlook = Outlook.of(settings.plan, self.observed)
        self._first_crossed = self._simulation.first_crossed

    def compliance(self, settings: CrowdSettings) -> float:
        return settings.compliance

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

    def first_line(self) -> tuple[Floats, Floats]:
        venue, line = self._venue, self.settings.plan.lines[0]
        shift = venue.shifts[venue.plan.level_of(line)] - venue.origin
        return np.array(line.line.coords) + shift, self._simulation.passages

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
        action, settings = self.action_parts.split(self.actions[world]), self.world_settings[world]
        pointers = self._simulation.pointers(world, action.lit, self.times[world])
        venue, radii = self.venue(world), self.walkers[world, RADIUS]
        return draw_plan(
            venue.plan, venue.shifts, radii, settings.pressure_radius, action, pointers, True
        )
