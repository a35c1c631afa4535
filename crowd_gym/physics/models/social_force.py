"""The social force model: drive, repulsion, field of view, contact and friction.

The settings are those of `crowd_gym.envs.pedestrians.SocialForceSettings`.
"""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.laws import apply_law
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    PairLists,
    Scratch,
    World,
    get,
    hide_behind_walls,
    set_next,
    walk,
)
from crowd_gym.physics.engine.neighbours import Block, parting_offset_from
from crowd_gym.physics.engine.pairs import Felt, post_card, simulate_pairs
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.tiles import (
    BODIES,
    BODY,
    DISTANCE,
    GOAL,
    ON_FIRST,
    ON_SECOND,
    SPARE,
    TILE,
    VELOCITY,
    Pairs,
    cards_of,
    get_force,
    measure_bodies,
    offset_of,
    set_force,
    velocity_of,
)
from crowd_gym.physics.engine.walls import CLEARANCE, SOLID, face_wall, may_act, stop_at_walls
from crowd_gym.physics.rows import COMMON_ROWS, GOAL_X, GOAL_Y, GROUP, PACE, TURN, VX, VY
from crowd_gym.physics.simd.functions import LOG2_E, exp2, length
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    append_indices,
    count_from,
    from_bits,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    to_bits,
    where,
)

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
def _repulsion(settings: Record, spacing: Lanes, distance: Lanes, bodies: Lanes) -> Lanes:
    """A exp(-gap / B). The spacing is the distance, or the ellipse's semi-minor axis."""
    surfaces = bodies * (1.0 if settings.from_surface else 0.0)
    push = exp2((surfaces - spacing) * (LOG2_E / settings.repulsion_range))
    return where(distance < surfaces + settings.cutoff, settings.repulsion_strength * push, 0.0)


@kernel
def _circular(settings: Record, offset: Vector, distance: Lanes, bodies: Lanes) -> Vector:
    push = _repulsion(settings, distance, distance, bodies) * (1.0 / distance)
    return push * offset[0], push * offset[1]


@kernel
def _elliptical(
    settings: Record, offset: Vector, distance: Lanes, bodies: Lanes, velocity: Vector
) -> Vector:
    """The velocity is relative to the other walker's."""
    closing = velocity[0] * -settings.look_ahead, velocity[1] * -settings.look_ahead
    spacing, slope_x, slope_y = _ellipse(offset, distance, closing)
    push = _repulsion(settings, spacing, distance, bodies)
    return push * slope_x, push * slope_y


@kernel
def _heeded(
    settings: Record, view_cosine: float, force: Vector, to: Vector, goal: Vector
) -> Vector:
    """Weigh the force from someone in the unit direction `to` by its angle from the goal."""
    cosine = to[0] * goal[0] + to[1] * goal[1]
    smooth = 1.0 - (0.5 * settings.anisotropy) * (1.0 - cosine)
    weight = where(cosine >= view_cosine, smooth, smooth * settings.rear_weight)
    return weight * force[0], weight * force[1]


@kernel
def _view_cosine(settings: Record) -> float:
    return math.cos(math.radians(settings.view_angle / 2)) if settings.view_angle < 360 else -2.0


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
def _is_touching(settings: Record) -> bool:
    return bool(settings.contact_stiffness > 0 or settings.friction > 0)


@kernel
def _is_weighted(settings: Record) -> bool:
    return bool(settings.view_angle < 360 or settings.anisotropy > 0)


@kernel
def post(world: World, block: Block, lists: PairLists) -> None:
    """The `post` of `simulate_pairs`. Goals that change in every substep are set before it."""
    settings = world.settings
    radius = get(world, RADIUS, block)
    if to_bits(block.live & ((radius < settings.radius) | (radius > settings.radius))):
        lists.uneven[0] = True
    post_card(world, block, lists, BODY, (RADIUS, GROUP))
    if lists.law.reads_velocity or settings.look_ahead > 0 or _is_touching(settings):
        post_card(world, block, lists, VELOCITY, (VX, VY))
    if _is_weighted(settings):
        post_card(world, block, lists, GOAL, (GOAL_X, GOAL_Y))
    # Until a block has planned, these rows gather the matrix of its friction.
    for row in range(3 if settings.friction > 0 else 0):
        store(world.planned[row], block.first, 0.0)


@kernel
def _weigh(settings: Record, pairs: Pairs, is_mutual: bool) -> None:
    view_cosine = _view_cosine(settings)
    for k in range(0, pairs.size, WIDTH):
        (dx, dy), inverse = offset_of(pairs, k), 1.0 / load(pairs.rows, DISTANCE + k)
        x, y, (goal, other_goal) = dx * inverse, dy * inverse, cards_of(pairs, GOAL, k)
        force = get_force(pairs, ON_FIRST, k)
        other = (-force[0], -force[1]) if is_mutual else get_force(pairs, ON_SECOND, k)
        set_force(pairs, ON_FIRST, k, _heeded(settings, view_cosine, force, (-x, -y), goal))
        set_force(pairs, ON_SECOND, k, _heeded(settings, view_cosine, other, (x, y), other_goal))


