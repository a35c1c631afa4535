"""Roll out a wheeled robot's manoeuvres among walls, and among bodies that keep their velocity.

Each lane has a manoeuvre of its own.
"""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.models.robot.tracking import Tracks
from crowd_gym.physics.simd.functions import clip, inverse_sqrt, length
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

OUTCOMES = 8
RUNS_INTO, COMES_NEAR, HITS_WALL, PROGRESS, INTO_STANDING, AT_ONCE, SHORTLY, RUN = range(OUTCOMES)
"""The outcomes of a manoeuvre. `PROGRESS` and `RUN` are in metres, and the others are threats.

`INTO_STANDING` is the part of `RUNS_INTO` that is of bodies which stand. `AT_ONCE` and `SHORTLY`
are the worst that the robot runs into within 0.4 s and within 1 s, and don't fade with time. `RUN`
is how far it could go straight on, in its last heading, among walls and bodies that stand.
"""
_DEEPEST, _FULL_BLAME_M_S, _STANDS_BELOW_M_S = 2.0, 0.3, 0.3
_AT_ONCE_S, _SHORTLY_S, _ARRIVED_M = 0.39, 0.99, 0.2
_CLEARANCE_M, _LONGEST_RUN_M = 0.06, 3.5


class Manoeuvres(NamedTuple):
    """In each, the robot changes to a speed and turns to a heading, as fast as it can."""

    orders: Array
    """(steps, 3, manoeuvres): the speed that it is told, and its mean heading as a unit vector."""
    interval: float
    acceleration: float
    radius: float


class Margins(NamedTuple):
    """A threat is the squared depth in a margin, times exp(-time / horizon), at its worst."""

    body_m: float
    growth_m_s: float
    """How the margin round a body grows with time, for the doubt about its path."""
    body_horizon_s: float
    wall_m: float
    wall_horizon_s: float


@kernel
def _roll_out(moves: Manoeuvres, first: int, start: float, path: Array) -> None:
    """Fill `path` (steps, 4, lanes) with the place at each step's start, and its velocity."""
    x, y, speed, most = splat(0.0), splat(0.0), splat(start), moves.acceleration * moves.interval
    for step in range(len(path)):
        change = clip(load(moves.orders[step, 0], first) - speed, -most, most)
        mean, speed = speed + 0.625 * change, speed + change
        vx, vy = (
            mean * load(moves.orders[step, 1], first),
            mean * load(moves.orders[step, 2], first),
        )
        for row, values in enumerate((x, y, vx, vy)):
            store(path[step, row], 0, values)
        x, y = x + vx * moves.interval, y + vy * moves.interval


