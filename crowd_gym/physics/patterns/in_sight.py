"""The people and the floor that can be seen from a point, within a radius."""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.compile import entry, kernel

_CELLS_A_SIDE = 2**24
_RAYS = 64


@kernel
def _first_from(keys: Array, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _free_share(walls: Array, count: int, dx: float, dy: float) -> float:
    """The share of a step from the origin that lies before the first wall, or above 1 for all.

    Someone who stands exactly on a wall is hidden, and so never counts on the outside.
    """
    free = 1 + 1e-9
    for k in range(count):
        x, y, along_x, along_y = walls[k, 0], walls[k, 1], walls[k, 2], walls[k, 3]
        turn = dx * along_y - dy * along_x
        if turn != 0 and -1e-9 <= (x * dy - y * dx) / turn <= 1 + 1e-9:
            share = (x * along_y - y * along_x) / turn
            free = share if -1e-9 <= share < free else free
    return free


@entry
def _look(
    points: Array,
    cells: Array,
    people: Array,
    people_cells: Array,
    walls: Array,
    wall_cells: Array,
    near: Array,
    radius: float,
    seen: Array,
) -> None:
    for k in range(len(points)):
        x, y, count = points[k, 0], points[k, 1], 0
        rows = cells[k] - _CELLS_A_SIDE, cells[k], cells[k] + _CELLS_A_SIDE
        for row in rows:
            for wall in range(_first_from(wall_cells, row - 1), _first_from(wall_cells, row + 2)):
                near[count, 0], near[count, 1] = walls[wall, 0] - x, walls[wall, 1] - y
                near[count, 2], near[count, 3] = walls[wall, 2], walls[wall, 3]
                count += 1
        for row in rows:
            first, end = _first_from(people_cells, row - 1), _first_from(people_cells, row + 2)
            for person in range(first, end):
                dx, dy = people[person, 0] - x, people[person, 1] - y
                if dx * dx + dy * dy < radius**2 and _free_share(near, count, dx, dy) > 1:
                    seen[0, k] += 1
        seen[1, k] = math.pi * radius**2 * (count == 0)
        for ray in range(_RAYS if count and seen[0, k] else 0):
            angle = 2 * math.pi * (ray + 0.5) / _RAYS
            free = _free_share(near, count, radius * math.cos(angle), radius * math.sin(angle))
            seen[1, k] += math.pi * (radius * free) ** 2 / _RAYS


class Sight:
    """Walls, sorted into square cells. Only cells near a point are read, however wide the plan.

    Args:
        walls: (k, 2, 2), the ends of pieces that are no longer than the radius.
        radius: How far one looks.
    """

    def __init__(self, walls: Floats, radius: float) -> None:
        self._radius, self._origin = radius, walls.min(axis=(0, 1))
        cells = self._cells(walls.mean(axis=1))
        order = np.argsort(cells)
        self._wall_cells = cells[order]
        self._walls = np.hstack([walls[:, 0], walls[:, 1] - walls[:, 0]])[order]

    def look(self, points: Floats, people: Floats) -> Floats:
        """(2, points): the people in sight of each, and where there are any, the area in sight."""
        points, people = np.array(points, float, order="C"), np.asarray(people, float)
        cells, seen = self._cells(people), np.zeros((2, len(points)))
        order, near = np.argsort(cells), np.empty_like(self._walls)
        crowd, walls = (people[order], cells[order]), (self._walls, self._wall_cells)
        _look(points, self._cells(points), *crowd, *walls, near, self._radius, seen)
        return seen

    def _cells(self, points: Floats) -> Ints:
        # The middle of a piece that comes within the radius is at most 1.5 radii away.
        places = (points - self._origin) // (1.5 * self._radius) + 4
        return np.asarray(places.clip(1, _CELLS_A_SIDE - 2).astype(np.int64) @ (1, _CELLS_A_SIDE))
