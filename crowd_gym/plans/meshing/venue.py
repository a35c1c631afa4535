"""`Venue`: a plan made ready to walk, with the checks that need its routes."""

import collections
import math
import weakref
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_MESH_FIELDS, check_limit
from crowd_gym.physics.models.people import state
from crowd_gym.physics.models.people.ground import settle_guesses
from crowd_gym.physics.models.people.state import PRICE, UNREACHABLE, Site
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.meshing.fields import build_mesh, build_smoothing, calm_route, node_means
from crowd_gym.plans.meshing.fixtures import find_segments, near_segments
from crowd_gym.plans.meshing.regions import Regions, outline, polygons, sides
from crowd_gym.plans.meshing.slopes import elevations_of, flights_of, shifts_of
from crowd_gym.plans.meshing.triangulation import triangulate
from crowd_gym.plans.parts import Inflow, MeasuringArea, People, Sign
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import STAIR_PACES
from crowd_gym.plans.starts import place_crowd, points_all_over
from crowd_gym.settings import require

_NOOK_M = 0.15
_SPOTS_PER_M2, _FEWEST_SPOTS, _MOST_SPOTS = 100, 24, 4096
_IN_USE: "weakref.WeakValueDictionary[tuple[Plan, float], Venue]" = weakref.WeakValueDictionary()
_LATEST: "collections.deque[Venue]" = collections.deque(maxlen=2)


def venue_of(plan: Plan, radius: float) -> "Venue":
    """Make a venue, or share one that is in use or was made lately."""
    if (venue := _IN_USE.get((plan, radius))) is None:
        venue = _IN_USE[plan, radius] = Venue(plan, radius)
        _LATEST.append(venue)
    return venue


