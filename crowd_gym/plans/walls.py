"""A floor's outlines, for pictures and for the walls of the papers' engine."""

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.engine.walls import MIDDLE_X, MIDDLE_Y, OPAQUE, edges
from crowd_gym.plans.geometry import Shape


def rings(floor: Shape) -> tuple[list[Floats], list[Floats]]:
    """A floor's outlines and its holes, as corners in the order that has the floor on the left."""
    parts = shapely.get_parts(shapely.orient_polygons(floor))
    outlines = [shapely.get_coordinates(part.exterior)[:-1] for part in parts]
    holes = [shapely.get_coordinates(ring)[:-1] for part in parts for ring in part.interiors]
    return outlines, holes


def wall_table(floor: Shape) -> Array:
    """A floor's walls, as the engine reads them."""
    outlines, holes = rings(floor)
    table = np.concatenate([edges(ring, closed=True) for ring in outlines + holes], axis=1)
    # A wall on the convex hull never stands between two walkers, so it needn't hide anyone.
    table[OPAQUE] = shapely.contains_xy(floor.convex_hull, table[MIDDLE_X], table[MIDDLE_Y])
    return table
