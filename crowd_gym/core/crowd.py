"""`Crowd`: where everybody is at one moment."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.physics.rows import ACTIVE, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y

_ZEROS: Any = None


@dataclass(frozen=True)
class Crowd:
    """A copy of one world's state. Row i is the same walker for the whole episode.

    The last three attributes are all zero in an environment that doesn't model them.

    Attributes:
        positions: (n, 2), in the environment's unit of length.
        velocities: (n, 2), in that unit divided by the unit of time.
        headings: (n,), in radians from +x.
        groups: (n,), the current stream: 0 or 1.
        active: (n,), false for those who wait, have left or are yet to arrive.
        time: The time since the episode began.
        forces: (n,), in newtons: the sum of the magnitudes of the contact forces on each body,
            averaged for about a second.
        elevations: (n,), in metres.
        floors: (n,), the index of each one's floor or stair in `plan.levels`.
    """

    positions: Floats
    velocities: Floats
    headings: Floats
    groups: Ints
    active: Bools
    time: float
    forces: Floats = _ZEROS
    elevations: Floats = _ZEROS
    floors: Ints = _ZEROS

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
