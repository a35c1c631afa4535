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
    name = "run_step" if isinstance(task, crowd_gym.FloorTask) else "run"
    run_substeps = getattr(task, name)

    def timed(*arguments: Any, **options: Any) -> None:
        start = time.perf_counter()
        run_substeps(*arguments, **options)
        spent["substeps"] += time.perf_counter() - start

    # The CPU clock is too slow to read round each call, so the wall clock gives the shares.
    setattr(task, name, timed)
    steps, cpu_s = 0, 0.0
    while cpu_s < _LEAST_S:
        env.reset()
        start, cpu_start, ended = time.perf_counter(), time.process_time(), False
        while not ended:
            ended, steps = any(env.step(action)[2:4]), steps + 1
        spent["step"] += time.perf_counter() - start
        cpu_s += time.process_time() - cpu_start
    step_us, share = cpu_s / steps * 1e6, spent["substeps"] / spent["step"]
    return {
        "environment": env_id.removeprefix("Crowd"),
        "walkers": task.n_agents,
        "substeps": task.settings.substeps,
        "us a step": step_us,
        # A task that starts its kernel in its own way isn't seen to.
        "in the substeps": f"{share:.0%}" if share else None,
    }
