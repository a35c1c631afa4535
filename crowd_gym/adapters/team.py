"""`TeamSteering`: the members of a `TeamTask`, which observe, act and are rewarded one by one."""

from typing import Any

import numpy as np

from crowd_gym.adapters.episodes import checked_actions
from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.registry import task_class
from crowd_gym.team import TeamTask


class TeamSteering(Steering):
    """A batch of worlds in which the agents are a team's members, and not the crowd's walkers."""

    task: TeamTask[Any]

    def __init__(self, env_id: str, worlds: int, **arguments: Any) -> None:
        functions = self._make_episodes(env_id, worlds, arguments)
        task, self.senses = self.task, []
        self.controlled, self.features = np.arange(task.members), task.member_observation_size
        self._make_spaces(task.member_action_size, functions)

    @property
    def names(self) -> list[str]:
        return [f"{self.task.member_name}_{number}" for number in self.controlled]

    @property
    def state_size(self) -> int:
        trial = self.episodes.blank_copies(1).task
        trial.reset(0, trial.settings, np.random.default_rng(0), {})
        return int(trial.state().shape[1])  # type: ignore[attr-defined]

    def step(self, actions: Any) -> Floats:
        task = self.task
        actions = checked_actions(actions, self._actions.shape)
        self.episodes.step(actions.reshape(task.worlds, -1), task.actions.shape)
        return self._rewarded(actions, task.reward_members() + np.zeros(task.members))

    def departed(self) -> Bools:
        return self.task.finished_members()

    def report(self) -> dict[str, Array]:
        task = self.task
        shared = {
            name: each[:, None].repeat(task.members, 1)
            for name, each in task.checked_report().items()
        }
        return shared | task.report_members()

    def state(self) -> Floats:
        self.episodes.require_started()
        return np.asarray(self.task.state().clip(-1, 1), np.float32)

    def _views(self) -> Floats:
        return np.asarray(self.task.observe_members().clip(-1, 1), np.float32)


def is_team(env_id: str) -> bool:
    """Whether an id's task is a `TeamTask`."""
    return issubclass(task_class(env_id), TeamTask)


def steering_for(env_id: str, worlds: int, **arguments: Any) -> Steering:
    """A batch of an id's agents: its team's members if it has a team, or else its walkers."""
    return (TeamSteering if is_team(env_id) else Steering)(env_id, worlds, **arguments)
