"""Doors: from a symbol, a line or a point to a line in a wall that is as wide as the door."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
import shapely.ops

from crowd_gym.arrays import Floats
from crowd_gym.plans.importing.choices import usual_role
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.lines import faces_of
from crowd_gym.plans.importing.shapes import (
    check_overlaps,
    edges_of,
    is_area,
    is_thin,
    polygons_in,
    untangled,
)
from crowd_gym.plans.parsing import Shape

USUAL_DOOR_M = 0.9
NARROWEST_DOOR_M = 0.4
REACH_M = 1.0
"""How far from the floor a door may be drawn: it may be on the outer face of a thick wall."""
_LONGEST_SWING_M = 4.0
_TOUCHING_M = 0.03
_STRAIGHT_M = 0.04
_PARALLEL = np.cos(np.radians(20))


class Symbol(NamedTuple):
    """Curves that touch and make one door, such as a leaf and its swing."""

    layer: str
    lines: Shape
    has_swing: bool = False
    areas: Sequence[Shape] = ()
    """What it encloses, if that is room to stand on rather than a door."""

    @property
    def is_tick(self) -> bool:
        """Whether it is too small for a door, as a handle or the line of a jamb is."""
        return bool(2 * shapely.minimum_bounding_radius(self.lines) < NARROWEST_DOOR_M)

    def threshold(self, walls: Shape) -> Shape:
        """The line on which the door shuts: the side of its outline that runs along the walls."""
        hull = self.lines.convex_hull
        if not is_area(hull):
            return hull
        box = hull.oriented_envelope
        sides = edges_of([box.exterior, hull.simplify(_STRAIGHT_M).exterior])
        if self.has_swing:
            sides = sides[4:]
        longest = shapely.length(sides).max()
        sides = sides[shapely.length(sides) >= (0.45 if self.has_swing else 0.8) * longest]
        return min(sides, key=lambda side: self._misfit(side, walls))

    def _misfit(self, side: Shape, walls: Shape) -> float:
        ends, middle = shapely.points(side.coords), side.centroid
        # In a corner, an open leaf runs along a wall too. But a leaf is drawn, and a gap is not.
        is_leaf = self.has_swing and self.lines.dwithin(middle, 2 * _TOUCHING_M)
        return float(walls.distance(ends).max() + 0.1 * walls.distance(middle) + 0.15 * is_leaf)


def symbols_of(curves: Sequence[Curve]) -> list[Symbol]:
    """Gather the curves of one layer into doors, where they touch."""
    curves = [curve for curve in curves if not curve.text and curve.line.length > 0]
    lines = np.array([curve.line for curve in curves], object)
    check_overlaps(edges_of(list(lines)))
    groups = polygons_in(shapely.union_all(shapely.buffer(lines, _TOUCHING_M, quad_segs=1)))
    tree = shapely.STRtree(lines)
    members = sorted(sorted(tree.query(group, "intersects")) for group in groups)
    return [symbol for group in members for symbol in _symbols([curves[k] for k in group])]


def _symbols(curves: Sequence[Curve]) -> list[Symbol]:
    layer, lines = curves[0].layer, [curve.line for curve in curves]
    whole = shapely.MultiLineString(lines)
    if any(map(_is_swing, curves)):
        return [Symbol(layer, door, has_swing=True) for door in _by_swing(curves)]
    if is_thin(whole.convex_hull.buffer(0.01), NARROWEST_DOOR_M):
        return [Symbol(layer, whole)]
    closed = [untangled(curve.shape) for curve in curves if is_area(curve.shape)]
    areas = closed or faces_of(lines, _TOUCHING_M)
    if wide := [area for area in areas if area and not is_thin(area, NARROWEST_DOOR_M)]:
        return [Symbol(layer, whole, areas=wide)]
    if not areas and usual_role(layer) != "exits" and whole.length < 2 * _LONGEST_SWING_M:
        # Some programs draw a swing in straight pieces, or as one slanting line.
        return [Symbol(layer, whole, has_swing=True)]
    # Lines that go round a corner are an exit each.
    edges = edges_of(shapely.simplify(lines, _STRAIGHT_M))
    return [Symbol(layer, whole)] if areas else [Symbol(layer, edge) for edge in edges]


def _by_swing(curves: Sequence[Curve]) -> list[Shape]:
    """Part doors whose swings cross. The two swings of a double door end at one point."""
    arcs = [curve.line for curve in curves if _is_swing(curve)]
    ends = [shapely.multipoints(shapely.get_coordinates(arc)[[0, -1]]) for arc in arcs]
    owners = [int(np.argmax(each.dwithin(ends, 2 * _TOUCHING_M))) for each in ends]
    doors = defaultdict(list)
    for curve in curves:
        corners = shapely.multipoints(curve.points[:, :2])
        nearest = arcs.index(curve.line) if _is_swing(curve) else np.argmin(corners.distance(ends))
        doors[owners[nearest]].append(curve.line)
    return [shapely.MultiLineString(lines) for lines in doors.values()]


def _is_swing(curve: Curve) -> bool:
    """Whether it is an arc, or a quarter of a disc, and not a whole circle."""
    if not curve.is_round:
        return False
    if is_area(shape := curve.shape):
        return bool(0.45 < shape.area / shapely.minimum_bounding_circle(shape).area < 0.55)
    return bool(shape.length < _LONGEST_SWING_M)


def doors_along(line: Shape, floor: Shape) -> list[Shape]:
    """The stretches of a floor's edge that a straight line stands for, if it runs along one."""
    start, end = shapely.get_coordinates(line)[[0, -1]]
    ring = _nearest_ring(line, floor)
    ends = [ring.project(shapely.Point(each)) for each in (start, end)]
    chord = _chord(ring, *ends)
    reach = REACH_M / 2 if floor.covers(line.centroid) else REACH_M
    if chord and chord.length > 0.9 * line.length and chord.hausdorff_distance(line) <= reach:
        return [chord]
    edges = edges_of(shapely.get_rings(polygons_in(floor.simplify(_STRAIGHT_M / 2))))
    shadows = [_shadow(start, end, edge) for edge in edges[line.dwithin(edges, reach)]]
    shadows = [each for each in shadows if each.length >= NARROWEST_DOOR_M]
    nearest = min((line.distance(each.centroid) for each in shadows), default=0)
    # An edge that is further off lies behind a wall.
    doors = [each for each in shadows if line.distance(each.centroid) <= nearest + _STRAIGHT_M]
    is_across = (
        floor.buffer(-_STRAIGHT_M).intersection(line).length > shapely.length(doors).sum() * 2
    )
    return [] if is_across else doors


