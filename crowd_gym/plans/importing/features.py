"""Give each feature of a map its role and its levels, by its tags or by its height."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import shapely

from crowd_gym.plans.importing.choices import (
    Choices,
    level_name,
    storey_at,
    storey_elevations,
    usual_role,
)
from crowd_gym.plans.importing.shapes import is_area
from crowd_gym.plans.parsing import JUPEDSIM_ROLES, Feature, Parsed, Shape

_INDOOR_ROLES = {
    **dict.fromkeys(("area", "corridor"), "walkable"),
    **dict.fromkeys(("wall", "column"), "obstacles"),
    "room": "rooms",
}
_SQUARES = {"highway=pedestrian", "highway=footway", "place=square", "area:highway=pedestrian"}
_MAP_KEYS = ("indoor", "building", "highway", "railway", "amenity", "shop", "barrier", "landuse")
_KIND_KEYS = ("role", "kind", "type", "layer")
_OTHER_LEVEL_KEYS = ("floor", "storey", "story")
_IMDF_SOLIDS = {
    *("opentobelow", "shaft", "vegetation", "column", "structure"),
    *("brick", "concrete", "drywall", "glass", "wood"),
}
"""The categories of unit on which nobody walks: voids, and what walls are made of."""
_IMDF_OPEN = {
    *("walkway", "walkway.island", "lobby", "platform", "unenclosedarea"),
    *("ramp", "steps", "movingwalkway", "footbridge", "road", "parking"),
}
"""The categories of unit that have no walls of their own."""
_METRES_PER_WIDTH_UNIT = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_WIDTHS_M = (0.3, 50.0)
_MOST_LEVELS = 300


class Item(NamedTuple):
    """One polygon, line or point."""

    shape: Shape
    tags: dict[str, str]
    role: str | None
    levels: list[str]
    feature: Feature

    @property
    def kind(self) -> str:
        """The tag that best says what it is."""
        keys = (*_MAP_KEYS, "door", *_KIND_KEYS, "category")
        key = next((key for key in keys if key in self.tags), None)
        return f"{key}={self.tags[key]:.60}" if key else "no known tag"

    @property
    def width_m(self) -> float | None:
        """A door's width, from a tag such as 1.2, "90 cm" or 6'0"."""
        keys = (key for key in ("width", "door:width", "est_width") if key in self.tags)
        said = self.tags.get(next(keys, ""), "").lower().replace(",", ".")
        number, width = r"(\d{1,5}(?:\.\d+)?|\.\d+)", 0.0
        if metric := re.fullmatch(rf"{number} ?(m|cm|mm|ft|in|)", said):
            width = float(metric[1]) * _METRES_PER_WIDTH_UNIT[metric[2]]
        elif imperial := re.fullmatch(rf"(?:{number}')? ?(?:{number}\")?", said):
            width = float(imperial[1] or 0) * 0.3048 + float(imperial[2] or 0) * 0.0254
        return width if _WIDTHS_M[0] <= width <= _WIDTHS_M[1] else None


def needs_importing(parsed: Parsed) -> bool:
    """Whether tags or heights say that not every polygon is part of one floor."""
    tags = [tags_of(feature) for feature in parsed.features]
    has_levels = len({level for each in tags for level in _levels_of(each)}) > 1
    has_roles = any(
        _INDOOR_ROLES.get(each.get("indoor", "")) == "walkable"
        or each.get("role") in JUPEDSIM_ROLES[1:]
        for each in tags
    )
    return has_levels or has_roles or is_imdf(parsed) or len(heights_of(parsed.features)) > 1


def heights_of(features: Sequence[Feature]) -> list[float]:
    """The elevations of the storeys on which horizontal polygons lie."""
    return storey_elevations([each.elevation for each in features if each.is_horizontal])


def is_imdf(parsed: Parsed) -> bool:
    """Whether it is in the Indoor Mapping Data Format, whose features name a `level_id`."""
    return any("level_id" in feature.tags for feature in parsed.features)


def tags_of(feature: Feature) -> dict[str, str]:
    """Exporters put OpenStreetMap's tags among the properties, in `tags`, or in `other_tags`."""
    tags: dict[Any, Any] = dict(feature.tags)
    if isinstance(tags.get("tags"), Mapping):
        tags |= tags.pop("tags")
    if isinstance(tags.get("name"), Mapping):
        # IMDF gives a name in each language.
        tags["name"] = next(iter(tags["name"].values()), "")
    tags |= re.findall(r'"([^"]*)"=>"([^"]*)"', str(tags.pop("other_tags", ""))[:10_000])
    words = {
        str(key).lower(): ";".join(map(str, value)) if isinstance(value, list) else str(value)
        for key, value in tags.items()
        if value not in (None, "")
    }
    return {key: (v.lower() if key in _MAP_KEYS else v).strip() for key, v in words.items()}


