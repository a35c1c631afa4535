"""Which way a person faces: urges to the left of its route, and a slow turn towards their sum."""

import math
from typing import Any, NamedTuple

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import sight, view
from crowd_gym.physics.models.people.ground import clamp
from crowd_gym.physics.models.people.state import PRESENT, WALL_SIGHT_M, Work, World
from crowd_gym.physics.models.people.view import (
    AHEAD_M,
    FURTHER_M,
    Glimpse,
    View,
    Viewers,
    own,
    unit,
)
from crowd_gym.physics.simd.functions import clip, inverse_sqrt, length
from crowd_gym.physics.simd.lanes import Lanes, Mask, absolute, maximum, sqrt, where

_DODGE_FROM = 0.1
"""People don't dodge those whose way differs from their own by less than 26°."""
_LEAST_SQUARED_SPEED = 0.01
_OPEN_FORESIGHT_S = 1.0
"""What room adds to `foresight`."""
_SWAY_S = 1.0
_UNDER_WAY_M_S = 0.3
_COMPANION_GAP_M, _COMPANION_SIGHT_M = 0.3, 3.0
"""Companions keep clear of each other within the first, and lose each other past the second."""


class Course(NamedTuple):
    """The new values in the records of sixteen people."""

    room: Lanes
    sway: Lanes
    bearing_along: Lanes
    bearing_left: Lanes
    pace: Lanes
    """The free speed that suits a person's companions."""


@kernel
def _intent(me: Record | Viewers) -> tuple[Any, Any]:
    """The velocity at which people expect to meet others."""
    course_x = me.way_x + me.room * (me.facing_x - me.way_x)
    return me.pace * course_x, me.pace * (me.way_y + me.room * (me.facing_y - me.way_y))


@kernel
def may_dodge(settings: Record, me: Record, other: Glimpse) -> Mask:
    """A quick test that holds for everyone to whom `dodge` gives anything."""
    intent_x, intent_y = _intent(me)
    wx, wy = intent_x - other.vx, intent_y - other.vy
    width = (
        settings.dodge_width + me.room * settings.open_dodge_width + 2 * abs(settings.keep_right)
    )
    side, reach = wx * other.py - wy * other.px, other.bodies + (width - 2 * settings.radius)
    is_near = side * side < reach * reach * (wx * wx + (wy * wy + _LEAST_SQUARED_SPEED))
    dodges: Mask = is_near & (other.against > _DODGE_FROM)
    return dodges


@kernel
def dodge(settings: Record, me: Viewers, other: View) -> Lanes:
    """The urge to go left, from when and on which side someone would pass."""
    intent_x, intent_y = _intent(me)
    wx, wy = intent_x - other.vx, intent_y - other.vy
    slowness = inverse_sqrt(wx * wx + (wy * wy + _LEAST_SQUARED_SPEED))
    wx, wy = wx * slowness, wy * slowness
    soon = (other.px * wx + other.py * wy) * slowness
    side = wx * other.py - wy * other.px + other.against * settings.keep_right
    width = settings.dodge_width + me.room * settings.open_dodge_width
    beside = absolute(side) - (other.bodies - 2 * settings.radius)
    urge = clip(side * 10.0, -1.0, 1.0) * unit(1.0 - beside * (1 / width))
    urge *= unit(1.0 - soon * (1 / (settings.foresight + me.room * _OPEN_FORESIGHT_S)))
    urge *= unit(1.0 - other.gap * (1 / (AHEAD_M + FURTHER_M * me.room)))
    urge *= (other.against - _DODGE_FROM) * (wx * me.way_x + wy * me.way_y)
    ahead = other.visible & (soon > 0.0) & (other.px * me.way_x + other.py * me.way_y > 0.0)
    dodges = ahead & ~other.is_companion & (other.against > _DODGE_FROM)
    return where(dodges, -settings.dodging * urge, 0.0)


@kernel
def shun(settings: Record, gap: Lanes, is_companion: Mask) -> Lanes:
    """How much each neighbour crowds a person, who is urged away from it in proportion."""
    closeness = unit(
        1.0 - gap * where(is_companion, 1 / _COMPANION_GAP_M, 1 / settings.spacing_range)
    )
    return closeness * closeness


