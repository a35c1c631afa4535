"""`Imported`: what was understood of a file, and the notes on all that was not."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from crowd_gym.limits import MAX_LENGTH, MAX_PLAN_EDGES, check_limit
from crowd_gym.plans.coordinates import Frame
from crowd_gym.plans.importing.shapes import (
    GRID_M,
    grown,
    place_of,
    polygons_in,
    rounded,
    untangled,
)
from crowd_gym.plans.joining import without_cracks
from crowd_gym.plans.parsing import Shape, simple_parts
from crowd_gym.settings import require

SMALLEST_M2 = 0.01
"""A smaller piece of floor is a sliver, and a smaller obstacle isn't counted."""


@dataclass
class Notes:
    """What the user should know of an import.

    Whatever is on a chosen layer, or has a chosen tag, ends up in the plan or in these notes.
    """

    repairs: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The notes of which `read_floor` warns."""

    def repair(self, note: str) -> None:
        """Note a conversion or a repair that loses nothing."""
        self.repairs.append(note)

    def guess(self, note: str) -> None:
        """Note a reading that the file's author may not have meant."""
        self.repairs.append(note)
        self.doubts.append(note)

    def leave_out(self, what: str) -> None:
        """Note something that was chosen, but is not in the plan."""
        self.left_out.append(what)
        self.doubts.append(f"Left out {what.removesuffix('.')}.")

    def pass_over(self, what: str) -> None:
        """Note something that was not chosen, such as another layer or level."""
        self.left_out.append(what)

    def extend(self, other: "Notes") -> None:
        """Take over the notes of a reading that was tried, and is kept."""
        self.repairs += other.repairs
        self.left_out += other.left_out
        self.doubts += other.doubts


@dataclass(frozen=True)
class Mark:
    """An exit, a crowd or a waypoint. An exit that is a line is a door in a wall."""

    shape: Shape
    name: str = ""
    count: int | None = None
    width_m: float | None = None
    """How wide a door is that is marked by a point."""


@dataclass(frozen=True)
class Route:
    """A journey as it was drawn: who takes it, and the names of its waypoints and its exit."""

    name: str
    crowd: str
    stages: Sequence[str]


@dataclass(frozen=True)
class Storey:
    """One level of a file."""

    level: str
    floor: Shape
    exits: Sequence[Mark]
    crowds: Sequence[Mark]
    elevation: float = 0.0
    waypoints: Sequence[Mark] = ()
    paths: Sequence[Shape] = ()
    """Lines that lead from a crowd through waypoints to an exit."""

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
    routes: Sequence[Route] = ()


def mended(polygon: Shape, called: str, notes: Notes) -> Shape:
    """A valid polygon, or several, or an empty one."""
    if polygon.is_valid:
        return polygon
    valid = untangled(polygon)
    if valid.area < GRID_M * GRID_M:
        notes.leave_out(f"{called} at {place_of(polygon)}, which has no area")
        return shapely.Polygon()
    notes.repair(f"Untangled {called} at {place_of(polygon)}, which crosses itself.")
    return valid


def finished_floor(floor: Shape, notes: Notes) -> Shape:
    """Close cracks, drop slivers, and round to a tenth of a millimetre."""
    left, bottom, right, top = np.nan_to_num(floor.bounds)
    check_limit("the span of the floor in m", max(right - left, top - bottom), MAX_LENGTH)
    if MAX_PLAN_EDGES < shapely.get_num_coordinates(floor) <= 2 * MAX_PLAN_EDGES:
        floor = floor.simplify(0.01)
        notes.repair("Simplified the walls by up to 1 cm, as they had too many corners.")
    check_limit("the number of corners", shapely.get_num_coordinates(floor), MAX_PLAN_EDGES)
    if (closed := without_cracks(floor)) is not floor:
        notes.repair("Closed cracks narrower than 0.2 mm.")
    # Where a wall's face was drawn along the outline, rounding leaves a thread of floor.
    trimmed = grown(grown(closed, -2 * GRID_M), 2 * GRID_M)
    parts = polygons_in(trimmed if trimmed.length < closed.length - 0.1 else closed)
    kept = [part for part in parts if part.area >= SMALLEST_M2]
    require(len(kept) > 0, "No floor is left between its obstacles.")
    if len(kept) < len(parts):
        notes.repair(f"Dropped slivers of floor: {len(parts) - len(kept)}.")
    return rounded(shapely.MultiPolygon(kept))
