"""A floor from its outline, less the obstacles, however each of them is drawn."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.errors import SettingError
from crowd_gym.limits import MAX_PLAN_EDGES, check_limit
from crowd_gym.plans.importing.choices import Choices, usual_role
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.imported import Notes, finished_floor, mended
from crowd_gym.plans.importing.lines import describe_open, enclosed, faces_of
from crowd_gym.plans.importing.shapes import (
    GRID_M,
    check_overlaps,
    is_area,
    is_thin,
    lines_in,
    nested,
    place_of,
    places_of,
    polygons_in,
    widened,
)
from crowd_gym.plans.importing.walls import strips_between
from crowd_gym.plans.joining import first_swallowed, without_cracks
from crowd_gym.plans.parsing import Shape

Layers = Mapping[str, Sequence[Curve]]
_THICKEST_PARTITION_M = 0.4
_TRACING_M = 0.01


class Drawn(NamedTuple):
    """What one layer holds."""

    areas: list[Shape]
    """Its fills and its closed outlines."""
    lines: list[Shape]
    faces: list[Shape]
    """What those lines enclose."""


def drawn_on(
    layer: str, curves: Sequence[Curve], gap: float, notes: Notes, painted: Shape = None
) -> Drawn:
    """Sort a layer's curves. A line round a hatch, or within `painted`, adds nothing."""
    hatches = [curve for curve in curves if curve.fill and not curve.is_stroke]
    areas, lines = [curve.fill for curve in hatches], []
    traced = (painted or shapely.union_all(shapely.boundary(areas))).buffer(_TRACING_M, 2)
    shapely.prepare(traced)
    for curve in curves:
        if curve.text or (curve.fill and not curve.is_stroke) or traced.covers(curve.line):
            continue
        if is_area(shape := curve.shape):
            areas.append(mended(shape, f"a shape on the layer {layer!r}", notes))
        elif shape.length > 0:
            lines.append(shape)
    areas = [area for area in areas if not area.is_empty]
    check_overlaps(areas)
    if faces := faces_of(lines, gap):
        notes.repair(f"Joined the loose lines of the layer {layer!r} into outlines.")
    return Drawn(areas, lines, faces)


def apart_from(lines: Sequence[Shape], used: Shape, gap: float) -> list[Shape]:
    """What is left of some lines, further than a gap from a shape."""
    return lines_in(shapely.union_all(lines).difference(used.buffer(2 * gap, 2))) if lines else []


def outlined_ground(layers: Layers, choices: Choices, notes: Notes) -> Shape:
    """The ground within the outlines on the floor's layers, less the partitions among them."""
    pieces, loose = [], {}
    for layer, curves in layers.items():
        area, loose[layer] = _ground_on(layer, curves, choices.gap, notes)
        pieces += area
    ground = shapely.union_all(pieces)
    outside = apart_from([line for each in loose.values() for line in each], ground, choices.gap)
    widest = max((line.convex_hull.area for line in outside), default=0)
    if ground.is_empty or widest > ground.area or shapely.length(outside).sum() > 5 * ground.length:
        found = f"It has {describe_open(outside)}. " if outside else ""
        raise SettingError(f"The floor's outline is not closed. {found}Close it, or raise --gap.")
    if len(pieces) > 1 and (joined := without_cracks(ground, choices.gap)) is not ground:
        ground = joined
        notes.repair(f"Closed gaps of up to {choices.gap:g} m between pieces of floor.")
    edge = shapely.MultiPolygon(polygons_in(ground)).boundary
    for layer, lines in loose.items():
        if walls := _line_walls(layer, lines, edge, choices, notes):
            ground = ground.difference(walls)
    return ground


