"""The jobs of the control benchmark. Each tunes or trains one policy, then plays unseen seeds."""

import functools
import hashlib
import itertools
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from tqdm import tqdm

from crowd_gym.arrays import Floats
from crowd_gym.evaluation import evaluate
from crowd_gym.sweeps.jobs import code_digest

Results = dict[str, Any]
FIRST_TEST_SEED = 10_000
"""Tuning uses the seeds from 0, and training those from a million."""
DOOR_WIDTHS_M = (0.6, 0.7, 0.8, 0.9, 1.0)
_REFINEMENTS = (0.5, 0.25, 0.12, 0.06)


def play(env_id: str, policy: Any, episodes: int, **settings: Any) -> Results:
    """Play a policy on the test seeds."""
    return evaluate(env_id, policy, episodes=episodes, seed=FIRST_TEST_SEED, **settings)


def best_constant(env_id: str, tuning_episodes: int, episodes: int) -> Results:
    """Search a grid of constant actions, then step along each axis while that helps."""

    def holding(action: Sequence[float]) -> Any:
        return lambda observations: np.tile(action, (len(observations), 1))

    @functools.cache
    def score(action: tuple[float, ...]) -> float:
        return float(evaluate(env_id, holding(action), episodes=tuning_episodes)["return"].mean())

    size = gym.make(env_id).get_wrapper_attr("task").action_size
    levels = np.linspace(-1, 1, 5 if size <= 2 else 3).tolist()
    best = max(itertools.product(levels, repeat=size), key=score)
    for step in _REFINEMENTS:
        while True:
            moves = np.clip(best + step * np.vstack([np.eye(size), -np.eye(size)]), -1, 1)
            better = max(map(tuple, moves.round(2).tolist()), key=score)
            if score(better) <= score(best):
                break
            best = better
    return play(env_id, holding(best), episodes) | {"action": best}


def search_grid(
    env_id: str, rule: Callable[..., Any], grid: Mapping[str, Sequence[float]], episodes: int
) -> tuple[float, dict[str, float]]:
    """A rule's best mean return on the tuning seeds, and the constants that give it."""
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    scores = [
        float(evaluate(env_id, functools.partial(rule, **p), episodes=episodes)["return"].mean())
        for p in points
    ]
    return max(scores), points[np.argmax(scores)]


def tune_script(env_id: str, grid: Mapping[str, Sequence[float]], episodes: int) -> Results:
    """Score the scripted policy at each point of a grid, and as it ships, on the tuning seeds."""
    scripted = gym.make(env_id).get_wrapper_attr("task").scripted
    shipped, _ = search_grid(env_id, scripted, {}, episodes)
    best, point = search_grid(env_id, scripted, grid, episodes)
    return {"shipped": shipped, "best": best, "point": str(point)}


def learn(
    env_id: str, folder: str, recipe: Mapping[str, Any], episodes: int, **options: Any
) -> Results:
    """Train, and play the result. The recipe is an argument so that a new one is a new job."""
    policy, record = _train(env_id, folder, recipe, **options)
    return play(env_id, policy, episodes, per_walker=options.get("per_walker", False)) | record


def learn_any_door(folder: str, recipe: Mapping[str, Any], episodes: int) -> Results:
    """Train one policy over all door widths, and play it and the script at each."""
    env_id, ranges = "CrowdBottleneck-v0", {"door_width": (DOOR_WIDTHS_M[0], DOOR_WIDTHS_M[-1])}
    policy, record = _train(env_id, folder, recipe, settings={"randomize": ranges})

    def flows(policy: Any) -> list[Floats]:
        return [play(env_id, policy, episodes, door_width=w)["mean_flow"] for w in DOOR_WIDTHS_M]

    return record | {"trained": flows(policy), "scripted": flows("scripted")}


def _train(env_id: str, folder: str, recipe: Any, **options: Any) -> tuple[Path, Results]:
    from crowd_gym.training import train

    # tqdm's own lock is a semaphore, which a worker would leave behind.
    tqdm.set_lock(threading.RLock())
    # A checkpoint is resumed only by the code and the recipe that made it.
    stamp = hashlib.sha256(f"{code_digest(learn)}{recipe}".encode()).hexdigest()[:8]
    trained = train(env_id, f"{folder}-{stamp}", progress=False, **options)
    return trained.policy, {
        "curve": trained.curve,
        "steps": trained.steps,
        "seconds": trained.seconds,
        "policy": np.frombuffer(trained.policy.read_bytes(), np.uint8),
    }
