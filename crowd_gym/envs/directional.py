"""Two groups meet under a directional potential (14th CFD Symposium, Japan, paper D10-6)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import aim_streams
from crowd_gym.envs.series import Series
from crowd_gym.limits import MAX_ALL_PAIRS_WALKERS
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models import directional as model
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, PACE, TURN, VX, VY, X, Y
from crowd_gym.settings import (
    Settings,
    dt_setting,
    length_setting,
    n_agents_setting,
    require,
    setting,
    substeps_setting,
)
from crowd_gym.task import Task

FLOWS = ("crossing", "counter", "two_body")
_TWO_BODY_DISTANCE_M = 5.0


@dataclass(frozen=True, kw_only=True)
class DirectionalSettings(Settings):
    """Settings of `CrowdDirectional-v0`. `dt` is the model's tau, so it changes the physics."""

    dt: float = dt_setting(0.05)
    substeps: int = substeps_setting(40)
    n_agents: int = n_agents_setting(200, high=MAX_ALL_PAIRS_WALKERS)
    flow: str = setting("crossing", "", "How the groups meet", "printed", choices=FLOWS)
    directional: bool = setting(True, "", "Whether the potential depends on headings", "printed")
    motivated: bool = setting(True, "", "Whether walkers keep their motivation M", "printed")
    dense: bool = setting(
        False, "", "Whether `side` defaults to 7 m and `start_spacing` to 0.4 m", "printed"
    )
    side: float = length_setting(25.0, "m", "Side of each group's starting square", "inferred")
    start_spacing: float = setting(
        2.0, "m", "Least distance between starting places", "printed", high=100
    )
    start_gap: float = setting(
        2.0, "m", "Extra distance of each group's start from the origin", "inferred", high=1e3
    )
    offset: float = setting(0.0, "m", "Group 0's sideways shift", "inferred", low=-1e3, high=1e3)
    strength: float = setting(4 ** (4 / 3) / 3, "J", "Potential's scale a'", "printed")
    size: float = length_setting(1.0, "m", "Potential's length d", "printed")
    mass: float = setting(60.0, "kg", "Mass of a walker, which is twice mu", "printed", low=1e-3)
    speed: float = setting(1.1, "m/s", "Size of the motivation M", "printed", low=0.01, high=100)
    max_speed: float = setting(3.3, "m/s", "Cap on the speed", "inferred", low=0.01, high=1e3)
    extra_time: float = setting(
        15.0, "s", "Time that an episode lasts after the groups swap places", "inferred"
    )
    max_control: float = setting(
        0.8, "", "Relative change of the motivation at full action", high=2
    )
    pressure_radius: float = length_setting(2.0, "m", "Radius over which pressure is measured")
    pressure_cost: float = setting(10.0, "s2", "Reward lost for each unit of mean pressure")
    effort_cost: float = setting(0.2, "", "Reward lost in a step at full action")

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        dense = {"side": 7.0, "start_spacing": 0.4} if chosen["dense"] else {}
        return dense | ({"n_agents": 2} if chosen["flow"] == "two_body" else {})

    @property
    def distance(self) -> float:
        """From a group's centre at the start to the origin, in metres."""
        if self.flow == "two_body":
            return _TWO_BODY_DISTANCE_M
        return (self.side if self.flow == "crossing" else self.side / 2) + self.start_gap

    @property
    def duration(self) -> float:
        """The length of a run in seconds."""
        return 2 * self.distance / self.speed + self.extra_time

    @property
    def directions(self) -> Floats:
        return np.array([(1.0, 0.0), (0.0, 1.0) if self.flow == "crossing" else (-1.0, 0.0)])

    def factors(self, source_cosine: Any, target_cosine: Any) -> tuple[Any, Any, Any]:
        """alpha_f, alpha_b and beta, from each heading's cosine with the line to the target."""
        factors = model.direction_factors(source_cosine, target_cosine)
        return factors if self.directional else (1, 1, 1)

    def potential(self, distances: ArrayLike, source_cosine: Any, target_cosine: Any) -> Floats:
        """The pair potential U in joules."""
        r: Any = np.asarray(distances) / self.size
        factors = self.factors(source_cosine, target_cosine)
        return np.asarray(self.strength * model.pair_potential(r, factors))

    def check(self) -> None:
        require(self.flow != "two_body" or self.n_agents == 2, "flow='two_body' needs n_agents=2.")
        # With a longer stride, walkers jump over each other's cores.
        self.require_stable_dt(self.size / 2 / self.speed)


