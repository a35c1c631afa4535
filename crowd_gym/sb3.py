"""The stable-baselines3 views of a task: a `VecEnv` of worlds, and one of walkers."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from crowd_gym.adapters.episodes import checked_actions
from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Array, Floats
from crowd_gym.core.registry import find_spec
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.settings import require
from crowd_gym.task import Task

import_extra("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn  # noqa: E402


class _NativeVecEnv(VecEnv):
    """One object stands behind all the "environments", so they share every attribute."""

    _shared: Any
    _actions: Array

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
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        pass


class WorldVecEnv(_NativeVecEnv):
    """Each world is one environment. It equals a `DummyVecEnv` of single ones, bit for bit."""

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        self.vector_env, self._shared = envs, envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.metadata)

    def reset(self) -> Any:
        seeds: Any = self._seeds
        observations, infos = self.vector_env.reset(seed=seeds)
        self.reset_infos = _split(infos, range(self.num_envs))
        for world, options in enumerate(self._options):
            if options:
                alone = {**options, "reset_mask": np.arange(self.num_envs) == world}
                observations, infos = self.vector_env.reset(seed=seeds, options=alone)
                self.reset_infos[world] = _split(infos, [world])[0]
        self._reset_seeds()
        self._reset_options()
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
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        """Draw world 0 alone: hundreds of tiles would show nothing."""
        frames: Any = self.vector_env.render()
        return list(frames or [None])

    def render(self, mode: str | None = None) -> Array | None:
        return self.get_images()[0]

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
        seeds = dict(enumerate(self._seeds[: self.task.worlds]))
        self.steering.episodes.reset(seeds, self._options[0])
        self._reset_seeds()
        self._reset_options()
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
) -> WorldVecEnv:
    """Make a native `VecEnv`, whose worlds step in one compiled call.

    Args:
        env_id: A crowd_gym id.
        n_envs: The number of worlds.
        seed: World i starts from `seed + i` at the first reset.
        wrappers: Classes from `crowd_gym.wrappers`, or functions that wrap a vector environment.
        env_kwargs: More settings, as stable-baselines3's own `make_vec_env` takes them.
        **settings: The environment's keyword arguments. `render_mode` defaults to "rgb_array".
    """
    settings = {"render_mode": "rgb_array", **(env_kwargs or {}), **settings}
    envs = gym.make_vec(
        find_spec(env_id).id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings
    )
    for wrapper in wrappers:
        envs = getattr(wrapper, "vector", wrapper)(envs)
    vec_env = WorldVecEnv(envs)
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


def _split(values: Mapping[str, Array], worlds: Sequence[int]) -> list[dict[str, Any]]:
    """Turn Gymnasium's dict of arrays into a dict for each of some worlds."""
    columns = {
        name: array.tolist() if array.ndim == 1 else array
        for name, array in values.items()
        if not name.startswith("_")
    }
    return [{name: column[world] for name, column in columns.items()} for world in worlds]
