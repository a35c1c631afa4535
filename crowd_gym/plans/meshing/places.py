"""Where people may stand: all over an entrance or a stage, or one behind another in a queue."""

from collections.abc import Iterator

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.limits import MAX_QUEUE_PLACES
from crowd_gym.physics.models.people.stages.queueing import PLACE_M
from crowd_gym.plans.doors import as_pairs
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.journeys import Queue, WaitingArea, Waypoint
from crowd_gym.plans.meshing.regions import Regions, polygons
from crowd_gym.plans.starts import points_all_over

_SPOTS_PER_M2, _FEWEST_SPOTS, _MOST_SPOTS = 100, 24, 4096
_FROM_WALLS_M, _FROM_EXITS_M, _BETWEEN_ROWS_M = 0.1, 1.2, 1.1
_TURNS = np.exp(1j * np.radians([0, 30, -30, 60, -60, 90, -90]))
"""The directions in which a queue may grow, from straight on to sideways."""


def standing_places(room: Shape) -> Floats:
    """Points all over an area."""
    count = int(np.clip(room.area * _SPOTS_PER_M2, _FEWEST_SPOTS, _MOST_SPOTS))
    return points_all_over(room, count)


def waiting_places(regions: Regions) -> Iterator[Floats]:
    """For each target, the points on which people may wait there. Exits and gates have none."""
    plan = regions.plan
    taken = {queue.name: (plan.level_of(queue), _along(regions, queue)) for queue in plan.queues}
    for part, footprint in zip(regions.targets, regions.footprints, strict=True):
        level = plan.level_of(part)
        if isinstance(part, Queue):
            _, own = taken.pop(part.name)
            others = [np.zeros((0, 2)), *(points for on, points in taken.values() if on == level)]
            places = _grown(own, _clear_floor(regions, level), np.vstack(others))
            # Later queues keep clear of as much of this one as is likely to be used.
            taken[part.name] = level, places[: len(own) + _FEWEST_SPOTS]
            yield places
        elif isinstance(part, Waypoint | WaitingArea):
            room = footprint & regions.shapes[level]
            clear = room & _clear_floor(regions, level)
            room = clear if clear.area > room.area / 4 else room
            yield standing_places(shapely.multipolygons(polygons(room)))
        else:
            yield np.zeros((0, 2))


def _clear_floor(regions: Regions, level: int) -> Shape:
    """Where someone can stand for long without leaning on a wall or blocking an exit or stair."""
    exits = zip(regions.plan.exits, regions.footprints, strict=False)
    ways = [area for part, area in exits if regions.plan.level_of(part) == level]
    ways += [mouth.line for mouth in regions.mouths if mouth.floor == level]
    blocked = shapely.union_all(ways).buffer(_FROM_EXITS_M, quad_segs=2)
    return regions.shapes[level].buffer(-_FROM_WALLS_M, quad_segs=2) - blocked


def _along(regions: Regions, queue: Queue) -> Floats:
    """The places on a queue's line, each moved clear of the walls if it must be."""
    line, region = regions.local(queue.line), regions.shapes[regions.plan.level_of(queue)]
    distances = np.arange(0, max(line.length, PLACE_M / 2) + 1e-6, PLACE_M)[:MAX_QUEUE_PLACES]
    if len(distances) == 1:
        distances = np.array([0, line.length])
    points = shapely.line_interpolate_point(line, distances)
    return np.asarray(shapely.get_coordinates(shapely.shortest_line(points, region))[1::2])


def _grown(line: Floats, floor: Shape, others: Floats) -> Floats:
    """Continue a queue past its line: straight on, and aside where something is in the way."""
    places, taken = list(line @ (1, 1j)), others @ (1, 1j)
    heading = np.exp(1j * np.angle(places[-1] - places[-2]))
    if abs(places[-1] - places[-2]) < PLACE_M / 2:
        places.pop()
    shapely.prepare(floor)
    while len(places) < MAX_QUEUE_PLACES:
        steps = heading * _TURNS * PLACE_M
        ends = places[-1] + steps
        ahead = as_pairs(places[-1] + np.outer(steps, (0.5, 0.75, 1, 1.5)))
        is_free = shapely.contains_xy(floor, ahead[..., 0], ahead[..., 1]).all(axis=1)
        is_free &= np.abs(ends[:, None] - places[:-3]).min(axis=1, initial=9) > _BETWEEN_ROWS_M
        is_free &= np.abs(ends[:, None] - taken).min(axis=1, initial=9) > PLACE_M
        if not is_free.any():
            break
        heading *= _TURNS[is_free.argmax()]
        places.append(ends[is_free.argmax()])
    return as_pairs(np.array(places))
