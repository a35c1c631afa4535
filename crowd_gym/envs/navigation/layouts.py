"""`Layout`: one generated floor, on which each episode draws its journeys and its crowd."""

import functools

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.envs.navigation.floors import KINDS, generate_floor
from crowd_gym.envs.navigation.settings import NavigationSettings
from crowd_gym.plans import Plan, Waypoint
from crowd_gym.settings import require
from crowd_gym.simulation import Simulation

LARGEST_FLOOR_M2 = 190
JOURNEY_M = 7.0, 11.0
"""The least and the greatest straight distance from a robot's start to its goal."""
CLEAR_M = 1.3
"""No party starts this near a robot, or stands this near a goal. Robots are as far apart."""
_SPOTS_APART_M, _FROM_WALLS_M, _FROM_DOORS_M = 1.0, 0.5, 1.8
_PARTY_RADIUS_M = 0.28
_PARTY_SHARES = np.array([0.55, 0.3, 0.15])
"""The shares of people who are alone, in twos and in threes."""
_STANDING_SHARE = 0.15


class Layout:
    """A plan, with a lattice of spots on which robots and parties start.

    Places are complex numbers, in metres.
    """

    def __init__(self, number: int, kind: str, clutter: float) -> None:
        kind = [*KINDS][number % len(KINDS)] if kind == "any" else kind
        floor = generate_floor(kind, np.random.default_rng(number), clutter)
        areas = shapely.box(*(floor.places - 0.25).T, *(floor.places + 0.25).T)
        waypoints = [Waypoint(name=f"place {k}", area=area) for k, area in enumerate(areas)]
        self.plan = Plan(walkable=floor.walkable, waypoints=waypoints)
        self._busy_m2 = floor.busyness * floor.walkable.area
        room = floor.walkable.buffer(-_FROM_WALLS_M)
        left, bottom, right, top = room.bounds
        xs, ys = np.mgrid[left + 0.1 : right : _SPOTS_APART_M, bottom + 0.1 : top : _SPOTS_APART_M]
        self._spots = (xs + 1j * ys)[shapely.contains_xy(room, xs, ys)]
        to_doors = np.abs(self._spots[:, None] - floor.doors @ (1, 1j))
        self._is_open = (to_doors > _FROM_DOORS_M).all(axis=1)
        ends = self._spots[self._is_open]
        lengths = np.abs(ends[:, None] - ends)
        self._journeys = ends[np.argwhere((lengths > JOURNEY_M[0]) & (lengths < JOURNEY_M[1]))]

    def fill(
        self, sim: Simulation, world: int, settings: NavigationSettings, random: np.random.Generator
    ) -> None:
        """Place a world's robots, and add its people."""
        starts, goals = place_robots(sim, world, self._journeys, random)
        sizes = _party_sizes(round(settings.density * self._busy_m2), random)
        is_free = (np.abs(self._spots[:, None] - starts) > CLEAR_M).all(axis=1)
        spots = random.permutation(np.flatnonzero(is_free))[: len(sizes)]
        if not len(sizes := sizes[: len(spots)]):
            return
        middles, draws = self._spots[spots], random.random((3, len(spots)))
        may_stand = self._is_open[spots] & (np.abs(middles[:, None] - goals) > CLEAR_M).all(axis=1)
        party = np.arange(len(sizes)).repeat(sizes)
        turns = draws[0, party] + np.arange(len(party)) / sizes[party]
        places = middles[party] + _PARTY_RADIUS_M * np.exp(2j * np.pi * turns)
        crowd = sim.settings
        speeds = random.normal(crowd.desired_speed, crowd.speed_spread, len(sizes)).clip(0.5, 2.0)
        speeds[may_stand & (draws[1] < _STANDING_SHARE)] = 0
        companions = np.where(sizes[party] > 1, party, -1)
        ids = sim.add_people(
            as_points(places), desired_speeds=speeds[party], companions=companions, world=world
        )
        sim.roam(ids[speeds[party] > 0], world)
        sim.ignore_robots(ids[draws[2, party] < settings.ignoring], world)


layout_of = functools.lru_cache(maxsize=512)(Layout)


def place_robots(
    sim: Simulation, world: int, journeys: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Give each robot one of some journeys, (k, 2), and return their starts and their goals.

    A robot faces within a right angle of its goal. No end is near that of another's journey.
    """
    chosen = [journeys[random.integers(len(journeys))]]
    while len(chosen) < len(sim.robots):
        journeys = journeys[(np.abs(journeys[..., None] - chosen[-1]) > CLEAR_M).all(axis=(1, 2))]
        require(len(journeys) > 0, f"This floor has room for only {len(chosen)} robots.")
        chosen.append(journeys[random.integers(len(journeys))])
    starts, goals = np.transpose(chosen)
    headings = np.angle(goals - starts) + np.pi / 2 * random.uniform(-1, 1, len(starts))
    sim.robots.place(as_points(starts), as_points(goals), headings, world=world)
    return starts, goals


def as_points(places: Array) -> Floats:
    """Turn complex numbers into pairs, along a new last axis."""
    return np.ascontiguousarray(places, complex)[..., None].view(float)


def _party_sizes(people: int, random: np.random.Generator) -> Ints:
    """The last party is cut short to make the count."""
    odds = np.cumsum(_PARTY_SHARES / (1, 2, 3))
    ends = np.cumsum(1 + odds.searchsorted(odds[-1] * random.random(people)))
    return np.diff(ends[ends < people], prepend=0, append=people)[:people]
