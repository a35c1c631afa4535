"""`Crowds`: the walkers of every world of a batch, for users' own rewards and observations."""

from functools import cached_property
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.worlds import Worlds
from crowd_gym.physics.rows import ACTIVE, GROUP, HEADING_X, HEADING_Y, VISIBLE_ROWS, VX, X
from crowd_gym.settings import require


class Crowds:
    """The fields of `Crowd`, each with a leading world axis. Each is worked out when it is read."""

    def __init__(self, task: Worlds[Any]) -> None:
        self.task = task
        self._tables = task.walkers[:, :VISIBLE_ROWS].copy()
        self._ticks = task.ticks.copy()
        self.time: Floats = task.times

    @cached_property
    def positions(self) -> Floats:
        is_plain = self.task.filmed_rows == VISIBLE_ROWS
        return self._vectors(X) if is_plain else self._stacked("positions")

    @cached_property
    def velocities(self) -> Floats:
        return self._vectors(VX)

    @cached_property
    def headings(self) -> Floats:
        tables = self._tables
        return np.asarray(np.arctan2(tables[:, HEADING_Y], tables[:, HEADING_X], dtype=float))

    @cached_property
    def groups(self) -> Ints:
        return self._tables[:, GROUP].astype(int)

    @cached_property
    def active(self) -> Bools:
        return self._tables[:, ACTIVE] > 0

    @cached_property
    def forces(self) -> Floats:
        return self._stacked("forces")

    @cached_property
    def elevations(self) -> Floats:
        return self._stacked("elevations")

    @cached_property
    def floors(self) -> Ints:
        return self._stacked("floors")

    def require_current(self) -> None:
        """Refuse to read more from the task once it has moved on."""
        require(
            np.array_equal(self.task.ticks, self._ticks),
            "These crowds are of an earlier step. Keep the arrays that you need from them.",
        )

    @cached_property
    def _each(self) -> list[Crowd]:
        self.require_current()
        return [self.task.crowd(world) for world in range(self.task.worlds)]

    def _stacked(self, field: str) -> Array:
        return np.stack([getattr(crowd, field) for crowd in self._each])

    def _vectors(self, first_row: int) -> Floats:
        # Left with x and y apart in memory, numpy sums over the walkers ten times as fast.
        return self._tables[:, first_row : first_row + 2].astype(float).transpose(0, 2, 1)
