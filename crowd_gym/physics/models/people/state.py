"""What the kernels know of a building and of the people in it. Units are SI."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.rows import COMMON_ROWS

FORCE, ELEVATION, LEVEL, DESIRED_SPEED, RADIUS = range(COMMON_ROWS, COMMON_ROWS + 5)
"""Further rows of the walker table. It only shows the people, whose state is in `PERSON`."""
WALL, GATE, LINE = range(3)
WAITING, PRESENT, BEYOND, GONE = range(4)
"""Those `BEYOND` an exit have left, but walk on unseen for a while and hold up their followers."""
FREE, SIGNED, ASSIGNED = range(3)
"""How a person came by its exit."""
WAY_X, WAY_Y, COST, PRICE, FUNNEL = range(5)
"""What a node knows of an exit.

The way is a unit vector, down the cost. The price, by which exits are compared, is the distance
plus what queues add to the cost. The funnel is 1 in a corridor, and more where many ways converge.
"""
UNREACHABLE = 1e9
WALL_SIGHT_M = 0.55
"""How far beyond their own bodies people mind walls."""


def _record(reals: str, wholes: str) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i4") for name in wholes.split()]
    return np.dtype(fields, align=True)


PERSON = _record(
    "x y vx vy radius want_x want_y fx fy drag_xx drag_xy drag_yy load force "
    "way_x way_y facing_x facing_y cost price funnel z pace sway stall "
    "speed speed_up speed_down sets_off left_at",
    "triangle state exit bond heeds_signs level last_floor party group is_entering",
)
"""`pace` is the free speed where it now walks, and `party` its place in `plan.people`.

For someone `WAITING`, `sets_off` is when it is due. Within an inflow those times must ascend.
"""
SEGMENT = _record("x y ux uy length before_ux before_uy", "kind number level hides")
"""A start, a unit vector and a length. A wall has the floor on its left.

At a jutting corner, `before` is the direction of the wall that ends where this one starts.
"""
EXIT = _record("closes_at interval", "")
INFLOW = _record("", "first count first_spot spots")
SPOT = _record("x y", "triangle")
FLIGHT = _record("shift_x shift_y uphill_x uphill_y cosine steepness", "")
"""A level: where the walker table shows it, and its slope. `steepness` is 1 on a full stair."""
ZONE = _record("left bottom right top", "level first last exit")
"""A sign's or a measuring area's polygon: its bounds, and its range of `Site.outlines`."""
TALLY = _record(
    "time_on_floor force peak_force pressure last_left_at time_outside harm harmful_force",
    "present inside waiting evacuated overflow",
)
"""`present` counts `World.present`, with those beyond an exit. `inside` is without them.

`time_on_floor`, its part `time_outside`, and `harm` are the step's person-seconds: in all, kept
waiting at an entrance, and under a contact force above `harmful_force`.
"""


class Mesh(NamedTuple):
    """Triangles over all the places where a centre can be."""

    nodes: Array
    """(nodes, 3): x, y and elevation."""
    corners: Array
    across: Array
    """(triangles, 3): the triangle that faces each corner, or -1 at a wall."""
    frames: Array
    """(triangles, 7): the first corner, the gradients of the other two's weights, and the area."""
    fan_starts: Array
    fans: Array
    """(k, 2): for each node in turn, the other two corners of each of its triangles."""


class Smoothing(NamedTuple):
    """The mesh's Laplacian: each node's neighbours with their weights, and its own area."""

    starts: Array
    others: Array
    weights: Array
    areas: Array


class Site(NamedTuple):
    """All that follows from a plan. Nothing here changes."""

    mesh: Mesh
    smoothing: Smoothing
    levels: Array
    """Of each triangle."""
    flights: Array
    segments: Array
    near_starts: Array
    near: Array
    exits: Array
    in_exit: Array
    """(triangles, exits + 1). The last column is for any exit."""
    calm_ways: Array
    """(exits, nodes, 5), with no queue anywhere."""
    calm_slowness: Array
    """(exits, nodes): the cost of a metre."""
    knows: Array
    """(parties, exits)"""
    inflows: Array
    spots: Array
    gate_cycles: Array
    signs: Array
    areas: Array
    outlines: Array
    """(k, 2, 2)"""


class World(NamedTuple):
    """All that changes in one world."""

    people: Array
    present: Array
    """The numbers of those who are on the floor or just beyond an exit."""
    tally: Array
    table: Array
    ways: Array
    queues: Array
    """(2, nodes): the people held up at each node, and their density."""
    is_calm: Array
    """(exits,): whether its ways are the calm ones."""
    entered: Array
    due: Array
    """(inflows,) both: how many have come in, and how many should have by now."""
    next_free: Array
    """(exits,): when a capped exit lets the next one out."""
    exit_counts: Array
    stair_counts: Array
    """People who have walked each stair from end to end."""
    line_counts: Array
    first_crossed: Array
    """(lines, people): the time of the first crossing, or zero."""
    passages: Array
    """(2,): each group's crossings of the first line in this step, from left to right."""
    shut_shares: Array
    """(gates,): the share of each cycle for which a gate is shut."""


class Work(NamedTuple):
    """A thread's working memory."""

    seen: Array
    """What people see of each other, with a column each, sorted by place."""
    cells: Array
    cell_starts: Array
    order: Array
    pairs: Array
    """(k, 2): two people who may touch before they next look."""
    brushes: Array
    """(k, 2): a person, and a segment that it may touch or cross."""
    hiding: Array
    costs: Array
    slowness: Array
    heap: Array
    places: Array
