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

from baselines.control.blind import Settings, replays
from baselines.control.playing import Results, play, tuning_score
from crowd_gym.arrays import Floats
from crowd_gym.sweeps.jobs import code_digest

DOOR_WIDTHS_M = (0.6, 0.7, 0.8, 0.9, 1.0)


def search_grid(
    env_id: str,
    rule: Callable[..., Any],
    grid: Mapping[str, Sequence[float]],
    episodes: int,
    **settings: Any,
) -> tuple[float, dict[str, float]]:
    """A rule's best mean return on the tuning seeds, and the constants that give it."""
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    policies = (functools.partial(rule, **point) for point in points)
    scores = [tuning_score(env_id, policy, episodes, **settings) for policy in policies]
    return max(scores), points[np.argmax(scores)]


def tune_script(
    env_id: str, grid: Mapping[str, Sequence[float]], episodes: int, **settings: Any
) -> Results:
    """Score the scripted policy at each point of a grid, and as it ships, on the tuning seeds."""
    scripted = gym.make(env_id, **settings).get_wrapper_attr("task").scripted
    shipped, _ = search_grid(env_id, scripted, {}, episodes, **settings)
    best, point = search_grid(env_id, scripted, grid, episodes, **settings)
    return {"shipped": shipped, "best": best, "point": str(point)}


def learn(
    env_id: str,
    settings: Settings,
    folder: str,
    recipe: Mapping[str, Any],
    episodes: int,
    replayed: bool,
    **options: Any,
) -> Results:
    """Train, and play the result. The recipe is an argument so that a new one is a new job."""
    options["settings"] = dict(settings)
    options["per_walker"] = options["settings"].pop("per_walker", False)
    policy, record = _train(env_id, folder, recipe, **options)
    record |= replays(env_id, settings, episodes, policy) if replayed else {}
    return play(env_id, policy, episodes, **settings) | record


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