def _levels_of(tags: Mapping[str, str]) -> list[str]:
    """The levels in "0", "0;1" or "-1-2", and those on which it repeats. IMDF has an id."""
    if "level_id" in tags:
        return [level_name(tags["level_id"])]
    # A `floor` with no number in it is more likely a material.
    numbered = (tags[key] for key in _OTHER_LEVEL_KEYS if re.search(r"\d", tags.get(key, "")))
    tag = f"{tags.get('level') or next(numbered, '')};{tags.get('repeat_on', '')}"
    levels: list[str] = []
    for part in filter(str.strip, tag.split(";")[:_MOST_LEVELS]):
        span = re.fullmatch(r"\s*(-?\d{1,2})\s*-\s*(-?\d{1,2})\s*", part)
        low, high = sorted(map(int, span.groups())) if span else (0, 0)
        levels += map(str, range(low, high + 1)) if span else [level_name(part)]
    return list(dict.fromkeys(levels))


def items_of(parsed: Parsed, choices: Choices) -> list[Item]:
    """All features, with the role that the user or their tags give them, if any."""
    tags = [tags_of(feature) for feature in parsed.features]
    pairs = [{f"{key}={value}" for key, value in each.items()} | each.keys() for each in tags]
    choices.check_names("tag", set().union(*pairs))
    is_indoors = any(each.get("indoor") in _INDOOR_ROLES for each in tags)
    is_map = is_indoors or any(key in each for each in tags for key in _MAP_KEYS)
    standard = "imdf" if is_imdf(parsed) else "indoor" if is_indoors else "map" if is_map else ""
    # Some exporters give closed ways as lines.
    has_no_areas = not any(
        is_area(shape) and (not is_indoors or each.get("indoor") in _INDOOR_ROLES)
        for shape, each in zip(parsed.shapes, tags, strict=True)
    )
    items = []
    for feature, own, words in zip(parsed.features, tags, pairs, strict=True):
        shape = feature.shape
        is_ring = shape.is_closed and shapely.get_num_coordinates(shape) > 3
        if has_no_areas and is_ring and own.get("indoor") != "wall" and "barrier" not in own:
            shape = shapely.Polygon(shape)
        roles = (usual_role(own.get(key, "")) for key in _KIND_KEYS if "indoor" not in own)
        role = choices.chosen_role(words) or next(filter(None, roles), None)
        role = role or _role(shape, own, words, standard, choices)
        items.append(Item(shape, own, role, _levels_of(own), feature))
    return items


def by_ordinal(items: Sequence[Item]) -> dict[str, str]:
    """The number of each IMDF level, by its id, if the levels are among the features."""
    return {
        level_name(item.tags["@id"]): level_name(item.tags["ordinal"])
        for item in items
        if "ordinal" in item.tags and "@id" in item.tags
    }


def by_height(items: Sequence[Item], elevations: Sequence[float]) -> list[Item]:
    """Put each feature on the level at its height."""
    return [
        item._replace(levels=[str(storey_at(item.feature.elevation, elevations))]) for item in items
    ]


def _role(
    shape: Shape, tags: dict[str, str], words: set[str], standard: str, choices: Choices
) -> str | None:
    if standard == "imdf":
        return _imdf_role(shape, tags)
    if not is_area(shape):
        if tags.get("indoor") == "wall":
            return "obstacles" if choices.wall_width else None
        if any(tags.get(key, "no") not in ("no", "entrance") for key in ("entrance", "exit")):
            return "exits"
        return "doors" if "door" in tags or tags.get("indoor") == "door" else None
    if standard == "indoor":
        return _INDOOR_ROLES.get(tags.get("indoor", ""))
    if standard == "map":
        is_building = tags.get("building", "no") not in ("no", "roof")
        return "walkable" if words & _SQUARES else "obstacles" if is_building else None
    return "walkable" if not choices.walkable and tags.get("role") != "other" else None


def _imdf_role(shape: Shape, tags: dict[str, str]) -> str | None:
    is_line = shape.geom_type == "LineString"
    kind = tags.get("feature_type", "opening" if is_line else "unit" if is_area(shape) else "")
    category = tags.get("category", "").lower()
    if "level_id" not in tags or kind not in ("unit", "opening", "fixture", "kiosk"):
        return None
    if kind == "opening":
        return "openings"
    if kind != "unit" or category in _IMDF_SOLIDS:
        return "obstacles"
    return "walkable" if category in _IMDF_OPEN else "units"
