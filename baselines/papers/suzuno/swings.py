"""How strongly, how fast and how often the flow through the door turns round."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array

OSCILLATING = 60.0
"""The amplitude, in kg/(m s), above which a run oscillates."""
SETTLING_SECONDS = 100
_PERIODS_S = (10, 100)
_PADDING = 8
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
    settled = momentum[..., SETTLING_SECONDS:]
    count = settled.shape[-1]
    waves = np.fft.rfft(settled - settled.mean(axis=-1, keepdims=True), _PADDING * count)
    frequencies = np.fft.rfftfreq(_PADDING * count)
    wanted = (frequencies >= 1 / max(_PERIODS_S)) & (frequencies <= 1 / min(_PERIODS_S))
    amplitudes = 2 * np.abs(waves[..., wanted]) / count
    return Swing(amplitudes.max(axis=-1), 1 / frequencies[wanted][amplitudes.argmax(axis=-1)])


def reversals(net: Array) -> int:
    """How often a running count turns back by three or more. Its first move is no reversal."""
    sense = moves = low = high = 0
    for count in net:
        low, high = min(low, count), max(high, count)
        rose = sense <= 0 and count - low >= _REVERSAL_PEOPLE
        if rose or (sense >= 0 and high - count >= _REVERSAL_PEOPLE):
            sense, moves, low, high = 1 if rose else -1, moves + 1, count, count
    return max(moves - 1, 0)
