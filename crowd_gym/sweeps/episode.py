"""One run of a sweep, as a worker does it."""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Wrapper = Callable[[Any], Any]
_LONGEST_LIST = 64


class PolicyFile(NamedTuple):
    """A saved policy, which travels with its job: a worker may not see the user's disk."""

    name: str
    content: bytes


def run_episode(
    task: Any,
    settings: Mapping[str, Any],
    wrappers: Sequence[Wrapper],
    policy: str | PolicyFile,
    seed: int,
) -> dict[str, Any]:
    """Return an episode's length and return, and the last and mean value of each `info` number."""
    from crowd_gym.settings import whole_number

    limit = settings["max_episode_steps"]
    limit = None if limit is None else whole_number("max_episode_steps", limit, 1)
    env = _make(task, settings)
    for wrapper in wrappers:
        env = wrapper(env)
    act, (observation, _) = _policy(policy, env, seed), env.reset(seed=seed)
    total, sums = 0.0, defaultdict[str, float](float)
    for steps in itertools.count(1):
        observation, reward, terminated, truncated, info = env.step(act(observation))
        total, last = total + float(reward), dict(_numbers(info))
        for name, value in last.items():
            sums[name] += value
        if terminated or truncated or steps == limit:
            break
    env.close()
    means = {f"{name}_mean": value / steps for name, value in sums.items()}
    return last | means | {"steps": steps, "return": total, "terminated": terminated}


def first_step(task: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Take one substep, which compiles the kernels."""
    env = _make(task, {**settings, "substeps": 1})
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    return {}


def _make(task: Any, settings: Mapping[str, Any]) -> Any:
    # Not by id: an environment that the user registered is unknown to a fresh process.
    from crowd_gym.adapters.env import CrowdEnv

    return CrowdEnv(task, **{k: v for k, v in settings.items() if k != "max_episode_steps"})


def _policy(policy: str | PolicyFile, env: Any, seed: int) -> Callable[[Any], Any]:
    from crowd_gym.control.policies import make_policy

    if isinstance(policy, str):
        # With the episode's own seed, random actions would repeat the draws of its start.
        own_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        return make_policy(policy, env, seed=own_seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, policy.name)
        path.write_bytes(policy.content)
        try:
            return make_policy(path, env)
        except Exception as error:
            error.args = (str(error).replace(str(path), policy.name),)
            raise


def _numbers(info: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    for name, value in info.items():
        array = np.asarray(value)
        if array.dtype.kind in "fiub" and array.ndim == 0:
            yield name, float(array)
        elif array.dtype.kind in "fiub" and array.ndim == 1 and len(array) <= _LONGEST_LIST:
            yield from ((f"{name}[{k}]", float(item)) for k, item in enumerate(array))
