"""`Venue`: a plan made ready to walk, with the checks that need its routes."""

import collections
import functools
import itertools
import weakref
from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_MESH_FIELDS, check_limit
from crowd_gym.physics.models.people import state
from crowd_gym.physics.models.people.ground import settle_guesses
from crowd_gym.physics.models.people.routing.marching import find_ways
from crowd_gym.physics.models.people.routing.tolls import NO_TOLLS
from crowd_gym.physics.models.people.state import PRICE, UNREACHABLE, Site
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.meshing import stages
from crowd_gym.plans.meshing.fields import build_mesh, build_smoothing, calm_route, node_means
from crowd_gym.plans.meshing.fixtures import find_segments, near_segments
from crowd_gym.plans.meshing.places import standing_places, waiting_places
from crowd_gym.plans.meshing.regions import Regions, outline, polygons, sides
from crowd_gym.plans.meshing.slopes import elevations_of, flights_of, shifts_of
from crowd_gym.plans.meshing.triangulation import triangulate
from crowd_gym.plans.parts import MeasuringArea, Part, People, Sign
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import STAIR_PACES
from crowd_gym.settings import require

ROBOT_CLEARANCE_M = 0.05
"""What a robot's route keeps from walls."""
_NOOK_M = 0.15
_IN_USE: "weakref.WeakValueDictionary[tuple[Plan, float], Venue]" = weakref.WeakValueDictionary()
_KEPT: "collections.OrderedDict[Venue, int]" = collections.OrderedDict()
"""The venues that were asked for lately, with their sizes in bytes, from the least recent."""
_KEPT_BYTES, _FEWEST_KEPT = 300_000_000, 4


def venue_of(plan: Plan, radius: float) -> "Venue":
    """Make a venue, or share one that is in use or was asked for lately.

    About 600 small venues are kept, so a task that draws from a set of plans meshes each once.
    """
    if (venue := _IN_USE.get((plan, radius))) is None:
        venue = _IN_USE[plan, radius] = Venue(plan, radius)
    if (size := _KEPT.pop(venue, None)) is None:
        site = venue.site
        size = sum(getattr(part, "nbytes", 0) for part in (*site, *site.mesh, *site.smoothing))
        while len(_KEPT) >= _FEWEST_KEPT and size + sum(_KEPT.values()) > _KEPT_BYTES:
            _KEPT.popitem(last=False)
    _KEPT[venue] = size
    return venue


