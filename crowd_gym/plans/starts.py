"""Stand a crowd in its area."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from crowd_gym.arrays import Bools, Floats
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.parts import Occupants


def place_crowd(
    random: np.random.Generator,
    crowd: Occupants,
    room: Shape,
    radius: float,
    taken: Floats,
    is_usable: Callable[[Floats], Bools | bool] = lambda points: True,
) -> Floats:
    """Centres in `room`, for bodies that touch neither each other nor those at `taken`."""

    def scatter(count: int, area: Shape, others: Floats | None) -> Floats:
        def allowed(points: Floats) -> Bools:
            return np.asarray(shapely.contains_xy(area, points) & is_usable(points))

        bounds = (0, 0, -1, -1) if area.is_empty else area.bounds
        return place_apart(
            random, count, bounds, 2 * radius, allowed=allowed, taken=others, where="the area"
        )

    if crowd.gather_density is not None and crowd.count < room.area * crowd.gather_density:
        room = _around(scatter(1, room, None)[0], room, crowd.count / crowd.gather_density)
    return scatter(crowd.count, room, taken)


def points_all_over(room: Shape, count: int) -> Floats:
    """Points (count, 2) drawn uniformly, and the same ones every time."""
    patches = shapely.get_parts(shapely.constrained_delaunay_triangles(room))
    random, sizes = np.random.default_rng(0), shapely.area(patches)
    corners = shapely.get_coordinates(patches).reshape(-1, 4, 2)[:, :3]
    chosen = random.choice(corners, count, p=sizes / sizes.sum())
    return np.asarray(np.einsum("kc,kcd->kd", random.dirichlet(np.ones(3), count), chosen))


def _around(spot: Floats, room: Shape, size_m2: float) -> Shape:
    """The part of a room that is nearest a spot, and at least of a size."""
    radius, centre = math.sqrt(size_m2 / math.pi), shapely.Point(spot)
    while (part := room.intersection(centre.buffer(radius))).area < 0.999 * size_m2:
        radius *= max(1.02, min(math.sqrt(size_m2 / max(part.area, 1e-9)), 2))
    return part
