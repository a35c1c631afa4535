"""Test the papers' claims on the shipped environments, and write a report.

The same command again resumes. The status is 1 if a run fails, if a check is missed and the miss
is no known difference, or if a check still passes with the physics broken.
"""

import argparse
import importlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from baselines.papers import NAMES
from baselines.tables import DOCS
from crowd_gym.cli.interrupts import INTERRUPTED, prompt_interrupts
from crowd_gym.errors import CrowdGymError, import_extra, unknown_name
from crowd_gym.files.safe_writing import check_writable, writing

PAPERS = {name: f"baselines.papers.{name}" for name in NAMES}


def main(
    argv: Sequence[str] | None = None,
    modules: Mapping[str, str] = PAPERS,
    docs: Path = DOCS,
) -> int:
    """Return the exit status. `modules` names the module that holds each paper as `PAPER`."""
    args = _arguments(argv, list(modules))
    try:
        with prompt_interrupts():
            return _report(args, modules, docs)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.", file=sys.stderr)
        return INTERRUPTED
    except CrowdGymError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


def _arguments(argv: Sequence[str] | None, names: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m baselines", description=__doc__)
    add = parser.add_argument
    add("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(names)} (default: all)")
    form = parser.add_mutually_exclusive_group().add_argument
    form("--quick", action="store_true", help="make fewer runs, and mark the report as quick")
    form("--publish", action="store_true", help="also rewrite the papers' parts of the docs")
    add("--output", type=Path, default=Path("results"), help="a folder (default: results)")
    add("--workers", type=int, help="processes (default: one for each core)")
    add("--reuse-stale", action="store_true", help="keep runs that earlier code made, and say so")
    args = parser.parse_intermixed_args(argv)
    for name in set(args.papers) - set(names):
        parser.error(unknown_name("paper", name, names))
    args.papers = [name for name in names if name in (args.papers or names)]
    return args


def _report(args: argparse.Namespace, modules: Mapping[str, str], docs: Path) -> int:
    for library in ("jinja2", "matplotlib"):
        import_extra(library, "sweep")
    from baselines.papers import outputs, pages
    from baselines.papers.judging import judge

    some = args.papers if len(args.papers) < len(modules) else []
    stem = "-".join(["report", *some, *(["quick"] if args.quick else [])])
    files = {
        check_writable(args.output / f"{stem}.{suffix}", overwrite=True): form
        for suffix, form in (("html", outputs.as_html), ("json", outputs.as_json))
    }
    chapters = judge(
        {name: importlib.import_module(modules[name]).PAPER for name in args.papers},
        args.quick,
        store=args.output / "runs",
        workers=args.workers,
        reuse_stale=args.reuse_stale,
    )
    for path, form in files.items():
        with writing(path, overwrite=True) as draft:
            draft.write_text(form(chapters, args.quick), "utf-8")
    for chapter in chapters:
        print(*outputs.as_text(chapter), sep="\n")
        if args.publish and not chapter.errors:
            pages.publish(chapter, docs)
    failing = [chapter.name for chapter in chapters if not chapter.passes]
    print(f"\nIn all. {outputs.tally(chapters)}")
    print(f"FAILS: {', '.join(failing)}." if failing else "No unexplained miss.")
    if args.quick:
        print(outputs.QUICK)
    print("Report: {}  Claims: {}".format(*files))
    return int(bool(failing))


if __name__ == "__main__":
    sys.exit(main())
