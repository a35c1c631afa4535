"""Check the arrays that metrics take, and the box that they lie in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.settings import real_number, require

_LARGEST_VALUE = 1e12


def as_numbers(name: str, values: ArrayLike, shape: tuple[int | None, ...] | None = None) -> Floats:
    """Return finite double-precision numbers of a shape, in which None stands for any length."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise SettingError(f"{name} must be an array of numbers: {error}") from error
    if shape is not None:
        if array.shape == (0,) and not shape[0]:
            array = array.reshape([size or 0 for size in shape])
        fits = array.ndim == len(shape) and all(
            size in (None, actual) for size, actual in zip(shape, array.shape, strict=True)
        )
        if not fits:
            wanted = str(shape).replace("None", "n")
            raise SettingError(f"{name} has shape {array.shape}, but must have shape {wanted}.")
    if not (np.abs(array) <= _LARGEST_VALUE).all():
        raise SettingError(f"{name} must be finite and at most {_LARGEST_VALUE:g} in size.")
    return array


def as_points(positions: ArrayLike) -> Floats:
    """Return positions as (n, 2)."""
    return as_numbers("positions", positions, (None, 2))


def as_signs(groups: ArrayLike, count: int) -> Floats:
    """Return +1 for each walker of group 0, and -1 for each of group 1."""
    array = as_numbers("groups", groups, (count,))
    require(((array == 0) | (array == 1)).all(), "groups must be 0 or 1.")
    return 1 - 2 * array


def rows_by_floor(floors: ArrayLike | None, count: int) -> list[Ints]:
    """Return the rows of each floor that has anybody on it. With no floors, all share one."""
    if floors is None:
        return [np.arange(count)] * (count > 0)
    numbers = as_numbers("floors", floors, (count,))
    return [np.flatnonzero(numbers == floor) for floor in np.unique(numbers)]


def as_length(name: str, value: Any) -> float:
    """Return a positive length."""
    return real_number(name, value, 1e-6, 1e9)


def as_sides(box_size: ArrayLike) -> Floats:
    """Return the width and height of a box that is given by one side or by both."""
    sides = _as_pair(box_size)
    require((sides >= 1e-6).all(), f"box_size must be positive, not {box_size!r}.")
    return sides


def as_periods(box_size: ArrayLike | None) -> Floats:
    """Return the period along x and y. None means open space, and a zero one open axis."""
    periods = _as_pair(0.0 if box_size is None else box_size)
    require((periods >= 0).all(), f"box_size must not be negative, but is {box_size!r}.")
    return periods


def wrapped(points: Floats, periods: Floats) -> Floats:
    """Bring points into [0, period) along each periodic axis."""
    inside = np.mod(points, periods, out=points.copy(), where=periods > 0)
    # Rounding can land on the far edge, which is the same place as the near one.
    inside[(inside == periods) & (periods > 0)] = 0
    return inside


def search_tree(points: Floats, periods: Floats) -> Any:
    """Return a k-d tree whose distances reach across the periodic edges."""
    from scipy.spatial import KDTree

    return KDTree(wrapped(points, periods), boxsize=periods if periods.any() else None)


def _as_pair(box_size: ArrayLike) -> Floats:
    sides = as_numbers("box_size", box_size)
    require(sides.shape in ((), (2,)), "box_size must be a number, or a width and a height.")
    return np.broadcast_to(sides, 2)
