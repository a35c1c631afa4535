"""Walkers with no destination (Hiraoka 2014, section 4)."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import require_clear_of_walls, set_headings
from crowd_gym.envs.flocks import FlockTask
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import channel, disc, edges
from crowd_gym.physics.models.soft_discs import advance_soft_discs
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, HEADING_X, HEADING_Y, PACE, TURN, X, Y
from crowd_gym.settings import (
    Settings,
    dt_setting,
    length_setting,
    n_agents_setting,
    require,
    setting,
    substeps_setting,
)

_ORDERED = 0.5
_WEDGE_BASE = 0.25
"""The base of each wedge of a narrowing, over the side of the box."""


@dataclass(frozen=True, kw_only=True)
class AimlessSettings(Settings):
    """Settings of `CrowdAimless-v0`. Lengths are in diameters, and the mass is 1."""

    dt: float = dt_setting(0.01, "")
    substeps: int = substeps_setting(200)
    n_agents: int = n_agents_setting(4000)
    packing_fraction: float = setting(
        0.5, "", "Share of the free floor that discs cover", "printed", low=1e-5, high=1.2
    )
    polarity_damping: float = setting(1.0, "", "Rate gamma_psi of turning to the motion", "printed")
    velocity_damping: float = setting(1.0, "", "Friction gamma_v", "printed", low=1e-3)
    drive: float = setting(1.0, "", "Self-propulsion f0", "printed")
    stiffness: float = setting(100.0, "", "Spring constant k of a contact", "printed")
    radius: float = setting(0.5, "", "Disc radius a", "printed", low=0.02, high=100)
    settling_time: float = setting(
        5.0, "", "Time without drive before the episode starts", "inferred", high=100
    )
    walls: bool = setting(False, "", "Whether walls close the top and the bottom")
    obstacles: int = setting(0, "", "Round obstacles, in a row across the box", high=1000)
    obstacle_radius: float = length_setting(4.0, "", "Radius of each obstacle")
    narrowing: float = setting(0.0, "", "Share of the height that two wedges close", high=0.99)
    steward_share: float = setting(0.1, "", "Share of walkers that the action turns", high=1)
    turn_rate: float = setting(0.6, "rad", "Stewards' turn per unit time at full action", high=100)
    effort_cost: float = setting(0.3, "", "Reward lost in a step at full action")

    @property
    def box_size(self) -> float:
        """The side of the square that gives the packing fraction."""
        discs = self.n_agents * math.pi * self.radius**2
        obstacles = self.obstacles * math.pi * self.obstacle_radius**2
        wedge_share = _WEDGE_BASE * self.narrowing / 2
        return math.sqrt((discs / self.packing_fraction + obstacles) / (1 - wedge_share))

    @property
    def is_walled(self) -> bool:
        """Whether the top and bottom are closed, as they are with any narrowing."""
        return self.walls or self.narrowing > 0

    @property
    def obstacle_centres(self) -> list[tuple[float, float]]:
        size = self.box_size
        x = size / 5 if self.narrowing else size / 2
        return [(x, size * (k + 0.5) / self.obstacles) for k in range(self.obstacles)]

    @property
    def wedges(self) -> list[Floats]:
        """The corners of the narrowing's two triangles, clockwise."""
        half = _WEDGE_BASE / 2
        lower = np.array([(0.5 - half, 0), (0.5, self.narrowing / 2), (0.5 + half, 0)])
        return [lower * self.box_size, (1 - lower) * self.box_size] if self.narrowing else []

    def check(self) -> None:
        size, margin = self.box_size, self.obstacle_radius + 2 * self.radius
        if self.obstacles:
            room = min(size / 2 / self.obstacles, size / 6 if self.narrowing else size)
            require(
                margin <= room,
                f"{self.obstacles} obstacles of obstacle_radius={self.obstacle_radius:g} leave no "
                f"room in a box of side {size:.3g}: use fewer, smaller ones, or more walkers.",
            )
        require(
            not self.is_walled or size * (1 - self.narrowing) > 2 * self.radius,
            "The walls or the narrowing leave less room than one walker needs.",
        )
        contact_time = 0.5 / math.sqrt(max(self.stiffness, 1e-12))
        stride_time = self.radius * self.velocity_damping / max(self.drive, 1e-12)
        self.require_stable_dt(min(contact_time, stride_time, 1 / self.velocity_damping))


