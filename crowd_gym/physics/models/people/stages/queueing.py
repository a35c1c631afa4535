"""A queue: people join at its tail, each has a place, and the one at the head is served.

A service begins when the one before has ended, or when the person could have reached the head of
an empty queue, whichever is later. So the time that people need to step up is part of it.
"""

import math

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.barriers import LATE_S, draw_duration
from crowd_gym.physics.models.people.routing.paths import aim_at
from crowd_gym.physics.models.people.state import PRESENT, Site, World

PLACE_M = 0.6
"""From one place in a queue to the next."""
_LOOKS_FOR_TAIL_M, _JOINS_WITHIN_M, _SERVED_WITHIN_M = 4.0, 1.5, 0.6
HELD_UP_S, _HELD_UP_WITHIN_M = 1.5, 3.0
"""Someone who has been stuck for this long, this near a place, has got as far as it can."""


@kernel
def is_held_up_near(person: Record) -> bool:
    return bool(person.stall > HELD_UP_S and person.price < _HELD_UP_WITHIN_M)


@kernel
def _aim_at_place(site: Site, person: Record, rank: int) -> bool:
    """Send a person to a place in its queue. Return whether it was bound there already."""
    queue = site.targets[person.target]
    spot = site.spots[queue.first_spot + min(rank, queue.spots - 1)]
    if person.has_point and person.goal_x == spot.x and person.goal_y == spot.y:
        return True
    aim_at(person, spot)
    return False


@kernel
def approach_queue(site: Site, world: World, number: int) -> None:
    """Follow the field until the tail is near, and then walk to the tail."""
    person = world.people[number]
    state = world.targets[person.target]
    if not person.has_point and person.price > state.length * PLACE_M + _LOOKS_FOR_TAIL_M:
        return
    is_there = person.price < _JOINS_WITHIN_M or is_held_up_near(person)
    is_nearest = state.joining < 0 or person.price < world.people[state.joining].price
    if _aim_at_place(site, person, state.length) and is_there and is_nearest:
        state.joining = number


@kernel
def let_join(site: Site, world: World, target: int, now: float) -> None:
    """Give the next place to the nearest of those who have reached the tail."""
    state = world.targets[target]
    if state.joining >= 0:
        person = world.people[state.joining]
        to_head = person.price + state.length * PLACE_M
        person.stays, person.arrived_at, person.until = True, now + to_head / person.speed, math.inf
        world.members[target - site.first_queue, state.length] = state.joining
        state.length += 1


@kernel
def close_up(site: Site, world: World, target: int) -> None:
    """Drop those who have gone elsewhere from a queue, and give the rest their places."""
    state, members, kept = world.targets[target], world.members[target - site.first_queue], 0
    for rank in range(state.length):
        person = world.people[members[rank]]
        if person.state == PRESENT and person.target == target and person.stays:
            _aim_at_place(site, person, kept)
            members[kept], kept = members[rank], kept + 1
    state.length = kept


@kernel
def serve(site: Site, world: World, target: int, key: np.uint64, now: float) -> None:
    """Begin or end the service of the person at the head of a queue."""
    state = world.targets[target]
    if state.length == 0:
        return
    head = world.people[world.members[target - site.first_queue, 0]]
    if state.serving != head.id + 1:
        # If the one before was taken away in mid-service, the counter is free from now.
        free_from = now if state.serving else state.ends_at
        state.serving, state.begins_at = head.id + 1, max(head.arrived_at, free_from)
        state.ends_at = state.begins_at + draw_duration(site, target, key, head.id)
    if now >= state.ends_at and (head.price < _SERVED_WITHIN_M or is_held_up_near(head)):
        state.serving, state.ends_at = 0, state.ends_at if now < state.ends_at + LATE_S else now
        head.until = state.begins_at
