"""`report`: run the cases, and write their page."""

import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from crowd_gym.arrays import Array
from crowd_gym.core.registry import task_class
from crowd_gym.errors import CrowdGymError, FileError, import_extra
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.limits import MAX_REPORT_RUNS
from crowd_gym.reports.cases import Case, read_cases, without_each_exit
from crowd_gym.reports.findings import Findings
from crowd_gym.reports.runs import film_run, measure_run
from crowd_gym.settings import real_number, whole_number
from crowd_gym.sweeps import Job, run_jobs, warm_up
from crowd_gym.sweeps.tables import describe_failure


def report(
    scenarios: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    runs: int = 50,
    seed: int = 0,
    policies: PathLike | Iterable[PathLike] = "passive",
    settings: Mapping[str, Any] | None = None,
    available_time: float | None = None,
    lose_each_exit: bool = False,
    store: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[dict[str, Any]]:
    """Write an egress report, and return the figures of each scenario under each policy.

    A figure that the runs can't tell, such as the mean when one didn't clear, isn't finite.

    Args:
        scenarios: Files, or the id of a task on a floor plan. The others are compared with the
            first.
        output: The `.html` file.
        runs: The number of runs of each case.
        seed: The seed of the first run. The others follow it.
        policies: Names or files, as for `make_policy`.
        settings: Laid over those of every scenario.
        available_time: The available safe egress time (ASET) in seconds, to judge each case by.
        lose_each_exit: Whether to run each case again for each exit, with that exit out of use.
        store, overwrite, workers, scheduler, progress: As for `sweep`.

    Returns:
        A dictionary for each case, and after those one for each lost exit. The manual's page on
        reports lists the keys.

    Raises:
        SettingError: If a scenario is no evacuation of one fixed plan, or an argument is unsound.
        FileError: If a scenario can't be read, or the page can't be written.
        CrowdGymError: If a run fails. No page is written then.
    """
    for library in ("jinja2", "matplotlib"):
        import_extra(library, "sweep")
    from crowd_gym.reports.page import as_html

    runs = whole_number("runs", runs, 1, MAX_REPORT_RUNS)
    seeds = range(first := whole_number("seed", seed, 0, 2**63 - runs), first + runs)
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise FileError(f"{output}: the name must end in .html.")
    if available_time is not None:
        available_time = real_number("available_time", available_time, 1e-3, unit="s")
    whole = read_cases(scenarios, policies, settings or {})
    losses = [without_each_exit(case) if lose_each_exit else [] for case in whole]
    cases = [*whole, *itertools.chain(*losses)]
    check_writable(output, overwrite=overwrite)
    ended, total = itertools.count(1), len(cases) * runs + len(whole)

    def run_all(pairs: Sequence[tuple[Case, Job]]) -> list[Mapping[str, Array]]:
        outcomes = run_jobs(
            [job for _, job in pairs],
            store=Path(output).with_suffix(".runs") if store is None else store,
            workers=workers,
            scheduler=scheduler,
            on_outcome=lambda *_: progress and progress(next(ended), total),
        )
        # Figures from the remaining runs would leave out the very ones that went wrong.
        for (case, job), outcome in zip(pairs, outcomes, strict=True):
            if outcome.error:
                label = {"policy": case.policy_name, "seed": job.arguments["seed"]}
                cause = describe_failure(label, outcome.error)
                raise CrowdGymError(
                    f"{case.scenario}: a run failed, so there is no report. {cause}"
                )
        return [outcome.values for outcome in outcomes]

    first_steps = [warm_up(task_class(case.env_id), case.settings) for case in cases]
    measured = run_all(
        [
            (case, Job(measure_run, case.arguments(seed), preparation=preparation))
            for case, preparation in zip(cases, first_steps, strict=True)
            for seed in seeds
        ]
    )
    findings = (
        Findings(case, seeds, measured[k * runs : (k + 1) * runs], available_time)
        for k, case in enumerate(cases)
    )
    found, *lost = (list(itertools.islice(findings, len(each))) for each in (whole, *losses))
    films = run_all([(each.case, _filming(each)) for each in found])
    with writing(output, overwrite=overwrite) as draft:
        draft.write_text(as_html(found, lost, films), "utf-8", errors="replace")
    return _summaries(found, lost)


def _summaries(found: list[Findings], lost: list[list[Findings]]) -> list[dict[str, Any]]:
    """A case is compared with the first, and one that has lost an exit with its own whole case."""
    pairs = [(each, found[0]) for each in found[1:]]
    pairs += [(each, whole) for whole, own in zip(found, lost, strict=True) for each in own]
    summaries = [found[0].summary()]
    for each, other in pairs:
        change = each.difference(other)
        changes = {"difference": change.value, "difference_interval": change[1:]}
        summaries.append(each.summary() | changes)
    as_plain_values = json.dumps(summaries, default=lambda numpy_value: numpy_value.tolist())
    return list(json.loads(as_plain_values))


def _filming(found: Findings) -> Job:
    arguments = found.case.arguments(found.seeds[found.design_run])
    return Job(
        film_run, arguments | {"duration_s": float(found.runs[found.design_run]["ended_at"])}
    )
