"""The rectangle in which walkers move, with or without periodic edges."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.physics.compile import kernel
from crowd_gym.physics.simd.lanes import Lanes, rounded


class Space(NamedTuple):
    """A world's extent. Walkers may stray past an edge that isn't periodic.

    Attributes:
        left, bottom: The lower left corner, in metres.
        width, height: The sides, in metres.
        periodic_x, periodic_y: Whether a walker who crosses an edge comes in at the opposite one.
    """

    left: float
    bottom: float
    width: float
    height: float
    periodic_x: bool = False
    periodic_y: bool = False

    @property
    def periods(self) -> tuple[float, float]:
        """The period along x and y; zero where there is none."""
        return self.width * self.periodic_x, self.height * self.periodic_y


SPACE_RECORD = np.dtype(
    [(name, np.float32) for name in ("left", "bottom", "width", "height", "period_x", "period_y")]
    + [("reach", np.float32)]
)
"""A space as kernels read it, with the greatest distance at which anything interacts."""


@kernel
def wrap(x: float, start: float, period: float) -> float:
    """Bring a coordinate into [start, start + period), or leave it if the period is zero."""
    if period == 0 or start <= x < start + period:
        return x
    inside = x - period * math.floor((x - start) / period)
    # Rounding can land on the far edge, which is the same place as the near one.
    return inside if start <= inside and np.float32(inside) < start + period else start


@kernel
def nearest_image(offset: Lanes, period: float) -> Lanes:
    """The shortest form of an offset along an axis; a period of zero leaves it as it is."""
    if period == 0:
        return offset
    return offset - period * rounded(offset * (np.float32(1) / period))  # type: ignore[operator]
