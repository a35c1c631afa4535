"""`crowd-gym sweep`: settings x seeds x policies, to a table and a plot."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.cli import options
from crowd_gym.cli.output import counting_runs, print_json, print_table, remark
from crowd_gym.errors import SettingError
from crowd_gym.files.safe_writing import unused_path
from crowd_gym.limits import MAX_SWEEP_RUNS

_DEFAULT_TABLE = Path("results/sweep.csv")
_FAILURES_SHOWN = 10


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "run settings x seeds x policies, to a table and a plot"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    options.add_target(parser)
    add = parser.add_argument
    add(
        "--vary",
        action="append",
        default=[],
        type=_axis,
        metavar="NAME=VALUES",
        help="a setting's values, as 0.6,0.7,0.8 or as FIRST:LAST:COUNT; may be repeated",
    )
    runs = options.whole(1, MAX_SWEEP_RUNS)
    add("--seeds", type=runs, default=5, help="how many, from --seed on (default: 5)")
    add("--policy", action="append", help="a name or a file; may be repeated (default: passive)")
    options.add_own_task(parser)
    add(
        "--series",
        action="append",
        default=[],
        metavar="NAME",
        help="keep an info value, or the reward, at every step; may be repeated",
    )
    add(
        "--measure",
        type=options.importable,
        metavar="MODULE:FUNCTION",
        help="a function from each run's time series to further columns",
    )
    add("--output", type=Path, help=f"a .csv or .parquet file (default: {_DEFAULT_TABLE})")
    add("--plot", type=Path, help="a .png, .svg or .pdf file (default: a .png beside the table)")
    add("--value", help="the column to plot and print (default: the measure's, or the main one)")
    add("--unit", help="that column's unit, for the plot, if the environment doesn't declare it")
    options.add_runner(parser, "table")
    options.add_overwrite(parser)
    options.add_json(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    """Run what isn't stored yet. The status is 1 if a run failed."""
    from crowd_gym.sweeps import sweep, tables

    if len(dict(args.vary)) < len(args.vary):
        raise SettingError("A setting is varied twice: give all its values to one --vary.")
    named = args.output or _DEFAULT_TABLE
    out = named if args.output or args.overwrite else unused_path(named)
    plot = args.plot or out.parent / f"{out.stem}.png"
    plot = plot if args.plot or args.overwrite else unused_path(plot)
    with counting_runs("sweep") as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", tables.FailedRunsWarning)
        table = sweep(
            args.target,
            dict(args.vary),
            settings=options.changes_of(args),
            seeds=range(args.seed, args.seed + args.seeds),
            policies=args.policy or "passive",
            wrappers=args.wrapper,
            series=args.series,
            measure=args.measure,
            output=out,
            plot=plot,
            value=args.value,
            unit=args.unit,
            store=args.store or named.parent / f"{named.stem}.runs",
            overwrite=args.overwrite,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=advance,
        )
    summary, value = tables.summarize(table), table.attrs["value"]
    failed = table.loc[table["error"] != "", [*table.loc[:, :"seed"], "error"]].to_dict("records")
    if args.json:
        result = {"value": value, "summary": summary.to_dict("records"), "failed": failed}
        print_json(result | {"table": out, "plot": plot})
    else:
        # A rate's interval is lopsided, so its ends are shown in place of a margin.
        is_rate = value in table.attrs["rates"]
        shown = summary.drop(columns=["margin"] if is_rate else ["low", "high"])
        titles = {"mean": value, "margin": "+- (95%)", "low": "from (95%)", "high": "to"}
        print_table([[titles.get(name, name) for name in shown], *shown.itertuples(index=False)])
        print(f"\n{len(table)} runs. Table: {out}  Plot: {plot}")
    for label in failed[:_FAILURES_SHOWN]:
        remark(f"Failed: {tables.describe_failure(label, label.pop('error'))}")
    if failed:
        remark(f"{len(failed)} of {len(table)} runs failed; the table's last column says why.")
    return int(bool(failed))


def _axis(text: str) -> tuple[str, list[Any]]:
    name, whole = options.assignment(text)
    listed = text.partition("=")[2]
    if isinstance(whole, list):
        return name, whole
    if listed.count(":") != 2 or name in ("reward", "observation"):
        return name, [options.parse_value(item) for item in listed.split(",")]
    first, last, count = listed.split(":")
    ends = map(options.real(-1e12, 1e12), (first, last))
    values = np.linspace(next(ends), next(ends), options.whole(2, MAX_SWEEP_RUNS)(count))
    # Rounded, so that 0.7 is the same run here as in a list.
    return name, [options.parse_value(f"{value:.12g}") for value in values]
