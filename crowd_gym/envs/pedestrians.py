"""What the social force environments share: the model's settings, its presets and its bodies."""

import abc
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import aim_streams
from crowd_gym.envs.series import Series
from crowd_gym.physics.engine.laws import PairForce, as_pair_force
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.workshop import Workshop
from crowd_gym.physics.models.social_force import DESIRED_SPEED, PEDESTRIAN_ROWS, RADIUS
from crowd_gym.physics.rows import GROUP, X, Y
from crowd_gym.settings import (
    Settings,
    dt_setting,
    length_setting,
    require,
    setting,
    substeps_setting,
)
from crowd_gym.task import Task

_HELBING_1995 = {
    "dt": 0.05,
    "mass": 1.0,
    "desired_speed": 1.34,
    "speed_spread": 0.26,
    "speed_cap": 1.3,
    "radius": 0.25,
    "from_surface": False,
    "repulsion_strength": 2.1 / 0.3,
    "repulsion_range": 0.3,
    "wall_strength": 10 / 0.2,
    "wall_range": 0.2,
    "cutoff": 3.0,
    "view_angle": 200.0,
}
PRESETS: Mapping[str, Mapping[str, Any]] = {
    "suzuno": {"dt": 0.025},
    "helbing_1995": _HELBING_1995,
    "helbing_2000": {
        "dt": 0.01,
        "desired_speed": 0.8,
        "radius": 0.3,
        "radius_spread": 0.05,
        "repulsion_strength": 2000.0,
        "wall_strength": 2000.0,
        "contact_stiffness": 1.2e5,
        "friction": 2.4e5,
    },
    "johansson_2007": _HELBING_1995
    | {
        "repulsion_strength": 0.04,
        "repulsion_range": 3.22,
        "cutoff": 16.0,
        "view_angle": 360.0,
        "anisotropy": 0.94,
        "look_ahead": 0.5,
    },
}
"""How each preset differs from the fields' own defaults, which are Suzuno's."""
SLOWEST_DRAW_M_S = 0.5


def preset_setting(default: str) -> str:
    """Declare `preset`."""
    meaning = "Published constants that the other settings default to"
    return setting(default, "", meaning, "second-hand", choices=tuple(PRESETS))


@dataclass(frozen=True, kw_only=True)
class SocialForceSettings(Settings):
    """The constants of the social force model, for a `SocialForceTask`."""

    preset: str = preset_setting("suzuno")
    dt: float = dt_setting(0.025)
    mass: float = setting(80.0, "kg", "Mass m", "printed", low=1e-3)
    relaxation_time: float = setting(0.5, "s", "Relaxation time tau", "printed", low=1e-3)
    desired_speed: float = setting(1.0, "m/s", "Mean desired speed v0", "printed", high=100)
    speed_spread: float = setting(
        0.0, "m/s", "Standard deviation of the desired speed", "printed", high=100
    )
    speed_cap: float = setting(0.0, "", "Top speed as a multiple of v0; 0 for none", "printed")
    radius: float = setting(0.168, "m", "Mean body radius r", "calibrated", low=0.01, high=10)
    radius_spread: float = setting(0.0, "m", "Half the range of the uniform radii", "printed")
    from_surface: bool = setting(
        True, "", "Whether gaps are between bodies, or else centres", "printed"
    )
    repulsion_strength: float = setting(573.0, "N", "Repulsion A at no gap", "printed")
    repulsion_range: float = length_setting(0.08, "m", "Decay length B of the repulsion", "printed")
    wall_strength: float = setting(573.0, "N", "A wall's repulsion at no gap", "printed")
    wall_range: float = length_setting(0.08, "m", "Decay length of a wall's repulsion", "printed")
    cutoff: float = length_setting(0.56, "m", "Gap past which repulsion is left out", "inferred")
    view_angle: float = setting(360.0, "deg", "Field of view", "second-hand", high=360)
    rear_weight: float = setting(
        0.5, "", "Weight of walkers outside the field of view", "second-hand", high=1
    )
    anisotropy: float = setting(
        0.0, "", "1 - lambda: how much less someone right behind counts", "second-hand", high=1
    )
    look_ahead: float = setting(
        0.0, "s", "Time T of the elliptical potential; 0 for circular", "inferred", high=60
    )
    contact_stiffness: float = setting(0.0, "N/m", "Body force k", "second-hand", high=1e9)
    friction: float = setting(0.0, "kg/(m s)", "Sliding friction kappa", "second-hand", high=1e9)
    pair_force: PairForce | None = setting(  # noqa: RUF009
        None, "", "Your own law in place of the repulsion between walkers, or its module:name"
    )

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        # A law acts as it is written, unless a field of view is asked for beside it.
        all_round = {} if chosen["pair_force"] is None else {"view_angle": 360.0, "anisotropy": 0.0}
        return {**PRESETS[chosen["preset"]], **all_round}

    @property
    def largest_radius(self) -> float:
        return self.radius + self.radius_spread

    @property
    def slowest_speed(self) -> float:
        """The least desired speed that a walker is given, in m/s."""
        return min(SLOWEST_DRAW_M_S, self.desired_speed)

    def check(self) -> None:
        object.__setattr__(self, "pair_force", as_pair_force(self.pair_force))
        smallest_radius = self.radius - self.radius_spread
        require(smallest_radius >= 0.01, "radius_spread must leave every radius at least 0.01 m.")
        # Past this, the repulsion between bodies on one spot would overflow.
        shortest = 2 * self.largest_radius / 25 if self.from_surface else 0.0
        require(
            min(self.repulsion_range, 2 * self.wall_range) >= shortest,
            f"For this radius, repulsion_range must be at least {shortest:g} m, wall_range half.",
        )
        gap = 0.0 if self.from_surface else self.radius
        stiffness = self.contact_stiffness + max(
            self.repulsion_strength / self.repulsion_range * math.exp(-gap / self.repulsion_range),
            self.wall_strength / self.wall_range * math.exp(-gap / self.wall_range),
        )
        # Half a radian of a contact's oscillation leaves room for several contacts at once.
        contact_time = 0.5 * math.sqrt(self.mass / max(stiffness, 1e-12))
        stride_time = smallest_radius / max(self.desired_speed + 3 * self.speed_spread, 1e-12)
        self.require_stable_dt(min(contact_time, stride_time, self.relaxation_time))


