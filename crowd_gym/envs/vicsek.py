"""The Vicsek model, as in Tanimura et al. (2017) and section 2 of Hiraoka (2014)."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Arrow, Scene
from crowd_gym.core.start_options import set_headings
from crowd_gym.envs.flocks import FlockTask
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.vicsek import NOISE_KINDS, advance_vicsek
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, HEADING_X, HEADING_Y, TURN, VX, VY, X, Y
from crowd_gym.settings import (
    Settings,
    dt_setting,
    length_setting,
    n_agents_setting,
    setting,
    substeps_setting,
)


@dataclass(frozen=True, kw_only=True)
class VicsekSettings(Settings):
    """Settings of `CrowdVicsek-v0`. Lengths and times have no unit."""

    dt: float = dt_setting(1.0, "", "printed")
    substeps: int = substeps_setting(5)
    n_agents: int = n_agents_setting(300)
    box_size: float = length_setting(7.0, "", "Side L of the periodic square", "printed")
    noise: float = setting(
        2.0, "", "Noise eta: a width in radians, or a weight if vectorial", "printed", high=100
    )
    noise_kind: str = setting(
        "angular", "", "Where the noise enters", "printed", choices=NOISE_KINDS
    )
    speed: float = setting(0.03, "", "Speed v", "printed", high=1e3)
    radius: float = length_setting(1.0, "", "Distance r within which walkers align", "printed")
    leader_share: float = setting(0.05, "", "Share of walkers that the action turns", high=1)
    max_turn: float = setting(0.8, "rad", "Turn in a substep at full action", high=math.pi)

    def check(self) -> None:
        self.require_stable_dt(self.box_size / max(self.speed, 1e-12))


class Vicsek(FlockTask[VicsekSettings]):
    """Particles in a periodic square take their neighbours' heading, with noise.

    Action:
        Turn the leaders, who are the first `leader_share` of the walkers, by up to `max_turn`
        after each alignment. Positive is anticlockwise.

    Observation:
        The mean unit heading along the target heading and to its left, and its length. The target
        is drawn for each episode.

    Reward:
        The mean unit heading along the target.

    End:
        Truncated after 100 steps.
    """

    settings_class = VicsekSettings
    action_parts = Columns(
        Part("turn", "The leaders' anticlockwise turn in each update", "`max_turn`")
    )
    observed = Columns(
        Part("along", "The mean unit heading's component along the target heading"),
        Part("left", "The mean unit heading's component to the left of the target heading"),
        Part("order", "The length of the mean unit heading, which is the polar order"),
    )
    action_size, observation_size = action_parts.size, observed.size
    fixed_settings = ("dt", "leader_share")
    adjustable = ("noise", "noise_kind", "speed", "radius", "max_turn")
    figure = "alignment"

    def __init__(self, settings: VicsekSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds, settings.leader_share)

    def space(self, settings: VicsekSettings) -> Space:
        return Space(0.0, 0.0, settings.box_size, settings.box_size, True, True)

    def reach(self, settings: VicsekSettings) -> float:
        return settings.radius

    def flock_square(self, settings: VicsekSettings) -> float:
        return settings.radius

    def start(self, world: int, settings: VicsekSettings, random: np.random.Generator) -> None:
        table = self.walkers[world]
        table[X : Y + 1] = random.random((2, self.n_agents), np.float32) * settings.box_size
        set_headings(table, random.uniform(-np.pi, np.pi, self.n_agents))
        target = random.uniform(-np.pi, np.pi)
        table[GOAL_X], table[GOAL_Y] = math.cos(target), math.sin(target)

    def settle(self, world: int, settings: VicsekSettings, given: Collection[str]) -> None:
        table = self.walkers[world]
        table[VX : VY + 1] = settings.speed * table[HEADING_X : HEADING_Y + 1]
        self.measure_heading(world)

    def carry_over(self, world: int, before: VicsekSettings, after: VicsekSettings) -> None:
        if after.speed != before.speed:
            self.settle(world, after, given=())

    def advance(self, actions: Floats) -> Floats:
        self.walkers[:, TURN, : self.steered] += actions
        self.run(advance_vicsek)
        self.measure_heading()
        return self._towards_target()[0]

    def observe(self) -> Floats:
        along, left = self._towards_target()
        return self.observed.join(along=along, left=left, order=self.order)

    def report(self) -> dict[str, Array]:
        return super().report() | {"alignment": self._towards_target()[0]}

    def desired_speeds(self) -> Floats:
        return self.values["speed"][:, None]

    def scripted(self, observations: Floats, gain: float = 2.0) -> Floats:
        """Turn towards the target, harder the further off the flock is."""
        seen = self.observed.split(observations)
        return np.asarray(-gain * np.arctan2(seen.left, seen.along))[:, None]

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        size, (x, y) = settings.box_size, self.walkers[world, GOAL_X : GOAL_Y + 1, 0].tolist()
        return Scene(
            self.space(settings),
            radii=0.2 * size / math.sqrt(max(self.n_agents, 100)),
            arrows=[Arrow((size / 2, size / 2), (x * size / 5, y * size / 5), label="target")],
            highlighted=range(self.steered),
            colour_by="heading",
            action_names=("turn leaders",),
            marker="dart",
            plots={"order": "polar order", "alignment": "along the target"},
            length_unit="",
            time_unit="",
            pace=40 * settings.dt,
        )

    def _towards_target(self) -> tuple[Floats, Floats]:
        (x, y), (goal_x, goal_y) = self.mean_heading.T, self.walkers[:, GOAL_X : GOAL_Y + 1, 0].T
        return x * goal_x + y * goal_y, y * goal_x - x * goal_y
