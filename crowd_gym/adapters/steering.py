"""`Steering`: walkers that observe, act and are rewarded one by one, as arrays."""

import math
from typing import Any

import numpy as np

from crowd_gym.adapters.episodes import Episodes, checked_actions, unit_box
from crowd_gym.arrays import Floats
from crowd_gym.core.registry import arguments_of
from crowd_gym.limits import MAX_LENGTH
from crowd_gym.physics.engine.egocentric import NEIGHBOUR_FEATURES, OWN_FEATURES, Views, fill_views
from crowd_gym.physics.rows import ACTIVE, GOAL_X, HEADING_X
from crowd_gym.settings import real_number, require, whole_number

_MAX_NEIGHBOURS = 64


class Steering:
    """A batch of worlds in which some walkers steer themselves. The rest are passive.

    Action:
        (forward, left), added to the walker's desired velocity in units of its desired speed.
        In a flock they change its speed and turn it. Zero leaves the model as published.

    Observation:
        Vectors are (forward, left), where forward is towards the goal, or in a flock the heading.
        Its velocity (2), its goal (2), and the direction of the nearest wall times its closeness
        (2). Then for each neighbour in view, nearest first: the offset over `view_radius` (2), the
        relative velocity (2), and 1 for the same stream or -1 for the other. Velocities are over
        twice the mean desired speed. Missing neighbours, and inactive walkers, are zeros.

    Reward:
        Minus the share by which its speed towards the goal misses the desired one, either way, less
        `steering_cost` times the mean square of its action. Waiting earns -1 and having left 0.

    Args:
        env_id: Any particle environment.
        worlds: The number of worlds.
        controlled_share: The share of walkers that steer, spread evenly over the rows of `crowd`.
        n_neighbours: How many neighbours each one sees.
        view_radius: How far it sees.
        steering_cost: See the reward.
        **arguments: The environment's settings, `randomize` and `max_episode_steps`.
    """

    def __init__(
        self,
        env_id: str,
        worlds: int,
        controlled_share: float = 1.0,
        n_neighbours: int = 4,
        view_radius: float = 3.0,
        steering_cost: float = 0.02,
        **arguments: Any,
    ) -> None:
        share = real_number("controlled_share", controlled_share, 1e-9, 1)
        n_neighbours = whole_number("n_neighbours", n_neighbours, 0, _MAX_NEIGHBOURS)
        self.view_radius = real_number("view_radius", view_radius, 1e-3, MAX_LENGTH)
        self.steering_cost = real_number("steering_cost", steering_cost)
        settings = arguments_of(env_id, **arguments)
        task, steps = settings.pop("task"), settings.pop("max_episode_steps")
        randomize = settings.pop("randomize", None)
        self.episodes = Episodes(task, worlds, settings, randomize, steps)
        self.task = self.episodes.task
        require(self.task.has_walkers, f"{env_id} is a reduced model: it has no walkers to steer.")
        everyone = self.task.n_agents
        count = max(math.ceil(share * everyone - 1e-9), 1)
        self.controlled = np.arange(count) * everyone // count
        """The rows of `crowd` that steer."""
        self._chosen = slice(None) if count == everyone else self.controlled
        self.features = OWN_FEATURES + NEIGHBOUR_FEATURES * n_neighbours
        self.observation_space, self.action_space = unit_box(self.features), unit_box(2)

    def step(self, actions: Any) -> Floats:
        """Take actions (worlds, controlled, 2), and return rewards (worlds, controlled)."""
        task = self.task
        self.episodes.require_started()
        actions = checked_actions(actions, (task.worlds, len(self.controlled), 2))
        steering = np.zeros((task.worlds, 2, task.n_agents), np.float32)
        steering[:, :, self._chosen] = actions.transpose(0, 2, 1)
        task.step(np.zeros_like(task.actions), steering)
        effort = self.steering_cost / 2 * (steering[:, 0] ** 2 + steering[:, 1] ** 2)
        miss = np.minimum(np.abs(1 - task.walker_progress()), 2)
        losses = np.where(task.walkers[:, ACTIVE], miss + effort, ~task.departed())
        return np.asarray(-losses[:, self._chosen])

    def observe(self) -> Floats:
        """Return (worlds, controlled, features)."""
        task = self.task
        features = np.zeros((task.worlds, task.n_agents, self.features), np.float32)
        scales = 0.5 / np.maximum(task.desired_speeds().mean(axis=1), 1e-9)
        views = Views(features, HEADING_X if task.is_flock else GOAL_X, scales.astype(np.float32))
        state = task.walkers, task.spaces, task.wall_tables
        task.workshop.survey(fill_views, *state, self.view_radius, views)
        return features[:, self._chosen]
