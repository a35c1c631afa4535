"""Sort a drawing's curves into storeys, by their layers' names or else by their heights."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.plans.importing.choices import in_order, level_name, storey_at, storey_elevations
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.imported import Flight, Notes, Storey
from crowd_gym.plans.importing.shapes import place_of

_LEVEL = re.compile(r"(?:level|floor|store?y)[ _]?(-?\d{1,5}(?:\.\d+)?)", re.IGNORECASE)
_SAME_HEIGHT_M = 0.05
_STEP_M = 0.25


class Sheet(NamedTuple):
    """The curves of one storey."""

    elevation: float
    curves: list[Curve]


def level_of(layer: str) -> str:
    """The level in a layer's name, such as "2" in "level2-walls", or nothing."""
    return level_name(found[1]) if (found := _LEVEL.search(layer)) else ""


def sheets_of(
    curves: Sequence[Curve], roles: Mapping[str, str], ground: str, notes: Notes
) -> dict[str, Sheet]:
    """Each level's curves, from the lowest. The layers with the role `ground` make the levels."""
    base = [curve for curve in curves if roles[curve.layer] == ground and not curve.text]
    is_named = any(level_of(curve.layer) for curve in base)
    elevations = _named_levels(base) if is_named else _levels_by_height(base, ground, notes)
    sheets = {level: Sheet(elevation, []) for level, elevation in elevations.items()}
    by_layer: dict[str, list[Curve]] = defaultdict(list)
    for curve in curves:
        by_layer[curve.layer].append(curve)
    for layer, own in by_layer.items():
        level = level_of(layer)
        if level in sheets or (len(sheets) == 1 and not is_named and _names_one_level(by_layer)):
            sheets.get(level, next(iter(sheets.values()))).curves.extend(own)
        elif level:
            notes.leave_out(f"the layer {layer!r}, as no floor is drawn on level {level}")
        else:
            _share_out(own, roles[layer], sheets, is_named, notes)
    for level, sheet in sheets.items():
        heights = [_height(c) for c in sheet.curves if roles[c.layer] == "walkable" and not c.text]
        if heights and np.ptp(heights) > _STEP_M:
            where = f" of level {level}" if level else ""
            notes.guess(
                f"Flattened the floor{where}, whose heights differ by {np.ptp(heights):.3g} m."
            )
    return sheets


def _height(curve: Curve) -> float:
    return float(curve.points[:, 2].min())


def _names_one_level(layers: Mapping[str, object]) -> bool:
    return len({level_of(layer) for layer in layers} - {""}) < 2


def _named_levels(base: Sequence[Curve]) -> dict[str, float]:
    heights = defaultdict(list)
    for curve in base:
        heights[level_of(curve.layer)].append(curve.points[:, 2])
    levels = in_order(heights.keys() - {""})
    return {each: round(float(np.median(np.concatenate(heights[each]))), 3) for each in levels}


def _levels_by_height(base: Sequence[Curve], role: str, notes: Notes) -> dict[str, float]:
    flat = [curve for curve in base if np.ptp(curve.points[:, 2]) < _STEP_M] or base[:1]
    elevations = storey_elevations([round(_height(curve), 3) for curve in flat])
    if role == "obstacles":
        # A few lines at a stray height are common among walls, and enclose no storey.
        storeys = [storey_at(_height(curve), elevations) for curve in flat]
        lengths = np.bincount(storeys, [curve.line.length for curve in flat], len(elevations))
        elevations = np.array(elevations)[lengths >= lengths.max() / 4].tolist()
    if len(elevations) == 1:
        return {"": elevations[0]}
    listed = ", ".join(f"{each:g}" for each in elevations)
    notes.guess(f"Made a level of each height at which a floor is drawn: {listed:.200} m.")
    return {str(number): elevation for number, elevation in enumerate(elevations)}


def _share_out(
    curves: Sequence[Curve], role: str, sheets: Mapping[str, Sheet], is_named: bool, notes: Notes
) -> None:
    """A layer that names no level belongs to the floor at its height."""
    lowest = next(iter(sheets))
    # Of floors at one height, the last is found: make that level 0, or else the lowest.
    rising = sorted(sheets, key=lambda each: (sheets[each].elevation, each == "0", each == lowest))
    elevations = [sheets[level].elevation for level in rising]
    levels = [rising[storey_at(_height(curve), elevations)] for curve in curves]
    called = f"the layer {curves[0].layer!r}, which names no level,"
    if is_named and role in ("walkable", "obstacles") and len(set(levels)) == 1:
        for sheet in sheets.values():
            sheet.curves.extend(curves)
        if len(sheets) > 1:
            notes.repair(f"Put {called} on every floor.")
        return
    for level, curve in zip(levels, curves, strict=True):
        sheets[level].curves.append(curve)
    if is_named and len(sheets) > 1:
        notes.guess(f"Put the {role} of {called} on level {', '.join(in_order(set(levels)))}.")


def flights_of(curves: Sequence[Curve], storeys: Sequence[Storey], notes: Notes) -> list[Flight]:
    """A flight is a sloping face of four corners, two at each floor's elevation."""

    def level_at(end: Floats) -> str | None:
        there = [
            each for each in storeys if (abs(end[:, 2] - each.elevation) < _SAME_HEIGHT_M).all()
        ]
        line = shapely.LineString(end[:, :2])
        return min(there, key=lambda each: each.floor.distance(line)).level if there else None

    flights: list[Flight] = []
    others: dict[str, int] = defaultdict(int)
    for curve in curves:
        corners = np.unique(curve.points, axis=0)
        corners = corners[np.argsort(corners[:, 2], kind="stable")]
        lower, upper = (
            map(level_at, (corners[:2], corners[2:])) if len(corners) == 4 else (None,) * 2
        )
        if lower is None or upper is None or lower == upper:
            others[curve.layer] += 1
            continue
        foot, head = (shapely.LineString(end[:, :2].round(4)) for end in (corners[:2], corners[2:]))
        outline = foot.union(head)
        if any(
            (each.lower, each.upper) == (lower, upper)
            and outline.hausdorff_distance(each.foot.union(each.head)) < _SAME_HEIGHT_M
            for each in flights
        ):
            notes.repair(f"Kept one of the flights at {place_of(foot)}, which is drawn twice.")
            continue
        name = _LEVEL.sub("", curve.layer).strip(" -_")
        number = 1 + sum(each.name.rpartition(" ")[0] == name for each in flights)
        flights.append(Flight(f"{name} {number}", lower, upper, foot, head))
    for layer, count in others.items():
        notes.leave_out(f"shapes on {layer!r} that don't slope between floors ({count})")
    return flights
