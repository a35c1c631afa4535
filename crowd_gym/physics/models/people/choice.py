"""The velocity that each person wants, chosen ten times a second.

A person turns from its way g to pass oncomers, and to keep clear of neighbours and walls. It walks
as fast as the gap to whoever leads it allows. For a neighbour, p is the offset, s the gap between
the bodies, and `against` is 1 - g . g', so 0 for a companion and 2 for someone head-on.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.random import uniform
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.barriers import face_gate, is_held_in_exit
from crowd_gym.physics.models.people.ground import clamp, distance_to, face_wall
from crowd_gym.physics.models.people.sight import (
    Grid,
    not_behind,
    on_my_floor,
    run_in,
    window_round,
)
from crowd_gym.physics.models.people.state import (
    BEYOND,
    ROBOT,
    WALL,
    WALL_SIGHT_M,
    Site,
    Work,
    World,
)
from crowd_gym.physics.rows import PACE, TURN
from crowd_gym.physics.simd.functions import clip, length
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    absolute,
    count_from,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    sqrt,
    to_bits,
    total,
    where,
)

DECISION_S = 0.1
TOUCH_M = 0.01
"""The overlap over which a contact goes from nothing to fully felt."""
LAST_STRIDE_M = 0.3
"""Someone who steps into an exit crosses the lines within this distance ahead."""
_AHEAD_M, _BEHIND_M = 2.6, 0.45
"""People mind those in a disc, which reaches this far past their own bodies."""
_FOCUS_M = (_AHEAD_M - _BEHIND_M) / 2
_SKIN_M = 0.08
_BRISK_M_S = 1.55
"""`time_gap` is for this free speed. Slower people keep a longer one, by the fourth root."""
_HALF_A_MERGE = 0.015
"""`against` for ways that differ by 10°."""
_LANE_MARGIN = 0.2
"""The offset, in widths of a body, over which someone goes from blocking to not."""
_DODGE_FROM = 0.1
"""People don't dodge those whose way differs from their own by less than 26°."""
_SWAY_S = 1.0
LONGEST_STALL_S = 30.0
_HEEDFUL_STALL_S = 3.0
"""Someone stuck for longer minds its neighbours less, and at twice this not at all."""
_STUBBORNNESS = 4.0
"""People who push take this many times longer again to think of squeezing."""
Headway = tuple[float, float]
"""The gap at which a follower stands, and the speed that each further metre allows."""
_WALL_CREEP_M_S, _WALL_BRAKING_S = 0.2, 0.3


class Clock(NamedTuple):
    """When people look round."""

    now: float
    interval: float
    """Until the next decision."""
    decides: bool
    """False if they only look for contacts, at the start of a step between two decisions."""
    key: np.uint64


class _View(NamedTuple):
    """Sixteen neighbours, as one person sees them."""

    visible: Mask
    px: Lanes
    py: Lanes
    distance: Lanes
    bodies: Lanes
    against: Lanes
    same_exit: Mask


@kernel
def _unit(x: Lanes) -> Lanes:
    return clip(x, 0.0, 1.0)


@kernel
def _view(
    site: Site, work: Work, me: Record, column: int, first: int, end: int, walls: int, reach: float
) -> _View:
    seen = work.seen
    px = load(seen[sight.X], first) - seen[sight.X, column]
    py = load(seen[sight.Y], first) - seen[sight.Y, column]
    against = 1.0 - load(seen[sight.WAY_X], first) * seen[sight.WAY_X, column]
    against -= load(seen[sight.WAY_Y], first) * seen[sight.WAY_Y, column]
    same_exit = absolute(load(seen[sight.EXIT], first) - seen[sight.EXIT, column]) < 0.5
    visible = on_my_floor(seen, column, first, end) & (absolute(count_from(first - column)) > 0.5)
    off_x, off_y = px - _FOCUS_M * me.way_x, py - _FOCUS_M * me.way_y
    visible = visible & (off_x * off_x + off_y * off_y < reach * reach)
    both_inside = load(seen[sight.HAS_LEFT], first) + seen[sight.HAS_LEFT, column] < 0.5
    visible = visible & (both_inside | (same_exit & (against < 0.7)))
    for k in range(walls):
        visible = visible & not_behind(site, work.hiding[k], me, px, py)
    bodies = load(seen[sight.RADIUS], first) + seen[sight.RADIUS, column]
    return _View(visible, px, py, length(px, py), bodies, against, same_exit)


