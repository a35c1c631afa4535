"""Find the floor between the walls of an architect's drawing, and the doors that lead out."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.errors import SettingError
from crowd_gym.plans.doors import PARALLEL_COSINE
from crowd_gym.plans.importing.choices import Choices, usual_role
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.imported import Notes, finished_floor
from crowd_gym.plans.importing.shapes import filled, grown, lines_in, places_of, polygons_in
from crowd_gym.plans.importing.thresholds import NARROWEST_DOOR_M, Symbol
from crowd_gym.plans.importing.walls import SINGLE_LINE_M, Gap, Walls, openings_in, solid_walls
from crowd_gym.plans.parsing import Shape, simple_parts

_BESIDE_M = 0.15
"""How far from a wall the symbol of its door may lie."""
_BEHIND_M = 0.5
"""How far behind a door its sill may be drawn, as a line among the walls."""
_OVERLAP_M = 0.02
_LEAKS_M = (1.0, 2.0, 3.0)
_SMALLEST_ROOM_M2 = 1.0
_ONLY_DOORS = re.compile(r"door|exit|entr", re.IGNORECASE)
_Door = tuple[Gap, list[Symbol]]


class NoRoomError(SettingError):
    """The chosen walls enclose nothing."""


def floor_between(
    curves: Sequence[Curve],
    symbols: Sequence[Symbol],
    crowds: Sequence[Shape],
    choices: Choices,
    notes: Notes,
) -> tuple[Shape, list[Shape], list[Symbol]]:
    """The floor within walls, its doors to the outside as lines, and the symbols not used up."""
    walls = solid_walls(curves, choices.gap, choices.wall_width or SINGLE_LINE_M)
    _require_room(walls.solid)
    gaps = openings_in(walls)
    marked, rest = _marked(gaps, [each for each in symbols if not each.is_tick], walls.solid)
    doors = [door for door in marked if not _is_window(*door)]
    windows = [opening for opening, marks in marked if _is_window(opening, marks)]
    openings = [*(gap for gap in gaps if not gap.is_at_a_post), *(each for each, _ in marked)]
    inside = _inside(walls, openings, [opening for opening, _ in doors], notes)
    ways = shapely.union_all([opening.area(0, _OVERLAP_M) for opening, _ in doors])
    shut = _shut(openings, windows, ways, inside, notes)
    exits = _distinct([line for door in doors if (line := _outer_line(*door, inside))])
    free = inside.difference(walls.solid.union(shut).difference(ways))
    rest += _unused(symbols, rest, [d for d in doors if _outward(d[0], inside)], walls.solid)
    floor = _reachable(grown(grown(free, -_OVERLAP_M), _OVERLAP_M), [*exits, *crowds], notes)
    notes.repair(f"Found the floor between the walls. Of its doors, {len(exits)} lead outside.")
    if floor.area < 0.5 * walls.solid.convex_hull.area:
        notes.guess("The floor fills little of the drawing. Its outer wall may have a wide gap.")
    return finished_floor(floor, notes), exits, rest


def _require_room(area: Shape) -> None:
    if area.is_empty:
        raise NoRoomError("Its walls enclose no floor: a layer of windows or doors may be missing.")


def _marked(
    gaps: Sequence[Gap], symbols: Sequence[Symbol], solid: Shape
) -> tuple[list[_Door], list[Symbol]]:
    """The openings that have symbols, and the symbols that are at no wall."""
    tree = shapely.STRtree([gap.area(0, _BESIDE_M) for gap in gaps])
    in_gaps: dict[int, list[Symbol]] = defaultdict(list)
    cut, rest = [], []
    for symbol in symbols:
        start, end = shapely.get_coordinates(symbol.threshold(solid))[[0, -1]]
        door = Gap(start, end, SINGLE_LINE_M)
        if own := [
            k for k in tree.query(symbol.lines, "intersects") if _fills(gaps[k], symbol, door)
        ]:
            for k in own:
                in_gaps[k].append(symbol)
        elif not symbol.areas and (opening := _opening_under(door, solid)):
            cut.append((opening, [symbol]))
        else:
            rest.append(symbol)
    return [(gaps[k], marks) for k, marks in sorted(in_gaps.items())] + cut, rest


def _unused(
    symbols: Sequence[Symbol], known: Sequence[Symbol], outer: Sequence[_Door], solid: Shape
) -> list[Symbol]:
    """Exits that only happen to lie at an inner doorway, and small marks that are at no wall."""
    used = {id(each) for each in known} | {id(each) for _, marks in outer for each in marks}
    return [
        each
        for each in symbols
        if id(each) not in used
        and (
            not solid.dwithin(each.lines, _BESIDE_M)
            if each.is_tick
            else each.areas or usual_role(each.layer) == "exits"
        )
    ]


def _fills(gap: Gap, symbol: Symbol, door: Gap) -> bool:
    """A swing reaches across gaps that are not its own, but it shuts along only one."""
    is_across = symbol.has_swing and abs(gap.along @ door.along) < PARALLEL_COSINE
    return not is_across and bool(np.ptp(_span(gap, [symbol])) > 0.75 * NARROWEST_DOOR_M)


def _span(opening: Gap, symbols: Sequence[Symbol]) -> tuple[float, float]:
    """From where to where along an opening its symbols reach, in metres."""
    points = shapely.get_coordinates([symbol.lines for symbol in symbols])
    along = np.clip((points - opening.start) @ opening.along, 0, opening.length_m)
    return float(along.min()), float(along.max())


def _opening_under(door: Gap, solid: Shape) -> Gap | None:
    """For a door that is drawn on an unbroken wall, or that spans a passage from side to side."""
    threshold = shapely.LineString([door.start, door.end])
    crossings = [lines_in(door.section(share, 1.2).intersection(solid)) for share in (0.3, 0.7)]
    under = [[each for each in some if each.dwithin(threshold, _BEHIND_M)] for some in crossings]
    if all(under):
        wall = min((min(some, key=threshold.distance) for some in under), key=shapely.length)
        shift = (shapely.get_coordinates(wall.centroid)[0] - door.start) @ door.across * door.across
        is_through = wall.length < 1.2
        return Gap(door.start + shift, door.end + shift, wall.length) if is_through else None
    ends = shapely.points([door.start, door.end])
    if not solid.dwithin(ends, _BESIDE_M).all():
        return None
    first, last = solid.distance(ends)
    return Gap(door.start - first * door.along, door.end + last * door.along, SINGLE_LINE_M)


def _is_window(opening: Gap, symbols: Sequence[Symbol]) -> bool:
    """Among mixed openings, a window has no swing, and three lines or more from end to end."""
    if any(each.has_swing or _ONLY_DOORS.search(each.layer) for each in symbols):
        return False
    lines = shapely.union_all([symbol.lines for symbol in symbols])
    sections = (opening.section(share, _BESIDE_M) for share in (0.1, 0.5, 0.9))
    return all(len(simple_parts(section.intersection(lines))) >= 3 for section in sections)


def _inside(walls: Walls, openings: Sequence[Gap], doors: Sequence[Gap], notes: Notes) -> Shape:
    """The building's footprint, to the outer face of its walls."""
    bridges = shapely.union_all([opening.area(_OVERLAP_M) for opening in openings])
    inside, core = (filled(each.union(bridges)) for each in walls)
    if porches := _porches(walls, inside, core, doors):
        inside = inside.difference(grown(shapely.union_all(porches), _BESIDE_M).difference(core))
        notes.leave_out(f"porches, which only single lines enclose {places_of(porches)}")
    for width in _LEAKS_M:
        inside = _without_leaks(inside, width, notes)
    shapely.prepare(inside)
    return inside


