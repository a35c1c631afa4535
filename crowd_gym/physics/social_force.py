"""The social force model: drive, repulsion, field of view, contact and friction.

The settings are those of `crowd_gym.envs.pedestrians.SocialForceSettings`.
"""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine import (
    Batch,
    Nearby,
    Scratch,
    World,
    get,
    hide_behind_walls,
    set_next,
    simulate,
    walk,
)
from crowd_gym.physics.functions import LOG2_E, exp2, length
from crowd_gym.physics.lanes import Lanes, from_bits, maximum, minimum, splat, sqrt, to_bits, where
from crowd_gym.physics.neighbours import Block, inland, is_inland, parting_offset_from
from crowd_gym.physics.rows import COMMON_ROWS, GOAL_X, GOAL_Y, PACE, TURN, VX, VY
from crowd_gym.physics.threads import Team
from crowd_gym.physics.walls import CLEARANCE, SOLID, face_wall, stop_at_walls

RADIUS, DESIRED_SPEED = COMMON_ROWS, COMMON_ROWS + 1
PEDESTRIAN_ROWS = COMMON_ROWS + 2
ELLIPSE_SOFTENING_M = 0.05
"""Added in quadrature to the ellipse's semi-minor axis, where the force is singular at zero."""

Vector = tuple[Lanes, Lanes]
Load = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""A force (x, y), and the matrix (xx, xy, yy) of its friction against the walker's velocity."""


@kernel
def desired_velocity(world: World, block: Block) -> Vector:
    """Each walker's own speed towards its goal, with its control added along and across."""
    speed = get(world, DESIRED_SPEED, block)
    forward, left = speed * (1.0 + get(world, PACE, block)), speed * get(world, TURN, block)
    x, y = get(world, GOAL_X, block), get(world, GOAL_Y, block)
    return forward * x - left * y, forward * y + left * x


@kernel
def _ellipse(offset: Vector, distance: Lanes, closing: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """The semi-minor axis b, and its gradient in the offset."""
    dx, dy = offset
    ahead_x, ahead_y = dx - closing[0], dy - closing[1]
    ahead = length(ahead_x, ahead_y)
    # (|d| + |d - y|)^2 - |y|^2, multiplied out so that large terms don't cancel.
    squared = 0.5 * maximum(distance * ahead + dx * ahead_x + dy * ahead_y, 0.0)
    b = sqrt(squared + ELLIPSE_SOFTENING_M**2)
    scale = (distance + ahead) / (4.0 * b)
    return b, scale * (dx / distance + ahead_x / ahead), scale * (dy / distance + ahead_y / ahead)


@kernel
def _attention(settings: Record, view_cosine: float, cosine: Lanes) -> Lanes:
    """The weight of someone at an angle from the direction of the goal."""
    smooth = 1.0 - (0.5 * settings.anisotropy) * (1.0 - cosine)
    return where(cosine >= view_cosine, smooth, smooth * settings.rear_weight)


@kernel
def _add_contact(
    load: Load, settings: Record, overlap: Lanes, normal: Vector, slip: Vector
) -> Load:
    """Add the body force, and friction against the other's relative velocity."""
    fx, fy, xx, xy, yy = load
    nx, ny = normal
    push, grip = overlap * settings.contact_stiffness, overlap * settings.friction
    grip_x, grip_y = -ny * grip, nx * grip
    sliding = nx * slip[1] - ny * slip[0]
    fx, fy = fx + push * nx + sliding * grip_x, fy + push * ny + sliding * grip_y
    return fx, fy, xx - grip_x * ny, xy + grip_x * nx, yy + grip_y * nx


@kernel
def _from_walkers(world: World, block: Block, nearby: Nearby) -> Load:
    settings = world.settings
    hide_behind_walls(world, block, nearby)
    touching = _is_touching(settings)
    weighted, elliptical = (
        settings.view_angle < 360 or settings.anisotropy > 0,
        settings.look_ahead > 0,
    )
    # Each call is compiled on its own, without the terms that a constant turns off.
    if weighted or elliptical or not is_inland(block):
        return _sum_pairs(world, block, nearby, touching, weighted, elliptical)
    if touching:
        return _sum_pairs(world, inland(block), nearby, True, False, False)
    return _sum_pairs(world, inland(block), nearby, False, False, False)


@kernel
def _is_touching(settings: Record) -> bool:
    return bool(settings.contact_stiffness > 0 or settings.friction > 0)


@kernel
def _sum_pairs(
    world: World, block: Block, nearby: Nearby, touching: bool, weighted: bool, elliptical: bool
) -> Load:
    table, settings = world.table, world.settings
    vx, vy, radius = get(world, VX, block), get(world, VY, block), get(world, RADIUS, block)
    goal_x, goal_y = get(world, GOAL_X, block), get(world, GOAL_Y, block)
    steepness, look_ahead = -LOG2_E / settings.repulsion_range, settings.look_ahead
    surface = splat(1.0 if settings.from_surface else 0.0)
    has_view = weighted and settings.view_angle < 360
    view_cosine = math.cos(math.radians(settings.view_angle / 2)) if has_view else -2.0

    sum_x = sum_y = splat(0.0)
    contacts = (splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0))
    for n in range(len(nearby.walkers)):
        other, visible = nearby.walkers[n], from_bits(nearby.visible[n])
        dx, dy = parting_offset_from(table, block, other)
        distance = length(dx, dy)
        inverse = 1.0 / distance
        bodies = radius + table[RADIUS, other]
        felt = visible & (distance < surface * bodies + settings.cutoff)
        slip = table[VX, other] - vx, table[VY, other] - vy
        spacing, slope_x, slope_y, weight = distance, dx, dy, where(felt, inverse, 0.0)
        if elliptical:
            closing = slip[0] * look_ahead, slip[1] * look_ahead
            spacing, slope_x, slope_y = _ellipse((dx, dy), distance, closing)
            weight = where(felt, 1.0, 0.0)
        if weighted:
            weight *= _attention(settings, view_cosine, -(dx * goal_x + dy * goal_y) * inverse)
        push = weight * exp2(spacing * steepness - bodies * (surface * steepness))
        sum_x, sum_y = sum_x + push * slope_x, sum_y + push * slope_y
        # Most neighbours touch nobody in the block. A walker is 1e-15 from itself.
        if touching and to_bits((distance < bodies) & (distance > 1e-14)):
            overlap = where(visible, maximum(bodies - distance, 0.0), 0.0)
            contacts = _add_contact(contacts, settings, overlap, (dx * inverse, dy * inverse), slip)
    fx, fy, xx, xy, yy = contacts
    strength = settings.repulsion_strength
    return fx + strength * sum_x, fy + strength * sum_y, xx, xy, yy


