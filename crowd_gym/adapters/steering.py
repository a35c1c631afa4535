"""`Steering`: walkers that observe, act and are rewarded one by one, as arrays."""

import math
from typing import Any

import numpy as np

from crowd_gym.adapters.custom import Rule, split_functions, start_for_a_trial
from crowd_gym.adapters.episodes import Episodes, checked_actions, unit_box
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.crowd_batch import Crowds
from crowd_gym.core.registry import arguments_of
from crowd_gym.core.senses import as_senses, forward_row, speed_scales
from crowd_gym.limits import MAX_LENGTH
from crowd_gym.physics.engine.egocentric import NEIGHBOUR_FEATURES, OWN_FEATURES, Views, fill_views
from crowd_gym.physics.rows import ACTIVE, GROUP, VX, X
from crowd_gym.settings import real_number, require, whole_number

_MAX_NEIGHBOURS = 64
STATE_FEATURES = 8
NO_WRAPPERS = "Wrappers are for whole worlds, not for single walkers."


class Steering:
    """A batch of worlds in which some walkers steer themselves. The rest are passive.

    A walker's reward is -min(|1 - v / v0|, 2) - `steering_cost` (a0^2 + a1^2) / 2, where v is its
    speed towards its goal and v0 its desired speed. Waiting earns -1, and having left earns 0.

    Args:
        env_id: Any particle environment.
        worlds: The number of worlds.
        controlled_share: The share of walkers that steer, spread evenly over the rows of `crowd`.
            Robots are not among them.
        n_neighbours: How many neighbours each one sees.
        view_radius: How far it sees.
        steering_cost: The weight of the action's mean square in the reward.
        senses: A list of `Rays` and `Neighbours`, or their names, in place of the neighbours.
        **arguments: The environment's settings, `randomize` and `max_episode_steps`; and `reward`
            and `observation`, whose arrays have an axis of steering walkers after the worlds'.
    """

    action_parts = Columns(
        Part("forward", "What is added to the desired velocity, forward", "the desired speed"),
        Part("left", "What is added to the desired velocity, to the left", "the desired speed"),
    )

    def __init__(
        self,
        env_id: str,
        worlds: int,
        controlled_share: float = 1.0,
        n_neighbours: int = 4,
        view_radius: float = 3.0,
        steering_cost: float = 0.02,
        senses: Any = None,
        **arguments: Any,
    ) -> None:
        share = real_number("controlled_share", controlled_share, 1e-9, 1)
        n_neighbours = whole_number("n_neighbours", n_neighbours, 0, _MAX_NEIGHBOURS)
        self.view_radius = real_number("view_radius", view_radius, 1e-3, MAX_LENGTH)
        self.steering_cost = real_number("steering_cost", steering_cost)
        functions = self._make_episodes(env_id, worlds, arguments)
        require(self.task.has_walkers, f"{env_id} is a reduced model: it has no walkers to steer.")
        first = self.task.first_walker
        everyone = self.task.n_agents - first
        require(everyone > 0, f"{env_id} has no walkers to steer.")
        count = max(math.ceil(share * everyone - 1e-9), 1)
        self.controlled = first + np.arange(count) * everyone // count
        """The rows of `crowd` that steer."""
        self._chosen = slice(first, None) if count == everyone else self.controlled
        self.senses = [] if senses is None else as_senses(senses)
        self._view_size = OWN_FEATURES + NEIGHBOUR_FEATURES * n_neighbours * (senses is None)
        self.features = self._view_size + sum(math.prod(sense.shape) for sense in self.senses)
        self._make_spaces(2, functions)

    def _make_episodes(self, env_id: str, worlds: int, arguments: dict[str, Any]) -> dict[str, Any]:
        """Make the batch, and return the user's functions among the arguments."""
        settings = arguments_of(env_id, **arguments)
        task, steps = settings.pop("task"), settings.pop("max_episode_steps")
        randomize = settings.pop("randomize", None)
        settings, functions = split_functions(task, settings)
        self.episodes = Episodes(task, worlds, settings, randomize, steps)
        self.task = self.episodes.task
        return functions

    def _make_spaces(self, action_size: int, functions: dict[str, Any]) -> None:
        self.action_size, count = action_size, len(self.controlled)
        self.observation_space, self.action_space = unit_box(self.features), unit_box(action_size)
        self.rules = {role: Rule(role, given, walkers=count) for role, given in functions.items()}
        self.is_usual = not self.senses and "observation" not in self.rules
        """Whether walkers have the observation that is described above."""
        self._actions: Floats = np.zeros((self.task.worlds, count, action_size))
        self._rewards: Floats = np.zeros(1)
        if "observation" in self.rules:
            start_for_a_trial(self.task)
            self.observation_space = self.rules["observation"].find_space(self.task, self._own())

    @property
    def observed(self) -> Columns:
        """The parts of a walker's observation, before any `senses`."""
        speed = "twice the mean desired speed"
        neighbours = (
            "For each neighbour in turn: its offset (2) divided by `view_radius`, its relative "
            f"velocity (2) divided by {speed}, and 1 for the same stream or -1 for the other"
        )
        return Columns(
            Part("velocity", "The walker's own velocity", speed, 2),
            Part("goal", "The unit vector towards its goal", "", 2),
            Part("wall", "The unit vector towards the nearest wall, times its closeness", "", 2),
            Part("neighbours", neighbours, "", self._view_size - OWN_FEATURES),
        )

    @property
    def names(self) -> list[str]:
        """Those of the agents."""
        return [f"walker_{row}" for row in self.controlled]

    @property
    def state_size(self) -> int:
        return self.task.n_agents * STATE_FEATURES

    def departed(self) -> Bools:
        """Return (worlds, controlled): who is done for good."""
        return self.task.departed()[:, self.controlled]

    def report(self) -> dict[str, Array]:
        """Return the values of the agents' `info`, each (worlds, controlled)."""
        return {"active": self.task.walkers[:, ACTIVE, self.controlled] > 0}

    def step(self, actions: Any) -> Floats:
        """Take actions (worlds, controlled, 2), and return rewards (worlds, controlled)."""
        task = self.task
        self.episodes.require_started()
        actions = checked_actions(actions, (task.worlds, len(self.controlled), 2))
        own = steering = actions.astype(np.float32, copy=False).transpose(0, 2, 1)
        if len(self.controlled) < task.n_agents:
            steering = np.zeros((task.worlds, 2, task.n_agents), np.float32)
            steering[:, :, self.controlled] = own
        task.step(np.zeros_like(task.actions), steering)
        effort = self.steering_cost / 2 * (own[:, 0] ** 2 + own[:, 1] ** 2)
        miss = np.minimum(np.abs(1 - task.walker_progress()[:, self._chosen]), 2)
        rewards: Any = -(miss + effort)
        if not (present := task.walkers[:, ACTIVE, self._chosen] > 0).all():
            rewards = -np.where(present, -rewards, ~task.departed()[:, self._chosen])
        return self._rewarded(actions, rewards)

    def _rewarded(self, actions: Floats, rewards: Floats) -> Floats:
        if self.rules:
            self._actions, self._rewards = actions.copy(), rewards
        return self.rules["reward"](self.task, self._own()) if "reward" in self.rules else rewards

    def observe(self) -> Floats:
        """Return (worlds, controlled, features)."""
        if "observation" in self.rules:
            return self.rules["observation"](self.task, self._own())
        return self._views()

    def _own(self) -> dict[str, Floats]:
        begun = self.task.ticks[:, None] > 0
        rewards = np.where(begun, self._rewards, np.zeros(len(self.controlled)))
        actions = self._actions * begun[..., None]
        return {"reward": rewards, "observation": self._views(), "action": actions}

    def _views(self) -> Floats:
        task = self.task
        features = np.zeros((task.worlds, task.n_agents, self._view_size), np.float32)
        views = Views(features, forward_row(task), speed_scales(task))
        state = task.walkers, task.spaces, task.wall_tables
        task.workshop.survey(fill_views, *state, self.view_radius, views)
        own = features[:, self._chosen]
        if not self.senses:
            return own
        crowds, flat = Crowds(task), (*own.shape[:2], -1)
        sensed = [sense(crowds, self.controlled).reshape(flat) for sense in self.senses]
        return np.concatenate([own, *sensed], axis=2)

    def state(self) -> Floats:
        """Return (worlds, walkers times 8), in [-1, 1] and along the world's own axes.

        For each row of `crowd`: its place in the space (2), its velocity (2), its forward
        direction (2), its stream as 1 or -1, and 1. Inactive walkers are zeros.
        """
        self.episodes.require_started()
        task, tables = self.task, self.task.walkers
        corners = np.column_stack([task.spaces["left"], task.spaces["bottom"]])[..., None]
        sides = np.column_stack([task.spaces["width"], task.spaces["height"]])[..., None]
        forward = forward_row(task)
        parts = [
            2 * (tables[:, X : X + 2] - corners) / sides - 1,
            tables[:, VX : VX + 2] * speed_scales(task)[:, None, None],
            tables[:, forward : forward + 2],
            1 - 2 * tables[:, GROUP, None],
            tables[:, ACTIVE, None],
        ]
        state = np.concatenate(parts, axis=1, dtype=np.float32) * (tables[:, ACTIVE, None] > 0)
        return np.asarray(state.clip(-1, 1).transpose(0, 2, 1).reshape(task.worlds, -1))
