"""Time and memory against the number of walkers and worlds, and the time to launch."""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from tqdm import tqdm

from baselines.speed.timing import endless, nanoseconds, stepping
from crowd_gym.errors import import_extra

Row = dict[str, Any]
SIZES = (10_000, 100_000, 1_000_000)
MOST_GROWTH, MOST_BYTES = 2.0, 500
LONG_RUN_STEPS = (10_000, 100_000, 1_000_000)
_MOST_LEAKED_MB = 1.0
"""A byte a step."""
_SUBSTEPS = 20
_MODELS: dict[str, Callable[[int], gym.Env[Any, Any]]] = {
    "Vicsek, density 4": lambda n: endless(
        "CrowdVicsek-v0", n_agents=n, box_size=math.sqrt(n / 4), substeps=_SUBSTEPS
    ),
    "Soft discs, packing 0.5": lambda n: endless("CrowdAimless-v0", n_agents=n, substeps=_SUBSTEPS),
    "Social force, 1 per m2": lambda n: endless(
        "CrowdCorridor-v0",
        preset="helbing_2000",
        n_agents=n,
        length=math.sqrt(n),
        width=math.sqrt(n),
        substeps=_SUBSTEPS,
    ),
}
_LAUNCH = (
    "import gymnasium as gym; env = gym.make('crowd_gym:{}');"
    "env.reset(seed=0); env.step(0 * env.action_space.sample())"
)
_FIRST_LAUNCH_S, _LATER_LAUNCH_S = {"CrowdBottleneck-v0": 20, "CrowdEvacuation-v1": 45}, 2


def with_walkers() -> Iterator[Row]:
    """Nanoseconds a walker-substep at each size, and peak memory from making to stepping."""
    for name, make in _MODELS.items():
        works = [stepping(make(size), 1) for size in SIZES[:-1]]
        tracemalloc.start()
        works.append(stepping(make(SIZES[-1]), 1))
        peak = tracemalloc.get_traced_memory()[1] / SIZES[-1]
        tracemalloc.stop()
        rounds = [[nanoseconds(work, time.process_time) for work in works] for _ in range(5)]
        costs = map(statistics.median, zip(*rounds, strict=True))
        growth = statistics.median(turns[-1] / turns[0] for turns in rounds)
        yield {
            "model": name,
            **{f"ns at {size:,}": cost for size, cost in zip(SIZES, costs, strict=True)},
            "growth": growth,
            "bytes a walker": peak,
            "met": growth <= MOST_GROWTH and peak < MOST_BYTES,
        }


def with_worlds() -> Iterator[Row]:
    """Microseconds for one bottleneck's step, with the physics and almost without."""
    for worlds in (1, 16, 256, 4096):
        row: Row = {"worlds": worlds}
        for substeps in (80, 1):
            envs = gym.make_vec(
                "CrowdBottleneck-v0", worlds, substeps=substeps, max_episode_steps=-1
            )
            work = stepping(envs, warm_up_steps=10)
            cost = statistics.median(nanoseconds(work, time.process_time) for _ in range(3))
            row[f"us a world, substeps={substeps}"] = cost * 100 * substeps / 1000
        yield row


def long_run() -> Iterator[Row]:
    """Resident memory of a process, as it takes a million short steps of the bottleneck."""
    process, env = (
        import_extra("psutil", "sweep").Process(),
        gym.make("CrowdBottleneck-v0", substeps=1),
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    resident = {}
    for step in tqdm(range(1, LONG_RUN_STEPS[-1] + 1), unit=" steps", leave=False):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
        if step in LONG_RUN_STEPS:
            resident[step] = process.memory_info().rss / 1e6
    growth = resident[LONG_RUN_STEPS[-1]] - resident[LONG_RUN_STEPS[0]]
    yield {f"MB after {step:,} steps": size for step, size in resident.items()} | {
        "growth, MB": growth,
        "met": growth < _MOST_LEAKED_MB,
    }


def launches() -> Iterator[Row]:
    """CPU seconds from starting Python to the end of a first step, with no cache and with one."""
    for env_id, limit_s in _FIRST_LAUNCH_S.items():
        with tempfile.TemporaryDirectory() as cache:
            first, later = (_launch(env_id, cache) for _ in range(2))
        yield {
            "environment": env_id,
            "first launch, s": first,
            "later launches, s": later,
            "met": first < limit_s and later < _LATER_LAUNCH_S,
        }


def _launch(env_id: str, cache: str) -> float:
    start, environment = os.times(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", _LAUNCH.format(env_id)], env=environment, check=True)
    end = os.times()
    return end.children_user + end.children_system - start.children_user - start.children_system
