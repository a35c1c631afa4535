"""Run the jobs that aren't stored yet, and store each as it ends."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_SWEEP_RUNS, check_limit
from crowd_gym.settings import require
from crowd_gym.sweeps.episode import first_step
from crowd_gym.sweeps.jobs import Job, Outcome, code_digest
from crowd_gym.sweeps.pools import DaskPool, LocalPool
from crowd_gym.sweeps.store import Store

Watcher = Callable[[Job, Outcome], object]


def run_jobs(
    jobs: Sequence[Job],
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_outcome: Watcher | None = None,
    reuse_stale: bool = False,
) -> list[Outcome]:
    """Run jobs in parallel. A job that fails stops no other, and isn't stored.

    Args:
        jobs: What to run. Equal jobs are run once.
        store: A folder for finished runs. One is reused only for the same inputs and code.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use in their place.
        on_outcome: Called once for each distinct job, when it has been stored or found stored.
        reuse_stale: Also reuse runs that other versions of the code made from the same inputs.

    Returns:
        Each job's `Outcome`, in order.

    Raises:
        SettingError: If there are too many jobs, or both `workers` and `scheduler` are given.
    """
    check_limit("the number of runs", len(jobs), MAX_SWEEP_RUNS)
    require(None in (workers, scheduler), "Give workers or a scheduler, not both.")
    pool = LocalPool(workers) if scheduler is None else DaskPool(scheduler)
    folder = None if store is None else Store(store)
    outcomes: dict[str, Outcome] = {}
    missing = []

    def record(job: Job, outcome: Outcome) -> None:
        outcomes[job.key] = outcome
        if on_outcome:
            on_outcome(job, outcome)

    for job in _distinct(jobs):
        found = folder.load(job) if folder else None
        if found and (found.code == code_digest(job.function) or reuse_stale):
            record(job, found)
        else:
            missing.append(job)
    if folder and missing:
        folder.check_writable(missing[0])
    with contextlib.closing(pool):
        # A preparation that fails is passed over: its jobs will report the cause.
        list(pool.run(_distinct([job.preparation for job in missing if job.preparation])))
        for job, outcome in pool.run(sorted(missing, key=lambda job: -job.cost)):
            if folder and not outcome.error:
                folder.save(job, outcome)
            record(job, outcome)
    return [outcomes[job.key] for job in jobs]


def warm_up(task: Any, settings: Mapping[str, Any] | None = None) -> Job:
    """Make a job that compiles a task's kernels, so that other workers find them on disk.

    Args:
        task: A subclass of `Task`, or its "module:name".
        settings: The task's settings.

    Returns:
        A `Job` that takes one physics step, for use as a `preparation`.
    """
    return Job(first_step, {"task": task, "settings": settings or {}})


def _distinct(jobs: Sequence[Job]) -> list[Job]:
    return list({job.key: job for job in jobs}.values())
