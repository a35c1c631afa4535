"""`Sight`: the layout of one robot's observation, and what the rule and the policy make of it."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.senses import Rays
from crowd_gym.envs.navigation.settings import ROBOT, NavigationSettings
from crowd_gym.physics.engine.sensing import NEIGHBOUR_FEATURES
from crowd_gym.physics.models.robot.tracking import Scratch, Sweeps, Tracks, track
from crowd_gym.simulation import PeopleSettings

REACH_M, FAR_M, FAST_M_S = ROBOT.lidar.reach, 20.0, 4.0
"""The sensors' reach, and the scales of a distance on the map and of a relative velocity."""
NEIGHBOURS, DEADLINE_S = 10, 20.0
_WALL_RAYS, _WALLS, _SECTORS = 60, 10, 16


class Reading(NamedTuple):
    """Some observations in SI units, each in its robot's frame."""

    tracks: Tracks
    route: Floats
    """(k, 2): the direction of the route."""
    goal: Floats
    """(k, 2)"""
    to_bend: Floats
    to_go: Floats
    speed: Floats
    turn_rate: Floats
    time_left: Floats

    @property
    def needed_speed(self) -> Floats:
        """The mean speed that would just meet the deadline, up to twice the robot's own."""
        return np.minimum(self.to_go / (self.time_left + 0.1), 2 * ROBOT.max_speed)


class Sight:
    """It holds no state of an episode, so all that it gives follows from the observations."""

    def __init__(self, settings: NavigationSettings) -> None:
        self.has_lidar, self.interval = settings.sensor == "lidar", settings.dt * settings.substeps
        rays = settings.rays if self.has_lidar else _WALL_RAYS
        bearings = Rays(count=rays).bearings
        self.directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
        self.odometry_scales = self.interval * np.array(
            [ROBOT.max_speed, ROBOT.max_speed, ROBOT.max_turn_rate]
        )
        self.columns = _columns(rays, self.has_lidar, self.interval)

    def read(self, observations: Floats) -> Reading:
        """Find the walls and the moving bodies in some robots' observations."""
        seen, count, rays = (
            self.columns.split(observations),
            len(observations),
            len(self.directions),
        )
        ranges = np.multiply(seen.ranges, REACH_M, dtype=float)
        odometry, speed = seen.odometry * self.odometry_scales, seen.speed * ROBOT.max_speed
        tracks = Tracks(
            np.zeros((count, NEIGHBOURS, 5)),
            np.zeros((count, _WALLS, 5)),
            np.full((count, _SECTORS), REACH_M),
        )
        scans = ranges.reshape(count, 1 + self.has_lidar, rays)
        scratch = Scratch(np.zeros((rays + 2, 4)), np.zeros((2, rays, 5)), np.zeros((rays, 5)))
        track(Sweeps(self.directions, scans, odometry, REACH_M, self.interval), scratch, tracks)
        if not self.has_lidar:
            people = seen.people.reshape(count, NEIGHBOURS, NEIGHBOUR_FEATURES)
            tracks.bodies[..., :4] = people[..., :4] * (REACH_M, REACH_M, FAST_M_S, FAST_M_S)
            tracks.bodies[..., 2] += speed[:, None] * people[..., 5]
            radii = np.where(people[..., 4] > 0, ROBOT.radius, PeopleSettings.radius)
            tracks.bodies[..., 4] = radii * people[..., 5]
        distances = seen.goal * FAR_M, seen.to_bend * FAR_M, seen.to_go * FAR_M
        turn_rate, time_left = odometry[:, 2] / self.interval, DEADLINE_S * (1 - seen.time)
        return Reading(tracks, seen.route, *distances, speed, turn_rate, time_left)


def _columns(rays: int, has_lidar: bool, interval: float) -> Columns:
    far, reach = f"{FAR_M:g} m", f"{REACH_M:g} m"
    step = f"{ROBOT.max_speed * interval:g} m, and {ROBOT.max_turn_rate * interval:g} rad"
    ranges = "The latest scan, and then the one before" if has_lidar else "The ranges to walls"
    people = (
        f'With `sensor="people"`, the {NEIGHBOURS} nearest bodies in sight. '
        "Each has its place (2), its velocity relative to the robot's (2), 1 for a robot or -1 for "
        "a person, and 1. Rows with nobody in them are zeros"
    )
    return Columns(
        Part("route", "The direction of the shortest route round walls and furniture", "", 2),
        Part("to_bend", "The distance to that route's next bend, or to its end", far),
        Part("to_go", "The length of that route", far),
        Part("goal", "The place of the goal", far, 2),
        Part("speed", "The forward speed", f"{ROBOT.max_speed:g} m/s"),
        Part("odometry", "The displacement (2) and the turn in the latest step", step, 3),
        Part("time", "The time since the start", f"{DEADLINE_S:g} s"),
        Part(
            "ranges",
            f"{ranges}. A scan starts straight behind and runs anticlockwise, so its middle ray "
            "points forward. A ray that meets nothing gives 1",
            reach,
            rays * (1 + has_lidar),
        ),
        Part(
            "people",
            people,
            f"{reach}, and {FAST_M_S:g} m/s",
            0 if has_lidar else NEIGHBOURS * NEIGHBOUR_FEATURES,
        ),
    )
