"""People come in, move from triangle to triangle, cross lines, and leave."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.random import scramble
from crowd_gym.physics.models.people.barriers import exit_under
from crowd_gym.physics.models.people.choice import LAST_STRIDE_M
from crowd_gym.physics.models.people.ground import crossing, holds, locate
from crowd_gym.physics.models.people.routes import read_route
from crowd_gym.physics.models.people.sight import SAME_FLOOR_M
from crowd_gym.physics.models.people.state import (
    BEYOND,
    DESIRED_SPEED,
    ELEVATION,
    FORCE,
    GONE,
    LEVEL,
    LINE,
    PRESENT,
    Site,
    World,
)
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, HEADING_X, HEADING_Y, VX, VY, X, Y

_LEASH = 0.6
"""A centre strays at most this share of the mean radius from the mesh, so never into a wall."""
_BEYOND_M, _BEYOND_S = 2.0, 8.0
"""Those who have left walk on this far, or this long, so an exit doesn't suck people in."""
_TRIES, _ROOMY_M = 12, 1.0


@kernel
def show(site: Site, person: Record, table: Array, number: int) -> None:
    """Write a person into the walker table, which has the levels side by side."""
    flight, inside = site.flights[person.level], person.state == PRESENT
    table[X, number], table[Y, number] = person.x + flight.shift_x, person.y + flight.shift_y
    table[VX, number], table[VY, number] = person.vx * inside, person.vy * inside
    table[HEADING_X, number], table[HEADING_Y, number] = person.facing_x, person.facing_y
    table[GOAL_X, number], table[GOAL_Y, number] = person.way_x, person.way_y
    table[ACTIVE, number], table[FORCE, number] = inside, person.force * inside
    table[ELEVATION, number], table[LEVEL, number] = person.z, person.level
    table[DESIRED_SPEED, number] = person.pace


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
        if level != person.level and level < len(site.flights) - len(world.stair_counts):
            stair = person.level - (len(site.flights) - len(world.stair_counts))
            if stair >= 0 and level != person.last_floor:
                world.stair_counts[stair] += 1
            person.last_floor = level
        person.level = level
    person.x, person.y = x, y


@kernel
def try_to_leave(site: Site, world: World, number: int, now: float, dt: float) -> None:
    """Let a person out, if it is in an exit whose cap allows that now."""
    person, tally = world.people[number], world.tally[0]
    exit = exit_under(site, person, now)
    if exit < 0 or now < world.next_free[exit]:
        return
    interval = site.exits[exit].interval
    # What a substep wastes of one interval is made up in the next.
    world.next_free[exit] = max(world.next_free[exit], now - dt) + interval
    for index in site.near[
        site.near_starts[person.triangle] : site.near_starts[person.triangle + 1]
    ]:
        dx, dy = LAST_STRIDE_M * person.way_x, LAST_STRIDE_M * person.way_y
        count_crossing(world, number, site.segments[index], dx, dy, now)
    person.state = BEYOND if exit == person.exit and interval == 0 else GONE
    person.exit, person.left_at, person.cost, tally.last_left_at = exit, now, 0, now
    world.exit_counts[exit] += 1
    tally.evacuated += 1
    tally.inside -= 1
    show(site, person, world.table, number)


@kernel
def forget_the_gone(world: World, now: float) -> None:
    kept = 0
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        is_far = person.cost < -_BEYOND_M * person.funnel or now > person.left_at + _BEYOND_S
        if person.state == BEYOND and is_far:
            person.state = GONE
        world.present[kept] = number
        kept += person.state != GONE
    world.tally[0].present = kept


@kernel
def _room_at(world: World, newcomer: Record, spot: Record) -> float:
    """The gap that a newcomer would have to the nearest body, or `_ROOMY_M` if that is less."""
    room = _ROOMY_M
    for number in world.present[: world.tally[0].present]:
        other = world.people[number]
        squared, bodies = (
            (other.x - spot.x) ** 2 + (other.y - spot.y) ** 2,
            other.radius + newcomer.radius,
        )
        is_nearer = squared < (bodies + room) ** 2 and other.state == PRESENT
        if is_nearer and abs(other.z - newcomer.z) < SAME_FLOOR_M:
            room = math.sqrt(squared) - bodies
    return room


@kernel
def _find_room(site: Site, world: World, inflow: Record, number: int, key: np.uint64) -> bool:
    """Put a newcomer on the roomiest of some spots. Return whether it touches nobody there."""
    person, most = world.people[number], 0.0
    for k in range(_TRIES):
        draw = scramble(key, -1 - number * _TRIES - k) % np.uint64(inflow.spots)
        spot = site.spots[inflow.first_spot + np.int64(draw)]
        room = _room_at(world, person, spot)
        if room > most:
            most, person.x, person.y, person.triangle = room, spot.x, spot.y, spot.triangle
        if most == _ROOMY_M:
            break
    return most > 0


@kernel
def admit(site: Site, world: World, key: np.uint64, now: float) -> int:
    """Let in, in turn, those who are due and find room. Return how many are kept waiting."""
    tally, waiting = world.tally[0], 0
    for k in range(len(site.inflows)):
        inflow, due = site.inflows[k], world.due[k]
        while due < inflow.count and world.people[inflow.first + due].sets_off <= now:
            due += 1
        world.due[k] = due
        while world.entered[k] < due:
            number = inflow.first + world.entered[k]
            if not _find_room(site, world, inflow, number, key):
                break
            person = world.people[number]
            person.state, person.sets_off, world.present[tally.present] = PRESENT, 0, number
            read_route(site, world, person, now)
            person.facing_x, person.facing_y, person.is_entering = person.way_x, person.way_y, True
            tally.present += 1
            tally.inside += 1
            world.entered[k] += 1
        waiting += due - world.entered[k]
    return waiting