def door_at(point: Shape, width_m: float, walls: Shape) -> Shape:
    """A stretch of a floor's edge, or of a line, at a point. In a corner, it keeps to one wall."""
    ring = _nearest_ring(point, walls)
    middle = ring.project(point)
    if chord := _chord(ring, middle - width_m / 2, middle + width_m / 2):
        return chord
    edges = edges_of([ring.simplify(_STRAIGHT_M / 2)])
    wall = min(edges, key=lambda e: e.distance(point) + max(width_m - e.length, 0) / 4)
    first = min(max(wall.project(point) - width_m / 2, 0), max(wall.length - width_m, 0))
    return shapely.ops.substring(wall, first, first + width_m)


def _nearest_ring(shape: Shape, walls: Shape) -> Shape:
    rings = shapely.get_rings(polygons_in(walls)) if is_area(walls) else shapely.get_parts(walls)
    return shapely.LineString(rings[np.argmin(shape.centroid.distance(rings))])


def _chord(ring: Shape, first: float, last: float) -> Shape | None:
    """The line between two places along a wall, unless the wall bends away from it."""
    if ring.is_closed:
        first, last = first % ring.length, last % ring.length
        last += ring.length * round((first - last) / ring.length)
    elif min(first, last) < 0 or max(first, last) > ring.length:
        return None
    places = np.linspace(first, last, 17)
    points = ring.interpolate(places % ring.length if ring.is_closed else places)
    chord = shapely.LineString([points[0], points[-1]])
    return chord if chord.length > 0 and chord.distance(points).max() <= _STRAIGHT_M else None


def _shadow(start: Floats, end: Floats, edge: Shape) -> Shape:
    """The part of an edge that lies straight across from a line parallel to it."""
    step = np.diff(shapely.get_coordinates(edge), axis=0)[0]
    if abs(step @ (end - start)) < _PARALLEL * edge.length * np.hypot(*(end - start)):
        return shapely.LineString()
    return shapely.LineString(edge.interpolate(edge.project(shapely.points([start, end]))).tolist())
