"""`AllWalkersEnv`: one world of self-steering walkers, for code that expects a Gymnasium one."""

from typing import Any

import gymnasium as gym
from gymnasium.vector.utils import batch_space

from crowd_gym.adapters.env import TaskView
from crowd_gym.adapters.episodes import info_of
from crowd_gym.adapters.team import steering_for
from crowd_gym.arrays import Floats


class AllWalkersEnv(TaskView, gym.Env[Floats, Floats]):
    """Observations and actions have a row for each walker. The reward is the mean of theirs."""

    def __init__(self, env_id: str, **arguments: Any) -> None:
        self.steering = steering = steering_for(env_id, 1, **arguments)
        self.episodes, walkers = steering.episodes, len(steering.controlled)
        self.observation_space = batch_space(steering.observation_space, walkers)
        self.action_space = batch_space(steering.action_space, walkers)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        self.episodes.reset({0: seed}, options)
        return self.steering.observe()[0], info_of(self.task.checked_report(), 0)

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        reward, task = float(self.steering.step(action[None]).mean()), self.task
        info = info_of(task.checked_report(), 0)
        return self.steering.observe()[0], reward, task.checked_finished().item(0), False, info
