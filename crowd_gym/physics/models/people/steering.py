"""Which way a person faces: urges to the left of its route, and a slow turn towards their sum."""

import math

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.ground import clamp
from crowd_gym.physics.models.people.jams import heed
from crowd_gym.physics.models.people.state import PRESENT, WALL_SIGHT_M, World
from crowd_gym.physics.models.people.view import View, sight_ahead, unit
from crowd_gym.physics.simd.functions import clip
from crowd_gym.physics.simd.lanes import Lanes, absolute, load, sqrt, where

DODGE_FROM = 0.1
"""People don't dodge those whose way differs from their own by less than 26°."""
_OPEN_FORESIGHT_S = 1.0
"""What room adds to `foresight`."""
_SWAY_S = 1.0
_UNDER_WAY_M_S = 0.3
_COMPANION_GAP_M, _COMPANION_SIGHT_M = 0.3, 3.0
"""Companions keep clear of each other within the first, and lose each other past the second."""


@kernel
def dodge(settings: Record, me: Record, view: View, seen: Array) -> Lanes:
    """The urge to go left, from when and on which side someone would pass."""
    course_x = me.way_x + me.room * (me.facing_x - me.way_x)
    course_y = me.way_y + me.room * (me.facing_y - me.way_y)
    wx = me.pace * course_x - load(seen[sight.VX], view.first)
    wy = me.pace * course_y - load(seen[sight.VY], view.first)
    slowness = 1.0 / sqrt(wx * wx + wy * wy + 0.01)
    wx, wy = wx * slowness, wy * slowness
    soon = (view.px * wx + view.py * wy) * slowness
    side = wx * view.py - wy * view.px + view.against * settings.keep_right
    width = settings.dodge_width + me.room * settings.open_dodge_width
    beside = absolute(side) - (view.bodies - 2 * settings.radius)
    urge = clip(side * 10.0, -1.0, 1.0) * unit(1.0 - beside * (1 / width))
    urge *= unit(1.0 - soon * (1 / (settings.foresight + me.room * _OPEN_FORESIGHT_S)))
    urge *= unit(1.0 - view.gap * (1 / sight_ahead(me)))
    urge *= (view.against - DODGE_FROM) * (wx * me.way_x + wy * me.way_y)
    ahead = view.visible & (soon > 0.0) & (view.px * me.way_x + view.py * me.way_y > 0.0)
    dodges = ahead & ~view.is_companion & (view.against > DODGE_FROM)
    return where(dodges, -settings.dodging * urge, 0.0)


@kernel
def shun(settings: Record, me: Record, view: View) -> tuple[Lanes, Lanes]:
    """The urge to go left, away from those who are close, and how much each crowds a person."""
    per_metre = where(view.is_companion, 1 / _COMPANION_GAP_M, 1 / settings.spacing_range)
    closeness = unit(1.0 - view.gap * per_metre)
    crowding = where(view.visible, closeness * closeness, 0.0)
    to_left = (view.py * me.way_x - view.px * me.way_y) / view.distance
    return where(view.visible, crowding * to_left * -settings.spacing, 0.0), crowding


@kernel
def shun_wall(settings: Record, me: Record, gap: float, to_right: float) -> tuple[float, float]:
    """The same for a wall. `to_right` is 1 if it is squarely on the right, and -1 on the left."""
    crowding = clamp(1 - gap / WALL_SIGHT_M, 0.0, 1.0) ** 2
    touching = clamp(1 - gap / settings.wall_range, 0.0, 1.0) ** 2
    urge = settings.wall_spacing * touching + settings.open_wall_spacing * me.room * crowding
    return urge * to_right, crowding


@kernel
def keep_company(settings: Record, world: World, number: int) -> tuple[float, float]:
    """The urge to go left, and the free speed, that keep a person abreast of its companions."""
    me = world.people[number]
    weights, left, faster, row = 1e-9, 0.0, 0.0, me.next_companion
    while me.companions >= 0 and row != number:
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
    share = me.room / weights
    return left * share, me.pace + clamp(faster * share, -0.5 * me.pace, 0.3 * me.pace)


@kernel
def face(me: Record, x: float, y: float) -> None:
    """Turn a person at once to a unit vector on the floor."""
    me.facing_x, me.facing_y = x, y
    me.bearing_along, me.bearing_left = x * me.way_x + y * me.way_y, y * me.way_x - x * me.way_y


@kernel
def turn(settings: Record, me: Record, left: float, interval: float, draw: float) -> None:
    """Only the bearing from the route changes slowly, so the route's own bends are followed."""
    kept = 1 - interval / _SWAY_S
    me.sway = kept * me.sway + math.sqrt(12 * (1 - kept * kept)) * (draw - 0.5)
    # Someone who is stuck stops minding others, and wriggles from side to side.
    left = heed(me) * (left + settings.sway * me.sway) + (1 - heed(me)) * me.sway
    left = clamp(left, -settings.widest_turn, settings.widest_turn)
    along = 1 / math.sqrt(1 + left * left)
    left *= along
    if me.has_new_goal:
        me.bearing_along, me.bearing_left = along, left
        speed = math.sqrt(me.vx**2 + me.vy**2)
        if speed > _UNDER_WAY_M_S:
            face(me, me.vx / speed, me.vy / speed)
    # Someone who faces away from the route turns quickly, or a reversal would take many seconds.
    lag = settings.turn_time * me.room * clamp(1 + me.bearing_along, 0.0, 1.0)
    along, left = interval * along + lag * me.bearing_along, interval * left + lag * me.bearing_left
    scale = 1 / math.sqrt(along * along + left * left + 1e-18)
    along, left = along * scale, left * scale
    me.bearing_along, me.bearing_left = along, left
    me.facing_x, me.facing_y = (
        along * me.way_x - left * me.way_y,
        along * me.way_y + left * me.way_x,
    )