def _porches(walls: Walls, inside: Shape, core: Shape, doors: Sequence[Gap]) -> list[Shape]:
    """Small areas beside the `core` that thick walls enclose, with no door of their own."""
    if core.area < inside.area / 2:
        return []
    annexes = polygons_in(grown(grown(inside.difference(core), -_BESIDE_M), _BESIDE_M))
    outer = shapely.union_all([door.area() for door in doors if _outward(door, inside)])
    single = grown(walls.solid.difference(walls.thick), _OVERLAP_M)
    return [
        annex
        for annex in annexes
        if annex.area < inside.area / 4
        and annex.exterior.intersection(single).length > annex.length / 4
        and not annex.dwithin(outer, _BESIDE_M)
    ]


def _without_leaks(inside: Shape, width_m: float, notes: Notes) -> Shape:
    """Take in the rooms that lie open to the outside only through a gap narrower than a width."""
    swollen = grown(inside, width_m / 2)
    hearts = filled(swollen).difference(swollen)
    if hearts.area < _SMALLEST_ROOM_M2 / 10:
        return inside
    pockets = grown(filled(swollen), -width_m / 2).difference(inside)
    pockets = polygons_in(grown(grown(pockets, -_OVERLAP_M), _OVERLAP_M))
    rooms = [each for each in pockets if each.intersects(hearts)]
    if rooms:
        notes.guess(
            f"Closed gaps of up to {width_m:g} m in the outer wall of rooms {places_of(rooms)}."
        )
    return filled(shapely.union_all([inside, *(grown(room, 1e-3) for room in rooms)]))


