"""Deal each walker its own list of partners, and keep it for several substeps.

Most who are near a block are in reach of only one or two of its lanes. With lists, all lanes take
their own next partner at once, in far fewer rounds. That pays where the pair force is costly.
A block goes without while its crowd is too dense or too fast, or near an opaque wall.
"""

from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import Nearby, PartnerLists, Scratch, World, get, look_within
from crowd_gym.physics.engine.neighbours import PARTING_M, Block
from crowd_gym.physics.engine.space import nearest_image
from crowd_gym.physics.engine.walls import any_opaque
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.simd.cards import FIELDS, read_cards, write_cards
from crowd_gym.physics.simd.lanes import WIDTH, Lanes, absolute, append_indices, count_from, minimum

MOST_PARTNERS = 24
# Lists that last longer are dealt less often, but hold more who are out of reach.
_SHORTEST_LIFE_SUBSTEPS, _LONGEST_LIFE_SUBSTEPS, _MOST_LEEWAY_REACHES = 3, 8, 0.15


def partner_lists(blocks: int) -> PartnerLists:
    """Allocate for a number of blocks."""
    columns = np.zeros((blocks, MOST_PARTNERS, WIDTH), np.uint32)
    cards = np.zeros(blocks * WIDTH * FIELDS, np.float32)
    return PartnerLists(columns, np.zeros(blocks, np.uint32), np.zeros(blocks), cards)


def empty_hands() -> Array:
    """Allocate one thread's room for dealing. A full hand can be offered sixteen more."""
    return np.zeros((WIDTH, MOST_PARTNERS + WIDTH), np.uint32)


@kernel
def post_cards(world: World, block: Block, radius: Lanes, cards: Array) -> None:
    """Show a block's walkers to their partners. A model's `move` ends with this."""
    write_cards(
        cards,
        block.first,
        (get(world, X, block), get(world, Y, block), count_from(block.first), radius),
    )


@kernel
def look_for_partners(
    world: World, scratch: Scratch, first: int, wanted: bool, gap: float
) -> tuple[Block, Nearby]:
    """Like `look_around`, but where a block has `partners`, its `walkers` may be left empty.

    Nobody may feel another across more than `gap` between their bodies.
    """
    number, (columns, rounds, expiries, cards) = first // WIDTH, scratch.lists
    leeway = 0.0
    # No drift means a new sort, which has left the lists and the cards in the wrong columns.
    if not 0 < world.drift <= expiries[number]:
        leeway = _leeway(world) if wanted and world.drift > 0 else 0.0
        rounds[number], expiries[number] = 0, world.drift + leeway
    # Both of a pair move, and the rest covers rounding.
    margin: Any = np.float32(2.01 * leeway)
    reach = world.space.reach + margin
    block, walkers, walls = look_within(world, scratch, first, reach, rounds[number] == 0)
    if leeway > 0 and not any_opaque(world.walls, walls):
        rounds[number] = _deal(world, scratch, block, len(walkers), reach, gap + margin)
        _write_lists(scratch, first, columns[number][: rounds[number]])
    return block, Nearby(
        walkers, walls, scratch.visible, (columns[number][: rounds[number]], cards)
    )


@kernel
def _leeway(world: World) -> float:
    """How far walkers may go before new lists are due; zero if lists wouldn't repay the dealing."""
    life = min(world.substeps_left, _LONGEST_LIFE_SUBSTEPS)
    leeway = min(life * world.stride, _MOST_LEEWAY_REACHES * world.space.reach)
    return float(leeway) if leeway >= _SHORTEST_LIFE_SUBSTEPS * world.stride else 0.0


@kernel
def _deal(
    world: World, scratch: Scratch, block: Block, found: int, reach: float, gap: float
) -> int:
    """Hand each lane its partners, as places in the list of neighbours found.

    Return the size of the largest hand, or 0 if one overflows.
    """
    cards, hands, sizes, most = scratch.lists.cards, scratch.hands, scratch.visible, 1
    for lane in range(WIDTH):
        sizes[lane] = 0
    for start in range(0, found, WIDTH):
        x, y, column, radius = read_cards(cards, scratch.neighbours[start:])
        listed = count_from(start) < found
        for lane in range(min(WIDTH, world.active - block.first)):
            own = cards[FIELDS * (block.first + lane) :]
            dx, dy = (
                nearest_image(x - own[0], block.period_x),
                nearest_image(y - own[1], block.period_y),
            )
            limit = minimum(radius + gap + own[3], reach)
            close = listed & (absolute(column - own[2]) > 0.0) & (dx * dx + dy * dy < limit * limit)
            sizes[lane] = size = append_indices(hands[lane], sizes[lane], start, close)
            most = max(most, size)
        if most > MOST_PARTNERS:
            return 0
    return most


@kernel
def _write_lists(scratch: Scratch, first: int, columns: Array) -> None:
    """Turn the hands into columns. A lane that runs out takes itself, who exerts no force."""
    hands, sizes = scratch.hands, scratch.visible
    # With a constant for its end, this loop would be unrolled, and take seconds to compile.
    for lane in range(columns.shape[1]):
        size = sizes[lane]
        for k in range(len(columns)):
            other = scratch.neighbours[hands[lane, k]]
            columns[k, lane] = other if k < size else first + lane


@kernel
def meet_partners(
    block: Block, cards: Array, columns: Array
) -> tuple[tuple[Lanes, Lanes], Lanes, Lanes]:
    """For each lane's own partner: the offset as from `parting_offset_from`, column and radius."""
    x, y, column, radius = read_cards(cards, columns)
    dx, dy = nearest_image(block.x - x, block.period_x), nearest_image(block.y - y, block.period_y)
    return (dx + PARTING_M * (count_from(block.first) - column), dy), column, radius
