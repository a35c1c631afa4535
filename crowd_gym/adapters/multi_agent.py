"""The PettingZoo view of a task: each walker, or each member of a team, is an agent."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import Space

from crowd_gym.adapters.env import CrowdEnv, TaskView
from crowd_gym.adapters.episodes import checked_actions, info_of, unit_box
from crowd_gym.adapters.team import steering_for
from crowd_gym.arrays import Floats
from crowd_gym.core.start_options import OPTION_SHAPES
from crowd_gym.errors import ActionError, ResetNeededError, import_extra, unknown_name

if TYPE_CHECKING:
    ParallelEnv = object
else:
    ParallelEnv = import_extra("pettingzoo", "multi-agent").ParallelEnv

Infos = dict[str, dict[str, Any]]


class CrowdParallelEnv(TaskView, ParallelEnv):
    """Agent "walker_i" is row i of `crowd`. It ends with the episode, or when it has left for good.

    `Steering` describes the actions, observations, rewards and arguments. In a `TeamTask` the
    agents are the team's members instead, such as "robot_0", and the task describes those.
    """

    def __init__(self, env_id: str, render_mode: str | None = None, **arguments: Any) -> None:
        self._set_render_mode(render_mode)
        self.steering = steering_for(env_id, 1, **arguments)
        self.episodes = self.steering.episodes
        self.metadata = CrowdEnv.metadata | {"name": env_id, "is_parallelizable": True}
        self.possible_agents = self.steering.names
        self.agents: list[str] = []
        self._index = {agent: k for k, agent in enumerate(self.possible_agents)}
        self._spaces: dict[tuple[str, str], Space[Any]] = {}
        self.state_space = unit_box(self.steering.state_size)

    def observation_space(self, agent: str) -> Space[Any]:
        return self._space(agent, "observation_space")

    def action_space(self, agent: str) -> Space[Any]:
        return self._space(agent, "action_space")

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """Start an episode. As PettingZoo asks, unknown options are ignored."""
        known = {name: value for name, value in (options or {}).items() if name in OPTION_SHAPES}
        self.episodes.reset({0: seed}, known)
        self.agents = list(self.possible_agents)
        self._draw_if_watched()
        return self._by_agent(self.steering.observe()[0]), self._infos()

    def step(
        self, actions: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Advance one step. An agent with no action stays passive."""
        if not self.agents:
            # SuperSuit's black_death learns that an episode is over from one such step.
            if self.episodes.started and isinstance(actions, Mapping) and not actions:
                return {}, {}, {}, {}, {}
            raise ResetNeededError("No agent is live: call reset() first.")
        rewards = self.steering.step(self._stacked(actions)[None])[0]
        terminated = self.steering.departed()[0] | self.task.checked_finished()[0]
        truncated = np.full_like(terminated, self.episodes.truncated()[0])
        result = (
            self._by_agent(self.steering.observe()[0]),
            self._by_agent(rewards.tolist()),
            self._by_agent(terminated.tolist()),
            self._by_agent(truncated.tolist()),
            self._infos(),
        )
        ended = self._by_agent(terminated | truncated)
        self.agents = [agent for agent in self.agents if not ended[agent]]
        self._draw_if_watched()
        return result

    def state(self) -> Floats:
        """The whole world, for a central critic: see `Steering.state` and `TeamTask.state`."""
        return np.asarray(self.steering.state()[0])

    def render(self) -> Any:
        """Return the current frame, or show it in the window."""
        return self._draw()

    def close(self) -> None:
        self._close_display()

    def _space(self, agent: str, kind: str) -> Space[Any]:
        if (agent, kind) not in self._spaces:
            self._spaces[agent, kind] = copy.deepcopy(getattr(self.steering, kind))
        return self._spaces[agent, kind]

    def _stacked(self, actions: Mapping[str, Floats]) -> Floats:
        if not isinstance(actions, Mapping):
            raise ActionError("The actions must be a dict from agent to action.")
        stacked = np.zeros((len(self.possible_agents), self.steering.action_size), np.float32)
        for agent, action in actions.items():
            if agent not in self._index:
                raise ActionError(unknown_name("agent", agent, self.possible_agents[:1000]))
            try:
                stacked[self._index[agent]] = checked_actions(action, stacked.shape[1:])
            except ActionError as error:
                raise ActionError(f"{agent}: {error}") from None
        return stacked

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return {agent: values[self._index[agent]] for agent in self.agents}

    def _infos(self) -> Infos:
        values = {name: each[0] for name, each in self.steering.report().items()}
        return {agent: info_of(values, self._index[agent]) for agent in self.agents}


def parallel_env(env_id: str, **arguments: Any) -> CrowdParallelEnv:
    """Make a PettingZoo parallel environment, in which each walker, robot or guide is an agent.

    In a task for a team, the agents are its robots or guides, and only the task's own arguments
    apply. In any other task, the agents are walkers who steer themselves.

    Args:
        env_id: A crowd_gym id.
        **arguments: The environment's keywords. For walkers, `controlled_share` is the share of
            them who steer, `n_neighbours` and `view_radius` say whom each one sees, `senses`
            replaces that view by a list of `Rays` and `Neighbours`, and `steering_cost` weighs the
            action in the reward.

    Returns:
        The parallel environment.

    Raises:
        SettingError: If the id or an argument is unknown, or the model has no walkers.
        MissingExtraError: If PettingZoo isn't installed.

    Examples:
        >>> env = parallel_env("CrowdCorridor-v0", n_agents=2)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['walker_0', 'walker_1']
    """
    return CrowdParallelEnv(env_id, **arguments)
