"""Sideways nudges for counterflow along x, by group and by band of the width."""

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Arrow
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.bands import BANDS, count_bands

NUDGES = 2
"""One for each group. It moves only those in the half of the width that it points away from."""
NUDGE_NAMES = "nudge right-goers", "nudge left-goers"
SHARES = Part(
    "shares",
    "The share of group 0 in each quarter of the width from y = 0, then that of group 1",
    "",
    2 * BANDS,
)
_HALVES = Columns(("right_0", 2), ("left_0", 2), ("left_1", 2), ("right_1", 2))
"""The bands on each group's own right and left."""


def nudge_part(unit: str) -> Part:
    """Describe the action, whose full size is `unit`."""
    return Part("nudges", "The velocity along y that is added to group 0, then 1", unit, NUDGES)


def band_shares(walkers: Array, spaces: Array) -> Floats:
    """Walkers in each quarter of the width, from y = 0, over half of all: group 0, then 1."""
    counts = np.zeros((len(walkers), 2 * BANDS))
    count_bands(walkers, spaces, counts)
    counts *= 2 / walkers.shape[2]
    return counts


def keeping_right(shares: Floats) -> Floats:
    """The share of all walkers on their right-hand half, less that on their left."""
    right_0, left_0, left_1, right_1 = (shares[:, 0::2] + shares[:, 1::2]).T
    return np.asarray((right_0 - left_0 - left_1 + right_1) / 2)


def clear_the_left(shares: Floats, tolerated: float) -> Floats:
    """Nudge each group out of its left-hand half, while more than a share of it is there."""
    halves = _HALVES.split(shares)
    on_the_left = np.column_stack([halves.left_0.sum(axis=1), halves.left_1.sum(axis=1)])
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
