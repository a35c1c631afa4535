"""The robot's rules and blind rivals: `python -m baselines.control.robot`."""

import argparse
import functools
import inspect
import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.control.contenders import FIRST_TEST_SEED, Results, best_constant, play
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats
from crowd_gym.envs.robot.rules import social_force, velocity_obstacles
from crowd_gym.evaluation import evaluate

ENV_ID = "CrowdRobot-v0"
RULES: dict[str, Callable[..., Floats]] = {
    "Velocity obstacles": velocity_obstacles,
    "Social force": social_force,
}
_CASES: dict[str, dict[str, Any]] = {
    "Default": {},
    "`visible=False`": {"visible": False},
    "`density=0.4`": {"density": 0.4},
}
_TIMERS = ((1.0, 5, 5), (1.0, 15, 5), (0.5, 5, 5), (0.5, 15, 5), (0.7, 2, 1))
"""A pace, the steps for which it is held, and the steps of standing that follow."""
_TUNING_EPISODES = 16
_PAIRS, _EPISODES_A_TRIAL, _SPREAD = 10, 32, 0.5


def steering_by(rule: Callable[..., Floats], **constants: float) -> Callable[[Floats], Floats]:
    """A rule as a policy."""
    task = gym.make(ENV_ID).get_wrapper_attr("task")
    steer = functools.partial(rule, settings=task.settings, **constants)
    return lambda observations: steer(task.read(observations))


def tune(rule: Callable[..., Floats], rounds: int, random: np.random.Generator) -> dict[str, float]:
    """An evolution strategy, in the logarithms of a rule's constants and from their defaults."""
    _, _, *constants = inspect.signature(rule).parameters.values()
    names, logs = [each.name for each in constants], np.log([each.default for each in constants])
    spreads = np.where(np.array(names) == "pace", _SPREAD / 3, _SPREAD)
    weights = np.log((_PAIRS + 0.5) / np.arange(1, _PAIRS + 1))
    for _ in range(rounds):
        half = random.normal(size=(_PAIRS, len(names))) * spreads
        trials, seed = logs + np.vstack([half, -half]), int(random.integers(FIRST_TEST_SEED // 2))
        policies = (steering_by(rule, **dict(zip(names, np.exp(t), strict=True))) for t in trials)
        returns = np.array(
            [evaluate(ENV_ID, p, episodes=_EPISODES_A_TRIAL, seed=seed)["return"] for p in policies]
        )
        logs = weights @ trials[np.argsort(-returns.mean(axis=1))[:_PAIRS]] / weights.sum()
        print(f"Mean return {returns.mean():.2f}. Next: {np.exp(logs).round(2)}", flush=True)
    return dict(zip(names, np.exp(logs).round(2).tolist(), strict=True))


def successes(episodes: int) -> str:
    """Both rules and the shipped policy, also where none of them was tuned or trained."""
    policies = {name: steering_by(rule) for name, rule in RULES.items()} | {"PPO": "trained"}
    rows = [
        {"Success, %": name}
        | {
            case: with_margin(100 * play(ENV_ID, policy, episodes, **settings)["is_success"])
            for case, settings in _CASES.items()
        }
        for name, policy in policies.items()
    ]
    return markdown_table(rows)


def _following(schedule: Floats) -> Callable[[Floats], Floats]:
    """A blind policy, which goes round and round some actions."""
    actions = itertools.cycle(schedule)
    return lambda observations: np.broadcast_to(next(actions), (len(observations), 2))


def blind_rivals(episodes: int) -> str:
    """Each rival's share of the shipped policy's gain over standing still."""
    act, actions = crowd_gym.make_policy("trained", gym.make_vec(ENV_ID, episodes)), []

    def recorded(observations: Floats) -> Floats:
        actions.append(act(observations))
        return np.asarray(actions[-1])

    def score(schedule: Floats) -> float:
        return float(evaluate(ENV_ID, _following(schedule), episodes=64)["return"].mean())

    timers = [np.repeat([(pace, 0), (0, 0)], steps, axis=0) for pace, *steps in _TIMERS]
    trained = play(ENV_ID, recorded, episodes)
    results: dict[str, Results] = {
        "Standing still": play(ENV_ID, "passive", episodes),
        "Best constant": best_constant(ENV_ID, _TUNING_EPISODES, episodes),
        "Best timer": play(ENV_ID, _following(max(timers, key=score)), episodes),
        "PPO, replayed from another episode": play(
            ENV_ID, _following(np.roll(actions, 1, axis=1)), episodes
        ),
    }
    passive = results["Standing still"]["return"]
    whole = (trained["return"] - passive).mean()
    return markdown_table(
        [
            {"Blind policy": name, "Success, %": with_margin(100 * result["is_success"])}
            | {"Share of PPO's gain, %": with_margin(100 * (result["return"] - passive) / whole)}
            for name, result in results.items()
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.control.robot", description=__doc__)
    parser.add_argument("--tune", type=int, metavar="ROUNDS", help="search for better constants")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--publish", action="store_true", help="rewrite the environment's page")
    args = parser.parse_args()
    if args.tune:
        for name, rule in RULES.items():
            print(name, tune(rule, args.tune, np.random.default_rng(0)), flush=True)
        return
    for table in (successes, blind_rivals):
        print(text := table(args.episodes), end="\n\n", flush=True)
        if args.publish:
            rewrite_section(DOCS / "environments" / "robot.md", table.__name__, text)


if __name__ == "__main__":
    main()
