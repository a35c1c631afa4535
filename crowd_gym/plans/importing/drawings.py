"""Read a drawing's layers as floors, obstacles, exits, crowds, journeys and stairs."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence

import shapely

from crowd_gym.errors import SettingError
from crowd_gym.plans.importing.choices import Choices, usual_role
from crowd_gym.plans.importing.dxf import Drawing
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.imported import Imported, Mark, Notes, Storey
from crowd_gym.plans.importing.journeys import connected
from crowd_gym.plans.importing.layers import architects_role, no_floor, note_unused, roles_of
from crowd_gym.plans.importing.lines import describe_open
from crowd_gym.plans.importing.marks import Label, areas_on, exits_on, labelled
from crowd_gym.plans.importing.outlines import (
    Layers,
    apart_from,
    drawn_on,
    outlined_ground,
    without_obstacles,
)
from crowd_gym.plans.importing.rooms import NoRoomError, floor_between
from crowd_gym.plans.importing.shapes import is_area, is_thin, places_of
from crowd_gym.plans.importing.storeys import Sheet, flights_of, sheets_of
from crowd_gym.plans.importing.thresholds import REACH_M, Symbol, doors_along, symbols_of
from crowd_gym.plans.importing.units import metres_per_unit
from crowd_gym.plans.parsing import Shape
from crowd_gym.settings import require

_NARROWEST_FLOOR_M = 0.6


def from_drawing(drawing: Drawing, choices: Choices) -> Imported:
    """Import the chosen level, or the whole building."""
    require(choices.crs is None, "A drawing has a unit, not a crs.")
    choices.check_names("layer", drawing.layers)
    notes = Notes()
    roles = roles_of(drawing, choices, notes)
    skipped = [layer for layer in roles if roles[layer] == "skip"]
    curves = drawing.curves(roles.keys() - skipped, skipped)
    note_unused(drawing, roles, notes)
    ground = "walkable" if "walkable" in roles.values() else "obstacles"
    outlines = [curve.shape for curve in curves if roles[curve.layer] == ground and not curve.text]
    if not outlines:
        raise no_floor(drawing, "Nothing is drawn on its floor's layers.")
    scale = metres_per_unit(outlines, drawing.unit, choices, notes)
    curves = [curve.in_metres(scale) for curve in curves]
    stairs = _by_role(curves, roles)["stairs"]
    sheets = sheets_of([c for c in curves if roles[c.layer] != "stairs"], roles, ground, notes)
    if level := choices.pick_level(sheets.keys() - {""}):
        for other in sorted(sheets.keys() - {level}):
            notes.pass_over(f"level {other}")
        sheets = {level: sheets[level]}
    try:
        storeys = [_storey(name, sheet, roles, choices, notes) for name, sheet in sheets.items()]
    except NoRoomError as error:
        raise no_floor(drawing, str(error)) from None
    if len(storeys) == 1 and stairs:
        notes.pass_over(f"the stairs, as there is one floor (layers: {len(stairs)})")
    flights = flights_of(_all(stairs), storeys, notes) if len(storeys) > 1 else []
    storeys, routes = connected(storeys, notes)
    return Imported(storeys, notes, flights, routes=routes)


def _storey(
    level: str, sheet: Sheet, roles: Mapping[str, str], choices: Choices, notes: Notes
) -> Storey:
    by_role = _by_role(sheet.curves, roles)
    crowds = _areas(by_role["crowds"], "crowd", choices.gap, notes)
    symbols = [each for curves in by_role["exits"].values() for each in symbols_of(curves)]
    if (ground := _ground(by_role["walkable"], choices, notes)) is None:
        walls = _all(by_role["walkable"]) + _all(by_role["obstacles"])
        people = [crowd.shape for crowd in crowds]
        floor, doors, symbols = floor_between(walls, symbols, people, choices, notes)
    else:
        floor, doors = without_obstacles(ground, by_role["obstacles"], choices, notes), []
    doors += _exit_shapes(symbols, floor, ground, notes)
    crowds = areas_on(floor, crowds, "crowd", notes)
    exits = exits_on(floor, labelled(doors, _labels(by_role["exits"]), "exit", notes), notes)
    waypoints = _areas(by_role["waypoints"], "waypoint", choices.gap, notes)
    paths = [curve.line for curve in _all(by_role["journeys"]) if not curve.text]
    waypoints = areas_on(floor, waypoints, "waypoint", notes)
    return Storey(level, floor, exits, crowds, sheet.elevation, waypoints, paths)


def _by_role(curves: Sequence[Curve], roles: Mapping[str, str]) -> Mapping[str, Layers]:
    by_role: dict[str, dict[str, list[Curve]]] = defaultdict(lambda: defaultdict(list))
    for curve in curves:
        by_role[roles[curve.layer]][curve.layer].append(curve)
    return by_role


def _all(layers: Layers) -> list[Curve]:
    return [curve for curves in layers.values() for curve in curves]


def _labels(layers: Layers) -> list[Label]:
    return [(shapely.Point(c.points[0, :2]), c.text) for c in _all(layers) if c.text]


def _ground(layers: Layers, choices: Choices, notes: Notes) -> Shape | None:
    """What the floor's layers outline, or None if there are none or they turn out to hold walls."""
    if not layers:
        return None
    if any(usual_role(layer) == "walkable" for layer in layers):
        return outlined_ground(layers, choices, notes)
    with contextlib.suppress(SettingError):
        ground = outlined_ground(layers, choices, tried := Notes())
        is_walls = is_thin(ground, _NARROWEST_FLOOR_M) or ground.area < 0.25 * ground.length
        if not (is_walls and ground.convex_hull.area > 2 * ground.area):
            notes.extend(tried)
            return ground
    names = ", ".join(map(repr, layers))
    notes.guess(f"Read {names:.200} as walls, since it outlines no floor that is wide enough.")
    return None


