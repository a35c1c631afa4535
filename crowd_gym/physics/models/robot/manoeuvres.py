"""Roll out a wheeled robot's manoeuvres among walls, and among bodies that keep their velocity."""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.models.robot.tracking import Tracks, gap_to_line

RUNS_INTO, COMES_NEAR, HITS_WALL, PROGRESS = range(4)
"""The outcomes of a manoeuvre. The first three are threats, and the last is in metres."""
_DEEPEST, _FULL_BLAME_M_S = 2.0, 0.3


class Manoeuvres(NamedTuple):
    """In each, the robot changes to a speed and turns to a heading, as fast as it can."""

    speeds: Array
    """(manoeuvres, steps): the speed that it is told."""
    headings: Array
    """(manoeuvres, steps, 2): its mean heading in each step, as a unit vector."""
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
def _roll_out(moves: Manoeuvres, number: int, speed: float, path: Array) -> None:
    """Fill each row of `path` with the place at a step's start, and the step's velocity."""
    x, y, most = 0.0, 0.0, moves.acceleration * moves.interval
    for step in range(len(path)):
        change = min(max(moves.speeds[number, step] - speed, -most), most)
        mean, speed = speed + 0.625 * change, speed + change
        vx, vy = mean * moves.headings[number, step, 0], mean * moves.headings[number, step, 1]
        path[step, 0], path[step, 1], path[step, 2], path[step, 3] = x, y, vx, vy
        x, y = x + vx * moves.interval, y + vy * moves.interval


@kernel
def _meet_walls(
    moves: Manoeuvres, margins: Margins, walls: Array, path: Array
) -> tuple[float, int]:
    """Return the walls' threat, and how many steps are taken before one is hit."""
    threat, fading = 0.0, math.exp(-moves.interval / margins.wall_horizon_s)
    weight, last = 1.0, math.inf
    for step in range(-1, len(path)):
        at, least = path[max(step, 0)], math.inf
        ahead = moves.interval * (step >= 0)
        for wall in walls:
            least = min(least, gap_to_line(wall, at[0] + at[2] * ahead, at[1] + at[3] * ahead))
        gap = math.sqrt(least) - moves.radius
        # To stand beside a wall, or to leave it, is no threat.
        if step >= 0 and gap < min(margins.wall_m, last - 1e-4):
            depth = _DEEPEST if gap < 0.01 else 1 - gap / margins.wall_m
            threat = max(threat, weight * depth * depth)
            if gap < 0.01:
                return threat, step
        weight, last = weight * (fading if step >= 0 else 1.0), gap
    return threat, len(path)


@kernel
def _meet_body(
    moves: Manoeuvres, margins: Margins, body: Array, path: Array, fading: float
) -> tuple[float, float]:
    """The threats of running into a body, and of being near it through anyone's doing."""
    runs_into, comes_near, weight = 0.0, 0.0, 1.0
    for step in range(len(path)):
        time, at = step * moves.interval, path[step]
        x, y = body[0] + body[2] * time - at[0], body[1] + body[3] * time - at[1]
        ux, uy = body[2] - at[2], body[3] - at[3]
        soon = min(max(-(x * ux + y * uy) / (ux * ux + uy * uy + 1e-9), 0.0), moves.interval)
        squared = (x + ux * soon) ** 2 + (y + uy * soon) ** 2
        margin, bodies = margins.body_m + margins.growth_m_s * time, body[4] + moves.radius
        if squared < (bodies + margin) ** 2:
            depth = min(1 + (bodies - math.sqrt(squared)) / margin, _DEEPEST)
            nearing = (at[2] * x + at[3] * y) / math.sqrt(x * x + y * y + 1e-9)
            blame = min(max(nearing / _FULL_BLAME_M_S, 0.0), 1.0)
            comes_near = max(comes_near, weight * depth * depth)
            runs_into = max(runs_into, weight * depth * depth * blame)
        weight *= fading
    return runs_into, comes_near


@kernel
def _progress(path: Array, steps: int, interval: float, aim: Array) -> float:
    """How much nearer to a point the robot has been, on average over all steps."""
    start = least = math.sqrt(aim[0] ** 2 + aim[1] ** 2)
    total = 0.0
    for step in range(len(path)):
        at = path[step]
        x, y = aim[0] - at[0] - at[2] * interval, aim[1] - at[1] - at[3] * interval
        distance = math.sqrt(x * x + y * y)
        if step < steps:
            least = min(least, distance) if least < 0.3 else distance
        total += start - least
    return total / len(path)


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
    """Fill zeroed `out` (robots, manoeuvres, 4). `states` has rows of aim x, aim y and speed."""
    fading = math.exp(-moves.interval / margins.body_horizon_s)
    for robot in range(len(out)):
        walls, bodies = tracks.walls[robot], tracks.bodies[robot]
        walls, bodies = walls[: _count_filled(walls)], bodies[: _count_filled(bodies)]
        for number in range(len(moves.speeds)):
            own = out[robot, number]
            _roll_out(moves, number, states[robot, 2], path)
            own[HITS_WALL], steps = _meet_walls(moves, margins, walls, path)
            own[PROGRESS] = _progress(path, steps, moves.interval, states[robot])
            for body in bodies:
                runs_into, comes_near = _meet_body(moves, margins, body, path, fading)
                own[RUNS_INTO] += runs_into
                own[COMES_NEAR] += comes_near
