"""The picture of a floor plan, with a building's floors side by side."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType, SimpleNamespace
from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Arrow, Scene, Tone, Zone
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.people.state import PRESENT, RADIUS, World
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.parts import Part
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.walls import rings
from crowd_gym.simulation.state import State

_GATE_WIDTH_M, _LINE_WIDTH_M, _TREAD_M = 0.3, 0.08, 0.6
_ARROW_SHARE_OF_FLOOR, _GATE_ARROW_M = 0.12, 1.0


class Pointer(NamedTuple):
    """Where in the picture a lit sign is heeded, and the way that it points there."""

    sign: int
    place: Floats
    way: Floats


class TargetNow(NamedTuple):
    """How things stand at an exit or a stage."""

    is_open: bool = True
    waiting: int = 0


def targets_now(world: World, venue: Venue) -> dict[str, TargetNow]:
    """The state of each exit and stage of a running world, by name."""
    people, count = world.people, len(venue.target_names)
    staying = people["target"][(people["state"] == PRESENT) & people["stays"]]
    states = world.targets["was_open"].tolist(), np.bincount(staying, minlength=count).tolist()
    return dict(zip(venue.target_names, map(TargetNow, *states), strict=False))


def scene_now(
    state: State, world: int, lit: Floats | None = None, pointers: Iterable[Pointer] = ()
) -> Scene:
    """One world of a simulation as it is now, with an arrow for each sign that is lit."""
    venue, own, robots = state.venues[world], state.world(world), state.robots
    gates = own.barriers[: len(venue.plan.gates)]
    is_free = gates["open"] & ~gates["was_shut"] & (gates["free_at"] <= state.times[world])
    action = SimpleNamespace(lit=lit, shut=np.where(is_free, gates["shut_share"], 1.0))
    shown = venue.plan, venue.shifts, own.table[RADIUS], float(own.settings["pressure_radius"][0])
    scene = draw_plan(*shown, action, pointers, True, targets_now(own, venue))
    scene = replace(scene, plots={"inside": "people on the floor"})
    if not robots:
        return scene
    names = ("people", "robots" if robots > 1 else "robot")
    return replace(scene, pace=1.0, highlighted=range(robots), colour_by="group", group_names=names)


def sheet_of(plan: Plan, shifts: Floats) -> Space:
    """The extent of all levels in the picture."""
    bounds = shapely.bounds([level.walkable for level in plan.levels]) + np.tile(shifts, 2)
    (left, bottom), (right, top) = bounds[:, :2].min(0).tolist(), bounds[:, 2:].max(0).tolist()
    return Space(left, bottom, right - left, top - bottom)


def draw_plan(
    plan: Plan,
    shifts: Floats,
    radii: Floats,
    field_radius: float,
    action: SimpleNamespace,
    pointers: Iterable[Pointer],
    shows_forces: bool = False,
    targets: Mapping[str, TargetNow] = MappingProxyType({}),
) -> Scene:
    """Describe one world: its floors, the state of each fitting, and an arrow for a lit sign."""
    space = sheet_of(plan, shifts)
    outlines, holes = rings(plan.laid_out(shifts))
    arrows = list(_one_way_arrows(plan, shifts))
    for sign, place, way in pointers:
        x, y = way * action.lit[sign] * _ARROW_SHARE_OF_FLOOR * max(space.width, space.height)
        start, label = (place.item(0), place.item(1)), f"to {plan.all_signs[sign].exit}"
        arrows.append(Arrow(start, (float(x), float(y)), "go", label))
    streams = [[str(each.name) for each in plan.people if each.group == k] for k in (0, 1)]
    partings = list(_partings(plan, shifts))
    return Scene(
        space,
        radii,
        floors=outlines,
        solids=holes,
        lines=[np.vstack([outline, outline[:1]]) for outline in outlines]
        + [cut for cut, _ in partings],
        zones=[
            *_treads(plan, shifts),
            *(step for _, step in partings),
            *_fittings(plan, shifts, action.shut, targets),
        ],
        arrows=arrows,
        colour_by="group" if streams[1] else "speed",
        group_names=[_stream_name(names, k) for k, names in enumerate(streams)],
        plots={"inside": "people on the floor", "pressure": "highest pressure (1/s2)"},
        field_radius=field_radius,
        pace=4.0,
        shifts=shifts,
        labels=list(_captions(plan, shifts)),
        shows_forces=shows_forces,
    )


def _stream_name(names: list[str], group: int) -> str:
    """The user's own names for a stream's crowds, of which the plan's numbers are none."""
    named = list(dict.fromkeys(name for name in names if not name.isdigit()))
    return ", ".join(named[:2]) + ", ..." * (len(named) > 2) or f"group {group}"


