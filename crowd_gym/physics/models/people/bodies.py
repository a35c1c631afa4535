"""Bodies have mass, touch, compress and rub.

    m dv/dt = m (wanted - v) / tau + sum(k overlap n - C (v - v'))

C damps along the normal n, and across it gives Coulomb friction, smoothed below 0.1 m/s. A step is
implicit in a body's own velocity, which keeps a packed crowd stable at a long `dt`.
"""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.ground import clamp, face_wall
from crowd_gym.physics.models.people.jams import SIDEWAYS, heed
from crowd_gym.physics.models.people.state import ROBOT, WALL, Site, Work, World

TOUCH_M = 0.01
"""The overlap over which a contact goes from nothing to fully felt."""
_SLIDING_M_S = 0.1
_FORCE_MEMORY_S = 1.0
_FLATTENS = 1.4
"""A body gives up so much more towards a wall than to others. Two then pass in 0.4 m."""


@kernel
def press(
    settings: Record,
    body: Record,
    stiffness: float,
    grip: float,
    overlap: float,
    nx: float,
    ny: float,
    ux: float,
    uy: float,
) -> None:
    """Add one contact, with normal n and the body's velocity u relative to what it touches.

    `grip` is the share of friction that acts. Someone who wriggles out of a jam has none.
    """
    push, parting, sliding = stiffness * overlap, ux * nx + uy * ny, uy * nx - ux * ny
    felt = min(overlap / TOUCH_M, 1.0)
    damping = settings.damping * felt
    rubbing = settings.friction * grip * push / math.sqrt(sliding * sliding + _SLIDING_M_S**2)
    normal, tangential = push - damping * parting, -rubbing * sliding
    body.fx += normal * nx - tangential * ny
    body.fy += normal * ny + tangential * nx
    damping += 0.5 * stiffness * settings.dt * felt
    body.drag_xx += damping * nx * nx + rubbing * ny * ny
    body.drag_xy += (damping - rubbing) * nx * ny
    body.drag_yy += damping * ny * ny + rubbing * nx * nx
    body.load += push


@kernel
def _contact_distance(settings: Record, one: Record, other: Record) -> float:
    """Two people both turn sideways if one squeezes, and turn their shoulders to pass head-on."""
    squeeze, bodies = max(one.squeeze, other.squeeze), one.radius + other.radius
    tuck = min(squeeze, 1 - SIDEWAYS)
    one.tuck, other.tuck = max(one.tuck, tuck), max(other.tuck, tuck)
    against = 1 - (one.way_x * other.way_x + one.way_y * other.way_y) * one.walks * other.walks
    turned = 1 - settings.shoulder_turn * clamp(4 * (against - 1), 0.0, against)
    depth = min(2 * settings.radius * SIDEWAYS, bodies)
    # Only a newcomer who overlaps, or someone who passes through, is narrower than its depth.
    return float(max(bodies * turned * (1 - tuck), depth) * (1 - squeeze) / (1 - tuck))


@kernel
def _any_way(one: Record, other: Record) -> tuple[float, float]:
    """A normal for two on the same spot. Were it always the same, a heap would become a row."""
    return math.cos(one.id + other.id), math.sin(one.id + other.id)


@kernel
def touch_each_other(settings: Record, world: World, work: Work, pairs: int) -> None:
    """Add the forces between the first so many of `work.pairs`."""
    for k in range(pairs):
        one, other = world.people[work.pairs[k, 0]], world.people[work.pairs[k, 1]]
        dx, dy = one.x - other.x, one.y - other.y
        if dx * dx + dy * dy < (one.radius + other.radius) ** 2 and other.state != ROBOT:
            distance = math.sqrt(dx * dx + dy * dy)
            overlap = _contact_distance(settings, one, other) - distance
            if overlap > 0:
                nx, ny = (dx / distance, dy / distance) if distance > 0 else _any_way(one, other)
                ux, uy, grip = one.vx - other.vx, one.vy - other.vy, min(heed(one), heed(other))
                press(settings, one, settings.stiffness, grip, overlap, nx, ny, ux, uy)
                press(settings, other, settings.stiffness, grip, overlap, -nx, -ny, -ux, -uy)


@kernel
def touch_walls(settings: Record, site: Site, world: World, work: Work, brushes: int) -> None:
    """Add the forces of the walls, and mark those who are near a gate, a door or a line."""
    for k in range(brushes):
        body, wall = world.people[work.brushes[k, 0]], site.segments[work.brushes[k, 1]]
        body.is_near_line |= wall.kind != WALL
        if wall.kind == WALL:
            distance, nx, ny = face_wall(wall, body.x, body.y)
            # The broad turn sideways, so that all fit wherever a route leads.
            overlap = min(body.radius, settings.radius) * (1 - _FLATTENS * body.tuck) - distance
            if overlap > 0:
                stiffness = 2 * settings.stiffness
                press(settings, body, stiffness, heed(body), overlap, nx, ny, body.vx, body.vy)


@kernel
def accelerate(settings: Record, body: Record) -> None:
    """Take one step in a body's velocity, and clear its sums."""
    pull = settings.mass / settings.relaxation_time
    inertia = settings.mass / settings.dt + pull
    fx, fy = body.fx + pull * (body.want_x - body.vx), body.fy + pull * (body.want_y - body.vy)
    xx, xy, yy = body.drag_xx + inertia, body.drag_xy, body.drag_yy + inertia
    inverse = 1 / (xx * yy - xy * xy)
    body.vx += (yy * fx - xy * fy) * inverse
    body.vy += (xx * fy - xy * fx) * inverse
    force = body.force + (body.load - body.force) * min(settings.dt / _FORCE_MEMORY_S, 1.0)
    body.force, body.last_load = force if force > 1e-3 else 0.0, body.load
    body.fx = body.fy = body.drag_xx = body.drag_xy = body.drag_yy = body.load = 0
