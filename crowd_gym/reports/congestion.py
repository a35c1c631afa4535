"""Where a crowd is too dense, and for how long, at the points of a grid on each level."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.plans.geometry import Shape

CONGESTED_PER_M2 = 4.0
RADIUS_M, SPACING_M = 1.0, 0.5
_LEAST_AREA_M2 = 1.0
"""Or two people in a nook would pass for a crowd."""
_AROUND = np.indices((4, 4)).reshape(2, -1).T - 1
"""From the grid point below and left of a person to all that may be within the radius."""
_TURNS = np.arange(256) + 0.5
_DISC = np.sqrt(_TURNS / len(_TURNS)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * _TURNS)
"""Points that cover the unit disc evenly, as a sunflower's seeds do."""
_POINTS_A_SIDE = 2**20


class Congestion:
    """Density is the people within the radius of a point, over the walkable area there.

    Dividing by the whole disc would hide every queue in a corridor or on a stair. Only points near
    people are visited, so a wide plan costs no more than a small one.
    """

    def __init__(self, levels: Sequence[Shape]) -> None:
        self._levels = levels
        shapely.prepare(levels)
        self._origin = shapely.total_bounds(levels)[:2] - 2 * RADIUS_M - SPACING_M / 2
        self._shape = len(levels), _POINTS_A_SIDE, _POINTS_A_SIDE
        self._areas_m2: dict[int, float] = {}
        self._moments: Counter[int] = Counter()
        self.peak_density = 0.0
        """The highest so far, in 1/m2. Points with under five people round them are left out."""

    def add(self, crowd: Crowd) -> None:
        """Count one moment."""
        at = (crowd.positions[crowd.active] - self._origin) / SPACING_M
        points = np.floor(at).astype(int)[:, None] + _AROUND
        near = ((points - at[:, None]) ** 2).sum(axis=2) < (RADIUS_M / SPACING_M) ** 2
        levels = crowd.floors[crowd.active][near.nonzero()[0]]
        keys = np.ravel_multi_index((levels, *points[near].T), self._shape, mode="clip")
        keys, counts = np.unique(keys, return_counts=True)
        enough = counts > CONGESTED_PER_M2 * _LEAST_AREA_M2
        densities = counts[enough] / self._areas(keys[enough].tolist())
        self._moments.update(keys[enough][densities > CONGESTED_PER_M2].tolist())
        self.peak_density = max(self.peak_density, densities.max(initial=0))

    def spots(self, interval_s: float) -> Floats:
        """(k, 4): level, x, y and seconds, for each point that was ever congested."""
        levels, points = self._places(list(self._moments))
        return np.column_stack([levels, points, np.array([*self._moments.values()]) * interval_s])

    def _places(self, keys: Sequence[int]) -> tuple[Ints, Floats]:
        levels, *steps = np.unravel_index(np.array(keys, int), self._shape)
        return levels, self._origin + np.column_stack(steps) * SPACING_M

    def _areas(self, keys: Sequence[int]) -> Floats:
        new = [key for key in keys if key not in self._areas_m2]
        levels, points = self._places(new)
        for key, level, (x, y) in zip(new, levels, points, strict=True):
            floor, samples = self._levels[level], complex(x, y) + RADIUS_M * _DISC
            share = shapely.contains_xy(floor, samples.real, samples.imag).mean()
            area_m2 = max(share * np.pi * RADIUS_M**2, _LEAST_AREA_M2)
            self._areas_m2[key] = area_m2 if shapely.intersects_xy(floor, x, y) else np.inf
        return np.array([self._areas_m2[key] for key in keys])
