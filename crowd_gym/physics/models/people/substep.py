"""One substep: bodies touch, accelerate and move, and some cross a line or leave.

Each thread has its own people and lists. What depends on who comes first is done by one thread
after another, in the order of `world.present`. So the number of threads changes no bit.
"""

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel, local_copy, routine
from crowd_gym.physics.engine.threads import Team, meet
from crowd_gym.physics.models.people.barriers import (
    pass_gate,
)
from crowd_gym.physics.models.people.bodies import accelerate, touch_each_other, touch_walls
from crowd_gym.physics.models.people.robots import drive, press_people
from crowd_gym.physics.models.people.sight import own_columns, prefetch_body
from crowd_gym.physics.models.people.state import (
    DOOR,
    GATE,
    PRESENT,
    ROBOT,
    Site,
    Terrain,
    Work,
    World,
)
from crowd_gym.physics.models.people.traffic import (
    count_crossing,
    move,
    try_to_leave,
)


@routine
def _stride(site: Site, world: World, work: Work, columns: tuple[int, int]) -> int:
    """Move those who concern nobody else. List the rest in `work.cells`, and return how many."""
    settings, harmful_force = local_copy(world.settings[0]), world.tally[0].harmful_force
    own, later = work.tally[0], 0
    for column in range(columns[0], columns[1]):
        prefetch_body(world, column + 16)
        number = world.present[column]
        person = world.people[number]
        if person.state == ROBOT:
            continue
        if person.is_entering:
            person.vx, person.vy, person.is_entering = person.want_x, person.want_y, False
        accelerate(settings, person)
        if not person.is_near_line:
            move(settings, site, world, person)
        if person.state == PRESENT:
            own.peak_force = max(own.peak_force, person.force)
            own.harm += person.force > harmful_force
        if person.is_near_line or site.in_target[person.triangle, len(site.targets)]:
            work.cells[later], later = number, later + 1
    return later


@kernel
def _cross_lines(
    site: Site, world: World, brushes: Array, number: int, now: float, key: np.uint64
) -> None:
    """Stop one person at the gates among its own `brushes`, and count it over the lines."""
    person, dt = world.people[number], world.settings[0].dt
    for k in range(len(brushes)):
        if site.segments[brushes[k, 1]].kind in (GATE, DOOR):
            pass_gate(site, world, site.segments[brushes[k, 1]], person, dt, now + dt / 2, ~key)
    for k in range(len(brushes)):
        line = site.segments[brushes[k, 1]]
        count_crossing(world, number, line, person.vx * dt, person.vy * dt, now + dt)


@routine
def _finish(
    site: Site, world: World, work: Work, later: int, brushes: int, now: float, key: np.uint64
) -> None:
    """Move those who are near a line, let out those in an exit, and hand in the counts."""
    settings, tally, own, end = world.settings[0], world.tally[0], work.tally[0], 0
    for number in work.cells[:later]:
        person = world.people[number]
        if person.is_near_line:
            first = end
            while work.brushes[first, 0] != number:
                first += 1
            end = first + 1
            while end < brushes and work.brushes[end, 0] == number:
                end += 1
            if person.state == PRESENT:
                _cross_lines(site, world, work.brushes[first:end], number, now, key)
            person.is_near_line = False
            move(settings, site, world, person)
        if person.state == PRESENT and site.in_target[person.triangle, len(site.targets)]:
            try_to_leave(site, world, number, now + settings.dt, settings.dt)
    tally.peak_force = max(tally.peak_force, own.peak_force)
    tally.harm += own.harm * settings.dt
    tally.passed_through += own.passed_through
    tally.overflow = max(tally.overflow, own.overflow)
    own.peak_force = own.harm = own.passed_through = own.overflow = 0


@routine
def take_substep(
    team: Team,
    site: Site,
    terrain: Terrain,
    world: World,
    work: Work,
    lists: tuple[int, int],
    now: float,
    key: np.uint64,
) -> None:
    """`lists` has the lengths of this thread's `work.pairs` and `work.brushes`."""
    settings, tally = local_copy(world.settings[0]), world.tally[0]
    is_last = team.rank == team.size - 1
    for turn in range(team.size):
        if turn == team.rank:
            touch_each_other(settings, world, work, lists[0])
        if turn == team.rank and is_last:
            press_people(settings, world)
            tally.time_on_floor += (tally.inside + tally.waiting) * settings.dt
            tally.time_outside += tally.waiting * settings.dt
        meet(team)
    touch_walls(settings, site, world, work, lists[1])
    later = _stride(site, world, work, own_columns(team, world))
    for turn in range(team.size):
        meet(team)
        if turn == team.rank:
            _finish(site, world, work, later, lists[1], now, key)
    if is_last:
        drive(site, terrain, world, settings.dt, now + settings.dt / 2)
    meet(team)
