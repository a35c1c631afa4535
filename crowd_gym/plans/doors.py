"""Fit an exit's `line` to the walls of its floor, and find exit areas that are drawn like doors.

Points are complex numbers here, so that dividing by a direction turns them into its frame.
"""

from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.plans.parsing import Shape, simple_parts
from crowd_gym.settings import require

DOOR_TOLERANCE_M = 0.2
"""How far a door's line may lie from its wall, or end short of the walls of a passage."""
PARALLEL_COSINE = 0.8
_HAIR_M = 1e-3
_SHIFTS_M = (0.0, 0.05, -0.05, 0.1, -0.1, 0.15, -0.15)
_DEEPEST_POCKET_M = 1.5
_NARROWEST_DOOR_M, _DEEPEST_DOOR_AREA_M, _ELBOW_ROOM_M = 0.4, 2.0, 0.4
_DOOR_FLOW_PER_M_S = 1.5
"""An exit whose `max_flow` for each metre is below this is held back by that, as a door is."""


class Opening(NamedTuple):
    """A straight stretch from `start` to `end`. A gap in a wall has the floor on its left."""

    start: complex
    end: complex
    bulge: float = 0.0
    """How far a curved wall stands out to the left between the two ends."""
    pocket: Shape = None
    """A corner of the floor that lies behind the gap, and so outside."""

    @property
    def width(self) -> float:
        return abs(self.end - self.start)

    @property
    def along(self) -> complex:
        return (self.end - self.start) / self.width

    @property
    def line(self) -> Shape:
        return shapely.LineString(as_pairs(np.array([self.start, self.end])))

    def frame(self, points: Floats) -> Array:
        """Points (..., 2) as complex numbers: metres along from the start, and out to the left."""
        return np.asarray((points @ (1, 1j) - self.start) / self.along)

    def place(self, framed: Array) -> Floats:
        """The inverse of `frame`."""
        return as_pairs(self.start + self.along * framed)

    def box(self, behind: float, before: float, margin: float = 0.0) -> Shape:
        """A rectangle from `behind` the gap to `before` it, with a margin added at either end."""
        along = np.array([-margin, self.width + margin])[[0, 1, 1, 0]]
        return shapely.Polygon(self.place(along + 1j * np.repeat([-behind, before], 2)))


class Door(NamedTuple):
    """What an exit's line stands for."""

    openings: list[Opening]
    """Gaps to cut in walls. A line along the middle of a thin wall has one in each face."""
    crossings: list[Opening]
    """Stretches across a passage, whose own walls already limit the flow."""
    width: float


