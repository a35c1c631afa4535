"""Find a walker's neighbours in double precision, by sorting one layer into cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.rows import X, Y

_SLACK_IN_CELLS = 1e-6
"""A search reaches this much further, so that rounding hides nobody."""


class Room(NamedTuple):
    """Working memory for one layer. A *place* is an index into the sorted walkers."""

    points: Array
    """(4, walkers): x and y by place, and then x and y before sorting."""
    indices: Array
    """(4, walkers + 2), with the rows named below."""
    squares: Array
    """The squared distance of each neighbour that was found."""


WALKER, FOUND, _CELL, _START = range(4)


def room_for(walkers: int) -> Room:
    """Allocate for a number of walkers."""
    return Room(
        np.empty((4, walkers)), np.empty((4, walkers + 2), np.uint32), np.empty(walkers + 1)
    )


class Axis(NamedTuple):
    """The cells along x or y."""

    start: float
    cells_per_metre: float
    cells: int
    period: float
    """Infinite if the axis is open."""


@kernel
def wrapped(x: float, period: float) -> float:
    """Bring a coordinate into [0, period), or leave it if the period is zero."""
    if period == 0 or 0 <= x < period:
        return x
    inside = x % period
    return inside if inside < period else 0.0


@kernel
def floor_divide(x: float, side: float) -> float:
    """`x // side`, which is slow, and needed only where the quotient rounds to a whole number."""
    quotient = x / side
    whole: float = np.floor(quotient)
    return x // side if whole == quotient else whole


@kernel
def count_layers(layers: Array) -> int:
    """One more than the highest layer of a world."""
    highest = -1
    for layer in layers:
        highest = max(highest, layer)
    return highest + 1


@kernel
def _extent(values: Array, count: int, period: float) -> tuple[float, float]:
    low = high = values[0]
    for k in range(count):
        low, high = min(low, values[k]), max(high, values[k])
    return (0.0, period) if period else (low, max(high - low, 1e-9))


@kernel
def _axis(start: float, length: float, side: float, period: float) -> Axis:
    cells = max(int(length / side), 1)
    return Axis(start, cells / length, cells, period if period else math.inf)


@kernel
def _cell_on(axis: Axis, x: float) -> int:
    return min(int((x - axis.start) * axis.cells_per_metre), axis.cells - 1)


@kernel
def sort_layer(
    table: Array, layers: Array, layer: int, periods: Array, least_side: float, room: Room
) -> tuple[int, Axis, Axis]:
    """Sort a layer into cells of one walker or more. Return its head count, and the cells' axes."""
    points, indices, count = room.points, room.indices, 0
    for walker in range(len(layers)):
        if layers[walker] == layer:
            points[2, count] = wrapped(table[X, walker], periods[0])
            points[3, count] = wrapped(table[Y, walker], periods[1])
            indices[FOUND, count] = walker
            count += 1
    if count == 0:
        return 0, Axis(0.0, 1.0, 1, 1.0), Axis(0.0, 1.0, 1, 1.0)
    left, width = _extent(points[2], count, periods[0])
    bottom, height = _extent(points[3], count, periods[1])
    side = max(least_side, math.sqrt(width * height / count), max(width, height) / count)
    across, up = _axis(left, width, side, periods[0]), _axis(bottom, height, side, periods[1])
    _sort_by_cell(room, count, across, up)
    return count, across, up


@kernel
def _sort_by_cell(room: Room, count: int, across: Axis, up: Axis) -> None:
    points, indices, starts = room.points, room.indices, room.indices[_START]
    for cell in range(across.cells * up.cells + 1):
        starts[cell] = 0
    for k in range(count):
        cell = _cell_on(up, points[3, k]) * across.cells + _cell_on(across, points[2, k])
        indices[_CELL, k] = cell
        starts[cell] += 1
    for cell in range(across.cells * up.cells):
        starts[cell + 1] += starts[cell]
    for k in range(count):
        starts[indices[_CELL, k]] -= 1
        place = starts[indices[_CELL, k]]
        points[0, place], points[1, place] = points[2, k], points[3, k]
        indices[WALKER, place] = indices[FOUND, k]


@kernel
def _span(axis: Axis, x: float, radius: float) -> tuple[int, int]:
    """The first cell in reach and the end, which is past the last cell if the span wraps round."""
    middle = (x - axis.start) * axis.cells_per_metre
    reach = min(radius * axis.cells_per_metre + _SLACK_IN_CELLS, axis.cells)
    first, end = math.floor(middle - reach), math.floor(middle + reach) + 1
    if axis.period == math.inf:
        return max(first, 0), min(end, axis.cells)
    if end - first >= axis.cells:
        return 0, axis.cells
    return (first + axis.cells, end + axis.cells) if first < 0 else (first, end)


@kernel
def _scan(
    room: Room, cells: tuple[int, int], search: tuple[float, float, float, float, float], count: Any
) -> Any:
    """Add those in a run of cells who are in reach. It has no branch that could be mispredicted."""
    x, y, period_x, period_y, most = search
    for other in range(room.indices[_START, cells[0]], room.indices[_START, cells[1]]):
        dx, dy = abs(room.points[0, other] - x), abs(room.points[1, other] - y)
        dx, dy = min(dx, period_x - dx), min(dy, period_y - dy)
        square = dx * dx + dy * dy
        room.indices[FOUND, count], room.squares[count] = other, square
        count += np.uint64(square <= most)
    return count


@kernel
def find_within(room: Room, across: Axis, up: Axis, place: int, radius: float) -> int:
    """List in `FOUND` and `squares` all within a radius of a walker, itself too. Count them."""
    x, y, count = room.points[0, place], room.points[1, place], np.uint64(0)
    search = x, y, across.period, up.period, radius * radius
    (first, end), (first_row, end_row) = _span(across, x, radius), _span(up, y, radius)
    for row in range(first_row, end_row):
        start = (row - up.cells if row >= up.cells else row) * across.cells
        count = _scan(room, (start + first, start + min(end, across.cells)), search, count)
        if end > across.cells:
            count = _scan(room, (start, start + end - across.cells), search, count)
    return np.int64(count)  # type: ignore[return-value]
