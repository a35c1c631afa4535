"""People move from triangle to triangle, cross lines, and leave."""

import math

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.threads import fetch_and_add
from crowd_gym.physics.models.people.barriers import exit_under
from crowd_gym.physics.models.people.ground import crossing, holds, locate
from crowd_gym.physics.models.people.rings import part_from_companions
from crowd_gym.physics.models.people.state import (
    BEYOND,
    DESIRED_SPEED,
    ELEVATION,
    FORCE,
    GONE,
    LEVEL,
    LINE,
    PRESENT,
    RADIUS,
    ROBOT,
    Site,
    World,
)
from crowd_gym.physics.models.people.surroundings import LAST_STRIDE_M
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y

_LEASH = 0.6
"""A centre strays at most this share of the mean radius from the mesh, so never into a wall."""
_BEYOND_M, _BEYOND_S = 2.0, 8.0
"""Those who have left walk on this far, or this long, so an exit doesn't suck people in."""


@kernel
def show(site: Site, person: Record, table: Array, number: int) -> None:
    """Write a person into the walker table, which has the levels side by side."""
    flight, inside = site.flights[person.level], person.state in (PRESENT, ROBOT)
    table[X, number], table[Y, number] = person.x + flight.shift_x, person.y + flight.shift_y
    table[VX, number], table[VY, number] = person.vx * inside, person.vy * inside
    table[HEADING_X, number], table[HEADING_Y, number] = person.facing_x, person.facing_y
    table[GOAL_X, number], table[GOAL_Y, number] = person.way_x, person.way_y
    table[ACTIVE, number], table[FORCE, number] = inside, person.force * inside
    table[ELEVATION, number], table[LEVEL, number] = person.z, person.level
    table[DESIRED_SPEED, number], table[RADIUS, number] = person.pace, person.radius
    table[GROUP, number] = person.group


@kernel
def count_crossing(
    world: World, number: int, line: Record, dx: float, dy: float, now: float
) -> None:
    person = world.people[number]
    way = crossing(line, person.x, person.y, dx, dy) if line.kind == LINE else 0
    if way:
        world.passages[person.group] += way * (line.number == 0)
        if world.first_crossed[line.number, number] == 0:
            world.first_crossed[line.number, number] = now
            world.line_counts[line.number] += 1


@kernel
def move(settings: Record, site: Site, world: World, person: Record) -> None:
    """Take a stride, on the leash that ties a centre to the mesh."""
    x, y = person.x + person.vx * settings.dt, person.y + person.vy * settings.dt
    if person.state != PRESENT:
        person.cost -= person.funnel * settings.dt * math.sqrt(person.vx**2 + person.vy**2)
    elif not holds(site.mesh, person.triangle, x, y):
        person.triangle, near_x, near_y = locate(site.mesh, person.triangle, x, y)
        strayed = math.sqrt((x - near_x) ** 2 + (y - near_y) ** 2) / (_LEASH * settings.radius)
        if strayed > 1:
            x, y = near_x + (x - near_x) / strayed, near_y + (y - near_y) / strayed
            person.vx, person.vy = 0.5 * person.vx, 0.5 * person.vy
        level = site.levels[person.triangle]
        if level != person.level and level < site.first_stair:
            stair = person.level - site.first_stair
            if stair >= 0 and level != person.last_floor:
                fetch_and_add(world.stair_counts, stair, 1)
            person.last_floor = level
        person.level = level
    person.x, person.y = x, y


@routine
def try_to_leave(site: Site, world: World, number: int, now: float, dt: float) -> None:
    """Let a person out, if it is in an exit whose cap allows that now."""
    person, tally = world.people[number], world.tally[0]
    exit = exit_under(site, world, person, now)
    if exit < 0 or now < world.targets[exit].next_free:
        return
    door, interval = world.targets[exit], site.targets[exit].interval
    # What a substep wastes of one interval is made up in the next.
    door.next_free = max(door.next_free, now - dt) + interval
    for index in site.near[
        site.near_starts[person.triangle] : site.near_starts[person.triangle + 1]
    ]:
        dx, dy = LAST_STRIDE_M * person.way_x, LAST_STRIDE_M * person.way_y
        count_crossing(world, number, site.segments[index], dx, dy, now)
    walks_on = exit == person.target and (interval == 0 or site.targets[exit].is_door)
    person.state = BEYOND if walks_on else GONE
    person.target, person.left_at, person.cost, tally.last_left_at = exit, now, 0, now
    door.count += 1
    door.boarded += 1
    part_from_companions(world, number)
    tally.evacuated += 1
    tally.inside -= 1
    show(site, person, world.table, number)


@kernel
def _is_gone(person: Record, now: float) -> bool:
    is_far = person.cost < -_BEYOND_M * person.funnel or now > person.left_at + _BEYOND_S
    if person.state == BEYOND and is_far:
        person.state = GONE
    return bool(person.state == GONE)


@kernel
def forget_the_gone(world: World, now: float) -> None:
    kept = 0
    for number in world.present[: world.tally[0].present]:
        world.present[kept] = number
        # The table is far smaller than the records, and tells of most people that they are inside.
        kept += world.table[ACTIVE, number] > 0 or not _is_gone(world.people[number], now)
    world.tally[0].present = kept
