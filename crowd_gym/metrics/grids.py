"""Walkers counted in the cells of a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats, Ints
from crowd_gym.limits import check_limit
from crowd_gym.metrics.inputs import as_length, as_numbers, as_points, as_sides, wrapped
from crowd_gym.settings import require, whole_number

MAX_GRID_CELLS = 25_000_000


class Fluctuations(NamedTuple):
    """The number of walkers in a square, for each size of square."""

    means: Floats
    deviations: Floats
    exponent: float
    """The slope of log deviation against log mean: 1/2 for independent walkers, at most 1."""


def coarse_grid(
    positions: ArrayLike, velocities: ArrayLike, *, bounds: ArrayLike, shape: tuple[int, int]
) -> Floats:
    """Average a crowd over the cells of a grid. Walkers outside the grid aren't counted.

    Args:
        positions: (n, 2), in metres.
        velocities: (n, 2), in m/s.
        bounds: The grid's left, bottom, right and top.
        shape: The number of rows and of columns.

    Returns:
        (3, rows, columns): each cell's density in 1/m2, and its mean v_x and v_y in m/s. Row 0 is
        at the bottom, and an empty cell has zero velocity.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points, corners = as_points(positions), as_numbers("bounds", bounds, (4,))
    motion = as_numbers("velocities", velocities, points.shape)
    low, high, (rows, columns) = corners[:2], corners[2:], grid_shape(shape)
    require((high - low >= 1e-6).all(), "bounds must be left, bottom, right and top, in order.")
    inside = ((points >= low) & (points <= high)).all(axis=1)
    size = (high - low) / (columns, rows)
    cells = _cells(points[inside] - low, size, np.array((columns, rows)))
    counts = np.bincount(cells, minlength=rows * columns)
    means = [np.bincount(cells, v, len(counts)) / np.maximum(counts, 1) for v in motion[inside].T]
    return np.stack([counts / size.prod(), *means]).reshape(3, rows, columns)


def number_fluctuations(
    snapshots: ArrayLike, box_size: ArrayLike, *, squares: ArrayLike
) -> Fluctuations:
    """Count walkers in squares that tile a periodic box, and fit deviation ~ mean^exponent.

    Args:
        snapshots: Positions, (frames, n, 2).
        box_size: The side of the box, or its width and height.
        squares: Two or more sides of squares. A strip that they leave over isn't counted.

    Returns:
        A named tuple of the counts' `means` and standard `deviations` for each size of square, and
        the `exponent`, which is 1/2 for independent walkers and at most 1.

    Raises:
        SettingError: If the squares don't fit the box, or the counts don't vary.
    """
    sides = as_sides(box_size)
    frames = wrapped(as_numbers("snapshots", snapshots, (None, None, 2)), sides)
    lengths = [as_length("squares", side) for side in as_numbers("squares", squares, (None,))]
    require(len(set(lengths)) >= 2, "squares must hold two different sides or more.")
    require(max(lengths) <= sides.min(), "squares must fit into the box.")
    require(frames.size > 0, "snapshots must hold at least one walker.")
    means, deviations = np.array([_count_in_squares(frames, sides, side) for side in lengths]).T
    require(
        (deviations > 0).all() and np.ptp(means) > 0,
        "The counts don't vary, so they have no exponent: give more frames or smaller squares.",
    )
    exponent = np.polyfit(np.log(means), np.log(deviations), 1)[0]
    return Fluctuations(means, deviations, float(exponent))


def grid_shape(shape: tuple[int, int]) -> tuple[int, int]:
    """Check the number of rows and of columns of a grid."""
    is_pair = isinstance(shape, tuple | list) and len(shape) == 2
    require(is_pair, f"shape must be (rows, columns), not {shape!r}.")
    rows, columns = (whole_number("each side of shape", side, 1) for side in shape)
    check_limit("the number of cells", rows * columns, MAX_GRID_CELLS)
    return rows, columns


def _cells(points: Floats, size: Floats | float, shape: Ints) -> Ints:
    column, row = np.minimum(points // size, shape - 1).astype(int).T
    return np.asarray(row * shape[0] + column)


def _count_in_squares(frames: Floats, sides: Floats, side: float) -> tuple[float, float]:
    check_limit("the number of squares", sides.prod() / side**2, MAX_GRID_CELLS)
    shape = (sides / side + 1e-9).astype(int)
    total = squared = 0
    for points in frames:
        counts = np.bincount(_cells(points[(points < shape * side).all(axis=1)], side, shape))
        total, squared = total + int(counts.sum()), squared + int(counts @ counts)
    samples = len(frames) * int(shape.prod())
    return total / samples, (squared * samples - total**2) ** 0.5 / samples
