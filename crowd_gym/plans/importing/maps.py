"""Read GeoJSON or WKT as floors: by OpenStreetMap's or IMDF's tags, or as plain polygons."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import shapely

from crowd_gym.limits import MAX_DRAWING_CORNERS, MAX_DRAWING_SHAPES, check_limit
from crowd_gym.plans.coordinates import (
    LONGITUDE_LATITUDE,
    Frame,
    frame_for,
    looks_like_degrees,
    system_named,
)
from crowd_gym.plans.importing.choices import Choices, in_order
from crowd_gym.plans.importing.features import (
    Item,
    by_height,
    by_ordinal,
    heights_of,
    is_imdf,
    items_of,
)
from crowd_gym.plans.importing.imported import Imported, Mark, Notes, Storey, finished_floor, mended
from crowd_gym.plans.importing.journeys import connected
from crowd_gym.plans.importing.marks import areas_on, exits_on, name_and_count
from crowd_gym.plans.importing.shapes import (
    check_overlaps,
    filled,
    is_area,
    lines_in,
    place_of,
    widened,
)
from crowd_gym.plans.importing.thresholds import USUAL_DOOR_M, door_at
from crowd_gym.plans.importing.units import metres_per_unit
from crowd_gym.plans.joining import first_swallowed, without_cracks
from crowd_gym.plans.parsing import Parsed, Shape
from crowd_gym.settings import require

_WALL_M, _DOOR_REACH_M = 0.1, 0.3
_ASSUMED_STOREY_M = 4.0
_NEED_NO_AREA = ("obstacles", "exits", "doors", "openings", "journeys")
_Roles = Mapping[str, list[Item]]


def from_features(parsed: Parsed, choices: Choices, frame: Frame | None = None) -> Imported:
    """Import a map's floors. It is converted by `frame`, if another map has settled that."""
    check_limit("the number of shapes", len(parsed.features), MAX_DRAWING_SHAPES)
    corners = shapely.get_num_coordinates(parsed.shapes).sum()
    check_limit("the number of corners", corners, MAX_DRAWING_CORNERS)
    notes, items = Notes(), items_of(parsed, choices)
    # Every level takes its frame from all of them, so that they line up.
    outlines = [item.shape for item in _floors(items, choices)]
    own, system = _frame(outlines, parsed, choices, notes)
    frame = frame if frame and frame.declared and system else own
    if frame.describe():
        notes.repair(f"The coordinates were {frame.describe()}.")
    items, elevations = _levels(items, is_imdf(parsed), choices, notes)
    storeys = []
    for level, kept in _on_levels(items, list(elevations), choices, notes).items():
        by_role: dict[str, list[Item]] = defaultdict(list)
        for item in kept:
            shape = frame.to_metres(item.shape, system)
            shape = mended(shape, _called(item), notes) if is_area(shape) else shape
            by_role[str(item.role)] += [] if shape.is_empty else [item._replace(shape=shape)]
        storeys.append(_storey(level, elevations[level], by_role, bool(system), choices, notes))
    storeys, routes = connected(storeys, notes)
    return Imported(
        storeys, notes, (), frame, shapely.GeometryCollection(outlines).envelope, routes
    )


def _floors(items: Sequence[Item], choices: Choices) -> list[Item]:
    grounds = ("walkable", "units", "rooms") if choices.open_rooms else ("walkable", "units")
    floors = [item for item in items if item.role in grounds and is_area(item.shape)]
    kinds = sorted({item.kind for item in items if is_area(item.shape)})
    require(
        len(floors) > 0,
        "No polygon is tagged indoor=area or indoor=corridor. Choose the floor with --walkable "
        f"TAG, or give --open-rooms. Its polygons have: {', '.join(kinds):.1500}."
        if kinds
        else "It holds no polygons, so it has no floor.",
    )
    return floors


def _called(item: Item) -> str:
    name = item.tags.get("id") or item.tags.get("@id") or item.tags.get("name")
    return f"the polygon {name!r:.60}" if name else "a polygon"


