"""Walls as straight edges with the free side on their left. They push, stop and hide walkers.

Each point of a wall belongs to one edge, so a corner pushes once, and a convex obstacle pushes
from its nearest point alone.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.neighbours import Block, near_box
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.simd.functions import clip, length
from crowd_gym.physics.simd.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    Mask,
    absolute,
    append_indices,
    largest,
    load,
    maximum,
    smallest,
    to_bits,
    where,
)

START_X, START_Y, ALONG_X, ALONG_Y, LENGTH, BEFORE_X, BEFORE_Y, ROUNDING = range(8)
SOLID, OPAQUE, MIDDLE_X, MIDDLE_Y, HALF_X, HALF_Y = range(8, 14)
_ROWS = 14
CLEARANCE = 0.005
"""No walker's centre is brought closer than this to a wall."""


def edges(points: ArrayLike, *, closed: bool, solid: bool = True, opaque: bool = False) -> Array:
    """Make a wall through some points. Walkers belong on its left, so go clockwise round a block.

    Args:
        points: The corners, (n, 2), in metres.
        closed: Whether the last corner is joined to the first.
        solid: Whether the wall pushes and stops walkers.
        opaque: Whether it keeps walkers on either side from interacting.

    Returns:
        One item for the list that `Task.walls` returns.
    """
    corners = np.asarray(points, float)
    starts = corners if closed else corners[:-1]
    spans = np.roll(corners, -1, axis=0)[: len(starts)] - starts
    starts, spans = starts[spans.any(axis=1)], spans[spans.any(axis=1)]
    table = np.zeros((_ROWS, len(starts)))
    table[START_X : START_Y + 1] = starts.T
    table[LENGTH] = np.hypot(*spans.T)
    table[ALONG_X : ALONG_Y + 1] = spans.T / table[LENGTH]
    table[BEFORE_X : BEFORE_Y + 1] = np.roll(table[ALONG_X : ALONG_Y + 1], 1, axis=1)
    if not closed:
        table[BEFORE_X : BEFORE_Y + 1, :1] = 0
    table[SOLID], table[OPAQUE] = solid, opaque
    table[MIDDLE_X : MIDDLE_Y + 1] = (starts + spans / 2).T
    table[HALF_X : HALF_Y + 1] = np.abs(spans.T) / 2
    return table


def disc(x: float, y: float, radius: float) -> Array:
    """Return a round obstacle with its centre at (x, y), as an item for `Task.walls`."""
    # It is one edge of no length, rounded.
    table = np.zeros((_ROWS, 1))
    table[[START_X, START_Y, MIDDLE_X, MIDDLE_Y, SOLID], 0] = x, y, x, y, 1
    table[[ROUNDING, HALF_X, HALF_Y]] = radius
    return table


def channel(left: float, right: float, bottom: float, top: float) -> list[Array]:
    """Return the two walls of a channel along x. They run on well past its ends."""
    left, right = 2 * left - right - 10, 2 * right - left + 10
    sides = [(left, bottom), (right, bottom)], [(right, top), (left, top)]
    return [edges(side, closed=False) for side in sides]


def join_walls(parts: Iterable[Array]) -> Array:
    """Put edges in one table, filled up to whole lanes with edges that are out of all reach."""
    table = np.concatenate([np.zeros((_ROWS, 0)), *parts], axis=1)
    filler = np.zeros((_ROWS, -table.shape[1] % WIDTH))
    filler[MIDDLE_X] = 1e15
    return np.ascontiguousarray(np.concatenate([table, filler], axis=1), np.float32)


def rectangle(left: float, bottom: float, right: float, top: float) -> Sequence[Sequence[float]]:
    """Return a rectangle's corners clockwise, for a block. Reverse them for a room."""
    return (left, bottom), (left, top), (right, top), (right, bottom)


@kernel
def find_walls(walls: Array, block: Block, reach: float, found: Array) -> int:
    """List in `found` the edges that may be within reach of the block; count them."""
    count = 0
    for first in range(0, walls.shape[1], WIDTH):
        gap_x = absolute(load(walls[MIDDLE_X], first) - block.centre_x) - load(walls[HALF_X], first)
        gap_y = absolute(load(walls[MIDDLE_Y], first) - block.centre_y) - load(walls[HALF_Y], first)
        count = append_indices(found, count, first, near_box(block, gap_x, gap_y, reach))
    return count


