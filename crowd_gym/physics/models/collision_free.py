"""The collision-free speed model of Tordeux, Chraibi and Seyfried, with ways out of stand-offs.

A walker goes along e = u / |u| at min(v0, (s - l) / T), where u is its route's direction plus
exponential repulsions, and s the distance to the nearest body in its way. The settings are those
of `CrowdEvacuation-v0`, whose page in the manual has the equations.
"""

import math

from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import Nearby, World, get, hide_behind_walls, put, set_next
from crowd_gym.physics.engine.neighbours import Block, inland, parting_offset_from
from crowd_gym.physics.engine.walls import CLEARANCE, face_wall, stop_at_walls
from crowd_gym.physics.models.social_force import PEDESTRIAN_ROWS, RADIUS, Vector
from crowd_gym.physics.rows import GOAL_X, GOAL_Y
from crowd_gym.physics.simd.functions import LOG2_E, clip, direction, exp2, length
from crowd_gym.physics.simd.lanes import (
    Lanes,
    absolute,
    from_bits,
    maximum,
    minimum,
    splat,
    to_bits,
    where,
)

TO_GO, LEAST_TO_GO, STALLED = range(PEDESTRIAN_ROWS, PEDESTRIAN_ROWS + 3)
"""Rows: the length of a walker's route, its record, and the seconds spent getting nowhere."""
SPEED_MODEL_ROWS = PEDESTRIAN_ROWS + 3
STALL_SHARE = 0.1
"""Bettering the record at less than this share of the desired speed is getting nowhere."""
FRESH_START_M = 2.0
"""Whoever is this far behind their record has changed their mind, and starts a new one."""
KEEP_RIGHT_M = 0.05
"""An oncoming walker less than this far to the right is still passed on the right."""
QUEUEING_M = 0.5
"""Whoever is within this gap of someone who leads the same way is in a queue, not a stand-off."""
SAME_SPOT_M = 0.01
"""Walkers who are this close don't block each other, or a pile could only peel off one by one."""
GRAZING_M = 0.12
"""A wall closer than this to a centre pushes back too: a route's cell may be on its far side."""


@kernel
def _share(world: World, block: Block, other: int, girth: Lanes) -> Lanes:
    """How much someone counts: `girth` if they have further to go, else in full.

    This ranks everyone, so the first in any stand-off always gets out of it.
    """
    return where(get(world, TO_GO, block) <= world.table[TO_GO, other], girth, 1.0)


@kernel
def _from_walkers(
    world: World, block: Block, nearby: Nearby, wish: Vector, girth: Lanes, squeezing: bool
) -> Vector:
    """The sum of the repulsions and the sidesteps."""
    table, settings, reach = world.table, world.settings, world.space.reach
    radius, (wish_x, wish_y) = get(world, RADIUS, block), wish
    steepness, rear = -LOG2_E / settings.avoid_range, splat(0.5 * settings.rear_discount)
    sum_x = sum_y = leftwards = splat(0.0)
    for n in range(len(nearby.walkers)):
        other = nearby.walkers[n]
        dx, dy = parting_offset_from(table, block, other)
        distance = length(dx, dy)
        inverse = where(from_bits(nearby.visible[n]) & (distance < reach), 1.0 / distance, 0.0)
        if squeezing:
            inverse *= _share(world, block, other, girth)
        ahead = -(dx * wish_x + dy * wish_y) * inverse
        gap = distance - (radius + table[RADIUS, other])
        push = ((1.0 - rear) + rear * ahead) * inverse * exp2(gap * steepness)
        sum_x, sum_y = sum_x + push * dx, sum_y + push * dy
        oncoming = maximum(-(wish_x * table[GOAL_X, other] + wish_y * table[GOAL_Y, other]), 0.0)
        urge = oncoming * maximum(ahead, 0.0) * (reach - distance)
        leftwards += where(wish_x * dy - wish_y * dx > KEEP_RIGHT_M, urge, -urge)
    leftwards *= settings.sidestep / reach
    return (
        sum_x * settings.avoid_strength - leftwards * wish_y,
        sum_y * settings.avoid_strength + leftwards * wish_x,
    )