@kernel
def _dodge(settings: Record, me: Record, view: _View, seen: Array, first: int) -> Lanes:
    """The urge to go left, from when and on which side an oncomer would pass."""
    wx = me.pace * me.way_x - load(seen[sight.VX], first)
    wy = me.pace * me.way_y - load(seen[sight.VY], first)
    slowness = 1.0 / sqrt(wx * wx + wy * wy + 0.01)
    wx, wy = wx * slowness, wy * slowness
    soon = (view.px * wx + view.py * wy) * slowness
    side = wx * view.py - wy * view.px + view.against * settings.keep_right
    urge = clip(side * 10.0, -1.0, 1.0) * _unit(1.0 - absolute(side) * (1 / settings.dodge_width))
    urge *= _unit(1.0 - soon * (1 / settings.foresight))
    urge *= _unit(1.0 - (view.distance - view.bodies) * (1 / _AHEAD_M))
    urge *= (view.against - _DODGE_FROM) * (wx * me.way_x + wy * me.way_y)
    ahead = (soon > 0.0) & (view.px * me.way_x + view.py * me.way_y > 0.0)
    return where(view.visible & ahead & (view.against > _DODGE_FROM), -settings.dodging * urge, 0.0)


@kernel
def _shun(settings: Record, me: Record, view: _View) -> Lanes:
    """The urge to go left, away from those who are close."""
    closeness = _unit(1.0 - (view.distance - view.bodies) * (1 / settings.spacing_range))
    to_left = (view.py * me.way_x - view.px * me.way_y) / view.distance
    return where(view.visible, closeness * closeness * to_left * -settings.spacing, 0.0)


@kernel
def _leads(me: Record, view: _View, seen: Array, column: int, first: int) -> Mask:
    """Who has the right of way. Of any two, at most one has."""
    nearer: Mask = load(seen[sight.COST], first) < seen[sight.COST, column]
    way_x, way_y = load(seen[sight.WAY_X], first), load(seen[sight.WAY_Y], first)
    in_front: Mask = view.px * (way_x + me.way_x) + view.py * (way_y + me.way_y) > 0.0
    return (view.same_exit & nearer) | (~view.same_exit & (view.against < 1.0) & in_front)


@kernel
def _allowed_speed(
    settings: Record, me: Record, view: _View, leads: Mask, headway: Headway
) -> Lanes:
    """The speed that each neighbour allows: any, if it isn't in a person's lane."""
    gap = view.distance - view.bodies
    # People keep a shorter gap to someone who merges than to someone whom they follow.
    following = _HALF_A_MERGE + view.against
    following /= _HALF_A_MERGE + view.against * settings.merging_gap
    behind = maximum(gap - headway[0], 0.0) * headway[1] * following
    # Those bound elsewhere never quite stop one, or three could wait for each other in a ring.
    edging = where(view.same_exit, 0.0, _unit(view.against * 3.0) * settings.passing_speed)
    speed = maximum(where(leads, behind, gap * (10 * headway[1])), edging)
    aside = absolute(view.py * me.facing_x - view.px * me.facing_y) / view.bodies
    clear = _unit((aside - settings.lane_width) * (1 / _LANE_MARGIN))
    speed += me.pace * clear * clear / (1.0 + 1e-6 - clear * clear)
    ahead = view.visible & (view.px * me.facing_x + view.py * me.facing_y > 0.0)
    return where(ahead & (leads | (~view.same_exit & (view.against >= 1.0))), speed, 1e3)


