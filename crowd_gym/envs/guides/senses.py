"""What guides see, and whom they address. Guide k's body is person k."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.models.people.ground import (
    blend,
    crossing,
    distance_to,
    frame_of,
    locate,
    weights_in,
)
from crowd_gym.physics.models.people.state import (
    PRESENT,
    PRICE,
    SIGNED,
    WALL,
    WAY_X,
    WAY_Y,
    Mesh,
)

SECTORS = 8
SIGHTING = np.dtype(
    [
        ("forward", "f8", 2),
        ("ways", "f8", (3, 2)),
        ("distances", "f8", 3),
        ("crowds", "f8", SECTORS),
        ("walls", "f8", SECTORS),
        ("motion", "f8", 2),
        ("colleague", "f8", 2),
    ]
)
"""One guide's view. `forward` is the way to the main entrance, and the other vectors are in it.

`motion` is the summed velocity of the `crowds`, and `colleague` the offset of the nearest one.
"""


@kernel
def _turned(view: Record, x: float, y: float) -> tuple[float, float]:
    """A vector of the plan as (forward, left)."""
    return x * view.forward[0] + y * view.forward[1], y * view.forward[0] - x * view.forward[1]


@kernel
def _triangle_under(mesh: Mesh, guess: int, guide: Record) -> int:
    triangle, x, y = locate(mesh, guess, guide.x, guide.y)
    if x == guide.x and y == guide.y:
        return triangle
    # A wall lies between the guess and the guide, or the guide is just off the mesh at a corner.
    deepest = -math.inf
    for other in range(len(mesh.corners)):
        first, second, third = weights_in(mesh, other, guide.x, guide.y)
        if min(first, second, third) > deepest:
            triangle, deepest = other, min(first, second, third)
    return triangle


@kernel
def _read_routes(mesh: Mesh, ways: Array, triangle: int, guide: Record, view: Record) -> None:
    weights = weights_in(mesh, triangle, guide.x, guide.y)
    for k in range(len(view.distances)):
        angle = math.atan2(
            blend(mesh, triangle, weights, ways[k], WAY_Y),
            blend(mesh, triangle, weights, ways[k], WAY_X),
        )
        if k == 0:
            view.forward[0], view.forward[1] = math.cos(angle), math.sin(angle)
        view.ways[k, 0], view.ways[k, 1] = _turned(view, math.cos(angle), math.sin(angle))
        view.distances[k] = blend(mesh, triangle, weights, ways[k], PRICE)


@kernel
def _range_walls(walls: Array, near: Array, guide: Record, sight: float, view: Record) -> None:
    facing = math.atan2(view.forward[1], view.forward[0])
    for sector in range(SECTORS):
        angle, view.walls[sector] = facing + sector * math.tau / SECTORS, sight
        dx, dy = sight * math.cos(angle), sight * math.sin(angle)
        for k in near:
            if crossing(walls[k], guide.x, guide.y, dx, dy):
                here = frame_of(walls[k], guide.x, guide.y)[1]
                there = frame_of(walls[k], guide.x + dx, guide.y + dy)[1]
                view.walls[sector] = min(view.walls[sector], sight * here / (here - there))


@kernel
def _distance_if_seen(
    walls: Array, near: Array, guide: Record, other: Record, sight: float
) -> float:
    dx, dy = other.x - guide.x, other.y - guide.y
    if dx * dx + dy * dy > sight * sight:
        return math.inf
    for k in near:
        if crossing(walls[k], guide.x, guide.y, dx, dy):
            return math.inf
    return math.sqrt(dx * dx + dy * dy)


@entry
def look_round(
    mesh: Mesh,
    ways: Array,
    walls: Array,
    people: Array,
    triangles: Array,
    addressed: Array,
    sight: float,
    near: Array,
    views: Array,
    gaps: Array,
) -> None:
    """Fill one world's `views`, which come as zeros. `near` is room for the walls' numbers.

    `triangles` holds a guess at each guide's, which is corrected. `gaps` (guides, rows) gets
    the distance to everyone in view who has yet to be addressed.
    """
    for number in range(len(views)):
        guide, view, count, nearest = people[number], views[number], 0, math.inf
        for k in range(len(walls)):
            if walls[k].kind == WALL and distance_to(walls[k], guide.x, guide.y) < sight:
                near[count], count = k, count + 1
        triangles[number] = _triangle_under(mesh, triangles[number], guide)
        _read_routes(mesh, ways, triangles[number], guide, view)
        _range_walls(walls, near[:count], guide, sight, view)
        for row in range(len(people)):
            other, gaps[number, row] = people[row], math.inf
            is_colleague = row < len(views) and row != number
            if not (is_colleague or (other.state == PRESENT and not addressed[row])):
                continue
            gap = _distance_if_seen(walls, near[:count], guide, other, sight)
            ahead, left = _turned(view, other.x - guide.x, other.y - guide.y)
            if is_colleague and gap < nearest:
                nearest, view.colleague[0], view.colleague[1] = gap, ahead, left
            elif not is_colleague and gap < math.inf:
                gaps[number, row] = gap
                view.crowds[round(math.atan2(left, ahead) * SECTORS / math.tau) % SECTORS] += 1
                ahead, left = _turned(view, other.vx, other.vy)
                view.motion[0] += ahead
                view.motion[1] += left


@entry
def address_people(
    people: Array, gaps: Array, earshots: Array, calls: Array, addressed: Array, sent: Array
) -> None:
    """Let the guides of all worlds address so many of the nearest people about each side exit.

    `calls` is (worlds, guides, side exits). `sent` (worlds, side exits) counts those who comply.
    """
    for world in range(len(calls)):
        for guide in range(calls.shape[1]):
            for side in range(calls.shape[2]):
                for _ in range(calls[world, guide, side]):
                    row = _nearest(gaps[world, guide], addressed[world], earshots[world])
                    if row < 0:
                        break
                    person, addressed[world, row] = people[world, row], True
                    if person.heeds_signs:
                        person.target, person.bond, person.has_new_goal = side + 1, SIGNED, True
                        sent[world, side] += 1


@kernel
def _nearest(gaps: Array, addressed: Array, earshot: float) -> int:
    nearest, least = -1, np.float64(earshot)
    for row in range(len(gaps)):
        if gaps[row] < least and not addressed[row]:
            nearest, least = row, gaps[row]
    return nearest
