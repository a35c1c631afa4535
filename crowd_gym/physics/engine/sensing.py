"""What chosen walkers sense: along rays, and of their nearest neighbours."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.walls import ALONG_X, LENGTH, ROUNDING, SOLID, START_X, START_Y
from crowd_gym.physics.rows import ACTIVE, GROUP, HEADING_X, VX, VY, X, Y

OUTLINE = np.dtype([(name, np.float64) for name in ("x", "y", "span_x", "span_y", "rounding")])
"""A wall from (x, y) along its span, or with a `rounding` and no span, a round pillar."""
RAY_FEATURES, NEIGHBOUR_FEATURES = 2, 6


class Surroundings(NamedTuple):
    """A batch as the senses read it."""

    walkers: Array
    spaces: Array
    radii: Array
    """(worlds, walkers)."""
    outlines: Array
    outline_ranges: Array
    """(worlds, 2): where each world's outlines start and stop."""
    forward_row: int
    observers: Array
    reach: float


class Workspace(NamedTuple):
    """The walkers of one world by cell, and what is near one observer, as offsets from it."""

    first_in_cell: Array
    next_in_cell: Array
    bodies: Array
    body_offsets: Array
    walls: Array
    """Rows of x, y, span x, span y and rounding."""


def outlines_of(wall_table: Array) -> Array:
    """The solid edges of a table of `walls`."""
    table = wall_table[:, wall_table[SOLID] > 0]
    outlines = np.zeros(table.shape[1], OUTLINE)
    outlines["x"], outlines["y"], outlines["rounding"] = table[[START_X, START_Y, ROUNDING]]
    outlines["span_x"], outlines["span_y"] = table[ALONG_X : ALONG_X + 2] * table[LENGTH]
    return outlines


def workspace_for(walkers: int, outlines: int) -> Workspace:
    """Room for the worst case, in which everything is within reach."""
    first, following, bodies = np.zeros((3, walkers), np.int64)
    return Workspace(first, following, bodies, np.zeros((walkers, 2)), np.zeros((outlines, 5)))


@kernel
def _nearest(offset: float, period: float) -> float:
    return offset - period * math.floor(offset / period + 0.5) if period > 0 else offset


@kernel
def _cell(place: float, start: float, side: float, count: int) -> int:
    return int(min(max((place - start) / side * count, 0.0), count - 1.0))


