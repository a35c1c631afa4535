"""Places where calm people jam. None may see a crush force, a ghost or someone stuck for good."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import affinity, box

from crowd_gym import Simulation
from crowd_gym.plans import Exit, Gate, Occupants, Plan, Schedule, generate

_LIMIT_S, _LOOK_S = 900.0, 0.2


class Outcome(NamedTuple):
    """Of some runs: the sums of the counts, and the worst of the rest."""

    people: int
    stuck: int
    passed_through: int
    peak_force: float
    least_distance: float
    """Between two centres, in metres."""
    seconds: float


def seat_rows(width: float, rows: int) -> Plan:
    """Rows of ten on both sides of an aisle. People get up after 10 to 40 s."""
    gaps = [box(x, 0.9 * k, x + 6, 0.9 * k + width) for k in range(rows) for x in (0, 7.1)]
    return Plan(
        walkable=shapely.union_all([*gaps, box(6, -4, 7.1, 0.9 * rows)]),
        exits=[Exit(area=box(6, -4, 7.1, -3.5))],
        crowds=[Occupants(area=gap, count=10, delay=(10, 40)) for gap in gaps],
    )


def capped_exit(max_flow: float) -> Plan:
    """Eighty people queue for an exit that lets out so many a second."""
    return Plan(
        walkable=box(0, 0, 20, 10),
        exits=[Exit(area=box(0, 4, 0.5, 6), max_flow=max_flow)],
        crowds=[Occupants(area=box(1, 0, 8, 10), count=80)],
    )


def two_rooms(width: float, east: int, west: int, schedule: Schedule | None = None) -> Plan:
    """So many people go each way through a passage, which may have a gate."""
    across = [(6, -width / 2), (6, width / 2)]
    rooms = {"east": (box(1, -3, 4.5, 3), east), "west": (box(7.5, -3, 11, 3), west)}
    return Plan(
        walkable=box(0, -3, 5, 3) | box(5, -width / 2, 7, width / 2) | box(7, -3, 12, 3),
        exits=[Exit(name=n, area=box(x, -3, x + 0.3, 3)) for n, x in (("west", 0), ("east", 11.7))],
        crowds=[Occupants(area=a, count=n, exit=name) for name, (a, n) in rooms.items() if n],
        gates=[Gate(line=across, schedule=schedule)] if schedule else [],
    )


def crossing() -> Plan:
    """A hundred people come from each arm of a crossing, 3 m wide, and go straight on."""

    def arm(start: float, end: float, k: int) -> shapely.Geometry:
        return affinity.rotate(box(start, -1.5, end, 1.5), 90 * k, origin=(0, 0))

    return Plan(
        walkable=arm(-18, 18, 0) | arm(-18, 18, 1),
        exits=[Exit(name=str(k), area=arm(-18, -17.5, k)) for k in range(4)],
        crowds=[Occupants(area=arm(3, 16, k), count=100, exit=str(k)) for k in range(4)],
    )


def venue_at_cross_purposes(seed: int) -> Plan:
    """A generated venue in which each crowd is sent to an exit at random."""
    plan, random = generate(seed), np.random.default_rng(seed)
    exits = random.choice(plan.exit_names, len(plan.crowds)).tolist()
    crowds = [
        dataclasses.replace(crowd, exit=exit, knows=None, delay=(0, 60))
        for crowd, exit in zip(plan.crowds, exits, strict=True)
    ]
    return dataclasses.replace(plan, crowds=crowds)


JAMS: dict[str, Callable[[], Plan]] = {
    "Seat rows of 0.45 m that meet an aisle": lambda: seat_rows(0.45, 6),
    "Seat rows of 0.6 m that meet an aisle": lambda: seat_rows(0.6, 6),
    "An exit capped at 0.5 people/s": lambda: capped_exit(0.5),
    "A gate that is shut for two minutes": lambda: two_rooms(1, 60, 0, Schedule(start=120)),
    "Two streams in a passage of 0.7 m": lambda: two_rooms(0.7, 30, 30),
    "Two streams at a gate that is mostly shut": lambda: two_rooms(
        0.6, 10, 10, Schedule(every=2.4, duration=0.7)
    ),
    "Four streams at a crossing": crossing,
}


def watch(plan: Plan, seed: int, worlds: int) -> Outcome:
    """Run a plan until it is empty, or for a quarter of an hour."""
    sim, force, distance = Simulation(plan, worlds=worlds, seed=seed), 0.0, math.inf
    while not sim.is_empty.all() and sim.time[0] < _LIMIT_S:
        sim.step(_LOOK_S)
        people = sim.people
        force, active = max(force, people.forces.max()), people.active
        # Each world is put on a level of its own, out of the others' reach.
        centres = np.column_stack([people.positions[active], 1e3 * active.nonzero()[0]])
        distance = KDTree(centres).query(centres, [2])[0].min(initial=distance)
    seconds, stuck = float(sim.time[0]), int(sim.inside.sum())
    ghosts = int(sim.run(seconds + _LOOK_S, measures=(), progress=False).passed_through.sum())
    return Outcome(worlds * plan.head_count, stuck, ghosts, float(force), float(distance), seconds)


def together(outcomes: Iterable[Outcome]) -> Outcome:
    """One outcome for several."""
    people, stuck, ghosts, forces, distances, seconds = zip(*outcomes, strict=True)
    return Outcome(sum(people), sum(stuck), sum(ghosts), max(forces), min(distances), max(seconds))
