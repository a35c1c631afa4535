"""The stable-baselines3 views of a task: a `VecEnv` of worlds, and one of walkers."""

import functools
import itertools
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import iterate
from gymnasium.wrappers import TimeLimit

from crowd_gym.adapters.episodes import Episodes, checked_actions
from crowd_gym.adapters.members import Member
from crowd_gym.adapters.steering import Steering
from crowd_gym.adapters.team import steering_for
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.registry import find_spec
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.settings import require
from crowd_gym.task import Task
from crowd_gym.wrappers.stacking import as_wrappers, vector_form, wrap_batch, wrap_single

import_extra("stable_baselines3", "train")
from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn  # noqa: E402

Info = dict[str, Any]


class _NativeVecEnv(VecEnv):
    """Answers as a `DummyVecEnv` of monitored environments does, from one batch.

    Args:
        layers: The batch's wrappers from the outside in, and last the batch itself.
        count: The number of environments, of which each world holds equally many.
        observation_space, action_space: Those of one environment.
    """

    _actions: Array

    def __init__(
        self, layers: list[Any], count: int, observation_space: Any, action_space: Any
    ) -> None:
        self.layers, self._shared = layers, layers[-1]
        self.envs = [Member(self, index * self.task.worlds // count) for index in range(count)]
        super().__init__(count, observation_space, action_space)
        self._returns, self._lengths = np.zeros(count), np.zeros(count, int)
        self.t_start, self.total_steps = time.time(), 0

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
        return [getattr(env, attr_name) for env in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of your own, or a wrapper's. The environment's own are refused."""
        chosen = self._chosen(indices)
        owners = self._shared, self.task.settings, Member
        require(
            not any(hasattr(owner, attr_name) for owner in owners),
            f"{attr_name} can't be set: give settings when you make the batch.",
        )
        if wrappers := [layer for layer in self.layers if hasattr(layer, attr_name)]:
            self._require_all(chosen, attr_name)
        for owner in wrappers[:1] or chosen:
            setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call each environment's method. One that the whole batch shares is called once."""
        chosen = self._chosen(indices)
        if method_name == "set_wrapper_attr":
            return self._set_wrapper_attr(chosen, *args, **kwargs)
        if all(method_name in vars(Member) or method_name in vars(env) for env in chosen):
            return [getattr(env, method_name)(*args, **kwargs) for env in chosen]
        method = getattr(chosen[0], method_name)
        self._require_all(chosen, method_name)
        return [method(*args, **kwargs)] * len(chosen)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        built_in = [Monitor] if self.episodes.max_steps is None else [Monitor, TimeLimit]
        forms: Any = wrapper_class, vector_form(wrapper_class)
        is_given = any(isinstance(layer, forms) for layer in self.layers[:-1])
        is_built_in = any(issubclass(each, wrapper_class) for each in built_in)
        return [is_given or is_built_in] * len(self._chosen(indices))

    def close(self) -> None:
        pass

    def reset_world(self, world: int, seed: int | None, options: Any) -> tuple[Any, Info]:
        """Start one world anew, and return its observation and info."""
        raise SettingError("The walkers of a world start together: call reset on the batch.")

    def render_world(self, world: int) -> Array | None:
        """Draw one world, if the batch has a render mode."""
        return None

    def get_images(self) -> Sequence[Array | None]:
        warnings.warn(
            f"Images need render_mode='rgb_array', not {self.render_mode!r}.", stacklevel=2
        )
        return [None] * self.num_envs

    def _chosen(self, indices: VecEnvIndices) -> list[Member]:
        return [self.envs[index] for index in self._get_indices(indices)]

    def _require_all(self, chosen: list[Member], name: str) -> None:
        require(
            len(set(chosen)) == self.num_envs,
            f"All environments of a native batch share {name}, so leave out the indices.",
        )

    def _set_wrapper_attr(
        self, chosen: list[Member], name: str, value: Any, *, force: bool = True
    ) -> list[bool]:
        are_set = [force or env.has_wrapper_attr(name) for env in chosen]
        targets = set(itertools.compress(chosen, are_set))
        if targets:
            self.set_attr(name, value, [k for k, env in enumerate(self.envs) if env in targets])
        return are_set

    def _take_starts(self) -> tuple[list[int | None], list[dict[str, Any]]]:
        """Begin a reset: return the seeds and options that were set for it."""
        seeds, options = list(self._seeds), [each or {} for each in self._options]
        self._reset_seeds()
        self._reset_options()
        require(len(options) == self.num_envs, f"Give one dict of options, or {self.num_envs}.")
        self._returns[:] = self._lengths[:] = 0
        for env in self.envs:
            env.note_seed(seeds)
        return seeds, options

    def _tally(self, rewards: Floats, ended: Bools, infos: list[Info]) -> None:
        self._returns += rewards
        self._lengths += 1
        self.total_steps += 1
        for k in np.flatnonzero(ended).tolist():
            earned, steps = self._returns.item(k), self._lengths.item(k)
            infos[k]["episode"] = self.envs[k].end_episode(earned, steps)
        self._returns[ended] = self._lengths[ended] = 0


class WorldVecEnv(_NativeVecEnv):
    """Each world is one environment. It equals a `DummyVecEnv` of single ones, bit for bit."""

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        self.vector_env = envs
        layers = [envs]
        while isinstance(layers[-1], VectorWrapper):
            layers.append(layers[-1].env)
        spaces = envs.single_observation_space, envs.single_action_space
        super().__init__(layers, envs.num_envs, *spaces)
        self.metadata = {
            key: each for key, each in envs.metadata.items() if key != "autoreset_mode"
        }

    def reset(self) -> Any:
        seeds: Any
        seeds, options = self._take_starts()
        # A world is started once, or it would draw twice from its stream. At first, all must be.
        plain = np.array([not (own and self.episodes.started) for own in options])
        observations, infos = self.vector_env.reset(
            seed=seeds, options=None if plain.all() else {"reset_mask": plain}
        )
        self.reset_infos = _split(infos, range(self.num_envs))
        for world, own in enumerate(options):
            if own:
                observations, self.reset_infos[world] = self._start(world, seeds[world], own)
        return observations

    def reset_world(self, world: int, seed: int | None, options: Any) -> tuple[Any, Info]:
        if not self.episodes.started:
            self.vector_env.reset()
        observations, info = self._start(world, seed, options or {})
        self._returns[world] = self._lengths[world] = 0
        self.envs[world].note_seed([seed] * self.num_envs)
        return list(iterate(self.vector_env.observation_space, observations))[world], info

    def _start(self, world: int, seed: int | None, options: Info) -> tuple[Any, Info]:
        """Start one world. Return the whole batch's observations, and that world's info."""
        seeds: Any = [seed] * self.num_envs
        mask = {"reset_mask": np.arange(self.num_envs) == world}
        observations, infos = self.vector_env.reset(seed=seeds, options=options | mask)
        return observations, _split(infos, [world])[0]

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, values = self.vector_env.step(self._actions)
        last_observations, last_values = values.pop("final_obs", ()), values.pop("final_info", {})
        infos, ended = _split(values, range(self.num_envs)), terminated | truncated
        worlds = np.flatnonzero(ended).tolist()
        for world, last in zip(worlds, _split(last_values, worlds), strict=True):
            self.reset_infos[world] = infos[world]
            # What a wrapper of the batch adds for this step has no final value of its own.
            infos[world] = infos[world] | last | {"terminal_observation": last_observations[world]}
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        self._tally(rewards, ended, infos)
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        if self.render_mode != "rgb_array":
            return super().get_images()
        frames: Any = self.vector_env.render()
        return list(frames)

    def render(self, mode: str | None = None) -> Array | None:
        """Draw world 0 alone: hundreds of tiles would show nothing."""
        is_own_mode = self.render_mode is not None and mode in (None, self.render_mode)
        return self.render_world(0) if is_own_mode else super().render(mode)

    def render_world(self, world: int) -> Array | None:
        frame: Array | None = self._shared.render_world(world)
        return frame

    def close(self) -> None:
        self.vector_env.close()


class WalkerVecEnv(_NativeVecEnv):
    """Each steering walker of each world is one environment, so that they all train one policy.

    A walker's episode is its world's. One who has left sees zeros and earns nothing until then.
    """

    def __init__(self, steering: Steering) -> None:
        self.steering = steering
        self._each = len(steering.controlled)
        count = steering.task.worlds * self._each
        super().__init__([steering], count, steering.observation_space, steering.action_space)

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
        actions = checked_actions(self._actions, (self.num_envs, self.steering.action_size))
        rewards = self.steering.step(actions.reshape(self.task.worlds, self._each, -1))
        terminated = self.task.checked_finished()
        ended = terminated | self.steering.episodes.truncated()
        observations, dones = self._observe(), ended.repeat(self._each)
        infos: list[Info] = [{} for _ in range(self.num_envs)]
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

    Returns:
        A `VecEnv` for stable-baselines3.

    Raises:
        SettingError: If the id or a setting is unknown or out of range.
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
    """Make a `VecEnv` with an environment for each agent, to train a policy that all share.

    Args:
        env_id: A crowd_gym id.
        n_envs: The number of worlds.
        seed: World i starts from `seed + i` at the first reset.
        **arguments: As for `parallel_env`.

    Returns:
        A `VecEnv` for stable-baselines3.

    Raises:
        SettingError: If the id or an argument is unknown or out of range.
    """
    vec_env = WalkerVecEnv(steering_for(env_id, n_envs, **arguments))
    if seed is not None:
        vec_env.seed(seed)
    return vec_env


def _are_equal(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first is second or (
        first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
    )


def _split(values: Mapping[str, Any], worlds: Sequence[int]) -> list[Info]:
    """Turn Gymnasium's dict of arrays into a dict for each of some worlds."""
    infos: list[Info] = [{} for _ in worlds]
    for name, value in values.items():
        if name.startswith("_") or not isinstance(value, np.ndarray | dict):
            continue
        if isinstance(value, dict):
            column: Any = dict(zip(worlds, _split(value, worlds), strict=True))
        else:
            column = value.tolist() if value.ndim == 1 else value
        is_given = np.asarray(values.get(f"_{name}", ())).tolist()
        for info, world in zip(infos, worlds, strict=True):
            if not is_given or is_given[world]:
                info[name] = column[world]
    return infos
