"""Walk round those who stand: try a fan of sixteen headings, and take the one that gets furthest.

An urge only bends a path, and two of them can cancel. That is enough for people who dodge in
return, but not for someone who stands close ahead, beside a wall, or in a row.
"""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.ground import frame_of
from crowd_gym.physics.models.people.state import WALL, Site, Work
from crowd_gym.physics.models.people.steering import face
from crowd_gym.physics.models.people.view import View, Viewers
from crowd_gym.physics.simd.functions import cos_sin
from crowd_gym.physics.simd.lanes import (
    Lanes,
    Mask,
    absolute,
    count_from,
    largest,
    maximum,
    minimum,
    splat,
    sqrt,
    to_bits,
    where,
)

_LOOK_S = 1.5
"""People walk round those whom they would reach within this time, at their free speed."""
_CLEARANCE_M, _PAST_M = 0.08, 0.3
"""A heading is clear if it passes bodies by the first, until the second past the nearest."""
_LOYALTY = 0.3
"""What the last heading counts beside the route, so that nobody dithers between two sides."""


@kernel
def stands_near(me: Viewers, other: View) -> Mask:
    return other.visible & other.stands & (other.gap < _LOOK_S * me.pace)


@kernel
def _list_standing(work: Work, me: Record, neighbours: Array) -> int:
    """List in `work.order` those of a person's neighbours who stand near, and return how many."""
    seen, count = work.seen, 0
    for column in neighbours:
        px, py = seen[sight.X, column] - me.x, seen[sight.Y, column] - me.y
        reach = _LOOK_S * me.pace + seen[sight.RADIUS, column] + me.radius + me.berth
        stands = abs(seen[sight.WAY_X, column]) + abs(seen[sight.WAY_Y, column]) < 0.5
        work.order[count] = column
        count += stands and px * px + py * py < reach * reach
    return count


@kernel
def _disc(seen: Array, me: Record, column: int) -> tuple[float, float, float]:
    """The offset to someone, and the distance at which to pass: no more than there is now."""
    px, py = seen[sight.X, column] - me.x, seen[sight.Y, column] - me.y
    wanted = seen[sight.RADIUS, column] + me.radius + _CLEARANCE_M
    return px, py, min(wanted, 0.99 * math.sqrt(px * px + py * py))


@kernel
def _nearest_in_the_way(seen: Array, me: Record, standing: Array) -> float:
    nearest = math.inf
    for column in standing:
        px, py, radius = _disc(seen, me, column)
        ahead, aside = px * me.facing_x + py * me.facing_y, py * me.facing_x - px * me.facing_y
        if ahead > 0 and abs(aside) < radius:
            nearest = min(nearest, ahead)
    return nearest


@kernel
def _run_to_body(seen: Array, me: Record, column: int, x: Lanes, y: Lanes) -> Lanes:
    px, py, radius = _disc(seen, me, column)
    ahead, aside = px * x + py * y, py * x - px * y
    inside = radius * radius - aside * aside
    return where((ahead > 0.0) & (inside > 0.0), ahead - sqrt(maximum(inside, 0.0)), 1e3)


@kernel
def _run_to_wall(wall: Record, me: Record, x: Lanes, y: Lanes) -> Lanes:
    along, out = frame_of(wall, me.x, me.y)
    if wall.kind != WALL or out < 0:
        return splat(1e3)
    nearing = x * wall.uy - y * wall.ux
    run = max(out - me.radius, 0.0) / maximum(nearing, 1e-6)
    off_middle = absolute(along - wall.length / 2 + run * (x * wall.ux + y * wall.uy))
    return where((nearing > 0.0) & (off_middle < wall.length / 2 + me.radius / 2), run, 1e3)


@routine
def walk_round(
    site: Site, work: Work, me: Record, neighbours: Array, last_x: float, last_y: float
) -> None:
    """Turn a person who faces a neighbour who stands. It last faced (last_x, last_y)."""
    seen, standing = work.seen, work.order[: _list_standing(work, me, neighbours)]
    nearest = _nearest_in_the_way(seen, me, standing)
    if nearest == math.inf:
        return
    # The fan is fine in its middle, and reaches a right angle to each side.
    steps = count_from(-7.5) * (1 / 7.5)
    cos, sin = cos_sin(steps * absolute(steps) * (math.pi / 2))
    x, y = cos * me.facing_x - sin * me.facing_y, cos * me.facing_y + sin * me.facing_x
    runs = splat(nearest + _PAST_M)
    for column in standing:
        runs = minimum(runs, _run_to_body(seen, me, column, x, y))
    for index in site.near[site.near_starts[me.triangle] : site.near_starts[me.triangle + 1]]:
        runs = minimum(runs, _run_to_wall(site.segments[index], me, x, y))
    liked_x, liked_y = me.way_x + _LOYALTY * last_x, me.way_y + _LOYALTY * last_y
    worth = (runs + 1e-3) * (1 + x * liked_x + y * liked_y)
    best = absolute(count_from(-trailing_zeros(to_bits(worth >= largest(worth))))) < 0.5
    face(me, largest(where(best, x, -1.0)), largest(where(best, y, -1.0)))
