"""Self-propelled soft discs, whose polarity relaxes towards the way they actually move."""

import math

from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    PairLists,
    Scratch,
    World,
    get,
    get_next,
    put,
    set_next,
    travel,
)
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.pairs import Felt, simulate_pairs
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.tiles import DISTANCE, ON_FIRST, Pairs, offset_of, set_force
from crowd_gym.physics.engine.walls import face_wall, stop_at_walls
from crowd_gym.physics.rows import HEADING_X, HEADING_Y, PACE, TURN, VX, VY
from crowd_gym.physics.simd.functions import atan2, length, rotate
from crowd_gym.physics.simd.lanes import WIDTH, load, maximum, minimum, splat, where


@kernel
def _post(world: World, block: Block, lists: PairLists) -> None:
    """Discs show each other nothing but their places."""


@kernel
def _overlap(world: World, pairs: Pairs) -> bool:
    """A linear spring between discs that overlap. `_push` multiplies by its stiffness."""
    diameter = splat(2 * world.settings.radius)
    for k in range(0, pairs.size, WIDTH):
        (dx, dy), distance = offset_of(pairs, k), load(pairs.rows, DISTANCE + k)
        push = maximum(diameter / distance - 1.0, 0.0)
        set_force(pairs, ON_FIRST, k, (push * dx, push * dy))
    return True


@kernel
def _push(world: World, block: Block, felt: Felt, control: None) -> None:
    settings, (x, y) = world.settings, felt.force
    for edge in felt.walls:
        distance, nx, ny, pushed = face_wall(world.walls, edge, block)
        overlap = where(pushed, maximum(settings.radius - distance, 0.0), 0.0)
        x, y = x + overlap * nx, y + overlap * ny
    drive = settings.drive * (1.0 + get(world, PACE, block))
    kept = 1 - settings.velocity_damping * settings.dt
    force_x = drive * get(world, HEADING_X, block) + settings.stiffness * x
    force_y = drive * get(world, HEADING_Y, block) + settings.stiffness * y
    vx = kept * get(world, VX, block) + settings.dt * force_x
    vy = kept * get(world, VY, block) + settings.dt * force_y
    if len(felt.walls):
        # At most a radius a substep: a walker can then only reach walls that it knows of.
        slowed = minimum((settings.radius / settings.dt) / length(vx, vy), 1.0)
        vx, vy = stop_at_walls(
            world.walls, felt.walls, block, vx * slowed, vy * slowed, settings.dt
        )
    set_next(world, block, vx, vy)


@kernel
def _move_and_turn(world: World, block: Block, control: None) -> None:
    settings = world.settings
    vx, vy = get_next(world, block)
    travel(world, block, vx, vy)
    x, y = get(world, HEADING_X, block), get(world, HEADING_Y, block)
    # The exact decay over a substep, which is stable at any damping.
    relaxed = 1.0 - math.exp(-1.0 * settings.polarity_damping * settings.dt)
    angle = relaxed * atan2(x * vy - y * vx, x * vx + y * vy)
    x, y = rotate(x, y, angle + (settings.turn_rate * settings.dt) * get(world, TURN, block))
    # One Newton step keeps the polarity a unit vector.
    correction = 1.5 - 0.5 * (x * x + y * y)
    put(world, HEADING_X, block, x * correction)
    put(world, HEADING_Y, block, y * correction)


@entry
def advance_soft_discs(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step, with the settings of `crowd_gym.envs.aimless`."""
    simulate_pairs(team, batch, scratch, None, _post, _overlap, _push, _move_and_turn)
