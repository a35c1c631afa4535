"""Read GeoJSON or WKT as a floor: by OpenStreetMap's indoor tags, or else as plain polygons."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import shapely

from crowd_gym.limits import MAX_DRAWING_CORNERS, MAX_DRAWING_SHAPES, MAX_WALKERS, check_limit
from crowd_gym.plans.coordinates import (
    LONGITUDE_LATITUDE,
    Frame,
    frame_for,
    looks_like_degrees,
    system_named,
)
from crowd_gym.plans.importing.choices import Choices, in_order, level_name, usual_role
from crowd_gym.plans.importing.imported import (
    Imported,
    Mark,
    Notes,
    Storey,
    check_overlaps,
    finished_floor,
    mended,
    on_the_floor,
    place_of,
    with_names,
    without_idle_exits,
)
from crowd_gym.plans.importing.units import metres_per_unit
from crowd_gym.plans.joining import first_swallowed, without_cracks
from crowd_gym.plans.parsing import Feature, Parsed, Shape
from crowd_gym.settings import require

_INDOOR_ROLES = {
    **dict.fromkeys(("area", "corridor"), "walkable"),
    **dict.fromkeys(("wall", "column"), "obstacles"),
    "room": "rooms",
}
_SQUARES = {"highway=pedestrian", "highway=footway", "place=square", "area:highway=pedestrian"}
_MAP_KEYS = ("indoor", "building", "highway", "railway", "amenity", "shop", "barrier", "landuse")
_KIND_KEYS = ("role", "kind", "type", "layer")
_WALL_M, _DOOR_M, _DOOR_REACH_M = 0.1, 0.9, 0.3
_MOST_LEVELS = 300


class _Item(NamedTuple):
    shape: Shape
    tags: dict[str, str]
    role: str | None
    levels: list[str]

    @property
    def kind(self) -> str:
        """The tag that best says what it is."""
        key = next((key for key in (*_MAP_KEYS, "door", *_KIND_KEYS) if key in self.tags), None)
        return f"{key}={self.tags[key]:.60}" if key else "no known tag"


def is_indoor_map(parsed: Parsed) -> bool:
    """Whether indoor tags say which features are floor."""
    return any(
        _INDOOR_ROLES.get(_tags(each).get("indoor", "")) == "walkable" for each in parsed.features
    )


def from_features(parsed: Parsed, choices: Choices, frame: Frame | None = None) -> Imported:
    """Import one level. It is converted by `frame`, if another map has settled that."""
    check_limit("the number of shapes", len(parsed.features), MAX_DRAWING_SHAPES)
    corners = shapely.get_num_coordinates(parsed.shapes).sum()
    check_limit("the number of corners", corners, MAX_DRAWING_CORNERS)
    notes, items = Notes(), _items(parsed, choices)
    grounds = ("walkable", "rooms") if choices.open_rooms else ("walkable",)
    floors = [item for item in items if item.role in grounds and _is_area(item.shape)]
    kinds = sorted({item.kind for item in items if _is_area(item.shape)})
    require(
        len(floors) > 0,
        "No polygon is tagged indoor=area or indoor=corridor. Choose the floor with --walkable "
        f"TAG, or give --open-rooms. Its polygons have: {', '.join(kinds):.1500}."
        if kinds
        else "It holds no polygons, so it has no floor.",
    )
    levels = {level for item in floors for level in item.levels}
    level = choices.pick_level(levels)
    require(
        level is not None or not levels,
        f"It has the levels {', '.join(in_order(levels)):.300}. Choose one with --level (in a "
        'scenario, walkable = { file = "...", level = 0 }).',
    )
    # Every level takes its frame from all of them, so that they line up.
    outlines = [item.shape for item in floors]
    own, system = _frame(outlines, parsed, choices, notes)
    frame = frame if frame and frame.declared and system else own
    if frame.describe():
        notes.repairs.append(f"The coordinates were {frame.describe()}.")
    by_role: dict[str, list[_Item]] = defaultdict(list)
    for item in _on_level(items, level, choices, notes):
        shape = frame.to_metres(item.shape, system)
        shape = mended(shape, _called(item), notes) if _is_area(shape) else shape
        by_role[str(item.role)] += [] if shape.is_empty else [item._replace(shape=shape)]
    floor = _floor(by_role, bool(system), choices, notes)
    exits, crowds = (
        on_the_floor([_mark(item) for item in by_role[f"{kind}s"]], kind, floor, notes)
        for kind in ("exit", "crowd")
    )
    storeys = with_names([without_idle_exits(Storey(level or "", floor, exits, crowds), notes)])
    return Imported(storeys, notes, (), frame, shapely.GeometryCollection(outlines).envelope)


def _is_area(shape: Shape) -> bool:
    return bool(shapely.get_dimensions(shape) == 2)


def _called(item: _Item) -> str:
    name = item.tags.get("id") or item.tags.get("@id") or item.tags.get("name")
    return f"the polygon {name!r:.60}" if name else "a polygon"


def _tags(feature: Feature) -> dict[str, str]:
    """Exporters put OpenStreetMap's tags among the properties, in `tags`, or in `other_tags`."""
    tags: dict[Any, Any] = dict(feature.tags)
    if isinstance(tags.get("tags"), Mapping):
        tags |= tags.pop("tags")
    tags |= re.findall(r'"([^"]*)"=>"([^"]*)"', str(tags.pop("other_tags", ""))[:10_000])
    words = {
        str(key).lower(): ";".join(map(str, value)) if isinstance(value, list) else str(value)
        for key, value in tags.items()
        if value not in (None, "")
    }
    return {key: (v.lower() if key in _MAP_KEYS else v).strip() for key, v in words.items()}


