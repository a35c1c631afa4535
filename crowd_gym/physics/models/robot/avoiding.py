"""What can be made of a robot's rays: how threatened each velocity is, and two rules to steer by.

All is in the robot's frame, with x along its route. Rays meet bodies and walls grown by the
robot's radius, so the robot is a point.
"""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel

_SAME_M_S = 0.01
"""Neighbouring rays that report the same velocity have met the same body."""
_DEEPEST = 2.0


class Scans(NamedTuple):
    """A batch of robots' readings, in SI units."""

    directions: Array
    """(rays, 2), evenly round the circle from straight behind."""
    ranges: Array
    """(robots, rays), infinite where a ray meets nothing."""
    motions: Array
    """(robots, rays, 2): the velocity over the ground of what each ray meets."""
    velocities: Array
    """(robots, 2): their own."""
    body_radius: float
    """Of a person and the robot together."""
    discs: Array
    """(rays, 5): room for one robot's obstacles, as x, y, vx, vy and radius."""


class Caution(NamedTuple):
    """How a rule weighs an obstacle."""

    margin: float
    """In metres."""
    horizon: float
    """In seconds."""
    weight: float


Cautions = tuple[Caution, Caution]
"""Of walls and all else that stands still, and of moving people."""


@kernel
def _find_discs(scans: Scans, robot: int) -> int:
    """Fit a disc to each run of rays on a moving body, and put one behind each other hit."""
    ranges, motions, rays = scans.ranges[robot], scans.motions[robot], scans.directions
    count, ray = 0, 0
    while ray < len(rays):
        first, vx, vy = ray, motions[ray, 0], motions[ray, 1]
        ray += 1
        if ranges[first] == math.inf:
            continue
        moves = abs(vx) + abs(vy) > _SAME_M_S
        while moves and ray < len(rays) and ranges[ray] < math.inf:
            if abs(motions[ray, 0] - vx) + abs(motions[ray, 1] - vy) > _SAME_M_S:
                break
            ray += 1
        radius = scans.body_radius if moves else 0.05 + ranges[first] * math.pi / len(rays)
        x, y = ranges[first] * rays[first, 0], ranges[first] * rays[first, 1]
        half_x = (ranges[ray - 1] * rays[ray - 1, 0] - x) / 2
        half_y = (ranges[ray - 1] * rays[ray - 1, 1] - y) / 2
        half = math.sqrt(half_x * half_x + half_y * half_y)
        if half > 1e-6:
            depth = math.sqrt(max(radius * radius - half * half, 0.0)) / half
            x, y = x + half_x + depth * half_y, y + half_y - depth * half_x
        else:
            x, y = x + radius * rays[first, 0], y + radius * rays[first, 1]
        disc = scans.discs[count]
        disc[0], disc[1], disc[2], disc[3], disc[4] = x, y, vx, vy, radius
        count += 1
    return count


@entry
def find_nearest(scans: Scans, people: Array, standing: Array) -> None:
    """Fill zeroed `people` (robots, k, 2) with the complex place and velocity of the k nearest.

    Lower `standing` (robots, sectors) to the range of what stands still in each sector.
    """
    rays, discs = len(scans.directions), scans.discs
    for robot in range(len(people)):
        count = _find_discs(scans, robot)
        for slot in range(people.shape[1]):
            best, least = -1, math.inf
            for k in range(count):
                squared = discs[k, 0] ** 2 + discs[k, 1] ** 2
                if discs[k, 4] == scans.body_radius and squared < least:
                    best, least = k, squared
            if best >= 0:
                people[robot, slot, 0] = complex(discs[best, 0], discs[best, 1])
                people[robot, slot, 1] = complex(discs[best, 2], discs[best, 3])
                discs[best, 4] = 0.0
        for ray in range(rays):
            if abs(scans.motions[robot, ray, 0]) + abs(scans.motions[robot, ray, 1]) <= _SAME_M_S:
                sector = ray * standing.shape[1] // rays
                standing[robot, sector] = min(standing[robot, sector], scans.ranges[robot, ray])


@kernel
def _nearest_pass(x: float, y: float, ux: float, uy: float, longest: float) -> tuple[float, float]:
    """When something at (x, y) with velocity u comes nearest, and its squared distance then."""
    time = min(max(-(x * ux + y * uy) / (ux * ux + uy * uy + 1e-9), 0.0), longest)
    return time, (x + ux * time) ** 2 + (y + uy * time) ** 2


@entry
def weigh_threats(
    scans: Scans, choices: Array, acceleration: float, cautions: Cautions, threats: Array
) -> None:
    """Fill `threats` (robots, choices), for changing to each of some velocities and holding it.

    Each obstacle adds the depth reached in its margin, times weight exp(-time / horizon).
    """
    for robot in range(len(threats)):
        count = _find_discs(scans, robot)
        now_x, now_y = scans.velocities[robot, 0], scans.velocities[robot, 1]
        for choice in range(len(choices)):
            vx, vy, threat = choices[choice, 0], choices[choice, 1], 0.0
            changing = math.sqrt((vx - now_x) ** 2 + (vy - now_y) ** 2) / acceleration
            for k in range(count):
                disc = scans.discs[k]
                ux, uy = disc[2] - (vx + now_x) / 2, disc[3] - (vy + now_y) / 2
                time, squared = _nearest_pass(disc[0], disc[1], ux, uy, changing)
                x, y = disc[0] + ux * changing, disc[1] + uy * changing
                later, then = _nearest_pass(x, y, disc[2] - vx, disc[3] - vy, math.inf)
                if then < squared:
                    time, squared = changing + later, then
                margin, horizon, weight = cautions[int(disc[4] == scans.body_radius)]
                if squared < (disc[4] + margin) ** 2:
                    depth = 1 + (disc[4] - math.sqrt(squared)) / margin
                    threat += weight * min(depth, _DEEPEST) * math.exp(-time / horizon)
            threats[robot, choice] = threat


@entry
def sum_repulsions(scans: Scans, cautions: Cautions, pushes: Array) -> None:
    """Add to `pushes` (robots, 2) a social force, from where each obstacle will pass nearest.

    Its size is weight exp(-gap / margin - time / horizon), with the gap and the time of that pass.
    """
    for robot in range(len(pushes)):
        for k in range(_find_discs(scans, robot)):
            disc = scans.discs[k]
            ux, uy = disc[2] - scans.velocities[robot, 0], disc[3] - scans.velocities[robot, 1]
            time, squared = _nearest_pass(disc[0], disc[1], ux, uy, math.inf)
            distance = math.sqrt(squared) + 1e-9
            margin, horizon, weight = cautions[int(disc[4] == scans.body_radius)]
            push = weight * math.exp(min(disc[4] - distance, 0.0) / margin - time / horizon)
            pushes[robot, 0] -= push * (disc[0] + ux * time) / distance
            pushes[robot, 1] -= push * (disc[1] + uy * time) / distance
