"""Read a drawing's layers as floors, obstacles, exits, crowds and stairs."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.errors import SettingError
from crowd_gym.limits import MAX_PLAN_EDGES, MAX_WALKERS, check_limit
from crowd_gym.plans.importing.choices import Choices, in_order, level_name, usual_role
from crowd_gym.plans.importing.dxf import Curve, Drawing
from crowd_gym.plans.importing.imported import (
    Flight,
    Imported,
    Mark,
    Notes,
    Storey,
    check_overlaps,
    finished_floor,
    mended,
    on_the_floor,
    place_of,
    polygons_in,
    with_names,
    without_idle_exits,
)
from crowd_gym.plans.importing.outlines import describe_open, enclosed, nested
from crowd_gym.plans.importing.units import metres_per_unit
from crowd_gym.plans.joining import first_swallowed, without_cracks
from crowd_gym.plans.parsing import Shape, simple_parts
from crowd_gym.settings import require

_LEVEL = re.compile(r"level[ _]?(-?\d{1,5}(?:\.\d+)?)", re.IGNORECASE)
_ARC_TOLERANCE_M = 0.002
_SAME_HEIGHT_M = 0.05
_SHORTEST_WALL_M = 1.0


def from_drawing(drawing: Drawing, choices: Choices) -> Imported:
    """Import the chosen level, or the whole building."""
    require(choices.crs is None, "A drawing has a unit, not a crs.")
    choices.check_names("layer", drawing.layers)
    notes = Notes()
    roles = _roles(drawing, choices, notes)
    levels = {_level_of(layer) for layer in roles if roles[layer] == "walkable"} - {""}
    level = choices.pick_level(levels)
    wanted = [level] if level else in_order(levels) or [""]
    roles = {
        layer: role
        for layer, role in roles.items()
        if _level_of(layer) in ("", *wanted) and (role != "stairs" or len(wanted) > 1)
    }
    curves = drawing.curves(roles.__contains__)
    _note_left_out(drawing, roles, notes)
    outlines = [_shape(c.points) for c in curves if roles[c.layer] == "walkable" and not c.text]
    if not outlines:
        raise SettingError(f"Nothing is drawn on its floor's layers. {_how_to_choose(drawing)}")
    scale = metres_per_unit(outlines, drawing.unit, choices, notes)
    by_layer: dict[str, list[Curve]] = defaultdict(list)
    for curve in curves:
        holes = tuple(hole * scale for hole in curve.holes)
        scaled = curve._replace(points=curve.points * scale, width=curve.width * scale, holes=holes)
        by_layer[curve.layer].append(scaled)

    def layers(role: str, level: str | None) -> dict[str, list[Curve]]:
        mine = (each for each in by_layer if level is None or _level_of(each) in ("", level))
        return {layer: by_layer[layer] for layer in mine if roles[layer] == role}

    storeys = []
    for level in wanted:
        floor = _floor(layers("walkable", level), layers("obstacles", level), choices, notes)
        exits, crowds = (
            on_the_floor(
                _marks(layers(f"{kind}s", level), kind, choices, notes), kind, floor, notes
            )
            for kind in ("exit", "crowd")
        )
        drawn = [curve.points for each in layers("walkable", level).values() for curve in each]
        elevation = round(float(np.median(np.concatenate(drawn)[:, 2])), 3)
        storeys.append(Storey(level, floor, exits, crowds, elevation))
    if len(storeys) == 1:
        storeys = [without_idle_exits(storeys[0], notes)]
    stairs = [curve for each in layers("stairs", None).values() for curve in each]
    return Imported(with_names(storeys), notes, _flights(stairs, storeys, notes))


def _roles(drawing: Drawing, choices: Choices, notes: Notes) -> dict[str, str]:
    roles = {
        layer: choices.chosen_role([layer])
        or (None if drawing.hidden(layer) else usual_role(layer))
        for layer in drawing.layers
    }
    if "walkable" not in roles.values():
        free = [layer for layer in roles if roles[layer] is None and not drawing.hidden(layer)]
        free = [layer for layer in free if layer.lower() != "defpoints"]
        require(
            len(free) == 1 and not any(usual_role(layer) == "walkable" for layer in roles),
            f"No layer that is shown has 'walkablearea' in its name. {_how_to_choose(drawing)}",
        )
        roles[free[0]] = "walkable"
        notes.doubt(notes.repairs, f"Took the only other layer, {free[0]!r}, for the floor.")
    return {layer: role for layer, role in roles.items() if role not in (None, "skip")}


def _how_to_choose(drawing: Drawing) -> str:
    layers = [f"{layer} {drawing.hidden(layer)}".strip() for layer in sorted(drawing.layers)]
    has = f"It has: {', '.join(layers):.1500}." if layers else "Its model space is empty."
    return f"Choose layers with --walkable and --obstacles. {has}"


def _level_of(layer: str) -> str:
    return level_name(found[1]) if (found := _LEVEL.search(layer)) else ""


def _note_left_out(drawing: Drawing, roles: dict[str, str], notes: Notes) -> None:
    for layer, count in sorted(drawing.layers.items()):
        if layer not in roles:
            hidden = f", {drawing.hidden(layer)}" if drawing.hidden(layer) else ""
            notes.left_out.append(f"the layer {layer!r} (entities: {count}{hidden})")
    for (layer, kind), count in drawing.unread.items():
        note = f"{kind} on the layer {layer!r} ({count}), which can't be read as an outline"
        if kind in ("POINT", "DIMENSION", "LEADER", "MULTILEADER", "ATTDEF"):
            notes.left_out.append(note)
        else:
            notes.doubt(notes.left_out, note)


def _shape(points: Floats) -> Shape:
    flat = points[:, :2]
    is_closed = len(flat) > 3 and (flat[0] == flat[-1]).all()
    return shapely.Polygon(flat) if is_closed else shapely.LineString(flat[[0, *range(len(flat))]])


def _areas(
    layer: str, curves: Sequence[Curve], choices: Choices, notes: Notes, *, walls: bool = False
) -> tuple[list[Shape], Shape]:
    """A layer's closed shapes, and its lines that close nothing."""
    areas, lines = [], []
    for curve in (each for each in curves if not each.text):
        loops = [_shape(points) for points in (curve.points, *curve.holes)]
        if curve.is_round:
            loops = list(shapely.simplify(loops, _ARC_TOLERANCE_M))
        closed = [
            mended(loop, f"a shape on the layer {layer!r}", notes)
            for loop in loops
            if loop.geom_type == "Polygon"
        ]
        if closed:
            areas.append(nested(closed) if len(closed) > 1 else closed[0])
        elif walls and curve.width > 0:
            areas.append(_wall(loops[0], curve.width))
        elif loops[0].length > 0:
            lines.append(loops[0])
    joined, rest = enclosed(lines, choices.gap, f"the layer {layer!r}", notes)
    areas = [area for area in (*areas, *polygons_in(joined)) if not area.is_empty]
    check_overlaps(areas)
    return areas, rest


