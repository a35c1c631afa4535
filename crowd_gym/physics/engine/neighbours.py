"""Find everyone near a block of sixteen sorted walkers.

A model then takes those neighbours one at a time against all sixteen lanes. The list has room for
the whole crowd, so no pair is ever dropped. A walker only ever adds to its own force, so blocks
can go to any thread.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.sorting import Grid, cell_at
from crowd_gym.physics.engine.space import nearest_image
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    absolute,
    append_indices,
    count_from,
    largest,
    load,
    maximum,
    smallest,
    where,
)

PARTING_M = 1e-12
"""How far apart along x two on one spot count as being, for each column between them."""


class Block(NamedTuple):
    """Sixteen consecutive columns of a sorted table, and the box around those walkers."""

    first: int
    live: Mask
    """False in the lanes past the last active walker."""
    x: Lanes
    y: Lanes
    centre_x: float
    centre_y: float
    half_width: float
    half_height: float
    period_x: float
    """Zero unless the block can reach across that periodic edge."""
    period_y: float


@kernel
def _lanes_before(first: int, stop: int) -> Mask:
    return count_from(0.0) < stop - first


@kernel
def _extent(x: Lanes, start: float, period: float, margin: float) -> tuple[float, float, float]:
    low, high = smallest(x), largest(x)
    inside = low - margin > start and high + margin < start + period
    return 0.5 * (low + high), 0.5 * (high - low), np.float32(0.0 if inside else period)  # type: ignore[return-value]


@kernel
def block_at(table: Array, first: int, active: int, space: Record, margin: float) -> Block:
    """The block from column `first` on. It may search as far as `margin` from its walkers."""
    live = _lanes_before(first, active)
    x = where(live, load(table[X], first), table[X, first])
    y = where(live, load(table[Y], first), table[Y, first])
    centre_x, half_width, period_x = _extent(x, space.left, space.period_x, margin)
    centre_y, half_height, period_y = _extent(y, space.bottom, space.period_y, margin)
    return Block(first, live, x, y, centre_x, centre_y, half_width, half_height, period_x, period_y)


@kernel
def bare_block(table: Array, first: int, active: int) -> Block:
    """The block from column `first` on, with no box: for a kernel that searches for nothing."""
    x, y = load(table[X], first), load(table[Y], first)
    zero: Any = np.float32(0)
    return Block(first, _lanes_before(first, active), x, y, zero, zero, zero, zero, zero, zero)


@kernel
def box_around(left: Lanes, bottom: Lanes, right: Lanes, top: Lanes) -> Block:
    """A block with no walkers, whose box holds each lane's rectangle."""
    half: Any = np.float32(0.5)
    x0, y0, x1, y1 = smallest(left), smallest(bottom), largest(right), largest(top)
    box = half * (x0 + x1), half * (y0 + y1), half * (x1 - x0), half * (y1 - y0)
    return Block(0, _lanes_before(0, 0), left, bottom, *box, half * 0, half * 0)


@kernel
def is_inland(block: Block) -> bool:
    """Whether a block can't reach across a periodic edge."""
    return block.period_x == 0 and block.period_y == 0


@kernel
def inland(block: Block) -> Block:
    """The block with constant zeros for periods: a loop given this compiles without wrapping."""
    first, live, x, y, centre_x, centre_y, half_width, half_height, _, _ = block
    zero: Any = np.float32(0)
    return Block(first, live, x, y, centre_x, centre_y, half_width, half_height, zero, zero)


@kernel
def _covered(centre: float, half: float, count: int, periodic: bool) -> tuple[int, int]:
    """The first of the bins under an interval, and how many there are, wrapping round."""
    low, high = math.floor(centre - half), math.floor(centre + half)
    if periodic:
        return low % count, min(high - low + 1, count)
    low, high = min(max(low, 0), count - 1), min(max(high, 0), count - 1)
    return low, high - low + 1


@kernel
def near_box(block: Block, gap_x: Lanes, gap_y: Lanes, reach: float) -> Mask:
    """Whether things that far from the block's centre, along x and y, may be within reach."""
    outside_x = maximum(gap_x - block.half_width, 0.0)
    outside_y = maximum(gap_y - block.half_height, 0.0)
    # The allowance covers the rounding of the box's centre.
    reach += 1e-4 * reach + 2e-7 * (abs(block.centre_x) + abs(block.centre_y))
    return outside_x * outside_x + outside_y * outside_y <= reach * reach


@kernel
def find_neighbours(
    table: Array,
    block: Block,
    space: Record,
    grid: Grid,
    reach: float,
    drift: float,
    found: Array,
    unwanted: tuple[int, int] = (0, 0),
) -> int:
    """List in `found` the columns of all within reach of the block, its own too; count them.

    Those in the range of columns that is `unwanted` may be left out.
    """
    if grid.strips_per_length == 0:
        return append_indices(found, 0, 0, block.live)
    margin = 1.001 * (reach + drift)
    strip, strips = _covered(
        (block.centre_y - space.bottom) * grid.strips_per_length,
        (block.half_height + margin) * grid.strips_per_length,
        grid.strips,
        block.period_y > 0,
    )
    column, columns = _covered(
        (block.centre_x - space.left) * grid.columns_per_length,
        (block.half_width + margin) * grid.columns_per_length,
        grid.columns,
        block.period_x > 0,
    )
    count = 0
    for _ in range(strips):
        left, remaining = column, columns
        while remaining > 0:
            right = min(left + remaining, grid.columns) - 1
            one_end, other_end = cell_at(grid, strip, left), cell_at(grid, strip, right)
            start = grid.starts[min(one_end, other_end)]
            stop = grid.starts[max(one_end, other_end) + 1]
            if unwanted[0] <= start < unwanted[1]:
                start = unwanted[1]
            for first in range(start, stop, WIDTH):
                dx = nearest_image(load(table[X], first) - block.centre_x, block.period_x)
                dy = nearest_image(load(table[Y], first) - block.centre_y, block.period_y)
                close = near_box(block, absolute(dx), absolute(dy), reach)
                count = append_indices(found, count, first, close & _lanes_before(first, stop))
            left, remaining = 0, remaining - (right - left + 1)
        strip = strip + 1 if strip + 1 < grid.strips else 0
    return count


@kernel
def offset_from(table: Array, block: Block, other: int) -> tuple[Lanes, Lanes]:
    """The vector from the walker in column `other` to each walker of the block."""
    return (
        nearest_image(block.x - table[X, other], block.period_x),
        nearest_image(block.y - table[Y, other], block.period_y),
    )


@kernel
def parting_offset_from(table: Array, block: Block, other: int) -> tuple[Lanes, Lanes]:
    """Like `offset_from`, but zero only for a walker and itself: two on one spot can repel."""
    dx, dy = offset_from(table, block, other)
    return dx + PARTING_M * (count_from(block.first) - other), dy
