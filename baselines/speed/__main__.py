"""Run the speed benchmarks: `python -m baselines.speed [PART ...]`."""

import argparse
import importlib
import os
import sys
from collections.abc import Iterator

import crowd_gym
from baselines.speed import arithmetic, control, scaling, steps, wrappers
from baselines.tables import DOCS, markdown_table, rewrite_section

_PEERS = ("social_force", "flocking", "evacuation", "batches", "threads")
_OWN = {
    "walkers": scaling.with_walkers,
    "worlds": scaling.with_worlds,
    "control": control.rates,
    "launch": scaling.launches,
    "steps": steps.shares,
    "arithmetic": arithmetic.shares,
    "wrappers": wrappers.costs,
    "long_run": scaling.long_run,
}
_UNPUBLISHED = ("target", "limit", "met", "work")


def _against_peers(part: str) -> Iterator[scaling.Row]:
    for result in importlib.import_module(f"baselines.speed.{part}").benchmarks():
        yield {
            "comparison": result.name,
            "ours, ns": result.ours_ns,
            "peer, ns": result.peer_ns,
            "ratio": result.ratio,
            "range": f"{min(result.ratios):.3g}-{max(result.ratios):.3g}",
            "target": result.target,
            "met": result.met,
            "work": result.note,
        }


def main() -> int:
    """Print a table for each part. Fail if a target is missed."""
    parts = [*_PEERS, *_OWN]
    parser = argparse.ArgumentParser(prog="python -m baselines.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--publish", action="store_true", help="rewrite the tables in docs/")
    args = parser.parse_args()
    chosen = args.parts or parts
    for unknown in set(chosen) - set(parts):
        parser.error(f"unknown part {unknown!r}")
    crowd_gym.set_threads(1)
    os.environ["OMP_NUM_THREADS"] = "1"
    missed = False
    for part in chosen:
        try:
            rows = list(_OWN[part]() if part in _OWN else _against_peers(part))
        except crowd_gym.CrowdGymError as error:
            parser.exit(1, f"{error}\n")
        print(markdown_table(rows), end="\n\n", flush=True)
        if args.publish:
            figures = [{k: v for k, v in row.items() if k not in _UNPUBLISHED} for row in rows]
            page = "metrics.md" if part == "wrappers" else "performance.md"
            rewrite_section(DOCS / page, part, markdown_table(figures))
        missed |= not all(row.get("met", True) for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
