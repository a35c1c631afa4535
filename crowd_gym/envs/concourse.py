"""A station concourse as molecular dynamics (Ishiguro and Misaizu)."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import face_velocity
from crowd_gym.envs import bands
from crowd_gym.envs.series import Series
from crowd_gym.limits import MAX_ALL_PAIRS_WALKERS, check_limit
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models import concourse as model
from crowd_gym.physics.models.bands import apply_nudges
from crowd_gym.physics.models.concourse_potentials import pair_force, pair_potential
from crowd_gym.physics.rows import GOAL_X, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.settings import Settings, dt_setting, length_setting, setting, substeps_setting
from crowd_gym.task import Task

_CASE_1 = {
    "dt": 0.001,
    "cell_size": 3.0,
    "epsilon": 1.0,
    "wait_substeps": 1000,
    "speed": 1.3,
    "speed_noise": 2.4,
    "flip": False,
    "nudge_speed": 8.0,
}


@dataclass(frozen=True, kw_only=True)
class ConcourseSettings(Settings):
    """Settings of `CrowdConcourse-v0`, without units. The case chooses the others' defaults."""

    dt: float = dt_setting(0.1, "", "printed")
    substeps: int = substeps_setting(100)
    case: int = setting(2, "", "Which of the paper's potentials", "printed", choices=(1, 2, 3))
    reentry: str = setting(
        "printed", "", "Where those who left come back", "printed", choices=model.REENTRY_RULES
    )
    cells_x: int = setting(20, "", "Cells along the concourse, two walkers each", "printed", low=1)
    cells_y: int = setting(3, "", "Cells across the concourse", "printed", low=1)
    cell_size: float = length_setting(1.5, "", "Side a of a cell", "printed")
    sigma: float = length_setting(0.5, "", "Length scale of the potential", "printed")
    epsilon: float = setting(0.8e-4, "", "Energy scale of the potential", "printed")
    mass: float = setting(1.0, "", "Mass of a walker", "printed", low=1e-3)
    force_cap: float = setting(200.0, "", "Largest pair force in case 1", "printed", low=1e-6)
    cutoff: float = setting(0.0, "", "Range of the force; 0 for no limit", "inferred")
    flip: bool = setting(True, "", "Whether attraction in y between streams is reversed", "printed")
    drive: float = setting(1e-5, "", "Force along a walker's direction", "inferred", high=1e3)
    drive_spread: float = setting(0.1, "", "Relative spread of the drive", "inferred", high=1)
    speed: float = setting(1.0, "", "Speed at the start", "calibrated", high=1e3)
    speed_noise: float = setting(0.015, "", "Noise on each start velocity", "calibrated", high=1e3)
    jitter: float = setting(
        0.1, "", "Noise on each start position, in cell sides", "inferred", high=0.25
    )
    open_sides: bool = setting(True, "", "Whether walkers can leave at the sides", "printed")
    wait_substeps: int = setting(500, "", "Physics steps n2 spent outside", "printed", high=1e9)
    release_substeps: int = setting(10, "", "Physics steps n3 between re-entries", "printed", low=1)
    nudge_speed: float = setting(0.04, "", "Sideways drift at full action", high=1e3)
    effort_cost: float = setting(0.5, "", "Reward lost in a step at full action")

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        return _CASE_1 if chosen["case"] == 1 else {}

    def potential(self, distances: Floats) -> Floats:
        """The pair potential, before the cutoff."""
        return np.array([pair_potential(r, *self._shape) for r in distances])

    def force(self, distances: Floats) -> Floats:
        """The pair force, before the cutoff and the flip. Positive repels."""
        return np.array([pair_force(r, *self._shape) for r in distances])

    @property
    def _shape(self) -> tuple[int, float, float, float]:
        return self.case, self.sigma, self.epsilon, self.force_cap

    def check(self) -> None:
        check_limit("2 cells_x cells_y", 2 * self.cells_x * self.cells_y, MAX_ALL_PAIRS_WALKERS)
        distances = self.sigma * np.linspace(0.3, 1.3, 41)
        stiffness = np.abs(np.diff(self.force(distances)) / np.diff(distances)).max()
        contact_time = 0.5 * math.sqrt(self.mass / max(stiffness, 1e-12))
        stride_time = self.sigma / 2 / max(self.speed + self.speed_noise, 1e-12)
        self.require_stable_dt(min(contact_time, stride_time))


