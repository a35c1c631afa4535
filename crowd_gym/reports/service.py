"""Fruin's levels of service, from A for free movement to F for a standstill.

The bounds are those of Fruin's Pedestrian Planning and Design (1971), from secondary sources.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats, Ints
from crowd_gym.reports.congestion import PERIOD_S

LEVELS = "ABCDEF"
_M2_PER_FT2 = 0.3048**2
_LEAST_FT2_EACH = {
    "walkway": (35, 25, 15, 10, 5),
    "stairway": (20, 15, 10, 7, 4),
    "queue": (13, 10, 7, 3, 2),
}
HIGHEST_DENSITIES = {
    scale: 1 / (_M2_PER_FT2 * np.array(areas)) for scale, areas in _LEAST_FT2_EACH.items()
}
"""For each scale, the densities in 1/m2 at which the levels A to E end."""


def levels_of(densities: ArrayLike, scale: str) -> Ints:
    """The place in `LEVELS` of each density."""
    return np.asarray(np.searchsorted(HIGHEST_DENSITIES[scale], densities))


def service_in(heads: list[Floats], area_m2: float, scale: str, step_s: float) -> dict[str, Any]:
    """Judge an area by each run's head counts. The shares are of the time that anyone is there."""
    busiest = []
    for counts in heads:
        steps = min(max(round(PERIOD_S / step_s), 1), len(counts))
        busiest.append(np.convolve(counts, np.ones(steps) / steps, "valid").max() / area_m2)
    counts = np.concatenate(heads)
    times = np.bincount(levels_of(counts[counts > 0] / area_m2, scale), minlength=len(LEVELS))
    return {
        "area_m2": area_m2,
        "most_people": counts.max(),
        "density": np.mean(busiest),
        "scale": scale,
        "level_of_service": LEVELS[levels_of(np.mean(busiest), scale)],
        "time_shares": dict(zip(LEVELS, times / max(times.sum(), 1), strict=True)),
    }
