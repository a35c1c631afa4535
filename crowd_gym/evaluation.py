"""Play whole episodes of a policy, all at once on a native batch."""

import functools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.adapters.episodes import Episodes
from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Floats
from crowd_gym.control.policies import Policy, make_policy
from crowd_gym.core.registry import find_spec
from crowd_gym.files.safe_writing import PathLike


def evaluate(
    env_id: str,
    policy: PathLike | Policy,
    *,
    episodes: int = 20,
    seed: int = 0,
    per_walker: bool = False,
    **settings: Any,
) -> dict[str, Floats]:
    """Return each episode's "return" and last `info` values. Episode i has the seed `seed + i`.

    Args:
        env_id: A crowd_gym id.
        policy: What `make_policy` takes, or a function of a batch of observations.
        episodes: How many to play.
        seed: The first episode's seed.
        per_walker: The policy steers single walkers, and "return" is the mean of theirs.
        **settings: The keyword arguments of the environment, or of `parallel_env`.
    """
    env: Any
    step: Callable[[Floats], Floats]
    if per_walker:
        env = Steering(env_id, episodes, **settings)
        observe, step = env.observe, lambda actions: env.step(actions).mean(axis=1)
    else:
        env = gym.make_vec(find_spec(env_id).id, episodes, **settings).unwrapped
        observe = env.episodes.observe
        step = functools.partial(env.episodes.step, shape=env.action_space.shape)
    act = policy if callable(policy) else make_policy(policy, env, seed=seed)
    env.episodes.reset({world: seed + world for world in range(episodes)})
    return _play(env.episodes, lambda: step(act(observe())))


def _play(episodes: Episodes, step: Callable[[], Floats]) -> dict[str, Floats]:
    task = episodes.task
    results: dict[str, Floats] = {"return": np.zeros(task.worlds)}
    running = np.ones(task.worlds, bool)
    while running.any():
        results["return"] += running * step()
        ended = running & (task.finished() | episodes.truncated())
        for name, values in task.report().items() if ended.any() else ():
            results.setdefault(name, np.zeros(values.shape))[ended] = values[ended]
        running &= ~ended
    return results
