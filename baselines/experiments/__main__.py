"""Compare the floor plan's defaults with measured crowds: `python -m baselines.experiments FOLDER`.

It fails if any figure is outside its accepted range.
"""

import argparse
import sys
from pathlib import Path

import matplotlib

import crowd_gym
from baselines.experiments import cases, floors, guideline, haste, report, runs
from baselines.papers.drawing import STYLE
from baselines.tables import DOCS, rewrite_section
from crowd_gym.files.safe_writing import writing

SEEDS = range(100, 110)
"""The fit saw none of these."""
_PARTS = ("crowds", "guideline", "haste")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m baselines.experiments", description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of measured trajectories")
    parser.add_argument("--only", choices=_PARTS, action="append", help="run just this part")
    parser.add_argument("--output", type=Path, default=Path("results/experiments"))
    parser.add_argument("--publish", action="store_true", help="rewrite docs/floor-plans.md")
    return parser.parse_args()


def _show(args: argparse.Namespace, name: str, table: str) -> None:
    print(table, end="\n\n", flush=True)
    if args.publish:
        rewrite_section(DOCS / "floor-plans.md", name, table)


def _crowds(args: argparse.Namespace) -> bool:
    experiments = cases.read_cases(args.folder)
    measured = [(case, case.simulate(SEEDS)) for case in experiments]
    _show(args, "experiments", report.experiments(measured))
    openings = [(case, case.simulate(SEEDS)) for case in cases.other_widths(experiments)]
    _show(args, "widths", report.widths(openings))
    flows = {name: runs.flows(plan, SEEDS) for name, plan in floors.variations().items()}
    _show(args, "variations", report.variations(flows))
    corridors = [cases.one_way_state(density, SEEDS) for density in cases.CURVE_DENSITIES]
    picture = (DOCS / "images" if args.publish else args.output) / "calibration.png"
    with matplotlib.rc_context(STYLE), writing(picture, overwrite=True) as draft:
        report.figure(measured, openings, corridors).savefig(draft, dpi=90)
    print(f"Figure: {picture}\n")
    return all(case.accepts(run) for case, run in measured + openings)


def main() -> int:
    """Print each part's table."""
    args, met = _arguments(), True
    parts = args.only or _PARTS
    if "crowds" in parts:
        met = _crowds(args)
    if "guideline" in parts:
        checks = [check(SEEDS) for check in guideline.CHECKS]
        _show(args, "guideline", report.guideline(checks))
        met &= all(check.passed for check in checks)
    if "haste" in parts:
        times = {
            name: [haste.leaving_times(v, SEEDS, **settings) for v in haste.DESIRED_SPEEDS_M_S]
            for name, settings in haste.VARIANTS.items()
        }
        _show(args, "haste", report.haste(times))
    return int(not met)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except crowd_gym.CrowdGymError as error:
        sys.exit(str(error))
