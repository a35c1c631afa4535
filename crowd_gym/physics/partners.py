"""Deal each walker its own list of partners, and keep it for several substeps.

Most who are near a block are in reach of only one or two of its lanes. With lists, all lanes take
their own next partner at once, in far fewer rounds. That pays where the pair force is costly.
A block goes without while its crowd is too dense or too fast, or near an opaque wall.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine import Nearby, PartnerLists, Scratch, World, look_within
from crowd_gym.physics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    count_from,
    gather,
    largest,
    load_whole,
    splat,
    to_bits,
    where,
)
from crowd_gym.physics.neighbours import PARTING_M, Block, offset_from
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.space import nearest_image
from crowd_gym.physics.walls import any_opaque

MOST_PARTNERS = 24
# Lists that last longer are dealt less often, but hold more who are out of reach.
_SHORTEST_LIFE_SUBSTEPS, _LONGEST_LIFE_SUBSTEPS, _MOST_LEEWAY_REACHES = 3, 10, 0.15

PairReach = Callable[[World, Block, int], Lanes]
"""From how far each lane feels the walker in a column. It must not change within a step."""


def partner_lists(blocks: int) -> PartnerLists:
    """Allocate for a number of blocks."""
    columns = np.zeros((blocks, MOST_PARTNERS + 1, WIDTH), np.uint32)
    return PartnerLists(columns, np.zeros(blocks, np.uint32), np.zeros(blocks))


@kernel
def look_for_partners(
    world: World, scratch: Scratch, first: int, wanted: bool, pair_reach: PairReach
) -> tuple[Block, Nearby]:
    """Like `look_around`, but where a block has `partners`, its `walkers` may be left empty."""
    number, (columns, rounds, expiries) = first // WIDTH, scratch.lists
    leeway = 0.0
    # No drift means a new sort, which has moved everyone to another column.
    if not 0 < world.drift <= expiries[number]:
        leeway = _leeway(world) if wanted else 0.0
        rounds[number], expiries[number] = 0, world.drift + leeway
    # Both of a pair move, and the rest covers rounding.
    margin: Any = np.float32(2.01 * leeway)
    reach = world.space.reach + margin
    block, walkers, walls = look_within(world, scratch, first, reach, rounds[number] == 0)
    if leeway > 0 and not any_opaque(world.walls, walls):
        rounds[number] = _deal(world, scratch, block, walkers, margin, pair_reach)
    return block, Nearby(walkers, walls, scratch.visible, columns[number][: rounds[number]])


@kernel
def _leeway(world: World) -> float:
    """How far walkers may go before new lists are due; zero if lists wouldn't repay the dealing."""
    life = min(world.substeps_left, _LONGEST_LIFE_SUBSTEPS)
    leeway = min(life * world.stride, _MOST_LEEWAY_REACHES * world.space.reach)
    return float(leeway) if leeway >= _SHORTEST_LIFE_SUBSTEPS * world.stride else 0.0


@kernel
def _deal(
    world: World,
    scratch: Scratch,
    block: Block,
    others: Array,
    margin: float,
    pair_reach: PairReach,
) -> int:
    """List all within a margin of being felt. Return the rounds, or 0 if there are too many."""
    first, takers, counts = block.first, scratch.visible, splat(0.0)
    for n in range(len(others)):
        dx, dy = offset_from(world.table, block, others[n])
        limit = pair_reach(world, block, others[n]) + margin
        someone_else = absolute(count_from(first) - others[n]) > 0.0
        close = block.live & someone_else & (dx * dx + dy * dy < limit * limit)
        takers[n], counts = to_bits(close), counts + where(close, 1.0, 0.0)
    rounds = max(int(largest(counts)), 1)
    if rounds > MOST_PARTNERS:
        return 0
    _write_lists(others, takers, first, scratch.lists.columns[first // WIDTH][: rounds + 1])
    return rounds


@kernel
def _write_lists(others: Array, takers: Array, first: int, columns: Array) -> None:
    """Lane k takes `others[n]` if bit k of `takers[n]` is set, then itself, who exerts no force."""
    # With a constant for its end, this loop would be unrolled, and take seconds to compile.
    for lane in range(columns.shape[1]):
        taken = np.uint64(0)
        for n in range(len(others)):
            # Writing each and keeping some is faster than a branch, but needs a spare round.
            columns[taken, lane] = others[n]
            taken += np.uint64(takers[n] >> lane & 1)
        for k in range(taken, len(columns)):
            columns[k, lane] = first + lane


@kernel
def offset_from_partners(table: Array, block: Block, columns: Array) -> tuple[Lanes, Lanes]:
    """Like `parting_offset_from`, from each lane's own partner."""
    dx = nearest_image(block.x - gather(table[X], columns), block.period_x)
    dy = nearest_image(block.y - gather(table[Y], columns), block.period_y)
    return dx + PARTING_M * (count_from(block.first) - load_whole(columns)), dy
