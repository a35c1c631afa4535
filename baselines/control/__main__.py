"""Train and evaluate on the papers' tasks: `python -m baselines.control [NAME ...]`.

The same command again resumes. It fails unless PPO beats passive, random and the best constant.
"""

import argparse
import sys
from pathlib import Path

import matplotlib
from tqdm import tqdm

from baselines.control import report
from baselines.control.entries import ENTRIES, SHIPPED_SEED, jobs_of
from baselines.papers.drawing import STYLE
from baselines.tables import DOCS, rewrite_section
from crowd_gym.control.policies import shipped_path
from crowd_gym.core.registry import task_class
from crowd_gym.files.safe_writing import writing
from crowd_gym.sweeps import run_jobs

_TABLES = (
    report.scores,
    report.verdicts,
    report.other_learners,
    report.doors,
)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m baselines.control", description=__doc__)
    names = [entry.slug for entry in ENTRIES]
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    parser.add_argument("--output", type=Path, default=Path("results/control"))
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    parser.add_argument("--reuse-stale", action="store_true", help="keep runs of older code")
    parser.add_argument(
        "--publish", action="store_true", help="rewrite docs/control.md and the shipped policies"
    )
    args = parser.parse_args()
    if set(args.names) - set(names):
        parser.error(f"choose from {', '.join(names)}")
    args.entries = [entry for entry in ENTRIES if entry.slug in (args.names or names)]
    return args


def _run(args: argparse.Namespace) -> report.Scored:
    named = [(entry, jobs_of(entry, args.output / "training")) for entry in args.entries]
    jobs = [job for _, some in named for job in some.values()]
    with tqdm(total=sum(job.cost for job in jobs), bar_format="{l_bar}{bar}| {elapsed}") as bar:
        outcomes = run_jobs(
            jobs,
            store=args.output / "runs",
            workers=args.workers,
            on_outcome=lambda job, _: bar.update(job.cost),
            reuse_stale=args.reuse_stale,
        )
    failures = [
        f"{job.inputs}: {o.error}" for job, o in zip(jobs, outcomes, strict=True) if o.error
    ]
    if failures:
        sys.exit("\n".join(failures))
    values = (outcome.values for outcome in outcomes)
    return [(entry, report.rows_of({name: next(values) for name in some})) for entry, some in named]


def _ship(scored: report.Scored) -> None:
    for entry, results in scored:
        path = shipped_path(task_class(entry.env_id), entry.per_walker)
        with writing(path, overwrite=True) as draft:
            draft.write_bytes(results[f"PPO {SHIPPED_SEED}"]["policy"].tobytes())


def main() -> int:
    """Run what isn't stored yet, and report."""
    args = _arguments()
    scored = _run(args)
    for table in _TABLES:
        text = table(scored)
        print(text, end="\n\n")
        if args.publish:
            rewrite_section(DOCS / "control.md", table.__name__, text, keep_rows=bool(args.names))
    print(report.rivals(scored), end="\n\n")
    pictures = (DOCS / "images" if args.publish else args.output) / "learning"
    for entry, results in scored:
        picture = pictures / f"{entry.slug}.png"
        with matplotlib.rc_context(STYLE), writing(picture, overwrite=True) as draft:
            report.learning_curve(entry, results).savefig(draft, dpi=90)
    print(f"Learning curves: {pictures}")
    if args.publish:
        _ship(scored)
    verdicts = [report.verdict(results, rival) for _, results in scored for rival in report.SIMPLE]
    return int(set(verdicts) != {"wins"})


if __name__ == "__main__":
    sys.exit(main())
