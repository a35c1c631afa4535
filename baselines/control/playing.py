"""The seeds that tune, and the seeds that judge."""

from typing import Any

from crowd_gym.evaluation import evaluate

Results = dict[str, Any]
FIRST_TEST_SEED = 10_000
"""Tuning uses the seeds from 0, and training those from a million."""


def play(env_id: str, policy: Any, episodes: int, **settings: Any) -> Results:
    """Play a policy on the test seeds."""
    return evaluate(env_id, policy, episodes=episodes, seed=FIRST_TEST_SEED, **settings)


def tuning_score(env_id: str, policy: Any, episodes: int, **settings: Any) -> float:
    """A policy's mean return on the tuning seeds."""
    return float(evaluate(env_id, policy, episodes=episodes, **settings)["return"].mean())
