"""Find people on the mesh, and read it where they stand."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel, routine
from crowd_gym.physics.models.people.state import Mesh
from crowd_gym.physics.references import by_reference

Weights = tuple[float, float, float]
_ON_EDGE = -1e-9
_LONGEST_WALK = 60


@kernel
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def weights_in(mesh: Mesh, triangle: int, x: float, y: float) -> Weights:
    """Barycentric weights, all positive inside the triangle."""
    frames = mesh.frames
    dx, dy = x - frames[triangle, 0], y - frames[triangle, 1]
    second = frames[triangle, 2] * dx + frames[triangle, 3] * dy
    third = frames[triangle, 4] * dx + frames[triangle, 5] * dy
    return 1 - second - third, second, third


@kernel
def holds(mesh: Mesh, triangle: int, x: float, y: float) -> bool:
    first, second, third = weights_in(mesh, triangle, x, y)
    return min(first, second, third) >= _ON_EDGE


@kernel
def weights_of(mesh: Mesh, person: Record) -> Weights:
    """A person's weights in its triangle, as if it weren't leaning out towards a wall."""
    first, second, third = weights_in(mesh, person.triangle, person.x, person.y)
    first, second, third = max(first, 0.0), max(second, 0.0), max(third, 0.0)
    scale = 1 / (first + second + third)
    return first * scale, second * scale, third * scale


@kernel
def blend(mesh: Mesh, triangle: int, weights: Weights, values: Array, column: int) -> float:
    """Interpolate one column of (nodes, k) values."""
    return float(
        weights[0] * values[mesh.corners[triangle, 0], column]
        + weights[1] * values[mesh.corners[triangle, 1], column]
        + weights[2] * values[mesh.corners[triangle, 2], column]
    )


@kernel
def _foot_on_edge(
    mesh: Mesh, triangle: int, edge: int, x: float, y: float
) -> tuple[float, float, int]:
    """The nearest point of the edge that faces a corner, and which end it is nearer: 1 or 2."""
    a, b = mesh.corners[triangle, (edge + 1) % 3], mesh.corners[triangle, (edge + 2) % 3]
    ax, ay = mesh.nodes[a, 0], mesh.nodes[a, 1]
    ux, uy = mesh.nodes[b, 0] - ax, mesh.nodes[b, 1] - ay
    along = clamp(((x - ax) * ux + (y - ay) * uy) / (ux * ux + uy * uy), 0.0, 1.0)
    return ax + along * ux, ay + along * uy, 1 if along < 0.5 else 2


@kernel
def _next_on_rim(mesh: Mesh, triangle: int, edge: int, end: int) -> tuple[int, int]:
    """Turn round one end of an edge of the mesh's rim, to the next such edge."""
    pivot, edge = mesh.corners[triangle, (edge + end) % 3], (edge + 2 * end) % 3
    # A turn passes each of the node's triangles once at most, even on a faulty mesh.
    for _ in range(mesh.fan_starts[pivot + 1] - mesh.fan_starts[pivot]):
        if mesh.across[triangle, edge] < 0:
            break
        triangle = mesh.across[triangle, edge]
        corner = (mesh.corners[triangle, 1] == pivot) + 2 * (mesh.corners[triangle, 2] == pivot)
        edge = (corner + end) % 3
    return triangle, edge


@kernel
def _slide(mesh: Mesh, triangle: int, edge: int, x: float, y: float) -> tuple[int, float, float]:
    """Follow the rim for as long as that leads nearer to a point, so past no edge twice."""
    nearest, best = math.inf, (triangle, x, y)
    while True:
        foot_x, foot_y, end = _foot_on_edge(mesh, triangle, edge, x, y)
        squared = (foot_x - x) ** 2 + (foot_y - y) ** 2
        if not squared < nearest:
            return best
        nearest, best = squared, (triangle, foot_x, foot_y)
        triangle, edge = _next_on_rim(mesh, triangle, edge, end)


