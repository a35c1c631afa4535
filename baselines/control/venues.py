"""Two ways to guide an evacuation, on many plans: `python -m baselines.control.venues`.

It fails if one clears a kind of venue over 3% slower than doing nothing.
"""

import argparse
import dataclasses
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import crowd_gym
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats
from crowd_gym.benchmark import run_benchmark
from crowd_gym.plans import Exit, Plan, generate, read_floor

ENV_ID, VENUES = "CrowdEvacuation-v1", 20
"""Tuning and training used other venues."""
_BUILDINGS = {"gallery": "Gallery", "buw": "BUW"}
_MOST_LOST = 0.03
_CONTROLS = {"scripted": "Script", "trained": "PPO"}


@dataclasses.dataclass(frozen=True)
class Trial:
    """For each policy, the clearance times (plans, seeds) of one kind of venue."""

    times: Mapping[str, Floats]
    uncleared: int

    @classmethod
    def of(cls, plans: Sequence[Plan | str], seeds: int) -> "Trial":
        """Play every policy on the same seeds of each plan."""
        policies = {name: name for name in ("passive", *_CONTROLS)}
        rows = [
            row
            for plan in plans
            for row in run_benchmark(ENV_ID, policies, episodes=seeds, settings={"plan": plan}).rows
        ]
        times = {
            name: np.vstack([row.scores["clearance_time"] for row in rows if row.policy == name])
            for name in policies
        }
        return cls(times, sum(int((row.scores["cleared"] == 0).sum()) for row in rows))

    def gains(self, policy: str) -> Floats:
        """The share of the passive time that is saved: by plan, or if there is one, by seed."""
        saved = self.times["passive"] - self.times[policy]
        shares = saved / self.times["passive"].mean(axis=1, keepdims=True)
        return np.asarray(shares[0] if len(shares) == 1 else shares.mean(axis=1))

    def row(self, name: str) -> dict[str, Any]:
        """The figures for the manual."""
        plans, seeds = self.times["passive"].shape
        row = {"Venues": name, "Seeds": seeds, "Passive, s": float(self.times["passive"].mean())}
        for policy, title in _CONTROLS.items():
            percents = 100 * self.gains(policy)
            worst = f" ({percents.min():.0f})" if plans > 1 else ""
            row[f"{title}, % faster"] = with_margin(percents) + worst
        return row


def knowing_all(plan: Plan) -> Plan:
    """The same plan, with crowds that know every exit."""
    crowds = [dataclasses.replace(crowd, knows=None) for crowd in plan.crowds]
    return dataclasses.replace(plan, crowds=crowds)


def read_buildings(folder: Path) -> dict[str, Plan]:
    """The two real buildings, with the exits and crowds that the folder's plans.json lists."""
    listed = json.loads((folder / "plans.json").read_text("utf-8"))["plans"]
    return {
        title: Plan(
            walkable=read_floor(folder / listed[key]["file"]),
            exits=[Exit(name=name, area=area) for name, area in listed[key]["exits"].items()],
            crowds=listed[key]["crowds"],
        )
        for key, title in _BUILDINGS.items()
    }


def main() -> int:
    """Play each kind of venue, and report."""
    parser = argparse.ArgumentParser(prog="python -m baselines.control.venues", description=__doc__)
    parser.add_argument("--buildings", type=Path, help="a folder with plans.json and its drawings")
    parser.add_argument("--seeds", type=int, default=1, help="for each generated venue")
    parser.add_argument("--publish", action="store_true", help="rewrite the venues' page")
    args = parser.parse_args()
    crowd_gym.set_threads(1)
    generated = [generate(seed) for seed in range(VENUES)]
    with_five_exits = [generate(seed, exits=5) for seed in range(VENUES)]
    kinds: dict[str, tuple[Sequence[Plan | str], int]] = {
        "The built-in hall": (["hall"], 12 * args.seeds),
        f"{VENUES} generated, all exits known": ([*map(knowing_all, generated)], args.seeds),
        f"{VENUES} generated, with five exits": (with_five_exits, args.seeds),
    }
    for name, plan in read_buildings(args.buildings).items() if args.buildings else ():
        kinds[name] = [plan], 4 * args.seeds
    trials = {name: Trial.of(*kind) for name, kind in kinds.items()}
    print(table := markdown_table([trial.row(name) for name, trial in trials.items()]))
    print(f"Runs that didn't clear: {(uncleared := sum(t.uncleared for t in trials.values()))}")
    if args.publish:
        rewrite_section(DOCS / "environments" / "venues.md", "venues", table)
    least = min(trial.gains(policy).mean() for trial in trials.values() for policy in _CONTROLS)
    return int(uncleared > 0 or least < -_MOST_LOST)


if __name__ == "__main__":
    sys.exit(main())
