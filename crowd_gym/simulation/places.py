"""Check the numbers and places that users hand to a simulation, and find them on the mesh."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import require


class Places(NamedTuple):
    """Points on a venue's mesh, measured from its origin."""

    points: Floats
    triangles: Ints


def as_numbers(name: str, given: Any, *shape: int, in_pairs: bool = True) -> Floats:
    """Return finite numbers of a shape, to which a smaller array is spread. -1 is any length.

    The last of several axes holds x and y, and is never spread, unless `in_pairs` is off.
    """
    try:
        array = np.asarray(given)
        require(array.dtype.kind in "fiu", "they are not all numbers")
        if shape[0] < 0:
            shape = (len(array) if array.ndim == len(shape) else int(array.size > 0), *shape[1:])
        is_point = len(shape) == 1 or array.shape[-1:] == shape[-1:] or array.size == 0
        require(is_point or not in_pairs, f"the shape is {array.shape}")
        array = np.broadcast_to(array if array.size else array.reshape(shape), shape).astype(float)
    except ValueError as error:
        wanted = str(shape).replace("-1", "n")
        raise SettingError(f"{name} must be numbers of shape {wanted}: {error}.") from None
    require(np.isfinite(array).all(), f"{name} must be finite, but holds NaN or infinity.")
    return array


def level_named(plan: Plan, floor: str | None) -> int:
    """The number of a floor, which a plan of one floor needn't be told."""
    names = ", ".join(repr(each.name) for each in plan.storeys)
    require(floor is not None or len(plan.storeys) == 1, f"Give `floor`: one of {names}.")
    return 0 if floor is None else plan.floor_number(floor)


def find_places(name: str, venue: Venue, points: Floats, levels: Ints | int) -> Places:
    """Find points of the plan on the mesh, or name one that is in a wall or too tight a spot."""
    local, triangles = points - venue.origin, np.zeros(len(points), np.int64)
    levels = np.broadcast_to(levels, len(points))
    for level in set(levels.tolist()):
        rows, floor = np.flatnonzero(levels == level), venue.regions.floors[level]
        shapely.prepare(floor)
        refuse_any(~shapely.intersects_xy(floor, local[rows]), name, points[rows], _IN_A_WALL)
        triangles[rows], gaps = venue.locate(local[rows], level)
        refuse_any(gaps > 1.5 * venue.regions.radius, name, points[rows], _TOO_NARROW)
    return Places(local, triangles)


def refuse_any(faults: Any, name: str, points: Floats, cause: str) -> None:
    """Raise `SettingError` for the first point that has a fault."""
    if faults.any():
        x, y = points[faults.argmax()]
        raise SettingError(f"{name} ({x:.10g}, {y:.10g}) {cause}.")


_IN_A_WALL = "is in a wall, or off the floor"
_TOO_NARROW = "is in a gap that is narrower than a body"
