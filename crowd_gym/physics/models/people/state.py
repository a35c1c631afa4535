"""What the kernels know of a building and of the people in it. Units are SI."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.rows import COMMON_ROWS

FORCE, ELEVATION, LEVEL, DESIRED_SPEED, RADIUS = range(COMMON_ROWS, COMMON_ROWS + 5)
"""Further rows of the walker table. It only shows the people, whose state is in `PERSON`."""
WALL, GATE, LINE, DOOR = range(4)
"""The kinds of segment. A door closes the gap of an exit in a wall, while that exit is shut."""
WAITING, PRESENT, BEYOND, GONE, ROBOT = range(5)
"""Those `BEYOND` an exit have left, but walk on unseen for a while and hold up their followers."""
FREE, SIGNED, ASSIGNED, ROAMING = range(4)
"""How a person came by its target. Only the first two may leave by any exit that they pass."""
EXIT, WAYPOINT, WAITING_AREA, QUEUE, GATEWAY = range(5)
"""The kinds of target. Each target has a route field, and the exits come first."""
NOWHERE, POINT = -1, -2
"""In place of a target's number: none has been chosen, or the goal is a point of one's own."""
IN_SIGHT, UNPLANNED = -1, -2
"""In place of a corner's triangle: the way to a point is straight, or has yet to be found."""
WAY_X, WAY_Y, COST, PRICE, FUNNEL = range(5)
"""What a node knows of a target.

The way is a unit vector, down the cost. The price, by which targets are compared, is the distance
plus what queues add to the cost. The funnel is 1 in a corridor, and more where many ways converge.
"""
NO_BARRIER, MANY_BARRIERS = -1, -2
UNREACHABLE = 1e9
WALL_SIGHT_M = 0.55
"""How far beyond their own bodies people mind walls."""


def _record(
    reals: str, wholes: str = "", flags: str = "", late_reals: str = ""
) -> np.dtype[np.void]:
    kinds = zip((reals, wholes, flags, late_reals), ("f8", "i4", "?", "f8"), strict=True)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# In the order of how often they are read, because a large world waits for memory.
