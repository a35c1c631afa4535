"""The stable-baselines3 views of a task: a `VecEnv` of worlds, and one of walkers."""

import functools
import time
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from crowd_gym.adapters.episodes import Episodes, checked_actions
from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.registry import find_spec
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.settings import require
from crowd_gym.task import Task
from crowd_gym.wrappers.stacking import as_wrappers, wrap_batch, wrap_single

import_extra("stable_baselines3", "train")
from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn  # noqa: E402


class _NativeVecEnv(VecEnv):
    """One object stands behind all the "environments", so they share every attribute.

    Like a `Monitor`, it ends each episode with `info["episode"]`.
    """

    _shared: Any
    _actions: Array

    def __init__(self, count: int, observation_space: Any, action_space: Any) -> None:
        super().__init__(count, observation_space, action_space)
        self._returns, self._lengths = np.zeros(count), np.zeros(count, int)
        self._made_at = time.time()

    @property
    def episodes(self) -> Episodes:
        """What seeds and restarts the task."""
        episodes: Episodes = self._shared.episodes
        return episodes

    @property
    def task(self) -> Task[Any]:
        """The state and rules behind this environment."""
        task: Task[Any] = self._shared.task
        return task

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if attr_name == "render_mode":
            return [getattr(self._shared, attr_name, None)] * len(chosen)
        worlds = [index * self.task.worlds // self.num_envs for index in chosen]
        if attr_name == "crowd":
            return [self.task.crowd(world) for world in worlds]
        if attr_name == "settings":
            return [self.task.world_settings[world] for world in worlds]
        return [getattr(self._shared, attr_name)] * len(chosen)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise SettingError(f"{attr_name} can't be set: give settings when you make the batch.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        require(indices is None, "A native batch has no single environments to call a method on.")
        return [getattr(self._shared, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def close(self) -> None:
        pass

    def _take_starts(self) -> tuple[list[int | None], list[dict[str, Any]]]:
        """Begin a reset: return the seeds and options that were set for it."""
        seeds, options = list(self._seeds), [each or {} for each in self._options]
        self._reset_seeds()
        self._reset_options()
        require(len(options) == self.num_envs, f"Give one dict of options, or {self.num_envs}.")
        self._returns[:] = self._lengths[:] = 0
        return seeds, options

    def _tally(self, rewards: Floats, ended: Bools, infos: list[dict[str, Any]]) -> None:
        self._returns += rewards
        self._lengths += 1
        for k in np.flatnonzero(ended).tolist():
            earned, seconds = round(self._returns.item(k), 6), round(time.time() - self._made_at, 6)
            infos[k]["episode"] = {"r": earned, "l": self._lengths.item(k), "t": seconds}
        self._returns[ended] = self._lengths[ended] = 0


class WorldVecEnv(_NativeVecEnv):
    """Each world is one environment. It equals a `DummyVecEnv` of single ones, bit for bit."""

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        self.vector_env, self._shared = envs, envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.metadata)

    def reset(self) -> Any:
        seeds: Any
        seeds, options = self._take_starts()
        # A world is started once, or it would draw twice from its stream. At first, all must be.
        plain = np.array([not (own and self.episodes.started) for own in options])
        starts = [None if plain.all() else {"reset_mask": plain}]
        worlds = np.arange(self.num_envs)
        starts += [own | {"reset_mask": worlds == k} for k, own in enumerate(options) if own]
        for start in starts:
            observations, infos = self.vector_env.reset(seed=seeds, options=start)
        self.reset_infos = _split(infos, range(self.num_envs))
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, values = self.vector_env.step(self._actions)
        last_observations, last_values = values.pop("final_obs", ()), values.pop("final_info", {})
        infos, ended = _split(values, range(self.num_envs)), terminated | truncated
        worlds = np.flatnonzero(ended).tolist()
        for world, last in zip(worlds, _split(last_values, worlds), strict=True):
            self.reset_infos[world] = infos[world]
            infos[world] = last | {"terminal_observation": last_observations[world]}
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        self._tally(rewards, ended, infos)
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        frames: Any = self.vector_env.render()
        return list(frames or [None] * self.num_envs)

    def render(self, mode: str | None = None) -> Array | None:
        """Draw world 0 alone: hundreds of tiles would show nothing."""
        frame: Array | None = self._shared.render_world(0)
        return frame

    def close(self) -> None:
        self.vector_env.close()


class WalkerVecEnv(_NativeVecEnv):
    """Each steering walker of each world is one environment, so that they all train one policy.

    A walker's episode is its world's. One who has left sees zeros and earns nothing until then.
    """

    def __init__(self, steering: Steering) -> None:
        self.steering = self._shared = steering
        self._each = len(steering.controlled)
        count = steering.task.worlds * self._each
        super().__init__(count, steering.observation_space, steering.action_space)

    def reset(self) -> Array:
        seeds, options = self._take_starts()
        for world in range(self.task.worlds):
            given = [own for own in options[world * self._each :][: self._each] if own]
            require(
                all(_are_equal(own, given[0]) for own in given),
                f"The walkers of world {world} were given different options, but share one start.",
            )
            self.episodes.reset({world: seeds[world]}, given[0] if given else None)
        return self._observe()

    def step_wait(self) -> VecEnvStepReturn:
        actions = checked_actions(self._actions, (self.num_envs, 2))
        rewards = self.steering.step(actions.reshape(-1, self._each, 2))
        terminated = self.task.finished()
        ended = terminated | self.steering.episodes.truncated()
        observations, dones = self._observe(), ended.repeat(self._each)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.any():
            for k in np.flatnonzero(dones):
                infos[k]["terminal_observation"] = observations[k]
                infos[k]["TimeLimit.truncated"] = not terminated[k // self._each]
            self.steering.episodes.restart(np.flatnonzero(ended).tolist())
            observations = self._observe()
        self._tally(rewards.ravel(), dones, infos)
        return observations, rewards.ravel().astype(np.float32), dones, infos

    def _observe(self) -> Floats:
        return self.steering.observe().reshape(self.num_envs, -1)


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    wrappers: Sequence[Any] = (),
    env_kwargs: Mapping[str, Any] | None = None,
    **settings: Any,
) -> VecEnv:
    """Make a native `VecEnv`, whose worlds step in one compiled call.

    Args:
        env_id: A crowd_gym id.
        n_envs: The number of worlds.
        seed: World i starts from `seed + i` at the first reset.
        wrappers: Those of `crowd_gym.wrappers`, or any that wrap a vector environment. With one
            that wraps only single environments, the result is a slower `DummyVecEnv`.
        env_kwargs: More settings, as stable-baselines3's own `make_vec_env` takes them.
        **settings: The environment's keyword arguments. `render_mode` defaults to "rgb_array".
    """
    settings = {"render_mode": "rgb_array", **(env_kwargs or {}), **settings}
    env_id, wrappers = find_spec(env_id).id, as_wrappers(wrappers)
    batch = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings)
    make = functools.partial(gym.make, env_id, **settings)
    vec_env: VecEnv
    if (envs := wrap_batch(batch, wrappers, make)) is not None:
        vec_env = WorldVecEnv(envs)
    else:
        vec_env = DummyVecEnv([lambda: Monitor(wrap_single(make(), wrappers))] * batch.num_envs)
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def make_walker_vec_env(
    env_id: str, n_envs: int = 1, seed: int | None = None, **arguments: Any
) -> WalkerVecEnv:
    """Make a `VecEnv` over the walkers of `n_envs` worlds, with the arguments of `parallel_env`."""
    vec_env = WalkerVecEnv(Steering(env_id, n_envs, **arguments))
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def _are_equal(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first is second or (
        first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
    )


def _split(values: Mapping[str, Array], worlds: Sequence[int]) -> list[dict[str, Any]]:
    """Turn Gymnasium's dict of arrays into a dict for each of some worlds."""
    columns = {
        name: array.tolist() if array.ndim == 1 else array
        for name, array in values.items()
        if not name.startswith("_") and isinstance(array, np.ndarray)
    }
    return [{name: column[world] for name, column in columns.items()} for world in worlds]
