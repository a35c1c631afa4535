"""What a route pays for crossing a gate: a little to be served, and very much if it is shut."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.ground import crossing, frame_of
from crowd_gym.physics.models.people.state import (
    BARRIER,
    BARRIER_STATE,
    MANY_BARRIERS,
    NO_BARRIER,
    Mesh,
    Site,
    World,
)

Place = tuple[float, float, float]
_SAME_HEIGHT_M = 1.0


class Tolls(NamedTuple):
    """One world's barriers, as routes see them."""

    apply: bool
    """False while every barrier is free to cross."""
    barriers: Array
    states: Array
    near: Array


NO_TOLLS = Tolls(False, np.zeros(0, BARRIER), np.zeros(0, BARRIER_STATE), np.zeros(0, np.int32))


@kernel
def tolls_of(site: Site, world: World) -> Tolls:
    return Tolls(world.tally[0].is_tolled, site.barriers, world.barriers, site.near_barrier)


@routine
def toll_on(barriers: Array, states: Array, start: Place, end: Place) -> float:
    """The sum of the tolls on a straight line, in metres."""
    (x, y, z), toll = start, 0.0
    for k in range(len(barriers)):
        line = barriers[k]
        way = crossing(line, x, y, end[0] - x, end[1] - y)
        if way:
            before, after = frame_of(line, x, y)[1], frame_of(line, end[0], end[1])[1]
            if abs(z + (end[2] - z) * before / (before - after) - line.z) < _SAME_HEIGHT_M:
                toll += states[k].forward_toll if way > 0 else states[k].backward_toll
    return toll


@kernel
def place_of(mesh: Mesh, node: int) -> Place:
    return mesh.nodes[node, 0], mesh.nodes[node, 1], mesh.nodes[node, 2]


@kernel
def is_near_toll(tolls: Tolls, node: int) -> bool:
    return bool(tolls.apply and tolls.near[node] != NO_BARRIER)


@kernel
def toll_near(tolls: Tolls, node: int, start: Place, end: Place) -> float:
    """`toll_on`, for a line within the triangles round a node."""
    only = tolls.near[node]
    first, last = (0, len(tolls.barriers)) if only == MANY_BARRIERS else (max(only, 0), only + 1)
    return toll_on(tolls.barriers[first:last], tolls.states[first:last], start, end)


@kernel
def toll_between(mesh: Mesh, tolls: Tolls, start: int, end: int) -> float:
    """The toll on the way from one node to another."""
    return toll_near(tolls, end, place_of(mesh, start), place_of(mesh, end))
