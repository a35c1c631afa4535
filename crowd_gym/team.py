"""`TeamTask`: a task that several alike robots or guides play together."""

import abc
from typing import ClassVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.worlds import S
from crowd_gym.task import Task


class TeamTask(Task[S]):
    """Makes a `FloorTask` a team: `class Mine(TeamTask, FloorTask)`.

    In `gym.make`, the observation and the action are those of all members, one after the other,
    and the reward is the mean of theirs. In `parallel_env`, each member is an agent. `train` learns
    one policy that all members share, and `make_policy` plays it for a team of any size.

    A subclass calls `form_team` before the base's constructor. Its `act` takes the joint action.
    Its `neighbour_views` and `options`, if it has any, take the observations of single members.

    Attributes:
        member_name: Agents are called this, followed by "_0", "_1" and so on.
        members: The size of the team.
        member_observation_size: The number of values that one member sees.
        member_action_size: The number of values in one member's action.
    """

    member_name: ClassVar[str] = "robot"

    def form_team(self, members: int, observation_size: int, action_size: int) -> None:
        """Declare the sizes of the team and of its spaces.

        Args:
            members: The number of robots or guides.
            observation_size: The number of values that one member sees.
            action_size: The number of values in one member's action.
        """
        self.members = members
        self.member_observation_size, self.member_action_size = observation_size, action_size
        self.observation_size, self.action_size = members * observation_size, members * action_size

    # What a subclass defines.

    @abc.abstractmethod
    def observe_members(self) -> Floats:
        """Return (worlds, members, member_observation_size), scaled to about [-1, 1]."""

    @abc.abstractmethod
    def reward_members(self) -> Floats:
        """Return the latest step's rewards: (worlds, members), or (worlds, 1) if they share one.

        It may be called more than once in a step, so it must change nothing.
        """

    def finished_members(self) -> Bools:
        """Return (worlds, members): who is done before its world is. They should earn no more."""
        return np.zeros((self.worlds, self.members), bool)

    def report_members(self) -> dict[str, Array]:
        """Return (worlds, members) values, which replace the team's in each agent's `info`."""
        return {}

    def script_members(self, observations: Floats) -> Floats:
        """Choose single members' actions by a simple rule, which is the heuristic baseline.

        Args:
            observations: (k, member_observation_size).

        Returns:
            (k, member_action_size). By default all are zero.
        """
        return np.zeros((len(observations), self.member_action_size))

    def state(self) -> Floats:
        """Return (worlds, values) in [-1, 1] for a central critic: by default, all that is seen."""
        return self.observe()

    # What makes it a task of one agent.

    def observe(self) -> Floats:
        return self.observe_members().reshape(self.worlds, self.observation_size)

    def reward(self) -> Floats:
        return np.asarray(self.reward_members().mean(axis=1))

    def scripted(self, observations: Floats) -> Floats:
        actions = self.script_members(observations.reshape(-1, self.member_observation_size))
        return actions.reshape(len(observations), self.action_size)
