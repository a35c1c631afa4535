"""What is read off a running simulation, for `Simulation.run` and for reports."""

from collections.abc import Iterable

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.measures import MEASURES
from crowd_gym.core.scene import Scene
from crowd_gym.physics.models.people.state import ELEVATION, FORCE, LEVEL, PRESENT
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.simulation.state import State

COUNTED = "exits", "stairs", "gates", "lines", "areas", "queues", "waiting_areas"
"""The kinds of part of a plan for which there is a count."""
_PERSON = np.dtype([("id", int), ("left_at", float), ("walked", float), ("waited", float)])


def crowd_in(table: Array, venue: Venue, time: float) -> Crowd:
    """Read a walker table, which has a building's levels side by side."""
    floors, crowd = table[LEVEL].astype(int), Crowd.from_table(table, time)
    crowd.positions[:] += venue.origin - venue.shifts[floors]
    crowd.forces[:], crowd.elevations[:], crowd.floors[:] = table[FORCE], table[ELEVATION], floors
    return crowd


def read_counts(state: State) -> dict[str, Ints]:
    """For each kind of part, (worlds, parts): those who have passed it, or who are in it now."""
    arrays, plan = state.arrays, state.venue.plan
    people, first = arrays.people, len(plan.exits) + len(plan.waypoints)
    stays_in = np.where(people["stays"] & (people["state"] == PRESENT), people["target"], -1)
    staying = np.zeros((state.worlds, len(plan.waiting_areas)), int)
    for k in range(len(plan.waiting_areas)):
        staying[:, k] = (stays_in == first + k).sum(axis=1)
    counts = {
        "exits": arrays.targets["count"],
        "stairs": arrays.stair_counts,
        "gates": arrays.barriers["count"],
        "lines": arrays.line_counts,
        "areas": state.census().areas[:, 0] if plan.areas else staying,
        "queues": arrays.targets["length"][:, state.venue.site.first_queue :],
        "waiting_areas": staying,
    }
    return {kind: counts[kind][:, : len(getattr(plan, kind))].astype(int) for kind in COUNTED}


def read_measures(names: Iterable[str], crowd: Crowd, scene: Scene) -> dict[str, Floats]:
    """Some measures of each active person of a crowd that is laid out."""
    is_empty = not crowd.active.any()
    return {name: np.zeros(0) if is_empty else MEASURES[name].of(crowd, scene) for name in names}


class Register:
    """The latest record of everyone in one world, kept by id, since rows are used again."""

    def __init__(self, state: State, number: int) -> None:
        self._state, self._number, self._since = state, number, state.times[number]
        self._records = np.zeros(0, _PERSON)

    def update(self) -> None:
        """Note those who are present, and those who have left since the register was opened."""
        people = self._state.arrays.people[self._number, self._state.robots :]
        people = people[(people["state"] == PRESENT) | (people["left_at"] > self._since + 1e-6)]
        missing = self._state.tally["next_id"][self._number] - len(self._records)
        if missing > 0:
            unseen = np.full(missing, np.array((-1, 0, 0, 0), _PERSON))
            self._records = np.concatenate([self._records, unseen])
        for key in ("id", "walked", "waited"):
            self._records[key][people["id"]] = people[key]
        left_at = np.where(people["state"] == PRESENT, np.nan, people["left_at"])
        self._records["left_at"][people["id"]] = left_at

    @property
    def records(self) -> Array:
        """A row for each person who has been seen."""
        return self._records[self._records["id"] >= 0]