@kernel
def _note_contacts(
    world: World, work: Work, view: _View, column: int, first: int, pairs: int, interval: float
) -> int:
    """List those who may be touched before the next look, each pair once."""
    seen = work.seen
    closing = view.px * (seen[sight.VX, column] - load(seen[sight.VX], first))
    closing += view.py * (seen[sight.VY, column] - load(seen[sight.VY], first))
    room = (view.distance - view.bodies - _SKIN_M) * view.distance
    near = view.visible & (room < maximum(closing, 0.0) * interval)
    lanes = to_bits(near & (count_from(first - column) > 0.0))
    while lanes:
        if pairs < len(work.pairs):
            work.pairs[pairs, 0] = world.present[column]
            work.pairs[pairs, 1] = world.present[first + trailing_zeros(lanes)]
        pairs, lanes = pairs + 1, lanes & (lanes - 1)
    return pairs


@kernel
def _mind_walls(
    settings: Record, site: Site, work: Work, me: Record, number: int, brushes: int, interval: float
) -> tuple[float, int, int]:
    """List the segments within reach. Return the urge to go left, and the two lists' lengths."""
    left, hiding = 0.0, 0
    reach = me.radius + _SKIN_M + (abs(me.vx) + abs(me.vy)) * interval + LAST_STRIDE_M
    for index in site.near[site.near_starts[me.triangle] : site.near_starts[me.triangle + 1]]:
        segment = site.segments[index]
        distance = distance_to(segment, me.x, me.y)
        if distance > max(2 * me.radius + WALL_SIGHT_M, reach):
            continue
        if segment.hides:
            work.hiding[hiding] = index
            hiding += 1
        if segment.kind == WALL:
            distance, away_x, away_y = face_wall(segment, me.x, me.y)
            if me.state == BEYOND and away_x * me.way_x + away_y * me.way_y < -0.5:
                hiding -= segment.hides
                continue
            closeness = clamp(1 - (distance - me.radius) / settings.wall_range, 0.0, 1.0)
            left += closeness**2 * (me.way_x * away_y - me.way_y * away_x) * settings.wall_spacing
            distance = distance_to(segment, me.x, me.y) + LAST_STRIDE_M
        if distance < reach:
            if brushes < len(work.brushes):
                work.brushes[brushes, 0], work.brushes[brushes, 1] = number, index
            brushes += 1
    return left, brushes, hiding


@kernel
def _headway(settings: Record, site: Site, me: Record) -> Headway:
    """People close up where ways converge on a narrow place, and the eager do so anywhere."""
    funnel = clamp((me.funnel - settings.funnel_start) / settings.funnel_span, 0.0, 1.0)
    funnel = max(funnel, min(2 * settings.urgency, 1.0))
    standing_gap = settings.standing_gap * (1 - funnel)
    time_gap = settings.time_gap * (1 + settings.stair_caution * site.flights[me.level].steepness)
    briskness = math.sqrt(math.sqrt(me.speed / _BRISK_M_S + 1e-4))
    return standing_gap, (1 + settings.funnel_haste * funnel) * briskness / time_gap


@kernel
def _turn(settings: Record, me: Record, left: float, interval: float, draw: float) -> None:
    kept = 1 - interval / _SWAY_S
    me.sway = kept * me.sway + math.sqrt(12 * (1 - kept * kept)) * (draw - 0.5)
    left = clamp(left + settings.sway * me.sway, -settings.widest_turn, settings.widest_turn)
    scale = 1 / math.sqrt(1 + left * left)
    me.facing_x = (me.way_x - left * me.way_y) * scale
    me.facing_y = (me.way_y + left * me.way_x) * scale


@kernel
def _set_speed(settings: Record, me: Record, allowed: float, leader_gap: float) -> float:
    """Return the speed for which there is room. Someone who pushes wants more than that."""
    crowding, pushing = (me.pace / (allowed + 1e-9)) ** 6, settings.urgency**2
    free = me.pace / np.cbrt(math.sqrt(1 + crowding))
    shove = pushing * settings.push * settings.relaxation_time / settings.mass
    yielding = (1 - pushing) ** 2 * clamp(1 - leader_gap / settings.yield_gap, 0.0, 1.0)
    speed = (1 - yielding) * max(free, min(shove, me.pace))
    me.want_x = speed * me.facing_x - yielding * settings.backing_speed * me.way_x
    me.want_y = speed * me.facing_y - yielding * settings.backing_speed * me.way_y
    return float((1 - yielding) * free)