@routine
def locate(mesh: Mesh, triangle: int, x: float, y: float) -> tuple[int, float, float]:
    """Walk from a triangle towards a point. Return the nearest place that this reaches."""
    triangle = np.int64(triangle)  # type: ignore[assignment]
    for _ in range(_LONGEST_WALK):
        weights = weights_in(mesh, triangle, x, y)
        door, rim = -1, -1
        for k in range(3):
            if weights[k] < _ON_EDGE and mesh.across[triangle, k] < 0:
                rim = k
            elif weights[k] < (_ON_EDGE if door < 0 else weights[door]):
                door = k
        if door < 0:
            return (triangle, x, y) if rim < 0 else _slide(mesh, triangle, rim, x, y)
        triangle = mesh.across[triangle, door]
    return triangle, mesh.frames[triangle, 0], mesh.frames[triangle, 1]


@entry
def settle_guesses(
    mesh: Mesh, points: Array, triangles: Array, on_level: Array, gaps: Array
) -> None:
    """Turn guesses at the points' triangles into the nearest ones, and give the distances."""
    ground = by_reference(mesh)
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        triangles[k], near_x, near_y = locate(ground, triangles[k], x, y)
        gaps[k] = math.hypot(near_x - x, near_y - y)
        # The guess may have been on the other side of a wall.
        for triangle in on_level[: len(on_level) if gaps[k] > 0.02 else 0]:
            if holds(ground, triangle, x, y):
                triangles[k], gaps[k] = triangle, 0.0


@kernel
def frame_of(segment: Record, x: float, y: float) -> tuple[float, float]:
    """Coordinates along a segment, and out to its left."""
    dx, dy = x - segment.x, y - segment.y
    return dx * segment.ux + dy * segment.uy, dy * segment.ux - dx * segment.uy


@kernel
def face_wall(wall: Record, x: float, y: float) -> tuple[float, float, float]:
    """The distance from a wall and the unit vector away from it.

    Each point belongs to one wall, so a corner pushes once. For the others it is infinitely far.
    """
    along, out = frame_of(wall, x, y)
    if along >= 0:
        return out if along < wall.length and out > 0 else math.inf, -wall.uy, wall.ux
    dx, dy = x - wall.x, y - wall.y
    if dx * wall.before_ux + dy * wall.before_uy < 0:
        return math.inf, 0.0, 0.0
    distance = math.sqrt(dx * dx + dy * dy)
    return distance, dx / distance, dy / distance


@kernel
def squared_distance_to(segment: Record, x: float, y: float) -> float:
    along, out = frame_of(segment, x, y)
    past = along - clamp(along, 0.0, segment.length)
    return past * past + out * out


@kernel
def distance_to(segment: Record, x: float, y: float) -> float:
    return math.sqrt(squared_distance_to(segment, x, y))


@kernel
def crossing(segment: Record, x: float, y: float, dx: float, dy: float) -> int:
    """1 if a stride crosses a segment from its left to its right, -1 the other way, else 0."""
    along, out = frame_of(segment, x, y)
    next_along, next_out = frame_of(segment, x + dx, y + dy)
    if (out > 0) == (next_out > 0):
        return 0
    meets = along + (next_along - along) * out / (out - next_out)
    return (1 if out > 0 else -1) if 0 <= meets <= segment.length else 0


@kernel
def is_in_zone(zone: Record, outlines: Array, person: Record) -> bool:
    """Whether a person is in a polygon. A zone of level -1 is the whole building."""
    x, y, inside = person.x, person.y, zone.level < 0
    if zone.level == person.level and zone.left <= x <= zone.right and zone.bottom <= y <= zone.top:
        for k in range(zone.first, zone.last):
            ax, ay, bx, by = (
                outlines[k, 0, 0],
                outlines[k, 0, 1],
                outlines[k, 1, 0],
                outlines[k, 1, 1],
            )
            if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
                inside = not inside
    return bool(inside)
