"""`crowd-gym benchmark`: score policies on a task's fixed episodes."""

import argparse
import contextlib
from pathlib import Path

from crowd_gym.cli import options
from crowd_gym.cli.output import counting_runs, print_json, print_table
from crowd_gym.files.safe_writing import check_writable, writing


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "score policies on a task's fixed levels and episodes, with 95%% intervals"
    parser = subparsers.add_parser("benchmark", help=summary, description=summary % ())
    add = parser.add_argument
    add("env", metavar="ID", help="such as CrowdNavigation-v0 or CrowdGuides-v0")
    add(
        "--policy",
        action="append",
        nargs="+",
        type=options.importable,
        help="a name, a file, a run's folder or MODULE:FUNCTION (default: trained). Repeat the "
        "option to compare policies. Several after one option are training seeds of one method",
    )
    add("--split", default="test", help="validation to tune on, test to report (default: test)")
    add("--level", action="append", help="easy, medium or hard; may be repeated (default: all)")
    add("--episodes", type=options.whole(1), help="for each level (default: the task's standard)")
    options.add_set(parser)
    add("--workers", type=options.whole(1), help="local processes (default: only this one)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    add("--output", type=Path, metavar="FILE", help="also write the JSON to this file")
    options.add_overwrite(parser)
    options.add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Play, and report."""
    from crowd_gym.benchmark import run_benchmark

    if args.output:
        check_writable(args.output, overwrite=args.overwrite)
    with counting_runs("benchmark") as advance:
        results = run_benchmark(
            args.env,
            {", ".join(runs): runs for runs in args.policy or [["trained"]]},
            split=args.split,
            levels=args.level,
            episodes=args.episodes,
            settings=options.changes_of(args),
            workers=args.workers,
            scheduler=args.scheduler,
            progress=advance,
        )
    if args.json:
        print_json(results.as_dict())
    else:
        changes = "".join(f", {name}={value}" for name, value in results.settings.items())
        print(f"{results.env}, {results.split} split{changes}, crowd-gym {results.version}")
        rows = results.table()
        print_table([list(rows[0]), *(list(row.values()) for row in rows)])
        print("Means with 95% intervals. Of several training seeds, the mean is interquartile.")
    if args.output:
        with (
            writing(args.output, overwrite=args.overwrite) as draft,
            draft.open("w", encoding="utf-8") as file,
            contextlib.redirect_stdout(file),
        ):
            print_json(results.as_dict())
