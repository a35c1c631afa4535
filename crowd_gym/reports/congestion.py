"""How dense a crowd gets, and for how long, at the points of a lattice over the plan."""

from collections import Counter

import numpy as np
import shapely

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.density import RADIUS_M, FloorDensity
from crowd_gym.core.scene import Scene
from crowd_gym.plans.plan import Plan

CONGESTED_PER_M2 = 4.0
SPACING_M = 0.5
PERIOD_S = 30.0
"""Levels of service are judged by the mean density during this time."""
WIDEST_ROW_M = 1.2
_AROUND = np.indices((4, 4)).reshape(2, -1).T - 1
"""From the lattice point below and left of a person to all that may be within the radius."""
_SHAPE = 2**24, 2**24


def find_seated(plan: Plan, start: Crowd) -> Bools:
    """Who starts on a given position, or in a gap as narrow as that between two rows of seats."""
    seated, reach = np.zeros(len(start.active), bool), WIDEST_ROW_M / 2
    for level, floor in enumerate(plan.storeys):
        wide = floor.walkable.buffer(-reach, join_style="mitre").buffer(reach, join_style="mitre")
        own = start.active & (start.floors == level)
        seated[own] = ~shapely.contains_xy(wide, start.positions[own])
    has_seats = [crowd.positions is not None for crowd in plan.crowds]
    given = np.repeat(np.array(has_seats, bool), [crowd.count for crowd in plan.crowds])
    seated[: len(given)] |= given
    return seated


class Congestion:
    """Follows the density through one run. Positions are those of the scene.

    A point counts only while at least half of the people round it are out of their seats, so a
    full row is no queue. Only points near people are visited, so a wide plan costs no more.
    """

    def __init__(self, scene: Scene, interval_s: float) -> None:
        self._density, self._interval_s = FloorDensity(scene), interval_s
        self._origin = np.subtract(scene.space[:2], 2 * RADIUS_M + SPACING_M / 2)
        self._moments: Counter[int] = Counter()
        self._period: list[tuple[Ints, Floats]] = []
        self._period_length = max(round(PERIOD_S / interval_s), 1)
        self._busiest: tuple[Ints, Floats] | None = None
        self.peak_density = 0.0
        """The highest so far, in 1/m2."""

    def add(self, people: Floats, are_up: Bools) -> None:
        """Count one moment."""
        below = np.floor((people[are_up] - self._origin) / SPACING_M).astype(int)
        near = (below[:, None] + _AROUND).reshape(-1, 2)
        keys = np.unique(np.ravel_multi_index(tuple(near.T), _SHAPE, mode="clip"))
        densities = self._density.at(self._points(keys), people)
        if not are_up.all():
            densities *= 2 * self._density.at(self._points(keys), people[are_up]) >= densities
        self._moments.update(keys[densities > CONGESTED_PER_M2].tolist())
        self.peak_density = max(self.peak_density, densities.max(initial=0))
        self._period.append((keys[densities > 0], densities[densities > 0]))
        if len(self._period) == self._period_length:
            self._busiest, self._period = self._with_this_period(), []

    def spots(self) -> Floats:
        """(k, 3): x, y and seconds, for each point that was ever congested."""
        seconds = np.array([*self._moments.values()]) * self._interval_s
        return np.column_stack([self._points(np.array([*self._moments], int)), seconds])

    def busiest(self) -> Floats:
        """(k, 3): x, y and the mean density in the busiest period, at each point that was used."""
        keys, densities = self._with_this_period()
        return np.column_stack([self._points(keys), densities])

    def _with_this_period(self) -> tuple[Ints, Floats]:
        keys, sums = _combined(np.add, [(np.zeros(0, int), np.zeros(0)), *self._period])
        if self._busiest is None:
            return keys, sums / max(len(self._period), 1)
        return _combined(np.maximum, [self._busiest, (keys, sums / self._period_length)])

    def _points(self, keys: Ints) -> Floats:
        return np.asarray(self._origin + np.column_stack(np.divmod(keys, _SHAPE[1])) * SPACING_M)


def _combined(how: np.ufunc, parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Array]:
    """Each distinct key of some parts, with the sum or the maximum of its values."""
    keys, values = map(np.concatenate, zip(*parts, strict=True))
    distinct, places = np.unique(keys, return_inverse=True)
    how.at(results := np.zeros(len(distinct)), places, values)
    return distinct, results
