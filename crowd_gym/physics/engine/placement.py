"""Place walkers at random, no two closer than a given spacing."""

import math
from collections.abc import Callable

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.errors import OverfullError
from crowd_gym.physics.compile import entry

Bounds = tuple[float, float, float, float]
"""Left, bottom, right, top."""
_ROUNDS = 200
_MOST_LATTICE_SITES = 30_000_000


def place_apart(
    random: np.random.Generator,
    count: int,
    bounds: Bounds,
    spacing: float,
    *,
    allowed: Callable[[Floats], Bools] | None = None,
    taken: Floats | None = None,
    where: str = "the starting area",
) -> Floats:
    """Draw random points that keep a least distance from each other.

    Points are drawn uniformly, one after another. That jams at about 60% of the closest packing,
    and a denser crowd stands on randomly chosen sites of a hexagonal lattice instead.

    Args:
        random: The generator that `Task.start` is given.
        count: The number of points.
        bounds: The left, bottom, right and top of the rectangle in which they lie, in metres.
        spacing: The least distance between two points, in metres.
        allowed: A function that says which of some points (n, 2) may be used.
        taken: Points (n, 2) from which the new ones must keep their distance too.
        where: The area's name in the error.

    Returns:
        The points, (count, 2).

    Raises:
        OverfullError: If they don't fit.

    Examples:
        >>> place_apart(np.random.default_rng(0), 30, (0, 0, 5, 5), 0.5).shape
        (30, 2)
    """
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    taken = np.empty((0, 2)) if taken is None else taken
    size = np.maximum(high - low, 0.0)
    sites = np.prod(size / max(spacing, 1e-9) + 1) / math.sqrt(0.75)
    cell = max(spacing, math.sqrt(size.prod() / (count + 1)), size.max() / (count + 1), 1e-9)

    def fill(draw: Callable[[], Floats], rounds: int) -> Floats:
        points = np.empty((len(taken) + count, 2))
        heads = np.full((size // cell + 1).astype(int), -1, np.int32)
        grid = (points, np.empty(len(points), np.int32), heads, low[0], low[1], cell)
        placed = _admit(np.ascontiguousarray(taken, float), 0.0, 0, *grid)
        for _ in range(rounds if (high >= low).all() else 0):
            candidates = draw()
            if allowed is not None:
                candidates = candidates[allowed(candidates)]
            placed = _admit(candidates, spacing, placed, *grid)
            if placed == len(points):
                break
        return points[len(taken) : placed]

    points: Floats = np.empty((0, 2))
    if count < 0.7 * sites or count == 1:
        points = fill(lambda: low + size * random.random((2 * count + 32, 2)), _ROUNDS)
    if len(points) < count and sites < _MOST_LATTICE_SITES:
        lattice = fill(lambda: low + random.permutation(_hexagonal(size, spacing)), 1)
        points = max(points, lattice, key=len)
    if len(points) < count:
        raise OverfullError(
            f"{count} walkers don't fit in {where} at a spacing of {spacing:g}: {len(points)} fit."
        )
    # The last to be placed fill the gaps, so their order would tell where they stand.
    return random.permutation(points)


def _hexagonal(size: Floats, spacing: float) -> Floats:
    pitch = spacing * (1 + 1e-9)
    row_gap = pitch * math.sqrt(0.75)
    row, column = np.indices((int(size[1] / row_gap) + 1, int(size[0] / pitch) + 1))
    x, y = (column + row % 2 / 2) * pitch, row * row_gap
    return np.column_stack([x[x <= size[0]], y[x <= size[0]]])


@entry
def _admit(
    candidates: Array,
    spacing: float,
    placed: int,
    points: Array,
    next_in_cell: Array,
    heads: Array,
    left: float,
    bottom: float,
    cell: float,
) -> int:
    """Add to `points` each candidate that keeps its distance, until it is full."""
    columns, rows = heads.shape
    for k in range(len(candidates)):
        if placed == len(points):
            break
        x, y = candidates[k, 0], candidates[k, 1]
        column = min(max(int((x - left) / cell), 0), columns - 1)
        row = min(max(int((y - bottom) / cell), 0), rows - 1)
        clear = True
        for near_column in range(max(column - 1, 0), min(column + 2, columns)):
            for near_row in range(max(row - 1, 0), min(row + 2, rows)):
                other = heads[near_column, near_row] if spacing > 0 else -1
                while clear and other >= 0:
                    clear = (points[other, 0] - x) ** 2 + (points[other, 1] - y) ** 2 >= spacing**2
                    other = next_in_cell[other]
        if clear:
            points[placed, 0], points[placed, 1] = x, y
            next_in_cell[placed], heads[column, row] = heads[column, row], placed
            placed += 1
    return placed
