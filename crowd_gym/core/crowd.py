"""`Crowd`: where everybody is at one moment."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.physics.rows import ACTIVE, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y

_ZEROS: Any = None


@dataclass(frozen=True)
class Crowd:
    """A copy of one world's walkers. Row i is the same walker for the whole episode."""

    positions: Floats
    """(n, 2), in the environment's unit of length."""
    velocities: Floats
    """(n, 2)."""
    headings: Floats
    """(n,), in radians from +x."""
    groups: Ints
    """(n,), the current stream: 0 or 1."""
    active: Bools
    """(n,), false for those who wait, have left or are yet to arrive."""
    time: float
    forces: Floats = _ZEROS
    """(n,), in newtons: the summed sizes of the contact forces on each body, over about a second.

    Like the next two, it is all zero in an environment that doesn't model it.
    """
    elevations: Floats = _ZEROS
    """(n,), in metres."""
    floors: Ints = _ZEROS
    """(n,), the place of each one's floor or stair in `plan.levels`."""

    def __post_init__(self) -> None:
        for name, kind in (("forces", float), ("elevations", float), ("floors", int)):
            if vars(self).get(name) is None:
                object.__setattr__(self, name, np.zeros(np.shape(self.active), kind))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @classmethod
    def from_table(cls, table: Array, time: float) -> Self:
        """Copy the visible rows of a walker table."""
        return cls(
            positions=np.array(table[X : Y + 1].T, float, order="C"),
            velocities=np.array(table[VX : VY + 1].T, float, order="C"),
            headings=np.arctan2(table[HEADING_Y], table[HEADING_X], dtype=float),
            groups=table[GROUP].astype(int),
            active=table[ACTIVE] > 0,
            time=time,
        )
