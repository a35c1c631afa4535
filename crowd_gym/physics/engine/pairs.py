"""The substep loop of the models whose walkers push each other in pairs.

Such a model is four kernels. `post` shows a block's walkers to the others. `interact` sets the
forces in a tile of pairs. `plan` is given their sums for a block, and calls `set_next`. `move`
takes the step.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine import loop, tiles
from crowd_gym.physics.engine.loop import Batch, PairLists, Scratch, World, get
from crowd_gym.physics.engine.neighbours import Block, bare_block, box_around
from crowd_gym.physics.engine.pair_lists import choose_leeway, chunk_columns, list_pairs
from crowd_gym.physics.engine.threads import Team, meet, next_world, share
from crowd_gym.physics.engine.tiles import PLACE, TILE, Pairs, Vector
from crowd_gym.physics.engine.walls import any_opaque, find_walls
from crowd_gym.physics.rows import X, Y
from crowd_gym.physics.simd.lanes import WIDTH, where
from crowd_gym.physics.simd.points import load_points, store_points

_OVERFLOWED = -1


class Felt(NamedTuple):
    """What acts on a block."""

    force: Vector
    """The sum over its walkers' pairs."""
    walls: Array


Interact = Callable[[World, Pairs], bool]
Plan = Callable[[World, Block, Felt, Any], None]


@kernel
def post_card(
    world: World, block: Block, lists: PairLists, card: int, rows: tuple[int, int]
) -> None:
    """Show two rows of the table to the other walkers, as one of the cards in `tiles.py`."""
    store_points(
        lists.cards[card], block.first, get(world, rows[0], block), get(world, rows[1], block)
    )


@kernel
def _sum_forces(
    world: World,
    scratch: Scratch,
    chunk: int,
    leeway: float,
    flags: tuple[bool, bool],
    interact: Interact,
) -> None:
    """Fill `scratch.sums` for a chunk. Too many pairs for its list are taken in several goes."""
    lists, (is_stale, has_screens) = scratch.lists, flags
    low, high = chunk_columns(world, lists, chunk)
    for first in range(low, high, WIDTH):
        store_points(scratch.sums, first, 0.0, 0.0)
    ends, count = lists.ends[chunk], lists.counts[chunk]
    cursor = (low if is_stale or count == _OVERFLOWED else high), 0
    fits = True
    while True:
        if cursor[0] < high:
            count, cursor = list_pairs(world, scratch, ends, low, high, leeway, cursor)
        elif low == high:
            count = 0
        for start in range(0, count, TILE):
            listed = min(count - start, TILE), ends[0, start:], ends[1, start:]
            pairs = Pairs(*listed, scratch.tile, lists, scratch.picked, low, high)
            tiles.measure(world, pairs)
            if has_screens:
                tiles.hide_parted(world, pairs, scratch.near_walls)
            tiles.add_up(pairs, scratch.sums, interact(world, pairs))
        if cursor[0] >= high:
            break
        fits = False
    lists.counts[chunk] = count if fits else _OVERFLOWED


@kernel
def _plan_chunk(world: World, scratch: Scratch, chunk: int, control: Any, plan: Plan) -> None:
    low, high = chunk_columns(world, scratch.lists, chunk)
    for first in range(low, high, WIDTH):
        block, walls = bare_block(world.table, first, high), 0
        if world.walls.shape[1]:
            x, y = (
                where(block.live, block.x, world.table[X, first]),
                where(block.live, block.y, world.table[Y, first]),
            )
            walls = find_walls(
                world.walls, box_around(x, y, x, y), world.space.reach, scratch.near_walls
            )
        plan(
            world,
            block,
            Felt(load_points(scratch.sums, first), scratch.near_walls[:walls]),
            control,
        )


@kernel
def simulate_pairs(
    team: Team,
    batch: Batch,
    scratch: Scratch,
    control: Any,
    post: Callable[[World, Block, PairLists], None],
    interact: Interact,
    plan: Plan,
    move: Callable[[World, Block, Any], None],
) -> None:
    """Run all substeps of one step. `control` is handed to the model as it is."""
    number = next_world(team, -1)
    while number < len(batch.walkers):
        world, side = loop.begin_world(team, batch, scratch, number), 0
        has_screens = any_opaque(world.walls, range(world.walls.shape[1]))
        waste, leeway, unspent, usual_stride = 0.0, 0.0, -1.0, math.inf
        for remaining in range(batch.substeps - 1, -1, -1):
            is_stale = not unspent >= 0
            if is_stale:
                leeway = unspent = choose_leeway(world, usual_stride)
            low, high = share(team, world.active, WIDTH)
            for first in range(low, high, WIDTH):
                block = bare_block(world.table, first, high)
                post_card(world, block, scratch.lists, PLACE, (X, Y))
                post(world, block, scratch.lists)
            meet(team)
            low, high = share(team, len(scratch.lists.counts), 1)
            for chunk in range(low, high):
                _sum_forces(world, scratch, chunk, leeway, (is_stale, has_screens), interact)
                _plan_chunk(world, scratch, chunk, control, plan)
            meet(team)
            stride = loop.move_all(team, world, scratch, control, move)
            usual_stride = stride if stride < math.inf else usual_stride
            active, drift, unspent = world.active, world.drift + stride, unspent - stride
            # A stale order slows only the search, and a new one would spoil the lists.
            if remaining and unspent < 0:
                waste += drift
                if waste > loop.RESORT_WASTE * world.space.reach:
                    side, drift, waste = 1 - side, 0.0, 0.0
                    active = loop.sort(team, world.table, side, world.space, world.grid, scratch)
            world = loop.later(world, scratch, side, active, drift, stride)
            frame = loop.frame_due(batch, number, world.tick)
            if frame >= 0:
                loop.unsort(team, world, scratch, batch.film[frame])
        loop.unsort(team, world, scratch, batch.walkers[number])
        number = next_world(team, number)
