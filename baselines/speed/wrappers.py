"""How much longer each observation wrapper makes the step of a batch."""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym import wrappers
from crowd_gym.errors import SettingError

_NAMES = [name for name in wrappers.__all__ if name != "vector"]
_ENVIRONMENTS = (
    "Bottleneck",
    "Corridor",
    "Crossing",
    "Concourse",
    "Directional",
    "Aimless",
    "Vicsek",
)
_FOR_BODIES, _POINT_PARTICLES = ("GasMetrics", "CrowdPressure"), "Vicsek"
"""These wrappers run on point particles too, but aren't meant for them, and have no limit there."""
_WORLDS, _WARM_UP_STEPS, _LIMIT = 64, 3, 2.0
_LEAST_ROUNDS, _LEAST_SECONDS = 5, 0.5


def costs() -> Iterator[dict[str, Any]]:
    """A row for each environment: its step in ms, and the ratio with each wrapper that suits it."""
    for name in _ENVIRONMENTS:
        envs = gym.make_vec(f"Crowd{name}-v0", _WORLDS, max_episode_steps=-1)
        envs.reset(seed=0)
        for _ in range(_WARM_UP_STEPS):
            _seconds(envs)
        turns = {wrapper: _turns(envs, wrapper) for wrapper in _NAMES}
        step = statistics.median(bare for pairs in turns.values() for _, bare in pairs)
        ratios = {
            wrapper: statistics.median(wrapped / bare for wrapped, bare in pairs) if pairs else None
            for wrapper, pairs in turns.items()
        }
        exempt = _FOR_BODIES if name == _POINT_PARTICLES else ()
        met = all((ratios[each] or 0) <= _LIMIT for each in _NAMES if each not in exempt)
        yield {"environment": name, "step, ms": 1000 * step, **ratios, "met": met}


def _turns(envs: gym.vector.VectorEnv[Any, Any, Any], wrapper: str) -> list[tuple[float, float]]:
    """The times of wrapped and bare steps, in turns on the same worlds; none if it doesn't suit."""
    try:
        wrapped = getattr(wrappers.vector, wrapper)(envs)
    except SettingError:
        return []
    pairs, start = list[tuple[float, float]](), time.process_time()
    while len(pairs) < _LEAST_ROUNDS or time.process_time() - start < _LEAST_SECONDS:
        pairs.append((_seconds(wrapped), _seconds(envs)))
    return pairs


def _seconds(envs: gym.vector.VectorEnv[Any, Any, Any]) -> float:
    actions, start = np.zeros(envs.action_space.shape or (), np.float32), time.process_time()
    envs.step(actions)
    return time.process_time() - start
