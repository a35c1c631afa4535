"""`Member`: one environment of a native batch, for libraries that expect a list of them."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from crowd_gym.arrays import Array
from crowd_gym.core.crowd import Crowd
from crowd_gym.errors import SettingError

_BATCH_ARGUMENTS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps")


class Member:
    """Answers as a single environment in stable-baselines3's `Monitor` would.

    What it doesn't have itself is looked up in the wrappers and the batch, which all members share.

    Args:
        batch: A `VecEnv` of `crowd_gym.sb3`.
        world: The world in which this environment lives.
    """

    def __init__(self, batch: Any, world: int) -> None:
        self._batch, self._world = batch, world
        self.np_random_seed = -1  # Gymnasium's value for a seed that is not known.
        self.episode_returns: list[float] = []
        self.episode_lengths: list[int] = []
        self.episode_times: list[float] = []

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_batch" not in vars(self):  # As while it is unpickled.
            raise AttributeError(name)
        if name in ("observation_space", "action_space", "metadata"):
            return getattr(self._batch, name)
        for layer in self._batch.layers:
            if hasattr(layer, name):
                return getattr(layer, name)
        raise AttributeError(f"The environment has no attribute {name!r}.")

    @property
    def unwrapped(self) -> "Member":
        return self

    @property
    def crowd(self) -> Crowd:
        self._batch.episodes.require_started()
        crowd: Crowd = self._batch.task.crowd(self._world)
        return crowd

    @property
    def settings(self) -> Any:
        return self._batch.task.world_settings[self._world]

    @property
    def render_mode(self) -> str | None:
        return getattr(self._batch.layers[-1], "render_mode", None)

    @property
    def np_random(self) -> np.random.Generator:
        generators: dict[int, np.random.Generator] = self._batch.episodes.generators
        return generators.setdefault(self._world, np.random.default_rng())

    @property
    def spec(self) -> EnvSpec | None:
        """What makes one such environment, before its wrappers."""
        spec: EnvSpec | None = getattr(self._batch.layers[-1], "spec", None)
        if spec is None:
            return None
        own = {name: value for name, value in spec.kwargs.items() if name not in _BATCH_ARGUMENTS}
        steps = self._batch.episodes.max_steps
        return dataclasses.replace(spec, kwargs=own, max_episode_steps=steps)

    @property
    def total_steps(self) -> int:
        return int(self._batch.total_steps)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(type(self), name) or hasattr(self, name)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._batch.reset_world(self._world, seed, options)

    def step(self, action: Any) -> Any:
        raise SettingError("The worlds of a native batch step together: call step on the batch.")

    def render(self) -> Array | None:
        frame: Array | None = self._batch.render_world(self._world)
        return frame

    def get_total_steps(self) -> int:
        return self.total_steps

    def get_episode_rewards(self) -> list[float]:
        return self.episode_returns

    def get_episode_lengths(self) -> list[int]:
        return self.episode_lengths

    def get_episode_times(self) -> list[float]:
        return self.episode_times

    def note_seed(self, seeds: Sequence[int | None]) -> None:
        """Remember its world's seed, if a reset gives one."""
        if (seed := seeds[self._world]) is not None:
            self.np_random_seed = seed

    def end_episode(self, earned: float, steps: int) -> dict[str, Any]:
        """Record an episode, and return its `info["episode"]`."""
        seconds = time.time() - self._batch.t_start
        self.episode_returns.append(earned)
        self.episode_lengths.append(steps)
        self.episode_times.append(seconds)
        return {"r": round(earned, 6), "l": steps, "t": round(seconds, 6)}
