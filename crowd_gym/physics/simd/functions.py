"""Elementary functions of lanes, as polynomials good to about single precision."""

import math

from crowd_gym.physics.compile import kernel
from crowd_gym.physics.simd.lanes import (
    Lanes,
    absolute,
    low_bits_as_exponent,
    maximum,
    minimum,
    rough_inverse_sqrt,
    rounded,
    sqrt,
    where,
)

TINY = 1e-30
"""Added to a squared length so that dividing by the length is always safe."""
LOG2_E = math.log2(math.e)
_ROUNDER = 1.5 * 2**23 + 127


@kernel
def clip(x: Lanes, low: Lanes | float, high: Lanes | float) -> Lanes:
    return minimum(maximum(x, low), high)


@kernel
def length(x: Lanes, y: Lanes) -> Lanes:
    """Length of a vector; never quite zero."""
    return sqrt(x * x + (y * y + TINY))


@kernel
def inverse_sqrt(x: Lanes) -> Lanes:
    """1 / sqrt(x), within 3e-6 of its size. A root and a division would hold up a busy loop."""
    rough = rough_inverse_sqrt(x)
    e = x * rough * rough - 1.0
    return rough * ((0.99999816 - e * 0.4996804) + e * e * (0.366135 - e * 0.230484))


@kernel
def direction(x: Lanes, y: Lanes, else_x: Lanes, else_y: Lanes) -> tuple[Lanes, Lanes]:
    """Unit vector along (x, y), or the fallback where that has no direction."""
    inverse = 1.0 / length(x, y)
    defined = inverse < 1e9
    return where(defined, x * inverse, else_x), where(defined, y * inverse, else_y)


@kernel
def exp2(x: Lanes) -> Lanes:
    """2 ** x, within 5e-6 of its size. It levels off at 2 ** -60, short of slow subnormals."""
    x = maximum(x, -60.0)
    # Adding this rounds to a whole number, and leaves that plus 127 in the lowest bits.
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    square = r * r
    series = (1.0 + r * 0.69312420) + square * (0.24022099 + r * 0.05590642 + square * 0.00967077)
    return series * low_bits_as_exponent(shifted)


@kernel
def cos_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine, from Taylor series of the half angle."""
    h = 0.5 * angle - math.pi * rounded(angle * (0.5 / math.pi))
    s = h * h
    cos = 1 / 24 + s * (-1 / 720 + s * (1 / 40320 - s * (1 / 3628800)))
    cos = 1.0 + s * (-1 / 2 + s * cos)
    sin = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s * (1 / 39916800)))
    sin = h + h * s * (-1 / 6 + s * sin)
    return 1.0 - 2.0 * sin * sin, 2.0 * sin * cos


@kernel
def rotate(x: Lanes, y: Lanes, angle: Lanes) -> tuple[Lanes, Lanes]:
    """Turn a vector anticlockwise."""
    cos, sin = cos_sin(angle)
    return x * cos - y * sin, x * sin + y * cos


@kernel
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """Angle of (x, y) in [-pi, pi]; zero for the zero vector."""
    across, along = absolute(y), absolute(x)
    small, large = minimum(across, along), maximum(across, along)
    # Folding at pi/8 keeps the series' argument under 0.42.
    folded = small > 0.41421356 * large
    t = where(folded, small - large, small) / (where(folded, small + large, large) + TINY)
    s = t * t
    series = -1 / 7 + s * (1 / 9 + s * (-1 / 11 + s * (1 / 13)))
    angle = t + t * s * (-1 / 3 + s * (1 / 5 + s * series)) + where(folded, math.pi / 4, 0.0)
    angle = where(across > along, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)
