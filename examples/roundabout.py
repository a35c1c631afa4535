"""An environment from outside the package: two streams walk round a ring, in opposite senses."""

from dataclasses import dataclass

import numpy as np

import crowd_gym
from crowd_gym.arrays import Floats
from crowd_gym.envs.pedestrians import SocialForceTask, StreamSettings
from crowd_gym.physics.placement import place_apart
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, TURN, X, Y
from crowd_gym.physics.social_force import advance_social_force
from crowd_gym.physics.space import Space
from crowd_gym.settings import length_setting, n_agents_setting


@dataclass(frozen=True, kw_only=True)
class RoundaboutSettings(StreamSettings):
    n_agents: int = n_agents_setting(120, "ours")
    ring: float = length_setting(7.0, "m", "Radius of the circle that everyone wants to follow")


class Roundabout(SocialForceTask[RoundaboutSettings]):
    """The action shifts each stream outwards or inwards. The reward is the walking efficiency."""

    settings_class = RoundaboutSettings
    action_size, observation_size = 2, 2
    has_streams = True

    def space(self, settings: RoundaboutSettings) -> Space:
        half = settings.ring + 4
        return Space(-half, -half, 2 * half, 2 * half)

    def start(self, world: int, settings: RoundaboutSettings, random: np.random.Generator) -> None:
        table, ring = self.walkers[world], settings.ring
        self.draw_bodies(world, settings, random)
        table[X : Y + 1] = place_apart(random, self.n_agents, (-ring, -ring, ring, ring), 0.6).T
        table[GROUP, ::2] = 1

    def advance(self, actions: Floats) -> Floats:
        # Each row is (worlds, walkers), so these lines serve one world or thousands.
        x, y, group = (self.walkers[:, row] for row in (X, Y, GROUP))
        sense = 1 - 2 * group
        heading = np.arctan2(y, x) + sense * (np.pi / 2 + np.arctan(self._outside() / 2))
        self.walkers[:, GOAL_X], self.walkers[:, GOAL_Y] = np.cos(heading), np.sin(heading)
        self.walkers[:, TURN] -= 0.5 * sense * np.where(group, actions[:, 1:], actions[:, :1])
        self.run(advance_social_force)
        return self.progress()

    def observe(self) -> Floats:
        outside, group = self._outside(), self.walkers[:, GROUP]
        return np.stack([(outside * (group == k)).mean(axis=1) for k in (0, 1)], axis=1)

    def _outside(self) -> Floats:
        """How far each walker is beyond the ring, in metres."""
        distance = np.hypot(self.walkers[:, X], self.walkers[:, Y])
        return np.asarray(distance - self.values["ring"][:, None])


crowd_gym.register("Roundabout-v0", Roundabout, max_episode_steps=100)
