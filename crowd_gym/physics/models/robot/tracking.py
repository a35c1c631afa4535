"""Find walls and moving bodies in two scans of a lidar that has no noise.

Points that lie in a line are a wall, and those on a small arc are a body. A body's velocity is its
step from the most similar body of the scan before. All is in the robot's present frame.
"""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel

_STRAIGHT_M = 1e-4
_RADII_M, _USUAL_RADIUS_M = (0.1, 0.3), 0.167
_FASTEST_M_S = 2.4
_WEIGHT_OF_SIZE = 10.0
"""In matching bodies, a difference of radius counts this many times as much as one of place."""


class Sweeps(NamedTuple):
    """Some robots' readings, in SI units."""

    directions: Array
    """(rays, 2), evenly round the circle, from right to left."""
    ranges: Array
    """(robots, scans, rays): the latest scan, and any before it. Nothing was met at `reach`."""
    odometry: Array
    """(robots, 3): the step and the turn between the two scans."""
    reach: float
    interval: float


class Tracks(NamedTuple):
    """What is round each robot. Rows that are not filled have a radius or a weight of zero."""

    bodies: Array
    """(robots, k, 5): x, y, vx, vy and radius of the nearest."""
    walls: Array
    """(robots, k, 5): x, y, span x, span y and 1, of the nearest."""
    sectors: Array
    """(robots, k): the least range to a wall in each of some equal sectors."""


class Scratch(NamedTuple):
    """Room for one robot."""

    points: Array
    """(rays + 2, 4): x, y, range and whether it lies in line with its two neighbours."""
    discs: Array
    """(2, rays, 5): the bodies of each scan."""
    lines: Array
    """(rays, 5)"""


@kernel
def gap_to_line(line: Array, x: float, y: float) -> float:
    """The squared distance from a point to a row of `Tracks.walls`."""
    x, y, squared = x - line[0], y - line[1], line[2] ** 2 + line[3] ** 2
    share = min(max((x * line[2] + y * line[3]) / (squared + 1e-12), 0.0), 1.0)
    return float((x - share * line[2]) ** 2 + (y - share * line[3]) ** 2)


@kernel
def _bulge(a: Array, b: Array, c: Array) -> float:
    """How far b stands out of the line from a to c, towards the lidar."""
    x, y = c[0] - a[0], c[1] - a[1]
    return float((x * (b[1] - a[1]) - y * (b[0] - a[0])) / math.sqrt(x * x + y * y + 1e-18))


@kernel
def _lay_points(sweeps: Sweeps, ranges: Array, points: Array) -> int:
    """Begin at the longest ray, so that the seam cuts no body. Return that ray's number."""
    rays, first = len(ranges), 0
    for ray in range(rays):
        first = ray if ranges[ray] > ranges[first] else first
    for k in range(rays + 2):
        ray = first + k - (rays if first + k >= rays else 0)
        ray -= rays if ray >= rays else 0
        points[k, 0] = ranges[ray] * sweeps.directions[ray, 0]
        points[k, 1] = ranges[ray] * sweeps.directions[ray, 1]
        points[k, 2], points[k, 3] = ranges[ray], 0
    for k in range(1, rays):
        if max(points[k - 1, 2], points[k, 2], points[k + 1, 2]) < sweeps.reach:
            points[k, 3] = abs(_bulge(points[k - 1], points[k], points[k + 1])) < _STRAIGHT_M
    return first


