"""Many worlds, many agents and many threads."""

import time
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.speed.timing import Comparison, Work, compare, endless, stepping
from crowd_gym.adapters.steering import Steering
from crowd_gym.errors import import_extra

_WORLDS, _AGENT_WORLDS, _AGENTS = 256, 1024, 10


def benchmarks() -> Iterator[Comparison]:
    """Against Gymnasium's and VMAS's batches on one thread, and two threads against one."""
    small = {"n_agents": 20, "substeps": 1, "max_episode_steps": -1}
    native, looped = (
        stepping(gym.make_vec("CrowdBottleneck-v0", _WORLDS, mode, **small))  # type: ignore[arg-type]
        for mode in ("vector_entry_point", "sync")
    )
    note = "256 bottlenecks of 20 walkers, one substep a step"
    yield compare("Native batch / SyncVectorEnv", native, looped, 10, note)

    note = "10 agents x 1,024 worlds, one substep a step, with observations and rewards"
    yield compare("Per-walker steps / VMAS navigation", _steering(), _vmas(), 50, note)

    worlds = stepping(gym.make_vec("CrowdBottleneck-v0", _WORLDS, max_episode_steps=-1), 10)
    yield _two_threads("256 bottlenecks", worlds, 1.7)
    million = {"n_agents": 1_000_000}
    flock = endless("CrowdVicsek-v0", box_size=500, substeps=20, **million)
    yield _two_threads("a million Vicsek particles", stepping(flock), 1.5)
    hall = endless(
        "CrowdCorridor-v0", preset="helbing_2000", length=1000, width=1000, substeps=20, **million
    )
    yield _two_threads("a million pedestrians", stepping(hall), 1.5)


def _two_threads(name: str, work: Work, target: float) -> Comparison:
    def on_two() -> float:
        crowd_gym.set_threads(2)
        try:
            return work()
        finally:
            crowd_gym.set_threads(1)

    return compare(f"2 threads / 1, {name}", on_two, work, target, clock=time.perf_counter)


def _steering() -> Work:
    room = {"n_agents": _AGENTS, "length": 6, "width": 4, "substeps": 1}
    steering = Steering("CrowdCorridor-v0", _AGENT_WORLDS, **room)
    steering.episodes.reset({world: world for world in range(_AGENT_WORLDS)})
    actions = np.random.default_rng(0).uniform(-1, 1, (_AGENT_WORLDS, _AGENTS, 2)).astype("f")

    def work() -> float:
        steering.step(actions)
        steering.observe()
        return _AGENT_WORLDS * _AGENTS

    return work


def _vmas() -> Work:
    torch, vmas = import_extra("torch", "benchmark"), import_extra("vmas", "benchmark")
    torch.set_num_threads(1)
    env = vmas.make_env("navigation", _AGENT_WORLDS, device="cpu", seed=0, n_agents=_AGENTS)
    actions = [env.get_random_action(agent) for agent in env.agents]

    def work() -> float:
        with torch.no_grad():
            env.step(actions)
        return _AGENT_WORLDS * _AGENTS

    return work