P = TypeVar("P", bound=SocialForceSettings)


class SocialForceTask(Task[P]):
    """A task whose walkers have a radius and a desired speed, and feel social forces.

    Its settings derive from `SocialForceSettings`. In `start`, call `draw_bodies` and set the
    positions. In `advance`, set the goal directions and call `self.run(advance_social_force)`.
    """

    rows = PEDESTRIAN_ROWS
    adjustable: ClassVar[Collection[str]] = (
        *("mass", "relaxation_time", "desired_speed", "speed_cap", "radius", "cutoff"),
        *("repulsion_strength", "repulsion_range", "wall_strength", "wall_range"),
        *("view_angle", "rear_weight", "anisotropy", "look_ahead", "contact_stiffness", "friction"),
    )

    def __init__(self, settings: P, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        if settings.pair_force:
            self.workshop = Workshop(settings.pair_force.compiled())

    def reach(self, settings: P) -> float:
        bodies = 2 * settings.largest_radius
        own = settings.cutoff + bodies if settings.from_surface else max(settings.cutoff, bodies)
        return max(own, settings.pair_force.reach if settings.pair_force else 0.0)

    def draw_bodies(self, world: int, settings: P, random: np.random.Generator) -> None:
        """Give each walker of a world its radius and desired speed.

        Args:
            world: The world's index.
            settings: That world's settings.
            random: The source of all random numbers of the start.
        """
        table = self.walkers[world]
        speeds = random.normal(settings.desired_speed, settings.speed_spread, self.n_agents)
        table[DESIRED_SPEED] = np.maximum(speeds, settings.slowest_speed)
        spread = settings.radius_spread * random.uniform(-1, 1, self.n_agents)
        table[RADIUS] = settings.radius + spread

    def carry_over(self, world: int, before: P, after: P) -> None:
        """Each walker keeps its difference from the mean radius and the mean desired speed.

        Args:
            world: The world's index.
            before, after: That world's settings before and after `adjust`.
        """
        table = self.walkers[world]
        if after.radius != before.radius:
            table[RADIUS] = table[RADIUS] - before.radius + after.radius
        if after.desired_speed != before.desired_speed:
            speeds = table[DESIRED_SPEED] - before.desired_speed + after.desired_speed
            table[DESIRED_SPEED] = np.maximum(speeds, after.slowest_speed)

    def desired_speeds(self) -> Floats:
        return self.walkers[:, DESIRED_SPEED]

    def scene(self, world: int) -> Scene:
        return replace(super().scene(world), radii=self.walkers[world, RADIUS])


@dataclass(frozen=True, kw_only=True)
class StreamSettings(SocialForceSettings):
    """Social force settings with the preset `helbing_1995`. Unless given, a step is 1 s."""

    preset: str = preset_setting("helbing_1995")
    substeps: int = substeps_setting(20)

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        values = super().preset_values(chosen)
        return {**values, "substeps": round(1 / values["dt"])}


T = TypeVar("T", bound=StreamSettings)


class StreamTask(SocialForceTask[T]):
    """Two equal streams, mixed at random and each with one direction, start at full speed."""

    has_streams = True

    def __init__(self, settings: T, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self.efficiency = Series(self, "efficiency")

    @abc.abstractmethod
    def directions(self, settings: T) -> Floats:
        """Each group's unit direction, (2, 2)."""

    def start(self, world: int, settings: T, random: np.random.Generator) -> None:
        table, space, radius = self.walkers[world], self.space(settings), settings.largest_radius
        self.draw_bodies(world, settings, random)
        table[GROUP, (self.n_agents + 1) // 2 :] = 1
        bounds = radius, radius, space.width - radius, space.height - radius
        table[X : Y + 1] = place_apart(random, self.n_agents, bounds, 2 * radius).T

    def settle(self, world: int, settings: T, given: Collection[str]) -> None:
        aim_streams(
            self.walkers[world], self.directions(settings), self.desired_speeds()[world], given
        )

    def report(self) -> dict[str, Array]:
        return self.efficiency.report()
