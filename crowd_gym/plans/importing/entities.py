"""Flatten a drawing's entities into chains of points, and put a block's where it is inserted."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.errors import import_extra
from crowd_gym.limits import MAX_DRAWING_CORNERS, MAX_DRAWING_SHAPES, check_limit
from crowd_gym.plans.importing.shapes import is_area, nested, untangled, widened
from crowd_gym.plans.parsing import Shape, simple_parts
from crowd_gym.settings import require

_POLYLINES = ("LWPOLYLINE", "POLYLINE")
_CHAINS = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", *_POLYLINES)
_FACES = ("SOLID", "TRACE", "3DFACE")
_EDGES_PER_QUARTER_TURN = 32
_ARC_TOLERANCE_M = 0.002
_SPLINE_FRAME_VERTEX, _TEXT_BOX_PATH = 16, 8
_DEEPEST_LOOP_OF_STYLE = {1: 1, 2: 0}
"""A hatch of the style "outer" ends at its first islands, and one of "ignore" has none."""


class Curve(NamedTuple):
    """One entity, where it appears in the drawing."""

    layer: str
    points: Floats
    """(n, 3). A closed curve ends where it starts."""
    is_round: bool = False
    text: str = ""
    """A label's words. It has one point."""
    fill: Shape = None
    """The area that a hatch or a wide polyline paints."""
    is_stroke: bool = False
    """Whether it is a wide polyline, whose points are its centre line."""

    @property
    def shape(self) -> Shape:
        """Seen from above: a polygon if it is closed, and else a line."""
        flat = self.points[:, :2]
        if len(flat) > 3 and (flat[0] == flat[-1]).all():
            return shapely.Polygon(flat)
        return shapely.LineString(flat if len(flat) > 1 else flat[[0, 0]])

    @property
    def line(self) -> Shape:
        """Seen from above, as a line even if it is closed."""
        return shapely.LineString(shape.exterior) if is_area(shape := self.shape) else shape

    def moved(self, turn: Floats, shift: Floats) -> "Curve":
        """Transform it by a (3, 3) matrix, and then shift it."""
        offset = shift[:2] + self.points[0, 2] * turn[2, :2]
        fill = self.fill and shapely.transform(self.fill, lambda xy: xy @ turn[:2, :2] + offset)
        return self._replace(points=self.points @ turn + shift, fill=fill)

    def in_metres(self, metres_per_unit: float) -> "Curve":
        """Scale it, and drop the corners that its arcs don't need."""
        curve = self.moved(np.eye(3) * metres_per_unit, np.zeros(3))
        if not curve.is_round or len(curve.points) < 3:
            return curve
        chain = shapely.LineString(curve.points).simplify(_ARC_TOLERANCE_M)
        fill = curve.fill and curve.fill.simplify(_ARC_TOLERANCE_M)
        return curve._replace(points=shapely.get_coordinates(chain, include_z=True), fill=fill)


def flattened(entity: Any, layer: str) -> list[Curve] | None:
    """An entity's curves, or None if it has no outline."""
    kind = entity.dxftype()
    if kind in ("TEXT", "ATTRIB", "MTEXT"):
        return list(_label(entity, layer))
    if kind in ("HATCH", "MPOLYGON"):
        return list(_hatch(entity, layer)) or None
    if kind == "MLINE":
        return [
            curve for part in entity.virtual_entities() for curve in flattened(part, layer) or ()
        ]
    is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
    return list(_chain(entity, layer)) if kind in (*_CHAINS, *_FACES) and not is_mesh else None


def placed(insert: Any, content: list[Curve]) -> list[Curve]:
    """A block's curves at each place of an insertion, which may be clipped, or a grid."""
    if not content:
        return []
    check_size(len(content) * insert.mcount, corners_in(content) * insert.mcount)
    content, curves = _clipped(insert, content), []
    for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
        matrix = np.array(list(each.matrix44().rows()))
        curves += [curve.moved(matrix[:3, :3], matrix[3, :3]) for curve in content]
    return curves


def decoded(text: str) -> str:
    """Older drawings write letters outside their code page as \\U+ and a number."""
    return re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)


def corners_in(curves: list[Curve]) -> int:
    """How many points some curves and their fills have."""
    fills = (shapely.get_num_coordinates(curve.fill) for curve in curves if curve.fill)
    return sum(len(curve.points) for curve in curves) + int(sum(fills))


def check_size(shapes: int, corners: int) -> None:
    """Refuse a drawing that is too large."""
    check_limit("the number of shapes", shapes, MAX_DRAWING_SHAPES)
    check_limit("the number of corners", corners, MAX_DRAWING_CORNERS)


def _label(entity: Any, layer: str) -> Iterator[Curve]:
    is_paragraph = entity.dxftype() == "MTEXT"
    spot = entity.dxf.insert if is_paragraph else entity.ocs().to_wcs(entity.get_placement()[1])
    if words := decoded(entity.plain_text()).strip():
        yield Curve(layer, np.array([spot]), text=words)


