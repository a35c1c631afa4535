"""Join polygons into one area, with no crack where rounding left them a hair apart."""

from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.plans.parsing import Shape

CRACK_M = 2e-4
"""The widest gap that is taken for a rounding error."""
_SHORTEST_CRACK_M = 0.05
_MOST_NEIGHBOURS = 16


def without_cracks(area: Shape, width_m: float = CRACK_M) -> Shape:
    """Fill the gaps that are narrower than a width. An area with none is returned as it is."""
    # A crack adds to the outline, so one that is hardly longer than its hull has none.
    if area.geom_type == "Polygon" and area.length - area.convex_hull.length < _SHORTEST_CRACK_M:
        return area
    square = {"join_style": "mitre", "mitre_limit": 50}
    closed = area.buffer(width_m / 2, **square).buffer(-width_m / 2, **square)
    if closed.is_empty or area.length - closed.length < 2 * _SHORTEST_CRACK_M:
        return area
    return closed.simplify(CRACK_M)


def first_swallowed(polygons: Sequence[Shape]) -> Shape | None:
    """A polygon that lies within the others, so that joining them would leave no trace of it."""
    distinct = np.array(list({each.normalize().wkb: each for each in polygons}.values()))
    distinct = distinct[np.argsort(-shapely.area(distinct), kind="stable")]
    tree = shapely.STRtree(distinct)
    for index, polygon in reversed(list(enumerate(distinct))):
        near = np.sort(tree.query(polygon, "intersects"))
        others = distinct[near[near != index][:_MOST_NEIGHBOURS]]
        if polygon.difference(shapely.union_all(others)).area < 1e-9 * polygon.area:
            return polygon
    return None
