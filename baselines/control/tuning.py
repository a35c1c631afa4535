"""Tune rules with too many constants for a grid: `python -m baselines.control.tuning`."""

import argparse
import functools
import inspect
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from cmaes import CMA

from baselines.control import guides
from baselines.control.playing import FIRST_TEST_SEED, tuning_score
from baselines.control.robot import ENV_ID, RULES, steering_by
from crowd_gym.arrays import Floats
from crowd_gym.control.walker_rule import MANNERS, Manners, steer
from crowd_gym.envs.guides.rule import follow_rule

_TRIALS, _WALKER_EPISODES = 16, 2


def evolve(
    score: Callable[[Floats, int], float], start: Floats, spread: float, rounds: int
) -> Floats:
    """CMA-ES. `score` takes a point, and a seed that a round's trials share."""
    random, search = np.random.default_rng(0), CMA(start, spread, seed=0, population_size=_TRIALS)
    for _ in range(rounds):
        seed = int(random.integers(FIRST_TEST_SEED // 2))
        trials = [search.ask() for _ in range(_TRIALS)]
        scores = np.array([score(trial, seed) for trial in trials])
        search.tell(list(zip(trials, -scores, strict=True)))
        print(f"Mean return {scores.mean():.2f}. Next: {search.mean.round(2).tolist()}", flush=True)
    return np.array(search.mean)


def tune_rule(
    env_id: str, rule: Callable[..., Floats], spread: float, rounds: int, episodes: int
) -> dict[str, float]:
    """In the logarithms of the rule's constants, from their defaults."""
    parameters = inspect.signature(rule).parameters.values()
    constants = [each for each in parameters if each.default is not each.empty]
    names, logs = [each.name for each in constants], np.log([each.default for each in constants])
    as_policy = {ENV_ID: steering_by, guides.ENV_ID: guides.each_by}.get(env_id, functools.partial)
    settings = {"split": "validation"} if env_id == guides.ENV_ID else {}

    def score(point: Floats, seed: int) -> float:
        policy = as_policy(rule, **dict(zip(names, np.exp(point), strict=True)))
        return tuning_score(env_id, policy, episodes, seed=seed, **settings)

    best = np.exp(evolve(score, logs, spread, rounds))
    return dict(zip(names, best.round(3).tolist(), strict=True))


def tune_walkers(task: str, spread: float, rounds: int) -> Manners:
    """From the weights that ship."""

    def score(point: Floats, seed: int) -> float:
        policy = functools.partial(steer, manners=Manners(*point.tolist()))
        return tuning_score(f"Crowd{task}-v0", policy, _WALKER_EPISODES, seed=seed, per_walker=True)

    return Manners(*evolve(score, np.array(MANNERS[task]), spread, rounds).round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.control.tuning", description=__doc__)
    parser.add_argument("rule", choices=["Crush", "Guides", *guides.SIMPLER, *RULES, *MANNERS])
    parser.add_argument("--rounds", type=int, default=80)
    parser.add_argument("--spread", type=float, default=0.3, help="of the first round's trials")
    parser.add_argument("--episodes", type=int, default=32, help="for each trial")
    args = parser.parse_args()
    search = args.spread, args.rounds, args.episodes
    if args.rule == "Crush":
        script = gym.make("CrowdCrush-v0").get_wrapper_attr("task").scripted
        print(tune_rule("CrowdCrush-v0", script, *search))
    elif args.rule in ("Guides", *guides.SIMPLER):
        print(tune_rule(guides.ENV_ID, guides.SIMPLER.get(args.rule, follow_rule), *search))
    elif args.rule in RULES:
        print(tune_rule(ENV_ID, RULES[args.rule], *search))
    else:
        print(tune_walkers(args.rule, args.spread, args.rounds))


if __name__ == "__main__":
    main()
