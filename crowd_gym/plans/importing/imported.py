"""`Imported`: what was understood of a file, and how its shapes become a floor with its marks."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from crowd_gym.files.text import is_one_line
from crowd_gym.limits import MAX_DRAWING_SHAPES, MAX_LENGTH, MAX_PLAN_EDGES, check_limit
from crowd_gym.plans.coordinates import Frame
from crowd_gym.plans.joining import without_cracks
from crowd_gym.plans.parsing import Shape, simple_parts
from crowd_gym.settings import require

SMALLEST_M2 = 0.01
"""A smaller piece of floor is a sliver, and a smaller obstacle isn't counted."""
_GRID_M = 1e-4
_DOOR_REACH_M = 1.0
_SMALLEST_MARK_M2 = 0.05
_LONGEST_NAME = 60
_QUERIES_AT_ONCE = 100


@dataclass
class Notes:
    """What the user should know of an import."""

    repairs: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Those of both kinds that may change the floor from what its author meant."""

    def doubt(self, among: list[str], note: str) -> None:
        """Add a note to `repairs` or `left_out`, and to the doubts."""
        among.append(note)
        self.doubts.append(f"Left out {note}" if among is self.left_out else note)


@dataclass(frozen=True)
class Mark:
    """An exit or a crowd."""

    shape: Shape
    name: str = ""
    count: int | None = None


@dataclass(frozen=True)
class Storey:
    """One level of a file."""

    level: str
    floor: Shape
    exits: Sequence[Mark]
    crowds: Sequence[Mark]
    elevation: float = 0.0

    @property
    def obstacles(self) -> int:
        """The floor's holes."""
        rings = [ring for part in simple_parts(self.floor) for ring in part.interiors]
        return sum(shapely.Polygon(ring).area >= SMALLEST_M2 for ring in rings)


@dataclass(frozen=True)
class Flight:
    """A stair between two levels."""

    name: str
    lower: str
    upper: str
    foot: Shape
    head: Shape


@dataclass(frozen=True)
class Imported:
    """A file's floors, in metres."""

    storeys: Sequence[Storey]
    notes: Notes
    flights: Sequence[Flight] = ()
    frame: Frame = field(default_factory=Frame)
    """How a map was converted."""
    envelope: Shape = field(default_factory=shapely.Polygon)
    """Where a map's floor lay, in its own coordinates."""


def place_of(shape: Shape) -> str:
    """Say where a shape is."""
    spot = shapely.get_coordinates(shape)[0]
    return f"({spot[0]:.2f}, {spot[1]:.2f})"


def polygons_in(shape: Shape) -> list[Shape]:
    """The parts of a shape that have an area."""
    return [part for part in simple_parts(shape) if part.geom_type == "Polygon"]


def edges_of(chains: Sequence[Shape]) -> Any:
    """Each straight piece of some lines or rings, as a line."""
    points, owners = shapely.get_coordinates(chains, return_index=True)
    return shapely.linestrings(np.stack([points[:-1], points[1:]], 1)[np.diff(owners) == 0])


def check_overlaps(shapes: Sequence[Shape]) -> None:
    """Refuse a tangle before joining it: each crossing would become a corner."""
    tree, pairs = shapely.STRtree(shapes), 0.0
    for first in range(0, len(shapes), _QUERIES_AT_ONCE):
        some = shapes[first : first + _QUERIES_AT_ONCE]
        # Each meets itself, and as a rule two neighbours.
        pairs += tree.query(some).shape[1] - 3 * len(some)
        check_limit("the number of shapes that overlap", pairs, MAX_DRAWING_SHAPES)


def mended(polygon: Shape, called: str, notes: Notes) -> Shape:
    """A valid polygon, or several, or an empty one."""
    if polygon.is_valid:
        return polygon
    check_overlaps(edges_of(shapely.get_rings(polygon)))
    valid = shapely.MultiPolygon(polygons_in(shapely.make_valid(polygon)))
    if valid.area < _GRID_M * _GRID_M:
        notes.left_out.append(f"{called} at {place_of(polygon)}, which has no area")
        return shapely.Polygon()
    notes.repairs.append(f"Untangled {called} at {place_of(polygon)}, which crosses itself.")
    return valid


