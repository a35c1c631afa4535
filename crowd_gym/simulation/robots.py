"""`Robot` describes a robot, and `Robots` places, drives and reads those of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.senses import Rays
from crowd_gym.errors import ActionError, SettingError, unknown_name
from crowd_gym.limits import MAX_ROBOTS, check_limit
from crowd_gym.physics.models.people import state as kinds
from crowd_gym.physics.models.people.state import ROBOT
from crowd_gym.settings import real_number, require, whole_number
from crowd_gym.simulation import lidar
from crowd_gym.simulation.occupants import new_people
from crowd_gym.simulation.people import aim, aim_at_points, read_only
from crowd_gym.simulation.places import as_numbers, find_places, level_named, refuse_any
from crowd_gym.simulation.state import State

_DRIVES = ("holonomic", "differential")
_RANGES = {
    "radius": (0.05, 2.0, "m"),
    "max_speed": (0.01, 3.0, "m/s"),
    "max_acceleration": (0.01, 1e6, "m/s2"),
    "max_turn_rate": (0.01, 100.0, "rad/s"),
    "berth": (0.0, 0.5, "m"),
}


@dataclass(frozen=True, kw_only=True)
class Robot:
    """A round robot with a lidar. It stays on its floor, and people can't push it.

    Attributes:
        drive: "holonomic" takes a velocity along the plan's x and y, in m/s. "differential" takes a
            forward speed in m/s, and a turn rate to the left in rad/s.
        radius: Of its body, in metres.
        max_speed: In m/s.
        max_acceleration: In m/s2.
        max_turn_rate: Of a differential drive, in rad/s.
        lidar: The number of rays, their reach in metres, and the angle that they cover in degrees.
        visible: Whether people react to it before they touch it.
        berth: The room in metres that people who see it try to leave.
        freezes_world: Whether its whole world stands still from the moment at which it arrives or
            touches anything. That suits a task that ends there.

    Raises:
        SettingError: If a value is out of range.
    """

    drive: str = "holonomic"
    radius: float = 0.3
    max_speed: float = 1.5
    max_acceleration: float = 2.0
    max_turn_rate: float = 2.0
    lidar: Rays = Rays(count=32, reach=8.0)  # noqa: RUF009
    visible: bool = True
    berth: float = 0.2
    freezes_world: bool = False

    def __post_init__(self) -> None:
        if self.drive not in _DRIVES:
            raise SettingError(unknown_name("drive", self.drive, _DRIVES))
        for name, (low, high, unit) in _RANGES.items():
            object.__setattr__(self, name, real_number(name, getattr(self, name), low, high, unit))
        for name in ("visible", "freezes_world"):
            require(
                isinstance(getattr(self, name), bool | np.bool_), f"{name} must be True or False."
            )
        require(isinstance(self.lidar, Rays), "lidar must be a crowd_gym.Rays.")


def as_fleet(robots: Any) -> tuple[Robot, ...]:
    """Check a list of robots."""
    is_list = isinstance(robots, list | tuple) and all(isinstance(each, Robot) for each in robots)
    require(is_list, f"robots must be a list of Robot, not {robots!r:.60}.")
    check_limit("the number of robots", len(robots), MAX_ROBOTS)
    require(len({each.lidar for each in robots}) < 2, "All robots must have the same lidar.")
    return tuple(robots)


class Robots:
    """The robots of a simulation. Each array is (worlds, robots), or has x and y too.

    A robot is off the floor until it has been placed. Only `commands` can be written to.
    """

    __slots__ = ("_state", "fleet")

    def __init__(self, state: State, fleet: Sequence[Robot]) -> None:
        self._state, self.fleet = state, tuple(fleet)

    def __len__(self) -> int:
        return len(self.fleet)

    def place(
        self,
        positions: ArrayLike,
        goals: ArrayLike | str | None = None,
        headings: ArrayLike | None = None,
        floor: str | None = None,
        world: int | None = None,
    ) -> None:
        """Put every robot on the floor, at rest, and start its records anew.

        Args:
            positions: (robots, 2) in metres, or (worlds, robots, 2) to vary them between worlds.
            goals: Points of the same shape, or the name of a waypoint. A goal doesn't move a robot:
                it gives `directions`, `distances_to_goal` and `arrived` their meaning.
            headings: In radians from +x. The default is 0.
            floor: The name of the floor, if the plan has several.
            world: The only world to change. By default all are changed.

        Raises:
            SettingError: If a robot would overlap a wall or another robot, or can't reach its
                goal. Nothing has changed then.
        """
        require(len(self) > 0, "This simulation has no robots: give it robots=[Robot()].")
        worlds, shape = self._chosen(world)
        points = as_numbers("positions", positions, *shape, 2)
        angles = as_numbers("headings", 0 if headings is None else headings, *shape, in_pairs=False)
        pairs = zip(worlds, points, self._goals_by_world(goals, shape), strict=True)
        pilots = [self._pilots_at(number, own, floor, goal) for number, own, goal in pairs]
        for number, own, own_angles in zip(worlds, pilots, angles, strict=True):
            self._install(number, own, own_angles)
        self._state.look(worlds)

    def set_goals(self, goals: ArrayLike | str | None, world: int | None = None) -> None:
        """Give the robots new goals, and leave them where they are.

        Args:
            goals, world: As for `place`.

        Raises:
            SettingError: If a robot hasn't been placed or can't reach its goal. Nothing has
                changed then.
        """
        (worlds, shape), state = self._chosen(world), self._state
        require(self.placed[worlds].all(), "Place the robots before giving them goals.")
        pilots = state.arrays.pilots[worlds]
        for number, own, goal in zip(
            worlds, pilots, self._goals_by_world(goals, shape), strict=True
        ):
            points = np.column_stack([own["x"], own["y"]])
            own["triangle"], _ = state.robot_venue(number).locate(points, own["level"][0])
            self._aim(number, own, goal)
        state.arrays.pilots[worlds], state.arrays.machines["arrived"][worlds] = pilots, False
        state.look(worlds)

    def scan(self) -> Floats:
        """Return (worlds, robots, rays): the range from each centre to a wall, gate or body.

        Ranges are in metres, and a ray that meets nothing gives the lidar's reach. The rays lie at
        `bearings` from a differential robot's heading, and from +x for a holonomic one.
        """
        require(len(self) > 0, "This simulation has no robots: give it robots=[Robot()].")
        return lidar.scan(self._state, self.fleet[0].lidar)

    @property
    def bearings(self) -> Floats:
        """(rays,): each ray's direction, in radians to the left of forward."""
        return self.fleet[0].lidar.bearings if self.fleet else np.zeros(0)

    @property
    def commands(self) -> Floats:
        """What each robot is told to do, until you write another value. See `Robot.drive`."""
        return self._state.arrays.commands

    @commands.setter
    def commands(self, value: ArrayLike) -> None:
        self.commands[:] = as_numbers("commands", value, *self.commands.shape, in_pairs=False)

    @property
    def placed(self) -> Bools:
        """Which robots are on the floor."""
        return np.asarray(self._bodies["state"] == ROBOT)

    @property
    def positions(self) -> Floats:
        """In the plan's coordinates, in metres, or NaN before a robot is placed."""
        origins = np.array([venue.origin for venue in self._state.venues])[:, None]
        points = _pairs(self._bodies, "x", "y") + origins
        return read_only(np.where(self.placed[..., None], points, np.nan))

    @property
    def velocities(self) -> Floats:
        """Along the plan's x and y, in m/s."""
        return read_only(_pairs(self._bodies, "vx", "vy"))

    @property
    def headings(self) -> Floats:
        """In radians from +x. A holonomic robot faces the way that it last moved."""
        return read_only(np.arctan2(self._bodies["facing_y"], self._bodies["facing_x"]))

    @property
    def goals(self) -> Floats:
        """Each robot's goal point, or NaN if it has none."""
        pilots, origins = self._state.arrays.pilots, [each.origin for each in self._state.venues]
        goals = _pairs(pilots, "goal_x", "goal_y") + np.array(origins)[:, None]
        return read_only(np.where((pilots["target"] != kinds.NOWHERE)[..., None], goals, np.nan))

    @property
    def directions(self) -> Floats:
        """The unit vector along the shortest way to the goal. It minds walls, and nothing else."""
        return _pairs(self._state.arrays.pilots, "way_x", "way_y")

    @property
    def distances_to_goal(self) -> Floats:
        """The length of that way in metres, or 0 with no goal."""
        return self._state.arrays.pilots["price"].copy()

    @property
    def arrived(self) -> Bools:
        """Whether each robot has come within 0.25 m of its goal."""
        return self._machines["arrived"].copy()

    @property
    def touched_person(self) -> Bools:
        """Whether each robot touched a person during the latest step."""
        return self._machines["touches_person"].copy()

    @property
    def touched_wall(self) -> Bools:
        """Whether each robot touched a wall or a shut gate during the latest step."""
        return self._machines["touches_wall"].copy()

    @property
    def touched_robot(self) -> Bools:
        """Whether each robot touched another during the latest step."""
        return self._machines["touches_robot"].copy()

    @property
    def caused_contact(self) -> Bools:
        """Whether each robot drove into a person or a robot in the latest step, above 0.1 m/s."""
        return self._machines["runs_into"].copy()

    @property
    def path_lengths(self) -> Floats:
        """The metres that each has driven since it was placed."""
        return self._machines["path_length"].copy()

    def check_commands(self) -> None:
        """Raise `ActionError` unless every command is finite."""
        if not np.isfinite(self.commands).all():
            raise ActionError("The robots' commands must be finite, but hold NaN or infinity.")

    @property
    def _bodies(self) -> Array:
        return self._state.arrays.people[:, : len(self)]

    @property
    def _machines(self) -> Array:
        return self._state.arrays.machines

    def _chosen(self, world: int | None) -> tuple[list[int], tuple[int, int]]:
        last = self._state.worlds - 1
        worlds = list(range(last + 1)) if world is None else [whole_number("world", world, 0, last)]
        return worlds, (len(worlds), len(self))

    def _goals_by_world(self, goals: Any, shape: tuple[int, int]) -> Any:
        is_plain = goals is None or isinstance(goals, str)
        return [goals] * shape[0] if is_plain else as_numbers("goals", goals, *shape, 2)

    def _pilots_at(self, number: int, points: Floats, floor: str | None, goals: Any) -> Array:
        venue = self._state.robot_venue(number)
        level, radii = (
            level_named(venue.plan, floor),
            np.array([each.radius for each in self.fleet]),
        )
        places, name = find_places("The position", venue, points, level), "The robot at"
        walls = shapely.distance(
            venue.regions.floors[level].boundary, shapely.points(places.points)
        )
        refuse_any(walls < radii - 1e-9, name, points, "would overlap a wall")
        gaps = np.linalg.norm(points[:, None] - points, axis=2) - radii[:, None] - radii
        refuse_any(np.tril(gaps < -1e-9, -1).any(axis=1), name, points, "would overlap another")
        pilots = new_people(len(self), -len(self), self._state.venues[number].plan)
        (pilots["x"], pilots["y"]), pilots["triangle"] = places.points.T, places.triangles
        pilots["level"], pilots["last_floor"], pilots["radius"] = level, level, radii
        pilots["z"] = venue.plan.storeys[level].elevation
        self._aim(number, pilots, goals)
        return pilots

    def _aim(self, number: int, pilots: Array, goals: Any) -> None:
        venue = self._state.robot_venue(number)
        pilots["way_x"], pilots["way_y"], pilots["price"] = 1, 0, 0
        if isinstance(goals, str):
            if goals not in venue.target_names:
                kind = "waypoint within a robot's reach"
                raise SettingError(unknown_name(kind, goals, venue.target_names))
            middle = venue.regions.footprints[venue.target_names.index(goals)].centroid
            pilots["goal_x"], pilots["goal_y"] = middle.x, middle.y
        if goals is None or isinstance(goals, str):
            aim(pilots, venue, goals)
        else:
            aim_at_points(pilots, venue, goals, pilots["level"])

    def _install(self, number: int, pilots: Array, headings: Floats) -> None:
        world, count = self._state.world(number), len(self)
        bodies, machines, tally = world.people[:count], world.machines, world.tally[0]
        is_new = bodies["state"] != ROBOT
        world.pilots[:], bodies[:], machines[:], world.commands[:] = pilots, pilots, 0, 0
        bodies["state"], bodies["target"], bodies["has_point"] = ROBOT, kinds.POINT, False
        bodies["group"], bodies["next_companion"], bodies["triangle"] = 1, np.arange(count), 0
        bodies["facing_x"], bodies["facing_y"] = np.cos(headings), np.sin(headings)
        machines["heading"], tally["is_frozen"] = (headings + math.pi) % math.tau - math.pi, False
        for k, robot in enumerate(self.fleet):
            for key in ("max_speed", "max_acceleration", "max_turn_rate", "freezes_world"):
                machines[key][k] = getattr(robot, key)
            machines["is_differential"][k] = robot.drive == "differential"
            machines["least_gap"][k] = robot.lidar.reach
            bodies["berth"][k], bodies["pace"][k] = robot.berth, robot.max_speed
            if robot.visible and is_new[k]:
                world.present[tally["present"]] = k
                tally["present"] += 1


def _pairs(records: Array, x: str, y: str) -> Floats:
    return np.stack([records[x], records[y]], axis=-1)
