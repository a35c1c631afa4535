"""Small questions about shapes, and small repairs, that every reader needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from crowd_gym.limits import MAX_DRAWING_SHAPES, check_limit
from crowd_gym.plans.parsing import Shape, simple_parts

GRID_M = 1e-4
"""Coordinates are rounded to this."""
_QUERIES_AT_ONCE = 100


def place_of(shape: Shape) -> str:
    """Say where a shape is."""
    spot = shapely.get_coordinates(shape)[0]
    return f"({spot[0]:.2f}, {spot[1]:.2f})"


def places_of(shapes: Sequence[Shape]) -> str:
    """Say how many shapes there are, and where the first few lie."""
    places = ", ".join(place_of(shape.representative_point()) for shape in shapes[:6])
    return f"({len(shapes)}), at {places}{' and elsewhere' * (len(shapes) > 6)}"


def polygons_in(shape: Shape) -> list[Shape]:
    """The parts of a shape that have an area."""
    return [part for part in simple_parts(shape) if part.geom_type == "Polygon"]


def lines_in(shape: Shape) -> list[Shape]:
    """The lines among a shape's parts, each as long as it runs without a branch."""
    lines = [part for part in simple_parts(shape) if shapely.get_dimensions(part) == 1]
    return simple_parts(shapely.line_merge(shapely.MultiLineString(lines)))


def is_area(shape: Shape) -> bool:
    """Whether a shape is a polygon, or several."""
    return bool(shapely.get_dimensions(shape) == 2)


def is_thin(area: Shape, width_m: float) -> bool:
    """Whether an area is narrower than a width, apart from its corners and junctions."""
    return bool(area.buffer(-width_m / 2, quad_segs=2).area < 0.01 * area.area)


def edges_of(chains: Sequence[Shape]) -> Any:
    """Each straight piece of some lines or rings, as a line."""
    points, owners = shapely.get_coordinates(chains, return_index=True)
    return shapely.linestrings(np.stack([points[:-1], points[1:]], 1)[np.diff(owners) == 0])


def widened(line: Shape, width_m: float) -> Shape:
    """A strip along a line, with sharp corners, that ends where the line does."""
    return line.buffer(width_m / 2, cap_style="flat", join_style="mitre")


def grown(shape: Shape, distance_m: float) -> Shape:
    """A shape moved outwards, or inwards by a negative distance, that keeps its corners."""
    return shape.buffer(distance_m, cap_style="square", join_style="mitre")


def filled(area: Shape) -> Shape:
    """An area without its holes."""
    return shapely.union_all([shapely.Polygon(part.exterior) for part in polygons_in(area)])


def depths_of(areas: Any) -> Any:
    """For each of an array of areas, the number of larger ones that cover it."""
    inner, outer = shapely.STRtree(areas).query(areas, "covered_by")
    larger = shapely.area(areas[outer]) > shapely.area(areas[inner]) * (1 + 1e-9)
    return np.bincount(inner[larger], minlength=len(areas))


def nested(areas: Sequence[Shape], deepest: float = np.inf) -> Shape:
    """Join areas so that one within another is a hole, and one within that an island."""
    distinct = np.array(list({each.normalize().wkb: each for each in areas}.values()), object)
    depths, result = depths_of(distinct), shapely.Polygon()
    for depth in np.unique(depths[depths <= deepest]):
        layer = shapely.union_all(distinct[depths == depth])
        result = result.difference(layer) if depth % 2 else result.union(layer)
    return result


def check_overlaps(shapes: Sequence[Shape]) -> None:
    """Refuse a tangle before joining it: each crossing would become a corner."""
    tree, pairs = shapely.STRtree(shapes), 0.0
    for first in range(0, len(shapes), _QUERIES_AT_ONCE):
        some = shapes[first : first + _QUERIES_AT_ONCE]
        # Each meets itself, and as a rule two neighbours.
        pairs += tree.query(some).shape[1] - 3 * len(some)
        check_limit("the number of shapes that overlap", pairs, MAX_DRAWING_SHAPES)


def untangled(polygon: Shape) -> Shape:
    """A valid polygon, or several, or an empty one."""
    if polygon.is_valid:
        return polygon
    check_overlaps(edges_of(shapely.get_rings(polygon)))
    return shapely.MultiPolygon(polygons_in(shapely.make_valid(polygon)))


def rounded(shape: Shape) -> Shape:
    """An area or a line, to a tenth of a millimetre."""
    if not is_area(shape):
        return shapely.transform(shape, lambda points: points.round(4) + 0.0)
    parts = polygons_in(shapely.set_precision(shapely.set_precision(shape, GRID_M), 0).simplify(0))
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
