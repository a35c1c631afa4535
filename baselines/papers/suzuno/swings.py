"""How strongly, how fast and how often the flow through the door turns round."""

from typing import NamedTuple

import numpy as np

from crowd_gym import metrics
from crowd_gym.arrays import Array

OSCILLATING = 60.0
"""The amplitude, in kg/(m s), above which a run oscillates."""
SETTLING_SECONDS = 100
_PERIODS_S = (10, 100)
_REVERSAL_PEOPLE = 3


class Swing(NamedTuple):
    """The highest peak of each run's spectrum."""

    amplitude: Array
    period: Array

    @property
    def oscillates(self) -> Array:
        return self.amplitude > OSCILLATING


def swing(momentum: Array) -> Swing:
    """From the momentum density at each second, along the last axis."""
    found = np.apply_along_axis(
        metrics.oscillation, -1, momentum[..., SETTLING_SECONDS:], periods=_PERIODS_S
    )
    return Swing(found[..., 0], found[..., 1])


def persistence(net: Array) -> float:
    """The correlation of the net crossings in one second with those in the next."""
    crossings = np.diff(net)
    return float(crossings[1:] @ crossings[:-1] / max(crossings @ crossings, 1))


def reversals(net: Array) -> int:
    """How often a running count turns back by three or more. Its first move is no reversal."""
    sense = moves = low = high = 0
    for count in net:
        low, high = min(low, count), max(high, count)
        rose = sense <= 0 and count - low >= _REVERSAL_PEOPLE
        if rose or (sense >= 0 and high - count >= _REVERSAL_PEOPLE):
            sense, moves, low, high = 1 if rose else -1, moves + 1, count, count
    return max(moves - 1, 0)
