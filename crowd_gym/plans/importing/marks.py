"""Put exits, crowds and waypoints on a floor, with their names and head counts."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import shapely

from crowd_gym.files.text import is_one_line
from crowd_gym.limits import MAX_WALKERS, check_limit
from crowd_gym.plans.importing.doors import (
    NARROWEST_DOOR_M,
    REACH_M,
    USUAL_DOOR_M,
    Symbol,
    door_at,
    doors_along,
)
from crowd_gym.plans.importing.imported import Mark, Notes, Storey
from crowd_gym.plans.importing.shapes import (
    edges_of,
    grown,
    is_area,
    is_thin,
    place_of,
    places_of,
    polygons_in,
    rounded,
    widened,
)
from crowd_gym.plans.parsing import Shape

Label = tuple[Shape, str]
_SMALLEST_MARK_M2 = 0.05
_LONGEST_NAME = 60
_ON_THE_EDGE_M = 0.05
_NUMBER = r"(\d{1,3}(?:[,.'’\s]\d{3}){1,2}|\d{1,9})(?:[.,]0{1,2})?"  # noqa: RUF001
_PEOPLE = r"\s*(?:people|persons?|pers\.?|personen|pax|occupants|agents|p)"
_COUNTS = (
    rf"(?:(.*)[:=\n])?\s*{_NUMBER}(?:{_PEOPLE})?",
    rf"(.*?)[\s,(-]+{_NUMBER}{_PEOPLE}\)?",
)


def name_and_count(text: str) -> tuple[str, int | None]:
    """Read "guests: 1,200", "80" or "staff, 12 people". In "room 101", the number is no count."""
    for form in _COUNTS:
        if said := re.fullmatch(form, text.strip()[:200], re.IGNORECASE | re.DOTALL):
            count = int(re.sub(r"\D", "", said[2]))
            check_limit(f"the number of people in the crowd {text!r:.60}", count, MAX_WALKERS)
            return (said[1] or "").strip(" :"), count
    return text, None


def labelled(
    shapes: Sequence[Shape], labels: Sequence[Label], kind: str, notes: Notes
) -> list[Mark]:
    """Give each text to the smallest shape round it, or to the nearest one beside it."""
    shapes = _without_repeats(shapes)
    tree, texts = shapely.STRtree(shapes), defaultdict(list)
    for spot, text in {(spot.wkb, text): (spot, text) for spot, text in labels}.values():
        if len(near := tree.query_nearest(spot, REACH_M)):
            texts[min(near, key=lambda k: shapes[k].area)].append(text)
        else:
            notes.leave_out(f"the text {text!r:.60} at {place_of(spot)}, which is at no {kind}")
    marks = []
    for k, shape in enumerate(shapes):
        read = [name_and_count(text) if kind == "crowd" else (text, None) for text in texts[k]]
        counts = [count for _, count in read if count is not None]
        if len(counts) > 1:
            notes.guess(f"Added up the {len(counts)} counts in the crowd at {place_of(shape)}.")
        name = " ".join(name for name, _ in read if name)
        marks.append(Mark(shape, name, sum(counts) if counts else None))
    return marks


def areas_on(floor: Shape, marks: Sequence[Mark], kind: str, notes: Notes) -> list[Mark]:
    """The crowds or waypoints that are on a floor."""
    kept = []
    for mark in marks:
        people = "" if mark.count is None else f" of {mark.count}"
        called = f"the {kind}{people} at {place_of(mark.shape)}"
        if floor.intersection(mark.shape).area < _SMALLEST_MARK_M2:
            notes.leave_out(f"{called}, which is off the floor")
        elif mark.count == 0:
            notes.leave_out(f"{called}, which is empty")
        else:
            kept.append(dataclasses.replace(mark, shape=rounded(mark.shape)))
    return kept


def exits_on(
    floor: Shape, marks: Sequence[Mark], crowds: Sequence[Mark], notes: Notes
) -> list[Mark]:
    """Make a door of each exit that is drawn at a wall. One on the open floor is an area."""
    lines = [mark.shape for mark in marks if mark.shape.geom_type == "LineString"]
    kept: list[Mark] = []
    unmeasured = []
    for mark in marks:
        called = f"the exit at {place_of(mark.shape)}"
        shapes = _doors(mark, floor) or _exit_area(mark.shape, floor, lines, crowds)
        if not shapes:
            notes.leave_out(f"{called}, which is off the floor")
        elif is_area(shapes[0]) and not is_area(mark.shape):
            notes.guess(f"Made an area of {called}, as it is at no wall.")
        elif mark.shape.geom_type == "Point" and mark.width_m is None:
            unmeasured.append(mark.shape)
        elif not is_area(mark.shape):
            drawn, built = mark.width_m or mark.shape.length, shapely.length(shapes).sum()
            if built < 0.9 * drawn:
                notes.guess(f"Narrowed {called} from {drawn:.2f} m to its wall's {built:.2f} m.")
        for shape in shapes:
            if any(_share_a_door(shape, other.shape) for other in kept):
                notes.leave_out(f"{called}, which overlaps another")
            else:
                kept.append(dataclasses.replace(mark, shape=rounded(shape)))
    if unmeasured:
        notes.guess(f"Assumed {USUAL_DOOR_M:g} m for exits with no width {places_of(unmeasured)}.")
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
        if floor.dwithin(mark.shape, _ON_THE_EDGE_M):
            exits.append(mark)
        else:
            notes.leave_out(f"the exit at {place_of(mark.shape)}, on a floor of its own")
    return dataclasses.replace(storey, exits=exits)


def with_names(storeys: Sequence[Storey]) -> list[Storey]:
    """Give different names of one line to all crowds, and to all exits and waypoints."""
    taken: Counter[tuple[bool, str]] = Counter()

    def named(mark: Mark, kind: str) -> Mark:
        words = "".join(each if is_one_line(each) else " " for each in mark.name[:_LONGEST_NAME])
        name = stem = " ".join(words.split()) or kind
        is_crowd = kind == "crowd"
        while name == kind or taken[is_crowd, name]:
            taken[is_crowd, stem] += 1
            name = f"{stem} {'no. ' * stem[-1].isdigit()}{taken[is_crowd, stem]}"
        taken[is_crowd, name] += 1
        return dataclasses.replace(mark, name=name)

    return [
        dataclasses.replace(
            storey,
            exits=[named(mark, "exit") for mark in storey.exits],
            crowds=[named(mark, "crowd") for mark in storey.crowds],
            waypoints=[named(mark, "waypoint") for mark in storey.waypoints],
        )
        for storey in storeys
    ]


def _without_repeats(shapes: Sequence[Shape]) -> list[Shape]:
    """A shape that is drawn twice, or both hatched and outlined, counts once."""
    tree = shapely.STRtree(shapes)
    return [
        shape
        for k, shape in enumerate(shapes)
        if not any(j < k and shape.hausdorff_distance(shapes[j]) < 0.02 for j in tree.query(shape))
    ]


def _doors(mark: Mark, floor: Shape) -> list[Shape]:
    """The lines in a floor's edge that an exit stands for, if any."""
    shape = mark.shape
    if not floor.boundary.dwithin(shape, REACH_M):
        return []
    if shape.geom_type == "Point":
        return [door_at(shape, mark.width_m or USUAL_DOOR_M, floor)]
    if not is_area(shape):
        edges = edges_of([shape.simplify(_ON_THE_EDGE_M)])
        return [door for edge in edges if edge.length > 0 for door in doors_along(edge, floor)]
    step = floor.intersection(shape)
    if step.area >= _SMALLEST_MARK_M2 and not is_thin(step, NARROWEST_DOOR_M):
        return []
    if not is_thin(shape, NARROWEST_DOOR_M):
        sides = edges_of([shape.oriented_envelope.exterior])
        return doors_along(min(sides, key=lambda side: floor.distance(side.centroid)), floor)
    symbol = Symbol("", shape.boundary)
    return doors_along(symbol.threshold(floor.boundary), floor)


