"""The way to a point that has no route field: straight if it is in sight, else corner by corner.

A search (A*) over the triangles finds a chain of them to the goal. A person heads for the furthest
one that it can see, and searches again once it sees the next such corner, or has lost this one.
"""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.ground import weights_in
from crowd_gym.physics.models.people.routing.marching import DONE, UNSEEN, remove_first, rise
from crowd_gym.physics.models.people.routing.tolls import (
    Place,
    Tolls,
    is_near_toll,
    place_of,
    toll_on,
)
from crowd_gym.physics.models.people.state import IN_SIGHT, UNPLANNED, UNREACHABLE, Mesh, Work

_WORTH_A_DETOUR_M = 5.0
"""A straight line won't do if its tolls come to more than this."""
_AT_THE_GATE_M = 1.0


@kernel
def _place_in(mesh: Mesh, triangle: int, first: float, second: float, third: float) -> Place:
    corners = mesh.corners[triangle]
    a, b, c = place_of(mesh, corners[0]), place_of(mesh, corners[1]), place_of(mesh, corners[2])
    x, y = first * a[0] + second * b[0] + third * c[0], first * a[1] + second * b[1] + third * c[1]
    return x, y, first * a[2] + second * b[2] + third * c[2]


@kernel
def _middle(mesh: Mesh, triangle: int) -> Place:
    return _place_in(mesh, triangle, 1 / 3, 1 / 3, 1 / 3)


@kernel
def _inside(mesh: Mesh, triangle: int, x: float, y: float) -> Place:
    """A point, moved into a triangle if it lies on its edge or outside."""
    first, second, third = weights_in(mesh, triangle, x, y)
    first, second, third = max(first, 1e-4), max(second, 1e-4), max(third, 1e-4)
    scale = 1 / (first + second + third)
    return _place_in(mesh, triangle, first * scale, second * scale, third * scale)


@kernel
def _between(one: Place, other: Place) -> float:
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)


@kernel
def _is_parted(tolls: Tolls, start: Place, end: Place) -> bool:
    """Whether a straight line crosses a barrier that is worth a detour."""
    return tolls.apply and toll_on(tolls.barriers, tolls.states, start, end) >= _WORTH_A_DETOUR_M


@routine
def _on_own_side(mesh: Mesh, tolls: Tolls, triangle: int, place: Place) -> int:
    """A place's triangle, or if a shut gate cuts it off from the middle of that, one close by."""
    for turns in range(3 + 3**2 + 3**3 + 1):
        other, rest = triangle, turns
        while rest and other >= 0:
            other, rest = int(mesh.across[other, (rest - 1) % 3]), (rest - 1) // 3
        if other >= 0:
            middle = _middle(mesh, other)
            if not (_is_parted(tolls, place, middle) or _is_parted(tolls, middle, place)):
                return other
    return triangle


@routine
def _sees(mesh: Mesh, tolls: Tolls, triangle: int, start: Place, last: int, end: Place) -> bool:
    """Whether the straight line from a place in one triangle to a place in another is free."""
    for _ in range(len(mesh.corners)):
        if triangle == last:
            return not _is_parted(tolls, start, end)
        here = weights_in(mesh, triangle, start[0], start[1])
        there = weights_in(mesh, triangle, end[0], end[1])
        soonest, onward = 1.0, -1
        for k in range(3):
            if there[k] < min(here[k], 0.0) and here[k] < soonest * (here[k] - there[k]):
                soonest, onward = here[k] / (here[k] - there[k]), mesh.across[triangle, k]
        if onward < 0:
            return False
        triangle = onward
    return False


@routine
def _search(mesh: Mesh, tolls: Tolls, work: Work, start: int, goal: int) -> bool:
    """Fill `work.onward` along the shortest chain of triangles. Return whether there is one."""
    estimates, lengths, heap, places = work.costs, work.slowness, work.heap, work.places
    for triangle in range(len(mesh.corners)):
        places[triangle] = UNSEEN
    heap[0], places[goal], lengths[goal], size, origin = goal, 0, 0.0, 1, _middle(mesh, start)
    while size:
        triangle, size = heap[0], size - 1
        if triangle == start:
            return True
        remove_first(heap, places, estimates, size)
        places[triangle], there = DONE, _middle(mesh, triangle)
        for other in mesh.across[triangle]:
            if other < 0 or places[other] == DONE:
                continue
            here = _middle(mesh, other)
            length = lengths[triangle] + _between(here, there)
            if is_near_toll(tolls, mesh.corners[other, 0]) or is_near_toll(
                tolls, mesh.corners[triangle, 0]
            ):
                length += toll_on(tolls.barriers, tolls.states, here, there)
            if places[other] == UNSEEN:
                places[other], size = size, size + 1
            elif length >= lengths[other]:
                continue
            lengths[other], work.onward[other] = length, triangle
            estimates[other] = length + _between(here, origin)
            rise(heap, places, estimates, places[other], other)
    return False


