"""`CrowdRobot-v0`: a robot crosses the calibrated crowd."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from crowd_gym import simulation
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.core.senses import Rays
from crowd_gym.envs.robot.ground import GOAL_RADIUS_M, ground_of
from crowd_gym.envs.robot.lookout import OBSERVED_SPEED_M_S, Lookout
from crowd_gym.envs.robot.rules import rings, threats_to, velocity_obstacles
from crowd_gym.envs.robot.settings import RobotSettings
from crowd_gym.files.toml_files import located
from crowd_gym.physics.engine import sensing
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.models.people.robots import ARRIVAL_M
from crowd_gym.physics.models.people.state import RADIUS
from crowd_gym.physics.models.robot.avoiding import Caution, Scans
from crowd_gym.physics.rows import GOAL_X
from crowd_gym.simulation import FloorTask, PeopleSettings

_OBSERVED_DISTANCE_M = 10.0
_OBSERVED_ACTIONS = rings(8, 16)
_OBSERVED_CAUTIONS = Caution(0.12, 1.0, 1.0), Caution(0.4, 1.0, 1.0)
_TIME_COST_PER_S, _DISCOMFORT_COST_PER_S = 0.01, 0.5
_CLEAR_START_M = 1.5


def _observed(rays: int) -> Columns:
    speed, choices = f"{OBSERVED_SPEED_M_S:g} m/s", len(_OBSERVED_ACTIONS)
    return Columns(
        Part("closeness", "For each ray, `ray_reach` minus its range", "`ray_reach`", rays),
        Part("closing", "For each ray, closeness times the speed of approach", speed, rays),
        Part("passing", "For each ray, closeness times the speed across it", speed, rays),
        Part("threats", "For each trial velocity, tanh of its velocity-obstacle cost", "", choices),
        Part("velocity", "The robot's velocity, forward and to the left", "`max_speed`", 2),
        Part("to_go", "The length of the route to the goal", f"{_OBSERVED_DISTANCE_M:g} m"),
    )


class Robot(FloorTask[RobotSettings]):
    """A robot crosses a crowd to a goal, among walls. It is row 0 of `crowd`.

    Action:
        The commanded velocity, forward and to the left, as a share of `max_speed`. Forward is along
        the shortest route to the goal. Zero stops the robot.

    Observation:
        A lidar's readings with the relative velocity of what each ray meets, a velocity-obstacle
        cost for each of 25 velocities, the robot's own velocity, and its distance to the goal.

    Reward:
        The share of the route that the step gained, plus 1 on arrival, or minus 1 for a collision.
        Each second costs 0.01, and up to 0.5 more while the robot is within 0.2 m of someone.

    End:
        Terminated on arrival, or at the first touch of a person or a wall. Truncated after 200
        steps, or 40 s.
    """

    settings_class = RobotSettings
    action_parts = Columns(
        Part("forward", "The commanded velocity along the route", "`max_speed`"),
        Part("left", "The commanded velocity to the left of the route", "`max_speed`"),
    )
    action_size = action_parts.size
    fixed_settings = ("dt", "density", "robot_radius", "max_speed", "max_acceleration", "ray_reach")
    figure = "is_success"
    foresight = 15

    def __init__(self, settings: RobotSettings, worlds: int = 1) -> None:
        self._ground = ground_of(settings.plan, settings.robot_radius)
        self.observed = _observed(settings.rays)
        self.observation_size = self.observed.size
        self.capacity = round(settings.density * self._ground.area_m2)
        self.robots = [
            simulation.Robot(
                radius=settings.robot_radius,
                max_speed=settings.max_speed,
                max_acceleration=settings.max_acceleration,
                lidar=Rays(count=settings.rays, reach=settings.ray_reach),
                visible=settings.visible,
                freezes_world=True,
            )
        ]
        super().__init__(settings, worlds)
        self._journeys, self._scores = self.per_world(), self.per_world()
        self.neighbour_views = self._lookout = Lookout.of(settings, self.observed)

    def crowd_settings(self, settings: RobotSettings) -> PeopleSettings:
        shared = {name: getattr(settings, name) for name in ("dt", "desired_speed")}
        return PeopleSettings(plan=self._ground.plan, route_choice="shortest", **shared)

    def start(self, world: int, settings: RobotSettings, random: np.random.Generator) -> None:
        spot, goal = self._ground.draw_journey(random, settings.journey)
        self.sim.robots.place([spot], goals=str(goal), world=world)
        self.sim.state.arrays.people["berth"][world, 0] = settings.berth
        if self.capacity:
            self.sim.roam(self.sim.add_people(self._places(spot, random), world=world), world)

    def settle(self, world: int, settings: RobotSettings, given: Collection[str]) -> None:
        if "positions" in given:
            with located("The robot can't reach its goal"):
                self.sim.robots.set_goals(str(self._pilots["target"][world]), world)
        if not {"headings", "velocities"} & {*given}:
            body, pilot = self.sim.state.arrays.people[world, 0], self._pilots[world]
            body["facing_x"], body["facing_y"] = pilot["way_x"], pilot["way_y"]
            self.sim.start_walking(world)
        self._journeys[world] = max(self._pilots["price"][world], 1.0)
        self._scores[world] = -self._pilots["price"][world] / self._journeys[world]

    def act(self, actions: Floats) -> None:
        wanted = actions.astype(float) @ (1, 1j) * self._forward() * self.settings.max_speed
        self.sim.robots.commands[:, 0] = np.column_stack([wanted.real, wanted.imag])

    def reward(self) -> Floats:
        """The change in a score of the state, so that no loop or jitter can earn anything."""
        robots, before = self._machines, self._scores.copy()
        costs = _TIME_COST_PER_S * robots["time"] + _DISCOMFORT_COST_PER_S * robots["discomfort_s"]
        ending = np.where(self._has_collided(), -1.0, robots["arrived"])
        self._scores[:] = ending - self._pilots["price"] / self._journeys - costs
        return np.asarray(self._scores - before)

    def observe(self) -> Floats:
        settings, (ray_x, ray_y) = self.settings, self._lookout.directions.T
        hits = self._cast_rays()
        closeness = np.maximum(hits[..., 0], hits[..., 1])
        own = self.sim.robots.velocities[:, 0] @ (1, 1j) * self._forward().conj()
        velocity = np.column_stack([own.real, own.imag])
        ux, uy = hits[..., 2] - velocity[:, :1], hits[..., 3] - velocity[:, 1:]
        scans = self._lookout.scans(closeness, hits[..., 2:], velocity)
        return self.observed.join(
            closeness=closeness,
            closing=-(ux * ray_x + uy * ray_y) * closeness / OBSERVED_SPEED_M_S,
            passing=(uy * ray_x - ux * ray_y) * closeness / OBSERVED_SPEED_M_S,
            threats=np.tanh(threats_to(scans, settings, _OBSERVED_ACTIONS, _OBSERVED_CAUTIONS)),
            velocity=velocity / settings.max_speed,
            to_go=self._pilots["price"] / _OBSERVED_DISTANCE_M,
        )

    def read(self, observations: Floats) -> Scans:
        """The rays of some observations in SI units, for the functions of `robot.rules`."""
        return self._lookout.read(observations)

    def scripted(self, observations: Floats, **constants: float) -> Floats:
        """Steer by velocity obstacles: see `robot.rules`."""
        return velocity_obstacles(self.read(observations), self.settings, **constants)

    def report(self) -> dict[str, Array]:
        robots, collided = self._machines.copy(), self._has_collided()
        return {
            "is_success": robots["arrived"] & ~collided,
            "collided": collided,
            "hit_wall": robots["touches_wall"] & ~robots["touches_person"],
            "navigation_time": robots["time"],
            "path_length": robots["path_length"],
            "to_go": self._pilots["price"].copy(),
            "intrusion_ratio": robots["intruding_s"] / np.maximum(robots["time"], 1e-9),
            "least_gap": robots["least_gap"],
            "passed_through": self.sim.state.tally["passed_through"].astype(int),
        }

    def finished(self) -> Bools:
        return self.sim.state.tally["is_frozen"].copy()

    def goal(self, world: int = 0) -> Floats:
        """Where a world's robot is bound, in the plan's coordinates."""
        return np.array(self._ground.destinations[self._pilots["target"][world]])

    def scene(self, world: int) -> Scene:
        goal = shapely.Point(self.goal(world)).buffer(GOAL_RADIUS_M + ARRIVAL_M)
        return replace(
            super().scene(world),
            zones=[Zone(shapely.get_coordinates(goal), "go", label="goal")],
            plots={"to_go": "distance to go (m)"},
            shows_forces=False,
        )

    @property
    def _machines(self) -> Array:
        return self.sim.state.arrays.machines[:, 0]

    @property
    def _pilots(self) -> Array:
        return self.sim.state.arrays.pilots[:, 0]

    def _forward(self) -> Array:
        """The direction of each robot's route, as a complex number."""
        return np.asarray(self._pilots["way_x"] + 1j * self._pilots["way_y"])

    def _has_collided(self) -> Bools:
        return np.asarray(self._machines["touches_person"] | self._machines["touches_wall"])

    def _places(self, spot: Floats, random: np.random.Generator) -> Floats:
        """Where the people start: anywhere but close to the robot."""
        room, crowd = self._ground.room, self.sim.settings
        clear = self.settings.robot_radius + min(_CLEAR_START_M, np.sqrt(room.area) / 5)

        def is_free(points: Floats) -> Bools:
            is_far = np.hypot(*(points - spot).T) > clear
            return np.asarray(is_far & shapely.contains_xy(room, points))

        widest = 2 * (crowd.radius + crowd.radius_spread)
        count = self.sim.capacity
        return place_apart(random, count, room.bounds, widest, allowed=is_free, where="the area")

    def _cast_rays(self) -> Floats:
        """(worlds, rays, 4): the closeness of a wall and of a body, and that body's velocity."""
        outlines, settings = self._ground.outlines, self.settings
        radii = self.walkers[:, RADIUS].astype(float) + settings.robot_radius
        walls = outlines, np.tile((0, len(outlines)), (self.worlds, 1))
        around = sensing.Surroundings(
            self.walkers, self.spaces, radii, *walls, GOAL_X, np.zeros(1, int), settings.ray_reach
        )
        hits = np.zeros((self.worlds, 1, settings.rays, 4), np.float32)
        work = sensing.workspace_for(self.n_agents, len(outlines))
        sensing.cast_rays(around, work, self._lookout.directions, hits)
        return hits[:, 0]
