"""Lanes and stripes, as `crowd_gym.metrics.streams` defines them.

In place of layers these take `signs`, (worlds, walkers): +1 or -1 by stream, and 0 for the absent.
"""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.rows import X, Y

BINS_PER_SMOOTHING = 8
_TAIL = 4 * BINS_PER_SMOOTHING
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_TAIL, _TAIL + 1) / BINS_PER_SMOOTHING) ** 2)
_GAUSSIAN /= _GAUSSIAN.sum()
_AT_ONCE, _ROW_STEP = 4, 16
"""The walkers whose waves are added in one pass, and the length to which a row is rounded up."""


def lanes(ys: Floats, signs: Floats, reach: float, bin_width: float, bins: int) -> Floats:
    """Return (2, worlds): the lane order and the number of lanes. No crowd spans over `bins`."""
    order = np.argsort(np.where(signs == 0, np.inf, ys), axis=1)
    ys, signs = (np.take_along_axis(values, order, axis=1) for values in (ys, signs))
    results, profile = np.zeros((2, len(ys))), np.empty(bins + 2 * _TAIL + 2)
    _measure_lanes(ys, signs, reach, bin_width, _GAUSSIAN, profile, results)
    return results


def stripes(tables: Floats, signs: Floats, sides: Floats, shortest: float) -> Floats:
    """Return (3, worlds): the strongest wave's amplitude, and its frequency along x and y."""
    counts = (sides // shortest).astype(np.int64) + 1
    across, up = 2 * counts.max(axis=0) + _ROW_STEP
    waves, sums = np.zeros((2, _AT_ONCE, max(across, up))), np.empty((across, up))
    results = np.zeros((3, len(tables)))
    _measure_stripes(tables, signs, sides, counts, shortest, waves, sums, results)
    return results


@kernel
def _lane_order(ys: Array, signs: Array, reach: float) -> float:
    first = end = counted = 0
    net = total = 0.0
    for k in range(len(ys)):
        while end < len(ys) and ys[end] <= ys[k] + reach:
            net, end = net + signs[end], end + 1
        while ys[first] < ys[k] - reach:
            net, first = net - signs[first], first + 1
        if end - first > 1:
            total, counted = total + ((net - signs[k]) / (end - first - 1)) ** 2, counted + 1
    return total / max(counted, 1)


@kernel
def _lane_count(ys: Array, signs: Array, bin_width: float, weights: Array, profile: Array) -> int:
    bins = int((ys[-1] - ys[0]) / bin_width) + 1
    for k in range(bins + 2 * _TAIL):
        profile[k] = 0
    for k in range(len(ys)):
        near, sign = profile[int((ys[k] - ys[0]) / bin_width) :], signs[k]
        for n in range(len(weights)):
            near[n] += sign * weights[n]
    count, last = 1, 0.0
    for value in profile[_TAIL : _TAIL + bins]:
        if abs(value) > 1e-12:
            count, last = count + (value * last < 0), value
    return count


@entry
def _measure_lanes(
    ys: Array,
    signs: Array,
    reach: float,
    bin_width: float,
    weights: Array,
    profile: Array,
    results: Array,
) -> None:
    for world in range(len(ys)):
        present = 0
        for sign in signs[world]:
            present += sign != 0
        if present:
            own = ys[world, :present]
            results[0, world] = _lane_order(own, signs[world], reach)
            results[1, world] = _lane_count(own, signs[world], bin_width, weights, profile)


@kernel
def _harmonics(turns: float, amplitude: float, count: int, row: Array) -> None:
    """Fill a row with the cosine and the sine of each multiple of an angle, from zero on."""
    step_cos, step_sin = math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
    cos, sin = amplitude, 0.0
    for k in range(count):
        row[2 * k], row[2 * k + 1] = cos, sin
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin


@kernel
def _add_waves(
    table: Array, signs: Array, sides: Array, counts: Array, waves: Array, sums: Array
) -> None:
    """Sum, over walkers, each harmonic along x times each along y."""
    width = -(-2 * counts[1] // _ROW_STEP) * _ROW_STEP
    for row in range(2 * counts[0]):
        for column in range(width):
            sums[row, column] = 0
    for first in range(0, len(signs), _AT_ONCE):
        for n in range(_AT_ONCE):
            k = min(first + n, len(signs) - 1)
            sign = signs[k] if k == first + n else 0.0
            _harmonics(table[X, k] / sides[0], sign, counts[0], waves[0, n])
            _harmonics(table[Y, k] / sides[1], 1.0, counts[1], waves[1, n])
        xs, ys = waves[0], waves[1]
        for row in range(2 * counts[0]):
            a, b, c, d = xs[0, row], xs[1, row], xs[2, row], xs[3, row]
            for n in range(width):
                sums[row, n] += a * ys[0, n] + b * ys[1, n] + c * ys[2, n] + d * ys[3, n]


@kernel
def _strongest(
    sums: Array, sides: Array, counts: Array, shortest: float
) -> tuple[float, float, float]:
    power, best_x, best_y = -1.0, 0.0, 0.0
    for i in range(counts[0]):
        # A wave and its opposite are the same, so half the plane is enough.
        for j in range(1 - counts[1] if i else 1, counts[1]):
            cos, sin, column, sense = sums[2 * i], sums[2 * i + 1], 2 * abs(j), -1 if j < 0 else 1
            real, imaginary = cos[column] - sense * sin[column + 1], sin[column]
            own = real**2 + (imaginary + sense * cos[column + 1]) ** 2
            if own > power and math.hypot(i / sides[0], j / sides[1]) * shortest <= 1 + 1e-9:
                power, best_x, best_y = own, i / sides[0], j / sides[1]
    return math.sqrt(max(power, 0.0)), best_x, best_y


@entry
def _measure_stripes(
    tables: Array,
    signs: Array,
    sides: Array,
    counts: Array,
    shortest: float,
    waves: Array,
    sums: Array,
    results: Array,
) -> None:
    for world in range(len(tables)):
        _add_waves(tables[world], signs[world], sides[world], counts[world], waves, sums)
        strongest = _strongest(sums, sides[world], counts[world], shortest)
        results[0, world], results[1, world], results[2, world] = strongest
