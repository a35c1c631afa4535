"""List each pair of walkers once, with a margin so that the list lasts for several substeps.

A large world is cut into chunks of consecutive columns, each with its own list. A pair that spans
two chunks is in both lists, so a thread needs only its own chunks to finish their walkers. The
number of chunks follows from the number of walkers alone, and so the threads change no sum.
"""

import math
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import LawHandle, PairLists, Scratch, World
from crowd_gym.physics.engine.neighbours import block_at, find_neighbours, offset_from
from crowd_gym.physics.engine.threads import WALKERS_PER_THREAD
from crowd_gym.physics.engine.tiles import CARDS
from crowd_gym.physics.simd.lanes import WIDTH, append_indices, count_from, splat
from crowd_gym.physics.simd.points import fill_indices

_CHUNK_WALKERS = 4096
_ROOM_PER_WALKER, _ROOM_IN_SMALL_WORLDS = 12, 2**18
_SEARCH_COST = 1.3
"""What making a list costs, over using it once."""
_SPEED_ALLOWANCE = 1.1

Cursor = tuple[int, int]
"""How far a search has got: a block's first column, and a place among its neighbours."""


def pair_lists(columns: int, law: LawHandle) -> PairLists:
    """Allocate for a table with a number of columns."""
    is_shared = columns >= 2 * WALKERS_PER_THREAD
    chunks = 4 * math.ceil(columns / _CHUNK_WALKERS / 4) if is_shared else 1
    room = max(_ROOM_PER_WALKER * columns, min(columns**2 // 2, _ROOM_IN_SMALL_WORLDS)) // chunks
    ends, cards = np.zeros((chunks, 2, room), np.uint32), np.zeros((CARDS, 2 * columns), np.float32)
    return PairLists(ends, np.zeros(chunks, np.int64), cards, np.zeros(1, bool), law, np.zeros(8))


@kernel
def chunk_columns(world: World, lists: PairLists, chunk: int) -> tuple[int, int]:
    """The first column of a chunk, and the end of its active walkers."""
    if len(lists.counts) == 1:
        return 0, world.active
    size = -(-world.active // (len(lists.counts) * WIDTH)) * WIDTH
    return min(chunk * size, world.active), min((chunk + 1) * size, world.active)


@kernel
def choose_leeway(world: World, stride: float) -> float:
    """How far walkers may go before the next search.

    Lists that last longer are made less often, but hold more pairs that are out of reach.
    """
    best_life = 0.5 * math.sqrt(_SEARCH_COST * world.space.reach / (stride + 1e-9))
    further_substeps = int(min(best_life + 0.5, world.substeps_left)) - 1 if best_life > 1 else 0
    return _SPEED_ALLOWANCE * further_substeps * stride if further_substeps else 0.0


@kernel
def list_pairs(
    world: World, scratch: Scratch, ends: Array, low: int, high: int, leeway: float, cursor: Cursor
) -> tuple[int, Cursor]:
    """Fill `ends` (2, room) with the pairs of columns `low:high`, the lower column first.

    Return their number, and where to go on from if they have not all fitted.
    """
    table, space, drift, found = world.table, world.space, world.drift, scratch.neighbours
    # Both of a pair move, and the rest covers rounding.
    reach: Any = np.float32(1.0001 * space.reach + 2.01 * leeway)
    (start, resume), count, squared_reach = cursor, 0, splat(reach * reach)
    firsts, seconds, full = ends[0], ends[1], ends.shape[1] - 2 * WIDTH
    for first in range(start, high, WIDTH):
        block, columns = block_at(table, first, high, space, reach + drift), count_from(first)
        near = find_neighbours(table, block, space, world.grid, reach, drift, found, (low, first))
        for n in range(resume, near):
            if count > full:
                return count, (first, n)
            other = found[np.uint64(n)]
            dx, dy = offset_from(table, block, other)
            close = block.live & (dx * dx + dy * dy < squared_reach)
            if other >= low:
                fill_indices(seconds, count, other)
                count = append_indices(firsts, count, first, close & (columns < other))
            else:
                fill_indices(firsts, count, other)
                count = append_indices(seconds, count, first, close)
        resume = 0
    return count, (high, 0)
