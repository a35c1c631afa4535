"""The solid walls of an architect's drawing, and the gaps in them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.limits import MAX_PLAN_EDGES, check_limit
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.lines import faces_of
from crowd_gym.plans.importing.shapes import (
    check_overlaps,
    edges_of,
    grown,
    is_thin,
    lines_in,
    polygons_in,
    widened,
)
from crowd_gym.plans.joining import without_cracks
from crowd_gym.plans.parsing import Shape

SINGLE_LINE_M = 0.02
"""How thick a wall is that is drawn as one line, unless the user says."""
_THICKEST_CLOSED_M, _THICKEST_OPEN_M = 1.0, 0.5
"""Two lines are a wall's faces up to this far apart: if its ends are drawn, and if they aren't."""
_WIDEST_JAMB_M, _WIDEST_OPENING_M = 1.2, 8.0
_LARGEST_POST_M = 0.45
_SHORTEST_SINGLE_LINE_M = 1.0
_HAIR_M = 0.001


class Walls(NamedTuple):
    """All that is solid in a drawing."""

    solid: Shape
    thick: Shape
    """That without the walls of a single line, which may be no more than the edge of a porch."""


class Gap(NamedTuple):
    """A gap in a wall, or the place of a door on one."""

    start: Floats
    end: Floats
    """The ends of the wall's centre line across the gap."""
    thickness_m: float
    is_at_a_post: bool = False

    @property
    def length_m(self) -> float:
        return float(np.hypot(*(self.end - self.start)))

    @property
    def along(self) -> Floats:
        return np.asarray((self.end - self.start) / self.length_m)

    @property
    def across(self) -> Floats:
        return np.array([-self.along[1], self.along[0]])

    def area(self, longer_m: float = 0.0, thicker_m: float = 0.0) -> Shape:
        """The gap, grown at each end and at each face."""
        reach = longer_m * self.along
        axis = shapely.LineString([self.start - reach, self.end + reach])
        return widened(axis, self.thickness_m + 2 * thicker_m)

    def section(self, share: float, reach_m: float) -> Shape:
        """A line through the wall, at a share of the gap's length, and so far beyond each face."""
        middle = self.start + share * (self.end - self.start)
        half = (self.thickness_m / 2 + reach_m) * self.across
        return shapely.LineString([middle - half, middle + half])


def solid_walls(curves: Sequence[Curve], gap: float, single_line_m: float) -> Walls:
    """Walls are what is painted, and the narrow strips between lines, and any line that is left."""
    lines = [line for c in curves if not (c.text or c.fill) and (line := c.line).length > 0]
    fills = [curve.fill for curve in curves if curve.fill]
    corners = np.sum(shapely.get_num_coordinates([*lines, *fills]))
    check_limit("the number of the walls' corners", corners, 5 * MAX_PLAN_EDGES)
    check_overlaps(fills)
    strips = [face for face in faces_of(lines, gap) if is_thin(face, _THICKEST_CLOSED_M)]
    thick = shapely.union_all([*fills, *strips])
    rest = _beyond(shapely.union_all(lines), thick)
    # A wall's other face may also be the edge of a shape that is solid already.
    edges = shapely.MultiPolygon(polygons_in(thick)).boundary
    beside = lines_in(rest) + lines_in(edges.intersection(grown(rest, _THICKEST_OPEN_M)))
    thick = thick.union(strips_between(shapely.MultiLineString(beside)))
    rest = lines_in(_beyond(rest, thick))
    short = [line for line in rest if line.length < _SHORTEST_SINGLE_LINE_M]
    solid, thick = (
        without_cracks(thick.union(widened(shapely.MultiLineString(each), single_line_m)), gap)
        for each in (rest, short)
    )
    return Walls(solid, thick)


def openings_in(walls: Walls) -> list[Gap]:
    """The gaps that run straight on from the end of a wall to the next wall."""
    parts = polygons_in(shapely.orient_polygons(walls.solid.simplify(5 * _HAIR_M)))
    edges = edges_of(shapely.get_rings(parts))
    pieces = np.array(polygons_in(walls.thick), object)
    posts = shapely.STRtree(pieces[2 * shapely.minimum_bounding_radius(pieces) < _LARGEST_POST_M])
    tree, found = shapely.STRtree(edges), []
    for middle, ahead, thickness in (jamb for part in parts for jamb in _jambs(part)):
        ray = shapely.LineString([middle + _HAIR_M * ahead, middle + _WIDEST_OPENING_M * ahead])
        hits = shapely.get_coordinates(ray.intersection(edges[tree.query(ray, "intersects")]))
        if len(hits):
            end = hits[np.argmin((hits - middle) @ ahead)]
            is_post = len(posts.query(shapely.Point(middle), "dwithin", SINGLE_LINE_M)) > 0
            found.append(Gap(middle, end, thickness, is_post))
    return found


def _beyond(lines: Shape, area: Shape) -> Shape:
    rest = lines_in(lines.difference(grown(area, 3 * _HAIR_M)))
    return shapely.MultiLineString([line for line in rest if line.length > 10 * _HAIR_M])


def strips_between(lines: Shape) -> Shape:
    """The strips between lines that run side by side, whether or not their ends are closed."""
    closed = grown(grown(lines, _THICKEST_OPEN_M / 2), _HAIR_M - _THICKEST_OPEN_M / 2)
    return grown(grown(closed, -5 * _HAIR_M), 4 * _HAIR_M)


def _jambs(wall: Shape) -> Iterator[tuple[Floats, Floats, float]]:
    """The middle, outward normal and length of each short edge between two outer corners."""
    for ring in shapely.get_rings(wall):
        corners = shapely.get_coordinates(ring)
        steps = np.diff(corners, axis=0)
        lengths = np.hypot(*steps.T)
        x, y = (steps / lengths[:, None]).T
        turns_left = x * np.roll(y, -1) - y * np.roll(x, -1) > 0.85
        for k in np.flatnonzero(turns_left & np.roll(turns_left, 1) & (lengths < _WIDEST_JAMB_M)):
            yield corners[k] + steps[k] / 2, np.array([y[k], -x[k]]), float(lengths[k])
