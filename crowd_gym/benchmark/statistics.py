"""Sum up the episodes of one policy, or of several that were trained from different seeds."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.sweeps.intervals import student_interval, wilson_interval

_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A mean, and the ends of its 95% confidence interval."""

    mean: float
    low: float
    high: float


def estimate(scores: Floats, is_rate: bool) -> Estimate:
    """Sum up (runs, episodes) scores. Of several runs, the mean is the interquartile one."""
    runs, episodes = scores.shape
    mean = float(interquartile_mean(scores.mean(axis=1)))
    if runs > 1:
        low, high = _bootstrap(scores)
        # Resampling sees no doubt in a rate if all episodes agree.
        least = wilson_interval(mean, runs * episodes) if is_rate else (mean, mean)
        low, high = min(low, least[0]), max(high, least[1])
    elif is_rate:
        low, high = wilson_interval(mean, episodes)
    else:
        error = scores.std(ddof=1) / math.sqrt(episodes) if episodes > 1 else math.nan
        low, high = student_interval(mean, error, episodes)
    return Estimate(mean, float(low), float(high))


def interquartile_mean(values: Floats) -> Floats:
    """The mean of the middle half. A value that a quartile cuts counts by its part inside."""
    weights = np.diff(np.linspace(0, 1, len(values) + 1).clip(0.25, 0.75))
    return np.asarray(np.average(np.sort(values), weights=weights))


def _bootstrap(scores: Floats) -> Floats:
    """Resample the runs, and the episodes, which all runs have played alike."""
    random, (runs, episodes) = np.random.default_rng(0), scores.shape
    means = [
        interquartile_mean(
            random.choice(scores[:, random.choice(episodes, episodes)].mean(1), runs)
        )
        for _ in range(_RESAMPLES)
    ]
    return np.asarray(np.percentile(means, [2.5, 97.5]))
