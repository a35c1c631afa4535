"""The share of the processor's arithmetic limit that each kernel reaches."""

import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from baselines.speed.scaling import Row
from baselines.speed.timing import Work, endless, nanoseconds
from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry
from crowd_gym.physics.simd.lanes import WIDTH, load, sqrt, store

_LEAST_WALKER_STEPS = 20_000
"""Between restores, which would otherwise count for much."""
_ROUNDS, _REPEATS, _CHAINS = 5, 100_000, 6


class Kernel(NamedTuple):
    """Operations, counted from the source: (multiply-adds and the like, roots and divisions)."""

    env_id: str
    warm_up_steps: int
    pair: tuple[int, int]
    """For both of a pair together."""
    walker: tuple[int, int]
    reach: float | None = None
    """If it isn't the task's own."""


KERNELS = {
    "Social force, door": Kernel("CrowdBottleneck-v0", 30, (27, 2), (28, 3)),
    "Social force, crossing": Kernel("CrowdCrossing-v0", 10, (47, 2), (28, 3)),
    "Soft discs": Kernel("CrowdAimless-v0", 10, (12, 2), (64, 1)),
    "Vicsek": Kernel("CrowdVicsek-v0", 10, (9, 0), (50, 2)),
    "Collision free": Kernel("CrowdEvacuation-v0", 3, (78, 2), (70, 7)),
    "Concourse": Kernel("CrowdConcourse-v0", 3, (25, 2), (8, 0), reach=np.inf),
    "Directional": Kernel("CrowdDirectional-v0", 3, (35, 2), (22, 4), reach=np.inf),
    "Oscillator": Kernel("CrowdOscillator-v0", 3, (0, 0), (56, 0)),
}


@entry
def _spin(row: Array, slow: bool) -> None:
    """Keep the vector units full, with chains that don't wait for each other."""
    a, b, c = load(row, 0), load(row, WIDTH), load(row, 2 * WIDTH)
    d, e, f = load(row, 3 * WIDTH), load(row, 4 * WIDTH), load(row, 5 * WIDTH)
    for _ in range(_REPEATS if slow else 0):
        a, b, c, d, e, f = sqrt(a), sqrt(b), sqrt(c), 1.1 / d, 1.1 / e, 1.1 / f
    for _ in range(0 if slow else _REPEATS):
        a, b, c = a * 0.9 + 0.9, b * 0.9 + 0.9, c * 0.9 + 0.9
        d, e, f = d * 0.9 + 0.9, e * 0.9 + 0.9, f * 0.9 + 0.9
    store(row, _CHAINS * WIDTH, a + b + c + d + e + f)


def _spinning(slow: bool) -> Work:
    row = np.linspace(1, 2, (_CHAINS + 1) * WIDTH, dtype=np.float32)

    def work() -> float:
        _spin(row, slow)
        return _REPEATS * _CHAINS * WIDTH

    return work


def shares() -> Iterator[Row]:
    """What the needed operations would take at the peak rate, over what a step takes."""
    for name, kernel in KERNELS.items():
        env = endless(kernel.env_id)
        task, work = env.get_wrapper_attr("task"), _repeating(env, kernel.warm_up_steps)
        pairs = _pairs_per_walker(task, kernel.reach or task.reach(task.settings))
        operations = pairs * np.array(kernel.pair) + kernel.walker
        # A vector holds half as many numbers in double precision.
        operations *= np.dtype(task.precision).itemsize / 4
        works = work, _spinning(False), _spinning(True)
        for each in works:
            each()
        rounds = [[nanoseconds(each, time.process_time) for each in works] for _ in range(_ROUNDS)]
        share = statistics.median(operations @ peaks / step for step, *peaks in rounds)
        yield {
            "kernel": name,
            "pairs a walker": pairs,
            "ns": statistics.median(step for step, *_ in rounds),
            "share": f"{share:.1%}",
        }


def _repeating(env: Any, warm_up_steps: int) -> Work:
    """The same few steps again and again, so that their pairs can be counted."""
    env.reset(seed=0)
    task, action = env.unwrapped.task, np.zeros(env.action_space.shape, np.float32)
    for _ in range(warm_up_steps):
        env.step(action)
    start, walker_steps = task.snapshot([0]), task.crowd(0).active.sum() * task.settings.substeps

    steps = max(1, min(_LEAST_WALKER_STEPS // walker_steps, 100))

    def work() -> float:
        task.restore(start)
        for _ in range(steps):
            env.step(action)
        return float(steps * walker_steps)

    return work


def _pairs_per_walker(task: Any, reach: float) -> float:
    crowd, space = task.crowd(0), task.space(task.settings)
    points = crowd.positions[crowd.active] - (space.left, space.bottom)
    periods = np.array(space.periods)
    tree = cKDTree(np.where(periods, points % np.maximum(periods, 1e-9), points), boxsize=periods)
    return float(tree.count_neighbors(tree, reach) / len(points) - 1) / 2