def as_pairs(points: Array) -> Floats:
    """Complex numbers as rows of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def opening_of(line: Shape) -> Opening:
    """A line between two points, as it was drawn."""
    return Opening(*(shapely.get_coordinates(line) @ (1, 1j)).tolist())


def fit_door(line: Shape, floor: Shape) -> Door:
    """Find the wall that a line lies in, or else the passage that it crosses.

    Raises:
        SettingError: If it does neither.
    """
    drawn, walls = opening_of(line), _walls_near(floor, line, 2 * DOOR_TOLERANCE_M)
    faces = [_face(side, walls) for side in (drawn, Opening(drawn.end, drawn.start))]
    least = max(drawn.width - DOOR_TOLERANCE_M, 0.7 * drawn.width)
    found = [face for face in faces if face and face.covered >= least and face.is_unbroken]
    if found:
        nearest = min(face.distance for face in found)
        openings = [face.gap for face in found if 0.6 * face.distance <= nearest]
        return Door(openings, [], max(gap.width for gap in openings))
    along_walls = max((face.covered for face in faces if face), default=0.0)
    crossings = _crossings(drawn, floor) if along_walls <= 3 * DOOR_TOLERANCE_M else []
    require(
        len(crossings) > 0,
        f"A door's line must lie along one wall, or reach across a passage from wall to wall, "
        f"within {DOOR_TOLERANCE_M:g} m. Of its {drawn.width:.2f} m, {along_walls:.2f} m lie along "
        "a wall. For an exit on the open floor, give `area` in place of `line`.",
    )
    pocketed = [_before_pocket(crossing, floor) for crossing in crossings]
    return Door(
        [gap for gap in pocketed if gap],
        [crossing for crossing, gap in zip(crossings, pocketed, strict=True) if not gap],
        sum(crossing.width for crossing in crossings),
    )


def shared_width(line: Shape, other: Shape, within: float) -> float:
    """The metres for which two lines run together, no further apart than `within`."""
    one, two = opening_of(line), opening_of(other)
    is_parallel = abs((one.along / two.along).real) > PARALLEL_COSINE
    return float(is_parallel * one.box(within, within).intersection(other).length)


def passage_width(area: Shape, floor: Shape) -> float | None:
    """The width of the passage that an area fills from wall to wall, or None if it fills none."""
    rim = area.intersection(floor).boundary.intersection(floor.buffer(-_HAIR_M, join_style="mitre"))
    fronts = simple_parts(shapely.line_merge(shapely.multilinestrings(_lines_in(rim))))
    chords = [shapely.LineString([each.coords[0], each.coords[-1]]).length for each in fronts]
    is_straight = all(
        each.length < 1.01 * chord for each, chord in zip(fronts, chords, strict=True)
    )
    return round(max(chords) + 2 * _HAIR_M, 3) if fronts and is_straight else None


def wall_behind(area: Shape, floor: Shape) -> Shape | None:
    """The stretch of wall that a shallow area lies against, if it is open in front and at a side.

    People step into such an area from the sides as well, and no door frame holds them up.
    """
    piece, found = area.intersection(floor), []
    if piece.is_empty:
        return None
    for ends in _walls_near(floor.simplify(_HAIR_M), piece, DOOR_TOLERANCE_M):
        wall = Opening(*(ends @ (1, 1j)).tolist())
        framed = wall.frame(shapely.get_coordinates(piece))
        stretch = np.clip([framed.real.min(), framed.real.max()], 0, wall.width)
        depth = framed.imag.max()
        if np.ptp(stretch) >= _NARROWEST_DOOR_M and 0 < depth <= _DEEPEST_DOOR_AREA_M:
            if _covers_way_in(wall, framed.real, floor):
                return None
            line = shapely.LineString(wall.place(stretch + 0j))
            found += [line] * _stands_free(opening_of(line), depth, floor)
    return max(found, key=lambda line: line.length, default=None)


def _covers_way_in(wall: Opening, along: Floats, floor: Shape) -> bool:
    """Whether an area reaches past a wall's end, over a built door that does limit the flow."""
    spots = np.array([-DOOR_TOLERANCE_M, wall.width + DOOR_TOLERANCE_M])
    covered = spots[(along.min() < spots) & (spots < along.max())]
    return any(_is_clear(wall, floor, x - 0.1j, x + 0.1j) for x in covered)


def _stands_free(stretch: Opening, depth: float, floor: Shape) -> bool:
    """Whether there is open floor in front of an area against a wall, and at one side of it."""
    middle, room = (stretch.width + 1j * depth) / 2, _ELBOW_ROOM_M
    front, sides = middle + 1j * (depth / 2 + room), (-room, stretch.width + room)
    return _is_clear(stretch, floor, middle, front) and any(
        _is_clear(stretch, floor, middle, x + 1j * middle.imag) for x in sides
    )


def _is_clear(frame: Opening, floor: Shape, start: complex, end: complex) -> bool:
    return bool(floor.contains(shapely.LineString(frame.place(np.array([start, end])))))


def advice_on_area(area: Shape, floor: Shape, max_flow: float | None) -> str | None:
    """What to tell the user after the name of an exit whose area is drawn like a door."""
    line = wall_behind(area, floor)
    if line is None or (max_flow or np.inf) <= _DOOR_FLOW_PER_M_S * line.length:
        return None
    ends = (shapely.get_coordinates(line).round(2) + 0.0).tolist()
    return (
        f"is an area against a wall, so it lets out more people than a door {line.length:.2g} m "
        f"wide would. If it is a door, give `line = {ends}` in place of `area`."
    )


