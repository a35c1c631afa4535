"""Walkers on a floor plan: they follow routes, wait at gates, cross lines, arrive and leave."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    Scratch,
    World,
    get,
    get_next,
    look_around,
    put,
    set_next,
    simulate,
    walk,
)
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.pairs import Felt, simulate_pairs
from crowd_gym.physics.engine.random import scramble
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.collision_free import SPEED_MODEL_ROWS, TO_GO, steer
from crowd_gym.physics.models.social_force import (
    RADIUS,
    Vector,
    desired_velocity,
    interact,
    post,
    respond,
)
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, VX, VY, X, Y
from crowd_gym.physics.simd.functions import clip
from crowd_gym.physics.simd.lanes import WIDTH, Lanes, Mask, absolute, minimum, to_bits, where

EXIT, SETS_OFF, LEFT_AT = range(SPEED_MODEL_ROWS, SPEED_MODEL_ROWS + 3)
"""Rows: the number of a walker's exit, when it starts to walk, and when it left (or zero)."""
WAYFINDING_ROWS = SPEED_MODEL_ROWS + 3
BRAKING_M = 0.6
"""Walkers slow to a halt over this distance before a shut gate."""
_TRIES_PER_ARRIVAL = 12
_LAST_IN_RANK_M = 1e6


class Guide(NamedTuple):
    """What the kernels know of a plan. A segment is a start, a unit vector and a length."""

    routes: Array
    """(exits, rows, columns, 3): the direction to go, zero in the exit, and the distance."""
    raster: Array
    """Left, bottom, and cells per metre."""
    gates: Array
    """(gates, 6): a segment and its cycle."""
    shut_shares: Array
    """(worlds, gates): the share of each cycle for which a gate is shut."""
    lines: Array
    """(lines, 5): segments."""
    first_crossed: Array
    """(worlds, lines, walkers): the time of the first crossing, or zero."""
    passages: Array
    """(worlds, lines, walkers): crossings from left to right, less those back."""


@kernel
def _frame(segment: Array, x: Lanes, y: Lanes) -> Vector:
    """Coordinates along a segment, and out to its left."""
    dx, dy = x - segment[0], y - segment[1]
    return dx * segment[2] + dy * segment[3], dy * segment[2] - dx * segment[3]


@kernel
def _crosses(segment: Array, block: Block, x: Lanes, y: Lanes) -> tuple[Mask, Mask]:
    """Whose stride to (x, y) crosses a segment, and who began on its left."""
    (along, out), (next_along, next_out) = _frame(segment, block.x, block.y), _frame(segment, x, y)
    on_left = out > 0.0
    swaps = (on_left & (next_out <= 0.0)) | (~on_left & (next_out > 0.0))
    meets = along + (next_along - along) * (out / (out - next_out))
    return block.live & swaps & (meets >= 0.0) & (meets <= segment[4]), on_left


@kernel
def _is_shut(world: World, guide: Guide, gate: int) -> bool:
    phase = (world.tick + 0.5) * world.settings.dt / guide.gates[gate, 5]
    return bool(phase - np.floor(phase) < guide.shut_shares[world.number, gate])


@kernel
def _desired(world: World, block: Block, guide: Guide) -> Vector:
    """The desired velocity, which is zero before a walker sets off and at a shut gate."""
    vx, vy = desired_velocity(world, block)
    scale = where(get(world, SETS_OFF, block) > (world.tick + 0.5) * world.settings.dt, 0.0, 1.0)
    for gate in range(len(guide.gates)):
        if _is_shut(world, guide, gate):
            segment = guide.gates[gate]
            along, out = _frame(segment, block.x, block.y)
            nearing = (vy * segment[2] - vx * segment[3]) * out < 0.0
            room = clip((absolute(out) - get(world, RADIUS, block)) * (1 / BRAKING_M), 0.0, 1.0)
            held = nearing & (along >= 0.0) & (along <= segment[4])
            scale = minimum(scale, where(held, room, 1.0))
    return vx * scale, vy * scale


@kernel
def _stop_at_gates(world: World, block: Block, guide: Guide) -> None:
    for gate in range(len(guide.gates)):
        if _is_shut(world, guide, gate):
            (vx, vy), dt = get_next(world, block), world.settings.dt
            barred, _ = _crosses(guide.gates[gate], block, block.x + vx * dt, block.y + vy * dt)
            set_next(world, block, where(barred, 0.0, vx), where(barred, 0.0, vy))


