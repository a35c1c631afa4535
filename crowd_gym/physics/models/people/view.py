"""What people see, sixteen at once: one person's many neighbours, or one each of sixteen people's.

For a neighbour, p is the offset, and `against` is 1 - g . g' of the two ways: 0 for someone who
goes the same way, 1 for someone who crosses or stands, and 2 for someone head-on.
"""

from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.state import Work
from crowd_gym.physics.simd.functions import clip, length
from crowd_gym.physics.simd.lanes import Lanes, Mask, absolute, count_from, load
from crowd_gym.physics.simd.points import gather_cards

AHEAD_M, FURTHER_M = 2.6, 3.0
"""How far past their own bodies people see ahead: in a crowd, and so much more in the open."""
_WITH_ME_BELOW = 0.999
"""A value of `against`."""
OWN_ROWS = 20
FACING_X, FACING_Y, BEARING_ALONG, BEARING_LEFT, ROOM, PACE, SPEED, FUNNEL, SWAY, FORCE = range(10)
"""The first rows of `work.own` are copies from the records of the sixteen."""
HEED, DRAW, STEEPNESS, COMPANY_LEFT, COMPANY_FASTER = range(10, 15)
URGE, CROWDING, WALLED, IS_IN_ROW, COUNT = range(15, OWN_ROWS)
"""The urge to go left and the crowding that each feels, the walls' part of that crowding, whether
it is in a row of seats, and the number of its neighbours in `work.neighbours`."""


class Glimpse(NamedTuple):
    """Sixteen people, as one person sees them."""

    visible: Mask
    px: Lanes
    py: Lanes
    vx: Lanes
    vy: Lanes
    bodies: Lanes
    against: Lanes
    is_companion: Mask
    stands: Mask


class Viewers(NamedTuple):
    """The people in sixteen columns of `work.seen`."""

    column: Lanes
    x: Lanes
    y: Lanes
    vx: Lanes
    vy: Lanes
    radius: Lanes
    way_x: Lanes
    way_y: Lanes
    companions: Lanes
    blocked: Lanes
    facing_x: Lanes
    facing_y: Lanes
    room: Lanes
    pace: Lanes


class View(NamedTuple):
    """One neighbour of each viewer."""

    visible: Mask
    """False for a viewer who has no more neighbours."""
    column: Lanes
    px: Lanes
    py: Lanes
    vx: Lanes
    vy: Lanes
    way_x: Lanes
    way_y: Lanes
    blocked: Lanes
    distance: Lanes
    bodies: Lanes
    """The sum of the two radii."""
    gap: Lanes
    against: Lanes
    with_me: Mask
    """Who goes within a right angle of the viewer's own way."""
    is_companion: Mask
    stands: Mask


@kernel
def unit(x: Lanes) -> Lanes:
    return clip(x, 0.0, 1.0)


@kernel
def is_companion(difference: Lanes, against: Lanes) -> Mask:
    """Who has the same label as the viewer, given the difference, and goes the same way."""
    return (absolute(difference) < 0.5) & (against < _WITH_ME_BELOW)


@kernel
def stands(way_x: Lanes, way_y: Lanes) -> Mask:
    return way_x * way_x + way_y * way_y < 0.25


@kernel
def own(work: Work, row: int) -> Lanes:
    return load(work.own[row], 0)


@kernel
def viewers_at(work: Work, first: int) -> Viewers:
    seen = work.seen
    return Viewers(
        count_from(first),
        load(seen[sight.X], first),
        load(seen[sight.Y], first),
        load(seen[sight.VX], first),
        load(seen[sight.VY], first),
        load(seen[sight.RADIUS], first),
        load(seen[sight.WAY_X], first),
        load(seen[sight.WAY_Y], first),
        load(seen[sight.COMPANIONS], first),
        load(seen[sight.BLOCKED], first),
        own(work, FACING_X),
        own(work, FACING_Y),
        own(work, ROOM),
        own(work, PACE),
    )


@kernel
def view_of(work: Work, me: Viewers, starts: Array, place: int) -> View:
    """The neighbour at one place in each viewer's part of `work.neighbours`."""
    card = gather_cards(work.cards, work.neighbours, starts, place)
    px, py = card[sight.X] - me.x, card[sight.Y] - me.y
    way_x, way_y = card[sight.WAY_X], card[sight.WAY_Y]
    against, distance = 1.0 - way_x * me.way_x - way_y * me.way_y, length(px, py)
    bodies, with_me = card[sight.RADIUS] + me.radius, against < _WITH_ME_BELOW
    return View(
        visible=own(work, COUNT) > place,
        column=card[sight.COLUMN],
        px=px,
        py=py,
        vx=card[sight.VX],
        vy=card[sight.VY],
        way_x=way_x,
        way_y=way_y,
        blocked=card[sight.BLOCKED],
        distance=distance,
        bodies=bodies,
        gap=distance - bodies,
        against=against,
        with_me=with_me,
        is_companion=is_companion(card[sight.COMPANIONS] - me.companions, against),
        stands=stands(way_x, way_y),
    )
