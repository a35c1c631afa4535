"""Sideways nudges for counterflow along x, by group and by band of the width."""

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.rows import ACTIVE, GROUP, TURN, Y
from crowd_gym.physics.space import Space
from crowd_gym.scene import Arrow

NUDGES = 4
"""Group 0 in the lower and upper half, then group 1 in the lower and upper half."""
BANDS = 4


@kernel
def _band(table: Array, i: int, width: float, bands: int) -> int:
    return int(table[GROUP, i]) * bands + int(min(max(table[Y, i] / width * bands, 0), bands - 1))


@entry
def apply_nudges(walkers: Array, spaces: Array, nudges: Array) -> None:
    """Add each walker's nudge towards +y to its control, which is to its own left."""
    for world in range(len(walkers)):
        table = walkers[world]
        for i in range(table.shape[1]):
            nudge = nudges[world, _band(table, i, spaces[world].height, 2)]
            table[TURN, i] += nudge * (1 - 2 * table[GROUP, i])


@entry
def _count_bands(walkers: Array, spaces: Array, counts: Array) -> None:
    for world in range(len(walkers)):
        table = walkers[world]
        for i in range(table.shape[1]):
            counts[world, _band(table, i, spaces[world].height, BANDS)] += table[ACTIVE, i]


def band_shares(walkers: Array, spaces: Array) -> Floats:
    """Walkers in each quarter of the width, from y = 0, over half of all: group 0, then 1."""
    counts = np.zeros((len(walkers), 2 * BANDS))
    _count_bands(walkers, spaces, counts)
    counts *= 2 / walkers.shape[2]
    return counts


def keeping_right(shares: Floats) -> Floats:
    """The share of all walkers on their right-hand half, less that on their left."""
    halves = shares[:, 0::2] + shares[:, 1::2]
    return (halves[:, 0] - halves[:, 1] - halves[:, 2] + halves[:, 3]) / 2


def clear_the_left(shares: Floats, tolerated: float) -> Floats:
    """Nudge each group out of its left-hand half, while more than a share of it is there."""
    nudges = np.zeros((len(shares), NUDGES))
    nudges[:, 1] = np.where(shares[:, 2] + shares[:, 3] > tolerated, -1.0, 0.0)
    nudges[:, 2] = np.where(shares[:, 4] + shares[:, 5] > tolerated, 1.0, 0.0)
    return nudges


def nudge_arrows(space: Space, nudges: Floats) -> list[Arrow]:
    """Draw the nudges: group 0's near the left end, and group 1's near the right."""
    return [
        Arrow(
            (space.width * (0.9 if k > 1 else 0.1), space.height * (0.25 + k % 2 / 2)),
            (0.0, space.height / 4 * nudge),
            "group1" if k > 1 else "group0",
        )
        for k, nudge in enumerate(nudges.tolist())
        if abs(nudge) > 0.05
    ]
