"""Time two pieces of work in turns, so that a noisy machine slows both alike."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

Work = Callable[[], float]
"""Does a little work, and returns how many walker-steps that was."""
ROUNDS = 21
_TURN_S = 0.15


@dataclass(frozen=True)
class Comparison:
    """Median nanoseconds for a walker-step on each side, and the ratio in each round."""

    name: str
    ours_ns: float
    peer_ns: float
    ratios: list[float]
    target: float | None
    note: str

    @property
    def ratio(self) -> float:
        return statistics.median(self.ratios)

    @property
    def met(self) -> bool:
        return self.target is None or self.ratio >= self.target


def nanoseconds(work: Work, clock: Callable[[], float] = time.perf_counter) -> float:
    """Repeat some work for one turn, and return its cost for a walker-step."""
    start, done = clock(), 0.0
    while (elapsed := clock() - start) < _TURN_S:
        done += work()
    return elapsed / done * 1e9


def compare(
    name: str,
    ours: Work,
    peer: Work,
    target: float | None = None,
    note: str = "",
    clock: Callable[[], float] = time.process_time,
    between: Callable[[], object] = lambda: None,
) -> Comparison:
    """Warm both up, then alternate. Processor time suits one thread; give threads a wall clock.

    `between` is called after each round, and is not timed.
    """
    ours(), peer()
    rounds = []
    for _ in range(ROUNDS):
        rounds.append((nanoseconds(ours, clock), nanoseconds(peer, clock)))
        between()
    ours_ns, peer_ns = (statistics.median(side) for side in zip(*rounds, strict=True))
    return Comparison(name, ours_ns, peer_ns, [b / a for a, b in rounds], target, note)


def stepping(env: Any, warm_up_steps: int = 0) -> Work:
    """`env.step` with zero actions, on a single or vector environment that never ends."""
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    for _ in range(warm_up_steps):
        env.step(action)
    task = env.unwrapped.task if hasattr(env.unwrapped, "task") else env.envs[0].unwrapped.task
    walker_steps = getattr(env, "num_envs", 1) * task.n_agents * task.settings.substeps

    def work() -> float:
        env.step(action)
        return float(walker_steps)

    return work


def endless(env_id: str, **settings: Any) -> gym.Env[Any, Any]:
    """Make an environment with no time limit."""
    return gym.make(f"crowd_gym:{env_id}", max_episode_steps=-1, **settings)