@kernel
def _state_at(path: Array, step: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    at = path[step]
    return load(at[0], 0), load(at[1], 0), load(at[2], 0), load(at[3], 0)


@kernel
def _distance_to_walls(walls: Array, x: Lanes, y: Lanes) -> Lanes:
    least = splat(1e6)
    for wall in walls:
        px, py, per_squared = x - wall[0], y - wall[1], 1 / (wall[2] ** 2 + wall[3] ** 2 + 1e-12)
        share = clip((px * wall[2] + py * wall[3]) * per_squared, 0.0, 1.0)
        px, py = px - share * wall[2], py - share * wall[3]
        least = minimum(least, px * px + py * py)
    return sqrt(least)


@kernel
def _meet_walls(
    moves: Manoeuvres, margins: Margins, walls: Array, path: Array, aim: Array
) -> tuple[Lanes, Lanes]:
    """Return the walls' threat, and how much nearer to a point the robot is, on average."""
    weight, fading = splat(1.0), math.exp(-moves.interval / margins.wall_horizon_s)
    last = _distance_to_walls(walls, splat(0.0), splat(0.0)) - moves.radius
    start = nearest = splat(math.sqrt(aim[0] ** 2 + aim[1] ** 2))
    threat, progress = splat(0.0), splat(0.0)
    for step in range(len(path)):
        x, y, vx, vy = _state_at(path, step)
        x, y = x + vx * moves.interval, y + vy * moves.interval
        gap = _distance_to_walls(walls, x, y) - moves.radius
        # To stand beside a wall, or to leave it, is no threat.
        nears, last = gap < minimum(last - 1e-4, margins.wall_m), gap
        depth = where(gap < 0.01, _DEEPEST, 1 - gap * (1 / margins.wall_m))
        threat = maximum(threat, where(nears, weight * depth * depth, 0.0))
        # A hit ends the manoeuvre, and a robot that has reached the point stays there.
        weight, distance = (
            where(nears & (gap < 0.01), 0.0, weight * fading),
            length(aim[0] - x, aim[1] - y),
        )
        distance = where(nearest < _ARRIVED_M, minimum(nearest, distance), distance)
        nearest = where(weight > 0.0, distance, nearest)
        progress += start - nearest
    return threat, progress * (1 / len(path))


@kernel
def _meet_body(
    moves: Manoeuvres, margins: Margins, body: Array, path: Array, fading: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One body's `RUNS_INTO`, `COMES_NEAR`, `AT_ONCE` and `SHORTLY`."""
    runs_into, comes_near, at_once, shortly = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    weight, bodies = 1.0, body[4] + moves.radius
    for step in range(len(path)):
        time, (x, y, vx, vy) = step * moves.interval, _state_at(path, step)
        x, y = body[0] + body[2] * time - x, body[1] + body[3] * time - y
        ux, uy = body[2] - vx, body[3] - vy
        soon = clip(-(x * ux + y * uy) / (ux * ux + uy * uy + 1e-9), 0.0, moves.interval)
        per_margin = 1 / (margins.body_m + margins.growth_m_s * time)
        depth = clip(
            1 + (bodies - length(x + ux * soon, y + uy * soon)) * per_margin, 0.0, _DEEPEST
        )
        nearing = (vx * x + vy * y) * inverse_sqrt(x * x + y * y + 1e-9)
        blamed = depth * depth * clip(nearing * (1 / _FULL_BLAME_M_S), 0.0, 1.0)
        comes_near = maximum(comes_near, weight * depth * depth)
        runs_into, weight = maximum(runs_into, weight * blamed), weight * fading
        at_once = maximum(at_once, blamed * (1.0 * (time < _AT_ONCE_S)))
        shortly = maximum(shortly, blamed * (1.0 * (time < _SHORTLY_S)))
    return runs_into, comes_near, at_once, shortly


@kernel
def _stands(body: Array) -> bool:
    return bool(body[2] ** 2 + body[3] ** 2 < _STANDS_BELOW_M_S**2)


@kernel
def _run_to_disc(x: Lanes, y: Lanes, disc_x: float, disc_y: float, radius: float) -> Lanes:
    ahead, aside = x * disc_x + y * disc_y, x * disc_y - y * disc_x
    inside = radius * radius - aside * aside
    return where((ahead > 0.0) & (inside > 0.0), ahead - sqrt(maximum(inside, 0.0)), _LONGEST_RUN_M)


@kernel
def _free_run(moves: Manoeuvres, first: int, walls: Array, bodies: Array) -> Lanes:
    last, run, radius = moves.orders[len(moves.orders) - 1], splat(_LONGEST_RUN_M), moves.radius
    x, y = load(last[1], first), load(last[2], first)
    for body in bodies:
        if _stands(body):
            run = minimum(
                run, _run_to_disc(x, y, body[0], body[1], radius + body[4] + _CLEARANCE_M)
            )
    for wall in walls:
        for end in range(2):
            run = minimum(
                run, _run_to_disc(x, y, wall[0] + end * wall[2], wall[1] + end * wall[3], radius)
            )
        size = math.sqrt(wall[2] ** 2 + wall[3] ** 2) + 1e-9
        ux, uy = wall[2] / size, wall[3] / size
        out, nearing = wall[0] * uy - wall[1] * ux, x * uy - y * ux
        reached = (out - math.copysign(radius, out)) / nearing
        along = reached * (x * ux + y * uy) - (wall[0] * ux + wall[1] * uy)
        run = where(
            (reached > 0.0) & (reached < run) & (along > 0.0) & (along < size), reached, run
        )
    return maximum(run, 0.0)


@kernel
def _count_filled(rows: Array) -> int:
    count = 0
    while count < len(rows) and rows[count, 4] > 0:
        count += 1
    return count


@entry
def try_manoeuvres(
    tracks: Tracks, states: Array, moves: Manoeuvres, margins: Margins, path: Array, out: Array
) -> None:
    """Fill `out` (robots, outcomes, manoeuvres). `states` has rows of aim x, aim y and speed."""
    fading = math.exp(-moves.interval / margins.body_horizon_s)
    for robot in range(len(out)):
        walls, bodies = tracks.walls[robot], tracks.bodies[robot]
        walls, bodies = walls[: _count_filled(walls)], bodies[: _count_filled(bodies)]
        for first in range(0, out.shape[2], WIDTH):
            _roll_out(moves, first, states[robot, 2], path)
            hits_wall, progress = _meet_walls(moves, margins, walls, path, states[robot])
            runs_into = comes_near = standing = at_once = shortly = splat(0.0)
            for body in bodies:
                own = _meet_body(moves, margins, body, path, fading)
                runs_into, comes_near = runs_into + own[0], comes_near + own[1]
                standing += own[0] * (1.0 * _stands(body))
                at_once, shortly = maximum(at_once, own[2]), maximum(shortly, own[3])
            run = _free_run(moves, first, walls, bodies)
            outcomes = runs_into, comes_near, hits_wall, progress, standing, at_once, shortly, run
            for row, values in enumerate(outcomes):
                store(out[robot, row], first, values)
