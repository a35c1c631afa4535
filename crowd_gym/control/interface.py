"""`Interface`: what a policy sees and does in an environment, whatever its kind and wrappers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from crowd_gym.adapters.episodes import Episodes, unit_box
from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Array, Floats
from crowd_gym.errors import PolicyError
from crowd_gym.task import Task
from crowd_gym.team import TeamTask
from crowd_gym.wrappers.base import STATE
from crowd_gym.wrappers.discrete import DiscreteActions, VectorDiscreteActions

_REWRITERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper)


@dataclass(frozen=True)
class Interface:
    """The spaces are those of one world, or of one walker."""

    episodes: Episodes
    observation_space: Any
    action_space: Any
    steering: Steering | None = None
    choices: Floats | None = None
    """The task's action for each discrete one, if `DiscreteActions` made them."""
    shows_own: bool = True
    """Whether an observation begins with the task's own, as our wrappers leave it."""
    is_member: bool = False
    """Whether the spaces are those of one member of a team."""

    @classmethod
    def of(cls, env: Any) -> Self:
        """Look into a single, vector, parallel or stable-baselines3 environment."""
        base = getattr(env, "unwrapped", env)
        steering = base if isinstance(base, Steering) else getattr(base, "steering", None)
        if isinstance(steering, Steering):
            own_spaces = steering.observation_space, steering.action_space
            is_member = isinstance(steering.task, TeamTask)
            return cls(steering.episodes, *own_spaces, steering, None, steering.is_usual, is_member)
        episodes = getattr(base, "episodes", None)
        if not isinstance(episodes, Episodes):
            raise PolicyError(f"make_policy needs a crowd_gym environment, not {env!r}.")
        prefix = "single_" * isinstance(env, gym.vector.VectorEnv)
        seen, done = (getattr(env, f"{prefix}{kind}_space") for kind in ("observation", "action"))
        rewritten = "observation" in episodes.rules or any(
            isinstance(each, _REWRITERS) for each in _layers(env)
        )
        own = episodes.observer.space
        shows_own = not rewritten and (seen == own or _can_begin_with(seen, own))
        return cls(episodes, seen, done, None, choices_of(env), shows_own)

    @property
    def task(self) -> Task[Any]:
        return self.episodes.task

    @property
    def action_size(self) -> int:
        """Of the task's own action, or of a walker's or a member's."""
        return self.task.action_size // self._members if self.is_for_task else 2

    @property
    def observation_size(self) -> int:
        """Of the task's own observation, or of a walker's or a member's."""
        if self.steering is not None:
            return self.steering.features
        return spaces.flatdim(self.episodes.observer.space) // self._members

    @property
    def is_for_task(self) -> bool:
        """Whether the task itself defines what is seen and done, unlike for single walkers."""
        return self.steering is None or self.is_member

    @property
    def _members(self) -> int:
        return self.task.members if self.is_member and isinstance(self.task, TeamTask) else 1

    def of_one_member(self) -> Self | None:
        """If this is a whole team's interface, that of one of its members."""
        if self.is_member or not isinstance(task := self.task, TeamTask):
            return None
        sizes = task.member_observation_size, task.member_action_size
        seen, done = map(unit_box, sizes)
        bare = replace(self, choices=None, shows_own=True, is_member=True)
        return replace(bare, observation_space=seen, action_space=done)

    @property
    def rows_per_world(self) -> int:
        return self._members if self.steering is None else len(self.steering.controlled)

    def as_rows(self, observation: Any) -> tuple[Any, tuple[int, ...]]:
        """Give an observation, or a batch, one leading axis. Also return the axes that it had."""
        space = self.observation_space
        if not isinstance(space, spaces.Dict):
            return _as_rows(space, observation)
        if not (isinstance(observation, Mapping) and observation.keys() >= space.keys()):
            raise PolicyError(f"The policy takes a dictionary of {', '.join(space)}.")
        parts = {key: _as_rows(space[key], observation[key]) for key in space}
        return {key: rows for key, (rows, _) in parts.items()}, next(iter(parts.values()))[1]

    def require_all_rows(self, rows: Any, who: str) -> None:
        """For policies that read the environment: refuse a batch that isn't that environment's."""
        self.episodes.require_started()
        wanted = self.task.worlds * self.rows_per_world
        if count_of(rows) != wanted:
            raise PolicyError(
                f"{who} follows the environment that it was made for, so it takes all of that "
                f"one's {wanted} observations at once, not {count_of(rows)}."
            )

    def own_observations(self, rows: Any) -> Any:
        """The task's own observations: from some rows if those hold them, or else as of now."""
        if self.shows_own:
            if self.steering or not _is_flat(self.episodes.observer.space):
                return rows
            return (rows[STATE] if isinstance(rows, dict) else rows)[:, : self.observation_size]
        self.require_all_rows(rows, "With a changed observation, this policy")
        own = self.episodes.observe_own()
        return own.reshape(count_of(rows), -1) if self.is_member else own

    def encode(self, actions: Floats) -> Array:
        """Put the task's own actions, (k, size), as the environment takes them."""
        if self.choices is not None:
            return nearest_choices(self.choices, actions)
        if self.action_space.shape != actions.shape[1:] or self.action_space.dtype.kind != "f":
            raise PolicyError(
                f"This policy's {actions.shape[1]} continuous values don't fit the action space "
                f"{self.action_space}. For discrete actions, use wrappers.DiscreteActions."
            )
        return np.asarray(np.clip(actions, -1, 1), np.float32)


def choices_of(env: Any) -> Floats | None:
    """The table of an environment's `DiscreteActions`, if it has that wrapper."""
    kinds = DiscreteActions, VectorDiscreteActions
    return next((each.choices for each in _layers(env) if isinstance(each, kinds)), None)


def nearest_choices(choices: Floats, actions: Floats) -> Array:
    """The number of the choice that is nearest to each action."""
    return np.asarray(np.square(actions[:, None] - choices).sum(axis=2).argmin(axis=1))


def count_of(rows: Any) -> int:
    """The number of observations in a batch, which may be a dictionary."""
    return len(next(iter(rows.values())) if isinstance(rows, dict) else rows)


def _as_rows(space: Any, observation: Any) -> tuple[Array, tuple[int, ...]]:
    seen = np.asarray(observation, space.dtype)
    leading = seen.shape[: max(seen.ndim - len(space.shape), 0)]
    if seen.shape != (*leading, *space.shape):
        size = " x ".join(map(str, space.shape))
        raise PolicyError(f"The policy takes {size} values, not {seen.shape}.")
    return seen.reshape(-1, *space.shape), leading


def _is_flat(space: Any) -> bool:
    return isinstance(space, spaces.Box) and len(space.shape) == 1


def _can_begin_with(space: Any, own: Any) -> bool:
    flat: Any = space.spaces.get(STATE) if isinstance(space, spaces.Dict) else space
    return _is_flat(flat) and _is_flat(own) and np.array_equal(flat.high[: own.shape[0]], own.high)


def _layers(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        parts = vars(env)
        inner = [parts[name] for name in ("env", "venv", "vector_env") if name in parts]
        env = next(iter(inner or parts.get("envs", ())), None)