def finished_floor(floor: Shape, notes: Notes) -> Shape:
    """Close cracks, drop slivers, and round to a tenth of a millimetre."""
    left, bottom, right, top = np.nan_to_num(floor.bounds)
    check_limit("the span of the floor in m", max(right - left, top - bottom), MAX_LENGTH)
    if MAX_PLAN_EDGES < shapely.get_num_coordinates(floor) <= 2 * MAX_PLAN_EDGES:
        floor = floor.simplify(0.01)
        notes.repairs.append("Simplified the walls by up to 1 cm, as they had too many corners.")
    check_limit("the number of corners", shapely.get_num_coordinates(floor), MAX_PLAN_EDGES)
    if (closed := without_cracks(floor)) is not floor:
        notes.repairs.append("Closed cracks narrower than 0.2 mm.")
    parts = polygons_in(closed)
    kept = [part for part in parts if part.area >= SMALLEST_M2]
    require(len(kept) > 0, "No floor is left between its obstacles.")
    if len(kept) < len(parts):
        notes.repairs.append(f"Dropped slivers of floor: {len(parts) - len(kept)}.")
    return _rounded(shapely.MultiPolygon(kept))


def on_the_floor(marks: Sequence[Mark], kind: str, floor: Shape, notes: Notes) -> list[Mark]:
    """Give each exit or crowd an area on the floor, or leave it out."""
    kept = []
    for mark in marks:
        shape, called = mark.shape, f"the {kind} at {place_of(mark.shape)}"
        if kind == "exit" and floor.intersection(shape).area < _SMALLEST_MARK_M2:
            shape = _doorstep(shape, floor)
            if mark.shape.area and shape.area >= _SMALLEST_MARK_M2:
                notes.repairs.append(f"Moved {called} onto the floor beside it.")
        if floor.intersection(shape).area < _SMALLEST_MARK_M2:
            notes.left_out.append(f"{called}, which is off the floor")
        else:
            kept.append(dataclasses.replace(mark, shape=_rounded(shape)))
    return kept


def without_idle_exits(storey: Storey, notes: Notes) -> Storey:
    """A run refuses an exit that nobody can reach. With no crowd yet, scraps of floor have none."""
    pieces = polygons_in(storey.floor)
    if storey.crowds:
        used = [each for each in pieces if any(each.intersects(c.shape) for c in storey.crowds)]
    else:
        used = [each for each in pieces if each.area >= 0.1 * shapely.area(pieces).max()]
    exits, floor = [], shapely.MultiPolygon(used)
    for mark in storey.exits:
        if floor.intersects(mark.shape):
            exits.append(mark)
        else:
            notes.left_out.append(f"the exit at {place_of(mark.shape)}, on a floor of its own")
    return dataclasses.replace(storey, exits=exits)


def with_names(storeys: Sequence[Storey]) -> list[Storey]:
    """Give all exits different names of one line, and likewise all crowds."""
    taken: Counter[tuple[str, str]] = Counter()

    def named(mark: Mark, kind: str) -> Mark:
        words = "".join(each if is_one_line(each) else " " for each in mark.name[:_LONGEST_NAME])
        name = stem = " ".join(words.split()) or kind
        while name == kind or taken[kind, name]:
            taken[kind, stem] += 1
            name = f"{stem} {'no. ' * stem[-1].isdigit()}{taken[kind, stem]}"
        taken[kind, name] += 1
        return dataclasses.replace(mark, name=name)

    return [
        dataclasses.replace(
            storey,
            exits=[named(mark, "exit") for mark in storey.exits],
            crowds=[named(mark, "crowd") for mark in storey.crowds],
        )
        for storey in storeys
    ]


def _doorstep(door: Shape, floor: Shape) -> Shape:
    """The floor just before a door that is marked by a point, a line or an area outside."""
    distance = door.distance(floor)
    if distance > _DOOR_REACH_M:
        return shapely.Polygon()
    is_line = door.geom_type == "LineString"
    reach = distance + (1.0 if door.geom_type == "Point" else 0.5)
    around = door.buffer(reach, quad_segs=2, cap_style="flat" if is_line else "round")
    pieces = polygons_in(around.intersection(floor))
    # A piece that is further off lies behind a wall.
    near = [piece for piece in pieces if piece.distance(door) <= distance + 0.01]
    return shapely.MultiPolygon(near)


def _rounded(area: Shape) -> Shape:
    parts = polygons_in(shapely.set_precision(shapely.set_precision(area, _GRID_M), 0).simplify(0))
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
