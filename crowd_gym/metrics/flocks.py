"""Flocks as Tanimura, Tomoeda, Kinoshita and Yazaki (2017) define them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.limits import MAX_ALL_PAIRS_WALKERS, check_limit
from crowd_gym.metrics.clusters import components
from crowd_gym.metrics.inputs import as_length, as_numbers, as_points, as_sides, wrapped
from crowd_gym.settings import real_number, require, whole_number

# With their opposites, these reach all eight neighbours of a square.
_STEPS = np.array([(1, -1), (1, 0), (1, 1), (0, 1)])
_MAX_SQUARES_PER_SIDE = 1e9


@dataclass(frozen=True)
class Flocks:
    """The flocks of one moment, numbered from 0, and the squares that make them up.

    Attributes:
        labels: (n,), each walker's flock, or -1.
        sizes: (flocks,), in walkers.
        headings: (flocks,), the mean heading in radians.
        centres: (flocks, 2); a circular mean along a periodic axis.
        square_corners: (squares, 2), the lower left corner of each square that counts.
        square_labels: (squares,), the flock of each such square.
        square_headings: (squares,), the mean heading in each, in radians.
        square_size: The width and the height of a square.
        periods: The box's period along x and y, or 0 along an open axis.
    """

    labels: Ints
    sizes: Ints
    headings: Floats
    centres: Floats
    square_corners: Floats
    square_labels: Ints
    square_headings: Floats
    square_size: tuple[float, float]
    periods: tuple[float, float]

    @property
    def count(self) -> int:
        """The number of flocks."""
        return len(self.sizes)

    def distances(self) -> Floats:
        """Measure how far apart the flocks are.

        Returns:
            (flocks, flocks): the distances between their centres, across periodic edges too.
        """
        check_limit("the number of flocks to compare", self.count, MAX_ALL_PAIRS_WALKERS)
        periods = np.array(self.periods)
        offsets = wrapped(self.centres[:, None] - self.centres + periods / 2, periods) - periods / 2
        return np.asarray(np.linalg.norm(offsets, axis=-1))


def label_flocks(
    positions: ArrayLike,
    headings: ArrayLike,
    box_size: ArrayLike,
    *,
    square: float = 1.0,
    min_count: int = 3,
    min_order: float = 0.99,
    periodic: bool | tuple[bool, bool] = True,
) -> Flocks:
    """Find the flocks in a box that starts at (0, 0).

    The box is cut into equal squares. A square counts if it holds enough walkers, and they are well
    aligned. Counting squares that touch form one flock, also at a corner or across a periodic edge.

    Args:
        positions: (n, 2), in metres.
        headings: (n,), in radians.
        box_size: The side of the box, or its width and height.
        square: The side of a square. The nearest length that divides the box is used.
        min_count: The fewest walkers, N*, in a square that counts.
        min_order: The least polar order, phi*, in a square that counts.
        periodic: Whether opposite edges join, for both axes or for each.

    Returns:
        The `Flocks`.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points, sides = as_points(positions), as_sides(box_size)
    units = np.exp(1j * as_numbers("headings", headings, (len(points),)))
    min_count = whole_number("min_count", min_count, 1)
    min_order = real_number("min_order", min_order, 0, 1)
    require(np.shape(periodic) in ((), (2,)), "periodic must be one flag, or one for each axis.")
    joined = np.broadcast_to(np.asarray(periodic, bool), 2)
    shape = count_squares(sides, as_length("square", square)).astype(np.int64)
    size = sides / shape

    # Only occupied squares are listed, so a large, sparse box costs nothing.
    points = wrapped(points, sides * joined)
    cells = np.clip(points // size, 0, shape - 1).astype(np.int64)
    keys, home, counts = np.unique(_key(cells, shape), return_inverse=True, return_counts=True)
    sums = _sum_by(home, units)
    aligned = (counts >= min_count) & (np.abs(sums) >= (min_order - 1e-12) * counts)
    squares = np.stack(np.divmod(keys[aligned], shape[1]), axis=1)
    square_labels = _join_squares(squares, shape, joined)

    flock_of_square = np.full(len(keys), -1)
    flock_of_square[aligned] = square_labels
    labels = flock_of_square[home]
    members = labels >= 0
    return Flocks(
        labels=labels,
        sizes=np.bincount(labels[members]),
        headings=np.angle(_sum_by(square_labels, sums[aligned])),
        centres=_centres(points[members], labels[members], sides * joined),
        square_corners=squares * size,
        square_labels=square_labels,
        square_headings=np.angle(sums[aligned]),
        square_size=tuple(size.tolist()),
        periods=tuple((sides * joined).tolist()),
    )


def count_flocks(
    positions: ArrayLike,
    headings: ArrayLike,
    box_size: ArrayLike,
    *,
    square: float = 1.0,
    min_count: int = 3,
    min_order: float = 0.99,
) -> int:
    """Count the flocks in a periodic box.

    Args:
        positions, headings, box_size, square, min_count, min_order: As for `label_flocks`.

    Returns:
        The number of flocks.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    return label_flocks(
        positions, headings, box_size, square=square, min_count=min_count, min_order=min_order
    ).count


def count_squares(sides: Floats, square: float | Floats) -> Floats:
    """How many squares of about a size lie along each side."""
    shape = np.maximum(np.rint(sides / square), 1)
    check_limit("the number of squares along a side", shape.max(), _MAX_SQUARES_PER_SIDE)
    return np.asarray(shape)


def _key(cells: Ints, shape: Ints) -> Ints:
    return np.asarray(cells[..., 0] * shape[1] + cells[..., 1])


def _sum_by(labels: Ints, values: Array) -> Array:
    return np.bincount(labels, values.real) + 1j * np.bincount(labels, values.imag)


def _join_squares(squares: Ints, shape: Ints, periodic: Bools) -> Ints:
    """Number the groups of touching squares, which must be sorted by key."""
    keys, beside = _key(squares, shape), squares[:, None] + _STEPS
    inside = (periodic | ((beside >= 0) & (beside < shape))).all(axis=-1)
    wanted = _key(beside % shape, shape)
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    touching = inside & (keys[found] == wanted)
    return components(len(squares), np.nonzero(touching)[0], found[touching])


def _centres(points: Floats, labels: Ints, periods: Floats) -> Floats:
    columns = []
    for along, period in zip(points.T, periods, strict=True):
        if period:
            turns = np.angle(_sum_by(labels, np.exp(2j * np.pi * along / period))) / (2 * np.pi)
            columns.append(turns * period)
        else:
            columns.append(np.bincount(labels, along) / np.bincount(labels))
    return wrapped(np.stack(columns, axis=1), periods)