def without_obstacles(ground: Shape, layers: Layers, choices: Choices, notes: Notes) -> Shape:
    """The finished floor."""
    obstacles = [curve.fill for curves in layers.values() for curve in curves if curve.fill]
    check_overlaps(obstacles)
    painted = shapely.union_all(obstacles)
    for layer, curves in layers.items():
        unpainted = [curve for curve in curves if not curve.fill]
        areas, lines, faces = drawn_on(layer, unpainted, choices.gap, notes, painted)
        areas = _between_faces(layer, [*areas, *polygons_in(enclosed(faces))], ground, notes)
        obstacles += [*areas, _line_walls(layer, lines, shapely.union_all(faces), choices, notes)]
    obstacles = [each for each in obstacles if not each.is_empty]
    shapely.prepare(ground)
    within = [each for each in obstacles if ground.intersects(each)]
    if beside := [each for each in obstacles if not ground.dwithin(each, 1.0)]:
        notes.leave_out(f"obstacles that are off the floor {places_of(beside)}")
    # Joining takes long, and seldom saves most of the corners.
    corners = np.sum(shapely.get_num_coordinates(within))
    check_limit("the number of the obstacles' corners", corners, 5 * MAX_PLAN_EDGES)
    return finished_floor(ground.difference(shapely.union_all(within)), notes)


def _ground_on(
    layer: str, curves: Sequence[Curve], gap: float, notes: Notes
) -> tuple[list[Shape], list[Shape]]:
    """A floor layer's pieces of ground, and the lines that must be their edges or else walls."""
    areas, lines, faces = drawn_on(layer, curves, gap, notes)
    areas += polygons_in(enclosed(faces))
    partitions = _partitions(areas, faces)
    areas = [area for area in areas if not any(area is each for each in partitions)]
    if len(areas) > 1 and usual_role(layer) != "walkable":
        # Such a layer was drawn for the eye, so each of its lines is some edge.
        lines, areas = [*lines, *shapely.boundary(areas)], [nested(areas)]
    elif len(areas) > 1 and (inner := first_swallowed(areas)) is not None:
        notes.guess(
            f"Read the outline at {place_of(inner)} as open floor, as it lies inside others. To "
            "make it a wall, move it to the obstacles' layer."
        )
    if not partitions:
        return areas, lines
    notes.guess(
        f"Made walls of narrow shapes on the floor's layer {layer!r} {places_of(partitions)}."
    )
    walls = shapely.union_all(partitions)
    return [area.difference(walls) for area in areas], apart_from(lines, walls, gap)


def _partitions(areas: Sequence[Shape], faces: Sequence[Shape]) -> list[Shape]:
    """Shapes that are too narrow to walk, and lie on a floor that is there without them."""
    wide = shapely.union_all([area for area in areas if not is_thin(area, _THICKEST_PARTITION_M)])
    narrow = (each for each in (*areas, *faces) if is_thin(each, _THICKEST_PARTITION_M))
    # Lines that are drawn twice enclose slivers.
    return [
        each
        for each in narrow
        if wide.intersection(each).area > each.area / 2 and not is_thin(each, _TRACING_M)
    ]


def _between_faces(layer: str, areas: list[Shape], ground: Shape, notes: Notes) -> list[Shape]:
    """An obstacle that would cover most of the floor is the outer face of a wall."""
    large = (area for area in areas if area.area > ground.area / 2)
    if len(areas) < 2 or not any(
        ground.intersection(each).area > ground.area / 2 for each in large
    ):
        return areas
    notes.repair(f"Read outlines within outlines on {layer!r} as a wall's two faces.")
    walls = [area for area in areas if is_thin(area, 2 * _THICKEST_PARTITION_M)]
    return [nested([area for area in areas if not any(area is each for each in walls)]), *walls]


def _line_walls(
    layer: str, lines: Sequence[Shape], used: Shape, choices: Choices, notes: Notes
) -> Shape:
    """Lines that are the edge of nothing are walls, if they come in pairs or a width was given."""
    rest = apart_from(lines, used, choices.gap)
    if not rest:
        return shapely.Polygon()
    # They reach to the edge at which they were cut off.
    near = shapely.union_all(lines).intersection(
        shapely.MultiLineString(rest).buffer(4 * choices.gap, 2)
    )
    whole = shapely.MultiLineString(lines_in(near.difference(used.buffer(GRID_M, 2))))
    if choices.wall_width:
        return widened(whole, choices.wall_width)
    if walls := strips_between(whole):
        notes.guess(f"Made walls of the strips between pairs of open lines on {layer!r}.")
    if rest := apart_from(rest, walls, choices.gap):
        where = f" on the layer {layer!r}"
        notes.leave_out(f"{describe_open(rest, where)}. --wall-width makes walls of them.")
    return walls.buffer(_TRACING_M / 10, join_style="mitre")