def _frame(
    outlines: Sequence[Shape], parsed: Parsed, choices: Choices, notes: Notes
) -> tuple[Frame, str]:
    in_degrees = all(map(looks_like_degrees, outlines))
    system = parsed.system or (LONGITUDE_LATITUDE if in_degrees and parsed.is_geojson else "")
    if choices.crs is not None:
        system = system_named(str(choices.crs))
    elif choices.unit and system:
        require(not in_degrees, "It is in longitude and latitude, so leave out --unit.")
        notes.repair(f"Read it in {choices.unit} as told, not in {system}.")
        system = ""
    if system:
        return frame_for(outlines, system), system
    require(not in_degrees, "The floor is tiny. For longitude and latitude, give --crs EPSG:4326.")
    return Frame(metres_per_unit=metres_per_unit(outlines, ("metres", 1.0), choices, notes)), ""


def _levels(
    items: list[Item], is_whole: bool, choices: Choices, notes: Notes
) -> tuple[list[Item], dict[str, float]]:
    """The features on their levels, and the elevation of each level that is to be read.

    Unless one is chosen, that is all levels if `is_whole`, or if they differ only in height.
    """
    numbers = by_ordinal(items)
    items = [item._replace(levels=[numbers.get(e, e) for e in item.levels]) for item in items]
    floors = _floors(items, choices)
    levels = in_order({level for item in floors for level in item.levels})
    heights = heights_of([item.feature for item in floors])
    elevations = {level: _ASSUMED_STOREY_M * k for k, level in enumerate(levels)}
    if not levels and len(heights) > 1:
        items, elevations = by_height(items, heights), {str(k): z for k, z in enumerate(heights)}
        notes.guess(f"Made a level of each height (z) at which a floor lies: {heights!s:.200}.")
    if choices.level in numbers:
        choices = dataclasses.replace(choices, level=numbers[choices.level])
    if (level := choices.pick_level(elevations)) is not None or not elevations:
        return items, {level or "": 0.0}
    require(
        is_whole or not levels,
        f"It has the levels {', '.join(levels):.300}. Choose one with --level (in a scenario, "
        'walkable = { file = "...", level = 0 }).',
    )
    if levels:
        order = "" if numbers else ", in an order that only its level.geojson can give"
        notes.guess(f"Stacked the levels {_ASSUMED_STOREY_M:g} m apart{order}.")
    return items, elevations


def _on_levels(
    items: Sequence[Item], wanted: Sequence[str], choices: Choices, notes: Notes
) -> dict[str, list[Item]]:
    """The features of each level that play a role. The rest are counted in the notes."""
    kept: dict[str, list[Item]] = {level: [] for level in wanted}
    unused, lost = Counter[str](), Counter[str]()
    has_one_level = len({level for item in _floors(items, choices) for level in item.levels}) < 2
    for item in items:
        # A door with no level opens the rooms that it is on. An entrance is on the ground.
        is_anywhere = item.role == "doors" or (has_one_level and item.role in ("exits", "crowds"))
        levels = item.levels or (wanted if is_anywhere else ["0"] * (item.role == "exits"))
        here = [level for level in wanted if level in levels or not level]
        if item.role is None and item.shape.geom_type == "Point":
            unused["points that are neither exits nor doors"] += 1
        elif not here and levels:
            unused[f"features on level {';'.join(levels):.60}"] += 1
        elif not here:
            (lost if item.role else unused)[f"features with {item.kind} that have no level"] += 1
        elif item.role in (None, "skip") and item.kind != "indoor=wall":
            unused[f"{item.shape.geom_type}s with {item.kind}"] += 1
        elif item.role is None:
            lost["walls that are lines, which --wall-width builds"] += 1
        elif item.role == "doors" and not (choices.open_rooms or choices.wall_width):
            unused["doors, as only --open-rooms opens the rooms behind them"] += 1
        elif item.role in ("skip", "stairs") or not (
            is_area(item.shape) or item.role in _NEED_NO_AREA
        ):
            (unused if item.role == "skip" else lost)[
                f"{item.shape.geom_type}s with {item.kind}"
            ] += 1
        else:
            for level in here:
                kept[level].append(item)
    for counts, note in ((unused, notes.pass_over), (lost, notes.leave_out)):
        for what, count in sorted(counts.items()):
            note(f"{what} ({count})")
    return kept


def _storey(
    level: str, elevation: float, by_role: _Roles, is_map: bool, choices: Choices, notes: Notes
) -> Storey:
    floor = _floor(by_role, is_map, choices, notes)
    crowds = areas_on(floor, _crowds(by_role["crowds"], notes), "crowd", notes)
    exits = exits_on(floor, [_mark(item) for item in by_role["exits"] + _ways_out(by_role)], notes)
    waypoints = areas_on(floor, [_mark(item) for item in by_role["waypoints"]], "waypoint", notes)
    paths = [path for item in by_role["journeys"] for path in lines_in(item.shape)]
    return Storey(level, floor, exits, crowds, elevation, waypoints, paths)


