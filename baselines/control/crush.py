"""The crush's shipped policy against blind rivals: `python -m baselines.control.crush`."""

import argparse
import functools
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.control.contenders import FIRST_TEST_SEED, Results
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats

ENV_ID = "CrowdCrush-v0"
_GATES, _STEPS, _TUNING_EPISODES = 4, 50, 10
_LEVELS, _NUDGE = (0.45, 0.55, 0.62, 0.68, 0.73), 0.07
_RESAMPLES = 2000


def run(policy: str | Floats, episodes: int, seed: int = FIRST_TEST_SEED) -> Results:
    """Play a named policy, or a row of actions for each step. Also return the actions."""
    envs = gym.make_vec(ENV_ID, episodes)
    observations, info = envs.reset(seed=seed)
    act = crowd_gym.make_policy(policy, envs, seed=seed) if isinstance(policy, str) else None
    returns, actions = np.zeros(episodes), np.zeros((_STEPS, episodes, _GATES), np.float32)
    for step in range(_STEPS):
        actions[step] = act(observations) if act else policy[step % len(policy)]
        observations, rewards, _, _, info = envs.step(actions[step])
        returns += rewards
    return info | {"return": returns, "actions": actions}


def _score(schedule: Floats) -> float:
    return float(run(schedule, _TUNING_EPISODES, seed=0)["return"].mean())


def best_constant() -> Floats:
    """The best level for all gates, then nudged gate by gate."""
    score: Callable[[tuple[float, ...]], float] = functools.cache(lambda a: _score(np.array([a])))
    best: tuple[float, ...] = max(((level,) * _GATES for level in _LEVELS), key=score)
    for nudge in _NUDGE * np.eye(_GATES):
        best = max([best, tuple(best + nudge), tuple(best - nudge)], key=score)
    return np.array([best])


def best_timer() -> Floats:
    """The gates take turns, each opened by some amount for some steps."""
    turns = [
        np.where(np.eye(_GATES), level, 1).repeat(steps, axis=0)
        for level, steps in ((0, 1), (0.2, 1), (0.35, 1), (0.35, 2))
    ]
    return max(turns, key=_score)


def contenders(episodes: int) -> dict[str, Results]:
    """Everyone's results on the test seeds."""
    trained = run("trained", episodes)
    return {
        "Passive": run("passive", episodes),
        "Best constant": run(best_constant(), episodes),
        "Best timer": run(best_timer(), episodes),
        "PPO, replayed from another episode": run(np.roll(trained["actions"], 1, 1), episodes),
        "Script": run("scripted", episodes),
        "PPO": trained,
    }


def table(results: dict[str, Results]) -> str:
    """Each one's figures, and its share of PPO's gain over passive with a bootstrap interval."""
    passive = results["Passive"]["return"]
    draws = np.random.default_rng(0).integers(len(passive), size=(_RESAMPLES, len(passive)))
    whole, rows = results["PPO"]["return"] - passive, []
    for name, result in results.items():
        gain = result["return"] - passive
        low, high = np.percentile(gain[draws].mean(1) / whole[draws].mean(1), [2.5, 97.5])
        share = f"{gain.mean() / whole.mean():.2f}" + f" ({low:.2f} to {high:.2f})" * int(
            low < high
        )
        figures = {"Return": "return", "Harm": "harm", "Through": "evacuated"}
        rows.append(
            {"Policy": name}
            | {label: with_margin(result[key]) for label, key in figures.items()}
            | {"Share of PPO's gain": share}
        )
    return markdown_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--publish", action="store_true", help="rewrite the environment's page")
    args = parser.parse_args()
    print(text := table(contenders(episodes=60)))
    if args.publish:
        rewrite_section(DOCS / "environments" / "crush.md", "rivals", text)
