"""The guides' venues, and where guides start in them."""

import dataclasses
import functools

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.plans import Plan, generate
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.settings import require

HEAD_COUNT = 200
_MAIN_FLOW_PER_S, _TURNSTILE_FLOW_PER_S = (1.4, 2.0), (0.15, 0.3)
"""Without a limit at the main entrance, the hall's door would be the bottleneck."""
_FROM_WALLS_M, _FROM_OTHERS_M = 0.8, 0.5
"""A guide who never moves is then in no doorway."""
_TRIES = 1000


@functools.cache
def numbered_plan(number: int, has_turnstile: bool) -> Plan:
    """A generated venue with no signs or gates, in which everyone knows only the main entrance."""
    plan, random = generate(number, HEAD_COUNT), np.random.default_rng([number, 1])
    limits = {0: round(random.uniform(*_MAIN_FLOW_PER_S), 2)}
    if has_turnstile:
        limits[int(random.integers(1, 3))] = round(random.uniform(*_TURNSTILE_FLOW_PER_S), 2)
    exits = [dataclasses.replace(each, max_flow=limits.get(k)) for k, each in enumerate(plan.exits)]
    crowds = [dataclasses.replace(each, knows=["main"]) for each in plan.crowds]
    return dataclasses.replace(plan, exits=exits, crowds=crowds, signs=(), gates=())


def draw_posts(venue: Venue, people: Floats, count: int, random: np.random.Generator) -> Floats:
    """Return (count, 2) places anywhere on the floor, clear of walls, people and each other."""
    floor, taken = venue.plan.storeys[0].walkable, people
    corners = np.reshape(floor.bounds, (2, 2))
    for _ in range(_TRIES):
        point = shapely.Point(place := random.uniform(*corners))
        is_clear = floor.contains(point) and floor.boundary.distance(point) > _FROM_WALLS_M
        if is_clear and np.hypot(*(taken - place).T).min() > _FROM_OTHERS_M:
            taken = np.vstack([taken, place])
        if len(taken) == len(people) + count:
            break
    require(len(taken) == len(people) + count, f"This plan has no room for {count} guides.")
    return taken[len(people) :]