def _hatch(entity: Any, layer: str) -> Iterator[Curve]:
    paths = import_extra("ezdxf.path", "import")
    borders = [each for each in entity.paths if not each.path_type_flags & _TEXT_BOX_PATH]
    plane = entity.ocs(), entity.dxf.elevation.z
    chains = [paths.from_hatch_boundary_path(border, *plane) for border in borders]
    loops = [_points(loop, closed=True) for each in chains for loop in each.sub_paths() if loop]
    areas = [untangled(shapely.Polygon(loop[:, :2])) for loop in loops if len(loop) > 3]
    style = entity.dxf.hatch_style if entity.dxftype() == "HATCH" else 0
    is_round = any(each.has_curves for each in chains)
    for part in simple_parts(nested(areas, _DEEPEST_LOOP_OF_STYLE.get(style, math.inf))):
        yield Curve(layer, _at_height(part, loops[0][0, 2]), is_round, fill=part)


def _at_height(shape: Shape, height: float) -> Floats:
    """The points of a line, or of a polygon's outline, as (n, 3)."""
    flat = shapely.get_coordinates(shape.exterior if is_area(shape) else shape)
    return np.column_stack([flat, np.full(len(flat), height)])


def _chain(entity: Any, layer: str) -> Iterator[Curve]:
    kind = entity.dxftype()
    if kind in _POLYLINES:
        check_size(1, len(entity))
    if kind == "SPLINE" and entity.dxf.degree == 1 and len(entity.control_points):
        corners = np.array(entity.control_points, float)
        yield Curve(layer, np.vstack([corners, corners[:1]]) if entity.closed else corners)
        return
    if kind == "POLYLINE":
        entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME_VERTEX]
    if path := import_extra("ezdxf.path", "import").make_path(entity):
        curve = Curve(layer, _points(path, closed=kind in _FACES), path.has_curves)
        fill = _stroke(entity, curve) if kind in _POLYLINES and entity.has_width else None
        yield curve._replace(fill=fill, is_stroke=True) if fill else curve


def _stroke(polyline: Any, curve: Curve) -> Shape:
    """The area of a wide polyline, whose width may be given for the whole or at each vertex."""
    if polyline.dxftype() == "LWPOLYLINE":
        whole, pairs = polyline.dxf.const_width, polyline.get_points("se")
    else:
        whole, usual = 0, (polyline.dxf.default_start_width, polyline.dxf.default_end_width)
        pairs = [
            (vertex.dxf.get("start_width", usual[0]), vertex.dxf.get("end_width", usual[1]))
            for vertex in polyline.vertices
        ]
    widths = {each for pair in pairs[: None if polyline.is_closed else -1] for each in pair}
    require(np.isfinite([whole, *widths]).all(), "A polyline's width is not finite.")
    if whole or len(widths) < 2:
        return widened(curve.line, abs(whole or max(widths, default=0)))
    trace = import_extra("ezdxf.render.trace", "import").TraceBuilder.from_polyline(polyline)
    faces = ([polyline.ocs().to_wcs(corner).vec2 for corner in face] for face in trace.faces())
    return shapely.union_all(
        [shapely.MultiPoint(np.array(face)).convex_hull.buffer(0) for face in faces]
    )


def _points(path: Any, *, closed: bool) -> Floats:
    if path.has_curves:
        check_size(1, sum(len(each) > 2 for each in path.commands()) * _EDGES_PER_QUARTER_TURN)
    is_finite = all(math.isfinite(each.magnitude) for each in path.control_vertices())
    require(is_finite, "A coordinate is not finite.")
    points = [each.xyz for each in path.flattening(math.inf, _EDGES_PER_QUARTER_TURN)]
    if closed or path.is_closed:
        points[-1:] = [points[0]] if path.is_closed else [points[-1], points[0]]
    return np.array(points)


def _clipped(insert: Any, content: list[Curve]) -> list[Curve]:
    """What a block shows within its clipping boundary, or outside an inverted one."""
    clip = import_extra("ezdxf.xclip", "import").XClip(insert)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return content
    path = clip.get_block_clipping_path()
    window = untangled(shapely.Polygon([(each.x, each.y) for each in path.inner_polygon()]))
    shown = shapely.difference if path.is_inverted_clip else shapely.intersection
    kept = []
    for curve in content:
        if curve.text:
            kept += [curve] if shown(shapely.Point(curve.points[0, :2]), window) else []
            continue
        whole = curve.fill or (untangled(curve.shape) if is_area(curve.shape) else curve.shape)
        for part in simple_parts(shown(whole, window)):
            points = _at_height(part, curve.points[0, 2])
            fill = part if curve.fill and is_area(part) else None
            kept.append(Curve(curve.layer, points, curve.is_round, fill=fill))
    return kept
