"""`Queues`: the cameras' pictures as each gate sees them, alike on every plan."""

from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Floats, Ints
from crowd_gym.core.columns import Columns
from crowd_gym.envs.crush.cameras import BANDS

OBSERVED_PEOPLE, OBSERVED_SPEED_M_S = 50.0, 4.0
_TYPICAL_PEOPLE, _TYPICAL_SPEED_M_S = 12.0, 1.0


@dataclass(frozen=True, eq=False)
class Queues:
    """Called with observations, it gives the task's `device_views`."""

    observed: Columns
    stops: int
    next_stops: Ints

    def at_gates(self, observations: Floats) -> tuple[Floats, Floats]:
        """People, and their speeds. Each is (2, k, gates, bands): before a gate, then past it."""
        seen, gates = self.observed.split(observations), len(self.next_stops)
        zones = np.stack([seen.counts * OBSERVED_PEOPLE, seen.speeds * OBSERVED_SPEED_M_S])
        zones = zones[..., : self.stops * BANDS].reshape(2, len(observations), self.stops, BANDS)
        counts, speeds = np.stack([zones[:, :, :gates], zones[:, :, self.next_stops]], axis=1)
        return counts, speeds

    def of_rivals(self, held: Floats) -> Floats:
        """From (k, gates) to (k, gates, gates): zero but for other gates to the same stop."""
        is_rival = np.equal.outer(self.next_stops, self.next_stops)
        np.fill_diagonal(is_rival, False)
        return np.asarray(held[:, None] * is_rival)

    def __call__(self, observations: Floats) -> Floats:
        """Stored policies rely on these features and their order."""
        counts, speeds = self.at_gates(observations)
        rivals = np.stack([self.of_rivals(band) for band in counts[0].transpose(2, 0, 1)], axis=3)
        people = np.dstack([*counts, rivals.max(axis=2), rivals.sum(axis=2) / 2])
        features = np.dstack([people / _TYPICAL_PEOPLE, *speeds / _TYPICAL_SPEED_M_S])
        return np.asarray(features.astype(np.float32) - 1)
