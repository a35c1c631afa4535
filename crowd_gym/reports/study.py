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
from crowd_gym.reports.cases import Case, read_cases
from crowd_gym.reports.findings import Findings
from crowd_gym.reports.runs import film_run, measure_run
from crowd_gym.settings import whole_number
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
    store: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[dict[str, Any]]:
    """Write an egress report, and return the figures of each scenario under each policy.

    A figure that the runs can't tell, such as the mean when one didn't clear, isn't finite.

    Args:
        scenarios: Files, or an evacuation's id. The first case is the one to compare with.
        output: The `.html` file.
        runs: How many of each case, with the seeds from `seed` on.
        policies: Names or files, as for `make_policy`.
        settings: Laid over those of every scenario.
        store, overwrite, workers, scheduler, progress: As for `sweep`.
    """
    for library in ("jinja2", "matplotlib"):
        import_extra(library, "sweep")
    from crowd_gym.reports.page import as_html

    runs = whole_number("runs", runs, 1, MAX_REPORT_RUNS)
    seeds = range(first := whole_number("seed", seed, 0, 2**63 - runs), first + runs)
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise FileError(f"{output}: the name must end in .html.")
    cases = read_cases(scenarios, policies, settings or {})
    check_writable(output, overwrite=overwrite)
    ended, total = itertools.count(1), len(cases) * (runs + 1)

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
    found = [Findings(c, seeds, measured[k * runs : (k + 1) * runs]) for k, c in enumerate(cases)]
    films = run_all([(each.case, _filming(each)) for each in found])
    with writing(output, overwrite=overwrite) as draft:
        draft.write_text(as_html(found, films), "utf-8", errors="replace")
    summaries = [each.summary() for each in found]
    for each, summary in zip(found[1:], summaries[1:], strict=True):
        change = each.difference(found[0])
        summary |= {"difference": change.value, "difference_interval": change[1:]}
    as_plain_values = json.dumps(summaries, default=lambda numpy_value: numpy_value.tolist())
    return list(json.loads(as_plain_values))


def _filming(found: Findings) -> Job:
    arguments = found.case.arguments(found.seeds[found.design_run])
    return Job(film_run, arguments | {"duration_s": float(found.durations[found.design_run])})
