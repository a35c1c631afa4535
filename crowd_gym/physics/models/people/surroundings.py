"""Each person looks about: at the walls, and at the many people in the cells round it.

It feels the repulsion of all who are close. The few others who can sway it are listed, and
`choice` weighs those for sixteen people at once.
"""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, local_copy
from crowd_gym.physics.engine.random import uniform
from crowd_gym.physics.models.people import sight, view
from crowd_gym.physics.models.people.ground import (
    distance_to,
    face_wall,
    frame_of,
    squared_distance_to,
)
from crowd_gym.physics.models.people.jams import heed
from crowd_gym.physics.models.people.pacing import LANE_MARGIN
from crowd_gym.physics.models.people.sight import (
    Grid,
    on_my_floor,
    prefetch_person,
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
from crowd_gym.physics.models.people.steering import (
    bearing_of,
    keep_company,
    may_dodge,
    shun,
    shun_wall,
)
from crowd_gym.physics.models.people.view import AHEAD_M, FURTHER_M, Glimpse, is_companion, stands
from crowd_gym.physics.simd.functions import TINY, inverse_sqrt
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    absolute,
    append_indices,
    from_bits,
    load,
    splat,
    store,
    total,
    where,
)

LAST_STRIDE_M = 0.3
"""Someone who steps into an exit crosses the lines within this distance ahead."""
SKIN_M = 0.08
"""Bodies and walls are listed as possible contacts while they are this much too far to touch."""
NEIGHBOURS, BRUSHES = range(2)
"""The rows of `work.starts`."""
_BEHIND_M = 0.45
"""How far behind their own bodies people see."""
_FOLLOWED_OUT_BELOW = 0.7
"""A value of `against`. Those beyond an exit are seen only by people who follow them out."""
_ROW_RADII = 3.3
"""Between walls that are fewer mean radii apart, 0.55 m, people wait behind those who stand."""
_FAR = 1e3


class Clock(NamedTuple):
    """When people look round."""

    now: float
    interval: float
    """Until the next decision."""
    decides: bool
    """False if they only look for contacts, at the start of a step between two decisions."""
    key: np.uint64


class _Gaze(NamedTuple):
    """The disc in which the person in one column of `work.seen` minds others."""

    column: int
    x: float
    y: float
    """From the person to the disc's centre."""
    radius: float
    walls: int
    """How many of `work.hiding` may be in the way."""


class _Walls(NamedTuple):
    """What a person makes of the walls near it."""

    left: float
    crowding: float
    is_in_row: bool
    hiding: int
    brushes: int
    """The new lengths of `work.hiding` and `work.brushes`."""


@kernel
def _mind_walls(
    settings: Record, site: Site, work: Work, me: Record, number: int, brushes: int, interval: float
) -> _Walls:
    """Look at the walls, and list the segments within reach."""
    left, crowding, hiding, on_left, on_right = 0.0, 0.0, 0, _FAR, _FAR
    reach = me.radius + SKIN_M + (abs(me.vx) + abs(me.vy)) * interval + LAST_STRIDE_M
    furthest = max(2 * me.radius + WALL_SIGHT_M, reach)
    for index in site.near[site.near_starts[me.triangle] : site.near_starts[me.triangle + 1]]:
        segment = site.segments[index]
        if squared_distance_to(segment, me.x, me.y) > furthest * furthest:
            continue
        distance = distance_to(segment, me.x, me.y)
        if segment.hides:
            work.hiding[hiding] = index
            hiding += 1
        if segment.kind == WALL:
            facing, away_x, away_y = face_wall(segment, me.x, me.y)
            if me.state == BEYOND and away_x * me.way_x + away_y * me.way_y < -0.5:
                hiding -= segment.hides
                continue
            to_right = me.way_x * away_y - me.way_y * away_x
            urge, closeness = shun_wall(settings, me, facing - me.radius, to_right)
            left, crowding = left + urge, crowding + closeness
            on_right = min(on_right, facing) if to_right > 0.7 else on_right
            on_left = min(on_left, facing) if to_right < -0.7 else on_left
            distance += LAST_STRIDE_M
        if distance < reach:
            if brushes < len(work.brushes):
                work.brushes[brushes, 0], work.brushes[brushes, 1] = number, index
            brushes += 1
    is_in_row = on_left + on_right < _ROW_RADII * settings.radius
    return _Walls(left, crowding, is_in_row, hiding, brushes)


@kernel
def _not_behind(wall: Record, me: Record, px: Lanes, py: Lanes) -> Mask:
    """Which offsets from a person a wall doesn't hide."""
    along, out = frame_of(wall, me.x, me.y)
    step_along, step_out = px * wall.ux + py * wall.uy, py * wall.ux - px * wall.uy
    meets = along - step_along * out / step_out
    hidden: Mask = ((step_out + out) * out < 0.0) & (meets >= 0.0) & (meets <= wall.length)
    return ~hidden


@kernel
def _gaze_of(settings: Record, me: Record, column: int, walls: int) -> _Gaze:
    focus = (AHEAD_M + FURTHER_M * me.room - _BEHIND_M) / 2
    radius = focus + _BEHIND_M + 2 * settings.radius
    return _Gaze(column, focus * me.way_x, focus * me.way_y, radius, walls)