def _exit_area(
    shape: Shape, floor: Shape, lines: Sequence[Shape], crowds: Sequence[Mark]
) -> list[Shape]:
    """An exit on the open floor. One that is a line lies behind it, so that people must cross."""
    if shape.geom_type == "Point":
        shape = (
            shape.buffer(REACH_M, quad_segs=2).intersection(floor) if floor.covers(shape) else shape
        )
    elif not is_area(shape):
        sides = polygons_in(floor.difference(grown(shapely.union_all(lines), _ON_THE_EDGE_M)))
        sides = [side for side in sides if side.dwithin(shape.centroid, 2 * _ON_THE_EDGE_M)]
        empty = [s for s in sides if not any(s.intersects(crowd.shape) for crowd in crowds)]
        beyond = min(empty, key=shapely.area) if len(sides) > 1 and empty else floor
        shape = shapely.MultiPolygon(polygons_in(widened(shape, 1.0).intersection(beyond)))
    return [shape] if floor.intersection(shape).area >= _SMALLEST_MARK_M2 else []


def _share_a_door(one: Shape, other: Shape) -> bool:
    if is_area(one) or is_area(other) or not one.dwithin(other, _ON_THE_EDGE_M):
        return False
    return bool(widened(other, 2 * _ON_THE_EDGE_M).intersection(one).length > 2 * _ON_THE_EDGE_M)