@kernel
def _from_walls(
    world: World, block: Block, nearby: Nearby, wish: Vector, girth: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The sum of the walls' repulsions, and the distance to the nearest."""
    settings, radius = world.settings, get(world, RADIUS, block) * (0.5 + 0.5 * girth)
    sum_x = sum_y = splat(0.0)
    clearance = splat(math.inf)
    for edge in nearby.walls:
        distance, nx, ny, pushed = face_wall(world.walls, edge, block)
        clearance = minimum(clearance, distance)
        push = exp2((radius - distance) * (LOG2_E / settings.wall_avoid_range))
        push = where(pushed & (distance < world.space.reach), push, 0.0)
        sum_x, sum_y = sum_x + push * nx, sum_y + push * ny
    # Walls only deflect. Otherwise two jambs could hold a lone walker out of a narrow door.
    back = minimum(sum_x * wish[0] + sum_y * wish[1], 0.0)
    back *= clip(clearance * (2 / GRAZING_M) - 1.0, 0.0, 1.0)
    strength = settings.wall_avoid_strength
    return (sum_x - back * wish[0]) * strength, (sum_y - back * wish[1]) * strength, clearance


@kernel
def _headway(
    world: World,
    block: Block,
    nearby: Nearby,
    way: Vector,
    wish: Vector,
    girth: Lanes,
    squeezing: bool,
) -> Lanes:
    """The least gap to a body that is ahead, and not clear to one side."""
    table, radius, reach = world.table, get(world, RADIUS, block), world.space.reach
    least = splat(math.inf)
    # Whoever is being pushed back doesn't squeeze into those behind.
    advancing = way[0] * wish[0] + way[1] * wish[1] > 0.0
    for n in range(len(nearby.walkers)):
        other = nearby.walkers[n]
        dx, dy = parting_offset_from(table, block, other)
        distance, bodies = length(dx, dy), radius + table[RADIUS, other]
        if squeezing:
            in_front = dx * wish[0] + dy * wish[1] < 0.0
            bodies *= where(in_front | advancing, _share(world, block, other, girth), 1.0)
        in_way = (dx * way[0] + dy * way[1] < 0.0) & (absolute(dx * way[1] - dy * way[0]) < bodies)
        seen = from_bits(nearby.visible[n]) & (distance < reach) & (distance > SAME_SPOT_M)
        least = minimum(least, where(in_way & seen, distance - bodies, math.inf))
    return least


@kernel
def _find_way(
    world: World, block: Block, nearby: Nearby, wish: Vector, girth: Lanes, squeezing: bool
) -> tuple[Vector, Lanes, Lanes, Lanes]:
    """The direction e, the size of u, the headway, and the distance to the nearest wall."""
    crowd_x, crowd_y = _from_walkers(world, block, nearby, wish, girth, squeezing)
    wall_x, wall_y, clearance = _from_walls(world, block, nearby, wish, girth)
    x, y = wish[0] + crowd_x + wall_x, wish[1] + crowd_y + wall_y
    way = direction(x, y, wish[0], wish[1])
    headway = _headway(world, block, nearby, way, wish, girth, squeezing)
    return way, length(x, y), headway, clearance


@kernel
def _lose_patience(world: World, block: Block, free_speed: Lanes) -> Lanes:
    """Update the time spent getting nowhere. Return the girth, which that takes from 1 to 0."""
    to_go, record = get(world, TO_GO, block), get(world, LEAST_TO_GO, block)
    gained, patience = maximum(record - to_go, 0.0), world.settings.patience
    stalled = get(world, STALLED, block) + world.settings.dt - gained / (STALL_SHARE * free_speed)
    afresh = (free_speed < 1e-3) | (to_go > record + FRESH_START_M)
    stalled = where(afresh, 0.0, clip(stalled, 0.0, 3 * patience))
    put(world, STALLED, block, stalled)
    put(world, LEAST_TO_GO, block, where(afresh, to_go, minimum(to_go, record)))
    return clip(2.0 - stalled * (1 / patience), 0.0, 1.0)


@kernel
def _spare_queues(world: World, block: Block, nearby: Nearby, wish: Vector, girth: Lanes) -> Lanes:
    """Give their full girth back to those in a queue: only its head squeezes."""
    table, to_go, radius = world.table, get(world, TO_GO, block), get(world, RADIUS, block)
    for n in range(len(nearby.walkers)):
        other = nearby.walkers[n]
        dx, dy = parting_offset_from(table, block, other)
        near = length(dx, dy) < minimum(radius * 2.0 + QUEUEING_M, world.space.reach)
        same_way = wish[0] * table[GOAL_X, other] + wish[1] * table[GOAL_Y, other] > 0.0
        leads = from_bits(nearby.visible[n]) & near & same_way & (to_go > table[TO_GO, other])
        girth = where(leads, 1.0, girth)
    return girth


@kernel
def steer(world: World, block: Block, nearby: Nearby, desired: Vector) -> None:
    """Plan the block's next velocity, in a world with no periodic edge."""
    settings, block = world.settings, inland(block)
    hide_behind_walls(world, block, nearby)
    wish = direction(desired[0], desired[1], get(world, GOAL_X, block), get(world, GOAL_Y, block))
    free_speed = length(desired[0], desired[1])
    girth = _lose_patience(world, block, free_speed)
    if to_bits(block.live & (girth < 1.0)):
        girth = _spare_queues(world, block, nearby, wish, girth)
    # Each call is compiled on its own, and few blocks need the first.
    if to_bits(block.live & (girth < 1.0)):
        way, resolve, headway, clearance = _find_way(world, block, nearby, wish, girth, True)
    else:
        way, resolve, headway, clearance = _find_way(world, block, nearby, wish, girth, False)
    # At most a radius a substep: a walker can then only reach walls that it knows of.
    top_speed = minimum(free_speed, get(world, RADIUS, block) * (1 / settings.dt))
    speed = clip(headway * (1 / settings.time_gap), 0.0, top_speed)
    speed *= 1.0 - settings.hesitation * maximum(1.0 - resolve, 0.0)
    vx, vy = speed * way[0], speed * way[1]
    if to_bits(speed * settings.dt + CLEARANCE > clearance):
        vx, vy = stop_at_walls(world.walls, nearby.walls, block, vx, vy, settings.dt)
    set_next(world, block, vx, vy)