PERSON = _record(
    "x y vx vy radius berth want_x want_y fx fy drag_xx drag_xy drag_yy load force "
    "last_load way_x way_y z room blocked price",
    "id triangle state target bond level last_floor party group companions next_companion "
    "ignored_robots step goal_triangle corner next_corner",
    "walks is_near_line heeds_signs is_entering has_new_goal has_point stays rests is_crowded_out",
    "facing_x facing_y cost funnel pace sway stall bearing_along bearing_left squeeze tuck "
    "has_looked speed sets_off walked waited speed_up speed_down entered_at left_at "
    "goal_x goal_y beyond arrived_at until",
)
"""`pace` is the free speed where it now walks, and `party` its place in `plan.people`.

For someone `WAITING`, `sets_off` is when it is due. Within an inflow those times must ascend.
`step` is its place in `Site.steps`, or -1 if it is on no journey. Once it has reached a stage, it
`stays` there `until` some time. One who `has_point` walks to (`goal_x`, `goal_y`) by way of the
triangle `corner`, from which there are `beyond` metres to go, and then `rests`.
It rests short of a point of its own while it `is_crowded_out` by those who were there first.
Those who share the label `companions`, unless it is -1, are linked in a ring by `next_companion`.
A person doesn't see the first `ignored_robots` rows of its world, which is none or all robots.

These are carried from one decision to the next, and start at zero:

- `room` runs from 0 in a crowd to 1 in the open.
- The bearing is the unit vector in which a person faces, along its route and to the left of it.
- `blocked` is how long, in seconds, nobody at the head of a person's queue has had cause to stand.
- `squeeze` is the share of its width that a body gives up to get past others, and `tuck` the
  share that it gives up towards walls, because it or a neighbour squeezes.
- `last_load` is the sum of the contact forces in the last substep, which `force` follows slowly.
- `has_looked` is 1 after a person's first decision.
"""
SEGMENT = _record("x y ux uy length before_ux before_uy", "kind number level hides")
"""A start, a unit vector and a length. A wall has the floor on its left.

At a jutting corner, `before` is the direction of the wall that ends where this one starts.
"""
TARGET = _record(
    "closes_at interval start every duration service",
    "kind capacity gate until_exit until_gate first_spot spots",
    "is_door",
)
"""An exit or a stage. `service` is the mean of its row of `Site.durations`.

An exit is open for `duration` in `every` from `start`, and lets one out each `interval`.
"""
TARGET_STATE = _record(
    "next_free held_until begins_at ends_at waited longest_wait",
    "count boarded opening bound on_the_way length joining serving",
    "open was_open is_marched",
)
"""`open` is the user's switch, and `count` the people who have left by it or are done with it.

`bound` people head for it or stay there, and those `on_the_way` follow its field. Its ways are the
calm ones until it `is_marched`, and again once nothing holds anyone up.
"""
BARRIER = _record("x y z ux uy length cycle start every duration service", "target", "one_way")
"""A gate, or a line across an escalator that keeps routes from going the wrong way."""
BARRIER_STATE = _record("shut_share free_at forward_toll backward_toll", "count", "open was_shut")
"""A toll is what a route pays to cross, in metres. Forward is from left to right."""
STEP = _record("", "first last")
"""One stage of a journey: the range of `Site.options` among which people choose."""
INFLOW = _record("", "first count first_spot spots exit")
"""`first` is a place in `World.coming`. `exit` is the door by which its people alight, or -1."""
SPOT = _record("x y", "triangle")
FLIGHT = _record("shift_x shift_y uphill_x uphill_y cosine steepness belt_x belt_y")
"""A level: where the walker table shows it, and its slope. `steepness` is 1 on a full stair."""
ZONE = _record("left bottom right top", "level first last exit")
"""A sign's or a measuring area's polygon: its bounds, and its range of `Site.outlines`."""
MACHINE = _record(
    "max_speed max_acceleration max_turn_rate heading clearance gap "
    "time path_length least_gap intruding_s discomfort_s approaching_s",
    "",
    "is_differential freezes_world arrived touches_person touches_wall touches_robot runs_into",
)
"""What a robot has besides its body. `gap` is to the nearest person, and `clearance` to a wall.

`discomfort_s` is the time spent intruding, weighted from 0 at the edge to 1 at a touch.
`approaching_s` is the part of `intruding_s` in which it drove towards someone so near, and
`runs_into` says that it drove towards a person or a robot as they touched.
"""
BOARD = _record(
    "left bottom low per_column per_strip per_layer",
    "columns strips layers",
    "reads_routes is_rerouted has_points has_levels",
)
"""What a world's first thread tells the others: the grid, and what is to be done at this tick."""
TALLY = _record(
    "time_on_floor peak_force last_left_at time_outside harm harmful_force",
    "present inside waiting evacuated overflow next_id passed_through",
    "is_queued is_tolled is_frozen",
)
"""`present` counts `World.present`, with robots and those beyond an exit. `inside` is without.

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
    first_stair: int
    exits: int
    first_queue: int
    targets: Array
    """The exits, waypoints, waiting areas, gates that a journey names, and queues."""
    in_target: Array
    """(triangles, targets + 1). The last column is for any exit."""
    calm_ways: Array
    """(targets, nodes, 5), with no queue or toll anywhere."""
    calm_slowness: Array
    """(targets, nodes): the cost of a metre."""
    knows: Array
    """(parties + 1, exits). The last row is for those who are added during a run."""
    steps: Array
    options: Array
    durations: Array
    """(targets + gates, k): equally likely lengths of a stay or a service, in seconds."""
    inflows: Array
    spots: Array
    """Where people come in, where they stand in a stage, and the places of each queue."""
    barriers: Array
    near_barrier: Array
    """(nodes,): the barrier that cuts its triangles, or `NO_BARRIER`, or `MANY_BARRIERS`."""
    service_ahead: Array
    """(nodes,): the service time of a gate that is close by, or zero."""
    signs: Array
    areas: Array
    outlines: Array
    """(k, 2, 2)"""


class Terrain(NamedTuple):
    """The floors as robots know them: meshed for their radius, and walled off from the stairs."""

    mesh: Mesh
    segments: Array
    ways: Array
    """(waypoints, nodes, 5), along the shortest way."""


class World(NamedTuple):
    """All that changes in one world. With a leading axis on every array, it is a batch."""

    settings: Array
    tally: Array
    people: Array
    """The robots' bodies, and then the people."""
    present: Array
    """The rows of those who are on the floor or just beyond an exit."""
    table: Array
    coming: Array
    """The people of all inflows, as they will enter."""
    entered: Array
    due: Array
    """(inflows,) both: how many have come in, and how many should have by now."""
    targets: Array
    ways: Array
    queues: Array
    """(2, nodes): the people held up at each node, and their density."""
    members: Array
    """(queues, rows): who stands in each queue, from its head."""
    barriers: Array
    stair_counts: Array
    """People who have walked each stair from end to end."""
    line_counts: Array
    first_crossed: Array
    """(lines, rows): the time of the first crossing, or zero."""
    passages: Array
    """(2,): each group's crossings of the first line in this step, from left to right."""
    machines: Array
    pilots: Array
    """For each robot, a `PERSON` that stands for it on the `Terrain`, and finds its way."""
    commands: Array
    """(robots, 2)"""


@kernel
def world_at(batch: World, k: int) -> World:
    return World(
        batch.settings[k],
        batch.tally[k],
        batch.people[k],
        batch.present[k],
        batch.table[k],
        batch.coming[k],
        batch.entered[k],
        batch.due[k],
        batch.targets[k],
        batch.ways[k],
        batch.queues[k],
        batch.members[k],
        batch.barriers[k],
        batch.stair_counts[k],
        batch.line_counts[k],
        batch.first_crossed[k],
        batch.passages[k],
        batch.machines[k],
        batch.pilots[k],
        batch.commands[k],
    )


class Work(NamedTuple):
    """A thread's working memory. Those who work on one world share the first five arrays."""

    seen: Array
    """What people see of each other, with a column each, sorted by place."""
    cards: Array
    """Most of the same, with each person's values side by side."""
    cell_starts: Array
    places_seen: Array
    """(4, rows): x, y, z and `room` of each of `World.present`, before it is sorted."""
    board: Array
    """One `BOARD` record."""
    tally: Array
    """What this thread has counted, and has yet to add to the world's tally."""
    cells: Array
    order: Array
    pairs: Array
    """(k, 2): two people who may touch before they next look."""
    brushes: Array
    """(k, 2): a person, and a segment that it may touch or cross."""
    hiding: Array
    own: Array
    """(k, 16): what the sixteen people who are choosing know of themselves."""
    neighbours: Array
    """The columns of their neighbours, for one of them after another."""
    starts: Array
    """(2, 17): where each one's part of `neighbours` starts, and its part of `brushes`."""
    costs: Array
    slowness: Array
    heap: Array
    places: Array
    onward: Array
    """For each triangle that a search has reached, the next one on the way to the goal."""
