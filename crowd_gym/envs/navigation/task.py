"""`CrowdNavigation-v0`: wheeled robots with a lidar find their way among people."""

import functools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.envs.navigation.layouts import LARGEST_FLOOR_M2, as_points, layout_of
from crowd_gym.envs.navigation.manoeuvres import FIRST_ACTIONS, option_views
from crowd_gym.envs.navigation.recordings import REPLAY_SETTINGS, read_streets
from crowd_gym.envs.navigation.rules import DynamicWindow
from crowd_gym.envs.navigation.sensors import Sensors
from crowd_gym.envs.navigation.settings import REVERSE_SPEED_M_S, ROBOT, NavigationSettings
from crowd_gym.envs.navigation.sight import DEADLINE_S, FAR_M, Reading, Sight
from crowd_gym.physics.models.people.robots import ARRIVAL_M
from crowd_gym.plans import Plan
from crowd_gym.simulation import FloorTask, PeopleSettings
from crowd_gym.task import Options
from crowd_gym.team import TeamTask

_GAIN_PER_M, _TIME_COST_PER_S, _INTRUSION_COST_PER_S = 0.1, 0.01, 0.2
_FLAGS = "is_success", "collided", "hit_wall"
_COSTS = "cost_caused", "cost_suffered"
_MEASURES = "navigation_time", "path_length", "to_go"
_LOG = np.dtype(
    [(name, bool) for name in _FLAGS]
    + [(name, float) for name in (*_COSTS, *_MEASURES, "reward", "intruding_s", "approaching_s")]
)
"""What is known of each robot's run, which stops changing when that run ends."""


