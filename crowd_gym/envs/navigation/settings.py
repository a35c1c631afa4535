"""The settings of `CrowdNavigation-v0`, and its robot."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from crowd_gym.core.senses import Rays
from crowd_gym.envs.navigation.floors import KINDS
from crowd_gym.envs.splits import SplitSettings
from crowd_gym.settings import dt_setting, require, setting, substeps_setting
from crowd_gym.simulation import PeopleSettings, Robot

ROBOT = Robot(
    drive="differential",
    radius=0.25,
    max_speed=1.2,
    max_acceleration=1.0,
    max_turn_rate=2.0,
    lidar=Rays(count=180, reach=5.0),
)
REVERSE_SPEED_M_S = 0.4
_LEVELS = {
    "easy": {"density": 0.08, "clutter": 0.01, "ignoring": 0.0},
    "medium": {"density": 0.3, "clutter": 0.03, "ignoring": 0.4},
    "hard": {"density": 0.5, "clutter": 0.05, "ignoring": 0.8},
}
_USUAL = _LEVELS[SplitSettings.level]


@dataclass(frozen=True, kw_only=True)
class NavigationSettings(SplitSettings):
    """The level gives the density, the clutter and the share who ignore robots, unless you do."""

    robots: int = setting(1, "", "Robots in a world", low=1, high=6)
    density: float = setting(
        _USUAL["density"], "1/m2", "People on a square metre, and half that in an office", high=0.6
    )
    clutter: float = setting(
        _USUAL["clutter"], "1/m2", "Pieces of furniture on a square metre, at most", high=0.1
    )
    ignoring: float = setting(
        _USUAL["ignoring"], "", "Share of people who ignore robots until they touch one", high=1
    )
    floor: str = setting("any", "", "The kind of floor", choices=("any", *KINDS))
    sensor: str = setting(
        "lidar",
        "",
        "Whether a robot sees by lidar, or is told the nearest people's states",
        choices=("lidar", "people"),
    )
    rays: int = setting(
        ROBOT.lidar.count, "", "Rays of the lidar, round a full circle", low=8, high=1024
    )
    recordings: str = setting("", "", "A folder of recorded people, in place of the generated ones")
    dt: float = dt_setting(PeopleSettings.dt, source="ours")
    substeps: int = substeps_setting(4)

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        return _LEVELS[chosen["level"]]

    def check(self) -> None:
        is_path = isinstance(self.recordings, str | os.PathLike)
        require(is_path, f"recordings must be a folder's path, not {self.recordings!r:.60}.")
        object.__setattr__(self, "recordings", os.fspath(self.recordings))
        self.require_stable_dt(PeopleSettings.dt)
