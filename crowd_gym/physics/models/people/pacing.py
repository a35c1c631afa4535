"""How fast a person walks: as the gap to its leader allows. Directions alone say who leads."""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import view
from crowd_gym.physics.models.people.barriers import face_gate
from crowd_gym.physics.models.people.ground import face_wall
from crowd_gym.physics.models.people.jams import PRESSED_N
from crowd_gym.physics.models.people.state import WALL, Site, Work, World
from crowd_gym.physics.models.people.view import (
    View,
    Viewers,
    own,
    unit,
)
from crowd_gym.physics.simd.lanes import Lanes, Mask, absolute, maximum, minimum, sqrt, where

_BRISK_M_S = 1.55
"""`time_gap` is for this free speed. Slower people keep a longer one, by the fourth root."""
LANE_MARGIN = 0.2
"""The offset, in widths of a body, over which someone goes from blocking to not."""
_SAME_WAY, _IN_TURN = 0.015, 0.5
"""`against` for ways that differ by 10° and by 60°. Someone who is stuck waits only within the
first, and others within the second. Waiting up to a right angle would halve a crossing's flow."""
_NARROW_FUNNEL = 3.0
"""Before a door with such a funnel, people do take turns up to a right angle."""
_WALL_CREEP_M_S, _WALL_BRAKING_S = 0.2, 0.3


class Headway(NamedTuple):
    """How a person follows others, here and now."""

    standing_gap: Lanes
    rate: Lanes
    """The speed that each further metre of gap allows."""
    waits_for_standing: Mask
    waits_below: Lanes
    """It follows only those whose `against` is less, and edges past the others."""


class Speeds(NamedTuple):
    """What sixteen people want, in m/s."""

    ahead: Lanes
    backing: Lanes
    """Against the route, to give way."""
    free: Lanes
    """The speed for which there is room. Someone who pushes wants more than that."""


@kernel
def headway_of(settings: Record, work: Work) -> Headway:
    """People close up where ways converge on a narrow place, and the eager do so anywhere."""
    funnel, walled = own(work, view.FUNNEL), minimum(own(work, view.WALLED), 1.0)
    # The funnel is as high at the far end of a narrow passage as in the mouth of a wide opening.
    span = settings.funnel_span + settings.wall_caution * walled + 1e-9
    haste = unit(maximum((funnel - settings.funnel_start) / span, 2 * settings.urgency))
    time_gap = settings.time_gap * (1 + settings.stair_caution * own(work, view.STEEPNESS))
    briskness = sqrt(sqrt(own(work, view.SPEED) * (1 / _BRISK_M_S) + 1e-4))
    rate, is_patient = (
        (1 + settings.funnel_haste * haste) * briskness / time_gap,
        own(work, view.HEED) >= 1,
    )
    below = where(is_patient, maximum(funnel * (1 / _NARROW_FUNNEL), _IN_TURN), _SAME_WAY)
    waits_for_standing = is_patient & (own(work, view.IS_IN_ROW) > 0.0)
    return Headway(settings.standing_gap * (1 - haste), rate, waits_for_standing, below)


@kernel
def right_of_way(me: Viewers, other: View, headway: Headway) -> tuple[Mask, Mask]:
    """Who leads a person, and whom it edges past. Of any two, at most one leads the other.

    For ways that converge on a point, p . (g + g') has the sign of the difference in distance.
    """
    in_front = other.px * (other.way_x + me.way_x) + other.py * (other.way_y + me.way_y) > 0.0
    in_turn = other.with_me & (other.against < headway.waits_below)
    in_turn = in_turn | (other.stands & headway.waits_for_standing)
    return other.visible & in_turn & in_front, other.visible & ~in_turn


@kernel
def allowed_speed(settings: Record, me: Viewers, other: View, headway: Headway) -> Lanes:
    """The speed that each neighbour allows: any, if it isn't in a person's lane."""
    leads, is_passed = right_of_way(me, other, headway)
    leaving = other.vx * me.facing_x + other.vy * me.facing_y
    trust = where(other.is_companion, me.room, me.room * settings.open_following)
    following = maximum(other.gap - headway.standing_gap, 0.0) * headway.rate
    following += maximum(leaving, 0.0) * trust
    edging = maximum(other.gap * (10 * headway.rate), settings.passing_speed)
    aside = absolute(other.py * me.facing_x - other.px * me.facing_y) * (1 / other.bodies)
    clear = unit((aside - settings.lane_width) * (1 / LANE_MARGIN))
    speed = where(leads, following, edging) + me.pace * clear * clear / (1 + 1e-6 - clear * clear)
    ahead = other.px * me.facing_x + other.py * me.facing_y > 0.0
    return where(ahead & (leads | is_passed), speed, 1e3)


@kernel
def _softly_least(one: Lanes, other: Lanes) -> Lanes:
    """(one^-6 + other^-6)^(-1/6), within 2e-5 of its size. A cube root would take far longer."""
    least = minimum(one, other)
    # The floor keeps the sixth power clear of subnormal numbers, which are slow.
    ratio = maximum(least / (maximum(one, other) + 1e-9), 1e-3)
    u = (ratio * ratio * ratio) * (ratio * ratio * ratio)
    series = -0.166641 + u * (0.096386 + u * (-0.063606 + u * (0.033797 - u * 0.009056)))
    return least * (1 + u * series)


@kernel
def speeds_of(
    settings: Record, work: Work, pace: Lanes, allowed: Lanes, leader_gap: Lanes
) -> Speeds:
    free, pushing = _softly_least(pace, allowed), settings.urgency**2
    shove = pushing * settings.push * settings.relaxation_time / settings.mass
    pressed = own(work, view.FORCE) * (1 / PRESSED_N)
    yielding = (1 - pushing) ** 2 * unit(1 - leader_gap / settings.yield_gap)
    easing = (1 - pushing) ** 2 * unit(pressed - 1)
    ahead = maximum((1 - easing) * free, minimum(own(work, view.PACE), shove))
    # Else a row of people who all back off would crush the last against a wall.
    backing = yielding * settings.backing_speed * unit(2 - 2 * pressed)
    return Speeds((1 - yielding) * ahead, backing, (1 - yielding) * free)


@kernel
def brake(site: Site, world: World, brushes: Array, me: Record, now: float) -> bool:
    """Slow down towards walls and shut gates. Return whether a gate holds the person."""
    is_held = False
    for k in range(len(brushes)):
        segment, creep = site.segments[brushes[k, 1]], _WALL_CREEP_M_S
        if segment.kind == WALL:
            distance, away_x, away_y = face_wall(segment, me.x, me.y)
        else:
            distance, away_x, away_y = face_gate(site, world, segment, me, now)
            is_held, creep = is_held or distance < math.inf, 0.0
        most = creep + max(distance - me.radius, 0.0) / _WALL_BRAKING_S
        excess = max(-me.want_x * away_x - me.want_y * away_y - most, 0.0)
        me.want_x += excess * away_x
        me.want_y += excess * away_y
    return is_held
