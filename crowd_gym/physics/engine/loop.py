"""The substep loop that every short-range model shares.

A model is three kernels, each given one block of sixteen walkers. `look` finds what is near, `plan`
reads that and calls `set_next`, and `move` takes the step. Nobody moves until all have planned.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, local_copy, macro
from crowd_gym.physics.engine.neighbours import Block, bare_block, block_at, find_neighbours
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.engine.sorting import (
    Grid,
    SortBuffers,
    copy_block,
    find_order,
    gather_columns,
    lay_grid,
)
from crowd_gym.physics.engine.space import wrap
from crowd_gym.physics.engine.threads import Team, meet, next_world, share
from crowd_gym.physics.engine.walls import find_walls, mark_visible
from crowd_gym.physics.rows import ACTIVE, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.physics.simd.functions import direction
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    largest,
    load,
    maximum,
    splat,
    store,
    to_bits,
    where,
)

# A stale order wastes time in step with the drift. Once the drifts of all substeps since a sort
# add up to this many reaches, they have wasted about what a sort costs.
RESORT_WASTE = 3.0
CACHE_LINE = 16
"""In single-precision numbers."""
LAW_IGNORED = 1
"""See `laws.py`."""


class Batch(NamedTuple):
    """The state of all worlds. Each array but the film has a leading world axis."""

    walkers: Array
    """(worlds, rows, walkers): the tables of `rows.py`."""
    settings: Array
    spaces: Array
    walls: Array
    """One table from `join_walls` for each world, or one for all."""
    keys: Array
    ticks: Array
    """Substeps since the episode began."""
    substeps: int
    film: Array
    """(frames, rows, walkers): world 0 as it was at each multiple of `film_stride` ticks."""
    film_stride: int


class LawHandle(NamedTuple):
    """How a model calls a user's force law. See `laws.py`."""

    address: int = 0
    """Zero if there is none."""
    reads_velocity: bool = False
    reads_group: bool = False


class PairLists(NamedTuple):
    """What `pairs.py` keeps between substeps."""

    ends: Array
    """(chunks, 2, room): the two columns of each pair."""
    counts: Array
    cards: Array
    """What walkers show each other: a row of points for each of `tiles.PLACE` and so on."""
    uneven: Array
    """Set once any radius has differed from the setting. Until then, no pair fetches them."""
    law: LawHandle
    verdict: Array
    """How the law has fared in this step."""


class Scratch(NamedTuple):
    """A thread's working memory. Teammates share all up to `lists`."""

    tables: Array
    ids: Array
    planned: Array
    sorting: SortBuffers
    strides: Array
    lists: PairLists
    neighbours: Array
    visible: Array
    near_walls: Array
    tile: Array
    picked: Array
    sums: Array


class World(NamedTuple):
    """One world in the course of a substep."""

    number: int
    table: Array
    """The walker table, with its columns sorted by place."""
    ids: Array
    """Which walker each column holds."""
    planned: Array
    settings: Record
    space: Record
    walls: Array
    key: np.uint64
    tick: int
    grid: Grid
    active: int
    drift: float
    """Nobody has gone further than this since the sort."""
    stride: float
    """The longest move in the substep before; infinite if unknown."""
    substeps_left: int
    """In this step, counting this one."""


Partners = tuple[Array, Array]
"""See `partners.py`."""


class Nearby(NamedTuple):
    """What is within reach of a block."""

    walkers: Array
    walls: Array
    visible: Array
    """See `hide_behind_walls`."""
    partners: Partners | None


Look = Callable[[World, Scratch, int], tuple[Block, Nearby]]
Visit = Callable[[World, Block, Nearby, Any], None]


@kernel
def get(world: World, row: int, block: Block) -> Lanes:
    """Read a block's part of a row."""
    return load(world.table[row], block.first)


@kernel
def put(world: World, row: int, block: Block, values: Lanes) -> None:
    """Write a block's part of a row. Inactive walkers keep their values."""
    store(world.table[row], block.first, where(block.live, values, get(world, row, block)))


@kernel
def set_next(world: World, block: Block, x: Lanes, y: Lanes) -> None:
    """Hand a vector, usually the new velocity, from `plan` to `move`."""
    store(world.planned[0], block.first, x)
    store(world.planned[1], block.first, y)


@kernel
def get_next(world: World, block: Block) -> tuple[Lanes, Lanes]:
    return load(world.planned[0], block.first), load(world.planned[1], block.first)


