"""The benchmark's levels, and its splits: fixed sets of layouts and seeds that share none."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crowd_gym.settings import Settings, setting

LEVELS = ("easy", "medium", "hard")
LAYOUTS: Mapping[str, range] = {
    "train": range(100),
    "validation": range(1000, 1020),
    "test": range(2000, 2040),
}
"""The numbers from which a task generates each split's layouts."""
SPLITS = tuple(LAYOUTS)
FIRST_SEEDS: Mapping[str, int] = {"train": 1_000_000, "validation": 100_000, "test": 200_000}
"""The benchmark's episode k of a split has this seed plus k."""


@dataclass(frozen=True, kw_only=True)
class SplitSettings(Settings):
    """The settings of every task with levels and splits. Put it last among several bases."""

    level: str = setting("medium", "", "How hard the task is", choices=LEVELS)
    split: str = setting("train", "", "The set from which layouts are drawn", choices=SPLITS)

    def draw_layout(self, random: np.random.Generator) -> int:
        """Return the number of one of this split's layouts, which is in no other split."""
        layouts = LAYOUTS[self.split]
        return layouts[random.integers(len(layouts))]
