"""Small measures that several papers' charts share."""

import math

import numpy as np

from crowd_gym.arrays import Floats, Ints


def shuffled(groups: Ints) -> Ints:
    """The groups dealt out at random, which gives a pattern's measure its null."""
    return np.random.default_rng(0).permutation(groups)


def median_gap(positions: Floats) -> float:
    """The median distance to the nearest other walker, or NaN if there is none."""
    from scipy.spatial import KDTree

    if len(positions) < 2:
        return math.nan
    return float(np.median(KDTree(positions).query(positions, 2)[0][:, 1]))
