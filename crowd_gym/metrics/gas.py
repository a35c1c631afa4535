"""A crowd described as a gas: density, temperature, pressure and energy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.metrics.inputs import as_numbers, as_periods, as_points, rows_by_floor, search_tree
from crowd_gym.settings import real_number, whole_number

MAX_NEIGHBOURS = 1000
# Keeps the density finite where walkers share one spot.
_SMALLEST_RADIUS = 1e-6


class GasState(NamedTuple):
    """One value for each walker. The units are those for metres, seconds and kilograms."""

    density: Floats
    """n, in 1/m2. Times the mass, it is the mass density."""
    temperature: Floats
    """kT, in J."""
    pressure: Floats
    """n kT, in N/m."""


def gas_state(
    positions: ArrayLike,
    velocities: ArrayLike,
    *,
    mass: float = 1.0,
    groups: ArrayLike | None = None,
    neighbours: int = 10,
    box_size: ArrayLike | None = None,
    floors: ArrayLike | None = None,
) -> GasState:
    """Describe a crowd as a gas, from each walker's k nearest neighbours, including itself.

    If the furthest of them is at the distance r, the number density is n = k / (pi r^2). The
    temperature kT is 2/3 of their mean of m |v - mean v|^2 / 2.

    Args:
        positions: (n, 2), in metres.
        velocities: (n, 2), in m/s.
        mass: The mass m of a walker, in kg.
        groups: (n,): if given, only those of a walker's own group count as its neighbours.
        neighbours: The number k. A group that is smaller is taken whole.
        box_size: The periods along x and y, or one for both. By default space is open.
        floors: (n,): each walker's floor. Walkers on different floors don't count for each other.

    Returns:
        A named tuple of (n,) arrays: `density` in 1/m2, `temperature` in J, and `pressure`, which
        is their product, in N/m. A lone walker gets zeros.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points, periods = as_points(positions), as_periods(box_size)
    motion = as_numbers("velocities", velocities, points.shape)
    mass = real_number("mass", mass)
    neighbours = whole_number("neighbours", neighbours, 2, MAX_NEIGHBOURS)
    count = len(points)
    kinds = np.zeros(count) if groups is None else as_numbers("groups", groups, (count,))
    density, temperature = np.zeros((2, count))
    storeys = rows_by_floor(floors, count)
    for members in (rows[kinds[rows] == kind] for rows in storeys for kind in np.unique(kinds)):
        k = min(neighbours, len(members))
        if k > 1:
            tree = search_tree(points[members], periods)
            distances, nearest = tree.query(tree.data, k)
            density[members] = k / (np.pi * np.maximum(distances[:, -1], _SMALLEST_RADIUS) ** 2)
            temperature[members] = mass / 3 * motion[members[nearest]].var(axis=1).sum(axis=1)
    return GasState(density, temperature, density * temperature)


def kinetic_energy(velocities: ArrayLike, *, mass: float = 1.0) -> float:
    """Sum m |v|^2 / 2 over all walkers.

    Args:
        velocities: (n, 2), in m/s.
        mass: The mass m of a walker, in kg.

    Returns:
        The kinetic energy, in J.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    motion = as_numbers("velocities", velocities, (None, 2))
    return real_number("mass", mass) / 2 * float(np.sum(motion**2))