@kernel
def draw_uniform(world: World, block: Block) -> Lanes:
    """Each walker's one random number in (0, 1) for this substep."""
    key, ids, draws = scramble(world.key, world.tick), world.ids, world.planned[2]
    for column in range(block.first, block.first + WIDTH):
        draws[np.uint64(column)] = uniform(key, ids[np.uint64(column)])
    return load(draws, block.first)


@kernel
def travel(world: World, block: Block, vx: Lanes, vy: Lanes) -> None:
    """Take a substep at a velocity."""
    put(world, VX, block, vx)
    put(world, VY, block, vy)
    put(world, X, block, block.x + vx * world.settings.dt)
    put(world, Y, block, block.y + vy * world.settings.dt)


@kernel
def walk(world: World, block: Block, control: Any) -> None:
    """The usual `move`: go at the planned velocity, and face that way."""
    vx, vy = get_next(world, block)
    travel(world, block, vx, vy)
    x, y = direction(vx, vy, get(world, HEADING_X, block), get(world, HEADING_Y, block))
    put(world, HEADING_X, block, x)
    put(world, HEADING_Y, block, y)


@kernel
def frame_due(batch: Batch, number: int, tick: int) -> int:
    """The frame of the film that shows a world at a tick, or -1 if none does."""
    if number > 0 or batch.film_stride == 0 or tick % batch.film_stride:
        return -1
    return int(tick // batch.film_stride - batch.ticks[0] // batch.film_stride - 1)


@kernel
def sort(team: Team, source: Array, side: int, space: Record, grid: Grid, scratch: Scratch) -> int:
    """Copy a table, sorted, to one side of the scratch; return the number of active walkers."""
    active = find_order(team, source, space, grid, scratch.sorting)
    first, last = share(team, len(scratch.sorting.order), WIDTH)
    if active == len(scratch.sorting.order) <= WIDTH:
        copy_block(source, scratch.tables[side], active)
    else:
        gather_columns(source, scratch.sorting.order, scratch.tables[side], first, last)
    old_ids, ids = scratch.ids[1 - side], scratch.ids[side]
    for k in range(np.uint64(first), np.uint64(last)):
        ids[k] = old_ids[np.uint32(scratch.sorting.order[k])]
    meet(team)
    return active


@kernel
def unsort(team: Team, world: World, scratch: Scratch, target: Array) -> None:
    """Copy the sorted table to one in the walkers' own order."""
    first, last = share(team, target.shape[1], WIDTH)
    columns = scratch.sorting.order
    if world.active == len(columns) <= WIDTH:
        copy_block(world.table, target, world.active)
    else:
        for column in range(first, last):
            columns[world.ids[column]] = column
        meet(team)
        gather_columns(world.table, columns, target, first, last)
    for i in range(first, last):
        target[X, i] = wrap(target[X, i], world.space.left, world.space.period_x)
        target[Y, i] = wrap(target[Y, i], world.space.bottom, world.space.period_y)
    meet(team)


@macro
def begin_world(team: Team, batch: Batch, scratch: Scratch, number: int) -> World:
    """Sort a world into side 0 of the scratch."""
    source, space = batch.walkers[number], local_copy(batch.spaces[number])
    first, last = share(team, source.shape[1], WIDTH)
    for i in range(first, last):
        scratch.ids[1, i] = i
    grid = lay_grid(space, source.shape[1], scratch.sorting.starts)
    active = sort(team, source, 0, space, grid, scratch)
    return World(
        number,
        scratch.tables[0],
        scratch.ids[0],
        scratch.planned,
        local_copy(batch.settings[number]),
        space,
        batch.walls[number if len(batch.walls) > 1 else 0],
        batch.keys[number],
        batch.ticks[number],
        grid,
        active,
        0.0,
        math.inf,
        batch.substeps,
    )


@macro
def later(
    world: World, scratch: Scratch, side: int, active: int, drift: float, stride: float
) -> World:
    """The same world one tick on."""
    number, _, _, planned, settings, space, walls, key, tick, grid, _, _, _, left = world
    table, ids = scratch.tables[side], scratch.ids[side]
    fixed, progress = (planned, settings, space, walls, key), (active, drift, stride, left - 1)
    return World(number, table, ids, *fixed, tick + 1, grid, *progress)


@kernel
def look_within(
    world: World, scratch: Scratch, first: int, reach: float, for_walkers: bool
) -> tuple[Block, Array, Array]:
    """The block from column `first` on, the walkers in reach if they are wanted, and the walls."""
    table, space, drift, found = world.table, world.space, world.drift, scratch.neighbours
    block, walkers = block_at(table, first, world.active, space, reach + drift), 0
    if for_walkers:
        walkers = find_neighbours(table, block, space, world.grid, reach, drift, found)
    walls = find_walls(world.walls, block, reach, scratch.near_walls)
    return block, found[:walkers], scratch.near_walls[:walls]


@kernel
def look_around(world: World, scratch: Scratch, first: int) -> tuple[Block, Nearby]:
    """The usual `look`: find everything in reach afresh."""
    block, walkers, walls = look_within(world, scratch, first, world.space.reach, True)
    return block, Nearby(walkers, walls, scratch.visible, None)


@kernel
def hide_behind_walls(world: World, block: Block, nearby: Nearby) -> None:
    """Fill `nearby.visible`: for each neighbour, the lanes that no opaque wall parts from it."""
    walkers, walls, visible, _ = nearby
    mark_visible(world.walls, walls, world.table, block, walkers, world.space.reach, visible)


@kernel
def _visit_blocks(
    team: Team, world: World, scratch: Scratch, control: Any, look: Look, visit: Visit
) -> None:
    low, high = share(team, world.active, WIDTH)
    for first in range(low, high, WIDTH):
        block, nearby = look(world, scratch, first)
        visit(world, block, nearby, control)
    meet(team)


@kernel
def survey(team: Team, batch: Batch, scratch: Scratch, results: Any, visit: Visit) -> None:
    """Show every block of every world to a kernel that only measures."""
    number = next_world(team, -1)
    while number < len(batch.walkers):
        world = begin_world(team, batch, scratch, number)
        _visit_blocks(team, world, scratch, results, look_around, visit)
        number = next_world(team, number)


@kernel
def hand_back(world: World, block: Block, values: Lanes, target: Array) -> None:
    """Write each lane to its walker's own place in an array."""
    store(world.planned[0], block.first, values)
    for k in range(np.uint64(block.first), np.uint64(min(block.first + WIDTH, world.active))):
        target[world.ids[k]] = world.planned[0, k]


@kernel
def move_all(
    team: Team, world: World, scratch: Scratch, control: Any, move: Callable[..., None]
) -> float:
    """Move everyone. Return the longest stride, or infinity if someone has left."""
    squared = splat(0.0)
    low, high = share(team, world.active, WIDTH)
    for first in range(low, high, WIDTH):
        block = bare_block(world.table, first, world.active)
        move(world, block, control)
        dx, dy = get(world, X, block) - block.x, get(world, Y, block) - block.y
        squared = maximum(squared, dx * dx + dy * dy)
        if to_bits(block.live & (get(world, ACTIVE, block) < 1.0)):
            squared = splat(math.inf)
    scratch.strides[team.rank * CACHE_LINE] = largest(squared)
    meet(team)
    longest = 0.0
    for rank in range(team.size):
        longest = max(longest, scratch.strides[rank * CACHE_LINE])
    return math.sqrt(longest)


@kernel
def simulate(
    team: Team,
    batch: Batch,
    scratch: Scratch,
    control: Any,
    look: Look,
    plan: Visit,
    move: Callable[[World, Block, Any], None],
) -> None:
    """Run all substeps of one step. `control` is handed to the model as it is."""
    if scratch.lists.law.address:
        scratch.lists.verdict[0] = LAW_IGNORED
    number = next_world(team, -1)
    while number < len(batch.walkers):
        world, side = begin_world(team, batch, scratch, number), 0
        waste = 0.0
        for remaining in range(batch.substeps - 1, -1, -1):
            _visit_blocks(team, world, scratch, control, look, plan)
            stride = move_all(team, world, scratch, control, move)
            active, drift = world.active, world.drift + stride
            waste += drift
            if remaining and waste > RESORT_WASTE * world.space.reach:
                side, drift, waste = 1 - side, 0.0, 0.0
                active = sort(team, world.table, side, world.space, world.grid, scratch)
            world = later(world, scratch, side, active, drift, stride)
            frame = frame_due(batch, number, world.tick)
            if frame >= 0:
                unsort(team, world, scratch, batch.film[frame])
        unsort(team, world, scratch, batch.walkers[number])
        number = next_world(team, number)
