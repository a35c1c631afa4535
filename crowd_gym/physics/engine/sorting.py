"""Sort walkers along a path that snakes through space, so that any sixteen in a row lie close.

Space is cut into horizontal strips and each strip into narrow cells. The path runs left to right
through the even strips and back through the odd ones.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.space import wrap
from crowd_gym.physics.engine.threads import Team, meet, share
from crowd_gym.physics.rows import ACTIVE, X, Y
from crowd_gym.physics.simd.lanes import WIDTH, copy_lanes


class Grid(NamedTuple):
    """The cells of one world. Cell c holds the sorted columns `starts[c]:starts[c + 1]`.

    A world of one block has one endless cell.
    """

    strips: int
    columns: int
    strips_per_length: float
    columns_per_length: float
    starts: Array


class SortBuffers(NamedTuple):
    """Room for sorting one world."""

    cells: Array
    order: Array
    starts: Array
    cursors: Array


def sort_buffers(walkers: int) -> SortBuffers:
    """Allocate for a number of walkers, with about one cell each."""
    # One block needs no sorting. A small crowd often bunches, so it gets cells to spare.
    cells = 3 if walkers <= WIDTH else walkers + min(2 * walkers, 256)
    return SortBuffers(*(np.zeros(size, np.int32) for size in (walkers, walkers, cells, cells)))


@kernel
def lay_grid(space: Record, walkers: int, starts: Array) -> Grid:
    """Choose strips so that sixteen walkers fill about a square."""
    cells = len(starts) - 2
    if cells == 1:
        return Grid(1, 1, 0.0, 0.0, starts)
    square = math.sqrt(WIDTH * space.width * space.height / walkers)
    # A crowd may bunch far above the mean density, so strips stay low.
    height = min(square, 3.0 * space.reach)
    strips = max(1, min(int(space.height / height + 0.5), cells // 4))
    columns = cells // strips
    return Grid(strips, columns, strips / space.height, columns / space.width, starts)


@kernel
def cell_at(grid: Grid, strip: int, column: int) -> int:
    return strip * grid.columns + (grid.columns - 1 - column if strip & 1 else column)


@kernel
def _bin(position: float, count: int) -> int:
    return int(min(position, count - 1.0)) if position > 0 else 0


@kernel
def _fill_one_cell(table: Array, space: Record, order: Array, starts: Array) -> int:
    """`find_order` for a single block."""
    active = 0
    for i in range(len(order)):
        table[X, i] = wrap(table[X, i], space.left, space.period_x)
        table[Y, i] = wrap(table[Y, i], space.bottom, space.period_y)
        order[np.uint64(active)] = i
        active += table[ACTIVE, i] != 0
    starts[0], starts[1], placed = 0, active, active
    for i in range(len(order) if active < len(order) else 0):
        if not table[ACTIVE, i]:
            order[placed] = i
            placed += 1
    return active


@kernel
def find_order(team: Team, table: Array, space: Record, grid: Grid, buffers: SortBuffers) -> int:
    """Fill `buffers.order` and `grid.starts`; return the number of active walkers.

    The inactive come last. The sort is stable, so the team's size doesn't change the result.
    """
    cells, order, starts, cursors = buffers
    if len(order) <= WIDTH:
        return _fill_one_cell(table, space, order, starts)
    unused = grid.strips * grid.columns
    first, last = share(team, len(cells), 1)
    for i in range(first, last):
        x = wrap(table[X, i], space.left, space.period_x)
        y = wrap(table[Y, i], space.bottom, space.period_y)
        table[X, i], table[Y, i] = x, y
        strip = _bin((y - space.bottom) * grid.strips_per_length, grid.strips)
        column = _bin((x - space.left) * grid.columns_per_length, grid.columns)
        cells[i] = cell_at(grid, strip, column) if table[ACTIVE, i] else unused
    meet(team)

    # Each thread counts and places the walkers of its own range of cells.
    low, high = share(team, unused + 1, 1)
    for cell in range(low, high):
        cursors[cell] = 0
    placed = 0
    for cell in cells:
        placed += cell < low
        if low <= cell < high:
            cursors[cell] += 1
    for cell in range(low, high):
        starts[cell] = placed
        placed += cursors[cell]
        cursors[cell] = starts[cell]
    for i, cell in enumerate(cells):
        if low <= cell < high:
            order[cursors[cell]] = i
            cursors[cell] += 1
    meet(team)
    return int(starts[unused])


@kernel
def gather_columns(source: Array, order: Array, target: Array, first: int, last: int) -> None:
    """Fill the columns `first:last` of a table from those of another."""
    # Four rows at once save a small world most of the loops' overhead. The last may be done twice.
    for start in range(0, len(target), 4):
        top = min(start, len(target) - 4)
        for k in range(np.uint64(first), np.uint64(last)):
            column = np.uint32(order[k])
            for row in range(4):
                target[np.uint64(top + row), k] = source[np.uint64(top + row), column]


@kernel
def copy_block(source: Array, target: Array, size: int) -> None:
    """`gather_columns` for one block in order. What spills into the next row is overwritten."""
    for row in range(len(target)):
        start, place = row * source.shape[1], row * target.shape[1]
        if start + WIDTH <= source.size and place + WIDTH <= target.size:
            copy_lanes(source, start, target, place)
        else:
            for k in range(np.uint64(size)):
                target[row, k] = source[row, k]