@kernel
def _brake(site: Site, world: World, brushes: Array, me: Record, now: float) -> bool:
    """Slow down towards walls and shut gates. Return whether a gate or an exit's cap holds one."""
    is_held = is_held_in_exit(site, world, me, now)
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


@kernel
def _count_stall(settings: Record, me: Record, free: float, interval: float) -> None:
    """Someone is stuck who has room ahead and yet doesn't get on. Queueing is not being stuck."""
    progress = me.vx * me.way_x + me.vy * me.way_y
    is_stuck = free > min(0.2 * me.pace, 0.25) and progress < free / 2
    change = 1 / (1 + _STUBBORNNESS * settings.urgency**2) if is_stuck else -1.0
    me.stall = clamp(me.stall + change * interval, 0.0, LONGEST_STALL_S)


@kernel
def look_round(
    settings: Record, site: Site, world: World, work: Work, grid: Grid, clock: Clock
) -> tuple[int, int]:
    """Let everyone choose. Return the lengths of `work.pairs` and `work.brushes`, or would-be."""
    pairs, brushes, seen = 0, 0, work.seen
    reach = (_AHEAD_M + _BEHIND_M) / 2 + 2 * settings.radius
    for column in range(world.tally[0].present):
        number = world.present[column]
        me, first_brush = world.people[number], brushes
        if me.state == ROBOT:
            continue
        left, brushes, walls = _mind_walls(
            settings, site, work, me, number, brushes, clock.interval
        )
        headway = _headway(settings, site, me)
        window = window_round(
            grid, me.x + _FOCUS_M * me.way_x, me.y + _FOCUS_M * me.way_y, me.z, reach
        )
        lefts, allowed, leader_gaps = splat(0.0), splat(1e3), splat(1e3)
        for row in range(window.rows):
            start, end = run_in(grid, window, work, row)
            for first in range(start, end, WIDTH):
                view = _view(site, work, me, column, first, end, walls, reach)
                gap, leads = view.distance - view.bodies, _leads(me, view, seen, column, first)
                if to_bits(view.visible & (gap < settings.spacing_range)):
                    pairs = _note_contacts(world, work, view, column, first, pairs, clock.interval)
                    lefts += _shun(settings, me, view)
                    blocks = view.visible & view.same_exit & leads
                    leader_gaps = minimum(leader_gaps, where(blocks, gap, 1e3))
                if to_bits(view.visible & (view.against > _DODGE_FROM)):
                    lefts += _dodge(settings, me, view, seen, first)
                speeds = _allowed_speed(settings, me, view, leads, headway)
                allowed = minimum(allowed, speeds)
        if clock.decides and me.walks:
            # Else a follower who waits beside someone could turn it into a wall for good.
            left += total(lefts) * clamp(2 - me.stall / _HEEDFUL_STALL_S, 0.0, 1.0)
            _turn(settings, me, left, clock.interval, uniform(clock.key, number))
            free = _set_speed(settings, me, smallest(allowed), smallest(leader_gaps) + TOUCH_M)
            forward, leftward = world.table[PACE, number], world.table[TURN, number]
            me.want_x += me.pace * (forward * me.way_x - leftward * me.way_y)
            me.want_y += me.pace * (forward * me.way_y + leftward * me.way_x)
            is_held = _brake(site, world, work.brushes[first_brush:brushes], me, clock.now)
            _count_stall(settings, me, 0.0 if is_held else free, clock.interval)
            me.has_new_goal = False
            if me.is_entering:
                me.vx, me.vy, me.is_entering = me.want_x, me.want_y, False
        elif clock.decides:
            me.want_x = me.want_y = me.stall = 0
    return pairs, brushes
