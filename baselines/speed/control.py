"""Steps a second of each control task on the calibrated crowd, as training takes them."""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.speed.scaling import Row

_BATCH, _ROUNDS, _LEAST_STEPS, _WARM_UP_EPISODES = 64, 3, 600, 640
_TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "Evacuation": ("CrowdEvacuation-v1", {}),
    "Generated venues": ("CrowdEvacuation-v1", {"plan": "generated"}),
    "Crush": ("CrowdCrush-v0", {}),
    "Robot": ("CrowdRobot-v0", {}),
    "Navigation": ("CrowdNavigation-v0", {}),
    "Guides": ("CrowdGuides-v0", {}),
}


def rates() -> Iterator[Row]:
    """Each task plays its scripted policy, whose own time is left out. Resets are counted."""
    for name, (env_id, settings) in _TASKS.items():
        alone, batched = (_rate(env_id, worlds, settings) for worlds in (1, _BATCH))
        yield {"task": name, "steps/s alone": alone, f"steps/s in a batch of {_BATCH}": batched}


def _rate(env_id: str, worlds: int, settings: dict[str, Any]) -> float:
    envs: Any = gym.make_vec(env_id, worlds, **settings)
    policy = crowd_gym.make_policy("scripted", envs)
    if hasattr(envs.unwrapped.settings, "split"):
        # Each layout is meshed at its first use, which a long training run hardly notices.
        for seed in range(1, _WARM_UP_EPISODES // worlds):
            envs.reset(seed=seed * worlds)
    observations, _ = envs.reset(seed=0)
    envs.step(policy(observations))
    rates, steps = [], max(_LEAST_STEPS // worlds, 25)
    for _ in range(_ROUNDS):
        spent = 0.0
        for _ in range(steps):
            actions, start = np.asarray(policy(observations)), time.process_time()
            observations = envs.step(actions)[0]
            spent += time.process_time() - start
        rates.append(steps * worlds / spent)
    return statistics.median(rates)
