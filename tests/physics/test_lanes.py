"""Every instruction on lanes against numpy. `test_processors.py` repeats this for other targets."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crowd_gym.physics.simd import functions, lanes, points
from crowd_gym.physics.simd.lanes import WIDTH, append_indices, from_bits, load, store, to_bits

from masked_lists import check_appending

pytestmark = pytest.mark.kernels


def test_comparing_and_choosing():
    @numba.njit
    def apply(xs, ys, out):
        for k in range(0, len(xs), WIDTH):
            x, y = load(xs, k), load(ys, k)
            masks = (x < y, x <= y, x > y, x >= y, ~(x < y), (x < y) & (x > 0), (x < y) | (x > 0))
            for row, mask in enumerate(masks):
                store(out[row], k, lanes.where(mask, x, 7.0))
                store(out[row + 7], k, lanes.where(from_bits(to_bits(mask)), x, 7.0))
            store(out[14], k, lanes.minimum(x, y))
            store(out[15], k, lanes.maximum(x, y))

    awkward = np.float32([0.0, -0.0, 1.0, -1.0, 1e-40, np.inf, -np.inf, np.nan])
    x, y = np.random.default_rng(0).choice(awkward, (2, 1024))
    out = np.zeros((16, len(x)), np.float32)
    apply(x, y, out)
    masks = [x < y, x <= y, x > y, x >= y, ~(x < y), (x < y) & (x > 0), (x < y) | (x > 0)]
    assert_array_equal(out[:14], np.where(masks * 2, x, 7))
    assert_array_equal(out[14:], np.where([x < y, x > y], x, y))


def test_arithmetic_and_moves_between_lanes():
    @numba.njit
    def apply(xs, places, out):
        x = load(xs, 0)
        results = (
            (1 - x) * (x + 2) / -x,
            lanes.sqrt(lanes.absolute(x)),
            lanes.rounded(x),
            lanes.count_from(3),
            lanes.gather(xs, load(places, 0)),
            lanes.splat(lanes.smallest(x)),
            lanes.splat(lanes.largest(x)),
            lanes.splat(lanes.total(x)),
        )
        for row, result in enumerate(results):
            store(out[row], 0, result)

    random, out = np.random.default_rng(0), np.zeros((8, WIDTH), np.float32)
    for _ in range(50):
        # Halves add exactly, and are the ties of rounding.
        x = np.float32(random.choice([-0.5, 0.5], WIDTH) * random.integers(1, 99, WIDTH))
        places = random.integers(0, WIDTH, WIDTH)
        apply(x, np.float32(places), out)
        each = (1 - x) * (x + 2) / -x, abs(x) ** 0.5, np.rint(x), np.arange(WIDTH) + 3, x[places]
        assert_allclose(out, np.broadcast_arrays(*each, x.min(), x.max(), x.sum()), rtol=1e-6)


def test_points_come_back_in_the_lanes_that_ask_for_them():
    @numba.njit
    def shuffle(rows, row, numbers, sums):
        points.store_points(row, 2, load(rows[0], 0), load(rows[1], 0))
        x, y = points.gather_points(row, numbers, 1)
        points.store_points(sums, 0, x, y)
        points.add_point(sums, 0, row, 2)
        points.transfer_point(sums, (numbers[0], numbers[1]), row, 3)
        x, y = points.load_points(sums, 0)
        store(rows[0], 0, x)
        store(rows[1], 0, y)
        points.fill_indices(numbers, 1, 7)

    rows = np.arange(1, 2 * WIDTH + 1, dtype=np.float32).reshape(2, WIDTH)
    numbers = np.uint32([5, 9, *np.random.default_rng(0).integers(2, WIDTH + 2, WIDTH - 1)])
    expected = rows[:, numbers[1:] - 2]
    expected[:, [0, 5, 9]] += rows[:, [0, 1, 1]] * (1, 1, -1)
    row, sums = np.zeros((2, 2 * WIDTH + 4), np.float32)
    shuffle(rows, row, numbers, sums)
    assert_array_equal(rows, expected)
    assert numbers.tolist() == [5] + [7] * WIDTH


def test_cards_come_back_in_the_lanes_that_ask_for_them():
    @numba.njit
    def fetch(cards, numbers, starts, out):
        for row, values in enumerate(points.gather_cards(cards, numbers, starts, 3)):
            store(out[row], 0, values)
        return lanes.lane(load(out[5], 0), starts[0] % WIDTH)

    random, out = np.random.default_rng(0), np.zeros((points.CARD, WIDTH), np.float32)
    cards = random.random((40, points.CARD), np.float32)
    numbers, starts = (random.integers(0, 40, size, np.uint32) for size in (43, WIDTH))
    assert fetch(cards, numbers, starts, out) == out[5, starts[0] % WIDTH]
    assert_array_equal(out.T, cards[numbers[starts + 3]])


def test_the_inverse_root_is_as_good_as_it_says():
    @numba.njit
    def apply(xs, out):
        for k in range(0, len(xs), WIDTH):
            store(out, k, functions.inverse_sqrt(load(xs, k)))

    x = np.geomspace(functions.TINY, 1e30, 4096 * WIDTH, dtype=np.float32)
    apply(x, out := np.zeros_like(x))
    assert_allclose(out, x.astype(float) ** -0.5, rtol=3e-6)


def test_appending_the_lanes_of_every_mask():
    check_appending(numba.njit(lambda a, n, k, bits: append_indices(a, n, k, from_bits(bits))))
