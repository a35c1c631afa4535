"""When people arrive: the plan's inflows, bunched into surges that each episode draws anew."""

from collections.abc import Sequence

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.plans.parts import Inflow

_SIZES, _LULLS = (0.9, 1.1), (0.9, 1.3)
"""Ranges of a surge's size over the mean, and of the time to the next over the steady flow's."""
_GROWTH = 0.3
"""A surge's mean size goes with this power of the number of ways by which it comes."""


def draw_arrivals(
    inflows: Sequence[Inflow], size: int, duration: float, random: np.random.Generator
) -> Floats:
    """The time at which each of the inflows' people is due, in the plan's order."""
    starts, rates, counts = (
        np.array([getattr(each, key) for each in inflows]) for key in ("start", "rate", "count")
    )
    times, left, now = np.zeros(int(counts.sum())), counts.copy(), 0.0
    while left.any():
        now = max(now, starts[left > 0].min())
        ways = np.flatnonzero((left > 0) & (starts <= now))
        rate = rates[ways].sum()
        ways = random.choice(ways, random.integers(len(ways)) + 1, replace=False)
        shares = rates[ways] / rates[ways].sum()
        people = round(size * len(ways) ** _GROWTH * random.uniform(*_SIZES))
        coming = np.minimum(random.multinomial(people, shares), left[ways])
        for first, count in zip((counts.cumsum() - left)[ways], coming, strict=True):
            times[first : first + count] = now + duration * random.random(count)
        left[ways] -= coming
        now += coming.sum() / rate * random.uniform(*_LULLS)
    return np.concatenate([np.sort(own) for own in np.split(times, counts.cumsum()[:-1])])
