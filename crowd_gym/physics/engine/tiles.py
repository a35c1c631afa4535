"""A tile: the next few hundred pairs of a list, with their numbers laid out in rows.

Each stage is a short loop over those rows. The processor overlaps the rounds of a short loop, and
can't overlap those of one long loop that does it all.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import PairLists, World
from crowd_gym.physics.engine.neighbours import PARTING_M, box_around
from crowd_gym.physics.engine.space import nearest_image
from crowd_gym.physics.engine.walls import (
    ALONG_X,
    ALONG_Y,
    LENGTH,
    OPAQUE,
    START_X,
    START_Y,
    find_walls,
)
from crowd_gym.physics.simd.functions import length
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    splat,
    store,
    to_bits,
    where,
)
from crowd_gym.physics.simd.points import (
    add_point,
    gather_points,
    load_points,
    store_points,
    transfer_point,
)

PLACE, BODY, VELOCITY, GOAL, CARDS = range(5)
"""The rows of `PairLists.cards`. A body is a radius and a group."""
TILE = 17 * WIDTH
"""An odd number of cache lines keeps the rows from evicting each other."""
DX, DY, DISTANCE, BODIES, FIRST_X, FIRST_Y, SPARE = range(0, 7 * TILE, TILE)
"""Where rows start. The offset is from the second walker, and `BODIES` is the sum of the radii.
A model may use the three rows from `SPARE` on."""
ON_FIRST, ON_SECOND = 5 * TILE, 6 * TILE
"""Where the forces start, counted in points."""
TILE_SIZE = 14 * TILE
_HIDDEN_M = 1e15

Vector = tuple[Lanes, Lanes]


class Pairs(NamedTuple):
    """A tile, as a model is given it. Lanes past `size` hold leftovers, and are never added up."""

    size: int
    firsts: Array
    seconds: Array
    rows: Array
    lists: PairLists
    picked: Array
    """Room for a model to list some of the tile's pairs."""
    low: int
    high: int
    """Only the columns `low:high` are this thread's to add to."""


@kernel
def cards_of(pairs: Pairs, card: int, k: int) -> tuple[Vector, Vector]:
    """A card of the first walkers, and of the second, for the sixteen pairs from number k on."""
    row = pairs.lists.cards[card]
    return gather_points(row, pairs.firsts, k), gather_points(row, pairs.seconds, k)


@kernel
def measure(world: World, pairs: Pairs) -> None:
    """Fill in the offset and the distance of each pair."""
    rows, period_x, period_y = pairs.rows, world.space.period_x, world.space.period_y
    for k in range(0, pairs.size, WIDTH):
        (x, y), (other_x, other_y) = cards_of(pairs, PLACE, k)
        dx = nearest_image(x - other_x, period_x) - PARTING_M
        dy = nearest_image(y - other_y, period_y)
        store(rows, DX + k, dx)
        store(rows, DY + k, dy)
        store(rows, DISTANCE + k, length(dx, dy))
        store(rows, FIRST_X + k, x)
        store(rows, FIRST_Y + k, y)


@kernel
def measure_bodies(world: World, pairs: Pairs) -> None:
    """Fill in `BODIES`."""
    is_uneven = pairs.lists.uneven[0]
    for k in range(0, pairs.size, WIDTH):
        radius = other_radius = splat(world.settings.radius)
        if is_uneven:
            (radius, _), (other_radius, _) = cards_of(pairs, BODY, k)
        store(pairs.rows, BODIES + k, radius + other_radius)


@kernel
def _hide_behind(pairs: Pairs, edge: Array) -> None:
    """Two segments cross if each has its ends on opposite sides of the other."""
    start_x, start_y, size = edge[START_X], edge[START_Y], edge[LENGTH]
    along_x, along_y, rows = edge[ALONG_X], edge[ALONG_Y], pairs.rows
    for k in range(0, pairs.size, WIDTH):
        x, y = load(rows, FIRST_X + k) - start_x, load(rows, FIRST_Y + k) - start_y
        dx, dy = offset_of(pairs, k)
        out, outward = y * along_x - x * along_y, dy * along_x - dx * along_y
        straddles = out * (out - outward) < 0.0
        if to_bits(straddles):
            to_start = y * dx - x * dy
            parted = straddles & (to_start * (to_start + size * outward) <= 0.0)
            store(rows, DISTANCE + k, where(parted, _HIDDEN_M, load(rows, DISTANCE + k)))


@kernel
def hide_parted(world: World, pairs: Pairs, near_walls: Array) -> None:
    """Put the pairs that an opaque wall parts out of all reach."""
    rows, walls = pairs.rows, world.walls
    left = bottom = splat(math.inf)
    right = top = splat(-math.inf)
    for k in range(0, pairs.size, WIDTH):
        x, y = load(rows, FIRST_X + k), load(rows, FIRST_Y + k)
        left, right, bottom, top = (
            minimum(x, left),
            maximum(x, right),
            minimum(y, bottom),
            maximum(y, top),
        )
    box = box_around(left, bottom, right, top)
    for edge in near_walls[: find_walls(walls, box, world.space.reach, near_walls)]:
        if walls[OPAQUE, edge]:
            _hide_behind(pairs, walls[:, edge])


@kernel
def offset_of(pairs: Pairs, k: int) -> Vector:
    """The vectors from the second walker to the first, for sixteen pairs."""
    return load(pairs.rows, DX + k), load(pairs.rows, DY + k)


@kernel
def velocity_of(pairs: Pairs, k: int) -> Vector:
    """The first walker's velocity less the second's."""
    (vx, vy), (other_vx, other_vy) = cards_of(pairs, VELOCITY, k)
    return vx - other_vx, vy - other_vy


@kernel
def get_force(pairs: Pairs, side: int, k: int) -> Vector:
    """The forces so far on one side: `ON_FIRST` or `ON_SECOND`."""
    return load_points(pairs.rows, side + k)


@kernel
def set_force(pairs: Pairs, side: int, k: int, force: Vector) -> None:
    store_points(pairs.rows, side + k, force[0], force[1])


@kernel
def _add_pair(pairs: Pairs, k: int, sums: Array, is_mutual: bool) -> None:
    first, second = pairs.firsts[np.uint64(k)], pairs.seconds[np.uint64(k)]
    if is_mutual:
        transfer_point(sums, (first, second), pairs.rows, ON_FIRST + k)
    else:
        add_point(sums, first, pairs.rows, ON_FIRST + k)
        add_point(sums, second, pairs.rows, ON_SECOND + k)


@kernel
def add_up(pairs: Pairs, sums: Array, is_mutual: bool) -> None:
    """Add the forces to the walkers' points in `sums`. Mutual ones are given `ON_FIRST` alone."""
    # Pairs in a row share walkers, so each would wait for the last. Four distant runs don't.
    quarter = pairs.size >> 2
    for k in range(quarter):
        for run in range(4):
            _add_pair(pairs, k + run * quarter, sums, is_mutual)
    for k in range(4 * quarter, pairs.size):
        _add_pair(pairs, k, sums, is_mutual)
