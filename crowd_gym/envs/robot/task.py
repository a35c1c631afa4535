"""`CrowdRobot-v0`: a robot crosses the calibrated crowd."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import shapely

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.envs.evacuation.crowd_settings import PeopleSettings
from crowd_gym.envs.evacuation.occupants import draw_people, take_options
from crowd_gym.envs.evacuation.scene import draw_plan, sheet_of
from crowd_gym.envs.evacuation.simulation import require_no_overflow, work_for
from crowd_gym.envs.robot.ground import GOAL_RADIUS_M, ground_of
from crowd_gym.envs.robot.lookout import OBSERVED_SPEED_M_S, Lookout
from crowd_gym.envs.robot.rules import rings, threats_to, velocity_obstacles
from crowd_gym.envs.robot.settings import RobotSettings
from crowd_gym.physics.engine import sensing
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.threads import Team, plan_threads, run_threads
from crowd_gym.physics.models.people import state
from crowd_gym.physics.models.people.state import DESIRED_SPEED, FORCE, RADIUS, World
from crowd_gym.physics.models.robot import driving
from crowd_gym.physics.models.robot.avoiding import Caution, Scans
from crowd_gym.physics.models.robot.driving import ARRIVED, HIT_PERSON, HIT_WALL, UNDER_WAY
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.plans.layout import wall_table
from crowd_gym.plans.starts import place_crowd
from crowd_gym.settings import require
from crowd_gym.task import Task

_OBSERVED_DISTANCE_M = 10.0
_OBSERVED_ACTIONS = rings(8, 16)
_OBSERVED_CAUTIONS = Caution(0.12, 1.0, 1.0), Caution(0.4, 1.0, 1.0)
_TIME_COST_PER_S, _DISCOMFORT_COST_PER_S = 0.01, 0.5
_CLEAR_START_M = 1.5
_COST_IN_SUBSTEPS = 3


class Robot(Task[RobotSettings]):
    """A robot crosses a crowd to a goal, among walls. It is row 0 of `crowd`.

    Action:
        The velocity that it wants, forward and to the left, over `max_speed`. Forward is along
        the route to its goal on an empty floor. Zero stops it.

    Observation:
        For each ray, the closeness of the first body or wall: 1 at a touch, and 0 at `ray_reach`.
        Then for each, that times the speed at which the thing closes in, and then passes to the
        left, over 4 m/s. The threat to each of 25 velocities, which follows from the rays alone.
        The robot's velocity, and the distance to go over 10 m.

    Reward:
        The share of the journey gained, 1 on arrival, and -1 for a collision. Each second costs
        0.01, and up to 0.5 more within 0.2 m of someone.

    End:
        Terminated on arrival, or at the first touch of a person or a wall. Truncated after 200
        steps, or 40 s.
    """

    settings_class = RobotSettings
    action_size = 2
    rows = RADIUS + 1
    filmed_rows = FORCE + 1
    furthest_position = 1e8
    fixed_settings = ("dt", "density", "robot_radius", "max_speed", "max_acceleration", "ray_reach")
    figure = "is_success"
    foresight = 15

    def __init__(self, settings: RobotSettings, worlds: int = 1) -> None:
        self._ground = ground_of(settings.plan, settings.robot_radius)
        self._venue = self._ground.people
        self.observed = Columns(
            *((name, settings.rays) for name in ("closeness", "closing", "passing")),
            *(("threats", len(_OBSERVED_ACTIONS)), ("velocity", 2), "to_go"),
        )
        self.observation_size = self.observed.size
        super().__init__(settings, worlds)
        crowd = replace(self._venue.plan.crowds[0], count=self.n_agents)
        self._plan = replace(self._venue.plan, crowds=[crowd])
        self._party = replace(crowd, count=max(self.n_agents - 1, 1))
        self._people = self.per_world(self.n_agents, dtype=state.PERSON)
        self._present = self.per_world(self.n_agents, dtype=np.uint32)
        self._tallies = self.per_world(dtype=state.TALLY)
        self._constants = self.per_world(dtype=_constants(settings.dt, 1.0)[1].dtype)
        self._robots, self._journeys = self.per_world(dtype=driving.ROBOT), self.per_world()
        self.neighbour_views = self._lookout = Lookout.of(settings, self.observed)

    def count_walkers(self) -> int:
        return 1 + round(self.settings.density * self._ground.area_m2)

    def space(self, settings: RobotSettings) -> Space:
        return sheet_of(self._venue.plan, self._venue.shifts)

    def walls(self, settings: RobotSettings) -> Sequence[Array]:
        return [wall_table(self._venue.regions.floors[0])]

    def reset(
        self,
        world: int,
        settings: RobotSettings,
        random: np.random.Generator,
        options: Mapping[str, Floats],
    ) -> None:
        if "positions" in options:
            options = {**options, "positions": options["positions"] - self._venue.origin}
        super().reset(world, settings, random, options)

    def start(self, world: int, settings: RobotSettings, random: np.random.Generator) -> None:
        venue, people, table = self._venue, self._people[world], self.walkers[world]
        self.spaces["left"][world] -= venue.origin[0]
        self.spaces["bottom"][world] -= venue.origin[1]
        crowd, self._constants[world] = _constants(settings.dt, settings.desired_speed)
        draw_people(people, self._plan, crowd, 0.0, random)
        people["exit"] = random.integers(len(venue.plan.exits), size=self.n_agents)
        people["radius"][0], people["speed"][0] = settings.robot_radius, settings.max_speed
        spot, self._robots["goal"][world] = self._ground.draw_journey(random, settings.journey)
        places = np.vstack([spot, self._place_people(spot, crowd, random)])
        people["x"], people["y"] = table[X : Y + 1] = places.T
        people["triangle"], _ = venue.locate(places, 0)
        table[RADIUS], table[GROUP, 0] = people["radius"], 1

    def settle(self, world: int, settings: RobotSettings, given: Collection[str]) -> None:
        people, table, robot = self._people[world], self.walkers[world], self._robots[world]
        take_options(people, self._venue, table, given)
        robot["x"], robot["y"], robot["vx"], robot["vy"] = table[[X, Y, VX, VY], 0]
        robot["way_x"], robot["least_gap"] = 1.0, settings.ray_reach
        (robot["triangle"],), _ = self._ground.robot.locate(table[X : Y + 1, :1].T, 0)
        # The robot's stand-in has an exit that is nobody else's, and never stands in one.
        people["exit"][0], people["state"][0] = len(self._plan.exits), state.WAITING
        people["pace"][0] = settings.max_speed
        minded = np.arange(int(not settings.visible), self.n_agents)
        self._present[world, : len(minded)], self._tallies["present"][world] = minded, len(minded)
        self._run(world, world + 1, 0, self._film[:0])
        require(
            robot["to_go"] < state.UNREACHABLE / 2, "The robot can't reach its goal from there."
        )
        self._journeys[world] = max(robot["to_go"], 1.0)
        if not {"headings", "velocities"} & {*given}:
            table[HEADING_X : HEADING_Y + 1] = table[GOAL_X : GOAL_Y + 1]
            people["facing_x"], people["facing_y"] = table[GOAL_X : GOAL_Y + 1]
            table[VX : VY + 1, 1:] = table[GOAL_X : GOAL_Y + 1, 1:] * table[DESIRED_SPEED, 1:]
            people["vx"], people["vy"] = table[VX : VY + 1]

    def advance(self, actions: Floats) -> Floats:
        before, film, substeps = self._score(), self.new_film(), self.settings.substeps
        threads, _ = plan_threads(self.worlds, self.n_agents, substeps * _COST_IN_SUBSTEPS, False)

        def work(_: Team, k: int) -> None:
            self._run(k * self.worlds // threads, (k + 1) * self.worlds // threads, substeps, film)

        run_threads(work, [(k,) for k in range(threads)], together=False)
        require_no_overflow(self._tallies)
        return self._score() - before

    def observe(self) -> Floats:
        settings, robots, (ray_x, ray_y) = self.settings, self._robots, self._lookout.directions.T
        hits = self._cast_rays()
        closeness = np.maximum(hits[..., 0], hits[..., 1])
        own = (robots["vx"] + 1j * robots["vy"]) * (robots["way_x"] - 1j * robots["way_y"])
        velocity = np.column_stack([own.real, own.imag])
        ux, uy = hits[..., 2] - velocity[:, :1], hits[..., 3] - velocity[:, 1:]
        scans = self._lookout.scans(closeness, hits[..., 2:], velocity)
        return self.observed.join(
            closeness=closeness,
            closing=-(ux * ray_x + uy * ray_y) * closeness / OBSERVED_SPEED_M_S,
            passing=(uy * ray_x - ux * ray_y) * closeness / OBSERVED_SPEED_M_S,
            threats=np.tanh(threats_to(scans, settings, _OBSERVED_ACTIONS, _OBSERVED_CAUTIONS)),
            velocity=velocity / settings.max_speed,
            to_go=robots["to_go"] / _OBSERVED_DISTANCE_M,
        )

    def read(self, observations: Floats) -> Scans:
        """The rays of some observations in SI units, for the functions of `robot.rules`."""
        return self._lookout.read(observations)

    def scripted(self, observations: Floats, **constants: float) -> Floats:
        """Steer by velocity obstacles: see `robot.rules`."""
        return velocity_obstacles(self.read(observations), self.settings, **constants)

    def report(self) -> dict[str, Array]:
        robots = self._robots.copy()
        return {
            "is_success": robots["outcome"] == ARRIVED,
            "collided": np.isin(robots["outcome"], (HIT_PERSON, HIT_WALL)),
            "hit_wall": robots["outcome"] == HIT_WALL,
            "navigation_time": robots["time"],
            "path_length": robots["path_length"],
            "to_go": robots["to_go"],
            "intrusion_ratio": robots["intruding_s"] / np.maximum(robots["time"], 1e-9),
            "least_gap": robots["least_gap"],
        }

    def finished(self) -> Bools:
        return np.asarray(self._robots["outcome"] != UNDER_WAY)

    def desired_speeds(self) -> Floats:
        return self.walkers[:, DESIRED_SPEED]

    def as_crowd(self, table: Array, time: float, world: int = 0) -> Crowd:
        crowd = Crowd.from_table(table, time)
        crowd.positions[:] += self._venue.origin
        crowd.forces[:] = table[FORCE]
        return crowd

    def goal(self, world: int = 0) -> Floats:
        """Where a world's robot is bound, in the plan's coordinates."""
        return np.array(self._ground.destinations[self._robots["goal"][world]])

    def scene(self, world: int) -> Scene:
        no_gates, radii = SimpleNamespace(shut=np.zeros(0)), self.walkers[world, RADIUS]
        floor = draw_plan(self._plan, self._venue.shifts, radii, 1.0, no_gates, ())
        goal = shapely.Point(self.goal(world)).buffer(GOAL_RADIUS_M + driving.ARRIVAL_M)
        return replace(
            floor,
            zones=[Zone(shapely.get_coordinates(goal), "go", label="goal")],
            highlighted=[0],
            colour_by="group",
            group_names=("people", "robot"),
            plots={"to_go": "distance to go (m)"},
            pace=1.0,
        )

    def _place_people(
        self, spot: Floats, crowd: PeopleSettings, random: np.random.Generator
    ) -> Floats:
        if self.n_agents == 1:
            return np.zeros((0, 2))
        room = self._venue.rooms[0]
        clear = self.settings.robot_radius + min(_CLEAR_START_M, np.sqrt(room.area) / 5)
        radius, nobody = crowd.radius + crowd.radius_spread, np.zeros((0, 2))
        return place_crowd(
            random, self._party, room, radius, nobody, lambda at: np.hypot(*(at - spot).T) > clear
        )

    def _run(self, first: int, end: int, substeps: int, film: Array) -> None:
        site, own = self._venue.site, (self._people, self._present, self._tallies, self.walkers)
        # With no gates, stairs or queues, the rest of a world is never used.
        unused = [np.zeros(0)] * (len(World._fields) - len(own) - 1)
        batch = World(*own, site.calm_ways, *unused)
        fleet = driving.Fleet(self._robots, self.values, self.actions, self._ground.robot.site)
        steps = driving.Steps(first, end, self.keys, self.ticks, substeps, film, self.film_stride)
        driving.advance(self._constants, site, batch, work_for(site, self.n_agents), fleet, steps)

    def _score(self) -> Floats:
        """The return so far, but for a constant. So no loop or jitter can earn anything."""
        robots, outcome = self._robots, self._robots["outcome"]
        costs = _TIME_COST_PER_S * robots["time"] + _DISCOMFORT_COST_PER_S * robots["discomfort_s"]
        ending = np.where(outcome == ARRIVED, 1.0, -1.0) * (outcome != UNDER_WAY)
        return np.asarray(ending - robots["to_go"] / self._journeys - costs)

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


@functools.lru_cache(maxsize=8)
def _constants(dt: float, desired_speed: float) -> tuple[PeopleSettings, np.void]:
    """The calibrated crowd's settings, also as its kernels read them."""
    crowd = PeopleSettings(dt=dt, desired_speed=desired_speed)
    return crowd, crowd.as_record(np.float32)
