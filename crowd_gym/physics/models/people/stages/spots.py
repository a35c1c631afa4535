"""Where someone comes in or waits: on the roomiest of some spots, or beside a companion."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.random import scramble
from crowd_gym.physics.models.people.sight import SAME_FLOOR_M
from crowd_gym.physics.models.people.state import BEYOND

_TRIES, _CAREFUL_TRIES = 12, 64
_ROOMY_M, _BESIDE_M = 1.0, 0.3
"""The gap that is enough for someone alone, and for someone with a companion."""
_PULL = 0.05
"""The room that a person gives up to be a metre nearer its companion."""


@kernel
def place_kept_by(person: Record) -> tuple[float, float]:
    """Where a person is, or the spot that it has chosen to wait on."""
    return (person.goal_x, person.goal_y) if person.stays else (person.x, person.y)


@kernel
def _room_at(people: Array, present: Array, me: Record, spot: Record, room: float) -> float:
    """The gap that someone would have to the nearest body, or `room` if that is less."""
    for number in present:
        other = people[number]
        x, y = place_kept_by(other) if me.stays else (other.x, other.y)
        squared, bodies = (x - spot.x) ** 2 + (y - spot.y) ** 2, other.radius + me.radius
        is_nearer = squared < (bodies + room) ** 2 and other.state != BEYOND and other.id != me.id
        if is_nearer and abs(other.z - me.z) < SAME_FLOOR_M:
            room = math.sqrt(squared) - bodies
    return room


@routine
def best_spot(
    people: Array, present: Array, spots: Array, me: Record, companion: int, key: np.uint64
) -> tuple[int, float]:
    """Try some spots at random. Return the best, and the room there. `companion` may be -1."""
    tries = _CAREFUL_TRIES if me.stays or companion >= 0 else _TRIES
    enough, best, highest, most = _ROOMY_M if companion < 0 else _BESIDE_M, 0, -math.inf, 0.0
    for k in range(tries):
        draw = int(np.int64(scramble(key, -1 - me.id * tries - k) % np.uint64(len(spots))))
        score = room = _room_at(people, present, me, spots[draw], enough)
        if companion >= 0:
            x, y = place_kept_by(people[companion])
            score -= _PULL * math.hypot(x - spots[draw].x, y - spots[draw].y) + 1e3 * (room <= 0)
        if score > highest:
            best, highest, most = draw, score, room
        if highest == _ROOMY_M:
            break
    return best, most
