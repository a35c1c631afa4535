"""Two of Suzuno's doors in one wall, to ask whether their oscillations synchronise."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import require_clear_of_walls
from crowd_gym.envs.bottleneck import BottleneckSettings, DoorTask, screen_wall
from crowd_gym.envs.pedestrians import SocialForceTask
from crowd_gym.physics.engine.walls import rectangle
from crowd_gym.physics.models import door
from crowd_gym.physics.models.coupled_doors import (
    COUPLED_ROWS,
    UPPER_PASSAGES,
    advance_coupled_doors,
)
from crowd_gym.physics.rows import ACTIVE, GROUP, VX, X, Y
from crowd_gym.settings import length_setting, n_agents_setting, require, setting


@dataclass(frozen=True, kw_only=True)
class CoupledDoorsSettings(BottleneckSettings):
    """Settings of `CrowdCoupledDoors-v0`. Its floor is two of Suzuno's channels side by side."""

    n_agents: int = n_agents_setting(200, "ours")
    width: float = length_setting(10.0, "m", "Width of the channel")
    door_spacing: float = length_setting(3.0, "m", "Distance between the centres of the doors")
    partition: bool = setting(False, "", "Divide the whole channel by a wall between the doors")

    @property
    def door_centres(self) -> tuple[float, ...]:
        return -self.door_spacing / 2, self.door_spacing / 2

    def check(self) -> None:
        super().check()
        least, most = self.door_width + self.wall_thickness, self.width - self.door_width
        require(
            least - 1e-9 <= self.door_spacing <= most + 1e-9,
            f"door_spacing is {self.door_spacing:g} m, but must lie between door_width + "
            f"wall_thickness ({least:g} m) and width - door_width ({most:g} m).",
        )
        require(self.width > 4 * self.largest_radius, "width must exceed two walkers' diameters.")
        require(
            not self.partition or self.wall_thickness <= 2 * self.radius,
            "With a partition, wall_thickness must not exceed a walker's diameter.",
        )


class CoupledDoors(DoorTask[CoupledDoorsSettings]):
    """Two crowds in a channel want to pass a wall with two narrow doors, in opposite directions.

    Door 0 is at negative y, and door 1 at positive y. Each walker heads for the nearer one.

    Action:
        One signal for each door. It acts like the signal of `CrowdBottleneck-v0`, on the walkers
        in that door's half of the channel.

    Observation:
        The shares of the right-goers who are within 3 m before each door (2), and those of the
        left-goers (2); the momentum density in each door, divided by 300 kg/(m s) (2); each door's
        net flux along +x, divided by 3 people/s (2); the last action (2); and the right-goers'
        lead in passages, divided by 100.

    Reward:
        That of `CrowdBottleneck-v0`, with the passages through both doors added up.

    End:
        Truncated after 150 steps, or 300 s. With open ends, terminated when everyone has left.
    """

    settings_class = CoupledDoorsSettings
    action_parts = Columns(Part("signal", "The signal at door 0, then at door 1", "", 2))
    observed = Columns(
        Part(
            "near",
            "The right-goers' share within 3 m before each door, then the left-goers'",
            "",
            4,
        ),
        Part("momentum", "The momentum density in each door", "300 kg/(m s)", 2),
        Part(
            "flux", "The net flow to the right through each door in the last step", "3 people/s", 2
        ),
        Part("signal", "The last action", "", 2),
        Part("lead", "The right-goers' passages minus the left-goers'", "100 people"),
    )
    action_size, observation_size = action_parts.size, observed.size
    rows = COUPLED_ROWS
    adjustable = (*SocialForceTask.adjustable, "door_width", "door_spacing", "signal_range")
    info_units: ClassVar[Mapping[str, str]] = {
        **DoorTask.info_units,
        **dict.fromkeys(("flux_0", "flux_1"), "people/s"),
        **dict.fromkeys(("momentum_0", "momentum_1"), "kg/(m s)"),
    }

    def __init__(self, settings: CoupledDoorsSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._net, self._flux, self._momentum = (self.per_world(2) for _ in range(3))
        self._queues = self.per_world(2, 2)

    def walls(self, settings: CoupledDoorsSettings) -> Sequence[Array]:
        # It runs on past the ends, where walkers feel those who have come round.
        end = settings.length + self.reach(settings)
        partition = screen_wall(_partition(settings, end), (-end, 0), (end, 0))
        return [*super().walls(settings), *(partition if settings.partition else [])]

    def settle(self, world: int, settings: CoupledDoorsSettings, given: Collection[str]) -> None:
        if settings.partition:
            require_clear_of_walls(np.abs(self.walkers[world, Y]) >= settings.wall_thickness / 2)
        super().settle(world, settings, given)

    def walk(self, actions: Floats) -> None:
        self.run(advance_coupled_doors, actions)

    def count(self, worlds: slice) -> None:
        super().count(worlds)
        table, values = self.walkers[worlds], self.values[worlds]
        sense, upper = 1 - 2 * table[:, GROUP], table[:, UPPER_PASSAGES]
        passages = np.stack([table[:, door.PASSAGES] - upper, upper], axis=1)
        net = (passages * sense[:, None]).sum(axis=2)
        self._flux[worlds], self._net[worlds] = (net - self._net[worlds]) / self.step_duration, net

        # These masks are (worlds, walkers), and `by_door` is (worlds, doors, walkers).
        by_door = np.stack([table[:, Y] < 0, table[:, Y] >= 0], axis=1)
        to_go, width = -sense * table[:, X], values["door_width"][:, None]
        near = (to_go > 0) & (to_go < door.NEAR_M) & (table[:, ACTIVE] > 0)
        for group, members in enumerate((sense > 0, sense < 0)):
            self._queues[worlds, group] = (by_door & (near & members)[:, None]).sum(axis=2)
        off_centre = np.abs(np.abs(table[:, Y]) - values["door_spacing"][:, None] / 2)
        in_door = (np.abs(to_go) < door.DOOR_BOX_LENGTH_M / 2) & (off_centre < width / 2)
        momenta = (by_door * (in_door * table[:, VX])[:, None]).sum(axis=2, dtype=float)
        self._momentum[worlds] = momenta * values["mass"][:, None] / door.DOOR_BOX_LENGTH_M / width

    def observe(self) -> Floats:
        passed = super().report()
        return self.observed.join(
            near=self._queues.reshape(self.worlds, -1) / (self.n_agents / 2),
            momentum=self._momentum / 300,
            flux=self._flux / 3,
            signal=self.actions,
            lead=(passed["passed_right"] - passed["passed_left"]) / 100,
        )

    def report(self) -> dict[str, Array]:
        by_door = {"flux": self._flux, "momentum": self._momentum}
        own = {f"{name}_{k}": both[:, k] for name, both in by_door.items() for k in range(2)}
        return super().report() | own

    def door_flux(self) -> tuple[Floats, Floats]:
        return super().door_flux()[0], self._momentum.mean(axis=1)

    def scene(self, world: int) -> Scene:
        settings, scene = self.world_settings[world], super().scene(world)
        partition = [_partition(settings, settings.length / 2)] if settings.partition else []
        return dataclasses.replace(
            scene,
            solids=[*scene.solids, *partition],
            action_names=("lower door", "upper door"),
            plots={
                "flux_0": "net flux, lower door (people/s)",
                "flux_1": "net flux, upper door (people/s)",
            },
        )


def _partition(settings: CoupledDoorsSettings, end: float) -> Sequence[Sequence[float]]:
    return rectangle(-end, -settings.wall_thickness / 2, end, settings.wall_thickness / 2)
