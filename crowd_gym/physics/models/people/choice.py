"""The velocity that each person wants, chosen ten times a second from what it sees.

`steering` and `detours` give its direction, `pacing` its speed, and `jams` what happens when it
gets nowhere. docs/crowd-model.md has the equations.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.random import uniform
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.barriers import is_held_in_exit
from crowd_gym.physics.models.people.bodies import TOUCH_M
from crowd_gym.physics.models.people.detours import note_standing, walk_round
from crowd_gym.physics.models.people.ground import distance_to, face_wall
from crowd_gym.physics.models.people.jams import (
    STANDSTILL_M_S,
    count_stall,
    count_wait,
    heed,
    squeeze,
)
from crowd_gym.physics.models.people.pacing import (
    Headway,
    allowed_speed,
    brake,
    headway_of,
    right_of_way,
    set_speed,
)
from crowd_gym.physics.models.people.sight import Grid, prefetch_person, run_in, window_round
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
    DODGE_FROM,
    dodge,
    keep_company,
    shun,
    shun_wall,
    turn,
)
from crowd_gym.physics.models.people.view import Gaze, View, gaze_of, view_of
from crowd_gym.physics.rows import PACE, TURN
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    count_from,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    to_bits,
    total,
    where,
)

DECISION_S = 0.1
LAST_STRIDE_M = 0.3
"""Someone who steps into an exit crosses the lines within this distance ahead."""
_SKIN_M = 0.08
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


class _Walls(NamedTuple):
    """What a person makes of the walls near it."""

    left: float
    crowding: float
    is_in_row: bool
    hiding: int
    brushes: int
    """The new lengths of `work.hiding` and `work.brushes`."""


class _Others(NamedTuple):
    """What a person makes of the people in sight."""

    shunning: float
    dodging: float
    crowding: float
    allowed: float
    """The speed for which there is room."""
    leader_gap: float
    overlap: float
    """The deepest, as a share of the two bodies."""
    blocked: float
    """The least `blocked` of those who stop the person."""
    standing: int
    pairs: int
    """The new lengths of `work.order` and `work.pairs`."""


@kernel
def _note_contacts(
    world: World, work: Work, view: View, column: int, pairs: int, interval: float
) -> int:
    """List those who may be touched before the next look, each pair once."""
    seen, first = work.seen, view.first
    closing = view.px * (seen[sight.VX, column] - load(seen[sight.VX], first))
    closing += view.py * (seen[sight.VY, column] - load(seen[sight.VY], first))
    near = view.visible & ((view.gap - _SKIN_M) * view.distance < maximum(closing, 0.0) * interval)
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
) -> _Walls:
    """Look at the walls, and list the segments within reach."""
    left, crowding, hiding, on_left, on_right = 0.0, 0.0, 0, _FAR, _FAR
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
def _mind_others(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    grid: Grid,
    gaze: Gaze,
    headway: Headway,
    pairs: int,
    interval: float,
) -> _Others:
    """Look at everyone in sight, and list those within reach."""
    me, seen, standing = world.people[world.present[gaze.column]], work.seen, 0
    shunning, dodging, crowding, overlaps = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    allowed, leader_gaps, blocked = splat(_FAR), splat(_FAR), splat(_FAR)
    window = window_round(grid, me.x + gaze.x, me.y + gaze.y, me.z, gaze.radius)
    for row in range(window.rows):
        start, end = run_in(grid, window, work, row)
        for first in range(start, end, WIDTH):
            view = view_of(site, work, me, gaze, first, end)
            speeds = allowed_speed(settings, me, view, seen, headway)
            allowed = minimum(allowed, speeds)
            if to_bits(view.visible & (view.gap < settings.spacing_range)):
                pairs = _note_contacts(world, work, view, gaze.column, pairs, interval)
                urges, closeness = shun(settings, me, view)
                shunning, crowding = shunning + urges, crowding + closeness
                overlaps = maximum(overlaps, where(view.visible, -view.gap / view.bodies, 0.0))
                leads = right_of_way(me, view, seen, headway)[0]
                leader_gaps = minimum(leader_gaps, where(leads, view.gap, _FAR))
                theirs = where(view.stands, me.blocked, load(seen[sight.BLOCKED], first))
                blocked = minimum(blocked, where(speeds < STANDSTILL_M_S, theirs, _FAR))
            if to_bits(view.visible & (view.against > DODGE_FROM)):
                dodging += dodge(settings, me, view, seen)
                standing = note_standing(work, me, view, standing)
    return _Others(
        shunning=total(shunning),
        dodging=total(dodging),
        crowding=total(crowding),
        allowed=smallest(allowed),
        leader_gap=smallest(leader_gaps) + TOUCH_M,
        overlap=largest(overlaps),
        blocked=smallest(blocked),
        standing=standing,
        pairs=pairs,
    )


@kernel
def _steer(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    number: int,
    walls: _Walls,
    others: _Others,
    clock: Clock,
) -> float:
    """Turn a person. Return the free speed that suits its companions."""
    me = world.people[number]
    me.room = max(1 - (walls.crowding + others.crowding) / settings.crowded, 0.0) ** 2
    left, pace = keep_company(settings, world, number)
    left += walls.left + others.shunning + others.dodging * (1 + me.room * settings.open_dodging)
    last_x, last_y = me.facing_x, me.facing_y
    turn(settings, me, left, clock.interval, uniform(clock.key, number))
    if others.standing and heed(me) > 0 and not walls.is_in_row:
        walk_round(site, work.seen, me, work.order[: others.standing], last_x, last_y)
    return pace


@kernel
def _set_off(
    settings: Record,
    site: Site,
    world: World,
    number: int,
    pace: float,
    others: _Others,
    brushes: Array,
    clock: Clock,
) -> None:
    """Set the velocity that a person wants, with a task's steering, and note if it gets nowhere."""
    me = world.people[number]
    free = set_speed(settings, me, pace, others.allowed, others.leader_gap)
    forward, leftward = world.table[PACE, number], world.table[TURN, number]
    me.want_x += me.pace * (forward * me.way_x - leftward * me.way_y)
    me.want_y += me.pace * (forward * me.way_y + leftward * me.way_x)
    is_held = brake(site, world, brushes, me, clock.now)
    # A gate leaves the stall as it is. Else two who meet in one that is often shut never squeeze.
    if not is_held:
        count_stall(settings, me, free, clock.interval)
    is_stopped = others.allowed < STANDSTILL_M_S and not is_held
    count_wait(me, others.blocked if is_stopped and others.blocked < _FAR else 0.0, clock.interval)