class Navigation(TeamTask[NavigationSettings], FloorTask[NavigationSettings]):
    """Robots on two wheels drive to their goals through a crowd, in streets, halls and offices.

    Action:
        For each robot, its forward speed and its turn rate to the left, as shares of their limits.

    Observation:
        For each robot, in its own frame: its route and goal, its speed and odometry, the time,
        and the ranges of its two latest lidar scans.

    Reward:
        0.1 for each metre gained along the route, 1 on arrival, and -1 for a collision that the
        robot causes. Each second costs 0.01, and 0.2 more while it closes in on someone who is
        within 0.2 m.

    End:
        Terminated when every robot has arrived or has caused a collision. Truncated after 100
        steps, which are 20 s.
    """

    settings_class = NavigationSettings
    fixed_settings = ("dt", "density", "clutter")
    figure = "is_success"
    foresight = 12
    action_parts = Columns(
        Part(
            "speed",
            "The forward speed that the robot is told",
            f"{ROBOT.max_speed:g} m/s, or {REVERSE_SPEED_M_S:g} m/s if negative",
        ),
        Part("turn", "The turn rate, to the left", f"{ROBOT.max_turn_rate:g} rad/s"),
    )

    def __init__(self, settings: NavigationSettings, worlds: int = 1) -> None:
        self._sight, self._style = Sight(settings), (settings.floor, settings.clutter)
        self._streets = read_streets(settings.recordings) if settings.recordings else ()
        lidar = replace(ROBOT.lidar, count=settings.rays)
        self.robots = [replace(ROBOT, lidar=lidar)] * settings.robots
        self.capacity = max(
            (street.most_people for street in self._streets),
            default=math.ceil(settings.density * LARGEST_FLOOR_M2),
        )
        self.observed = self._sight.columns
        self.form_team(settings.robots, self.observed.size, self.action_parts.size)
        super().__init__(settings, worlds)
        self._sensors = Sensors(self, self._sight)
        self._log = self.per_world(settings.robots, dtype=_LOG)
        self._numbers, self._recorded_s = self.per_world(dtype=int), self.per_world()
        """Each world's layout or street, and the time in a recording at which it started."""
        self.options = Options(functools.partial(option_views, self._sight), FIRST_ACTIONS)

    def crowd_settings(self, settings: NavigationSettings) -> PeopleSettings:
        own = REPLAY_SETTINGS if self._streets else {}
        return PeopleSettings(plan=self._plan(0), route_choice="shortest", dt=settings.dt, **own)

    def plan_for(
        self, world: int, settings: NavigationSettings, random: np.random.Generator
    ) -> Plan:
        streets = len(self._streets)
        self._numbers[world] = random.integers(streets) if streets else settings.draw_layout(random)
        return self._plan(int(self._numbers[world]))

    def start(self, world: int, settings: NavigationSettings, random: np.random.Generator) -> None:
        number = int(self._numbers[world])
        if self._streets:
            self._recorded_s[world] = self._streets[number].fill(self.sim, world, settings, random)
        else:
            layout_of(number, *self._style).fill(self.sim, world, settings, random)

    def settle(self, world: int, settings: NavigationSettings, given: Collection[str]) -> None:
        if "positions" in given:
            self.sim.robots.set_goals(self.sim.robots.goals[world], world)
        if "velocities" not in given:
            self.sim.start_walking(world)
        self._log["to_go"][world] = self.sim.robots.distances_to_goal[world]
        self._sensors.begin(world)

    def act(self, actions: Floats) -> None:
        wanted = actions.reshape(self.worlds, -1, 2) * ~self.finished_members()[..., None]
        commands = self.sim.robots.commands
        commands[..., 0] = np.where(wanted[..., 0] > 0, ROBOT.max_speed, REVERSE_SPEED_M_S)
        commands[..., 1] = ROBOT.max_turn_rate
        commands *= wanted
        for world in range(self.worlds if self._streets else 0):
            now = self._recorded_s[world] + self.times[world]
            self._streets[self._numbers[world]].replay(self.sim, world, now, self.step_duration)

    def run_step(self) -> None:
        super().run_step()
        self._sensors.update()
        is_running, entries = ~self.finished_members(), self._log_entries()
        for name in ("reward", *_COSTS):
            self._log[name] = 0
        self._log[is_running] = entries[is_running]

    def observe_members(self) -> Floats:
        robots, pilots = self.sim.robots, self.sim.state.arrays.pilots
        to_own_frame = np.exp(-1j * robots.headings)
        goals = pilots["goal_x"] - pilots["x"] + 1j * (pilots["goal_y"] - pilots["y"])
        parts = {
            "route": as_points(robots.directions @ (1, 1j) * to_own_frame),
            "to_bend": (pilots["price"] - pilots["beyond"]) / FAR_M,
            "to_go": pilots["price"] / FAR_M,
            "goal": as_points(goals * to_own_frame / FAR_M),
            "speed": (robots.velocities @ (1, 1j) * to_own_frame).real / ROBOT.max_speed,
            "time": np.minimum(self._log["navigation_time"] / DEADLINE_S, 1),
        } | self._sensors.readings()
        rows = self.worlds * self.members
        flat = {name: part.astype(np.float32).reshape(rows, -1) for name, part in parts.items()}
        seen = self.observed.join(**flat).reshape(self.worlds, self.members, -1)
        seen[self.finished_members()] = 0
        return seen

    def reward_members(self) -> Floats:
        return self._log["reward"].copy()

    def cost(self) -> Floats:
        return np.asarray((self._log["cost_caused"] + self._log["cost_suffered"]).mean(axis=1))

    def finished_members(self) -> Bools:
        return np.asarray(self._log["is_success"] | self._log["collided"])

    def finished(self) -> Bools:
        return np.asarray(self.finished_members().all(axis=1))

    def report_members(self) -> dict[str, Array]:
        own = {name: self._log[name].copy() for name in (*_FLAGS, *_COSTS, *_MEASURES)}
        return own | {"cost": own["cost_caused"] + own["cost_suffered"]}

    def report(self) -> dict[str, Array]:
        log = self._log
        return {
            "is_success": log["is_success"].all(axis=1),
            "collided": log["collided"].any(axis=1),
            "hit_wall": log["hit_wall"].any(axis=1),
            "arrived_share": log["is_success"].mean(axis=1),
        } | {name: log[name].mean(axis=1) for name in (*_COSTS, *_MEASURES)}

    def read(self, observations: Floats) -> Reading:
        """Find the walls and the moving people in the observations of single robots."""
        return self._sight.read(observations)

    def script_members(self, observations: Floats) -> Floats:
        return DynamicWindow()(self.read(observations))

    def scene(self, world: int) -> Scene:
        discs = shapely.buffer(shapely.points(self.sim.robots.goals[world]), ARRIVAL_M + 0.15)
        zones = [Zone(shapely.get_coordinates(disc), "go") for disc in discs]
        return replace(
            super().scene(world),
            zones=zones,
            plots={"to_go": "distance to go (m)"},
            action_names=("speed", "turn") * self.members,
            shows_forces=False,
        )

    def _plan(self, number: int) -> Plan:
        return (self._streets[number] if self._streets else layout_of(number, *self._style)).plan

    def _log_entries(self) -> Array:
        """The log after the step that has just been run, as if no robot's run had ended."""
        machines, before = self.sim.state.arrays.machines, self._log
        now = np.zeros_like(before)
        now["hit_wall"], now["navigation_time"] = machines["touches_wall"], machines["time"]
        now["collided"] = collided = self.sim.robots.caused_contact | machines["touches_wall"]
        now["is_success"] = machines["arrived"] & ~collided
        now["to_go"] = self.sim.robots.distances_to_goal
        for name in ("path_length", "intruding_s", "approaching_s"):
            now[name] = machines[name]
        near_s, caused_s = (now[name] - before[name] for name in ("intruding_s", "approaching_s"))
        is_touched = (machines["touches_person"] | machines["touches_robot"]) & ~collided
        now["cost_caused"] = collided + caused_s
        now["cost_suffered"] = is_touched + np.maximum(near_s - caused_s, 0).round(9)
        gain = _GAIN_PER_M * (before["to_go"] - now["to_go"]) + now["is_success"] - collided
        now["reward"] = gain - _TIME_COST_PER_S * self.step_duration
        now["reward"] -= _INTRUSION_COST_PER_S * caused_s
        return now
