"""Local density and crowd pressure (Helbing, Johansson and Al-Abideen 2007, second-hand)."""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.limits import MAX_LENGTH, MAX_WALKERS, check_limit
from crowd_gym.metrics.inputs import as_numbers, as_periods, as_points, rows_by_floor, wrapped
from crowd_gym.physics.rows import ACTIVE, VISIBLE_ROWS, VX, VY, X, Y
from crowd_gym.settings import real_number


def local_density(
    positions: ArrayLike,
    *,
    radius: float = 1.0,
    box_size: ArrayLike | None = None,
    floors: ArrayLike | None = None,
) -> Floats:
    """Measure the density at each walker, with Gaussian weights that include the walker itself.

    Args:
        positions: (n, 2), in metres.
        radius: The radius R of the weight exp(-d^2 / R^2) / (pi R^2), in metres.
        box_size: The periods along x and y, or one for both. By default space is open.
        floors: (n,): each walker's floor. Walkers on different floors don't count for each other.

    Returns:
        (n,), in 1/m2.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.

    Examples:
        >>> round(float(local_density([(0, 0)])[0]), 3)
        0.318
    """
    points = as_points(positions)
    return np.asarray(_fields(points, np.zeros_like(points), radius, box_size, floors)[0])


def crowd_pressure(
    positions: ArrayLike,
    velocities: ArrayLike,
    *,
    radius: float = 1.0,
    box_size: ArrayLike | None = None,
    floors: ArrayLike | None = None,
) -> Floats:
    """Measure the crowd pressure at each walker: the local density times the velocity's variance.

    Both use the weights of `local_density`. Crowd turbulence is quoted to set in above 0.02 /s2.

    Args:
        positions: (n, 2), in metres.
        velocities: (n, 2), in m/s.
        radius: The radius R of the weight exp(-d^2 / R^2) / (pi R^2), in metres.
        box_size: The periods along x and y, or one for both. By default space is open.
        floors: (n,): each walker's floor. Walkers on different floors don't count for each other.

    Returns:
        (n,), in 1/s2.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points = as_points(positions)
    motion = as_numbers("velocities", velocities, points.shape)
    density, variance = _fields(points, motion, radius, box_size, floors)
    return np.asarray(density * variance)


def _fields(
    points: Floats,
    motion: Floats,
    radius: float,
    box_size: ArrayLike | None,
    floors: ArrayLike | None,
) -> Floats:
    """(2, n): the density and the velocity's variance."""
    radius, periods = real_number("radius", radius, 1e-3, MAX_LENGTH), as_periods(box_size)
    check_limit("the number of walkers", len(points), MAX_WALKERS)
    fields = np.zeros((2, len(points)))
    for rows in rows_by_floor(floors, len(points)):
        fields[:, rows] = _fields_on_floor(points[rows], motion[rows], radius, periods)
    return fields


def _fields_on_floor(
    points: Floats, motion: Floats, radius: float, periods: Floats
) -> tuple[Floats, Floats]:
    """Lay the arrays out as a world, for the kernel that the environments use."""
    from crowd_gym.physics.engine.local_fields import local_fields
    from crowd_gym.physics.engine.space import SPACE_RECORD
    from crowd_gym.physics.engine.workshop import Workshop

    # The kernel works in single precision, which map coordinates would use up.
    points = wrapped(points - points.min(axis=0), periods)
    sides = np.where(periods > 0, periods, np.maximum(points.max(axis=0), radius))
    check_limit("the extent of the crowd", sides.max(), MAX_LENGTH)
    table = np.zeros((1, VISIBLE_ROWS, len(points)), np.float32)
    table[0, X : Y + 1], table[0, VX : VY + 1], table[0, ACTIVE] = points.T, motion.T, 1
    spaces = np.array([(0, 0, *sides, *periods, 0)], SPACE_RECORD)
    density, variance = local_fields(table, spaces, radius, Workshop())
    return density[0], variance[0]
