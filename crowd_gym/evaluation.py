"""Play whole episodes of a policy, all at once on a native batch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.adapters.steering import NO_WRAPPERS, Steering
from crowd_gym.adapters.team import steering_for
from crowd_gym.adapters.vector import CrowdVectorEnv
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.control.policies import Policy, make_policy
from crowd_gym.core.registry import arguments_of, find_spec
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.settings import require
from crowd_gym.wrappers.stacking import Wrapper, as_wrappers, wrap_batch, wrap_single

_Step = tuple[Any, Floats, Bools, Bools, Mapping[str, Any]]


def evaluate(
    env_id: str,
    policy: PathLike | Policy,
    *,
    episodes: int = 20,
    seed: int = 0,
    per_walker: bool = False,
    wrappers: Sequence[Wrapper | str] = (),
    **settings: Any,
) -> dict[str, Floats]:
    """Play some episodes with a policy. Episode i has the seed `seed + i`.

    If the task reports a cost at each step, "total_cost" is its sum over the episode.

    Args:
        env_id: A crowd_gym id.
        policy: What `make_policy` takes, or a function of a batch of observations.
        episodes: How many to play.
        seed: The first episode's seed.
        per_walker: The policy steers single walkers, and "return" is the mean of theirs.
        wrappers: Applied in order. If one has no vector form, episodes are played one by one.
        **settings: The keyword arguments of the environment, or of `parallel_env`.

    Returns:
        An array with a value for each episode, under "return" and under each key of the last
        `info`.

    Raises:
        SettingError: If the id or a setting is unknown or out of range.
        PolicyError: If the policy is unknown, can't be read, or was made for other spaces.

    Examples:
        >>> evaluate("CrowdOscillator-v0", "scripted", episodes=3)["return"].shape
        (3,)
    """
    wrappers = as_wrappers(wrappers)

    def actor(env: Any) -> Policy:
        return policy if callable(policy) else make_policy(policy, env, seed=seed)

    def make_single() -> gym.Env[Any, Any]:
        return gym.make(find_spec(env_id).id, **settings)

    if per_walker:
        require(not wrappers, NO_WRAPPERS)
        steering = steering_for(env_id, episodes, **settings)
        return _play_walkers(steering, actor(steering), seed)
    batch = _PlayedOut(num_envs=episodes, **arguments_of(env_id, **settings))
    if (envs := wrap_batch(batch, wrappers, make_single)) is not None:
        return _play(envs.reset(seed=seed)[0], envs.step, actor(envs), batch.num_envs)
    env = wrap_single(make_single(), wrappers)
    alone, act = gym.vector.SyncVectorEnv([lambda: env]), actor(env)
    runs = [_play(alone.reset(seed=seed + k)[0], alone.step, act, 1) for k in range(batch.num_envs)]
    shared = [name for name in runs[0] if all(name in run for run in runs)]
    return {name: np.concatenate([run[name] for run in runs]) for name in shared}


class _PlayedOut(CrowdVectorEnv):
    """A batch whose worlds aren't started again when they end."""

    def step(self, actions: Floats) -> tuple[Floats, Array, Array, Array, dict[str, Any]]:
        self._ended = np.zeros(self.num_envs, bool)
        return super().step(actions)


def _play_walkers(steering: Steering, act: Policy, seed: int) -> dict[str, Floats]:
    task = steering.task

    def step(actions: Floats) -> _Step:
        rewards = steering.step(actions).mean(axis=1)
        ends = task.checked_finished(), steering.episodes.truncated()
        return steering.observe(), rewards, *ends, task.checked_report()

    steering.episodes.reset({world: seed + world for world in range(task.worlds)})
    return _play(steering.observe(), step, act, task.worlds)


def _play(seen: Any, step: Callable[[Any], _Step], act: Policy, worlds: int) -> dict[str, Floats]:
    results: dict[str, Floats] = {"return": np.zeros(worlds)}
    running = np.ones(worlds, bool)
    while running.any():
        seen, rewards, terminated, truncated, infos = step(act(seen))
        results["return"] += running * rewards
        if "cost" in infos:
            results["total_cost"] = results.get("total_cost", 0) + running * infos["cost"]
        ended = running & (terminated | truncated)
        for name, values in infos.items() if ended.any() else ():
            is_mask = name.startswith("_") and name[1:] in infos
            if isinstance(values, np.ndarray) and values.dtype.kind in "fiub" and not is_mask:
                results.setdefault(name, np.zeros(values.shape))[ended] = values[ended]
        running &= ~ended
    return results
