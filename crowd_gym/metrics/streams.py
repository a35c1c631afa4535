"""Patterns that two streams form: lanes, a split down the centre line, and stripes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.limits import check_limit
from crowd_gym.metrics.inputs import as_length, as_points, as_sides, as_signs
from crowd_gym.settings import real_number

_BINS_PER_SMOOTHING = 8
_MAX_MODES = 10_000_000
_NUMBERS_AT_ONCE = 1_000_000


class Stripes(NamedTuple):
    """The strongest wave in the difference between two groups' densities."""

    strength: float
    """From 0 to 1. Walkers mixed at random give about 2.5 / sqrt(n)."""
    direction: float
    """Of the wave vector, which is normal to the stripes: radians from +x, in (-pi/2, pi/2]."""
    wavelength: float


def lane_order(positions: ArrayLike, groups: ArrayLike, *, reach: float = 0.25) -> float:
    """Measure how well two streams have sorted themselves into lanes along x.

    Group 0 has the direction +1, and group 1 has -1. For each walker, the directions of the others
    within `reach` in y are averaged, and that average is squared.

    Args:
        positions: (n, 2), in metres.
        groups: (n,): each walker's stream, 0 or 1.
        reach: Half the width of a walker's lane, in metres.

    Returns:
        The mean of those squares among the walkers who have such others. It is 1 for pure lanes.
        Compare it with its value for shuffled groups, which isn't zero.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.

    Examples:
        >>> lane_order([(0, 0), (5, 0.1), (0, 2), (5, 2.1)], [0, 0, 1, 1])
        1.0
    """
    y = as_points(positions)[:, 1]
    order, reach = np.argsort(y), as_length("reach", reach)
    y, signs = y[order], as_signs(groups, len(y))[order]
    first, last = np.searchsorted(y, y - reach), np.searchsorted(y, y + reach, "right")
    running, others = np.append(0, np.cumsum(signs)), last - first - 1
    means = (running[last] - running[first] - signs)[others > 0] / others[others > 0]
    return float(np.mean(means**2)) if len(means) else 0.0


def count_lanes(positions: ArrayLike, groups: ArrayLike, *, smoothing: float = 0.3) -> int:
    """Count the lanes along x, from the sign changes of the walking direction's profile along y.

    A mixed crowd has sign changes too, so the count means something only where `lane_order` is
    above its value for shuffled groups.

    Args:
        positions: (n, 2), in metres.
        groups: (n,): each walker's stream, 0 or 1.
        smoothing: The standard deviation of the Gaussian that smooths the profile, in metres.

    Returns:
        One more than the number of sign changes, or 0 if there are no walkers.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    from scipy.ndimage import gaussian_filter1d

    y = as_points(positions)[:, 1]
    signs, (width, _) = as_signs(groups, len(y)), lane_bins(np.ptp(y) if len(y) else 0, smoothing)
    if not len(y):
        return 0
    profile = np.bincount(((y - y.min()) / width).astype(int), signs)
    profile = gaussian_filter1d(profile, _BINS_PER_SMOOTHING, mode="constant")
    return 1 + int(np.count_nonzero(np.diff(profile[np.abs(profile) > 1e-12] > 0)))


def centre_line_split(positions: ArrayLike, groups: ArrayLike, *, centre: float) -> float:
    """Measure to which side two opposite streams keep.

    Group 0 walks towards +x, so its right is the side below the centre line.

    Args:
        positions: (n, 2), in metres.
        groups: (n,): each walker's stream, 0 or 1.
        centre: The y of the centre line.

    Returns:
        The share who keep right minus the share who keep left, from -1 to 1.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    y = as_points(positions)[:, 1]
    sides = np.sign(real_number("centre", centre, -1e9, 1e9) - y)
    return float(np.sum(as_signs(groups, len(y)) * sides)) / max(len(y), 1)


def stripes(
    positions: ArrayLike, groups: ArrayLike, box_size: ArrayLike, *, min_wavelength: float = 1.5
) -> Stripes:
    """Find the strongest stripes that two streams form in a periodic box.

    It maximises |sum of s exp(i k.r)| / n among the wave vectors k that fit the box, where s is +1
    for group 0 and -1 for group 1.

    Args:
        positions: (n, 2), in metres.
        groups: (n,): each walker's stream, 0 or 1.
        box_size: The side of the periodic box, or its width and height.
        min_wavelength: The shortest wave to consider, in metres.

    Returns:
        A named tuple of the `strength` from 0 to 1, the wave vector's `direction` in radians from
        +x, and the `wavelength`. Walkers who are mixed at random have a strength of about 2.5 /
        sqrt(n). All three are 0 if no wave fits.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points, sides = as_points(positions), as_sides(box_size)
    signs, shortest = as_signs(groups, len(points)), as_length("min_wavelength", min_wavelength)
    across, up = count_waves(sides, shortest)
    fx, fy = np.arange(across + 1)[:, None] / sides[0], np.arange(-up, up + 1) / sides[1]
    # A wave and its opposite are the same, so half the plane is enough.
    allowed = ((fx > 0) | (fy > 0)) & (np.hypot(fx, fy) * shortest <= 1 + 1e-9)
    if not (len(points) and allowed.any()):
        return Stripes(0.0, 0.0, 0.0)
    sums, each = np.zeros(allowed.shape, complex), 1 + _NUMBERS_AT_ONCE // sum(allowed.shape)
    for first in range(0, len(points), each):
        x, y = 2j * np.pi * points[first : first + each].T
        sums += (np.exp(fx * x) * signs[first : first + each]) @ np.exp(y[:, None] * fy)
    i, j = np.unravel_index(np.where(allowed, np.abs(sums), -1).argmax(), sums.shape)
    wave = complex(fx[i, 0], fy[j])
    strength = min(float(abs(sums[i, j])) / len(points), 1.0)
    return Stripes(strength, float(np.angle(wave)), 1 / abs(wave))


def lane_bins(span: float | np.floating[Any], smoothing: float) -> tuple[float, int]:
    """The width and the number of the bins in which lanes are counted, across a crowd's span."""
    width = as_length("smoothing", smoothing) / _BINS_PER_SMOOTHING
    check_limit("the number of bins across the lanes", float(span) / width, _MAX_MODES)
    return width, int(span / width) + 1


def count_waves(sides: Floats, shortest: float) -> tuple[float, float]:
    """How many of the shortest waves fit along x and along y."""
    across, up = sides // shortest
    check_limit("the number of waves to try", (across + 1) * (2 * up + 1), _MAX_MODES)
    return across, up