def _ways_out(by_role: _Roles) -> list[Item]:
    """The IMDF openings that lie on the outline of their level."""
    if not by_role["openings"]:
        return []
    units = [item.shape for role in ("walkable", "units", "obstacles") for item in by_role[role]]
    outline = filled(without_cracks(shapely.union_all(units), 2 * _DOOR_REACH_M)).boundary
    return [item for item in by_role["openings"] if outline.dwithin(item.shape.centroid, _WALL_M)]


def _floor(by_role: _Roles, is_map: bool, choices: Choices, notes: Notes) -> Shape:
    areas, units, rooms, solids = (
        [item.shape for item in by_role[role]]
        for role in ("walkable", "units", "rooms", "obstacles")
    )
    check_overlaps([*areas, *units, *rooms, *solids])
    is_plain = not any(item.tags.keys() & {"indoor", "level_id"} for item in by_role["walkable"])
    if is_plain and len(areas) > 1 and (inner := first_swallowed(areas)) is not None:
        notes.guess(
            f"Read the polygon at {place_of(inner)} as open floor, as it lies inside others. To "
            "make it a wall, give it as a hole, or kind=obstacle."
        )
    width = choices.wall_width or _WALL_M
    doors = [*by_role["doors"], *by_role["exits"], *by_role["openings"]]
    walled = units if by_role["openings"] else []
    if units and not walled:
        notes.guess(f"Built no walls between the units ({len(units)}), as no openings are mapped.")
    if choices.open_rooms:
        spots = shapely.GeometryCollection([door.shape for door in doors])
        walled = walled + [room for room in rooms if room.boundary.dwithin(spots, _DOOR_REACH_M)]
        rooms = [room for room in rooms if not room.boundary.dwithin(spots, _DOOR_REACH_M)]
        notes.repair(
            f"Opened the rooms that have doors ({len(walled)}), with walls {width:g} m thick."
        )
        if rooms:
            notes.pass_over(f"rooms with no door ({len(rooms)})")
    pieces = [*areas, *units, *walled]
    ground = shapely.union_all(pieces)
    if len(pieces) > 1 and (joined := without_cracks(ground, choices.gap)) is not ground:
        ground = joined
        notes.repair(f"Closed gaps of up to {choices.gap:g} m between pieces of floor.")
    lines = [*(shape for shape in solids if not is_area(shape)), *shapely.boundary(walled)]
    solid = shapely.union_all([*rooms, *filter(is_area, solids), _walls(lines, doors, width)])
    if is_map and rooms:
        # Rooms that share a wall are seldom mapped to the millimetre.
        solid = without_cracks(solid, choices.gap)
    return finished_floor(ground.difference(solid), notes)


def _walls(lines: Sequence[Shape], doors: Sequence[Item], width_m: float) -> Shape:
    """Walls along lines, with a doorway straight through them at each door."""
    chains = shapely.MultiLineString([chain for line in lines for chain in lines_in(line)])
    doorways = []
    for door in (each for each in doors if chains.dwithin(each.shape, _DOOR_REACH_M)):
        is_point = door.shape.geom_type == "Point"
        line = door_at(door.shape, door.width_m or USUAL_DOOR_M, chains) if is_point else door.shape
        doorways.append(line if is_area(line) else widened(line, width_m + 2 * _DOOR_REACH_M))
    return widened(chains, width_m).difference(shapely.union_all(doorways))


def _mark(item: Item) -> Mark:
    return Mark(item.shape, item.tags.get("name") or item.tags.get("ref", ""), None, item.width_m)


def _crowds(items: Sequence[Item], notes: Notes) -> list[Mark]:
    """A feature's count is for all of its polygons together."""
    parts = defaultdict(list)
    for item in items:
        # The polygons of one feature share its table of tags.
        parts[id(item.feature.tags)].append(item)
    crowds = []
    for first, *others in parts.values():
        shape = (
            shapely.union_all([item.shape for item in (first, *others)]) if others else first.shape
        )
        said = first.tags.get("count", "")
        count = name_and_count(said)[1]
        if said and count is None:
            notes.leave_out(
                f"the count {said!r:.60} at {place_of(shape)}, which is no whole number"
            )
        crowds.append(Mark(shape, _mark(first).name, count))
    return crowds
