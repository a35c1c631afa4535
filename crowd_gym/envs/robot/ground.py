"""`Ground`: the part of a plan that a robot can reach, with destinations all over it."""

import functools

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.physics.engine.sensing import OUTLINE
from crowd_gym.physics.models.people.state import PRICE
from crowd_gym.plans import Plan, Waypoint
from crowd_gym.plans.meshing.regions import outline, polygons, sides
from crowd_gym.plans.meshing.venue import ROBOT_CLEARANCE_M, venue_of
from crowd_gym.plans.starts import points_all_over
from crowd_gym.settings import require
from crowd_gym.simulation import PeopleSettings

GOAL_RADIUS_M = 0.25
_DESTINATIONS, _SPOTS = 12, 4096
_SPARE_M = 0.01
_ELBOW_ROOM_M, _SMALLEST_ROOM_M2, _JOURNEY_SPREAD_M = 0.6, 4.0, 1.0


class Ground:
    """The floor of a plan's first exit, or the largest piece of it that the robot can get round."""

    def __init__(self, plan: Plan, robot_radius: float) -> None:
        floor = plan.floor_of(plan.exits[0]) if plan.exits else plan.storeys[0].walkable
        radius = robot_radius + ROBOT_CLEARANCE_M
        # A gap that the robot only just fits might be shut in its mesh.
        pieces = polygons(floor.buffer(-radius - _SPARE_M, join_style="mitre", mitre_limit=1.5))
        room = max(pieces, key=lambda piece: piece.area, default=shapely.Polygon())
        require(
            room.area >= _SMALLEST_ROOM_M2,
            f"A robot of radius {robot_radius:g} m can reach only {room.area:.2g} m2 of this "
            f"floor, and needs {_SMALLEST_ROOM_M2:g}.",
        )
        reached = room.buffer(radius + _SPARE_M, join_style="mitre") & floor
        reached = max(polygons(reached), key=lambda piece: piece.area)
        self.area_m2: float = reached.area
        roomy = room.buffer(-_ELBOW_ROOM_M)
        spots = points_all_over(roomy if roomy.area > room.area / 4 else room, _SPOTS)
        self.destinations = _spread_out(spots, _DESTINATIONS)
        areas = shapely.buffer(shapely.points(self.destinations), GOAL_RADIUS_M, quad_segs=2)
        waypoints = [Waypoint(name=str(k), area=area) for k, area in enumerate(areas)]
        self.plan = Plan(walkable=floor, waypoints=waypoints)
        self.room = reached & floor.buffer(-PeopleSettings.radius, join_style="mitre")
        """Where people's centres may start."""
        shapely.prepare(self.room)
        self.robot = venue_of(self.plan, PeopleSettings.radius).for_robots(robot_radius)
        self._starts = spots
        corners = self.robot.mesh.corners[self.robot.locate(spots - self.robot.origin, 0)[0]]
        self._journeys = self.robot.site.calm_ways[:, corners, PRICE].mean(axis=2)
        edges = sides(outline(self.robot.regions.floors[0].buffer(-robot_radius, quad_segs=3)))
        self.outlines = np.zeros(len(edges), OUTLINE)
        """Where the robot's centre is when it touches a wall."""
        self.outlines["x"], self.outlines["y"] = edges[:, 0].T
        self.outlines["span_x"], self.outlines["span_y"] = (edges[:, 1] - edges[:, 0]).T

    def draw_journey(self, random: np.random.Generator, length_m: float) -> tuple[Floats, int]:
        """A start, and the number of a destination about so far from it, or as far as can be."""
        goal = int(random.integers(len(self.destinations)))
        misses = np.abs(self._journeys[goal] - length_m)
        fitting = np.flatnonzero(misses <= misses.min() + _JOURNEY_SPREAD_M / 2)
        return self._starts[random.choice(fitting)], goal


ground_of = functools.lru_cache(maxsize=2)(Ground)


def _spread_out(spots: Floats, count: int) -> Floats:
    """Each next spot is the one that is furthest from all before it."""
    chosen, gaps = [], np.hypot(*(spots - spots.mean(axis=0)).T)
    for k in range(count):
        chosen.append(spots[gaps.argmax()])
        gaps = np.minimum(gaps if k else np.inf, np.hypot(*(spots - chosen[-1]).T))
    return np.array(chosen)