class Venue:
    """All that follows from a plan and a body's mean radius. Coordinates are from `origin`."""

    def __init__(self, plan: Plan, radius: float) -> None:
        self.plan = plan
        self.regions = regions = Regions(plan, radius)
        self.origin, self.signs = regions.origin, plan.all_signs
        with located(plan.source), located("plan"):
            triangles = triangulate(regions)
            fields = len(triangles.points) * len(plan.exits)
            check_limit("the mesh's nodes times the exits", fields, MAX_MESH_FIELDS)
        self.mesh = mesh = build_mesh(triangles, elevations_of(regions, triangles))
        self._levels, self._middles = triangles.levels, triangles.points[mesh.corners].mean(axis=1)
        self.shifts = shifts_of(plan)
        self._finders: dict[int, tuple[Ints, KDTree]] = {}
        smoothing, flights, in_exit = (
            build_smoothing(mesh),
            flights_of(plan, self.shifts),
            self._in_exits(),
        )
        paces = flights["cosine"] * (1 + flights["steepness"] * (np.mean(STAIR_PACES) - 1))
        effort = node_means(mesh, 1 / paces[triangles.levels])
        routes = [calm_route(mesh, smoothing, column, effort) for column in in_exit.T[:-1]]
        ways = np.array([route.ways for route in routes])
        self._reaches: Bools = ways[:, mesh.corners[:, 0], PRICE] < UNREACHABLE
        self.exit_widths = np.array([route.width + 2 * radius for route in routes])
        self.rooms = self._find_rooms()
        """For each crowd and inflow, where its people's centres may start."""
        segments = find_segments(regions)
        near_starts, near = near_segments(regions, triangles, segments)
        inflows, spots = self._entrances()
        zones, outlines = self._zones([*self.signs, *plan.areas])
        limits = [(part.closes_at, part.max_flow) for part in plan.exits]
        self.site = Site(
            mesh=mesh,
            smoothing=smoothing,
            levels=triangles.levels.astype(np.int32),
            flights=flights,
            segments=segments,
            near_starts=near_starts.astype(np.uint32),
            near=near.astype(np.uint32),
            exits=np.array(
                [(math.inf if end is None else end, 1 / (cap or math.inf)) for end, cap in limits],
                state.EXIT,
            ),
            in_exit=in_exit,
            calm_ways=ways,
            calm_slowness=np.array([route.slowness for route in routes], np.float32),
            knows=np.array([self._known_to(people) for people in plan.people]),
            inflows=inflows,
            spots=spots,
            gate_cycles=np.array([gate.cycle for gate in plan.gates], float),
            signs=zones[: len(self.signs)].copy(),
            areas=zones[len(self.signs) :].copy(),
            outlines=outlines,
        )

    def locate(self, points: Floats, level: int) -> tuple[Ints, Floats]:
        """The triangle of a level that is nearest each point, and its distance."""
        if level not in self._finders:
            own: Ints = np.flatnonzero(self._levels == level)
            self._finders[level] = own, KDTree(self._middles[own], balanced_tree=False)
        own, tree = self._finders[level]
        points = np.ascontiguousarray(points, float)
        triangles, gaps = own[tree.query(points)[1]], np.zeros(len(points))
        settle_guesses(self.mesh, points, triangles, own, gaps)
        return triangles, gaps

    def has_way_out(self, triangles: Ints, people: People) -> Bools:
        """Whether some people could reach an exit that they know from each of some triangles."""
        return np.asarray(self._reaches[:, triangles][self._known_to(people)].any(axis=0))

    def place_crowds(self, random: np.random.Generator, radius: float) -> list[Floats]:
        """Stand each crowd in its area, with everyone clear of everyone else."""
        placed: list[Floats] = []
        levels = [self.plan.level_of(crowd) for crowd in self.plan.crowds]
        for crowd, room, level in zip(self.plan.crowds, self.rooms, levels, strict=False):
            beside = [points for points, on in zip(placed, levels, strict=False) if on == level]
            with self.plan.blaming(crowd):
                taken = np.vstack([np.empty((0, 2)), *beside])
                placed.append(place_crowd(random, crowd, room, radius, taken))
        return placed

    def _known_to(self, people: People) -> Bools:
        return np.isin(self.plan.exit_names, self._names_known_to(people))

    def _names_known_to(self, people: People) -> Sequence[str]:
        return [people.exit] if people.exit else people.knows or self.plan.exit_names

    def _in_exits(self) -> Bools:
        columns = [
            shapely.contains_xy(area, self._middles) & (self._levels == self.plan.level_of(part))
            for part, area in zip(self.plan.exits, self.regions.exits, strict=True)
        ]
        return np.ascontiguousarray(np.column_stack([*columns, np.any(columns, axis=0)]))

    def _find_rooms(self) -> list[Shape]:
        plan, rooms, reached = self.plan, [], np.zeros(len(self.plan.exits), bool)
        narrow = f"Gaps under {2 * self.regions.radius:.2g} m, a body's width, count as shut."
        for people in plan.people:
            level, area = plan.level_of(people), self.regions.local(people.area)
            region = self.regions.shapes[level]
            # An area that hugs a wall means the places from which a body covers it.
            pieces = polygons(area & region) or polygons(area.buffer(self.regions.radius) & region)
            with plan.blaming(people):
                require(len(pieces) > 0, "Its area is too close to the walls to stand in.")
                spots = shapely.get_coordinates(shapely.point_on_surface(pieces))
                triangles, _ = self.locate(spots, level)
                free = self.has_way_out(triangles, people)
                # Nobody is placed in a nook that is cut off, so only room to stand in is a fault.
                for k in np.flatnonzero(~free).tolist():
                    if not (free.any() and pieces[k].buffer(-_NOOK_M).is_empty):
                        names = ", ".join(map(repr, self._names_known_to(people)))
                        x, y = spots[k] + self.origin
                        raise SettingError(
                            f"Exit {names} is unreachable from ({x:.2f}, {y:.2f}). {narrow}"
                        )
            reached |= self._reaches[:, triangles].any(axis=1)
            rooms.append(shapely.multipolygons(np.array(pieces, object)[free]))
        for k in np.flatnonzero(~reached).tolist():
            with plan.blaming(plan.exits[k]):
                raise SettingError(f"It is unreachable from every crowd and inflow. {narrow}")
        return rooms

    def _entrances(self) -> tuple[Array, Array]:
        plan, records, spots = self.plan, [], [np.zeros(0, state.SPOT)]
        first, first_spot = sum(crowd.count for crowd in plan.crowds), 0
        for inflow, room in zip(plan.inflows, self.rooms[len(plan.crowds) :], strict=True):
            spots.append(self._spots(inflow, room))
            records.append((first, inflow.count, first_spot, len(spots[-1])))
            first, first_spot = first + inflow.count, first_spot + len(spots[-1])
        return np.array(records, state.INFLOW), np.concatenate(spots, dtype=state.SPOT)

    def _spots(self, inflow: Inflow, room: Shape) -> Array:
        """Points all over the area of an inflow, at which its people may come in."""
        count = int(np.clip(room.area * _SPOTS_PER_M2, _FEWEST_SPOTS, _MOST_SPOTS))
        points, spots = points_all_over(room, count), np.zeros(count, state.SPOT)
        spots["x"], spots["y"] = points.T
        spots["triangle"], _ = self.locate(points, self.plan.level_of(inflow))
        return spots

    def _zones(self, parts: Sequence[Sign | MeasuringArea]) -> tuple[Array, Floats]:
        plan, records, outlines, first = self.plan, [], [], 0
        for part in parts:
            area, is_sign = self.regions.local(part.area), isinstance(part, Sign)
            level = -1 if is_sign and not plan.signs else plan.level_of(part)
            exit = plan.exit_names.index(part.exit) if isinstance(part, Sign) else -1
            outlines.append(sides(outline(area)))
            records.append((*area.bounds, level, first, first := first + len(outlines[-1]), exit))
        return np.array(records, state.ZONE), np.vstack(outlines)
