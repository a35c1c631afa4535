"""Compare the calibrated crowd with measured crowds: `python -m baselines.experiments FOLDER`."""

import argparse
import sys
from pathlib import Path

import matplotlib

import crowd_gym
from baselines.experiments import floors, jams, report, runs
from baselines.experiments.crush import URGENCIES, crush
from baselines.experiments.openings import narrow_openings, openings, wide_openings
from baselines.experiments.recordings import read_recordings
from baselines.papers.drawing import STYLE
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.files.safe_writing import writing

SEEDS = range(100, 110)
"""The fit saw none of these."""
_PARTS = ("recordings", "openings", "jams", "crush")
_CURVE_DENSITIES = (0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_MID_CORRIDOR = runs.Probe((30, 0, 55, 1.8), (5.0, 20.0))
"""A filled corridor has settled by then, and its ends have not yet thinned its middle."""


def _show(args: argparse.Namespace, name: str, table: str) -> None:
    print(table, end="\n\n", flush=True)
    if args.publish:
        rewrite_section(DOCS / "crowd-model.md", name, table)


def _recordings(args: argparse.Namespace) -> None:
    compared = [(case, case.errors(SEEDS)) for case in read_recordings(args.folder)]
    for case, errors in compared:
        figures = (f"{key} {error:+.0%}" for key, error in zip(case.measured, errors, strict=True))
        print(f"{case.name:20}{'fitted' if case.is_fitted else 'unseen'}", *figures, sep="  ")
    _show(args, "recordings", report.families(compared))
    plans = [floors.filled_corridor(1.8, 80, density) for density in _CURVE_DENSITIES]
    corridors = [runs.speeds_and_densities(plan, _MID_CORRIDOR, SEEDS[:4]) for plan in plans]
    picture = (DOCS / "images" if args.publish else args.output) / "calibration.png"
    with matplotlib.rc_context(STYLE), writing(picture, overwrite=True) as draft:
        report.figure(compared, corridors).savefig(draft, dpi=90)
    print(f"Figure: {picture}\n")


def _openings(args: argparse.Namespace) -> None:
    _show(args, "widths", report.widths([(case, case.errors(SEEDS)) for case in openings()]))
    _show(args, "wide", report.specific_flows([(c, c.errors(SEEDS)) for c in wide_openings()]))
    _show(args, "narrow", report.ceilings([(c, c.errors(SEEDS)) for c in narrow_openings()]))
    flows = {name: runs.flows(plan, SEEDS) for name, plan in floors.variations().items()}
    row = {name: report.with_margin(sample, 2) for name, sample in flows.items()}
    _show(args, "variations", markdown_table([row]))


def _jams(args: argparse.Namespace) -> None:
    found = {name: jams.watch(make(), SEEDS[0], len(SEEDS)) for name, make in jams.JAMS.items()}
    found["Generated venues, with exits given out at random"] = jams.together(
        jams.watch(jams.venue_at_cross_purposes(seed), seed, 1) for seed in SEEDS
    )
    _show(args, "jams", report.jams(found))


def _crush(args: argparse.Namespace) -> None:
    found = {f"{urgency:g}": crush(SEEDS, urgency=urgency) for urgency in URGENCIES}
    for urgency in (0, 1):
        found[f"{urgency}, half `dt`"] = crush(SEEDS, urgency=urgency, dt=0.025, substeps=80)
    _show(args, "crush", report.crushes(found))


def main() -> None:
    """Print each part's table."""
    parser = argparse.ArgumentParser(prog="python -m baselines.experiments", description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder with cases.json")
    parser.add_argument("--only", choices=_PARTS, action="append", help="run just this part")
    parser.add_argument("--output", type=Path, default=Path("results/experiments"))
    parser.add_argument("--publish", action="store_true", help="rewrite docs/crowd-model.md")
    args = parser.parse_args()
    for name, part in zip(_PARTS, (_recordings, _openings, _jams, _crush), strict=True):
        if name in (args.only or _PARTS):
            part(args)


if __name__ == "__main__":
    try:
        main()
    except (crowd_gym.CrowdGymError, FileNotFoundError) as error:
        sys.exit(str(error))
