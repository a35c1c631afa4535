"""Exit signs, which turn the people for whom their exit is the least detour."""

from collections.abc import Iterator

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.physics.models.people.state import SIGNED, WAY_Y
from crowd_gym.physics.models.people.survey import find_detours
from crowd_gym.simulation.scene import Pointer
from crowd_gym.simulation.state import State


def turn_people(state: State, counts: Floats) -> None:
    """Let each sign send the whole part of `counts` (worlds, signs) to its exit, for good."""
    for number, sign in np.argwhere(counts >= 1).tolist():
        detours, people = detours_of(state, number, sign), state.arrays.people[number]
        first = detours.argsort(kind="stable")[: int(counts[number, sign])]
        turned = state.arrays.present[number, first[detours[first] < np.inf]]
        people["target"][turned] = state.venues[number].site.signs["exit"][sign]
        people["bond"][turned], people["heeds_signs"][turned] = SIGNED, False
        people["has_new_goal"][turned] = True
    state.look(np.flatnonzero((counts >= 1).any(axis=1)).tolist())


def pointers(state: State, number: int, lit: Floats) -> Iterator[Pointer]:
    """For each lit sign, the next person whom it would turn, and which way."""
    venue, world = state.venues[number], state.world(number)
    for sign in np.flatnonzero(lit > 0).tolist():
        if (detours := detours_of(state, number, sign)).min(initial=np.inf) < np.inf:
            person, exit = (
                world.people[world.present[detours.argmin()]],
                venue.site.signs["exit"][sign],
            )
            ways = world.ways if world.targets["is_marched"][exit] else venue.site.calm_ways
            way = ways[exit, venue.mesh.corners[person["triangle"], 0], : WAY_Y + 1]
            place = venue.origin + venue.shifts[person["level"]] + (person["x"], person["y"])
            yield Pointer(sign, place, way)


def detours_of(state: State, number: int, sign: int) -> Floats:
    """What a sign's exit adds to each route in `World.present`, or infinity if it can't turn."""
    detours, now = np.zeros(state.tally["present"][number]), float(state.times[number])
    find_detours(state.venues[number].site, state.world(number), sign, now, detours)
    return detours