@kernel
def shun_wall(settings: Record, me: Record, gap: float, to_right: float) -> tuple[float, float]:
    """The same for a wall. `to_right` is 1 if it is squarely on the right, and -1 on the left."""
    crowding = clamp(1 - gap / WALL_SIGHT_M, 0.0, 1.0) ** 2
    touching = clamp(1 - gap / settings.wall_range, 0.0, 1.0) ** 2
    urge = settings.wall_spacing * touching + settings.open_wall_spacing * me.room * crowding
    return urge * to_right, crowding


@kernel
def keep_company(settings: Record, world: World, number: int) -> tuple[float, float]:
    """The urges to go left and to go faster that keep a person abreast of its companions."""
    me = world.people[number]
    if me.companions < 0:
        return 0.0, 0.0
    weights, left, faster, row = 1e-9, 0.0, 0.0, me.next_companion
    while row != number:
        other = world.people[row]
        px, py, row = other.x - me.x, other.y - me.y, other.next_companion
        is_near = px * px + py * py < _COMPANION_SIGHT_M**2
        is_near &= other.state == PRESENT and abs(other.z - me.z) < sight.SAME_FLOOR_M
        if is_near and other.walks and other.way_x * me.way_x + other.way_y * me.way_y > 0:
            weight = 1 / (0.1 + px * px + py * py)
            ahead, side = px * me.way_x + py * me.way_y, py * me.way_x - px * me.way_y
            drift = (other.vy - me.vy) * me.way_x - (other.vx - me.vx) * me.way_y
            side -= math.copysign(settings.companion_distance, side)
            left += weight * (settings.companion_pull * side + settings.companion_alignment * drift)
            faster += weight * (settings.companion_waiting * ahead + (other.pace - me.pace) / 2)
            weights += weight
    return left / weights, faster / weights


@kernel
def face(me: Record, x: float, y: float) -> None:
    """Turn a person at once to a unit vector on the floor."""
    me.facing_x, me.facing_y = x, y
    me.bearing_along, me.bearing_left = x * me.way_x + y * me.way_y, y * me.way_x - x * me.way_y


@kernel
def bearing_of(me: Record) -> tuple[float, float]:
    """With a new goal it is that of the velocity, or none for someone who is not under way."""
    if not me.has_new_goal:
        return me.bearing_along, me.bearing_left
    speed = math.sqrt(me.vx**2 + me.vy**2)
    scale = 1 / speed if speed > _UNDER_WAY_M_S else 0.0
    along, left = me.vx * me.way_x + me.vy * me.way_y, me.vy * me.way_x - me.vx * me.way_y
    return along * scale, left * scale


@kernel
def course_of(settings: Record, work: Work, me: Viewers, dodging: Lanes, interval: float) -> Course:
    """Only the bearing from the route changes slowly, so the route's own bends are followed."""
    freedom = maximum(1 - own(work, view.CROWDING) / settings.crowded, 0.0)
    room, kept, heed = freedom * freedom, 1 - interval / _SWAY_S, own(work, view.HEED)
    sway = kept * own(work, view.SWAY) + math.sqrt(12 * (1 - kept * kept)) * (
        own(work, view.DRAW) - 0.5
    )
    left = own(work, view.URGE) + dodging * (1 + room * settings.open_dodging)
    left += room * own(work, view.COMPANY_LEFT) + settings.sway * sway
    # Someone who is stuck stops minding others, and wriggles from side to side.
    left = clip(heed * left + (1 - heed) * sway, -settings.widest_turn, settings.widest_turn)
    step = interval / sqrt(1 + left * left)
    # Someone who faces away from the route turns quickly, or a reversal would take many seconds.
    last_along, last_left = own(work, view.BEARING_ALONG), own(work, view.BEARING_LEFT)
    lag = settings.turn_time * room * unit(1 + last_along)
    along, left = step + lag * last_along, step * left + lag * last_left
    faster = clip(room * own(work, view.COMPANY_FASTER), -0.5 * me.pace, 0.3 * me.pace)
    size = length(along, left)
    return Course(room, sway, along / size, left / size, me.pace + faster)
