"""Deal each walker of a block its own neighbours, for a pair force that is costly to compute.

Most who are near a block are in reach of only one or two of its lanes. After a cheap test of
distance, all lanes take their own next partner at once, and so need far fewer rounds.
"""

from typing import NamedTuple

from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine import Nearby, World
from crowd_gym.physics.lane_sets import (
    WINDOW,
    Sets,
    add_place,
    drop_diagonal,
    drop_first,
    empty_sets,
    first_place,
    not_empty,
    pick_first,
)
from crowd_gym.physics.lanes import Lanes, Mask, count_from, from_bits, splat
from crowd_gym.physics.neighbours import PARTING_M, Block, offset_from
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.space import nearest_image


class Partners(NamedTuple):
    """Whom each lane has yet to meet, in the window of columns from `start` on."""

    start: int
    waiting: Sets


@kernel
def find_partners(world: World, block: Block, nearby: Nearby, done: int) -> tuple[Partners, int]:
    """Deal out the neighbours after the first `done`, as far as one window holds them.

    A lane gets those in reach that it can see, but not itself. Also return how many are done now.
    """
    table, others, visible = world.table, nearby.walkers[done:], nearby.visible[done:]
    start = min(int(others[0]), table.shape[1] - WINDOW)
    # The allowance covers rounding, so that the model's own cutoff decides.
    squared_reach, waiting = splat(1.001 * world.space.reach**2), empty_sets(0)
    for n in range(len(others)):
        place = others[n] - start
        if not 0 <= place < WINDOW:
            break
        dx, dy = offset_from(table, block, others[n])
        close = dx * dx + dy * dy < squared_reach
        waiting = add_place(waiting, place, from_bits(visible[n]) & close)
        done += 1
    return Partners(start, drop_diagonal(waiting, block.first - start)), done


@kernel
def has_partner(partners: Partners) -> Mask:
    """The lanes with a partner in this round. The others read values that they must ignore."""
    return not_empty(partners.waiting)


@kernel
def get_partner(world: World, row: int, partners: Partners) -> Lanes:
    """Read a row for each lane's partner in this round."""
    return pick_first(world.table[row], partners.start, partners.waiting)


@kernel
def offset_from_partner(world: World, block: Block, partners: Partners) -> tuple[Lanes, Lanes]:
    """Like `parting_offset_from`, from each lane's partner in this round."""
    dx = nearest_image(block.x - get_partner(world, X, partners), block.period_x)
    dy = nearest_image(block.y - get_partner(world, Y, partners), block.period_y)
    columns_apart = count_from(block.first - partners.start) - first_place(partners.waiting)
    return dx + PARTING_M * columns_apart, dy


@kernel
def next_round(partners: Partners) -> Partners:
    return Partners(partners.start, drop_first(partners.waiting))
