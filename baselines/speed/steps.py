"""Where the time of a step goes, in each environment as it comes."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.speed.scaling import Row

_LEAST_S = 1.0


def shares() -> Iterator[Row]:
    """Time whole episodes with zero actions, and the call that runs the substeps within them."""
    for env_id in crowd_gym.env_ids():
        yield _split(env_id)


def _split(env_id: str) -> Row:
    env = gym.make(env_id)
    task, spent = env.get_wrapper_attr("task"), {"substeps": 0.0, "step": 0.0}
    action = np.zeros(task.action_size, np.float32)
    env.reset(seed=0)
    env.step(action)
    run_substeps = task.run

    def timed(*arguments: Any, **options: Any) -> None:
        start = time.perf_counter()
        run_substeps(*arguments, **options)
        spent["substeps"] += time.perf_counter() - start

    task.run, steps = timed, 0
    while spent["step"] < _LEAST_S:
        env.reset()
        start, ended = time.perf_counter(), False
        while not ended:
            ended, steps = any(env.step(action)[2:4]), steps + 1
        spent["step"] += time.perf_counter() - start
    return {
        "environment": env_id,
        "walkers": task.n_agents,
        "substeps": task.settings.substeps,
        "us in the substeps": spent["substeps"] / steps * 1e6,
        "us in the rest": (spent["step"] - spent["substeps"]) / steps * 1e6,
        "steps a second": steps / spent["step"],
    }
