"""The settings of `CrowdRobot-v0`."""

from dataclasses import dataclass

from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.reading import as_plan
from crowd_gym.settings import (
    Settings,
    dt_setting,
    length_setting,
    require,
    setting,
    substeps_setting,
)
from crowd_gym.simulation import PeopleSettings


@dataclass(frozen=True, kw_only=True)
class RobotSettings(Settings):
    """The floor, the crowd and the robot. People's other constants are the calibrated ones."""

    plan: Plan = setting("plaza", "", "The floor plan: a `Plan`, a dict, a built-in name or a file")  # type: ignore[assignment]  # noqa: RUF009
    density: float = setting(0.2, "1/m2", "People on each square metre of the floor", high=3)
    visible: bool = setting(True, "", "Whether people react to the robot")
    berth: float = setting(0.2, "m", "Clearance that people try to keep from the robot", high=0.5)
    desired_speed: float = setting(
        PeopleSettings.desired_speed, "m/s", "People's mean free speed", "second-hand", high=3
    )
    journey: float = length_setting(
        12.0, "m", "Path length from start to goal, if the floor allows"
    )
    robot_radius: float = setting(0.3, "m", "Radius of the robot", low=0.15, high=1)
    max_speed: float = setting(1.5, "m/s", "The robot's top speed", low=0.01, high=3)
    max_acceleration: float = setting(2.0, "m/s2", "The robot's greatest acceleration", low=0.01)
    rays: int = setting(32, "", "Number of lidar rays", low=4, high=1024)
    ray_reach: float = length_setting(4.0, "m", "Range of the lidar, from the robot's surface")
    dt: float = dt_setting(PeopleSettings.dt, source="ours")
    substeps: int = substeps_setting(4)

    def check(self) -> None:
        object.__setattr__(self, "plan", as_plan(self.plan))
        require(
            not isinstance(self.plan, Generated),
            "The robot needs one floor for all episodes: give plan=crowd_gym.plans.generate(seed).",
        )
        self.require_stable_dt(PeopleSettings.dt)
