"""The robot's rules and its policy, in other crowds too: `python -m baselines.control.robot`."""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats
from crowd_gym.benchmark import run_benchmark
from crowd_gym.envs.robot.rules import social_force, velocity_obstacles

ENV_ID = "CrowdRobot-v0"
RULES: dict[str, Callable[..., Floats]] = {
    "Velocity obstacles": velocity_obstacles,
    "Social force": social_force,
}
_CASES: dict[str, dict[str, Any]] = {
    "`visible=False`": {"visible": False},
    "`density=0.4`": {"density": 0.4},
    "`density=0`": {"density": 0.0},
    "The office, `density=0.1`": {"plan": str(DOCS.parent / "envs/office.toml"), "density": 0.1},
}


def steering_by(rule: Callable[..., Floats], **constants: float) -> Callable[[Floats], Floats]:
    """A rule as a policy."""
    task = gym.make(ENV_ID).get_wrapper_attr("task")
    steer = functools.partial(rule, settings=task.settings, **constants)
    return lambda observations: steer(task.read(observations))


def successes(episodes: int) -> str:
    """Both rules and the shipped policy, where none of them was tuned or trained."""
    policies = {name: steering_by(rule) for name, rule in RULES.items()} | {"PPO": "trained"}
    rows = []
    for case, settings in _CASES.items():
        cells = run_benchmark(ENV_ID, policies, episodes=episodes, settings=settings).table()
        rows.append({"Share that arrived": case} | {c["policy"]: c["is_success"] for c in cells})
    return markdown_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.control.robot", description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--publish", action="store_true", help="rewrite the environment's page")
    args = parser.parse_args()
    print(text := successes(args.episodes))
    if args.publish:
        rewrite_section(DOCS / "environments" / "robot.md", "successes", text)


if __name__ == "__main__":
    main()
