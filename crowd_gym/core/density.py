"""The one definition of density on a floor plan, for the window, the maps, results and reports."""

import functools

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Scene
from crowd_gym.physics.patterns.in_sight import Sight

RADIUS_M = 1.0
LEAST_AREA_M2 = 1.0
"""Or two people in a nook would pass for a crowd."""


class FloorDensity:
    """Density at a point: the people in sight within the radius, divided by the floor in sight.

    Walls and obstacles block the view, so nobody counts through one, and the density inside one is
    zero. Dividing by the whole circle would hide every queue in a corridor or on a stair.
    """

    def __init__(self, scene: Scene) -> None:
        rings = (np.asarray(ring, float).tobytes() for ring in (*scene.floors, *scene.solids))
        self._sight = _sight_among(tuple(rings))

    def at(self, points: Floats, people: Floats) -> Floats:
        """Return the density in 1/m2 at (k, 2) points. All positions are those of the scene."""
        heads, areas_m2 = self._sight.look(points, people)
        return np.asarray(heads / np.maximum(areas_m2, LEAST_AREA_M2))


# A task describes its scene anew at every step, with the same walls.
@functools.lru_cache(maxsize=8)
def _sight_among(rings: tuple[bytes, ...]) -> Sight:
    chains = [np.frombuffer(ring).reshape(-1, 2) for ring in rings]
    lines = [shapely.LineString(np.vstack([chain, chain[:1]])) for chain in chains]
    pieces = map(shapely.get_coordinates, shapely.segmentize(lines, RADIUS_M))
    return Sight(np.concatenate([np.stack([p[:-1], p[1:]], axis=1) for p in pieces]), RADIUS_M)
