"""The social force model: drive, repulsion, field of view, contact and friction.

The settings are those of `crowd_gym.envs.pedestrians.SocialForceSettings`.
"""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    Partners,
    Scratch,
    World,
    get,
    hide_behind_walls,
    set_next,
    simulate,
    walk,
)
from crowd_gym.physics.engine.neighbours import Block, inland, is_inland, parting_offset_from
from crowd_gym.physics.engine.partners import look_for_partners, meet_partners, post_cards
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.walls import CLEARANCE, SOLID, face_wall, stop_at_walls
from crowd_gym.physics.rows import COMMON_ROWS, GOAL_X, GOAL_Y, PACE, TURN, VX, VY
from crowd_gym.physics.simd.functions import LOG2_E, exp2, length
from crowd_gym.physics.simd.lanes import (
    ALL_LANES,
    Lanes,
    Mask,
    from_bits,
    gather,
    maximum,
    minimum,
    splat,
    sqrt,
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
Sums = tuple[Lanes, Lanes, Load]
"""The repulsion (x, y) over its strength, and the load of the contacts."""
Other = tuple[Vector, Lanes, Vector, Mask]
"""For each lane, the offset from another walker, its radius and velocity, and whether it counts."""


class Terms(NamedTuple):
    """Which parts of the pair force are on."""

    touching: bool
    weighted: bool
    elliptical: bool
    view_cosine: float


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
def _is_touching(settings: Record) -> bool:
    return bool(settings.contact_stiffness > 0 or settings.friction > 0)


@kernel
def _add_pair(sums: Sums, world: World, block: Block, terms: Terms, other: Other) -> Sums:
    settings, (sum_x, sum_y, contacts) = world.settings, sums
    (dx, dy), other_radius, (other_vx, other_vy), met = other
    steepness = -LOG2_E / settings.repulsion_range
    surface = splat(1.0 if settings.from_surface else 0.0)
    distance = length(dx, dy)
    inverse = 1.0 / distance
    bodies = get(world, RADIUS, block) + other_radius
    felt = met & (distance < surface * bodies + settings.cutoff)
    slip = other_vx - get(world, VX, block), other_vy - get(world, VY, block)
    spacing, slope_x, slope_y, weight = distance, dx, dy, where(felt, inverse, 0.0)
    if terms.elliptical:
        closing = slip[0] * settings.look_ahead, slip[1] * settings.look_ahead
        spacing, slope_x, slope_y = _ellipse((dx, dy), distance, closing)
        weight = where(felt, 1.0, 0.0)
    if terms.weighted:
        behind = dx * get(world, GOAL_X, block) + dy * get(world, GOAL_Y, block)
        weight *= _attention(settings, terms.view_cosine, -behind * inverse)
    push = weight * exp2(spacing * steepness - bodies * (surface * steepness))
    # Mostly, no lane touches its other. A walker is 1e-15 from itself.
    if terms.touching and to_bits(met & (distance < bodies) & (distance > 1e-14)):
        overlap = where(met, maximum(bodies - distance, 0.0), 0.0)
        contacts = _add_contact(contacts, settings, overlap, (dx * inverse, dy * inverse), slip)
    return sum_x + push * slope_x, sum_y + push * slope_y, contacts


@kernel
def _add_neighbours(sums: Sums, world: World, block: Block, nearby: Nearby, terms: Terms) -> Sums:
    """Take the neighbours one at a time against all lanes."""
    table = world.table
    for n in range(len(nearby.walkers)):
        column, visible = nearby.walkers[n], from_bits(nearby.visible[n])
        offset = parting_offset_from(table, block, column)
        velocity = splat(table[VX, column]), splat(table[VY, column])
        other = offset, splat(table[RADIUS, column]), velocity, visible
        sums = _add_pair(sums, world, block, terms, other)
    return sums


@kernel
def _add_partners(sums: Sums, world: World, block: Block, partners: Partners, terms: Terms) -> Sums:
    """Let each lane take its own neighbours. It adds the same terms in fewer rounds."""
    table, (lists, cards) = world.table, partners
    for k in range(len(lists)):
        offset, column, radius = meet_partners(block, cards, lists[k])
        velocity = gather(table[VX], column), gather(table[VY], column)
        other = offset, radius, velocity, from_bits(ALL_LANES)
        sums = _add_pair(sums, world, block, terms, other)
    return sums


@kernel
def _is_weighted(settings: Record) -> bool:
    return bool(settings.view_angle < 360 or settings.anisotropy > 0)


@kernel
def _is_plain(settings: Record) -> bool:
    """Whether the repulsion depends on the distance alone."""
    return not (_is_weighted(settings) or settings.look_ahead > 0)


@kernel
def _from_walkers(world: World, block: Block, nearby: Nearby, partners: Partners | None) -> Load:
    settings, zero, touching = world.settings, splat(0.0), _is_touching(world.settings)
    hide_behind_walls(world, block, nearby)
    sums = zero, zero, (zero, zero, zero, zero, zero)
    # Each call is compiled on its own, without the terms that a constant turns off. Where the
    # argument `partners` is None, their branch isn't compiled at all.
    if partners is not None and len(partners[0]):
        terms = Terms(touching, False, False, -2.0)
        if is_inland(block):
            sums = _add_partners(sums, world, inland(block), partners, terms)
        else:
            sums = _add_partners(sums, world, block, partners, terms)
    elif not (_is_plain(settings) and is_inland(block)):
        has_view = settings.view_angle < 360
        view_cosine = math.cos(math.radians(settings.view_angle / 2)) if has_view else -2.0
        terms = Terms(touching, _is_weighted(settings), settings.look_ahead > 0, view_cosine)
        sums = _add_neighbours(sums, world, block, nearby, terms)
    elif touching:
        sums = _add_neighbours(sums, world, inland(block), nearby, Terms(True, False, False, -2.0))
    else:
        sums = _add_neighbours(sums, world, inland(block), nearby, Terms(False, False, False, -2.0))
    sum_x, sum_y, (fx, fy, xx, xy, yy) = sums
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
    load = _from_walkers(world, block, nearby, nearby.partners)
    load, clearance = _add_walls(load, world, block, nearby)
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
def _look(world: World, scratch: Scratch, first: int) -> tuple[Block, Nearby]:
    # The other forms reach far: most lanes feel most neighbours, so lists gain nothing.
    return look_for_partners(
        world, scratch, first, _is_plain(world.settings), world.settings.cutoff
    )


@kernel
def _head_for_goal(world: World, block: Block, nearby: Nearby, cards: Array) -> None:
    accelerate(world, block, nearby, desired_velocity(world, block))


@kernel
def _walk(world: World, block: Block, cards: Array) -> None:
    walk(world, block, None)
    if _is_plain(world.settings):
        post_cards(world, block, get(world, RADIUS, block), cards)


@entry
def advance_social_force(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step in which each walker keeps to the direction in its goal rows."""
    simulate(team, batch, scratch, scratch.lists.cards, _look, _head_for_goal, _walk)
