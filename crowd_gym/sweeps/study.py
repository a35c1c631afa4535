"""`sweep`: one episode for each combination of settings, policy and seed."""

import dataclasses
import itertools
import math
import os
import pkgutil
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.core.registry import arguments_of
from crowd_gym.errors import PolicyError, SettingError, import_extra, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes
from crowd_gym.limits import MAX_POLICY_BYTES, MAX_SWEEP_RUNS, check_limit
from crowd_gym.settings import function_named, require, whole_number
from crowd_gym.sweeps import tables
from crowd_gym.sweeps.episode import PolicyFile, Wrapper, run_episode
from crowd_gym.sweeps.jobs import Job, Outcome
from crowd_gym.sweeps.plots import write_plot
from crowd_gym.sweeps.runner import run_jobs, warm_up
from crowd_gym.sweeps.series import Measure


def sweep(
    env: PathLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = 5,
    policies: PathLike | Iterable[PathLike] = "passive",
    wrappers: Sequence[Wrapper | str] = (),
    series: str | Iterable[str] = (),
    measure: Measure | str | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    value: str | None = None,
    unit: str | None = None,
    store: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Any:
    """Run an episode for each combination, and return a pandas table with a row for each.

    The columns are the varied settings, `policy`, `seed`, `steps`, `return`, `terminated`, each
    `info` number at the last step and as `<name>_mean` over the steps, and `error`. A run that
    fails has its cause there and gives a warning; if all fail, that is raised.

    Args:
        env: An id or a scenario file.
        vary: The values that each setting takes.
        settings: Those that stay fixed, `max_episode_steps`, `reward` and `observation` among them.
        seeds: How many, from 0 on, or the seeds themselves.
        policies: Names or files, as for `make_policy`.
        wrappers: Applied in order, such as those of `crowd_gym.wrappers`.
        series: The `info` numbers, or "reward", to keep at every step. Each becomes a column
            `<name>_series` of arrays, and `time_series` holds the time at the end of each step.
        measure: A function, or its "module:function", that is called at the end of each run with
            a dict of all its time series. It returns a dict or named tuple of numbers, which
            become columns, or one number, which becomes the column `measure`.
        output: A `.csv` or `.parquet` file for the table.
        plot: A `.png`, `.svg` or `.pdf` file for `value` against the first varied setting. If
            the first two are both numbers, it is a heat map over them.
        value: The column to plot. By default it is the first that `measure` returns, or else the
            one that sums up an episode.
        unit: The unit of `value` for the plot, if the environment doesn't declare it.
        store: The folder of finished runs; by default `output` with the suffix `.runs`, if given.
        overwrite: Replace `output` and `plot` if they exist.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use in their place.
        progress: Called with the number of runs that have ended, and the number of all.

    Returns:
        The table, as a pandas `DataFrame`.

    Raises:
        SettingError: An argument is wrong, or every run failed.
        FileError: An output exists already, or can't be written.
    """
    from crowd_gym.adapters.scenarios import resolve
    from crowd_gym.wrappers.stacking import as_wrappers

    import_extra("pandas", "sweep")
    for name, given in ("vary", vary), ("settings", settings):
        require(given is None or isinstance(given, Mapping), f"{name} must be a dict.")
    scenario = resolve(env)
    fixed = arguments_of(scenario.env_id) | {**scenario.settings, **(settings or {})}
    task = fixed.pop("task")
    task = pkgutil.resolve_name(task) if isinstance(task, str) else task
    axes = {name: listed(name, values) for name, values in (vary or {}).items()}
    _check_names(task, [*fixed, *axes])
    for name in axes.keys() & (settings or {}).keys():
        raise SettingError(f"{name} is both varied and set.")
    actors = read_policies(policies)
    axes |= {"policy": list(actors), "seed": _seeds(seeds)}
    count = math.prod(map(len, axes.values()))
    check_limit("the number of runs", count, MAX_SWEEP_RUNS)
    wrappers = as_wrappers(wrappers)
    tables.check_outputs(output, plot, overwrite)

    labels = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    chosen = [fixed | _changes(label) for label in labels]
    _read_plans(chosen)
    _import_functions(task, chosen)
    preparation = warm_up(task, chosen[0])
    shared = {"task": task, "wrappers": wrappers} | _recording(series, measure)
    jobs = [
        Job(
            run_episode,
            shared | {"settings": own, "policy": actors[label["policy"]], "seed": label["seed"]},
            preparation=preparation,
        )
        for label, own in zip(labels, chosen, strict=True)
    ]
    ended = itertools.count(1)
    outcomes = run_jobs(
        jobs,
        store=Path(output).with_suffix(".runs") if store is None and output is not None else store,
        workers=workers,
        scheduler=scheduler,
        on_outcome=lambda *_: progress and progress(next(ended), count),
    )
    _report_failures(labels, outcomes)
    value = _first_measured(outcomes) or task.figure if value is None else value
    units = _units(task) | ({} if unit is None else {value: str(unit)})
    table = tables.tabulate(labels, outcomes, value, units)
    # The plot goes first: if it refuses `value`, no table stands in the way of a second try.
    if plot is not None:
        write_plot(table, scenario.env_id, plot, overwrite)
    if output is not None:
        tables.write_table(table, output, overwrite)
    return table


def _recording(series: str | Iterable[str], measure: Measure | str | None) -> dict[str, Any]:
    """Further arguments of each run. Those left out leave a stored run's name as it was."""
    given = [series] if isinstance(series, str) else series
    names = list(given) if isinstance(given, Iterable) else [given]
    require(
        all(isinstance(name, str) for name in names),
        f"series must name some info values, not {series!r:.60}.",
    )
    kept = {"series": list(dict.fromkeys(names))} if names else {}
    return kept | ({} if measure is None else {"measure": function_named("measure", measure)})


def _first_measured(outcomes: Sequence[Outcome]) -> str | None:
    """The first result after the episode's own, which end with `terminated`."""
    values = next(end.values for end in outcomes if not end.error)
    added = list(values)[list(values).index("terminated") + 1 :]
    return next((name for name in added if not values[name].ndim), None)


def _units(task: Any) -> dict[str, str]:
    """The unit of each setting and `info` value that has one."""
    fields = dataclasses.fields(task.settings_class)
    units = {name + end: unit for name, unit in task.info_units.items() for end in ("", "_mean")}
    return units | {each.name: unit for each in fields if (unit := each.metadata["about"].unit)}


def _changes(label: Mapping[str, Any]) -> dict[str, Any]:
    return {name: item for name, item in label.items() if name not in ("policy", "seed")}


def _read_plans(chosen: Sequence[dict[str, Any]]) -> None:
    """Replace each floor plan's path by its content, which is what decides a run."""
    plans: dict[int, Any] = {}
    for settings in chosen:
        if "plan" in settings:
            from crowd_gym.plans.reading import as_plan

            given = settings["plan"]
            plans[id(given)] = settings["plan"] = plans.get(id(given)) or as_plan(given)


def _import_functions(task: Any, chosen: Sequence[dict[str, Any]]) -> None:
    """Replace each "module:function" by the function, so that an edit to it makes a new run."""
    from crowd_gym.adapters.custom import ROLES, fields_of

    for role in (set(ROLES) - fields_of(task)) | {"pair_force"}:
        for settings in chosen:
            if settings.get(role) is not None:
                settings[role] = function_named(role, settings[role])


def _check_names(task: Any, names: Iterable[str]) -> None:
    known = [field.name for field in dataclasses.fields(task.settings_class)]
    known += ["max_episode_steps", "randomize", "reward", "observation"]
    for name in names:
        if name not in known:
            raise SettingError(unknown_name("setting", name, known))


def listed(name: str, values: Any) -> list[Any]:
    """Check that these are some distinct values."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    require(is_list, f"{name} needs a list of values, not {values!r}.")
    items = list(itertools.islice(values, MAX_SWEEP_RUNS + 1))
    check_limit(f"the number of values of {name}", len(items), MAX_SWEEP_RUNS)
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    require(bool(items), f"{name} needs at least one value.")
    # A repeated run would pass for an independent one, and narrow the intervals.
    distinct = {item if isinstance(item, int | float) else repr(item) for item in items}
    require(len(distinct) == len(items), f"{name} holds the same value twice.")
    return items


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        seeds = range(whole_number("seeds", seeds, 1, MAX_SWEEP_RUNS))
    return [whole_number("seed", seed, 0, 2**63 - 1) for seed in listed("seeds", seeds)]


def read_policies(policies: PathLike | Iterable[PathLike]) -> dict[str, str | PolicyFile]:
    """Each policy as a worker takes it, by the name that it was given."""
    from crowd_gym.control.policies import POLICY_NAMES

    found: dict[str, str | PolicyFile] = {}
    for policy in listed(
        "policies", [policies] if isinstance(policies, str | os.PathLike) else policies
    ):
        if policy in POLICY_NAMES:
            found[policy] = policy
        elif isinstance(policy, str | os.PathLike) and Path(policy).suffix:
            found[str(policy)] = PolicyFile(Path(policy).name, read_bytes(policy, MAX_POLICY_BYTES))
        else:
            raise PolicyError(unknown_name("policy", policy, POLICY_NAMES))
    return found


def _report_failures(labels: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome]) -> None:
    failed = [(label, end.error) for label, end in zip(labels, outcomes, strict=True) if end.error]
    if failed:
        first = tables.describe_failure(*failed[0])
        require(len(failed) < len(labels), f"Every run failed. The first: {first}")
        message = f"{len(failed)} of {len(labels)} runs failed: see the column 'error'. {first}"
        warnings.warn(message, tables.FailedRunsWarning, stacklevel=3)