@kernel
def _end_of_arc(points: Array, first: int, rays: int, reach: float) -> int:
    last = first
    while last + 1 < rays and points[last + 1, 2] < reach and not points[last + 2, 3]:
        a, b = points[last], points[last + 1]
        if (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 > (0.12 + a[2] * 2 * math.pi / rays) ** 2:
            break
        if last > first and _bulge(points[last - 1], a, b) < 0:
            break
        last += 1
    return last


@kernel
def _fit_disc(points: Array, first: int, last: int, is_far: bool, disc: Array) -> bool:
    """Fit a body to an arc if one fits. Two points are enough only where rays are far apart."""
    a, b, c = points[first], points[(first + last) // 2], points[last]
    x, y = (c[0] - a[0]) / 2, (c[1] - a[1]) / 2
    half, radius = math.sqrt(x * x + y * y), _USUAL_RADIUS_M * is_far
    if last > first + 1:
        sides = ((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2) * (
            (c[0] - b[0]) ** 2 + (c[1] - b[1]) ** 2
        )
        radius = math.sqrt(sides) / (2 * _bulge(a, b, c))
    if last == first or not _RADII_M[0] < radius < _RADII_M[1]:
        return False
    depth = math.sqrt(max(radius * radius - half * half, 0.0)) / half
    disc[0], disc[1] = a[0] + x + depth * y, a[1] + y - depth * x
    disc[2], disc[3], disc[4] = 0.0, 0.0, radius
    return True


@kernel
def _find_shapes(
    sweeps: Sweeps, ranges: Array, scratch: Scratch, discs: Array, sectors: Array
) -> tuple[int, int]:
    """Fill `discs` and `scratch.lines`, and lower `sectors`. Return the two counts."""
    points, rays, bodies, lines, first = scratch.points, len(ranges), 0, 0, 0
    seam = _lay_points(sweeps, ranges, points)
    while first < rays:
        last, is_wall = first, bool(points[first + 1, 3])
        if is_wall:
            last += 1
            while points[last, 3]:
                last += 1
        elif points[first, 2] < sweeps.reach:
            last = _end_of_arc(points, first, rays, sweeps.reach)
            is_far = points[first, 2] * 2 * math.pi / rays > 0.6 * _USUAL_RADIUS_M
            is_body = sweeps.ranges.shape[1] > 1
            is_body = is_body and _fit_disc(points, first, last, is_far, discs[bodies])
            bodies, is_wall = bodies + is_body, not is_body
        if is_wall:
            line, a, b, lines = scratch.lines[lines], points[first], points[last], lines + 1
            line[0], line[1], line[2], line[3], line[4] = a[0], a[1], b[0] - a[0], b[1] - a[1], 1
            for k in range(first, last + 1 if len(sectors) else 0):
                sector = (seam + k) * len(sectors) // rays % len(sectors)
                sectors[sector] = min(sectors[sector], points[k, 2])
        first = last + 1
    return bodies, lines


@kernel
def _match(discs: Array, earlier: Array, odometry: Array, interval: float) -> None:
    cosine, sine = math.cos(odometry[2]), math.sin(odometry[2])
    for old in earlier:
        x, y = cosine * old[0] + sine * old[1], cosine * old[1] - sine * old[0]
        old[0], old[1] = x - odometry[0], y - odometry[1]
    for disc in discs:
        least = (_FASTEST_M_S * interval) ** 2
        for old in earlier:
            x, y = disc[0] - old[0], disc[1] - old[1]
            unlikeness = x * x + y * y + (_WEIGHT_OF_SIZE * (disc[4] - old[4])) ** 2
            if unlikeness < least:
                least, disc[2], disc[3] = unlikeness, x / interval, y / interval


@kernel
def _keep_nearest(found: Array, are_lines: bool, distances: Array, kept: Array) -> None:
    for k in range(len(found)):
        row = found[k]
        distances[k] = gap_to_line(row, 0.0, 0.0) if are_lines else row[0] ** 2 + row[1] ** 2
    for slot in range(min(len(found), len(kept))):
        best = 0
        for k in range(len(found)):
            best = k if distances[k] < distances[best] else best
        distances[best] = math.inf
        for column in range(5):
            kept[slot, column] = found[best, column]


@entry
def track(sweeps: Sweeps, scratch: Scratch, tracks: Tracks) -> None:
    """Fill `tracks`, whose sectors start at the reach and all else at zero.

    With one scan only, it is taken to show walls alone.
    """
    now, before, spare = scratch.discs[0], scratch.discs[1], scratch.points[:, 0]
    for robot in range(len(sweeps.ranges)):
        scans, sectors, earlier = sweeps.ranges[robot], tracks.sectors[robot], 0
        if len(scans) > 1:
            earlier = _find_shapes(sweeps, scans[1], scratch, before, sectors[:0])[0]
        bodies, lines = _find_shapes(sweeps, scans[0], scratch, now, sectors)
        _match(now[:bodies], before[:earlier], sweeps.odometry[robot], sweeps.interval)
        _keep_nearest(now[:bodies], False, spare, tracks.bodies[robot])
        _keep_nearest(scratch.lines[:lines], True, spare, tracks.walls[robot])
