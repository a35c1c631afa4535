"""The velocity that each person wants, chosen ten times a second from what it sees.

`steering` and `detours` give its direction, `pacing` its speed, and `jams` what happens when it
gets nowhere. docs/crowd-model.md has the equations.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, local_copy, routine
from crowd_gym.physics.models.people import view
from crowd_gym.physics.models.people.barriers import is_held_in_exit
from crowd_gym.physics.models.people.bodies import TOUCH_M
from crowd_gym.physics.models.people.detours import stands_near, walk_round
from crowd_gym.physics.models.people.jams import (
    STANDSTILL_M_S,
    count_stall,
    count_wait,
    heed,
    squeeze,
)
from crowd_gym.physics.models.people.pacing import (
    Speeds,
    allowed_speed,
    brake,
    headway_of,
    right_of_way,
    speeds_of,
)
from crowd_gym.physics.models.people.sight import Grid
from crowd_gym.physics.models.people.state import ROBOT, Site, Work, World
from crowd_gym.physics.models.people.steering import Course, course_of, dodge
from crowd_gym.physics.models.people.surroundings import (
    BRUSHES,
    NEIGHBOURS,
    SKIN_M,
    Clock,
    look_about,
)
from crowd_gym.physics.models.people.view import View, Viewers, own, view_of, viewers_at
from crowd_gym.physics.rows import PACE, TURN
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    lane,
    largest,
    maximum,
    minimum,
    splat,
    to_bits,
    where,
)

DECISION_S = 0.1
_FAR = 1e3


class _Choices(NamedTuple):
    """What sixteen people make of their neighbours."""

    course: Course
    speeds: Speeds
    overlap: Lanes
    """The deepest, as a share of the two bodies."""
    blocked: Lanes
    """The least `blocked` of those who stop the person, or zero if nobody does."""
    standing: int
    """A bit for each, which is set if someone stands near."""
    pairs: int
    """The new length of `work.pairs`."""


@kernel
def _note_contacts(
    world: World, work: Work, me: Viewers, other: View, first: int, pairs: int, interval: float
) -> int:
    """List those who may be touched before the next look, each pair once."""
    closing = other.px * (me.vx - other.vx) + other.py * (me.vy - other.vy)
    near = (other.gap - SKIN_M) * other.distance < maximum(closing, 0.0) * interval
    lanes = to_bits(other.visible & near & (other.column > me.column))
    while lanes:
        k = trailing_zeros(lanes)
        if pairs < len(work.pairs):
            work.pairs[pairs, 0] = world.present[first + k]
            work.pairs[pairs, 1] = world.present[np.uint32(lane(other.column, k))]
        pairs, lanes = pairs + 1, lanes & (lanes - 1)
    return pairs


@kernel
def _choose(
    settings: Record, world: World, work: Work, first: int, pairs: int, interval: float
) -> _Choices:
    """Let sixteen people each weigh one neighbour after another, and list those within reach."""
    me, headway, standing = viewers_at(work, first), headway_of(settings, work), 0
    dodging, overlap = splat(0.0), splat(0.0)
    allowed, leader_gap, blocked = splat(_FAR), splat(_FAR), splat(_FAR)
    for place in range(int(largest(own(work, view.COUNT)))):
        other = view_of(work, me, work.starts[NEIGHBOURS], place)
        dodging += dodge(settings, me, other)
        speed, leads = (
            allowed_speed(settings, me, other, headway),
            right_of_way(me, other, headway)[0],
        )
        allowed, leader_gap = (
            minimum(allowed, speed),
            minimum(leader_gap, where(leads, other.gap, _FAR)),
        )
        overlap = maximum(overlap, where(other.visible, other.gap * -(1 / other.bodies), 0.0))
        theirs = where(other.stands, me.blocked, other.blocked)
        blocked = minimum(blocked, where(speed < STANDSTILL_M_S, theirs, _FAR))
        standing |= to_bits(stands_near(me, other))
        pairs = _note_contacts(world, work, me, other, first, pairs, interval)
    course = course_of(settings, work, me, dodging, interval)
    speeds = speeds_of(settings, work, course.pace, allowed, leader_gap + TOUCH_M)
    return _Choices(course, speeds, overlap, where(blocked < _FAR, blocked, 0.0), standing, pairs)


@kernel
def _turn(site: Site, work: Work, me: Record, choices: _Choices, k: int) -> None:
    """Give the person in lane k its new course."""
    course, last_x, last_y = choices.course, me.facing_x, me.facing_y
    me.room, me.sway, me.has_new_goal = lane(course.room, k), lane(course.sway, k), False
    along, left = lane(course.bearing_along, k), lane(course.bearing_left, k)
    me.bearing_along, me.bearing_left = along, left
    me.facing_x, me.facing_y = (
        along * me.way_x - left * me.way_y,
        along * me.way_y + left * me.way_x,
    )
    if choices.standing >> k & 1 and heed(me) > 0 and not work.own[view.IS_IN_ROW, k]:
        neighbours = work.neighbours[work.starts[NEIGHBOURS, k] : work.starts[NEIGHBOURS, k + 1]]
        walk_round(site, work, me, neighbours, last_x, last_y)


@kernel
def _set_off(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    number: int,
    choices: _Choices,
    k: int,
    clock: Clock,
) -> None:
    """Set the velocity that a person wants, with a task's steering, and note if it gets nowhere."""
    me, speed = world.people[number], lane(choices.speeds.ahead, k)
    forward = me.pace * world.table[PACE, number] - lane(choices.speeds.backing, k)
    leftward = me.pace * world.table[TURN, number]
    me.want_x = speed * me.facing_x + forward * me.way_x - leftward * me.way_y
    me.want_y = speed * me.facing_y + forward * me.way_y + leftward * me.way_x
    first, end = work.starts[BRUSHES, k], work.starts[BRUSHES, k + 1]
    is_held = end > first and brake(site, world, work.brushes[first:end], me, clock.now)
    # A gate leaves the stall as it is. Else two who meet in one that is often shut never squeeze.
    if not is_held:
        count_stall(settings, me, lane(choices.speeds.free, k), clock.interval)
    count_wait(me, 0.0 if is_held else lane(choices.blocked, k), clock.interval)


@routine
def look_round(
    site: Site, world: World, work: Work, grid: Grid, clock: Clock, columns: tuple[int, int]
) -> tuple[int, int]:
    """Let the people in some columns choose, sixteen at a time.

    Return the lengths that `work.pairs` and `work.brushes` need, which may be more than they have.
    """
    settings, pairs, brushes, interval = local_copy(world.settings[0]), 0, 0, clock.interval
    for first in range(columns[0], columns[1], WIDTH):
        end = min(first + WIDTH, columns[1])
        brushes = look_about(settings, site, world, work, grid, (first, end), brushes, clock)
        choices = _choose(settings, world, work, first, pairs, interval)
        pairs = choices.pairs
        for k in range((end - first) * clock.decides):
            number = world.present[first + k]
            me = world.people[number]
            if me.state == ROBOT:
                continue
            if me.walks and not is_held_in_exit(site, world, me, clock.now):
                _turn(site, work, me, choices, k)
                _set_off(settings, site, world, work, number, choices, k, clock)
            else:
                me.want_x = me.want_y = me.stall = me.blocked = 0
            squeeze(settings, work.tally[0], me, lane(choices.overlap, k), interval)
    return pairs, brushes
