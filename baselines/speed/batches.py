"""Many worlds, many agents, and the smallest step."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.speed.timing import Comparison, Work, compare, stepping
from crowd_gym.adapters.steering import Steering
from crowd_gym.errors import import_extra

_WORLDS, _AGENT_WORLDS, _AGENTS = 256, 1024, 10
_UPRIGHT = np.zeros(4)


def benchmarks() -> Iterator[Comparison]:
    """Against Gymnasium's and VMAS's batches, and Gymnasium's simplest task."""
    small = {"n_agents": 20, "substeps": 1, "max_episode_steps": -1}
    native, looped = (
        stepping(gym.make_vec("CrowdBottleneck-v0", _WORLDS, mode, **small))  # type: ignore[arg-type]
        for mode in ("vector_entry_point", "sync")
    )
    note = "256 bottlenecks of 20 walkers, one substep a step"
    yield compare("Native batch / SyncVectorEnv", native, looped, 10, note)

    note = "10 agents x 1,024 worlds, one substep a step, with observations and rewards"
    yield compare("Per-walker steps / VMAS navigation", _steering(), _vmas(), 70, note)

    oscillator = _repeating("CrowdOscillator-v0", *np.array([[0.5], [-0.5]], np.float32))
    cart_pole = _repeating("CartPole-v1", 0, 1)
    note = "a whole step of each, through gym.make"
    yield compare("Oscillator step / CartPole step", oscillator, cart_pole, 0.25, note)


def _repeating(env_id: str, *actions: Any) -> Work:
    """A few steps, and no resets. Two opposite pushes keep the pole up for that long."""
    env = gym.make(env_id, max_episode_steps=10**12)
    env.reset(seed=0)

    def work() -> float:
        env.unwrapped.state = _UPRIGHT  # type: ignore[attr-defined]
        for action in actions * 5:
            env.step(action)
        return 5 * len(actions)

    return work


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
