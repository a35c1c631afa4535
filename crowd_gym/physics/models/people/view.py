"""Sixteen neighbours at once, as one person sees them.

For a neighbour, p is the offset, and `against` is 1 - g . g' of the two ways: 0 for someone who
goes the same way, 1 for someone who crosses or stands, and 2 for someone head-on.
"""

from typing import NamedTuple

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.sight import not_behind, on_my_floor
from crowd_gym.physics.models.people.state import Site, Work
from crowd_gym.physics.simd.functions import clip, length
from crowd_gym.physics.simd.lanes import Lanes, Mask, absolute, count_from, load

_AHEAD_M, _FURTHER_M, _BEHIND_M = 2.6, 3.0, 0.45
"""How far past their own bodies people see: ahead in a crowd, more in the open, and behind."""
_WITH_ME_BELOW, _FOLLOWED_OUT_BELOW = 0.999, 0.7
"""Values of `against`. Those beyond an exit are seen only by people who follow them out."""


class Gaze(NamedTuple):
    """The disc in which the person in one column of `work.seen` minds others."""

    column: int
    x: float
    y: float
    """From the person to the disc's centre."""
    radius: float
    walls: int
    """How many of `work.hiding` may be in the way."""


class View(NamedTuple):
    """The neighbours in sixteen columns of `work.seen`, from `first` on."""

    first: int
    visible: Mask
    px: Lanes
    py: Lanes
    distance: Lanes
    bodies: Lanes
    """The sum of the two radii."""
    gap: Lanes
    against: Lanes
    with_me: Mask
    """Who goes within a right angle of the person's own way."""
    is_companion: Mask
    stands: Mask


@kernel
def unit(x: Lanes) -> Lanes:
    return clip(x, 0.0, 1.0)


@kernel
def sight_ahead(me: Record) -> float:
    return float(_AHEAD_M + _FURTHER_M * me.room)


@kernel
def gaze_of(settings: Record, me: Record, column: int, walls: int) -> Gaze:
    focus = (sight_ahead(me) - _BEHIND_M) / 2
    radius = focus + _BEHIND_M + 2 * settings.radius
    return Gaze(column, focus * me.way_x, focus * me.way_y, radius, walls)


@kernel
def view_of(site: Site, work: Work, me: Record, gaze: Gaze, first: int, end: int) -> View:
    seen, column = work.seen, gaze.column
    px = load(seen[sight.X], first) - seen[sight.X, column]
    py = load(seen[sight.Y], first) - seen[sight.Y, column]
    way_x, way_y = load(seen[sight.WAY_X], first), load(seen[sight.WAY_Y], first)
    against = 1.0 - way_x * seen[sight.WAY_X, column] - way_y * seen[sight.WAY_Y, column]
    visible = on_my_floor(seen, column, first, end) & (absolute(count_from(first - column)) > 0.5)
    off_x, off_y = px - gaze.x, py - gaze.y
    visible = visible & (off_x * off_x + off_y * off_y < gaze.radius * gaze.radius)
    both_inside = load(seen[sight.HAS_LEFT], first) + seen[sight.HAS_LEFT, column] < 0.5
    visible = visible & (both_inside | (against < _FOLLOWED_OUT_BELOW))
    visible = visible & (load(seen[sight.COMPANIONS], first) > me.ignored_robots - 0.5)
    for k in range(gaze.walls):
        visible = visible & not_behind(site, work.hiding[k], me, px, py)
    distance = length(px, py)
    bodies = load(seen[sight.RADIUS], first) + seen[sight.RADIUS, column]
    with_me, stands = against < _WITH_ME_BELOW, absolute(way_x) + absolute(way_y) < 0.5
    label = load(seen[sight.COMPANIONS], first) - seen[sight.COMPANIONS, column]
    is_companion, gap = with_me & (absolute(label) < 0.5), distance - bodies
    return View(
        first, visible, px, py, distance, bodies, gap, against, with_me, is_companion, stands
    )
