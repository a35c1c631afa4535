"""Generate small streets, halls and offices, with the places between which their people walk."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import shapely
from shapely import box

from crowd_gym.arrays import Floats
from crowd_gym.plans.geometry import Shape

_WALL_M = 0.15
_DOOR_WIDTHS_M = 0.9, 1.2
_AISLE_M = 1.1
"""Furniture stands this far from walls and other furniture, so that it never shuts a way."""
_FURNITURE_SIDES_M = (0.4, 0.4), (1.6, 0.8)
_TRIES = 20


class Floor(NamedTuple):
    """A floor, the places that its people walk between, and the middles of its doors."""

    walkable: Shape
    places: Floats
    doors: Floats
    busyness: float
    """Its density as a share of the level's. Doors would jam at the density of a street."""


def _street(random: np.random.Generator) -> Floor:
    """A pavement, which a side street crosses."""
    length, width = random.uniform(17, 20), random.uniform(4.5, 6.5)
    x, half = length * random.uniform(0.35, 0.65), random.uniform(1.4, 2.0)
    walkable = box(0, 0, length, width) | box(x - half, -4, x + half, width + 4)
    ends = [(end, share * width) for end in (0.6, length - 0.6) for share in (0.2, 0.5, 0.8)]
    return Floor(walkable, np.array([*ends, (x, -3.4), (x, width + 3.4)]), np.zeros((0, 2)), 1.0)


def _hall(random: np.random.Generator) -> Floor:
    """An open hall, with a double door to a lobby."""
    length, width = random.uniform(12, 15), random.uniform(9, 11)
    y, half = width * random.uniform(0.3, 0.7), random.uniform(0.8, 1.0)
    lobby = box(-4, y - 2.5, -_WALL_M, y + 2.5) | box(-1, y - half, 1, y + half)
    xs, ys = (0.6, length / 2, length - 0.6), (0.6, width - 0.6)
    places = [(-3.4, y), (xs[2], width / 2), *((x, side) for x in xs for side in ys)]
    return Floor(box(0, 0, length, width) | lobby, np.array(places), np.array([(0, y)]), 1.0)


def _office(random: np.random.Generator) -> Floor:
    """A corridor with two rooms on each side, each behind a single door."""
    length, half = random.uniform(14, 17), random.uniform(1.3, 1.7)
    parts, doors = [box(0, -half, length, half)], []
    places = [(end, side * half / 2) for end in (0.6, length - 0.6) for side in (-1, 1)]
    for side in (-1, 1):
        back, split = side * (half + random.uniform(3.8, 4.6)), length * random.uniform(0.4, 0.6)
        for left, right in ((1.5, split), (split + _WALL_M, length - 1.5)):
            x, width = random.uniform(left + 1, right - 1), random.uniform(*_DOOR_WIDTHS_M)
            parts.append(box(left, side * (half + _WALL_M), right, back))
            parts.append(box(x - width / 2, 0, x + width / 2, back))
            doors.append((x, side * half))
            places.append((left + 0.6 if x - left > right - x else right - 0.6, back - side * 0.6))
    return Floor(shapely.union_all(parts), np.array(places), np.array(doors), 0.5)


KINDS: Mapping[str, Callable[[np.random.Generator], Floor]] = {
    "street": _street,
    "hall": _hall,
    "office": _office,
}


def generate_floor(kind: str, random: np.random.Generator, clutter: float) -> Floor:
    """Draw a floor of one of `KINDS`, with up to `clutter` pieces of furniture a square metre."""
    floor = KINDS[kind](random)
    walkable, kept_clear = floor.walkable, shapely.multipoints([*floor.places, *floor.doors])
    for _ in range(round(clutter * walkable.area)):
        middles = random.uniform(walkable.bounds[:2], walkable.bounds[2:], (_TRIES, 2))
        halves = random.permuted(random.uniform(*_FURNITURE_SIDES_M, (_TRIES, 2)), axis=1) / 2
        pieces = box(*(middles - halves).T, *(middles + halves).T)
        gaps = shapely.distance(pieces, walkable.boundary | kept_clear)
        for piece in pieces[shapely.contains(walkable, pieces) & (gaps > _AISLE_M)][:1]:
            walkable -= piece
    return floor._replace(walkable=walkable.simplify(1e-6))
