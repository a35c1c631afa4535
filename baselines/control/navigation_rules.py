"""The rivals of `CrowdNavigation-v0` that don't ship, and the search for the rules' constants."""

import dataclasses
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from crowd_gym.envs.navigation.rules import DynamicWindow

ENV_ID = "CrowdNavigation-v0"
Rows = NDArray[Any]
_EPISODES, _POPULATION, _FIRST_SEED = 90, 12, 100_000


def two_lines(observations: Rows, speed: float = 1.0) -> Rows:
    """Turn towards the route, and drive while facing it. This never looks at the lidar."""
    bearing = np.arctan2(observations[..., 1], observations[..., 0])
    return np.stack([speed * np.cos(bearing).clip(0), (2 * bearing).clip(-1, 1)], axis=-1)


def two_lines_with_brake(observations: Rows, gap_m: float = 0.9) -> Rows:
    """The same, but stop while the lidar shows something close in the 60 degrees ahead."""
    actions = two_lines(observations)
    actions[..., 0] *= 5 * observations[..., 11 + 75 : 11 + 106].min(axis=-1) > gap_m
    return actions


def success_rate(envs: Any, policy: Callable[[Rows], Rows], seed: int, episodes: int) -> float:
    """Play some episodes from a seed on, starting the next wherever one ends."""
    seen, _ = envs.reset(seed=seed)
    playing, arrived = np.arange(envs.num_envs), 0
    while (playing < episodes).any():
        seen, _, terminated, truncated, info = envs.step(policy(seen))
        if (ended := terminated | truncated).any():
            arrived += (info["is_success"] & ended & (playing < episodes)).sum()
            playing[ended] = playing.max() + 1 + np.arange(ended.sum())
            seen, _ = envs.reset(seed=(seed + playing).tolist(), options={"reset_mask": ended})
    return float(arrived / episodes)


def tune(generations: int, spread: float = 0.5, level: str = "medium") -> DynamicWindow:
    """Search the logarithms of the dynamic window's constants by CMA-ES, on validation runs."""
    from cmaes import SepCMA

    envs: Any = gym.make_vec(ENV_ID, _EPISODES // 2, level=level, split="validation")
    start = middle = np.log(dataclasses.astuple(DynamicWindow()))
    search = SepCMA(start, spread, seed=0, population_size=_POPULATION)

    def score(logs: Rows, seed: int) -> float:
        rule = DynamicWindow(*np.exp(logs))
        return success_rate(envs, lambda seen: rule(envs.task.read(seen)), seed, _EPISODES)

    for generation in range(generations):
        tried = [search.ask() for _ in range(_POPULATION)]
        rates = [score(logs, _FIRST_SEED + 1000 + _EPISODES * generation) for logs in tried]
        search.tell([(logs, -rate) for logs, rate in zip(tried, rates, strict=True)])
        middle = np.mean(tried, axis=0)
        print(f"{np.mean(rates):.0%} arrived, round {np.exp(middle).round(3)}", flush=True)
    return DynamicWindow(*np.exp(middle).round(3).tolist())
