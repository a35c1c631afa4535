"""Figures with their 95% intervals. Each sample has one row for each seed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from crowd_gym.arrays import Array

_RESAMPLES = 1000


@dataclass(frozen=True)
class Estimate:
    """A value and its interval, which is NaN where there is none. NaN meets no rule."""

    value: float
    low: float = np.nan
    high: float = np.nan
    seeds: int = 0
    """Zero if nothing random went into it."""


def mean(sample: ArrayLike) -> Estimate:
    """With Student's interval."""
    values = np.asarray(sample, float)
    centre, count = float(values.mean()), len(values)
    margin = stats.t.ppf(0.975, count - 1) * stats.sem(values) if count > 1 else np.nan
    return Estimate(centre, centre - margin, centre + margin, count)


def share(flags: ArrayLike) -> Estimate:
    """The share of seeds for which something holds, with Wilson's interval."""
    values = np.asarray(flags, bool)
    low, high = stats.binomtest(int(values.sum()), len(values)).proportion_ci(method="wilson")
    return Estimate(float(values.mean()), float(low), float(high), len(values))


def bootstrap(statistic: Callable[..., Any], *samples: Array) -> Estimate:
    """A statistic of independent samples, with the percentile interval from resampling each."""
    seeds = min(map(len, samples))
    value = float(statistic(*samples)) if seeds else np.nan
    if seeds < 2:
        return Estimate(value, seeds=seeds)
    random = np.random.default_rng(0)
    again = [statistic(*(random.choice(s, len(s)) for s in samples)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(np.array(again, float), [0.025, 0.975], method="nearest")
    return Estimate(value, float(low), float(high), seeds)


def median(sample: Array) -> Estimate:
    """With a bootstrap interval."""
    return bootstrap(np.median, sample)


def ratio(above: Array, below: Array) -> Estimate:
    """The ratio of two means, with a bootstrap interval."""
    return bootstrap(lambda a, b: a.mean() / b.mean(), above, below)


def least_rise(*samples: Array) -> Estimate:
    """The smallest step from one sample's mean to the next: positive if they rise throughout."""
    return bootstrap(lambda *drawn: np.diff([s.mean() for s in drawn]).min(), *samples)
