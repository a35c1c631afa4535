"""`run_benchmark`: play policies on a split's episodes, here or on workers."""

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.benchmark.results import Results, Row
from crowd_gym.benchmark.statistics import estimate
from crowd_gym.benchmark.suite import NO_LEVEL, RATES, SUITE, Entry
from crowd_gym.control.policies import POLICY_FILE, POLICY_NAMES, Policy
from crowd_gym.core.registry import find_spec
from crowd_gym.envs.splits import FIRST_SEEDS, SPLITS
from crowd_gym.errors import PolicyError, SettingError, unknown_name
from crowd_gym.evaluation import evaluate
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_BENCHMARK_EPISODES
from crowd_gym.settings import function_named, require, whole_number
from crowd_gym.sweeps import Job, run_jobs
from crowd_gym.sweeps.episode import PolicyFile
from crowd_gym.sweeps.study import read_policies

Contender = PathLike | Policy | Sequence[PathLike | Policy]
Progress = Callable[[int, int], object]
_EPISODES_PER_JOB = 25


def run_benchmark(
    env_id: str,
    policies: Contender | Mapping[str, Contender] = "trained",
    *,
    split: str = "test",
    levels: str | Sequence[str] | None = None,
    episodes: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Score policies on the same fixed episodes of each of a task's levels.

    Args:
        env_id: "CrowdNavigation-v0", "CrowdGuides-v0", "CrowdCrush-v0", "CrowdRobot-v0", or
            "CrowdEvacuation-v1", which is played on generated venues.
        policies: One policy, or a dictionary of them by name. A policy is what `make_policy`
            takes, or a function from a batch of observations to a batch of actions, or its
            "module:function". A list holds the runs of one method from several training seeds,
            and gets their interquartile mean.
        split: "validation" to tune on, "test" to report, or "train".
        levels: The levels to play. By default all are played.
        episodes: How many to play on each level, if not the task's standard number.
        settings: Changes to the task, such as `{"robots": 3}`. The results record them.
        workers: Play in so many local processes. By default all is played in this one.
        scheduler: The address of a Dask scheduler, on whose workers to play.
        progress: Is called with the number of batches that have ended, and that of all.

    Returns:
        The `Results`, with a row for each level and policy. They don't depend on the workers.

    Raises:
        SettingError: If the task isn't in the benchmark, or an argument is unsound.
        PolicyError: If a policy doesn't fit the task, or fails on a worker.
        FileError: If a policy's file can't be read.

    Examples:
        >>> results = run_benchmark("CrowdGuides-v0", "scripted", split="validation", episodes=1)
        >>> results.rows[0].measures["cleared"].mean
        1.0
    """
    env_id, settings = find_spec(env_id).id, dict(settings or {})
    require(env_id in SUITE, f"{env_id} is not in the benchmark, which has {', '.join(SUITE)}.")
    if split not in SPLITS:
        raise SettingError(unknown_name("split", split, SPLITS))
    for name in {"level", "split"} & set(settings):
        raise SettingError(f"Choose the {name} with the benchmark's own option, not as a setting.")
    entry, first = SUITE[env_id], FIRST_SEEDS[split]
    count = entry.episodes if episodes is None else episodes
    seeds = range(first, first + whole_number("episodes", count, 1, MAX_BENCHMARK_EPISODES))
    levels, contenders = _checked_levels(entry, levels), _read_contenders(policies)
    jobs = {}
    for level, (name, runs) in itertools.product(levels, contenders.items()):
        chosen = {} if level == NO_LEVEL else {"level": level, "split": split}
        jobs[level, name] = _jobs(env_id, runs, seeds, {**entry.settings, **settings, **chosen})
    played = iter(_run([*itertools.chain(*jobs.values())], workers, scheduler, progress))
    rows = [
        _row(level, name, entry, [next(played) for _ in own], len(seeds))
        for (level, name), own in jobs.items()
    ]
    return Results(env_id, split, first, settings, rows)


def play_batch(
    env_id: str, policy: str | PolicyFile | Policy, seed: int, episodes: int, settings: Any
) -> dict[str, Floats]:
    """One job: some episodes with consecutive seeds."""
    if isinstance(policy, PolicyFile):
        with policy.on_disk() as path:
            return evaluate(env_id, path, episodes=episodes, seed=seed, **settings)
    return evaluate(env_id, policy, episodes=episodes, seed=seed, **settings)


def _checked_levels(entry: Entry, levels: str | Sequence[str] | None) -> list[str]:
    chosen = [levels] if isinstance(levels, str) else list(levels or entry.levels)
    for level in chosen:
        if level not in entry.levels:
            raise SettingError(unknown_name("level", level, entry.levels))
    return chosen


def _read_contenders(policies: Any) -> dict[str, list[Any]]:
    """By name, each contender's runs in a form that can travel to a worker."""

    def runs_of(given: Any) -> list[Any]:
        runs = list(given) if isinstance(given, list | tuple) else [given]
        require(len(runs) > 0, "A list of policies needs at least one.")
        return runs

    if not isinstance(policies, Mapping):
        names = (getattr(run, "__name__", None) or str(run) for run in runs_of(policies))
        policies = {", ".join(names): policies}
    require(len(policies) > 0, "Give at least one policy.")
    return {str(name): [*map(_read_policy, runs_of(given))] for name, given in policies.items()}


def _read_policy(policy: Any) -> str | PolicyFile | Policy:
    is_path = isinstance(policy, str | os.PathLike) and os.path.exists(policy)  # noqa: PTH110
    if callable(policy) or (not is_path and re.fullmatch(r"[\w.]+:[\w.]+", str(policy))):
        return function_named("policy", policy)
    if is_path and policy not in POLICY_NAMES and Path(policy).is_dir():
        policy = Path(policy, POLICY_FILE)
    return next(iter(read_policies([policy]).values()))


def _jobs(env_id: str, runs: list[Any], seeds: range, settings: dict[str, Any]) -> list[Job]:
    """For each run in turn, its episodes in batches."""
    batches = [seeds[k : k + _EPISODES_PER_JOB] for k in range(0, len(seeds), _EPISODES_PER_JOB)]
    shared = {"env_id": env_id, "settings": settings}
    # One worker compiles the kernels, and the others find them on disk.
    ready = Job(play_batch, shared | {"policy": "passive", "seed": 0, "episodes": 1})
    return [
        Job(play_batch, shared | {"policy": run, "seed": own[0], "episodes": len(own)}, 1, ready)
        for run, own in itertools.product(runs, batches)
    ]


def _run(
    jobs: list[Job], workers: int | None, scheduler: str | None, progress: Progress | None
) -> list[Mapping[str, Array]]:
    ended = itertools.count(1)

    def note(*_: Any) -> None:
        if progress:
            progress(next(ended), len(jobs))

    if workers is None and scheduler is None:
        played = []
        for job in jobs:
            played.append(job.function(**job.arguments))
            note()
        return played
    outcomes = run_jobs(jobs, workers=workers, scheduler=scheduler, on_outcome=note)
    for outcome in outcomes:
        if outcome.error:
            raise PolicyError(f"Some episodes failed on a worker. {outcome.error}")
    return [outcome.values for outcome in outcomes]


def _row(
    level: str, name: str, entry: Entry, batches: list[Mapping[str, Array]], episodes: int
) -> Row:
    scores = {
        key: np.concatenate([batch[key] for batch in batches]).reshape(-1, episodes)
        for key in entry.measures
    }
    return Row(
        level, name, {key: estimate(own, key in RATES) for key, own in scores.items()}, scores
    )
