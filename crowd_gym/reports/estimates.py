"""Means and percentiles of the runs, with their intervals."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats


class Estimate(NamedTuple):
    """A figure and its 95% interval. What the runs can't tell isn't finite."""

    value: float
    low: float = math.nan
    high: float = math.nan


def mean(sample: Floats) -> Estimate:
    """With Student's interval."""
    from scipy.special import stdtrit

    if not np.isfinite(sample).all():
        return Estimate(math.nan)
    centre, count = float(sample.mean()), len(sample)
    if count < 2:
        return Estimate(centre)
    margin = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1) / math.sqrt(count))
    return Estimate(centre, centre - margin, centre + margin)


def percentile(sample: Floats, percent: int) -> Estimate:
    """The least value that this share of runs stay within. The interval assumes no distribution."""
    from scipy.stats import binom

    ordered = np.concatenate([[-np.inf], np.sort(sample), [np.inf]])
    low, high = binom.ppf([0.025, 0.975], len(sample), percent / 100).astype(int)
    return Estimate(*ordered[[rank_of(len(sample), percent), low, high + 1]].tolist())


def rank_of(runs: int, percent: int) -> int:
    """Which run `percentile` takes, counting from 1 for the quickest: the 48th of 50."""
    return math.ceil(percent * runs / 100)


def imo_rank_of(runs: int) -> int:
    """The first run that is slower than 95% of all, as we read IMO's rule: the 49th of 50."""
    return min(rank_of(runs, 95) + 1, runs)