class Venue:
    """All that follows from a plan and a body's mean radius. Coordinates are from `origin`."""

    def __init__(self, plan: Plan, radius: float) -> None:
        self.plan = plan
        self.regions = regions = Regions(plan, radius)
        self.origin, self.signs = regions.origin, plan.all_signs
        with located(plan.source), located("plan"):
            triangles = triangulate(regions)
            fields = len(triangles.points) * len(regions.targets)
            check_limit("the mesh's nodes times the exits and stages", fields, MAX_MESH_FIELDS)
        self.mesh = mesh = build_mesh(triangles, elevations_of(regions, triangles))
        self._levels, self._middles = triangles.levels, triangles.points[mesh.corners].mean(axis=1)
        self.shifts = shifts_of(plan)
        self._finders: dict[int, tuple[Ints, KDTree]] = {}
        self._for_robots: dict[float, Venue] = {}
        self.target_names = [str(part.name) for part in regions.targets]
        smoothing, flights = build_smoothing(mesh), flights_of(plan, self.shifts)
        paces = flights["cosine"] * (1 + flights["steepness"] * (np.mean(STAIR_PACES) - 1))
        effort, in_target = node_means(mesh, 1 / paces[triangles.levels]), self._in_targets()
        routes = [calm_route(mesh, smoothing, column, effort) for column in in_target.T[:-1]]
        shape, exits = (len(routes), len(mesh.nodes)), len(plan.exits)
        ways = np.array([route.ways for route in routes], np.float32).reshape(*shape, 5)
        self.reaches: Bools = ways[:, mesh.corners[:, 0], PRICE] < UNREACHABLE
        """(targets, triangles)"""
        self.exit_widths = np.array([route.width + 2 * radius for route in routes[:exits]])
        self.rooms = self._find_rooms()
        """For each crowd and inflow, where its people's centres may start."""
        self._check_journeys(in_target)
        segments = find_segments(regions)
        near_starts, near = near_segments(regions, triangles, segments)
        targets, barriers = stages.targets_of(regions), stages.barriers_of(regions, segments)
        inflows, spots = self._lay_spots(targets)
        zones, outlines = self._zones([*self.signs, *plan.areas])
        steps, options, self.first_steps = stages.steps_of(plan, self.target_names)
        knows = [self._known_to(people) for people in plan.people]
        self.site = Site(
            mesh=mesh,
            smoothing=smoothing,
            levels=triangles.levels.astype(np.int32),
            flights=flights,
            segments=segments,
            near_starts=near_starts.astype(np.uint32),
            near=near.astype(np.uint32),
            first_stair=len(plan.storeys),
            exits=exits,
            first_queue=len(targets) - len(plan.queues),
            targets=targets,
            in_target=in_target,
            calm_ways=ways,
            calm_slowness=np.array([each.slowness for each in routes], np.float32).reshape(shape),
            knows=np.array([*knows, np.ones(exits, bool)]),
            steps=steps,
            options=options,
            durations=stages.durations_of(regions),
            inflows=inflows,
            spots=spots,
            barriers=barriers,
            near_barrier=stages.near_barriers(mesh, barriers),
            service_ahead=stages.service_ahead(mesh, barriers),
            signs=zones[: len(self.signs)].copy(),
            areas=zones[len(self.signs) :].copy(),
            outlines=outlines,
        )

    @functools.cached_property
    def pieces(self) -> Ints:
        """For each triangle, a number that it shares with all those that it is joined to."""
        ones, sides = np.nonzero(self.mesh.across >= 0)
        ends = ones.astype(np.int32), self.mesh.across[ones, sides]
        links = sparse.csr_array((np.ones(len(ones)), ends), (len(self.mesh.across),) * 2)
        return np.asarray(csgraph.connected_components(links, directed=False)[1])

    def for_robots(self, robot_radius: float) -> "Venue":
        """This venue as robots know it: floors, gates and waypoints, with no stairs or exits."""
        if robot_radius not in self._for_robots:
            plan, radius = self.plan, robot_radius + ROBOT_CLEARANCE_M
            room = functools.cache(lambda floor: floor.buffer(-radius - 0.005, join_style="mitre"))
            waypoints = [
                each
                for each in plan.waypoints
                if (room(plan.floor_of(each)) & each.area).area > 1e-3
            ]
            ground = {"floors": plan.floors} if plan.floors else {"walkable": plan.walkable}
            venue = Venue(Plan(**ground, gates=plan.gates, waypoints=waypoints), radius)
            # People spread out on their way, but a robot's route is the shortest.
            for ways in venue.site.calm_ways:
                find_ways(venue.mesh, NO_TOLLS, ways[:, PRICE].astype(float), ways)
            self._for_robots[robot_radius] = venue
        return self._for_robots[robot_radius]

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
        """Whether some people could set out for their exit or journey from each triangle."""
        free = np.ones(len(triangles), bool)
        for names in self._first_choices(people):
            free &= self.reaches[:, triangles][np.isin(self.target_names, names)].any(axis=0)
        return free

    def _first_choices(self, people: People) -> list[Sequence[str]]:
        journeys = [each for each in self.plan.journeys if each.name in people.journey_names]
        exits = [self._names_known_to(people)] if self.plan.exits else []
        return [journey.choices[0] for journey in journeys] or exits

    def _known_to(self, people: People) -> Bools:
        return np.isin(self.plan.exit_names, self._names_known_to(people))

    def _names_known_to(self, people: People) -> Sequence[str]:
        return [people.exit] if people.exit else people.knows or self.plan.exit_names

    def _in_targets(self) -> Bools:
        regions, inside = (
            self.regions,
            np.zeros((len(self._middles), len(self.target_names) + 1), bool),
        )
        for k, (part, area) in enumerate(zip(regions.targets, regions.footprints, strict=True)):
            is_on_floor = self._levels == self.plan.level_of(part)
            inside[:, k] = shapely.contains_xy(area, self._middles) & is_on_floor
        inside[:, -1] = inside[:, : len(self.plan.exits)].any(axis=1)
        return inside

    @property
    def _narrow_gaps(self) -> str:
        return f"Gaps under {2 * self.regions.radius:.2g} m, a body's width, count as shut."

    def _check_journeys(self, in_target: Bools) -> None:
        for journey in self.plan.journeys:
            for choice, following in itertools.pairwise(journey.choices):
                onward = self.reaches[np.isin(self.target_names, following)]
                for name in choice:
                    with self.plan.blaming(journey):
                        require(
                            onward[:, in_target[:, self.target_names.index(name)]].any(),
                            f"Nobody can walk from {name!r} to "
                            f"{' or '.join(map(repr, following))}. {self._narrow_gaps}",
                        )

    def _find_rooms(self) -> list[Shape]:
        plan, rooms, reached = self.plan, [], np.zeros(len(self.plan.exits), bool)
        narrow = self._narrow_gaps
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
                        names = ", ".join(map(repr, itertools.chain(*self._first_choices(people))))
                        kind = "Stage" if people.journey else "Exit"
                        x, y = spots[k] + self.origin
                        raise SettingError(
                            f"{kind} {names} is unreachable from ({x:.2f}, {y:.2f}). {narrow}"
                        )
            reached |= self.reaches[: len(reached), triangles].any(axis=1)
            rooms.append(shapely.multipolygons(np.array(pieces, object)[free]))
        for k in np.flatnonzero(~reached).tolist() if plan.people else ():
            with plan.blaming(plan.exits[k]):
                raise SettingError(f"It is unreachable from every crowd and inflow. {narrow}")
        return rooms

    def _lay_spots(self, targets: Array) -> tuple[Array, Array]:
        """Return the inflows and all spots, and write each stage's range of them in its record."""
        plan, inflows = self.plan, stages.inflows_of(self.plan)
        rooms = zip(plan.inflows, self.rooms[len(plan.crowds) :], strict=True)
        places: list[tuple[Part, Floats]] = [(part, standing_places(room)) for part, room in rooms]
        places += zip(self.regions.targets, waiting_places(self.regions), strict=True)
        counts = np.array([len(points) for _, points in places], int)
        spots, firsts = np.zeros(counts.sum(), state.SPOT), counts.cumsum() - counts
        for first, (part, points) in zip(firsts, places, strict=True):
            own = spots[first : first + len(points)]
            own["x"], own["y"] = points.T
            own["triangle"], _ = self.locate(points, plan.level_of(part))
        inflows["first_spot"], targets["first_spot"] = np.split(firsts, [len(inflows)])
        inflows["spots"], targets["spots"] = np.split(counts, [len(inflows)])
        return inflows, spots

    def _zones(self, parts: Sequence[Sign | MeasuringArea]) -> tuple[Array, Floats]:
        plan, records, first = self.plan, [], 0
        outlines: list[Floats] = [np.zeros((0, 2, 2))]
        for part in parts:
            area, is_sign = self.regions.local(part.area), isinstance(part, Sign)
            level = -1 if is_sign and not plan.signs else plan.level_of(part)
            exit = plan.exit_names.index(part.exit) if isinstance(part, Sign) else -1
            outlines.append(sides(outline(area)))
            records.append((*area.bounds, level, first, first := first + len(outlines[-1]), exit))
        return np.array(records, state.ZONE), np.vstack(outlines)
