"""Where a body's centre can be on each level, and where it counts as having reached a target."""

import warnings
from typing import NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.errors import FileWarning
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, Opening, opening_of
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.journeys import Queue
from crowd_gym.plans.levels import EDGE_TOLERANCE_M
from crowd_gym.plans.parts import Exit, Gate, Part
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import require

GRID_M = 1e-3
"""Outlines are rounded to this, so that lines which should coincide do."""
_ORIGIN_STEP_M = 500.0
_STRAIGHT_WITHIN_M = 0.005
_SHALLOWEST_EXIT_M = 0.06
_THIN_WALL_M = 0.5
_BEFORE_GATE_M = 0.25
_THRESHOLD_M, _CROSSING_M = 0.04, 0.1
"""People leave when their centres are this near a door's line: in a wall, and across a passage."""


class Mouth(NamedTuple):
    """Where a stair meets a floor."""

    stair: int
    floor: int
    """Places in `plan.levels`."""
    line: Shape
    """The part of the stair's end that a centre can cross."""


class Regions:
    """A plan's levels less a body's radius, so that a gap narrower than a body is shut.

    Coordinates are from `origin`, near the plan's middle, so that single precision is enough.
    """

    def __init__(self, plan: Plan, radius: float) -> None:
        self.plan, self.radius = plan, radius
        bounds = shapely.total_bounds([floor.walkable for floor in plan.storeys])
        middle = np.reshape(bounds, (2, 2)).mean(axis=0)
        self.origin: Floats = _ORIGIN_STEP_M * np.round(middle / _ORIGIN_STEP_M)
        self.floors = [self.local(level.walkable) for level in plan.levels]
        self.mouths: list[Mouth] = []
        self.doorways = self._find_doorways()
        """The level of each gap that a door makes in a wall, and the gap."""
        self.shapes = [self._inset(floor) for floor in self.floors[: len(plan.storeys)]]
        for level, gap in self.doorways:
            self.shapes[level] = self.shapes[level].union(self._sill(level, gap), grid_size=GRID_M)
        for stair in plan.stairs:
            with plan.blaming(stair):
                self._add_flight(len(self.shapes))
        self.shapes = [shapely.set_precision(shape, GRID_M) for shape in self.shapes]
        self.shapes = list(shapely.set_precision(self.shapes, 0))
        shapely.prepare(self.shapes)
        named = {name for journey in plan.journeys for each in journey.choices for name in each}
        gates = [gate for gate in plan.gates if gate.name in named - set(plan.exit_names)]
        self.targets = (*plan.exits, *plan.waypoints, *plan.waiting_areas, *gates, *plan.queues)
        """All that gets a route field."""
        self.footprints = [self._footprint(part) for part in self.targets]

    def local(self, shape: Shape) -> Shape:
        """Move a shape from the plan's coordinates to ours."""
        return shapely.transform(shape, lambda points: points - self.origin)

    def _find_doorways(self) -> list[tuple[int, Opening]]:
        plan, doorways, origin = self.plan, [], complex(*self.origin)
        for part in (part for part in plan.exits if part.line is not None):
            level = plan.level_of(part)
            for gap in plan.doors[str(part.name)].openings:
                doorways.append((level, Opening(gap.start - origin, gap.end - origin, gap.bulge)))
                if gap.pocket is not None:
                    pocket = self.local(gap.pocket).buffer(GRID_M, join_style="mitre")
                    self.floors[level] = self.floors[level].difference(pocket)
        return doorways

    def _sill(self, level: int, gap: Opening) -> Shape:
        """Where a centre can be between the floor and a door's line, as if a doorway were built."""
        radius, room = self.radius, 4 * self.radius + DOOR_TOLERANCE_M
        before = self.floors[level] & gap.box(0, room, room)
        built = before | gap.box(room, gap.bulge + 3 * GRID_M)
        inset = built.buffer(-radius, join_style="mitre", mitre_limit=1.5)
        return shapely.multipolygons(polygons(inset & gap.box(0, gap.bulge + 2 * radius)))

    def _inset(self, floor: Shape) -> Shape:
        inset, tight = (
            floor.buffer(-self.radius, join_style="mitre", mitre_limit=limit) for limit in (1.5, 1)
        )
        # Square corners keep the mesh small, but two that face each other can shut a fair gap.
        if _euler_number(inset) != _euler_number(tight):
            patches = np.array(polygons(tight - inset), object)
            landings = [
                shapely.clip_by_rect(inset, *patch.buffer(1).bounds) & patch.buffer(GRID_M)
                for patch in patches
            ]
            bridges = patches[shapely.get_num_geometries(landings) > 1]
            inset = shapely.union_all([inset, *shapely.buffer(bridges, GRID_M, quad_segs=1)])
        return inset.simplify(_STRAIGHT_WITHIN_M)

    def _add_flight(self, level: int) -> None:
        plan, radius = self.plan, self.radius
        stair, ends = plan.stairs[level - len(plan.storeys)], []
        narrowest = min(stair.foot.length, stair.head.length)
        require(narrowest > 2 * radius + 0.02, f"At {narrowest:.2f} m it is narrower than a body.")
        for end, name in enumerate((stair.lower, stair.upper)):
            floor = plan.floor_number(name)
            step = self.local(stair.doorstep(end, radius + 2 * EDGE_TOLERANCE_M, radius))
            ends.append(shapely.get_coordinates(step)[:2])
            require(step.intersects(self.shapes[floor]), f"No body fits before it on {name!r}.")
            self.shapes[floor] = self.shapes[floor].union(step, grid_size=GRID_M)
            self.mouths.append(Mouth(level, floor, shapely.LineString(ends[-1])))
        self.shapes.append(shapely.Polygon(np.vstack(ends)))

    def _footprint(self, part: Part) -> Shape:
        """Where a centre counts as having reached an exit or a stage."""
        region = self.shapes[self.plan.level_of(part)]
        if isinstance(part, Gate):
            line = opening_of(self.local(part.line))
            depth, margin = self.radius + _BEFORE_GATE_M, -min(self.radius, line.width / 4)
            area = line.box(-GRID_M if part.one_way else depth, depth, margin)
        elif isinstance(part, Queue):
            head = self.local(shapely.get_point(part.line, 0))
            area = head.buffer(self.radius + _SHALLOWEST_EXIT_M, quad_segs=2)
        else:
            is_door = isinstance(part, Exit) and part.line is not None
            area = self._threshold(part) if is_door else self._grown(part)
        with self.plan.blaming(part):
            require((area & region).area > 1e-4, "It is unreachable: no body fits there.")
        return area

    def _threshold(self, part: Part) -> Shape:
        door = self.plan.doors[str(part.name)]
        depth = min(_CROSSING_M, self.radius)
        boxes = [gap.box(2 * GRID_M, gap.bulge + _THRESHOLD_M) for gap in door.openings]
        boxes += [crossing.box(depth, depth) for crossing in door.crossings]
        return self.local(shapely.union_all(boxes))

    def _grown(self, part: Part) -> Shape:
        """A target's area, grown if it lies so close to a wall that a body can only touch it."""
        level, area = self.plan.level_of(part), self.local(vars(part)["area"])
        floor, region = self.floors[level], self.shapes[level]
        pieces = sorted(polygons(area & floor), key=lambda piece: -piece.area)
        for piece in [piece for piece in pieces[1:] if _only_pokes_through(piece, pieces[0])]:
            x, y = np.add(piece.representative_point().coords[0], self.origin)
            warnings.warn(
                f"{type(part).__name__} {part.name!r} pokes through a wall at ({x:.2f}, {y:.2f}). "
                "Nobody uses it from that side. If people should, draw another there.",
                FileWarning,
                stacklevel=2,
            )
            area -= piece.buffer(GRID_M, join_style="mitre")
            pieces.remove(piece)
        for piece in pieces:
            if (piece & region).buffer(-_SHALLOWEST_EXIT_M / 2).is_empty:
                reach = piece.buffer(self.radius + _SHALLOWEST_EXIT_M, join_style="mitre")
                for grown in polygons(reach & floor):
                    if grown.intersects(piece.representative_point()):
                        area |= grown
        return area


def polygons(shape: Shape) -> list[Shape]:
    """The parts of a shape that have an area."""
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 1e-9]


def sides(lines: Shape) -> Floats:
    """(k, 2, 2): the ends of each straight piece of some lines."""
    points, owners = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    keep = (owners[1:] == owners[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    return np.stack([points[:-1][keep], points[1:][keep]], axis=1)


def outline(shape: Shape) -> Shape:
    """The rings of a shape, each with the shape on its left."""
    return shapely.get_rings(shapely.orient_polygons(np.array(polygons(shape), object)))


def _euler_number(shape: Shape) -> int:
    return sum(1 - len(part.interiors) for part in polygons(shape))


def _only_pokes_through(piece: Shape, main: Shape) -> bool:
    is_sliver = piece.area < main.area / 4 and piece.buffer(-_THIN_WALL_M / 2).is_empty
    return bool(is_sliver and piece.distance(main) < _THIN_WALL_M)