class Aimless(FlockTask[AimlessSettings]):
    """Soft discs walk the way they face, and turn the way they are pushed. One flock emerges.

    `crowd.headings` is the polarity psi, which need not be the direction of the velocity.

    Action:
        How hard the stewards, who are the first `steward_share` of the walkers, turn towards the
        crowd's mean heading. A negative action turns them away.

    Observation:
        The polar order, and the stewards' mean heading along the crowd's.

    Reward:
        The polar order, minus `effort_cost` times the size of the action.

    End:
        Truncated after 100 steps, or 200 units of time.
    """

    settings_class = AimlessSettings
    action_parts = Columns(
        Part("turn", "The stewards' rate of turning to the mean heading", "`turn_rate`")
    )
    observed = Columns(
        Part("order", "The polar order"),
        Part("along", "The stewards' mean cosine of their angle to the crowd's mean heading"),
    )
    action_size, observation_size = action_parts.size, observed.size
    fixed_settings = ("dt", "steward_share", "narrowing")
    adjustable = (
        *("polarity_damping", "velocity_damping", "drive", "stiffness"),
        *("turn_rate", "effort_cost"),
    )
    figure = "time_disordered"

    def __init__(self, settings: AimlessSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds, settings.steward_share)
        self._time_disordered = self.per_world()

    def space(self, settings: AimlessSettings) -> Space:
        return Space(0.0, 0.0, settings.box_size, settings.box_size, True, not settings.is_walled)

    def walls(self, settings: AimlessSettings) -> Sequence[Array]:
        size = settings.box_size
        return [
            *(channel(0, size, 0, size) if settings.is_walled else []),
            *(edges(wedge, closed=False) for wedge in settings.wedges),
            *(disc(x, y, settings.obstacle_radius) for x, y in settings.obstacle_centres),
        ]

    def reach(self, settings: AimlessSettings) -> float:
        return 2 * settings.radius

    def flock_square(self, settings: AimlessSettings) -> float:
        # A square of one diameter could never hold the three walkers that make a flock.
        return 6 * settings.radius

    def start(self, world: int, settings: AimlessSettings, random: np.random.Generator) -> None:
        table, size = self.walkers[world], settings.box_size
        table[X : Y + 1] = place_apart(
            random,
            self.n_agents,
            (0, 0, size, size),
            spacing=0.0,
            allowed=lambda points: _is_free(settings, points, settings.radius / 2),
        ).T
        set_headings(table, random.uniform(-np.pi, np.pi, self.n_agents))

    def settle(self, world: int, settings: AimlessSettings, given: Collection[str]) -> None:
        table = self.walkers[world]
        if "positions" in given:
            require_clear_of_walls(_is_free(settings, table[X : Y + 1].T, 0.0))
        else:
            untouched = table[Y + 1 :].copy()
            table[PACE] = -1
            self.run_alone(advance_soft_discs, world, round(settings.settling_time / settings.dt))
            table[Y + 1 :] = untouched
        self._follow_the_crowd(slice(world, world + 1))

    def advance(self, actions: Floats) -> Floats:
        stewards = self.walkers[:, :, : self.steered]
        x, y = stewards[:, HEADING_X], stewards[:, HEADING_Y]
        stewards[:, TURN] += actions * (x * stewards[:, GOAL_Y] - y * stewards[:, GOAL_X])
        self.run(advance_soft_discs)
        self._follow_the_crowd(slice(None))
        self._time_disordered += self.step_duration * (self.order <= _ORDERED)
        return self.order - self.effort(actions)

    def observe(self) -> Floats:
        stewards = self.walkers[:, :, : self.steered]
        along = stewards[:, HEADING_X] * stewards[:, GOAL_X]
        along += stewards[:, HEADING_Y] * stewards[:, GOAL_Y]
        return self.observed.join(order=self.order, along=along.sum(axis=1) / max(self.steered, 1))

    def report(self) -> dict[str, Array]:
        return super().report() | {"time_disordered": self._time_disordered}

    def desired_speeds(self) -> Floats:
        return np.asarray(self.values["drive"] / self.values["velocity_damping"])[:, None]

    def scripted(self, observations: Floats, enough: float = 0.6) -> Floats:
        """Steer in full until the flock can finish the job itself."""
        return np.where(self.observed.split(observations).order < enough, 1.0, 0.0)[:, None]

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        size, turn = settings.box_size, np.linspace(0, 2 * np.pi, 64)
        circle = settings.obstacle_radius * np.column_stack([np.cos(turn), np.sin(turn)])
        return Scene(
            self.space(settings),
            settings.radius,
            solids=settings.wedges + [circle + centre for centre in settings.obstacle_centres],
            lines=[((0, y), (size, y)) for y in (0, size) if settings.is_walled],
            highlighted=range(self.steered if self.actions[world].any() else 0),
            colour_by="heading",
            action_names=("turn stewards",),
            plots={"order": "polar order"},
            length_unit="",
            time_unit="",
            pace=8.0,
        )

    def _follow_the_crowd(self, worlds: slice) -> None:
        """Make the mean heading everyone's goal."""
        self.measure_heading(worlds)
        unit = self.mean_heading[worlds] / np.maximum(self.order[worlds, None], 1e-12)
        self.walkers[worlds, GOAL_X : GOAL_Y + 1] = unit[:, :, None]


def _is_free(settings: AimlessSettings, points: Floats, margin: float) -> Bools:
    size, (x, y) = settings.box_size, points.T
    free = np.ones(len(points), bool)
    if settings.is_walled:
        wedge = settings.narrowing * (size / 2 - np.abs(x - size / 2) / _WEDGE_BASE)
        free &= np.minimum(y, size - y) >= np.maximum(wedge, 0) + margin
    for centre_x, centre_y in settings.obstacle_centres:
        free &= np.hypot(x - centre_x, y - centre_y) >= settings.obstacle_radius + margin
    return free
