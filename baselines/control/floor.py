"""The baselines of the floor tasks: `python -m baselines.control.floor [TASK ...]`.

It plays `run_benchmark`, and fails if a shipped policy does no better than doing nothing.
"""

import argparse
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.control import guides
from baselines.control.report import with_margin
from baselines.control.robot import RULES, steering_by
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats
from crowd_gym.benchmark import Results, Row, run_benchmark

_PASSIVE, _SHIPPED = "Doing nothing", "PPO, shipped"
_TITLES = {
    "clearance_time": "Clearance time, s",
    "is_success": "Arrived",
    "total_cost": "Cost",
    "harm": "Harm, person-seconds",
    "evacuated": "People through",
}


def throttle(seen: Floats, level: float = 0.72) -> Floats:
    """The crush's blind rival, which holds every gate alike."""
    return np.full((len(seen), 4), level)


def proportional(seen: Floats, enough: float = 22.0, gain: float = 0.04) -> Floats:
    """The crush's rule of two lines: shut the gates by how many people are past them."""
    past = 50 * seen[:, 12:15].sum(axis=1, keepdims=True)
    return np.tile(0.6 + gain * (past - enough), 4)


@dataclass(frozen=True)
class Contest:
    """A task, and the rivals of its shipped policy besides doing nothing."""

    env_id: str
    rivals: Mapping[str, Any]

    def play(self, runs: list[str], planned: int, **arguments: Any) -> list[Results]:
        """Play all policies, and the planner on only the first episodes."""
        policies = {_PASSIVE: "passive", **self.rivals, _SHIPPED: "trained"}
        if runs:
            policies[f"PPO, {len(runs)} seed{'s' * (len(runs) > 1)}"] = runs
        played = [run_benchmark(self.env_id, policies, **arguments)]
        if planned:
            fewer: dict[str, Any] = arguments | {"episodes": planned}
            played.append(run_benchmark(self.env_id, {"Planner": "planner"}, **fewer))
        return played


def contests() -> dict[str, Contest]:
    """By the name of its table in the manual."""
    simpler = {
        "Timer (open loop)": guides.each_by(guides.blind),
        "Two-line rule": guides.each_by(guides.two_lines),
    }
    gates = {"Constant (open loop)": throttle, "Two-line rule": proportional}
    return {
        "guides": Contest(guides.ENV_ID, simpler | {"Scripted": "scripted"}),
        "crush": Contest("CrowdCrush-v0", gates | {"Scripted": "scripted"}),
        "venues": Contest("CrowdEvacuation-v1", {"Scripted": "scripted"}),
        "robot": Contest("CrowdRobot-v0", {name: steering_by(r) for name, r in RULES.items()}),
    }


def percents_sooner(row: Row, passive: Row) -> Floats:
    """For each of a row's episodes, the time saved as a percentage of the mean passive time."""
    times = row.scores["clearance_time"].mean(axis=0)
    unaided = passive.scores["clearance_time"][0, : len(times)]
    return np.asarray(100 * (unaided - times) / unaided.mean())


def table_of(played: list[Results]) -> str:
    """A row for each level and policy."""
    passive = {row.level: row for row in played[0].rows if row.policy == _PASSIVE}
    lines = []
    for results in played:
        for row, cells in zip(results.rows, results.table(), strict=True):
            line = {_TITLES.get(name, name.capitalize()): cell for name, cell in cells.items()}
            if len(passive) == 1:
                del line["Level"]
            if "clearance_time" in cells:
                sooner = with_margin(percents_sooner(row, passive[row.level]))
                line["Sooner, %"] = "" if row.policy == _PASSIVE else sooner
            lines.append(line)
    return markdown_table(lines)


def main() -> int:
    """Play each task, and report."""
    parser = argparse.ArgumentParser(prog="python -m baselines.control.floor", description=__doc__)
    tasks, add = contests(), parser.add_argument
    add("names", nargs="*", metavar="TASK", help=f"any of {', '.join(tasks)}")
    add("--runs", nargs="+", default=[], metavar="FOLDER", help="one task's training runs")
    add("--split", default="test")
    add("--level", help="the only level to play, which has a table of its own in the manual")
    add("--episodes", type=int, help="for each level (default: the benchmark's)")
    add("--planned", type=int, default=0, help="episodes for the planner (default: none)")
    add("--publish", action="store_true", help="rewrite docs/benchmark.md")
    args = parser.parse_args()
    if set(args.names) - set(tasks) or (args.runs and len(args.names) != 1):
        parser.error(f"choose from {', '.join(tasks)}, and only one with --runs")
    has_failed, chosen = False, {"split": args.split, "levels": args.level}
    for name in args.names or tasks:
        played = tasks[name].play(args.runs, args.planned, episodes=args.episodes, **chosen)
        print(table := table_of(played), end="\n\n", flush=True)
        if args.publish:
            mark = f"{name}_{args.level}" if args.level else name
            rewrite_section(DOCS / "benchmark.md", mark, table)
        returns = {(r.level, r.policy): r.measures["return"].mean for r in played[0].rows}
        has_failed |= any(returns[at, _SHIPPED] <= returns[at, _PASSIVE] for at, _ in returns)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