@kernel
def _count_crossings(world: World, block: Block, guide: Guide, now: float) -> None:
    for line in range(len(guide.lines)):
        x, y = get(world, X, block), get(world, Y, block)
        crossing, on_left = _crosses(guide.lines[line], block, x, y)
        for lane in range(WIDTH if to_bits(crossing) else 0):
            if to_bits(crossing) >> lane & 1:
                at = world.number, line, world.ids[block.first + lane]
                guide.passages[at] += 1 if to_bits(on_left) >> lane & 1 else -1
                if guide.first_crossed[at] == 0:
                    guide.first_crossed[at] = now


@kernel
def _follow_routes(world: World, block: Block, guide: Guide, now: float) -> None:
    """Look up each walker's next direction, or let it leave."""
    table, routes = world.table, guide.routes
    left, bottom, per_length = guide.raster[0], guide.raster[1], guide.raster[2]
    _, rows, columns, _ = routes.shape
    # The goal's rows hold the cell for a moment, so that the lanes do the arithmetic.
    put(world, GOAL_X, block, clip((get(world, X, block) - left) * per_length, 0.0, columns - 1))
    put(world, GOAL_Y, block, clip((get(world, Y, block) - bottom) * per_length, 0.0, rows - 1))
    for i in range(np.uint32(block.first), np.uint32(min(block.first + WIDTH, world.active))):
        way = routes[
            np.uint32(table[EXIT, i]), np.uint32(table[GOAL_Y, i]), np.uint32(table[GOAL_X, i])
        ]
        table[GOAL_X, i], table[GOAL_Y, i], table[TO_GO, i] = way[0], way[1], way[2]
        if table[SETS_OFF, i] >= now:
            # Those who have yet to set off rank last, so that others may squeeze past them.
            table[TO_GO, i] += _LAST_IN_RANK_M
        elif way[0] == 0 and way[1] == 0:
            table[ACTIVE, i], table[LEFT_AT, i], table[VX, i], table[VY, i] = 0, now, 0, 0


@kernel
def _move(world: World, block: Block, guide: Guide) -> None:
    now = (world.tick + 1) * world.settings.dt
    _stop_at_gates(world, block, guide)
    walk(world, block, guide)
    _count_crossings(world, block, guide, now)
    _follow_routes(world, block, guide, now)


@kernel
def _plan_by_speed(world: World, block: Block, nearby: Nearby, guide: Guide) -> None:
    steer(world, block, nearby, _desired(world, block, guide))


@kernel
def _plan_by_force(world: World, block: Block, felt: Felt, guide: Guide) -> None:
    respond(world, block, felt, _desired(world, block, guide))


@entry
def advance_collision_free(team: Team, batch: Batch, scratch: Scratch, guide: Guide) -> None:
    simulate(team, batch, scratch, guide, look_around, _plan_by_speed, _move)


@entry
def advance_social_force(team: Team, batch: Batch, scratch: Scratch, guide: Guide) -> None:
    simulate_pairs(team, batch, scratch, guide, post, interact, _plan_by_force, _move)


@kernel
def _is_vacant(table: Array, spot: Array, radius: float) -> bool:
    touching = 0
    for j in range(table.shape[1]):
        squared = (table[X, j] - spot[0]) ** 2 + (table[Y, j] - spot[1]) ** 2
        touching += (squared < (radius + table[RADIUS, j]) ** 2) & (table[ACTIVE, j] > 0)
    return touching == 0


@entry
def admit(
    walkers: Array, keys: Array, ticks: Array, dt: float, first: int, spots: Array, entered: Array
) -> None:
    """Let in, in turn, those of an inflow who are due and find room on one of its spots.

    The inflow's walkers are in the columns from `first` on. `entered` (worlds, 2) holds how many
    have come in, and how many there are.
    """
    for world in range(len(walkers)):
        table, tries = walkers[world], 0
        stream = scramble(scramble(keys[world], ticks[world]), first)
        while entered[world, 0] < entered[world, 1] and tries < _TRIES_PER_ARRIVAL:
            i = first + entered[world, 0]
            if table[SETS_OFF, i] > (ticks[world] + 0.5) * dt:
                break
            spot = spots[scramble(stream, i * _TRIES_PER_ARRIVAL + tries) % np.uint64(len(spots))]
            tries += 1
            if _is_vacant(table, spot, table[RADIUS, i]):
                table[X, i], table[Y, i], table[ACTIVE, i] = spot[0], spot[1], 1
                entered[world, 0] += 1
                tries = 0
