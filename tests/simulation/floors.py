"""Small plans for the simulation's tests."""

import numpy as np
import shapely
from shapely import box

from crowd_gym.plans import Exit, Gate, Inflow, MeasuringLine, Occupants, Plan, Waypoint

OPEN = Plan(walkable=box(0, 0, 20, 12))
DIVIDED = box(0, 0, 16, 10) - box(7.9, 2, 8.1, 8)
"""Two rooms, with a gap at each end of the wall between them."""
GATES = (Gate(name="south", line=[(8, 0), (8, 2)]), Gate(name="north", line=[(8, 8), (8, 10)]))
EXITS = (
    Exit(name="main", area=box(15.5, 4, 16, 6)),
    Exit(name="side door", line=[(0, 4), (0, 5.2)]),
)
ROOMS = Plan(
    walkable=DIVIDED,
    exits=EXITS,
    gates=GATES,
    lines=[MeasuringLine(name="door", line=[(14, 0), (14, 10)])],
    waypoints=[Waypoint(name="corner", area=box(13, 8, 15, 10))],
)
BUSY = Plan(
    walkable=DIVIDED,
    exits=EXITS,
    gates=GATES,
    waypoints=ROOMS.waypoints,
    crowds=[Occupants(area=box(2, 2, 7, 8), count=10)],
    inflows=[Inflow(area=box(9, 0, 11, 2), count=12, rate=1)],
)
MAZE = Plan(
    walkable=box(0, 0, 12, 8)
    - shapely.union_all(
        [box(x, y, x + 0.1, y + 6.8) for x, y in zip((2, 4, 6, 8, 10), (0, 1.2) * 3, strict=False)]
    )
)
ISLANDS = Plan(
    walkable=box(0, 0, 10, 4) - box(5, 0.1, 5.2, 4),
    exits=[Exit(name="out", area=box(0, 0, 0.5, 4))],
)
"""Two rooms that a slit of 0.1 m joins."""


def grid(left, bottom, columns, rows, spacing=1.0):
    return spacing * np.mgrid[:columns, :rows].reshape(2, -1).T + np.array([left, bottom])


def bits_of(sim, world=0):
    """All that can be seen of one world, whichever rows its people have."""
    people = sim.people
    rows = np.flatnonzero(people.active[world])
    rows = rows[people.ids[world, rows].argsort()]
    parts = [each[world, rows] for each in (people.ids, people.positions, people.velocities)]
    parts += [each[world] for each in (sim.time, sim.evacuated, sim.to_come, sim.robots.positions)]
    return [part.tobytes() for part in parts]
