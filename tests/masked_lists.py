"""A check of one way to append the true lanes of a mask to a list, over every mask."""

import numba
import numpy as np
from numpy.testing import assert_array_equal

from crowd_gym.physics.simd.lanes import WIDTH

EVERY_MASK = np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1 == 1


def check_appending(append):
    """`append(list, count, first, bits)` must add the true lanes, and only safe ones after them."""

    @numba.njit
    def apply(lists, counts):
        for bits in range(len(lists)):
            counts[bits] = append(lists[bits], 3, 32, bits)

    lists, counts = np.zeros((2**WIDTH, 3 + WIDTH), np.uint32), np.zeros(2**WIDTH, int)
    apply(lists, counts)
    assert_array_equal(counts, 3 + EVERY_MASK.sum(axis=1))
    assert not lists[:, :3].any()
    added = np.arange(3, 3 + WIDTH) < counts[:, None]
    assert_array_equal(lists[:, 3:][added], 32 + np.nonzero(EVERY_MASK)[1])
    assert set(np.unique(lists)) <= {0, *range(32, 32 + WIDTH)}