def _levels(tag: str) -> list[str]:
    """The levels in "0", "0;1" or "-1-2"."""
    levels: list[str] = []
    for part in filter(str.strip, tag.split(";")[:_MOST_LEVELS]):
        span = re.fullmatch(r"\s*(-?\d{1,2})\s*-\s*(-?\d{1,2})\s*", part)
        low, high = sorted(map(int, span.groups())) if span else (0, 0)
        levels += map(str, range(low, high + 1)) if span else [level_name(part)]
    return levels


def _items(parsed: Parsed, choices: Choices) -> list[_Item]:
    tags = [_tags(feature) for feature in parsed.features]
    pairs = [{f"{key}={value}" for key, value in each.items()} | each.keys() for each in tags]
    choices.check_names("tag", set().union(*pairs))
    is_indoors = any(each.get("indoor") in _INDOOR_ROLES for each in tags)
    is_map = is_indoors or any(key in each for each in tags for key in _MAP_KEYS)
    # Some exporters give closed ways as lines.
    has_no_areas = not any(
        _is_area(shape) and (not is_indoors or each.get("indoor") in _INDOOR_ROLES)
        for shape, each in zip(parsed.shapes, tags, strict=True)
    )
    items = []
    for shape, own, words in zip(parsed.shapes, tags, pairs, strict=True):
        if has_no_areas and shape.is_closed and shapely.get_num_coordinates(shape) > 3:
            shape = shapely.Polygon(shape)
        roles = (usual_role(own.get(key, "")) for key in _KIND_KEYS if "indoor" not in own)
        role = choices.chosen_role(words) or next(filter(None, roles), None)
        if role is None and not _is_area(shape):
            is_exit = any(
                own.get(key, "no") not in ("no", "entrance") for key in ("entrance", "exit")
            )
            is_door = own.get("door", "") != "" or own.get("indoor") == "door"
            role = "exits" if is_exit else "doors" if is_door else None
            role = "obstacles" if own.get("indoor") == "wall" and choices.wall_width else role
        elif role is None and is_indoors:
            role = _INDOOR_ROLES.get(own.get("indoor", ""))
        elif role is None and is_map:
            is_building = own.get("building", "no") not in ("no", "roof")
            role = "walkable" if words & _SQUARES else "obstacles" if is_building else None
        elif role is None and not choices.walkable and own.get("role") != "other":
            role = "walkable"
        items.append(_Item(shape, own, role, _levels(own.get("level", ""))))
    return items


def _frame(
    outlines: Sequence[Shape], parsed: Parsed, choices: Choices, notes: Notes
) -> tuple[Frame, str]:
    in_degrees = all(map(looks_like_degrees, outlines))
    system = parsed.system or (LONGITUDE_LATITUDE if in_degrees and parsed.is_geojson else "")
    if choices.crs is not None:
        system = system_named(str(choices.crs))
    elif choices.unit and system:
        require(not in_degrees, "It is in longitude and latitude, so leave out --unit.")
        notes.repairs.append(f"Read it in {choices.unit} as told, not in {system}.")
        system = ""
    if system:
        return frame_for(outlines, system), system
    require(not in_degrees, "The floor is tiny. For longitude and latitude, give --crs EPSG:4326.")
    return Frame(metres_per_unit=metres_per_unit(outlines, ("metres", 1.0), choices, notes)), ""


