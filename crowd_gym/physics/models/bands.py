"""Counterflow along x: nudge each group sideways, and count it in bands of the width."""

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry
from crowd_gym.physics.rows import ACTIVE, GROUP, TURN, Y

BANDS = 4


@entry
def apply_nudges(walkers: Array, spaces: Array, nudges: Array) -> None:
    """Add each walker's nudge towards +y to its control, which is to its own left."""
    for world in range(len(walkers)):
        table, middle = walkers[world], spaces[world].height / 2
        first, second = nudges[world, 0], nudges[world, 1]
        for i in range(table.shape[1] if first or second else 0):
            nudge = second if table[GROUP, i] else first
            if (nudge > 0) == (table[Y, i] < middle):
                table[TURN, i] += nudge * (1 - 2 * table[GROUP, i])


@entry
def count_bands(walkers: Array, spaces: Array, counts: Array) -> None:
    """Add each active walker to its band, from y = 0: those of group 0, then of group 1."""
    for world in range(len(walkers)):
        table = walkers[world]
        for i in range(table.shape[1]):
            band = int(min(max(table[Y, i] / spaces[world].height * BANDS, 0), BANDS - 1))
            counts[world, int(table[GROUP, i]) * BANDS + band] += table[ACTIVE, i]