@kernel
def _file_walkers(given: Surroundings, world: int, work: Workspace) -> tuple[int, int]:
    """Chain the active walkers by cell. Return how many cells there are across and up."""
    table, space, count = given.walkers[world], given.spaces[world], len(work.bodies)
    side = math.sqrt(space.width * space.height / count)
    for walker in range(count):
        side = max(side, given.reach + given.radii[world, walker])
    across = min(max(int(space.width / side), 1), count)
    up = min(max(int(space.height / side), 1), count // across)
    work.first_in_cell[:] = -1
    for walker in range(count):
        if table[ACTIVE, walker] > 0:
            column = _cell(table[X, walker], space.left, space.width, across)
            cell = column + across * _cell(table[Y, walker], space.bottom, space.height, up)
            work.next_in_cell[walker] = work.first_in_cell[cell]
            work.first_in_cell[cell] = walker
    return across, up


@kernel
def _gather_bodies(
    given: Surroundings, world: int, own: int, cells: tuple[int, int], work: Workspace
) -> int:
    table, space, (across, up) = given.walkers[world], given.spaces[world], cells
    x, y, found = float(table[X, own]), float(table[Y, own]), 0
    first_column = _cell(x, space.left, space.width, across) + across - 1
    first_row = _cell(y, space.bottom, space.height, up) + up - 1
    for row in range(first_row, first_row + min(up, 3)):
        for column in range(first_column, first_column + min(across, 3)):
            other = work.first_in_cell[column % across + across * (row % up)]
            while other >= 0:
                dx = _nearest(table[X, other] - x, space.period_x)
                dy = _nearest(table[Y, other] - y, space.period_y)
                near = dx * dx + dy * dy < (given.reach + given.radii[world, other]) ** 2
                if near and other != own:
                    work.bodies[found] = other
                    work.body_offsets[found, 0], work.body_offsets[found, 1] = dx, dy
                    found += 1
                other = work.next_in_cell[other]
    return found


@kernel
def _gather_walls(given: Surroundings, world: int, own: int, work: Workspace) -> int:
    table, space, found = given.walkers[world], given.spaces[world], 0
    for number in range(given.outline_ranges[world, 0], given.outline_ranges[world, 1]):
        wall = given.outlines[number]
        dx = _nearest(wall.x + wall.span_x / 2 - table[X, own], space.period_x)
        dy = _nearest(wall.y + wall.span_y / 2 - table[Y, own], space.period_y)
        gap = max(abs(dx) - abs(wall.span_x) / 2, abs(dy) - abs(wall.span_y) / 2) - wall.rounding
        if gap < given.reach:
            near = work.walls[found]
            near[0], near[1] = dx - wall.span_x / 2, dy - wall.span_y / 2
            near[2], near[3], near[4] = wall.span_x, wall.span_y, wall.rounding
            found += 1
    return found


@kernel
def _forward(given: Surroundings, world: int, own: int) -> tuple[float, float]:
    table, row = given.walkers[world], given.forward_row
    if table[row, own] == 0 and table[row + 1, own] == 0:
        row = HEADING_X
    size = math.hypot(table[row, own], table[row + 1, own])
    return (table[row, own] / size, table[row + 1, own] / size) if size > 0 else (1.0, 0.0)


@kernel
def _to_disc(x: float, y: float, radius: float, ray_x: float, ray_y: float) -> float:
    """How far a unit ray from the origin goes until it meets a disc."""
    along = x * ray_x + y * ray_y
    inside = radius * radius - (x * ray_y - y * ray_x) ** 2
    if inside < 0 or along < 0:
        return math.inf
    return max(along - math.sqrt(inside), 0.0)


@kernel
def _to_wall(work: Workspace, count: int, ray_x: float, ray_y: float, reach: float) -> float:
    """How far a unit ray from the origin goes until it meets a wall, or else `reach`."""
    for k in range(count):
        wall = work.walls[k]
        x, y, span_x, span_y, rounding = wall[0], wall[1], wall[2], wall[3], wall[4]
        crossing = ray_x * span_y - ray_y * span_x
        if rounding > 0:
            reach = min(reach, _to_disc(x, y, rounding, ray_x, ray_y))
        elif crossing != 0:
            distance = (x * span_y - y * span_x) / crossing
            # The allowance keeps a ray from slipping through a corner.
            if 0 <= distance < reach and -1e-5 <= (x * ray_y - y * ray_x) / crossing <= 1 + 1e-5:
                reach = distance
    return reach


@entry
def cast_rays(given: Surroundings, work: Workspace, directions: Array, out: Array) -> None:
    """Fill zeroed (worlds, observers, rays, 2) for rays along unit (forward, left) directions.

    If `out` has two more columns, they get the velocity of the body that a ray meets.
    """
    for world in range(len(out)):
        table, cells = given.walkers[world], _file_walkers(given, world, work)
        for slot, own in enumerate(given.observers):
            if table[ACTIVE, own] == 0:
                continue
            bodies = _gather_bodies(given, world, own, cells, work)
            walls = _gather_walls(given, world, own, work)
            ahead_x, ahead_y = _forward(given, world, own)
            for ray in range(len(directions)):
                ray_x = directions[ray, 0] * ahead_x - directions[ray, 1] * ahead_y
                ray_y = directions[ray, 0] * ahead_y + directions[ray, 1] * ahead_x
                wall = body = _to_wall(work, walls, ray_x, ray_y, given.reach)
                met = -1
                for k in range(bodies):
                    x, y = work.body_offsets[k, 0], work.body_offsets[k, 1]
                    radius = given.radii[world, work.bodies[k]]
                    distance = _to_disc(x, y, radius, ray_x, ray_y)
                    if distance < body:
                        body, met = distance, work.bodies[k]
                out[world, slot, ray, 0] = 1 - wall / given.reach
                out[world, slot, ray, 1] = 1 - body / given.reach if body < wall else 0.0
                if met >= 0 and out.shape[3] > RAY_FEATURES:
                    out[world, slot, ray, 2] = table[VX, met] * ahead_x + table[VY, met] * ahead_y
                    out[world, slot, ray, 3] = table[VY, met] * ahead_x - table[VX, met] * ahead_y


@kernel
def _take_nearest(work: Workspace, count: int) -> tuple[int, float, float]:
    """Take the nearest of the first `count` bodies off the list. Return it, with its offset."""
    offsets, best, least = work.body_offsets, 0, math.inf
    for k in range(count):
        squared = offsets[k, 0] ** 2 + offsets[k, 1] ** 2
        if squared < least or (squared == least and work.bodies[k] < work.bodies[best]):
            best, least = k, squared
    nearest = work.bodies[best], offsets[best, 0], offsets[best, 1]
    work.bodies[best] = work.bodies[count - 1]
    offsets[best, 0], offsets[best, 1] = offsets[count - 1, 0], offsets[count - 1, 1]
    return nearest


@kernel
def _put_vector(row: Array, at: int, x: float, y: float, ahead: tuple[float, float]) -> None:
    row[at] = min(max(x * ahead[0] + y * ahead[1], -1.0), 1.0)
    row[at + 1] = min(max(y * ahead[0] - x * ahead[1], -1.0), 1.0)


@entry
def list_neighbours(given: Surroundings, work: Workspace, speed_scales: Array, out: Array) -> None:
    """Fill zeroed (worlds, observers, neighbours, 6) with those in sight, nearest first."""
    for world in range(len(out)):
        table, cells = given.walkers[world], _file_walkers(given, world, work)
        for slot, own in enumerate(given.observers):
            if table[ACTIVE, own] == 0:
                continue
            bodies = _gather_bodies(given, world, own, cells, work)
            walls = _gather_walls(given, world, own, work)
            ahead, listed, scale = _forward(given, world, own), 0, speed_scales[world]
            for left in range(bodies, 0, -1):
                other, x, y = _take_nearest(work, left)
                distance = math.hypot(x, y)
                if distance >= given.reach or listed == out.shape[2]:
                    break
                if (
                    distance
                    and _to_wall(work, walls, x / distance, y / distance, distance) < distance
                ):
                    continue
                row, listed = out[world, slot, listed], listed + 1
                _put_vector(row, 0, x / given.reach, y / given.reach, ahead)
                vx, vy = table[VX, other] - table[VX, own], table[VY, other] - table[VY, own]
                _put_vector(row, 2, vx * scale, vy * scale, ahead)
                row[4], row[5] = 1 if table[GROUP, other] == table[GROUP, own] else -1, 1
