"""Two streams cross at an angle, and stripes form (Hiraoka 2014, section 3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Arrow, Scene
from crowd_gym.envs.pedestrians import SocialForceSettings, StreamSettings, StreamTask
from crowd_gym.envs.series import Series
from crowd_gym.physics.averages import row_means
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.social_force import RADIUS, advance_social_force
from crowd_gym.physics.rows import GROUP, PACE, X
from crowd_gym.settings import length_setting, n_agents_setting, require, setting


@dataclass(frozen=True, kw_only=True)
class CrossingSettings(StreamSettings):
    """Settings of `CrowdCrossing-v0`."""

    n_agents: int = n_agents_setting(200, "inferred")
    angle: float = setting(90.0, "deg", "Angle between the two streams", "inferred", high=180)
    box_size: float = length_setting(20.0, "m", "Side of the periodic square", "inferred")
    waves: int = setting(2, "", "Periods of the pacing wave across the box", low=1, high=1000)
    max_pace: float = setting(0.3, "", "Change of speed at full action, as a share of v0", high=0.7)
    pressure_radius: float = length_setting(1.0, "m", "Radius over which pressure is measured")
    pressure_cost: float = setting(1.0, "s2", "Reward lost for each unit of mean pressure")

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        values = super().preset_values(chosen)
        # Walkers of very different speeds would leave their stripes.
        return {**values, "speed_spread": min(values.get("speed_spread", 0.0), 0.1)}

    def check(self) -> None:
        super().check()
        require(self.box_size > 2 * self.largest_radius, "box_size must exceed a diameter.")
        usual = SocialForceSettings.build(preset=self.preset)
        require(
            (self.wall_strength, self.wall_range) == (usual.wall_strength, usual.wall_range),
            "The crossing has no walls, so wall_strength and wall_range would have no effect.",
        )


class Crossing(StreamTask[CrossingSettings]):
    """Two streams cross a periodic square, at plus and minus half the angle from +x.

    Action:
        A pacing wave (a, b). A walker of group 0 at x changes its desired speed by `max_pace` times
        a cos(kx) + b sin(kx), and one of group 1 by the opposite. `waves` periods fit in the box.

    Observation:
        The stripes at that wave number: the means of s cos(kx) and s sin(kx), where s is 1 for
        group 0 and -1 for group 1, and the length of that pair.

    Reward:
        The efficiency, as in the corridor, minus `pressure_cost` times the mean crowd pressure.

    End:
        Truncated after 100 steps, or 100 s.
    """

    settings_class = CrossingSettings
    action_parts = Columns(
        Part("cos", "The amplitude a of the pacing wave", "`max_pace`"),
        Part("sin", "The amplitude b of the pacing wave", "`max_pace`"),
    )
    observed = Columns(
        Part("cos", "The walkers' mean of s cos(kx)"),
        Part("sin", "The walkers' mean of s sin(kx)"),
        Part("strength", "The length of that pair, which is the strength of the stripes"),
    )
    action_size, observation_size = action_parts.size, observed.size
    fixed_settings = ("dt", "pressure_radius")
    adjustable = (*StreamTask.adjustable, "angle", "max_pace", "pressure_cost")
    figure = "mean_pressure"
    info_units: ClassVar[Mapping[str, str]] = {"pressure": "1/s2", "mean_pressure": "1/s2"}

    def __init__(self, settings: CrossingSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._pressure = Series(self, "pressure")

    def space(self, settings: CrossingSettings) -> Space:
        return Space(0.0, 0.0, settings.box_size, settings.box_size, True, True)

    def directions(self, settings: CrossingSettings) -> Floats:
        half = math.radians(settings.angle / 2)
        return np.array([(math.cos(half), math.sin(half)), (math.cos(half), -math.sin(half))])

    def carry_over(self, world: int, before: CrossingSettings, after: CrossingSettings) -> None:
        super().carry_over(world, before, after)
        self.settle(world, after, given=["velocities"])

    def advance(self, actions: Floats) -> Floats:
        cos, sin = self._signed_wave()
        a, b = actions[:, :1], actions[:, 1:]
        self.walkers[:, PACE] += self.values["max_pace"][:, None] * (a * cos + b * sin)
        self.run(advance_social_force)
        pressure = self._pressure.record(self.mean_pressure(self.settings.pressure_radius))
        efficiency = self.efficiency.record(self.progress())
        return np.asarray(efficiency - self.values["pressure_cost"] * pressure)

    def observe(self) -> Floats:
        cos, sin = map(row_means, self._signed_wave())
        return self.observed.join(cos=cos, sin=sin, strength=np.hypot(cos, sin))

    def report(self) -> dict[str, Array]:
        return super().report() | self._pressure.report()

    def scripted(self, observations: Floats, gain: float = 4.0, enough: float = 1.0) -> Floats:
        """Hurry those behind their stream's stripe, and slow those ahead of it."""
        seen = self.observed.split(observations)
        size = np.clip(gain * (enough - seen.strength), 0, 1.4) / np.maximum(seen.strength, 1e-6)
        return np.stack([size * seen.sin, -size * seen.cos], axis=1)

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        size = settings.box_size
        corner, (first, second) = (size / 20, size / 2), self.directions(settings) * size / 10
        return Scene(
            self.space(settings),
            self.walkers[world, RADIUS],
            arrows=[Arrow(corner, tuple(first), "group0"), Arrow(corner, tuple(second), "group1")],
            group_names=("going up", "going down"),
            group_headings=(math.radians(settings.angle / 2), -math.radians(settings.angle / 2)),
            action_names=("cos", "sin"),
            trails=True,
            field_radius=settings.pressure_radius,
            plots={"pressure": "mean crowd pressure (1/s2)"},
            pace=3.0,
        )

    def _signed_wave(self) -> tuple[Floats, Floats]:
        wave_numbers = 2 * np.pi * self.settings.waves / self.values["box_size"]
        phase, sign = self.walkers[:, X] * wave_numbers[:, None], 1 - 2 * self.walkers[:, GROUP]
        return sign * np.cos(phase), sign * np.sin(phase)
