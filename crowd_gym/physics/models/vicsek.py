"""The Vicsek model: take the neighbours' mean heading, add noise, and move."""

import math

from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine import loop
from crowd_gym.physics.engine.loop import Batch, Nearby, Scratch, World, draw_uniform, get, put
from crowd_gym.physics.engine.neighbours import Block, inland, is_inland, offset_from
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.rows import HEADING_X, HEADING_Y, PACE, TURN
from crowd_gym.physics.simd.functions import cos_sin, direction, rotate
from crowd_gym.physics.simd.lanes import Lanes, splat, where

NOISE_KINDS = ("angular", "vectorial")
_VECTORIAL = NOISE_KINDS.index("vectorial")


@kernel
def _sum_headings(
    world: World, block: Block, nearby: Nearby, counted: bool
) -> tuple[Lanes, Lanes, Lanes]:
    table, squared_radius = world.table, splat(world.settings.radius**2)
    sum_x = sum_y = count = splat(0.0)
    for n in range(len(nearby.walkers)):
        other = nearby.walkers[n]
        dx, dy = offset_from(table, block, other)
        close = dx * dx + dy * dy <= squared_radius
        sum_x = where(close, sum_x + table[HEADING_X, other], sum_x)
        sum_y = where(close, sum_y + table[HEADING_Y, other], sum_y)
        if counted:
            count = where(close, count + 1.0, count)
    return sum_x, sum_y, count


@kernel
def _align(world: World, block: Block, nearby: Nearby, control: None) -> None:
    vectorial = world.settings.noise_kind == _VECTORIAL
    if is_inland(block) and not vectorial:
        x, y, count = _sum_headings(world, inland(block), nearby, False)
    else:
        x, y, count = _sum_headings(world, block, nearby, True)
    if vectorial:
        cos, sin = cos_sin(2 * math.pi * draw_uniform(world, block))
        x, y = x + world.settings.noise * count * cos, y + world.settings.noise * count * sin
    loop.set_next(world, block, x, y)


@kernel
def _turn_and_move(world: World, block: Block, control: None) -> None:
    settings = world.settings
    angle = settings.max_turn * get(world, TURN, block)
    if settings.noise_kind != _VECTORIAL:
        angle += settings.noise * (draw_uniform(world, block) - 0.5)
    x, y = loop.get_next(world, block)
    x, y = direction(x, y, get(world, HEADING_X, block), get(world, HEADING_Y, block))
    x, y = rotate(x, y, angle)
    put(world, HEADING_X, block, x)
    put(world, HEADING_Y, block, y)
    speed = settings.speed * (1.0 + get(world, PACE, block))
    loop.travel(world, block, speed * x, speed * y)


@entry
def advance_vicsek(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step, with the settings of `crowd_gym.envs.vicsek`."""
    loop.simulate(team, batch, scratch, None, loop.look_around, _align, _turn_and_move)