@kernel
def _edge_frame(walls: Array, edge: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Coordinates along an edge from its start, and out from it on the free side."""
    dx, dy = x - walls[START_X, edge], y - walls[START_Y, edge]
    along_x, along_y = walls[ALONG_X, edge], walls[ALONG_Y, edge]
    return dx * along_x + dy * along_y, dy * along_x - dx * along_y


@kernel
def _is_pushed(walls: Array, edge: int, block: Block, along: Lanes, out: Lanes) -> Mask:
    dx, dy = block.x - walls[START_X, edge], block.y - walls[START_Y, edge]
    past_previous: Mask = dx * walls[BEFORE_X, edge] + dy * walls[BEFORE_Y, edge] >= 0.0
    beside: Mask = (along > 0.0) & (along < walls[LENGTH, edge])
    return (beside & (out >= 0.0)) | ((along <= 0.0) & past_previous)


@kernel
def may_act(walls: Array, edge: int, block: Block, push_reach: Lanes, stop_reach: Lanes) -> bool:
    """Whether an edge is near enough to push or stop anyone. That costs a third of `face_wall`."""
    along, out = _edge_frame(walls, edge, block.x, block.y)
    reach = where(_is_pushed(walls, edge, block, along, out), push_reach, stop_reach)
    beyond = along - clip(along, 0.0, walls[LENGTH, edge])
    # A disc has no direction, so it counts as at no distance.
    return to_bits(block.live & (beyond * beyond + out * out < reach * reach)) != 0


@kernel
def face_wall(walls: Array, edge: int, block: Block) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """The distance to an edge, the unit normal away from it, and whom it is this edge's to push."""
    along, out = _edge_frame(walls, edge, block.x, block.y)
    dx, dy = block.x - walls[START_X, edge], block.y - walls[START_Y, edge]
    beside = (along > 0.0) & (along < walls[LENGTH, edge])
    pushed = _is_pushed(walls, edge, block, along, out)
    foot = clip(along, 0.0, walls[LENGTH, edge])
    # A walker right on the edge counts as on its free side.
    out += 1e-12
    away_x = where(beside, -out * walls[ALONG_Y, edge], dx - foot * walls[ALONG_X, edge])
    away_y = where(beside, out * walls[ALONG_X, edge], dy - foot * walls[ALONG_Y, edge])
    distance = length(away_x, away_y)
    inverse = 1.0 / distance
    return distance - walls[ROUNDING, edge], away_x * inverse, away_y * inverse, pushed


@kernel
def stop_at_walls(
    walls: Array, nearby: Array, block: Block, vx: Lanes, vy: Lanes, dt: float
) -> tuple[Lanes, Lanes]:
    """Cut from each velocity what would take the walker into a wall in this substep."""
    # Sliding along one wall can lead into another. Whoever still hits one then stands still.
    for sliding in (True, False):
        hit = 0
        for edge in nearby:
            if walls[SOLID, edge]:
                distance, normal_x, normal_y, _ = face_wall(walls, edge, block)
                room = maximum(distance - CLEARANCE, 0.0) * (1 / dt)
                excess = maximum(-(vx * normal_x + vy * normal_y) - room, 0.0)
                hit |= to_bits(excess > 0.0)
                if sliding:
                    vx, vy = vx + 1.01 * excess * normal_x, vy + 1.01 * excess * normal_y
                else:
                    vx, vy = where(excess > 0.0, 0.0, vx), where(excess > 0.0, 0.0, vy)
        if not hit:
            break
    return vx, vy


@kernel
def any_opaque(walls: Array, edges: Array | range) -> bool:
    opaque = False
    for edge in edges:
        opaque |= walls[OPAQUE, edge] > 0
    return opaque


@kernel
def mark_visible(
    walls: Array,
    edges: Array,
    table: Array,
    block: Block,
    others: Array,
    reach: float,
    visible: Array,
) -> None:
    """Set bit k of `visible[n]` unless an opaque edge parts lane k from `others[n]` in reach."""
    for n in range(len(others)):
        visible[n] = ALL_LANES
    for edge in edges:
        if not walls[OPAQUE, edge]:
            continue
        start_x, start_y = walls[START_X, edge], walls[START_Y, edge]
        along_x, along_y, size = walls[ALONG_X, edge], walls[ALONG_Y, edge], walls[LENGTH, edge]
        along, out = _edge_frame(walls, edge, block.x, block.y)
        # Only those in this band can be within reach of a lane on the edge's other side.
        close = (along > -reach) & (along < size + reach)
        lowest = smallest(where(close & (out > 0.0), out - reach, 0.0))
        highest = largest(where(close & (out < 0.0), out + reach, 0.0))
        for n in range(len(others) if lowest < highest else 0):
            dx, dy = table[X, others[n]] - start_x, table[Y, others[n]] - start_y
            other_out = dy * along_x - dx * along_y
            if lowest < other_out < highest:
                # Two segments cross if each has its ends on opposite sides of the other.
                to_start = along * other_out - out * (dx * along_x + dy * along_y)
                to_end = to_start - size * (other_out - out)
                visible[n] &= ~to_bits((out * other_out < 0.0) & (to_start * to_end <= 0.0))
