"""The simulations, all with zero actions. Each returns the arrays that claims and figures need.

They are apart from the scripts that use them, so that editing a figure leaves stored runs valid.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym import Crowd
from crowd_gym.arrays import Array


class Passive:
    """An environment that is left to itself, with no limit on its steps."""

    def __init__(self, env_id: str, seed: int, start: Any = None, **settings: Any) -> None:
        env: Any = gym.make(env_id, max_episode_steps=-1, **settings)
        self.env, self.settings = env, env.unwrapped.settings
        self.info = self.env.reset(seed=seed, options=start)[1]
        self.ended = False
        self.action = np.zeros(env.action_space.shape, np.float32)

    @property
    def crowd(self) -> Crowd:
        crowd: Crowd = self.env.unwrapped.crowd
        return crowd

    def step(self, count: int = 1) -> dict[str, Any]:
        """Take some steps, and return the last `info`."""
        for _ in range(count):
            _, _, self.ended, _, self.info = self.env.step(self.action)
        return dict(self.info)

    def record(self, steps: int, *names: str) -> dict[str, Array]:
        """Take some steps, and return some `info` values after each."""
        infos = [self.step() for _ in range(steps)]
        return {name: np.array([info[name] for info in infos]) for name in names}


def settings_of(env_id: str, **settings: Any) -> Any:
    """An environment's settings, which can also evaluate its potentials."""
    env: Any = gym.make(env_id, **settings).unwrapped
    return env.settings


def state_of(crowd: Crowd) -> dict[str, Array]:
    """A crowd as options for `reset`, or as results."""
    names = "positions", "velocities", "headings", "groups"
    return {name: getattr(crowd, name) for name in names}


def shuffled(groups: Array, seed: int, count: int = 20) -> Array:
    """Copies of the groups, dealt out anew: the null of any pattern between streams."""
    return np.random.default_rng([seed, 1]).permuted(np.tile(groups, (count, 1)), axis=1)