class Concourse(Task[ConcourseSettings]):
    """Two streams of molecules pass along a periodic strip. Group 0 goes towards +x.

    Those who stray over its top or bottom wait in a reservoir, inactive, and then come back.

    Action:
        A drift for each group, of up to `nudge_speed`. A positive one moves those in the lower half
        of the strip towards +y, and a negative one those in the upper half towards -y.

    Observation:
        The share of group 0 in each quarter of the width, from y = 0 (4); the same for group 1 (4);
        and `keeping_right`.

    Reward:
        `keeping_right`, minus `effort_cost` times the mean size of the action. It is the share of
        all walkers on their right-hand half, minus that on their left; those who wait add nothing.

    End:
        Truncated after 50 steps, which are the paper's 5000 substeps.
    """

    settings_class = ConcourseSettings
    action_parts = Columns(bands.nudge_part("`nudge_speed`"))
    observed = Columns(
        bands.SHARES,
        Part("keeping_right", "The share of walkers who keep right, minus the share who keep left"),
    )
    action_size, observation_size = action_parts.size, observed.size
    rows = model.CONCOURSE_ROWS
    precision = np.float64
    has_streams = True
    adjustable = (
        *("sigma", "epsilon", "mass", "force_cap", "cutoff", "flip", "drive"),
        *("reentry", "wait_substeps", "release_substeps", "nudge_speed", "effort_cost"),
    )
    figure = "mean_keeping_right"

    def __init__(self, settings: ConcourseSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._keeping_right = Series(self, "keeping_right")

    def count_walkers(self) -> int:
        return 2 * self.settings.cells_x * self.settings.cells_y

    def space(self, settings: ConcourseSettings) -> Space:
        side = settings.cell_size
        return Space(0.0, 0.0, settings.cells_x * side, settings.cells_y * side, periodic_x=True)

    def start(self, world: int, settings: ConcourseSettings, random: np.random.Generator) -> None:
        table, count = self.walkers[world], self.n_agents
        column, row, site = np.indices((settings.cells_x, settings.cells_y, 2)).reshape(3, count)
        jitter = settings.jitter * random.uniform(-1, 1, (2, count))
        table[X : Y + 1] = (np.array([column, row]) + 0.25 + site / 2 + jitter) * settings.cell_size
        table[GROUP] = site ^ random.integers(2) if settings.case == 1 else random.permutation(site)
        spread = settings.drive_spread * random.uniform(-1, 1, count)
        table[model.DRIVE] = settings.drive * (1 + spread)
        table[VX : VY + 1] = settings.speed_noise * random.uniform(-1, 1, (2, count))

    def settle(self, world: int, settings: ConcourseSettings, given: Collection[str]) -> None:
        table = self.walkers[world]
        table[GOAL_X] = 1 - 2 * table[GROUP]
        if "velocities" in given:
            return
        if "headings" in given:
            table[VX : VY + 1] = settings.speed * table[HEADING_X : HEADING_Y + 1]
        else:
            table[VX] += settings.speed * table[GOAL_X]
            face_velocity(table)

    def carry_over(self, world: int, before: ConcourseSettings, after: ConcourseSettings) -> None:
        """Each walker's drive keeps its ratio to the mean, if there was a drive."""
        drives = self.walkers[world, model.DRIVE]
        drives[:] = drives * (after.drive / before.drive) if before.drive else after.drive

    def advance(self, actions: Floats) -> Floats:
        apply_nudges(self.walkers, self.spaces, actions)
        self.run(model.advance_concourse, divisible=False)
        split = bands.keeping_right(bands.band_shares(self.walkers, self.spaces))
        return self._keeping_right.record(split) - self.effort(actions)

    def observe(self) -> Floats:
        shares = bands.band_shares(self.walkers, self.spaces)
        return self.observed.join(shares=shares, keeping_right=bands.keeping_right(shares))

    def report(self) -> dict[str, Array]:
        energies = np.zeros(self.worlds)
        model.measure_energy(self.walkers, self.values, energies)
        exits = self.walkers[:, model.EXITS].sum(axis=1)
        return self._keeping_right.report() | {"exits": exits, "energy": energies}

    def desired_speeds(self) -> Floats:
        return self.values["speed"][:, None]

    def scripted(self, observations: Floats, tolerated: float = 0.05, push: float = 1.0) -> Floats:
        """Have everyone keep right, and stop nudging once most do."""
        return push * bands.clear_the_left(self.observed.split(observations).shares, tolerated)

    def scene(self, world: int) -> Scene:
        settings = self.world_settings[world]
        return Scene(
            self.space(settings),
            settings.sigma / 2,
            arrows=bands.nudge_arrows(self.space(settings), self.actions[world]),
            group_names=("going right", "going left"),
            group_headings=(0.0, np.pi),
            action_names=bands.NUDGE_NAMES,
            trails=True,
            plots={"keeping_right": "keeping right"},
            length_unit="",
            time_unit="",
            pace=50 * settings.dt,
        )