@kernel
def _touch(world: World, pairs: Pairs, is_mutual: bool) -> None:
    rows, zero, touches = pairs.rows, splat(0.0), 0
    for k in range(0, pairs.size, WIDTH):
        distance = load(rows, DISTANCE + k)
        overlap = maximum(load(rows, BODIES + k) - distance, 0.0)
        touching = (overlap > 0.0) & (count_from(k) < pairs.size)
        if to_bits(touching):
            (dx, dy), (vx, vy), inverse = offset_of(pairs, k), velocity_of(pairs, k), 1.0 / distance
            normal, unloaded = (dx * inverse, dy * inverse), (zero, zero, zero, zero, zero)
            fx, fy, xx, xy, yy = _add_contact(unloaded, world.settings, overlap, normal, (-vx, -vy))
            x, y = get_force(pairs, ON_FIRST, k)
            set_force(pairs, ON_FIRST, k, (x + fx, y + fy))
            if not is_mutual:
                x, y = get_force(pairs, ON_SECOND, k)
                set_force(pairs, ON_SECOND, k, (x - fx, y - fy))
            store(rows, SPARE + k, xx)
            store(rows, SPARE + TILE + k, xy)
            store(rows, SPARE + 2 * TILE + k, yy)
            touches = append_indices(pairs.picked, touches, k, touching)
    for k in pairs.picked[: touches if world.settings.friction > 0 else 0]:
        for column in (pairs.firsts[k], pairs.seconds[k]):
            for row in range(3 if pairs.low <= column < pairs.high else 0):
                world.planned[row, column] += rows[np.uint64(SPARE + row * TILE + k)]


@kernel
def interact(world: World, pairs: Pairs) -> bool:
    """The `interact` of `simulate_pairs`: repulsion, weighed by the view, and then contact."""
    settings, rows, is_mutual = world.settings, pairs.rows, not pairs.lists.law.address
    measure_bodies(world, pairs)
    if pairs.lists.law.address:
        apply_law(pairs)
    elif settings.look_ahead > 0:
        for k in range(0, pairs.size, WIDTH):
            pair = offset_of(pairs, k), load(rows, DISTANCE + k), load(rows, BODIES + k)
            set_force(pairs, ON_FIRST, k, _elliptical(settings, *pair, velocity_of(pairs, k)))
    else:
        for k in range(0, pairs.size, WIDTH):
            pair = offset_of(pairs, k), load(rows, DISTANCE + k), load(rows, BODIES + k)
            set_force(pairs, ON_FIRST, k, _circular(settings, *pair))
    if _is_weighted(settings):
        _weigh(settings, pairs, is_mutual)
        is_mutual = False
    if _is_touching(settings):
        _touch(world, pairs, is_mutual)
    return is_mutual


@kernel
def _add_walls(load: Load, world: World, block: Block, walls: Array) -> tuple[Load, Lanes]:
    """Add the walls' forces. Also return the distance to the nearest."""
    clearance = splat(math.inf)
    settings, radius = world.settings, get(world, RADIUS, block)
    slip = -get(world, VX, block), -get(world, VY, block)
    # A stride is at most a radius, and the rest covers rounding.
    stop_reach = radius + 2 * CLEARANCE
    push_reach = stop_reach + settings.cutoff
    for edge in walls:
        if world.walls[SOLID, edge] and may_act(world.walls, edge, block, push_reach, stop_reach):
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
def _integrate(world: World, block: Block, load: Load, walls: Array, desired: Vector) -> None:
    """Plan the block's next velocity by semi-implicit Euler."""
    settings = world.settings
    load, clearance = _add_walls(load, world, block, walls)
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
    if to_bits(block.live & (speed > top_speed)):
        slowed = minimum(top_speed / speed, 1.0)
        vx, vy = vx * slowed, vy * slowed
    if to_bits(block.live & (speed * settings.dt + CLEARANCE > clearance)):
        vx, vy = stop_at_walls(world.walls, walls, block, vx, vy, settings.dt)
    set_next(world, block, vx, vy)


@kernel
def respond(world: World, block: Block, felt: Felt, desired: Vector) -> None:
    """End a `plan` of `simulate_pairs`: add the drive and the walls to the sum over the pairs."""
    grip, first = world.planned, block.first
    matrix = load(grip[0], first), load(grip[1], first), load(grip[2], first)
    _integrate(world, block, felt.force + matrix, felt.walls, desired)


@kernel
def accelerate(world: World, block: Block, nearby: Nearby, desired: Vector) -> None:
    """Like `respond`, for a kernel on `loop.simulate`. It takes each pair from both sides."""
    settings, table, zero = world.settings, world.table, splat(0.0)
    load, view_cosine = (zero, zero, zero, zero, zero), _view_cosine(settings)
    goal = get(world, GOAL_X, block), get(world, GOAL_Y, block)
    hide_behind_walls(world, block, nearby)
    for n, other in enumerate(nearby.walkers):
        dx, dy = offset = parting_offset_from(table, block, other)
        distance, bodies = length(dx, dy), get(world, RADIUS, block) + table[RADIUS, other]
        # A walker is 1e-15 from itself.
        distance = where(from_bits(nearby.visible[n]) & (distance > 1e-14), distance, 1e15)
        vx, vy = get(world, VX, block) - table[VX, other], get(world, VY, block) - table[VY, other]
        normal, overlap = (dx * (1.0 / distance), dy * (1.0 / distance)), bodies - distance
        if settings.look_ahead > 0:
            force = _elliptical(settings, offset, distance, bodies, (vx, vy))
        else:
            force = _circular(settings, offset, distance, bodies)
        if _is_weighted(settings):
            force = _heeded(settings, view_cosine, force, (-normal[0], -normal[1]), goal)
        load = load[0] + force[0], load[1] + force[1], load[2], load[3], load[4]
        if _is_touching(settings):
            load = _add_contact(load, settings, maximum(overlap, 0.0), normal, (-vx, -vy))
    _integrate(world, block, load, nearby.walls, desired)


@kernel
def _head_for_goal(world: World, block: Block, felt: Felt, control: None) -> None:
    respond(world, block, felt, desired_velocity(world, block))


@entry
def advance_social_force(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step in which each walker keeps to the direction in its goal rows."""
    simulate_pairs(team, batch, scratch, None, post, interact, _head_for_goal, walk)
