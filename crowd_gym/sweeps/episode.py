"""One run of a sweep, as a worker does it."""

import contextlib
import itertools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.sweeps.series import Measure, Recording, numbers_in

Wrapper = Callable[[Any], Any]


class PolicyFile(NamedTuple):
    """A saved policy, which travels with its job: a worker may not see the user's disk."""

    name: str
    content: bytes

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield a temporary copy. An error speaks of it by the file's own name."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, self.name)
            path.write_bytes(self.content)
            try:
                yield path
            except Exception as error:
                error.args = (str(error).replace(str(path), self.name),)
                raise


class Step(NamedTuple):
    """What a step returned."""

    number: int
    info: Mapping[str, Any]
    reward: float = 0.0
    terminated: bool = False
    is_last: bool = False


def run_episode(
    task: Any,
    settings: Mapping[str, Any],
    wrappers: Sequence[Wrapper],
    policy: str | PolicyFile,
    seed: int,
    series: Sequence[str] = (),
    measure: Measure | None = None,
) -> dict[str, Any]:
    """Return an episode's length and return, and the last and mean value of each `info` number.

    The time series that `series` names are added, and so is what `measure` makes of them all.
    """
    from crowd_gym.settings import whole_number

    limit = settings["max_episode_steps"]
    limit = None if limit is None else whole_number("max_episode_steps", limit, 1)
    env = make_env(task, settings)
    for wrapper in wrappers:
        env = wrapper(env)
    total, sums = 0.0, defaultdict[str, float](float)
    recording = Recording(series, measure)
    for step in itertools.islice(play(env, policy, seed, limit), 1, None):
        total, last = total + step.reward, dict(numbers_in(step.info))
        for name, value in last.items():
            sums[name] += value
        recording.add({"time": env.unwrapped.task.times[0], "reward": step.reward} | last)
    env.close()
    means = {f"{name}_mean": value / step.number for name, value in sums.items()}
    own = last | means | {"steps": step.number, "return": total, "terminated": step.terminated}
    return own | recording.results(taken=own)


def play(env: Any, policy: str | PolicyFile, seed: int, limit: int | None) -> Iterator[Step]:
    """Yield an episode's start, as step 0, and then each step."""
    act, (observation, info) = make_actor(policy, env, seed), env.reset(seed=seed)
    yield (step := Step(0, info))
    while not step.is_last:
        observation, reward, terminated, truncated, info = env.step(act(observation))
        is_last = terminated or truncated or step.number + 1 == limit
        yield (step := Step(step.number + 1, info, float(reward), terminated, is_last))


def first_step(task: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Take one substep, which compiles the kernels."""
    env = make_env(task, {**settings, "substeps": 1})
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    return {}


def make_env(task: Any, settings: Mapping[str, Any]) -> Any:
    """Not by id: an environment that the user registered is unknown to a fresh process."""
    from crowd_gym.adapters.env import CrowdEnv

    return CrowdEnv(task, **{k: v for k, v in settings.items() if k != "max_episode_steps"})


def make_actor(policy: str | PolicyFile, env: Any, seed: int) -> Callable[[Any], Any]:
    """`make_policy`, for a policy that has travelled."""
    from crowd_gym.control.policies import make_policy

    if isinstance(policy, str):
        # With the episode's own seed, random actions would repeat the draws of its start.
        own_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        return make_policy(policy, env, seed=own_seed)
    with policy.on_disk() as path:
        return make_policy(path, env)