@kernel
def _furthest(
    mesh: Mesh, tolls: Tolls, work: Work, triangle: int, here: Place, corner: int, last: int
) -> int:
    """Follow the chain on from a corner, as far as it can be seen from a place in a triangle."""
    while corner != last:
        further, middle = int(work.onward[corner]), _middle(mesh, corner)
        if not _sees(mesh, tolls, triangle, here, further, _middle(mesh, further)):
            # Where the best way is through a shut gate, people step up to it and wait.
            waits = _is_parted(tolls, middle, _middle(mesh, further))
            return further if waits and _between(here, middle) < _AT_THE_GATE_M else corner
        corner = further
    return corner


@routine
def _plan(mesh: Mesh, tolls: Tolls, work: Work, person: Record, here: Place, goal: Place) -> None:
    """Set a person's next two corners, and the length of the way from the first."""
    triangle, end = int(person.triangle), int(person.goal_triangle)
    link, last = _on_own_side(mesh, tolls, triangle, here), _on_own_side(mesh, tolls, end, goal)
    person.corner, person.next_corner, person.beyond = IN_SIGHT, IN_SIGHT, 0.0
    if not _search(mesh, tolls, work, link, last):
        person.beyond = UNREACHABLE
        return
    corners = 0
    while not (triangle == link == last or _sees(mesh, tolls, triangle, here, end, goal)):
        first = int(work.onward[link]) if link == triangle else link
        corner = link = _furthest(mesh, tolls, work, triangle, here, first, last)
        if corners == 0:
            person.corner = corner
        else:
            person.next_corner = corner if corners == 1 else person.next_corner
            person.beyond += _between(here, _middle(mesh, corner))
        triangle, here, corners = corner, _middle(mesh, corner), corners + 1
    person.beyond += _between(here, goal) if corners else 0.0


@routine
def keep_path(mesh: Mesh, tolls: Tolls, work: Work, person: Record, checks: bool) -> None:
    """Find a person's way anew if it has none, can cut it short, or `checks` and is lost."""
    here = _inside(mesh, person.triangle, person.x, person.y)
    goal = _inside(mesh, person.goal_triangle, person.goal_x, person.goal_y)
    triangle, last = int(person.triangle), int(person.goal_triangle)
    corner, after = int(person.corner), int(person.next_corner)
    if corner >= 0:
        ahead = _middle(mesh, after) if after >= 0 else goal
        is_good = not _sees(mesh, tolls, triangle, here, after if after >= 0 else last, ahead)
        is_good = is_good and triangle != corner
        if is_good and checks:
            is_good = _sees(mesh, tolls, triangle, here, corner, _middle(mesh, corner))
    else:
        is_good = corner == IN_SIGHT and not checks
    if not is_good and _sees(mesh, tolls, triangle, here, last, goal):
        person.corner, person.beyond = IN_SIGHT, 0.0
    elif not is_good:
        _plan(mesh, tolls, work, person, here, goal)


@kernel
def aim_at(person: Record, spot: Record) -> None:
    """Make a spot a person's goal."""
    person.goal_x, person.goal_y, person.goal_triangle = spot.x, spot.y, spot.triangle
    person.has_point, person.rests, person.corner = True, False, UNPLANNED


@kernel
def follow_path(mesh: Mesh, person: Record) -> None:
    """Set the way to a person's next corner, and the distance to its goal."""
    x, y = person.goal_x, person.goal_y
    if person.corner >= 0:
        x, y, _ = _middle(mesh, person.corner)
    distance = math.sqrt((x - person.x) ** 2 + (y - person.y) ** 2)
    if distance > 1e-6:
        person.way_x, person.way_y = (x - person.x) / distance, (y - person.y) / distance
    person.cost = person.price = distance + person.beyond
    person.funnel = 1.0
