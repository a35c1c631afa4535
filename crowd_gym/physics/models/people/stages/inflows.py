"""People come in when they are due, if there is room on the floor and a row for them."""

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.rings import join_companions
from crowd_gym.physics.models.people.routing.routes import read_route
from crowd_gym.physics.models.people.stages.spots import best_spot
from crowd_gym.physics.models.people.state import GONE, PRESENT, WAITING, Site, World

_ALIGHTING_S = 2.0
"""Nobody boards within this time of someone who steps out of the same door."""


@kernel
def _free_row(world: World, newcomer: Record) -> int:
    """The row that has the newcomer's own number if that is free, else another, else -1."""
    first, rows = len(world.machines), len(world.people)
    for k in range(rows - first):
        number = first + (newcomer.id + k) % (rows - first)
        if world.people[number].state in (WAITING, GONE):
            return int(number)
    return -1


@kernel
def _companion_of(world: World, newcomer: Record) -> int:
    for number in world.present[: world.tally[0].present if newcomer.companions >= 0 else 0]:
        if world.people[number].companions == newcomer.companions:
            return int(number)
    return -1


@routine
def _let_in(site: Site, world: World, inflow: Record, k: int, key: np.uint64, now: float) -> bool:
    """Put one of `world.coming` on the floor, if it touches nobody there."""
    tally, newcomer = world.tally[0], world.coming[k]
    spots = site.spots[inflow.first_spot : inflow.first_spot + inflow.spots]
    companion, present = _companion_of(world, newcomer), world.present[: tally.present]
    spot, room = best_spot(world.people, present, spots, newcomer, companion, key)
    number = _free_row(world, newcomer) if room > 0 else -1
    if number < 0:
        return False
    world.people[number] = newcomer
    person = world.people[number]
    person.x, person.y, person.triangle = spots[spot].x, spots[spot].y, spots[spot].triangle
    person.state, person.sets_off, person.entered_at = PRESENT, 0, now
    join_companions(world, number, number if companion < 0 else companion)
    for line in range(len(world.first_crossed)):
        world.first_crossed[line, number] = 0
    read_route(site, world, person, now, False)
    person.facing_x, person.facing_y, person.is_entering = person.way_x, person.way_y, True
    world.present[tally.present] = number
    tally.present += 1
    tally.inside += 1
    return True


@kernel
def _hold_door(site: Site, world: World, inflow: Record, entered: int, now: float) -> None:
    """People alight before others board, for at most half of the time that the door is open."""
    if inflow.exit >= 0 and entered < inflow.count:
        door = site.targets[inflow.exit]
        open_for = (now - door.start) % door.every
        is_late = now >= door.start and door.duration / 2 <= open_for < door.duration
        if world.coming[inflow.first + entered].sets_off < now + _ALIGHTING_S and not is_late:
            world.targets[inflow.exit].held_until = now + _ALIGHTING_S


@routine
def admit(site: Site, world: World, key: np.uint64, now: float) -> int:
    """Let in, in turn, those who are due and find room. Return how many are kept waiting."""
    waiting = 0
    for k in range(len(site.inflows)):
        inflow, due = site.inflows[k], world.due[k]
        while due < inflow.count and world.coming[inflow.first + due].sets_off <= now:
            due += 1
        world.due[k] = due
        _hold_door(site, world, inflow, world.entered[k], now)
        while world.entered[k] < due:
            if not _let_in(site, world, inflow, inflow.first + world.entered[k], key, now):
                break
            world.entered[k] += 1
        waiting += due - world.entered[k]
    return waiting
