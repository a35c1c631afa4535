"""Sideways nudges for counterflow along x, by group and by band of the width."""

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Arrow
from crowd_gym.physics.compile import entry
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.rows import ACTIVE, GROUP, TURN, Y

NUDGES = 2
"""One for each group. It moves only those in the half of the width that it points away from."""
BANDS = 4


@entry
def apply_nudges(walkers: Array, spaces: Array, nudges: Array) -> None:
    """Add each walker's nudge towards +y to its control, which is to its own left."""
    for world in range(len(walkers)):
        table = walkers[world]
        for i in range(table.shape[1]):
            nudge = nudges[world, int(table[GROUP, i])]
            if (nudge > 0) == (table[Y, i] < spaces[world].height / 2):
                table[TURN, i] += nudge * (1 - 2 * table[GROUP, i])


@entry
def _count_bands(walkers: Array, spaces: Array, counts: Array) -> None:
    for world in range(len(walkers)):
        table = walkers[world]
        for i in range(table.shape[1]):
            band = int(min(max(table[Y, i] / spaces[world].height * BANDS, 0), BANDS - 1))
            counts[world, int(table[GROUP, i]) * BANDS + band] += table[ACTIVE, i]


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
    on_the_left = shares[:, (2, 4)] + shares[:, (3, 5)]
    return np.where(on_the_left > tolerated, (-1.0, 1.0), 0.0)


def nudge_arrows(space: Space, nudges: Floats) -> list[Arrow]:
    """Draw the nudges: group 0's near the left end, and group 1's near the right."""
    return [
        Arrow(
            (space.width * (0.9 if group else 0.1), space.height * (0.25 if nudge > 0 else 0.75)),
            (0.0, space.height / 4 * nudge),
            "group1" if group else "group0",
        )
        for group, nudge in enumerate(nudges.tolist())
        if abs(nudge) > 0.05
    ]
