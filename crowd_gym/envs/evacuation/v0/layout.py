"""`Layout`: a plan on the grid of `CrowdEvacuation-v0`, with the checks that need its routes."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.envs.evacuation.v0.routes import NARROWEST_GAP_M, find_routes
from crowd_gym.errors import FileWarning, SettingError
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_PLAN_CELLS, check_limit
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, Opening
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.parts import Inflow, People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.starts import place_crowd
from crowd_gym.plans.walls import wall_table
from crowd_gym.settings import require

_NOOK_M = 0.3
_DOORWAY_DEPTHS_M, _EXIT_DEPTH_M, _OVERLAP_M = (2.0, 1.0), 0.5, 1e-3


class Layout:
    """All that follows from a plan alone. Every world of a batch shares it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        with located(plan.source), located("plan"):
            self.routes = find_routes(plan.walkable, tuple(e.area for e in plan.exits), plan.cell)
            self.raster = self.routes.raster
            self.signs = plan.all_signs
            check_limit(
                "routing cells times signs", self.raster.size * len(self.signs), MAX_PLAN_CELLS
            )
        self._check_routes()
        self.walls = wall_table(plan.walkable)
        self.sign_exits = [plan.exit_names.index(sign.exit) for sign in self.signs]
        self.sign_zones = [self._mask(sign.area.buffer(self.raster.cell)) for sign in self.signs]
        self.exit_widths = self.routes.widths()
        self.lines = _segments([part.line for part in plan.lines])
        cycles = np.array([gate.cycle for gate in plan.gates], np.float32)
        self.gates = np.column_stack([_segments([gate.line for gate in plan.gates]), cycles])
        self.spots = [self._spots(inflow) for inflow in plan.inflows]
        """For each inflow, the points (k, 2) at which its people may come in."""
        self._room: tuple[float, list[Shape]] = (math.nan, [])

    def place_crowds(self, random: np.random.Generator, radius: float) -> Floats:
        """Stand everyone in their crowd's area, clear of the walls and of each other."""
        if self._room[0] != radius:
            clear = self.plan.walkable.buffer(-radius)
            self._room = radius, [clear.intersection(crowd.area) for crowd in self.plan.crowds]
        taken = np.empty((0, 2))
        for crowd, room in zip(self.plan.crowds, self._room[1], strict=True):
            with self.plan.blaming(crowd):
                is_usable = functools.partial(self._is_usable, crowd)
                placed = place_crowd(random, crowd, room, radius, taken, is_usable)
                taken = np.concatenate([taken, placed])
        return taken

    def has_way_out(self, cells: Ints, people: People) -> Bools:
        """Whether some people could reach their exit, or any if they have none, from each cell."""
        exits = self.routes.distances
        if people.exit is not None:
            exits = exits[self.plan.exit_names.index(people.exit), None]
        return np.asarray(np.isfinite(exits[:, cells]).any(axis=0))

    def _is_usable(self, people: People, points: Floats) -> Bools:
        return self.has_way_out(self.raster.cells_at(*points.T), people)

    def _check_routes(self) -> None:
        plan, passable = self.plan, self.routes.passable
        narrow = f"Gaps under {NARROWEST_GAP_M + 2 * self.raster.cell:.2g} m may count as shut."
        starts = np.zeros(self.raster.size, bool)
        for people in plan.people:
            cells = self.raster.cells_in(people.area.buffer(self.raster.cell / 2))
            cells = cells[passable[cells]]
            starts[cells] = True
            # Nobody is placed in a nook that is cut off, so only room to stand in is a fault.
            cut_off = cells[~self.has_way_out(cells, people)]
            if len(cut_off) < len(cells):
                cut_off = cut_off[self.routes.clearance[cut_off] > _NOOK_M]
            with plan.blaming(people):
                require(len(cells) > 0, "Its area is too close to the walls to stand in.")
                if len(cut_off):
                    x, y = self.raster.centres(cut_off[[len(cut_off) // 2]])[0]
                    names = ", ".join(map(repr, [people.exit] if people.exit else plan.exit_names))
                    raise SettingError(
                        f"Exit {names} is unreachable from ({x:.2f}, {y:.2f}). {narrow}"
                    )
        for part, distances in zip(plan.exits, self.routes.distances, strict=True):
            with plan.blaming(part):
                reached = np.isfinite(distances[starts]).any()
                require(reached, f"It is unreachable from every crowd and inflow. {narrow}")

    def _mask(self, area: Shape) -> Bools:
        mask = np.zeros(self.raster.size, bool)
        mask[self.raster.cells_in(area)] = True
        return mask

    def _spots(self, inflow: Inflow) -> Floats:
        cells = self.raster.cells_in(inflow.area.buffer(self.raster.cell / 2))
        cells = cells[self.has_way_out(cells, inflow)]
        clearance = self.routes.clearance[cells]
        roomy = cells[clearance >= min(clearance.max(), NARROWEST_GAP_M)]
        return self.raster.centres(roomy).astype(np.float32)


def with_built_doorways(plan: Plan) -> Plan:
    """Replace each door in a wall by a doorway with an exit area at its end.

    On the grid people vanish as they leave, so only real walls can hold up those behind them.
    """
    floor, exits = plan.walkable, []
    for part in plan.exits:
        gaps = plan.doors[str(part.name)].openings if part.line is not None else []
        if len(gaps) == 1 and (built := _doorway(gaps[0], floor)):
            floor, part = built[0], dataclasses.replace(part, line=None, area=built[1])
        elif part.line is not None:
            warnings.warn(
                f"Exit {part.name!r} is a line with floor behind it, so in CrowdEvacuation-v0 it "
                "lets out more people than a door would. Use CrowdEvacuation-v1.",
                FileWarning,
                stacklevel=2,
            )
        exits.append(part)
    if floor is plan.walkable:
        return plan
    if plan.floors:
        only = dataclasses.replace(plan.floors[0], walkable=floor)
        return dataclasses.replace(plan, walkable=None, floors=[only], exits=exits)
    return dataclasses.replace(plan, walkable=floor, exits=exits)


def _doorway(gap: Opening, floor: Shape) -> tuple[Shape, Shape] | None:
    """The floor with the deepest doorway that fits behind a gap, and the area at its end."""
    floor = floor if gap.pocket is None else floor.difference(gap.pocket.buffer(_OVERLAP_M))
    for depth in _DOORWAY_DEPTHS_M:
        if not floor.intersects(gap.box(depth + _NOOK_M, -DOOR_TOLERANCE_M)):
            doorway = gap.box(depth, gap.bulge + 2 * _OVERLAP_M)
            return floor.union(doorway), gap.box(depth, _EXIT_DEPTH_M - depth)
    return None


def _segments(lines: Sequence[Shape]) -> Floats:
    ends = shapely.get_coordinates(lines).reshape(-1, 2, 2)
    spans = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*spans.T)[:, None]
    return np.hstack([ends[:, 0], spans / lengths, lengths]).astype(np.float32)
