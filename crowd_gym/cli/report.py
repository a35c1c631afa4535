"""`crowd-gym report`: many seeded evacuations, as one page."""

import argparse
import math
from pathlib import Path
from typing import Any

from crowd_gym.cli import options
from crowd_gym.cli.output import counting_runs, print_json, print_table, readable, remark
from crowd_gym.cli.summaries import flattened
from crowd_gym.files.safe_writing import unused_path
from crowd_gym.limits import MAX_REPORT_RUNS

_DEFAULT_PAGE = Path("report.html")
_MOST_GROUPS = 6
_PRINTED = (
    "scenario policy lost_exit runs_cleared clearance_time_mean clearance_time_p95 difference "
    "available_time margin within_available_time"
)


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "evacuate a floor plan many times, and write one HTML page"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    options.add_target(parser, also="; several are compared", several=True)
    add = parser.add_argument
    runs = options.whole(1, MAX_REPORT_RUNS)
    add("--runs", type=runs, default=50, help="how many, from --seed on (default: 50)")
    add("--policy", action="append", help="a name or a file; repeat to compare (default: passive)")
    available = "the available safe egress time (ASET), to compare the required time with"
    add("--available-time", type=options.real(0.001, 1e6), metavar="SECONDS", help=available)
    add("--lose-each-exit", action="store_true", help="run again with each exit out of use")
    add("--out", "--output", type=Path, help=f"the .html file (default: {_DEFAULT_PAGE})")
    options.add_runner(parser, "page")
    options.add_overwrite(parser)
    options.add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Run what isn't stored yet, write the page, and print its main figures."""
    from crowd_gym.reports import report

    named = args.out or _DEFAULT_PAGE
    page = named if args.out or args.overwrite else unused_path(named)
    with counting_runs("report") as advance:
        cases = report(
            args.target,
            page,
            runs=args.runs,
            seed=args.seed,
            policies=args.policy or "passive",
            settings=options.changes_of(args),
            available_time=args.available_time,
            lose_each_exit=args.lose_each_exit,
            store=args.store or named.parent / f"{named.stem}.runs",
            overwrite=args.overwrite,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=advance,
        )
    if args.json:
        print_json(cases[0] | {"cases": cases, "report": page})
    else:
        columns = [dict(flattened(_main_figures(case))) for case in cases]
        names = dict.fromkeys(name for column in reversed(columns) for name in column)
        print_table([name, *(column.get(name) for column in columns)] for name in names)
        print(f"\nTimes are in seconds, over {args.runs} runs. Report: {page}")
    for case in cases:
        _remark_on_failures(case)


def _remark_on_failures(case: dict[str, Any]) -> None:
    name = case["scenario"] + (f" without {case['lost_exit']!r}" if case["lost_exit"] else "")
    stuck, ended = case["runs"] - case["runs_cleared"], case["runs_at_standstill"]
    if ended:
        remark(readable(f"{name}: in {ended} of {case['runs']} runs people would wait for ever."))
    if stuck > ended:
        remark(
            f"{readable(name)}: {stuck - ended} of {case['runs']} runs had not cleared when the "
            f"task ended, or at the time limit of {case['time_limit']:g} s, which "
            "max_episode_steps sets."
        )
    for group in case["still_waiting"][:_MOST_GROUPS]:
        place = f"near ({group['x']:.1f}, {group['y']:.1f}) on {group['floor']!r}"
        remark(readable(f"  In the worst run, {group['people']:,} {group['reason']}, {place}."))
    if case["passed_through"] > 0:
        remark(
            f"{readable(name)}: people passed through others to end a deadlock, "
            f"{case['passed_through']:.3g} times in a mean run, so the times may be too short."
        )


def _main_figures(case: dict[str, Any]) -> dict[str, Any]:
    figures = {name: case[name] for name in _PRINTED.split() if case.get(name) is not None}
    figures["scenario"] = Path(case["scenario"]).name
    figures["congested_places"] = len(case["congestion"])
    if math.isfinite(case["peak_force_max"]):
        figures["peak_force_max (N)"] = case["peak_force_max"]
    return figures | {"exits": case["exits"], "stairs": case["stairs"]}
