"""Tune rules with too many constants for a grid: `python -m baselines.control.tuning`."""

import argparse
import functools
import inspect
from collections.abc import Callable

import numpy as np

from baselines.control.playing import FIRST_TEST_SEED, tuning_score
from baselines.control.robot import ENV_ID, RULES, steering_by
from crowd_gym.arrays import Floats
from crowd_gym.control.walker_rule import MANNERS, Manners, steer

_PAIRS, _SPREAD, _LAST_SHARE_OF_SPREAD = 10, 0.5, 0.3
_ROBOT_EPISODES, _WALKER_EPISODES = 32, 2


def evolve(
    score: Callable[[Floats, int], float], start: Floats, spreads: Floats, rounds: int
) -> Floats:
    """An evolution strategy. `score` takes a point, and a seed that a round's trials share."""
    random, point = np.random.default_rng(0), start
    weights = np.log((_PAIRS + 0.5) / np.arange(1, _PAIRS + 1))
    for narrowing in np.geomspace(1, _LAST_SHARE_OF_SPREAD, rounds):
        half = random.normal(size=(_PAIRS, len(point))) * spreads * narrowing
        trials, seed = point + np.vstack([half, -half]), int(random.integers(FIRST_TEST_SEED // 2))
        scores = np.array([score(trial, seed) for trial in trials])
        point = weights @ trials[np.argsort(-scores)[:_PAIRS]] / weights.sum()
        print(f"Mean return {scores.mean():.2f}. Next: {point.round(2)}", flush=True)
    return point


def tune_robot(rule: Callable[..., Floats], rounds: int) -> dict[str, float]:
    """In the logarithms of the rule's constants, from their defaults."""
    _, _, *constants = inspect.signature(rule).parameters.values()
    names, logs = [each.name for each in constants], np.log([each.default for each in constants])

    def score(point: Floats, seed: int) -> float:
        policy = steering_by(rule, **dict(zip(names, np.exp(point), strict=True)))
        return tuning_score(ENV_ID, policy, _ROBOT_EPISODES, seed=seed)

    spreads = np.where(np.array(names) == "pace", _SPREAD / 3, _SPREAD)
    best = np.exp(evolve(score, logs, spreads, rounds))
    return dict(zip(names, best.round(2).tolist(), strict=True))


def tune_walkers(task: str, rounds: int) -> Manners:
    """From the weights that ship."""

    def score(point: Floats, seed: int) -> float:
        policy = functools.partial(steer, manners=Manners(*point.tolist()))
        return tuning_score(f"Crowd{task}-v0", policy, _WALKER_EPISODES, seed=seed, per_walker=True)

    start = np.array(MANNERS[task])
    spreads = _SPREAD * np.maximum(np.abs(start) / 2, 1)
    return Manners(*evolve(score, start, spreads, rounds).round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.control.tuning", description=__doc__)
    parser.add_argument(
        "rule", choices=[*RULES, *MANNERS], help="the robot's, or walkers' in a task"
    )
    parser.add_argument("--rounds", type=int, default=30)
    args = parser.parse_args()
    if args.rule in RULES:
        print(tune_robot(RULES[args.rule], args.rounds))
    else:
        print(tune_walkers(args.rule, args.rounds))


if __name__ == "__main__":
    main()
