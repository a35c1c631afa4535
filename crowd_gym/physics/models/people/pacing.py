"""How fast a person walks: as the gap to its leader allows. Directions alone say who leads."""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.barriers import face_gate
from crowd_gym.physics.models.people.ground import clamp, face_wall
from crowd_gym.physics.models.people.jams import PRESSED_N
from crowd_gym.physics.models.people.state import WALL, Site, World
from crowd_gym.physics.models.people.view import View, unit
from crowd_gym.physics.simd.lanes import Lanes, Mask, absolute, load, maximum, where

_BRISK_M_S = 1.55
"""`time_gap` is for this free speed. Slower people keep a longer one, by the fourth root."""
_LANE_MARGIN = 0.2
"""The offset, in widths of a body, over which someone goes from blocking to not."""
_SAME_WAY, _IN_TURN = 0.015, 0.5
"""`against` for ways that differ by 10° and by 60°. Someone who is stuck waits only within the
first, and others within the second. Waiting up to a right angle would halve a crossing's flow."""
_NARROW_FUNNEL = 3.0
"""Before a door with such a funnel, people do take turns up to a right angle."""
_WALL_CREEP_M_S, _WALL_BRAKING_S = 0.2, 0.3


class Headway(NamedTuple):
    """How a person follows others, here and now."""

    standing_gap: float
    rate: float
    """The speed that each further metre of gap allows."""
    waits_for_standing: bool
    waits_below: float
    """It follows only those whose `against` is less, and edges past the others."""


@kernel
def headway_of(
    settings: Record, site: Site, me: Record, walled: float, is_in_row: bool, is_patient: bool
) -> Headway:
    """People close up where ways converge on a narrow place, and the eager do so anywhere."""
    # The funnel is as high at the far end of a narrow passage as in the mouth of a wide opening.
    span = settings.funnel_span + settings.wall_caution * min(walled, 1.0) + 1e-9
    haste = clamp(max((me.funnel - settings.funnel_start) / span, 2 * settings.urgency), 0.0, 1.0)
    time_gap = settings.time_gap * (1 + settings.stair_caution * site.flights[me.level].steepness)
    briskness = math.sqrt(math.sqrt(me.speed / _BRISK_M_S + 1e-4))
    rate = (1 + settings.funnel_haste * haste) * briskness / time_gap
    standing_gap = settings.standing_gap * (1 - haste)
    below = max(_IN_TURN, me.funnel / _NARROW_FUNNEL) if is_patient else _SAME_WAY
    return Headway(standing_gap, rate, is_in_row and is_patient, below)


@kernel
def right_of_way(me: Record, view: View, seen: Array, headway: Headway) -> tuple[Mask, Mask]:
    """Who leads a person, and whom it edges past. Of any two, at most one leads the other.

    For ways that converge on a point, p . (g + g') has the sign of the difference in distance.
    """
    way_x, way_y = load(seen[sight.WAY_X], view.first), load(seen[sight.WAY_Y], view.first)
    in_front = view.px * (way_x + me.way_x) + view.py * (way_y + me.way_y) > 0.0
    in_turn = view.with_me & (view.against < headway.waits_below)
    if headway.waits_for_standing:
        in_turn = in_turn | view.stands
    return view.visible & in_turn & in_front, view.visible & ~in_turn


@kernel
def allowed_speed(settings: Record, me: Record, view: View, seen: Array, headway: Headway) -> Lanes:
    """The speed that each neighbour allows: any, if it isn't in a person's lane."""
    leads, is_passed = right_of_way(me, view, seen, headway)
    leaving = load(seen[sight.VX], view.first) * me.facing_x
    leaving += load(seen[sight.VY], view.first) * me.facing_y
    trust = where(view.is_companion, me.room, me.room * settings.open_following)
    following = maximum(view.gap - headway.standing_gap, 0.0) * headway.rate
    following += maximum(leaving, 0.0) * trust
    edging = maximum(view.gap * (10 * headway.rate), settings.passing_speed)
    aside = absolute(view.py * me.facing_x - view.px * me.facing_y) / view.bodies
    clear = unit((aside - settings.lane_width) * (1 / _LANE_MARGIN))
    speed = where(leads, following, edging) + me.pace * clear * clear / (1 + 1e-6 - clear * clear)
    ahead = view.px * me.facing_x + view.py * me.facing_y > 0.0
    return where(ahead & (leads | is_passed), speed, 1e3)


@kernel
def _softly_least(one: float, other: float) -> float:
    """(one^-6 + other^-6)^(-1/6), within 2e-5 of its size. A cube root would take far longer."""
    least = min(one, other)
    u = (least / (max(one, other) + 1e-9)) ** 6
    series = -0.166641 + u * (0.096386 + u * (-0.063606 + u * (0.033797 - u * 0.009056)))
    return least * (1 + u * series)


@kernel
def set_speed(
    settings: Record, me: Record, pace: float, allowed: float, leader_gap: float
) -> float:
    """Return the speed for which there is room. Someone who pushes wants more than that."""
    free, pushing = _softly_least(pace, allowed), settings.urgency**2
    shove = pushing * settings.push * settings.relaxation_time / settings.mass
    yielding = (1 - pushing) ** 2 * clamp(1 - leader_gap / settings.yield_gap, 0.0, 1.0)
    easing = (1 - pushing) ** 2 * clamp(me.force / PRESSED_N - 1, 0.0, 1.0)
    speed = (1 - yielding) * max((1 - easing) * free, min(shove, me.pace))
    # Else a row of people who all back off would crush the last against a wall.
    backing = yielding * settings.backing_speed * clamp(2 - 2 * me.force / PRESSED_N, 0.0, 1.0)
    me.want_x = speed * me.facing_x - backing * me.way_x
    me.want_y = speed * me.facing_y - backing * me.way_y
    return float((1 - yielding) * free)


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