def _outward(opening: Gap, inside: Shape) -> int:
    """1 if the outside is to an opening's left, -1 if it is to its right, and else 0."""
    right, left = inside.covers(shapely.points(opening.section(0.5, _BESIDE_M).coords))
    return int(right) - int(left)


def _shut(
    openings: Sequence[Gap],
    windows: Sequence[Gap],
    ways: Shape,
    inside: Shape,
    notes: Notes,
) -> Shape:
    """Windows are walls, and so is any gap in the outer wall that has no door."""
    glazed = _distinct([window.area() for window in windows])
    known = shapely.union_all([ways, *glazed])
    outer = (each.area() for each in openings if _outward(each, inside))
    bare = _distinct([area for area in outer if not known.intersects(area.centroid)])
    if glazed:
        notes.guess(f"Took openings with three lines and no swing for windows {places_of(glazed)}.")
    if bare:
        notes.guess(f"Shut the gaps in the outer wall that have no door {places_of(bare)}.")
    return shapely.union_all([*glazed, *bare])


def _outer_line(opening: Gap, symbols: Sequence[Symbol], inside: Shape) -> Shape | None:
    """A door's line on the outer face of its wall, if it leads outside."""
    if not (side := _outward(opening, inside)):
        return None
    face = opening.start + side * opening.across * opening.thickness_m / 2
    return shapely.LineString([face + each * opening.along for each in _span(opening, symbols)])


def _distinct(shapes: Sequence[Shape]) -> list[Shape]:
    """A gap is found from both of its ends. Keep it once."""
    middles, tree = shapely.centroid(shapes), shapely.STRtree(shapes)
    return [
        shape
        for k, shape in enumerate(shapes)
        if tree.query(middles[k], "dwithin", NARROWEST_DOOR_M / 2).min() == k
    ]


def _reachable(free: Shape, marks: Sequence[Shape], notes: Notes) -> Shape:
    """The largest space, and any other with an exit or a crowd. The rest are sealed."""
    spaces = sorted(polygons_in(free), key=lambda space: -space.area)
    _require_room(shapely.MultiPolygon([s for s in spaces[:1] if s.area >= _SMALLEST_ROOM_M2]))
    used = shapely.union_all(
        [mark.point_on_surface() if mark.area else mark.centroid for mark in marks]
    )
    is_used = [k == 0 or space.dwithin(used, _BESIDE_M / 2) for k, space in enumerate(spaces)]
    sealed = [space for space, kept in zip(spaces, is_used, strict=True) if not kept]
    if rooms := [space for space in sealed if space.area >= _SMALLEST_ROOM_M2]:
        area = shapely.area(rooms).sum()
        notes.leave_out(f"{area:.1f} m2 of closed shapes and rooms with no door {places_of(rooms)}")
    return shapely.MultiPolygon([s for s, kept in zip(spaces, is_used, strict=True) if kept])
