"""The dynamic window, which is the task's rule."""

from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.navigation.manoeuvres import STEP_S, WINDOW, as_actions, outcomes_of, rates_of
from crowd_gym.envs.navigation.sight import Reading
from crowd_gym.physics.models.robot.manoeuvres import PROGRESS, Margins


@dataclass(frozen=True)
class DynamicWindow:
    """Roll out 59 manoeuvres among the tracked people and walls, and blend the best.

    The defaults were tuned on validation runs: see `baselines.control.navigation_rules.tune`.
    """

    body_margin: float = 0.155
    margin_growth: float = 0.284
    body_horizon: float = 2.449
    wall_margin: float = 0.055
    wall_horizon: float = 0.723
    running_into: float = 4.568
    coming_near: float = 0.123
    hitting_wall: float = 0.739
    facing: float = 0.106
    steadiness: float = 0.019
    aim: float = 1.431
    blend: float = 0.032
    seconds: float = 2.729
    hurry: float = 0.164
    """Progress counts more by this power of the speed that the deadline asks for."""

    def __call__(self, reading: Reading) -> Floats:
        """Return the actions, (robots, 2)."""
        bodies = self.body_margin, self.margin_growth, self.body_horizon
        margins = Margins(*map(float, (*bodies, self.wall_margin, self.wall_horizon)))
        steps, (speeds, turns, _) = max(round(self.seconds / STEP_S), 1), np.transpose(WINDOW)
        outcomes = outcomes_of(reading, WINDOW, steps, margins, self.aim)
        weights, rates = (self.running_into, self.coming_near, self.hitting_wall), rates_of(turns)
        costs = np.einsum("kom,o->km", outcomes[:, :PROGRESS], weights)
        costs -= outcomes[:, PROGRESS] * (0.5 + reading.needed_speed[:, None]) ** self.hurry
        bearings = np.arctan2(reading.route[:, 1:], reading.route[:, :1])
        costs += self.facing * np.abs((turns - bearings + np.pi) % (2 * np.pi) - np.pi)
        costs += self.steadiness * np.abs(rates - reading.turn_rate[:, None])
        shares = np.exp((costs.min(axis=1, keepdims=True) - costs) / self.blend)
        return as_actions(*np.einsum("km,dm->dk", shares, [speeds, rates]) / shares.sum(axis=1))