@kernel
def _add_walls(load: Load, world: World, block: Block, nearby: Nearby) -> tuple[Load, Lanes]:
    """Add the walls' forces. Also return the distance to the nearest."""
    clearance = splat(math.inf)
    settings, radius = world.settings, get(world, RADIUS, block)
    slip = -get(world, VX, block), -get(world, VY, block)
    for edge in nearby.walls:
        if world.walls[SOLID, edge]:
            distance, nx, ny, pushed = face_wall(world.walls, edge, block)
            clearance = minimum(clearance, distance)
            gap = distance - radius if settings.from_surface else distance
            push = settings.wall_strength * exp2(gap * (-LOG2_E / settings.wall_range))
            push = where(pushed & (gap < settings.cutoff), push, 0.0)
            load = (load[0] + push * nx, load[1] + push * ny, load[2], load[3], load[4])
            if _is_touching(settings):
                overlap = where(pushed, maximum(radius - distance, 0.0), 0.0)
                load = _add_contact(load, settings, overlap, (nx, ny), slip)
    return load, clearance


@kernel
def accelerate(world: World, block: Block, nearby: Nearby, desired: Vector) -> None:
    """Plan the block's next velocity by semi-implicit Euler."""
    settings = world.settings
    load, clearance = _add_walls(_from_walkers(world, block, nearby), world, block, nearby)
    fx, fy, xx, xy, yy = load
    vx, vy = get(world, VX, block), get(world, VY, block)
    per_force, relaxed = settings.dt / settings.mass, settings.dt / settings.relaxation_time
    change_x = (desired[0] - vx) * relaxed + fx * per_force
    change_y = (desired[1] - vy) * relaxed + fy * per_force
    if settings.friction > 0:
        # Friction in a crush is too stiff for an explicit step, so it acts on the new velocity.
        xx, xy, yy = 1.0 + xx * per_force, xy * per_force, 1.0 + yy * per_force
        inverse = 1.0 / maximum(xx * yy - xy * xy, 1.0)
        change_x, change_y = (
            (yy * change_x - xy * change_y) * inverse,
            (xx * change_y - xy * change_x) * inverse,
        )
    vx, vy = vx + change_x, vy + change_y
    # At most a radius a substep: a walker can then only reach walls that it knows of.
    top_speed = get(world, RADIUS, block) * (1 / settings.dt)
    if settings.speed_cap > 0:
        top_speed = minimum(top_speed, get(world, DESIRED_SPEED, block) * settings.speed_cap)
    speed = length(vx, vy)
    if to_bits(speed > top_speed):
        slowed = minimum(top_speed / speed, 1.0)
        vx, vy = vx * slowed, vy * slowed
    if to_bits(speed * settings.dt + CLEARANCE > clearance):
        vx, vy = stop_at_walls(world.walls, nearby.walls, block, vx, vy, settings.dt)
    set_next(world, block, vx, vy)


@kernel
def _head_for_goal(world: World, block: Block, nearby: Nearby, control: None) -> None:
    accelerate(world, block, nearby, desired_velocity(world, block))


@entry
def advance_social_force(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step in which each walker keeps to the direction in its goal rows."""
    simulate(team, batch, scratch, None, _head_for_goal, walk)
