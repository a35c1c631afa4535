"""Fast marching on triangles: the cost c of reaching a target solves |grad c| = slowness."""

import math

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel, routine
from crowd_gym.physics.models.people.routing.tolls import Tolls, is_near_toll, toll_between
from crowd_gym.physics.models.people.state import UNREACHABLE, WAY_X, WAY_Y, Mesh
from crowd_gym.physics.references import by_reference

UNSEEN, DONE = -1, -2


@kernel
def rise(heap: Array, places: Array, costs: Array, place: int, node: int) -> None:
    """Put a node in the heap at a place, or as far above it as its cost earns."""
    while place > 0 and costs[heap[(place - 1) >> 1]] > costs[node]:
        heap[place] = heap[(place - 1) >> 1]
        places[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], places[node] = node, place


@kernel
def remove_first(heap: Array, places: Array, costs: Array, size: int) -> None:
    """`size` is that of the heap afterwards."""
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and costs[heap[child + 1]] < costs[heap[child]]
        heap[place] = heap[child]
        places[heap[place]] = place
        place, child = child, 2 * child + 1
    rise(heap, places, costs, place, heap[size])


@kernel
def _arrival(
    mesh: Mesh, at_a: float, at_b: float, slowness: float, a: int, b: int, to: int, both: bool
) -> float:
    """The cost at a corner, of a front that comes from corner a, or from the edge from a to b."""
    ax, ay = mesh.nodes[a, 0], mesh.nodes[a, 1]
    px, py = mesh.nodes[to, 0] - ax, mesh.nodes[to, 1] - ay
    if both:
        ux, uy, gain = mesh.nodes[b, 0] - ax, mesh.nodes[b, 1] - ay, at_b - at_a
        squared = ux * ux + uy * uy
        slack = slowness * slowness * squared - gain * gain
        if slack > 0:
            along, out, root = px * ux + py * uy, abs(px * uy - py * ux), math.sqrt(slack)
            if 0 <= along * root - out * gain <= squared * root:
                return float(at_a + (gain * along + out * root) / squared)
    return float(at_a + slowness * math.sqrt(px * px + py * py))


@entry
def march(
    mesh: Mesh, tolls: Tolls, slowness: Array, costs: Array, heap: Array, places: Array
) -> None:
    """Fill in `costs`, which come as zero in the target and `UNREACHABLE` elsewhere."""
    spread(by_reference(mesh), tolls, slowness, costs, heap, places)


@routine
def spread(
    mesh: Mesh, tolls: Tolls, slowness: Array, costs: Array, heap: Array, places: Array
) -> None:
    """`march`, for compiled code."""
    size = 0
    for node in range(len(mesh.nodes)):
        places[node] = UNSEEN
        if costs[node] == 0:
            heap[size], places[node] = node, size
            size += 1
    while size:
        node, size = heap[0], size - 1
        remove_first(heap, places, costs, size)
        places[node] = DONE
        for fan in range(mesh.fan_starts[node], mesh.fan_starts[node + 1]):
            for side in range(2):
                to, other = mesh.fans[fan, side], mesh.fans[fan, 1 - side]
                if places[to] == DONE:
                    continue
                mean = 0.5 * (slowness[to] + slowness[node])
                at_node, at_other = costs[node], costs[other]
                if is_near_toll(tolls, to):
                    at_node += toll_between(mesh, tolls, to, node)
                    at_other += toll_between(mesh, tolls, to, other)
                cost = _arrival(
                    mesh, at_node, at_other, mean, node, other, to, places[other] == DONE
                )
                if cost < costs[to]:
                    costs[to] = cost
                    if places[to] == UNSEEN:
                        places[to] = size
                        size += 1
                    rise(heap, places, costs, places[to], to)


@entry
def find_ways(mesh: Mesh, tolls: Tolls, costs: Array, ways: Array) -> None:
    """Give each node the mean direction in which the cost falls over its triangles."""
    point_downhill(by_reference(mesh), tolls, costs, ways)


@kernel
def _slope(mesh: Mesh, triangle: int, second: float, third: float) -> tuple[float, float]:
    """The gradient of a value that is higher by so much at the second and third corner."""
    frames = mesh.frames
    x = second * frames[triangle, 2] + third * frames[triangle, 4]
    return x, second * frames[triangle, 3] + third * frames[triangle, 5]


@routine
def point_downhill(mesh: Mesh, tolls: Tolls, costs: Array, ways: Array) -> None:
    """`find_ways`, for compiled code."""
    for node in range(len(mesh.nodes)):
        ways[node, WAY_X] = ways[node, WAY_Y] = 0
    frames, corners = mesh.frames, mesh.corners
    for triangle in range(len(corners)):
        base = costs[corners[triangle, 0]]
        second, third = costs[corners[triangle, 1]] - base, costs[corners[triangle, 2]] - base
        x, y = _slope(mesh, triangle, second, third)
        for k in range(3 if base < UNREACHABLE else 0):
            node = corners[triangle, k]
            if is_near_toll(tolls, node):
                # A corner across a barrier is dearer by its toll, as seen from this one.
                first_toll = toll_between(mesh, tolls, node, corners[triangle, 0])
                second_toll = toll_between(mesh, tolls, node, corners[triangle, 1]) - first_toll
                third_toll = toll_between(mesh, tolls, node, corners[triangle, 2]) - first_toll
                x, y = _slope(mesh, triangle, second + second_toll, third + third_toll)
            scale = frames[triangle, 6] / math.sqrt(x * x + y * y + 1e-18)
            ways[node, WAY_X] -= x * scale
            ways[node, WAY_Y] -= y * scale
    for node in range(len(mesh.nodes)):
        scale = 1 / math.sqrt(ways[node, WAY_X] ** 2 + ways[node, WAY_Y] ** 2 + 1e-30)
        ways[node, WAY_X] *= scale
        ways[node, WAY_Y] *= scale
