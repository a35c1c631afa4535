"""People who are sent to a point that is taken gather round it."""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.sight import SAME_FLOOR_M, Grid, run_in, window_round
from crowd_gym.physics.models.people.state import BEYOND, IN_SIGHT, Work, World

_JOINS_AT_GAP_M, _STAYS_AT_GAP_M = 0.25, 0.6
_SLOW_M_S = 0.7
"""Only those who are slower than this look round, which spares most walkers the search."""


@kernel
def _has_taken_goal(me: Record, other: Record) -> bool:
    """Whether someone stands on my goal, or has come to rest on the way to the same one."""
    bodies = me.radius + other.radius
    if other.rests and math.hypot(other.goal_x - me.goal_x, other.goal_y - me.goal_y) < bodies:
        return bool(other.price < me.price)
    distance = math.hypot(other.x - me.goal_x, other.y - me.goal_y)
    return bool(not other.is_crowded_out and distance < min(bodies, me.price))


@kernel
def _is_crowded_out(world: World, work: Work, grid: Grid, me: Record) -> bool:
    gap = _STAYS_AT_GAP_M if me.is_crowded_out else _JOINS_AT_GAP_M
    window = window_round(grid, me.x, me.y, me.z, gap + 3 * me.radius)
    for row in range(window.rows):
        start, end = run_in(grid, window, work, row)
        for k in range(start, end):
            other = world.people[world.present[k]]
            if other.walks or other.state == BEYOND or other.id == me.id:
                continue
            is_near = math.hypot(other.x - me.x, other.y - me.y) < me.radius + other.radius + gap
            if is_near and abs(other.z - me.z) < SAME_FLOOR_M and _has_taken_goal(me, other):
                return True
    return False


@kernel
def gather(world: World, work: Work, grid: Grid, me: Record) -> None:
    """Stop behind those who were there first, and go on when they have gone."""
    was_crowded_out = me.is_crowded_out
    looks = me.corner == IN_SIGHT and (me.rests or me.vx**2 + me.vy**2 < _SLOW_M_S**2)
    me.is_crowded_out = looks and _is_crowded_out(world, work, grid, me)
    if me.is_crowded_out or was_crowded_out:
        me.rests = me.is_crowded_out
