"""Those who wait on a spot keep their distance and make way. On an escalator, people ride."""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.sight import SAME_FLOOR_M, Grid, run_in, window_round
from crowd_gym.physics.models.people.stages.gathering import gather
from crowd_gym.physics.models.people.stages.queueing import is_held_up_near
from crowd_gym.physics.models.people.state import (
    BEYOND,
    IN_SIGHT,
    POINT,
    PRESENT,
    QUEUE,
    Site,
    Work,
    World,
)

_ARRIVED_M, _BESIDE_M, _DISPLACED_M = 0.12, 0.5, 0.9
_ELBOW_ROOM_M = 0.15
"""The gap that someone who waits keeps to other bodies."""
_HEEDS_M = 1.6
"""People make way for someone who is coming at them from this near."""
_SHUFFLE_M_S, _RETURN_S = 0.5, 1.5


@kernel
def mind_spot(site: Site, person: Record) -> None:
    """Come to rest on a point goal, or as near it as others allow. Set off again if pushed away."""
    if person.rests:
        person.rests = person.is_crowded_out or person.price < _DISPLACED_M
    elif person.corner == IN_SIGHT and not person.has_new_goal:
        # A place in a waiting area is as good as the next, but one's own point is not given up.
        is_blocked = is_held_up_near(person) and (person.target >= 0 or person.price < _BESIDE_M)
        person.rests = is_blocked or person.price < _ARRIVED_M
        if is_blocked and person.target >= 0 and site.targets[person.target].kind != QUEUE:
            person.goal_x, person.goal_y, person.goal_triangle = person.x, person.y, person.triangle


@kernel
def _urge_from(me: Record, other: Record) -> tuple[float, float]:
    """Away from a body that is too close, and out of the way of one that is coming."""
    dx, dy, bodies = me.x - other.x, me.y - other.y, me.radius + other.radius + other.berth
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    closeness = max(1 - (distance - bodies) / _ELBOW_ROOM_M, 0.0) / distance
    ahead, aside = dx * other.way_x + dy * other.way_y, dy * other.way_x - dx * other.way_y
    # Someone who will stop short of me, such as the next in a queue, needs no way made.
    passes = other.walks and not (other.has_point and other.price < ahead)
    sidestep = 0.0
    if passes and 0 < ahead < _HEEDS_M:
        in_the_way = min(max(1 - (abs(aside) - bodies) / _ELBOW_ROOM_M, 0.0), 1.0)
        sidestep = math.copysign(in_the_way * min(2 - 2 * ahead / _HEEDS_M, 1.0), aside)
    return closeness * dx - sidestep * other.way_y, closeness * dy + sidestep * other.way_x


@kernel
def _wait(world: World, work: Work, grid: Grid, column: int) -> None:
    me, x, y = world.people[world.present[column]], 0.0, 0.0
    window = window_round(grid, me.x, me.y, me.z, _HEEDS_M)
    for row in range(window.rows):
        start, end = run_in(grid, window, work, row)
        for k in range(start, end):
            other = world.people[world.present[k]]
            is_seen = k != column and world.present[k] >= me.ignored_robots
            if is_seen and other.state != BEYOND and abs(other.z - me.z) < SAME_FLOOR_M:
                urge = _urge_from(me, other)
                x, y = x + urge[0], y + urge[1]
    pull = 0.0 if me.is_crowded_out else 1 / _RETURN_S
    x = _SHUFFLE_M_S * x + pull * (me.goal_x - me.x)
    y = _SHUFFLE_M_S * y + pull * (me.goal_y - me.y)
    scale = min(_SHUFFLE_M_S / (math.sqrt(x * x + y * y) + 1e-9), 1.0)
    me.want_x, me.want_y = scale * x, scale * y


@routine
def stand_by(site: Site, world: World, work: Work, grid: Grid) -> None:
    """Set the velocity that is wanted by those who don't walk, and yet move."""
    for column in range(world.tally[0].present):
        me = world.people[world.present[column]]
        flight = site.flights[me.level]
        if me.state != PRESENT:
            continue
        if me.target == POINT:
            gather(world, work, grid, me)
        if flight.belt_x != 0 or flight.belt_y != 0:
            me.want_x, me.want_y, me.stall = flight.belt_x, flight.belt_y, 0.0
        elif me.rests:
            _wait(world, work, grid, column)