def _wall(line: Shape, width: float) -> Shape:
    return line.buffer(width / 2, cap_style="flat", join_style="mitre")


def _note_open(layer: str, rest: Shape, advice: str, notes: Notes) -> None:
    if rest.length > 0:
        note = describe_open(rest, f" on the layer {layer!r}")
        if rest.length < _SHORTEST_WALL_M:
            notes.left_out.append(note)
        else:
            notes.doubt(notes.left_out, f"{note}. {advice}")


def _floor(
    walkable: dict[str, list[Curve]], solid: dict[str, list[Curve]], choices: Choices, notes: Notes
) -> Shape:
    pieces, unclosed = [], []
    for layer, curves in walkable.items():
        areas, rest = _areas(layer, curves, choices, notes)
        _note_open(layer, rest, "A larger --gap may close them.", notes)
        unclosed += simple_parts(rest)
        if len(areas) > 1 and usual_role(layer) != "walkable":
            areas = [nested(areas)]
        elif len(areas) > 1 and (inner := first_swallowed(areas)) is not None:
            note = f"Read the outline at {place_of(inner)} as open floor, as it lies inside others."
            notes.doubt(
                notes.repairs, f"{note} To make it a wall, move it to the obstacles' layer."
            )
        pieces += areas
    ground, rest = shapely.union_all(pieces), shapely.MultiLineString(unclosed)
    widest = max((line.convex_hull.area for line in unclosed), default=0)
    if ground.is_empty or widest > ground.area or rest.length > 5 * ground.length:
        found = f"It has {describe_open(rest)}. " if unclosed else ""
        raise SettingError(f"The floor's outline is not closed. {found}Close it, or raise --gap.")
    if len(pieces) > 1 and (joined := without_cracks(ground, choices.gap)) is not ground:
        ground = joined
        notes.repairs.append(f"Closed gaps of up to {choices.gap:g} m between pieces of floor.")
    obstacles = []
    for layer, curves in solid.items():
        areas, rest = _areas(layer, curves, choices, notes, walls=True)
        if choices.wall_width:
            areas.append(_wall(rest, choices.wall_width))
        else:
            _note_open(layer, rest, "--wall-width makes walls of them.", notes)
        if len(areas) > 1 and any(area.covers(ground) for area in areas):
            areas = [nested(areas)]
            notes.repairs.append(
                f"Read outlines within outlines on {layer!r} as a wall's two faces."
            )
        obstacles += areas
    within = np.array(obstacles)[shapely.intersects(obstacles, ground)] if obstacles else []
    # Joining takes long, and seldom saves most of the corners.
    corners = shapely.get_num_coordinates(within).sum() if len(within) else 0
    check_limit("the number of the obstacles' corners", corners, 5 * MAX_PLAN_EDGES)
    return finished_floor(ground.difference(shapely.union_all(within)), notes)


def _marks(layers: dict[str, list[Curve]], kind: str, choices: Choices, notes: Notes) -> list[Mark]:
    """Exits or crowds. A text within one gives its name, and a crowd's last number its count."""
    marks = []
    for layer, curves in layers.items():
        shapes, rest = _areas(layer, curves, choices, notes)
        if kind == "exit":
            shapes += [line for line in simple_parts(rest) if line.length > 0.4]
            rest = shapely.MultiLineString([e for e in simple_parts(rest) if e.length <= 0.4])
        _note_open(layer, rest, "A larger --gap may close them.", notes)
        labels = [
            (shapely.Point(curve.points[0, :2]), curve.text) for curve in curves if curve.text
        ]
        for shape in {each.normalize().wkb: each for each in shapes}.values():
            text = next((text for spot, text in labels if shape.covers(spot)), "")
            counted = kind == "crowd" and re.fullmatch(r"(?:(.*):)?\s*(\d{1,9})", text)
            if counted and 0 < int(counted[2]) <= MAX_WALKERS:
                marks.append(Mark(shape, counted[1] or "", int(counted[2])))
            else:
                marks.append(Mark(shape, text))
    return marks


def _flights(curves: Sequence[Curve], storeys: Sequence[Storey], notes: Notes) -> list[Flight]:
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
        name = _LEVEL.sub("", curve.layer).strip(" -_")
        number = 1 + sum(each.name.rpartition(" ")[0] == name for each in flights)
        flights.append(Flight(f"{name} {number}", lower, upper, foot, head))
    for layer, count in others.items():
        notes.left_out.append(f"shapes on {layer!r} that don't slope between floors ({count})")
    return flights
