"""Put exits, crowds and waypoints on a floor, with their names and head counts."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import shapely

from crowd_gym.errors import SettingError
from crowd_gym.files.text import is_one_line
from crowd_gym.limits import MAX_WALKERS, check_limit
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, fit_door, shared_width
from crowd_gym.plans.importing.imported import Mark, Notes, Storey
from crowd_gym.plans.importing.shapes import (
    edges_of,
    is_area,
    is_thin,
    place_of,
    places_of,
    polygons_in,
    rounded,
    widened,
)
from crowd_gym.plans.importing.thresholds import (
    NARROWEST_DOOR_M,
    REACH_M,
    USUAL_DOOR_M,
    Symbol,
    door_at,
    doors_along,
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


def exits_on(floor: Shape, marks: Sequence[Mark], notes: Notes) -> list[Mark]:
    """Make a door of each exit that is drawn in a wall or across a passage, and else an area."""
    kept: list[Mark] = []
    for mark in marks:
        doors = [door for door in map(rounded, _doors(mark, floor)) if _fits(door, floor)]
        shapes = doors or _exit_area(mark.shape, floor)
        _note_changes(mark, shapes, notes)
        for shape in shapes:
            if any(_share_a_door(shape, other.shape) for other in kept):
                notes.leave_out(f"the exit at {place_of(mark.shape)}, which overlaps another")
            else:
                kept.append(dataclasses.replace(mark, shape=shape))
    points = [mark.shape for mark in marks if not (mark.shape.length or mark.width_m)]
    if points := [point for point in points if floor.boundary.dwithin(point, REACH_M)]:
        notes.guess(f"Assumed {USUAL_DOOR_M:g} m for exits with no width {places_of(points)}.")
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


def _note_changes(mark: Mark, shapes: Sequence[Shape], notes: Notes) -> None:
    called = f"the exit at {place_of(mark.shape)}"
    drawn, built = mark.width_m or mark.shape.length, shapely.length(shapes).sum()
    if not shapes:
        notes.leave_out(f"{called}, which is off the floor")
    elif is_area(mark.shape):
        if not is_area(shapes[0]):
            notes.repair(f"Made a door {built:.2f} m wide of {called}, which lies in a wall.")
    elif is_area(shapes[0]):
        notes.guess(f"Made an area of {called}, as it is in no wall. Nothing limits its flow.")
    elif built < 0.9 * drawn:
        notes.guess(f"Narrowed {called} from {drawn:.2f} m to its wall's {built:.2f} m.")


def _doors(mark: Mark, floor: Shape) -> list[Shape]:
    """The lines that an exit may stand for, moved onto the floor's edge if they are beside it."""
    shape = mark.shape
    if not floor.boundary.dwithin(shape, REACH_M):
        return []
    if shape.geom_type == "Point":
        return [door_at(shape, mark.width_m or USUAL_DOOR_M, floor)]
    if not is_area(shape):
        edges = [edge for edge in edges_of([shape.simplify(_ON_THE_EDGE_M)]) if edge.length > 0]
        return [door for edge in edges for door in doors_along(edge, floor) or [edge]]
    step = floor.intersection(shape)
    if step.area >= _SMALLEST_MARK_M2 and not is_thin(step, NARROWEST_DOOR_M):
        return []
    if is_thin(shape, NARROWEST_DOOR_M):
        return doors_along(Symbol("", shape.boundary).threshold(floor.boundary), floor)
    sides = edges_of([shape.oriented_envelope.exterior])
    return doors_along(min(sides, key=lambda side: floor.distance(side.centroid)), floor)


def _fits(line: Shape, floor: Shape) -> bool:
    """Whether a plan will take a line for a door."""
    try:
        return line.length > 0 and fit_door(line, floor).width > 0
    except SettingError:
        return False


def _exit_area(shape: Shape, floor: Shape) -> list[Shape]:
    """An exit that is no door: an area as it is, or the floor round a point or a line."""
    if not is_area(shape) and floor.intersects(shape):
        around = widened(shape, REACH_M) if shape.length else shape.buffer(REACH_M, quad_segs=2)
        # A piece that it doesn't touch lies behind a wall.
        pieces = polygons_in(around.intersection(floor))
        shape = shapely.MultiPolygon([piece for piece in pieces if piece.intersects(shape)])
    return [rounded(shape)] if floor.intersection(shape).area >= _SMALLEST_MARK_M2 else []


def _share_a_door(one: Shape, other: Shape) -> bool:
    is_door = not (is_area(one) or is_area(other))
    return is_door and shared_width(one, other, DOOR_TOLERANCE_M) > _ON_THE_EDGE_M
