"""The scores of `CrowdNavigation-v0`: `python -m baselines.control.navigation [--publish]`."""

import argparse
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from baselines.control.navigation_rules import ENV_ID, Rows, tune, two_lines, two_lines_with_brake
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.benchmark import Estimate, Row, run_benchmark

_PLANNED_EPISODES, _TEAM_EPISODES = {"easy": 25, "medium": 25, "hard": 50}, 50


def held(observations: Rows, speed: float, turn: float) -> Rows:
    """One action, whatever is observed."""
    return np.tile((speed, turn), (len(observations), 1))


def best_of(policies: list[Callable[[Rows], Rows]], episodes: int = 50) -> Callable[[Rows], Rows]:
    """The policy that arrives most often on the medium level's validation split."""
    named = {str(number): policy for number, policy in enumerate(policies)}
    rows = run_benchmark(ENV_ID, named, split="validation", levels="medium", episodes=episodes).rows
    return policies[int(max(rows, key=lambda row: row.measures["is_success"].mean).policy)]


def contenders() -> dict[str, Any]:
    """Each row's policy. The simple ones have their constants chosen here."""
    holds = itertools.product((1.0, 0.5), (0.0, 0.1))
    return {
        "PPO": "trained",
        "Dynamic window": "scripted",
        "Two lines, with a brake": best_of(
            [functools.partial(two_lines_with_brake, gap_m=gap) for gap in (0.9, 1.3, 1.7)]
        ),
        "Two lines": best_of([functools.partial(two_lines, speed=each) for each in (1.0, 0.6)]),
        "Best held action": best_of([functools.partial(held, speed=a, turn=b) for a, b in holds]),
    }


def _percent(rate: Estimate) -> str:
    return f"{100 * rate.mean:.0f} ({100 * rate.low:.0f} to {100 * rate.high:.0f})"


def _cells(row: Row) -> Mapping[str, Any]:
    return {
        "Level": row.level,
        "Policy": row.policy,
        "Episodes": row.scores["return"].shape[1],
        "Arrived, %": _percent(row.measures["is_success"]),
        "Collided, %": _percent(row.measures["collided"]),
        "Cost": f"{row.measures['total_cost'].mean:.2f}",
        "Return": f"{row.measures['return'].mean:.2f}",
    }


def scores(split: str, runs: list[str]) -> str:
    """A row for each level and policy, and then those of three robots."""
    play = functools.partial(run_benchmark, ENV_ID, split=split)
    policies, rows = contenders(), list[Row]()
    if runs:
        policies = {"PPO": policies.pop("PPO"), f"PPO, {len(runs)} seeds": runs} | policies
    for level, planned in _PLANNED_EPISODES.items():
        rows += play(policies, levels=level).rows
        rows += play({"Planner": "planner"}, levels=level, episodes=planned).rows
    teams = {"PPO, three robots": "trained", "Dynamic window, three robots": "scripted"}
    rows += play(teams, levels="easy", episodes=_TEAM_EPISODES, settings={"robots": 3}).rows
    return markdown_table([_cells(row) for row in rows])


def main() -> None:
    """Print the scores, or tune the dynamic window."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="test")
    parser.add_argument("--tune", type=int, metavar="GENERATIONS", help="tune the rule instead")
    parser.add_argument("--runs", nargs="+", default=[], metavar="FOLDER", help="training runs")
    parser.add_argument("--publish", action="store_true", help="rewrite docs/benchmark.md")
    args = parser.parse_args()
    if args.tune:
        print(tune(args.tune))
        return
    print(text := scores(args.split, args.runs))
    if args.publish:
        rewrite_section(DOCS / "benchmark.md", "navigation", text)


if __name__ == "__main__":
    main()