class _Face(NamedTuple):
    """The walls that run along a line with the floor on their left."""

    gap: Opening
    covered: float
    distance: float

    @property
    def is_unbroken(self) -> bool:
        return self.gap.width - self.covered < DOOR_TOLERANCE_M


def _walls_near(floor: Shape, shape: Shape, distance: float) -> Floats:
    """(k, 2, 2): the ends of the walls that are near a shape, each with the floor on its left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(floor)))
    points, owners = shapely.get_coordinates(rings, return_index=True)
    keep = (owners[1:] == owners[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    walls = np.stack([points[:-1][keep], points[1:][keep]], axis=1)
    return np.asarray(walls[shapely.dwithin(shapely.linestrings(walls), shape, distance)])


def _face(side: Opening, walls: Floats) -> _Face | None:
    spans = np.diff(side.frame(walls))[:, 0]
    parallel = shapely.linestrings(walls[spans.real > PARALLEL_COSINE * np.abs(spans)])
    reach = DOOR_TOLERANCE_M + _HAIR_M
    pieces = shapely.intersection(parallel, side.box(reach, reach))
    points = shapely.get_coordinates(pieces[shapely.length(pieces) > _HAIR_M])
    if len(points) == 0:
        return None
    framed = side.frame(points)
    gap = Opening(*(points[[framed.real.argmin(), framed.real.argmax()]] @ (1, 1j)).tolist())
    bulge = max(float(gap.frame(points).imag.max()), 0.0)
    covered = float(np.abs(np.diff(framed.real.reshape(-1, 2))).sum())
    return _Face(gap._replace(bulge=bulge), covered, float(np.abs(framed.imag).mean()))


def _crossings(drawn: Opening, floor: Shape) -> list[Opening]:
    """The stretches of floor that a line crosses from wall to wall, there or just beside it."""
    reach = DOOR_TOLERANCE_M + 2 * _HAIR_M
    nearby = floor.intersection(drawn.box(1, 1, 1)).buffer(-_HAIR_M / 10, join_style="mitre")
    for shift in _SHIFTS_M:
        ends = drawn.place(np.array([-reach, drawn.width + reach]) + 1j * shift)
        pieces = _lines_in(shapely.LineString(ends).intersection(nearby))
        stretches = [np.sort(drawn.frame(shapely.get_coordinates(each)).real) for each in pieces]
        # What the line only reaches by being made longer is another room.
        own = [each[[0, -1]] for each in stretches if each[-1] > 0 and each[0] < drawn.width]
        if own and all(
            np.abs(each - drawn.width / 2).max() < drawn.width / 2 + reach - _HAIR_M for each in own
        ):
            placed = [drawn.place(each + 1j * shift) @ (1, 1j) for each in own]
            return [Opening(*ends.tolist()) for ends in placed]
    return []


def _before_pocket(crossing: Opening, floor: Shape) -> Opening | None:
    """A line that cuts off a corner, or the curve of a wall, as a gap with that pocket behind."""
    depth = min(crossing.width / 2, _DEEPEST_POCKET_M) + DOOR_TOLERANCE_M
    for gap in (crossing, Opening(crossing.end, crossing.start)):
        for pocket in simple_parts(floor.intersection(gap.box(2 * depth, 0, DOOR_TOLERANCE_M))):
            if pocket.area > 0 and pocket.distance(gap.line.centroid) < _HAIR_M:
                deepest = -gap.frame(shapely.get_coordinates(pocket)).imag.min()
                narrows = pocket.area < 0.8 * gap.width * deepest
                if narrows and gap.box(depth, _HAIR_M, 2 * _HAIR_M).contains(pocket):
                    return gap._replace(pocket=pocket)
    return None


def _lines_in(shape: Shape) -> list[Shape]:
    return [part for part in simple_parts(shape) if part.length > _HAIR_M]