class Directional(Task[DirectionalSettings]):
    """Group 0 goes towards +x, and meets group 1 at the origin of an open plane.

    Group 1 goes towards +y in a crossing, and -x in counterflow. Of two bodies, it is pinned.

    Action:
        For group 0, then group 1: a change of its motivation forwards, and one to its left, each of
        up to `max_control`. Without motivation they act as accelerations.

    Observation:
        The share of the run that has passed; each group's centre (4), divided by twice its distance
        from the origin at the start; group 0's lead in the way walked, divided by that distance;
        and the pressure times `pressure_cost`.

    Reward:
        The efficiency, as in the corridor, minus three costs: the mean sideways speed divided by
        `speed`, `pressure_cost` times the mean crowd pressure, and `effort_cost` times the mean
        size of the action.

    End:
        Terminated after the time that the groups need to swap places, plus `extra_time`.
    """

    settings_class = DirectionalSettings
    action_parts = Columns(
        Part("group_0", "The change of group 0's motivation, forward and left", "`max_control`", 2),
        Part("group_1", "The change of group 1's motivation, forward and left", "`max_control`", 2),
    )
    observed = Columns(
        Part("elapsed", "The time that has passed", "the episode's length"),
        Part("centres", "The x and y of group 0's centre, then those of group 1's", "2 D", 4),
        Part("lead", "How much further group 0 has come than group 1", "D"),
        Part("pressure", "The mean crowd pressure in the last step times `pressure_cost`"),
    )
    action_size, observation_size = action_parts.size, observed.size
    rows = model.DIRECTIONAL_ROWS
    precision = np.float64
    has_streams = True
    fixed_settings = ("dt", "pressure_radius")
    adjustable = (
        *("directional", "motivated", "strength", "size", "mass", "max_speed"),
        *("max_control", "pressure_cost", "effort_cost"),
    )
    figure = "mean_pressure"
    info_units: ClassVar[Mapping[str, str]] = {"pressure": "1/s2", "mean_pressure": "1/s2"}

    def __init__(self, settings: DirectionalSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._pressure, self._efficiency = Series(self, "pressure"), Series(self, "efficiency")
        self._duration, self._distance = self.per_world(), self.per_world()

    def space(self, settings: DirectionalSettings) -> Space:
        half_side = 1.0 if settings.flow == "two_body" else settings.side / 2 + 1
        back = settings.distance + half_side
        ahead = settings.speed * settings.duration - settings.distance + half_side
        if settings.flow == "crossing":
            return Space(-back, -back, back + ahead, back + ahead)
        along = back if settings.flow == "two_body" else max(back, ahead)
        return Space(-along, -2 * half_side, 2 * along, 4 * half_side)

    def start(self, world: int, settings: DirectionalSettings, random: np.random.Generator) -> None:
        table, half = self.walkers[world], (self.n_agents + 1) // 2
        self._duration[world], self._distance[world] = settings.duration, settings.distance
        table[GROUP, half:] = 1
        if settings.flow == "two_body":
            table[X, 0], table[model.PINNED, 1] = -settings.distance, 1
        else:
            square = (-settings.side / 2,) * 2 + (settings.side / 2,) * 2
            for group, direction in zip(np.hsplit(table, [half]), settings.directions, strict=True):
                points = place_apart(random, group.shape[1], square, settings.start_spacing)
                group[X : Y + 1] = (points - settings.distance * direction).T
        table[Y, :half] += settings.offset

    def settle(self, world: int, settings: DirectionalSettings, given: Collection[str]) -> None:
        table = self.walkers[world]
        aim_streams(table, settings.directions, settings.speed, given)
        table[VX : VY + 1] *= 1 - table[model.PINNED]

    def advance(self, actions: Floats) -> Floats:
        first, second = np.hsplit((actions * self.values["max_control"][:, None])[:, :, None], 2)
        in_second = self.walkers[:, GROUP, None] > 0
        self.walkers[:, PACE : TURN + 1] += np.where(in_second, second, first)
        self.run(model.advance_directional, divisible=False)
        pressure = self._pressure.record(self.mean_pressure(self.settings.pressure_radius))
        costs = self.values["pressure_cost"] * pressure + self.effort(actions) + self._drift()
        return np.asarray(self._efficiency.record(self.progress()) - costs)

    def observe(self) -> Floats:
        positions, second = self.walkers[:, X : Y + 1], self.walkers[:, GROUP, None]
        centres = [
            (positions * member).sum(axis=2) / np.maximum(member.sum(axis=2), 1)
            for member in (1 - second, second)
        ]
        scaled = np.hstack(centres) / (2 * self._distance[:, None])
        lead = 2 * (scaled * (self.settings.directions * [[1], [-1]]).ravel()).sum(axis=1)
        pressure = self.values["pressure_cost"] * self._pressure.last
        elapsed = self.times / self._duration
        return self.observed.join(elapsed=elapsed, centres=scaled, lead=lead, pressure=pressure)

    def report(self) -> dict[str, Array]:
        return self._pressure.report() | self._efficiency.report()

    def finished(self) -> Bools:
        return np.asarray(self.times >= self._duration)

    def desired_speeds(self) -> Floats:
        return self.values["speed"][:, None]

    def scripted(
        self, observations: Floats, until: float = 0.3, hold: float = 1.0, turn: float = 0.0
    ) -> Floats:
        """For a share of the run, hurry group 0, hold group 1 back, and turn it behind group 0."""
        early = self.observed.split(observations).elapsed[:, None] < until
        return np.where(early, [1.0, 0.0, -hold, turn], 0.0)

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        space, second_way = self.space(settings), "up" if settings.flow == "crossing" else "left"
        return Scene(
            space,
            0.35 * settings.size,
            view=(space.left, space.bottom, -space.left, -space.bottom),
            group_names=("going right", f"going {second_way}"),
            group_headings=[np.arctan2(y, x) for x, y in settings.directions],
            action_names=("pace 0", "turn 0", "pace 1", "turn 1"),
            trails=True,
            field_radius=settings.pressure_radius,
            plots={"pressure": "mean crowd pressure (1/s2)"},
            pace=4.0,
        )

    def _drift(self) -> Floats:
        """The mean sideways speed. If it were free, the groups would veer off and never cross."""
        table = self.walkers
        sideways = table[:, VY] * table[:, GOAL_X] - table[:, VX] * table[:, GOAL_Y]
        return np.asarray(np.abs(sideways).mean(axis=1) / self.values["speed"])