def _on_level(items: list[_Item], level: str | None, choices: Choices, notes: Notes) -> list[_Item]:
    kept, unused = [], Counter[str]()
    for item in items:
        # An entrance with no level is at the ground's.
        levels = item.levels or (["0"] if item.role == "exits" else [])
        is_wall = item.role == "obstacles" and not _is_area(item.shape)
        if item.role is None and item.shape.geom_type == "Point":
            unused["points that are neither exits nor doors"] += 1
        elif level is not None and level not in levels:
            if not levels or level in _levels(item.tags.get("repeat_on", "")):
                why = "that only repeat here" if levels else "that have no level"
                unused[f"features with {item.kind} {why}"] += 1
            else:
                unused[f"features on level {';'.join(levels):.60}"] += 1
        elif item.role in (None, "skip", "stairs") or not (
            _is_area(item.shape) or is_wall or item.role in ("exits", "doors")
        ):
            unused[f"{item.shape.geom_type}s with {item.kind}"] += 1
        else:
            kept.append(item)
    notes.left_out += [f"{what} ({count})" for what, count in sorted(unused.items())]
    if unused["LineStrings with indoor=wall"]:
        notes.doubt(notes.repairs, "Walls that are lines stop nobody. --wall-width builds them.")
    if not choices.open_rooms and any(item.role == "doors" for item in kept):
        notes.left_out.append("doors: --open-rooms opens the rooms behind them")
    return kept


def _floor(
    by_role: Mapping[str, list[_Item]], is_map: bool, choices: Choices, notes: Notes
) -> Shape:
    areas, rooms, solids = (
        [item.shape for item in by_role[role]] for role in ("walkable", "rooms", "obstacles")
    )
    check_overlaps([*areas, *rooms, *solids])
    is_plain = len(areas) > 1 and not any(item.tags.get("indoor") for item in by_role["walkable"])
    if is_plain and (inner := first_swallowed(areas)) is not None:
        note = f"Read the polygon at {place_of(inner)} as open floor, as it lies inside others."
        notes.doubt(
            notes.repairs, f"{note} To make it a wall, give it as a hole, or kind=obstacle."
        )
    width = choices.wall_width or _WALL_M
    doors = [*by_role["doors"], *by_role["exits"]]
    doorways = shapely.union_all([each.shape.buffer(_door_width(each) / 2, 4) for each in doors])
    walls = [shape for shape in solids if not _is_area(shape)]
    if choices.open_rooms:
        spots = shapely.GeometryCollection([door.shape for door in doors])
        has_door = [room.boundary.dwithin(spots, _DOOR_REACH_M) for room in rooms]
        opened = [room for room, is_open in zip(rooms, has_door, strict=True) if is_open]
        rooms = [room for room, is_open in zip(rooms, has_door, strict=True) if not is_open]
        areas, walls = areas + opened, walls + [room.boundary for room in opened]
        notes.repairs.append(
            f"Opened the rooms that have doors ({len(opened)}), with walls {width:g} m thick."
        )
        notes.left_out += [f"rooms with no door ({len(rooms)})"] * bool(rooms)
    built = shapely.union_all(walls).buffer(width / 2, cap_style="flat", join_style="mitre")
    ground = shapely.union_all(areas)
    if len(areas) > 1 and (joined := without_cracks(ground, choices.gap)) is not ground:
        ground = joined
        notes.repairs.append(f"Closed gaps of up to {choices.gap:g} m between pieces of floor.")
    solid = shapely.union_all([*rooms, *filter(_is_area, solids), built.difference(doorways)])
    if is_map and rooms:
        # Rooms that share a wall are seldom mapped to the millimetre.
        solid = without_cracks(solid, choices.gap)
    return finished_floor(ground.difference(solid), notes)


def _door_width(door: _Item) -> float:
    """How wide a point's opening is, in metres. A line spans its own."""
    if door.shape.geom_type != "Point":
        return 3 * _WALL_M
    said = re.fullmatch(r"(\d(?:[.,]\d+)?) ?m?", door.tags.get("width", ""))
    return float(said[1].replace(",", ".")) if said else _DOOR_M


def _mark(item: _Item) -> Mark:
    said = re.fullmatch(r"(\d{1,9})(?:\.0)?", item.tags.get("count", ""))
    count = int(said[1]) if said and 0 < int(said[1]) <= MAX_WALKERS else None
    return Mark(item.shape, item.tags.get("name") or item.tags.get("ref", ""), count)
