"""A task of your own: `crowd-gym train examples.side_door:SideDoor-v0`."""

import numpy as np

import crowd_gym
from crowd_gym.engine import Floats
from crowd_gym.simulation import PeopleSettings


class SideDoor(crowd_gym.FloorTask[PeopleSettings]):
    """Empty a hall quickly. Its side door helps, but must be staffed while it is open."""

    plan, step_seconds, action_size = "hall", 4.0, 1

    def act(self, actions: Floats) -> None:
        self.sim.exits["side"].open[:] = actions[:, 0] > 0

    def observe(self) -> Floats:
        distances = np.linalg.norm(self.sim.people.positions - (10.4, 0), axis=2)
        near = (self.sim.people.active & (distances < 8)).sum(axis=1)
        return np.column_stack([self.sim.inside, near]) / 100

    def reward(self) -> Floats:
        return -self.sim.inside / 1000 - 0.02 * self.sim.exits["side"].open


crowd_gym.register("SideDoor-v0", SideDoor, max_episode_steps=60)