def _fittings(
    plan: Plan, shifts: Floats, shut: Floats, targets: Mapping[str, TargetNow]
) -> Iterator[Zone]:
    def zones(part: Part, area: Shape, tone: Tone, strength: float, label: str = "") -> list[Zone]:
        shift = shifts[plan.level_of(part)]
        return [Zone(outline + shift, tone, strength, label) for outline in rings(area)[0]]

    def with_count(part: Part) -> str:
        return f"{part.name}: {targets.get(str(part.name), TargetNow()).waiting}"

    for part in plan.exits:
        is_open = targets.get(str(part.name), TargetNow()).is_open
        yield from zones(part, part.area, "go" if is_open else "stop", 1.0, str(part.name))
    for waypoint in plan.waypoints:
        yield from zones(waypoint, waypoint.area, "neutral", 0.5, str(waypoint.name))
    for waiting in plan.waiting_areas:
        yield from zones(waiting, waiting.area, "neutral", 0.4, with_count(waiting))
    for queue in plan.queues:
        head = shapely.get_point(queue.line, 0).buffer(_GATE_WIDTH_M, cap_style="square")
        yield from zones(queue, _strip(queue.line, _GATE_WIDTH_M), "neutral", 0.7)
        yield from zones(queue, head, "go", 1.0, with_count(queue))
    for inflow in plan.inflows:
        yield from zones(inflow, inflow.area, "group1" if inflow.group else "group0", 0.4)
    for area in plan.areas:
        yield from zones(area, area.area, "neutral", 0.3)
    for line in plan.lines:
        yield from zones(line, _strip(line.line, _LINE_WIDTH_M), "neutral", 1.0)
    for gate, share in zip(plan.gates, shut.tolist(), strict=True):
        tone: Tone = "stop" if share > 0 else "go"
        yield from zones(gate, _strip(gate.line, _GATE_WIDTH_M), tone, max(share, 0.4))


def _one_way_arrows(plan: Plan, shifts: Floats) -> Iterator[Arrow]:
    """Along each escalator, and through each gate that can be passed in one direction only."""
    for stair, shift in zip(plan.stairs, shifts[len(plan.storeys) :], strict=True):
        if stair.escalator:
            along = stair.uphill * (0.5 if stair.escalator.direction == "up" else -0.5)
            yield _arrow_over(stair.corners.mean(axis=0) + shift, along)
    for gate in (gate for gate in plan.gates if gate.one_way):
        start, end = shapely.get_coordinates(gate.line) + shifts[plan.level_of(gate)]
        rightward = (end - start)[::-1] * (1, -1) / gate.line.length
        yield _arrow_over((start + end) / 2, _GATE_ARROW_M * rightward)


def _arrow_over(middle: Floats, vector: Floats) -> Arrow:
    (x, y), (dx, dy) = (middle - vector / 2).tolist(), vector.tolist()
    return Arrow((x, y), (dx, dy))


def _treads(plan: Plan, shifts: Floats) -> Iterator[Zone]:
    """Stripes across each stair, darker towards its head."""
    for stair, shift in zip(plan.stairs, shifts[len(plan.storeys) :], strict=True):
        foot, head = stair.corners[:2] + shift, stair.corners[:1:-1] + shift
        count = int(np.clip(np.hypot(*stair.uphill) / _TREAD_M, 3, 12))
        for k in range(count):
            low, high = (foot + (head - foot) * (k + part) / count for part in (0.25, 0.75))
            yield Zone(np.vstack([low, high[::-1]]), "neutral", 0.25 + 0.5 * k / count)


def _partings(plan: Plan, shifts: Floats) -> Iterator[tuple[Floats, Zone]]:
    """Where a stair's floor is in another panel: the cut, and a step on that floor."""
    for stair, shift in zip(plan.stairs, shifts[len(plan.storeys) :], strict=True):
        for end, floor in enumerate((stair.lower, stair.upper)):
            if ((there := shifts[plan.floor_number(floor)]) != shift).any():
                step = shapely.get_coordinates(stair.doorstep(end, _TREAD_M, 0.0)) + there
                yield stair.corners[2 * end : 2 * end + 2] + shift, Zone(step, "neutral", 1.0)


def _captions(plan: Plan, shifts: Floats) -> Iterator[tuple[tuple[float, float], str]]:
    """Over each panel, the name of its largest floor."""
    panels = {
        tuple(shifts[level].tolist()): floor
        for level, floor in sorted(enumerate(plan.storeys), key=lambda pair: pair[1].walkable.area)
    }
    for (x, y), floor in panels.items() if len(plan.storeys) > 1 else ():
        left, _, _, top = floor.walkable.bounds
        yield (left + x, top + y), str(floor.name)


def _strip(line: Shape, width: float) -> Shape:
    return line.buffer(width / 2, cap_style="flat")
