"""Two threads against one. This part reads the wall clock, so it needs two idle cores."""

import time
from collections.abc import Iterator

import gymnasium as gym

import crowd_gym
from baselines.speed.evacuation import hall as building
from baselines.speed.evacuation import walking
from baselines.speed.timing import Comparison, Work, compare, endless, stepping


def benchmarks() -> Iterator[Comparison]:
    """Threads that take a world each, and threads that share one."""
    worlds = stepping(gym.make_vec("CrowdBottleneck-v0", 256, max_episode_steps=-1), 10)
    yield _two_threads("256 bottlenecks", worlds, 1.7)
    million = {"n_agents": 1_000_000}
    flock = endless("CrowdVicsek-v0", box_size=500, substeps=20, **million)
    yield _two_threads("a million Vicsek particles", stepping(flock), 1.5)
    hall = endless(
        "CrowdCorridor-v0", preset="helbing_2000", length=1000, width=1000, substeps=20, **million
    )
    yield _two_threads("a million pedestrians", stepping(hall), 1.5)
    crowd = endless("CrowdEvacuation-v1", plan=building(20_000))
    yield _two_threads("20,000 people on a floor plan", walking(crowd), 1.6)


def _two_threads(name: str, work: Work, target: float) -> Comparison:
    def on_two() -> float:
        crowd_gym.set_threads(2)
        try:
            return work()
        finally:
            crowd_gym.set_threads(1)

    return compare(f"2 threads / 1, {name}", on_two, work, target, clock=time.perf_counter)