@kernel
def _glimpse(
    site: Site, work: Work, grid: Grid, me: Record, gaze: _Gaze, first: int, end: int
) -> Glimpse:
    """The people in sixteen columns from `first` on, as far as they are before `end`."""
    seen, column = work.seen, gaze.column
    px, py = load(seen[sight.X], first) - me.x, load(seen[sight.Y], first) - me.y
    way_x, way_y = load(seen[sight.WAY_X], first), load(seen[sight.WAY_Y], first)
    against = 1.0 - way_x * (me.way_x * me.walks) - way_y * (me.way_y * me.walks)
    labels, off_x, off_y = load(seen[sight.COMPANIONS], first), px - gaze.x, py - gaze.y
    own_bit = 1 << (column - first if first <= column < first + WIDTH else WIDTH)
    visible = from_bits(((1 << min(end - first, WIDTH)) - 1) & ~own_bit)
    visible = visible & (off_x * off_x + off_y * off_y < gaze.radius * gaze.radius)
    both_inside = load(seen[sight.HAS_LEFT], first) < 0.5 - (me.state == BEYOND)
    visible = visible & (both_inside | (against < _FOLLOWED_OUT_BELOW))
    if grid.has_levels or me.ignored_robots:
        visible = (
            visible & on_my_floor(seen, column, first, end) & (labels > me.ignored_robots - 0.5)
        )
    for k in range(gaze.walls):
        visible = visible & _not_behind(site.segments[work.hiding[k]], me, px, py)
    vx, vy = load(seen[sight.VX], first), load(seen[sight.VY], first)
    bodies = load(seen[sight.RADIUS], first) + (me.radius + me.berth)
    with_me = is_companion(labels - seen[sight.COMPANIONS, column], against)
    return Glimpse(visible, px, py, vx, vy, bodies, against, with_me, stands(way_x, way_y))


@kernel
def _can_sway(settings: Record, me: Record, other: Glimpse, gap: Lanes, interval: float) -> Mask:
    """Who may be touched, yielded to, followed, dodged or walked round."""
    closing = absolute(other.vx - me.vx) + absolute(other.vy - me.vy)
    is_close: Mask = gap < max(SKIN_M, settings.yield_gap) + closing * interval
    if not me.walks:
        return is_close
    aside = absolute(other.py * me.facing_x - other.px * me.facing_y)
    is_in_lane: Mask = aside < other.bodies * (settings.lane_width + LANE_MARGIN)
    return is_close | (is_in_lane | other.stands | may_dodge(settings, me, other))


@kernel
def _mind_people(
    settings: Record,
    site: Site,
    work: Work,
    grid: Grid,
    me: Record,
    gaze: _Gaze,
    listed: int,
    interval: float,
) -> tuple[float, float, int]:
    """Return a person's urge to go left, its crowding, and the new length of `work.neighbours`."""
    urges, crowding = splat(0.0), splat(0.0)
    window = window_round(grid, me.x + gaze.x, me.y + gaze.y, me.z, gaze.radius)
    for row in range(window.rows):
        start, end = run_in(grid, window, work, row)
        for first in range(start, end, WIDTH):
            other = _glimpse(site, work, grid, me, gaze, first, end)
            squared = other.px * other.px + (other.py * other.py + TINY)
            nearness = inverse_sqrt(squared)
            gap = squared * nearness - other.bodies
            sways = other.visible & _can_sway(settings, me, other, gap, interval)
            listed = append_indices(work.neighbours, listed, first, sways)
            closeness = where(other.visible, shun(settings, gap, other.is_companion), 0.0)
            urges += closeness * ((other.px * me.way_y - other.py * me.way_x) * nearness)
            crowding += closeness
    return settings.spacing * total(urges), total(crowding), listed


@kernel
def _take_stock(
    settings: Record, site: Site, world: World, work: Work, number: int, k: int, clock: Clock
) -> None:
    """Copy what a person knows of itself into column k of `work.own`."""
    me, own = world.people[number], work.own
    own[view.FACING_X, k], own[view.FACING_Y, k] = me.facing_x, me.facing_y
    own[view.BEARING_ALONG, k], own[view.BEARING_LEFT, k] = bearing_of(me)
    own[view.ROOM, k], own[view.PACE, k], own[view.SPEED, k] = me.room, me.pace, me.speed
    own[view.FUNNEL, k], own[view.HEED, k], own[view.FORCE, k] = me.funnel, heed(me), me.force
    own[view.SWAY, k], own[view.DRAW, k] = me.sway, uniform(clock.key, number)
    own[view.STEEPNESS, k] = site.flights[me.level].steepness
    own[view.COMPANY_LEFT, k], own[view.COMPANY_FASTER, k] = keep_company(settings, world, number)


@kernel
def look_about(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    grid: Grid,
    columns: tuple[int, int],
    brushes: int,
    clock: Clock,
) -> int:
    """Fill `work.own` and the lists for up to sixteen people. Return the length of `brushes`."""
    listed, starts, own, interval = 0, work.starts, work.own, clock.interval
    store(own[view.COUNT], 0, 0.0)
    starts[BRUSHES, 0] = brushes
    for column in range(columns[0], columns[1]):
        prefetch_person(world, column + 4)
        number, k, before = world.present[column], column - columns[0], listed
        me = local_copy(world.people[number])
        if me.state != ROBOT:
            _take_stock(settings, site, world, work, number, k, clock)
            walls = _mind_walls(settings, site, work, me, number, brushes, interval)
            gaze = _gaze_of(settings, me, column, walls.hiding)
            left, crowding, listed = _mind_people(
                settings, site, work, grid, me, gaze, listed, interval
            )
            own[view.URGE, k], own[view.CROWDING, k] = walls.left + left, walls.crowding + crowding
            own[view.WALLED, k], own[view.IS_IN_ROW, k] = walls.crowding, walls.is_in_row
            own[view.COUNT, k], brushes = listed - before, walls.brushes
        starts[NEIGHBOURS, k + 1], starts[BRUSHES, k + 1] = listed, brushes
    return brushes
