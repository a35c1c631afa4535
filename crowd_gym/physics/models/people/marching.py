"""Fast marching on triangles: the cost c of reaching an exit solves |grad c| = slowness."""

import math

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.models.people.state import UNREACHABLE, WAY_X, WAY_Y, Mesh

_UNSEEN, _DONE = -1, -2


@kernel
def _rise(heap: Array, places: Array, costs: Array, place: int, node: int) -> None:
    """Put a node in the heap at a place, or as far above it as its cost earns."""
    while place > 0 and costs[heap[(place - 1) >> 1]] > costs[node]:
        heap[place] = heap[(place - 1) >> 1]
        places[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], places[node] = node, place


@kernel
def _remove_first(heap: Array, places: Array, costs: Array, size: int) -> None:
    """`size` is that of the heap afterwards."""
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and costs[heap[child + 1]] < costs[heap[child]]
        heap[place] = heap[child]
        places[heap[place]] = place
        place, child = child, 2 * child + 1
    _rise(heap, places, costs, place, heap[size])


@kernel
def _arrival(
    mesh: Mesh, costs: Array, slowness: float, a: int, b: int, to: int, both: bool
) -> float:
    """The cost at a corner, of a front that comes from corner a, or from the edge from a to b."""
    ax, ay = mesh.nodes[a, 0], mesh.nodes[a, 1]
    px, py = mesh.nodes[to, 0] - ax, mesh.nodes[to, 1] - ay
    if both:
        ux, uy, rise = mesh.nodes[b, 0] - ax, mesh.nodes[b, 1] - ay, costs[b] - costs[a]
        squared = ux * ux + uy * uy
        slack = slowness * slowness * squared - rise * rise
        if slack > 0:
            along, out, root = px * ux + py * uy, abs(px * uy - py * ux), math.sqrt(slack)
            if 0 <= along * root - out * rise <= squared * root:
                return float(costs[a] + (rise * along + out * root) / squared)
    return float(costs[a] + slowness * math.sqrt(px * px + py * py))


@entry
def march(mesh: Mesh, slowness: Array, costs: Array, heap: Array, places: Array) -> None:
    """Fill in `costs`, which come as zero in the exit and `UNREACHABLE` elsewhere."""
    spread(mesh, slowness, costs, heap, places)


@kernel
def spread(mesh: Mesh, slowness: Array, costs: Array, heap: Array, places: Array) -> None:
    """`march`, for compiled code."""
    size = 0
    for node in range(len(mesh.nodes)):
        places[node] = _UNSEEN
        if costs[node] == 0:
            heap[size], places[node] = node, size
            size += 1
    while size:
        node, size = heap[0], size - 1
        _remove_first(heap, places, costs, size)
        places[node] = _DONE
        for fan in range(mesh.fan_starts[node], mesh.fan_starts[node + 1]):
            for side in range(2):
                to, other = mesh.fans[fan, side], mesh.fans[fan, 1 - side]
                if places[to] == _DONE:
                    continue
                mean = 0.5 * (slowness[to] + slowness[node])
                cost = _arrival(mesh, costs, mean, node, other, to, places[other] == _DONE)
                if cost < costs[to]:
                    costs[to] = cost
                    if places[to] == _UNSEEN:
                        places[to] = size
                        size += 1
                    _rise(heap, places, costs, places[to], to)


@entry
def find_ways(mesh: Mesh, costs: Array, ways: Array) -> None:
    """Give each node the mean direction in which the cost falls over its triangles."""
    point_downhill(mesh, costs, ways)


@kernel
def point_downhill(mesh: Mesh, costs: Array, ways: Array) -> None:
    """`find_ways`, for compiled code."""
    for node in range(len(ways)):
        ways[node, WAY_X] = ways[node, WAY_Y] = 0
    frames, corners = mesh.frames, mesh.corners
    for triangle in range(len(corners)):
        base = costs[corners[triangle, 0]]
        second, third = costs[corners[triangle, 1]] - base, costs[corners[triangle, 2]] - base
        x = second * frames[triangle, 2] + third * frames[triangle, 4]
        y = second * frames[triangle, 3] + third * frames[triangle, 5]
        if base < UNREACHABLE:
            scale = frames[triangle, 6] / math.sqrt(x * x + y * y + 1e-18)
            for k in range(3):
                ways[corners[triangle, k], WAY_X] -= x * scale
                ways[corners[triangle, k], WAY_Y] -= y * scale
    for node in range(len(ways)):
        scale = 1 / math.sqrt(ways[node, WAY_X] ** 2 + ways[node, WAY_Y] ** 2 + 1e-30)
        ways[node, WAY_X] *= scale
        ways[node, WAY_Y] *= scale