@routine
def look_round(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    grid: Grid,
    clock: Clock,
    columns: tuple[int, int],
) -> tuple[int, int]:
    """Let the people in some columns choose.

    Return the lengths that `work.pairs` and `work.brushes` need, which may be more than they have.
    """
    pairs, brushes, interval = 0, 0, clock.interval
    for column in range(*columns):
        prefetch_person(world, column + 4)
        number = world.present[column]
        me = world.people[number]
        if me.state == ROBOT:
            continue
        walls = _mind_walls(settings, site, work, me, number, brushes, interval)
        gaze = gaze_of(settings, me, column, walls.hiding)
        headway = headway_of(settings, site, me, walls.crowding, walls.is_in_row, heed(me) == 1)
        others = _mind_others(settings, site, world, work, grid, gaze, headway, pairs, interval)
        own, pairs, brushes = work.brushes[brushes : walls.brushes], others.pairs, walls.brushes
        if not clock.decides:
            continue
        if me.walks and not is_held_in_exit(site, world, me, clock.now):
            pace = _steer(settings, site, world, work, number, walls, others, clock)
            _set_off(settings, site, world, number, pace, others, own, clock)
            me.has_new_goal = False
        else:
            me.want_x = me.want_y = me.stall = me.blocked = 0
        squeeze(settings, work.tally[0], me, others.overlap, interval)
    return pairs, brushes
