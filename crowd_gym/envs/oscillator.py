"""The reduced model of the door (Suzuno, "A mathematical model of oscillatory pedestrian flow")."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Arrow, Scene
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models import oscillator as model
from crowd_gym.physics.rows import PACE, VX, VY, X, Y
from crowd_gym.settings import Settings, dt_setting, require, setting, substeps_setting
from crowd_gym.task import Task


@dataclass(frozen=True, kw_only=True)
class OscillatorSettings(Settings):
    """Settings of `CrowdOscillator-v0`."""

    dt: float = dt_setting(0.005, source="ours")
    substeps: int = substeps_setting(20)
    a1: float = setting(
        0.0, "s/m", "Linear coefficient of the imbalance n(v)", "printed", low=-1e3, high=1e3
    )
    a2: float = setting(
        12.0, "s3/m3", "Cubic coefficient of the imbalance n(v)", "printed", low=-1e6
    )
    mass: float = setting(80.0, "kg", "Mass m", "printed", low=1e-3)
    relaxation_time: float = setting(0.5, "s", "Relaxation time tau", "printed", low=1e-3)
    desired_speed: float = setting(1.0, "m/s", "Desired speed v0", "printed", low=1e-3, high=100)
    stiffness: float = setting(1000.0, "N/m", "Spring constant k", "inferred", low=1e-3)
    start_speed: float = setting(0.1, "m/s", "Greatest speed at the start", high=100)
    max_force: float = setting(40.0, "N", "The push of a full action")
    effort_cost: float = setting(0.1, "", "Reward lost in a step at full action")

    @property
    def angular_frequency(self) -> float:
        return math.sqrt(self.stiffness / self.mass)

    def imbalance(self, velocities: Floats) -> Floats:
        """The paper's n(v): how much more of the crowd pushes along +x than against it."""
        saturation = model.saturation_speed(self.a1, self.a2)
        return np.array([model.imbalance(v, self.a1, self.a2, saturation) for v in velocities])

    def check(self) -> None:
        saturation = model.saturation_speed(self.a1, self.a2)
        require(
            math.isfinite(saturation),
            f"With a1={self.a1:g} and a2={self.a2:g}, n(v) never reaches 1: raise a1 or a2.",
        )
        steepest = max(abs(self.a1), abs(self.a1 + self.a2 * saturation**2))
        damping_rate = (1 + self.desired_speed * steepest) / self.relaxation_time
        self.require_stable_dt(min(0.5 / self.angular_frequency, 2 / damping_rate))


class Oscillator(Task[OscillatorSettings]):
    """The pair in the doorway as one oscillator, which can be either jammed or swinging.

    `crowd` has one row, and only its x components are used.

    Action:
        A force of up to `max_force`. It is too weak to end the jam unless timed with the swing.

    Observation:
        The point (position times angular frequency, velocity) as a unit vector, which is the phase,
        and its length divided by twice the desired speed, which is the amplitude.

    Reward:
        The speed divided by the desired speed, minus `effort_cost` times the size of the action.

    End:
        Truncated after 200 steps, or 20 s.
    """

    settings_class = OscillatorSettings
    action_parts = Columns(Part("force", "The force on the oscillator", "`max_force`"))
    observed = Columns(
        Part("position", "The position times the angular frequency", "the amplitude"),
        Part("velocity", "The velocity", "the amplitude"),
        Part("amplitude", "The length of the vector of those two", "twice `desired_speed`"),
    )
    action_size, observation_size = action_parts.size, observed.size
    rows = model.SATURATION + 1
    precision = np.float64
    has_walkers = False
    adjustable = (
        *("a1", "a2", "mass", "relaxation_time", "desired_speed", "stiffness"),
        *("max_force", "effort_cost"),
    )
    figure = "time_jammed"
    info_units: ClassVar[Mapping[str, str]] = {
        "position": "m",
        "velocity": "m/s",
        "time_jammed": "s",
    }

    def __init__(self, settings: OscillatorSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._time_jammed = self.per_world()

    def count_walkers(self) -> int:
        return 1

    def space(self, settings: OscillatorSettings) -> Space:
        top_speed = 1.5 * settings.desired_speed
        swing = top_speed / settings.angular_frequency
        return Space(-swing, -top_speed, 2 * swing, 2 * top_speed)

    def start(self, world: int, settings: OscillatorSettings, random: np.random.Generator) -> None:
        self.walkers[world, VX] = settings.start_speed * random.uniform(-1, 1)
        self.carry_over(world, settings, settings)

    def settle(self, world: int, settings: OscillatorSettings, given: Collection[str]) -> None:
        self.walkers[world, (Y, VY)] = 0

    def carry_over(self, world: int, before: OscillatorSettings, after: OscillatorSettings) -> None:
        self.walkers[world, model.SATURATION] = model.saturation_speed(after.a1, after.a2)

    def advance(self, actions: Floats) -> Floats:
        self.walkers[:, PACE] = actions
        self.run(model.advance_oscillator, divisible=False)
        rewards = np.empty(self.worlds)
        model.score_swing(self.walkers, self.values, rewards, self._time_jammed)
        return rewards

    def observe(self) -> Floats:
        observations = np.empty((self.worlds, self.observation_size), np.float32)
        model.observe_swing(self.walkers, self.values, observations)
        return observations

    def report(self) -> dict[str, Array]:
        position, velocity = self.walkers[:, X, 0], self.walkers[:, VX, 0]
        return {"position": position, "velocity": velocity, "time_jammed": self._time_jammed}

    def scripted(self, observations: Floats, enough: float = 1.0, lead: float = 0.4) -> Floats:
        """Push the way it is about to swing, while the swing is not large enough."""
        seen = self.observed.split(observations)
        coming = np.sign(seen.velocity - lead * seen.position)
        return np.where(seen.amplitude <= enough, coming, 0.0)[:, None]

    def scene(self, world: int) -> Scene:
        settings, (x, v) = self.world_settings[world], self.walkers[world, (X, VX), 0]
        push = 0.4 * settings.desired_speed * float(self.actions[world, 0])
        return Scene(
            self.space(settings),
            radii=0.02,
            arrows=[Arrow((x, v), (0.0, push), "go", "push")] if push else [],
            action_names=("push",),
            phase_portrait=True,
            trails=True,
            plots={"velocity": "velocity (m/s)"},
        )
