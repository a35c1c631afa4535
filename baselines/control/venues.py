"""Three ways to guide an evacuation, on many plans: `python -m baselines.control.venues`.

It fails if one clears a kind of venue over 3% slower than doing nothing, or if the planner
clears the generated ones less than 15% faster.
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
from baselines.control.planning import timed_play
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats
from crowd_gym.plans import Exit, Plan, generate, read_floor

ENV_ID, VENUES = "CrowdEvacuation-v1", 20
"""Tuning and training used other venues."""
_GENERATED = f"{VENUES} generated"
_BUILDINGS = {"gallery": "Gallery", "buw": "BUW"}
_MOST_LOST, _LEAST_PLANNED_GAIN = 0.03, 0.15
_CONTROLS = {"scripted": "Script", "trained": "PPO", "planner": "Planner"}


@dataclasses.dataclass(frozen=True)
class Trial:
    """For each policy, the clearance times (plans, seeds) of one kind of venue."""

    times: Mapping[str, Floats]
    uncleared: int
    planner_seconds: float

    @classmethod
    def of(cls, plans: Sequence[Plan], seeds: int) -> "Trial":
        """Play every policy on the same seeds of each plan."""
        runs = {
            policy: [timed_play(ENV_ID, policy, seeds, plan=plan) for plan in plans]
            for policy in ("passive", *_CONTROLS)
        }
        return cls(
            {name: np.array([r["clearance_time"] for r, _ in some]) for name, some in runs.items()},
            sum(int((r["cleared"] == 0).sum()) for some in runs.values() for r, _ in some),
            float(np.mean([seconds for _, seconds in runs["planner"]])),
        )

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
        return row | {"Planner, CPU s": float(f"{self.planner_seconds:.2g}")}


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
    kinds = {
        _GENERATED: (generated, args.seeds),
        "The same, all exits known": ([*map(knowing_all, generated)], args.seeds),
        "Others, with five exits": ([generate(s, exits=5) for s in range(VENUES)], args.seeds),
    }
    for name, plan in read_buildings(args.buildings).items() if args.buildings else ():
        kinds[name] = [plan], 4 * args.seeds
    trials = {name: Trial.of(*kind) for name, kind in kinds.items()}
    print(table := markdown_table([trial.row(name) for name, trial in trials.items()]))
    print(f"Runs that didn't clear: {(uncleared := sum(t.uncleared for t in trials.values()))}")
    if args.publish:
        rewrite_section(DOCS / "environments" / "venues.md", "venues", table)
    least = min(trial.gains(policy).mean() for trial in trials.values() for policy in _CONTROLS)
    planned = trials[_GENERATED].gains("planner").mean()
    return int(uncleared > 0 or least < -_MOST_LOST or planned < _LEAST_PLANNED_GAIN)


if __name__ == "__main__":
    sys.exit(main())