def _areas(layers: Layers, kind: str, gap: float, notes: Notes) -> list[Mark]:
    """Crowds or waypoints: each closed shape, and each face that loose lines enclose."""
    shapes: list[Shape] = []
    for layer, curves in layers.items():
        areas, lines, faces = drawn_on(layer, curves, gap, notes)
        shapes += [*areas, *faces]
        if rest := apart_from(lines, shapely.union_all([*areas, *faces]), gap):
            where = f" on the layer {layer!r}"
            notes.leave_out(f"{describe_open(rest, where)}. A larger --gap may close them.")
    return labelled(shapes, _labels(layers), kind, notes)


def _exit_shapes(
    symbols: Sequence[Symbol], floor: Shape, ground: Shape | None, notes: Notes
) -> list[Shape]:
    """The areas and thresholds of exits. On a layer of all doors, the inner ones are no exits."""
    exits: list[Shape] = []
    inner: list[Shape] = []
    edge = floor.boundary
    if ticks := [symbol.lines for symbol in symbols if symbol.is_tick]:
        notes.leave_out(f"shapes that are too small for a door {places_of(ticks)}")
    for symbol in (each for each in symbols if not each.is_tick):
        for shape in symbol.areas or [symbol.threshold(edge)]:
            (exits if _leads_out(shape, symbol.layer, ground) else inner).append(shape)
    if inner and ground is not None and not exits:
        notes.guess("Made an exit of every door, as none lies on the floor's outline.")
        return inner
    if inner:
        notes.leave_out(f"doors that are in no outer wall, and so are no exits {places_of(inner)}")
    return exits


def _leads_out(shape: Shape, layer: str, ground: Shape | None) -> bool:
    """With no outlined `ground`, the doors in the outer walls have been found already."""
    if usual_role(layer) == "exits":
        return True
    if architects_role(layer) != "exits":
        return ground is not None or is_area(shape)
    if ground is None:
        return False
    return bool(
        ground.boundary.dwithin(shape, REACH_M) if is_area(shape) else doors_along(shape, ground)
    )
