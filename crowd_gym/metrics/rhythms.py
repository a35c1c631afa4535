"""How strongly a time series oscillates, and whether two of them keep in step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.metrics.inputs import as_numbers
from crowd_gym.settings import real_number, require

_FEWEST_SAMPLES = 4
_PADDING = 8
"""The spectrum is first searched at this many frequencies for each one that a series resolves."""


class Oscillation(NamedTuple):
    """The sine wave that fits a series best."""

    amplitude: float
    """Half its height from trough to crest, in the unit of the series."""
    period: float
    """In the unit of the sampling interval. It is NaN for a series that doesn't vary."""


class PhaseLocking(NamedTuple):
    """How steady the phase difference between two series is."""

    strength: float
    """The phase-locking value: 1 for a constant difference, and near 0 for one that drifts."""
    phase: float
    """The mean difference, from -pi to pi radians. It is positive if the first series leads."""


def oscillation(
    series: ArrayLike, interval: float = 1.0, *, periods: tuple[float, float] | None = None
) -> Oscillation:
    """The amplitude and period of the strongest oscillation in a time series.

    It finds the highest peak of the spectrum, and refines that by fitting a sine wave and a
    constant by least squares. Noise has a highest peak too, so judge the amplitude against a
    threshold or a control. Cut off any transient first, since a trend passes for a slow wave.

    Args:
        series: (n,) evenly spaced samples, at least four.
        interval: The time between two samples.
        periods: The shortest and the longest period to consider, in the unit of `interval`. By
            default they are two intervals and the length of the series.

    Returns:
        The `amplitude` and the `period`. A constant series gives 0 and NaN.

    Raises:
        SettingError: The series is too short or not finite, or resolves none of the `periods`.

    Examples:
        >>> time = np.arange(0, 100, 0.5)
        >>> found = oscillation(7 + 3 * np.sin(2 * np.pi * time / 12), 0.5)
        >>> round(found.amplitude, 2), round(found.period, 2)
        (3.0, 12.0)
    """
    from scipy.optimize import minimize_scalar

    values = _centred("series", series)
    padded = _PADDING * len(values)
    frequencies = np.fft.rfftfreq(padded)
    wanted = np.flatnonzero(_in_band(frequencies, len(values), interval, periods))
    if not values.any():
        return Oscillation(0.0, math.nan)
    peak = wanted[np.abs(np.fft.rfft(values, padded)[wanted]).argmax()]
    around = frequencies[np.clip(peak + np.array([-1, 1]) * _PADDING // 2, wanted[0], wanted[-1])]
    best = minimize_scalar(
        lambda frequency: _fit_wave(values, frequency)[1],
        bounds=around,
        options={"xatol": 1e-4 / padded},
    ).x
    return Oscillation(_fit_wave(values, best)[0], float(interval / best))


def phase_locking(
    first: ArrayLike,
    second: ArrayLike,
    interval: float = 1.0,
    *,
    periods: tuple[float, float] | None = None,
) -> PhaseLocking:
    """How closely two time series keep in step, and at which difference in phase.

    Each series' phase is the angle of its analytic signal (the Hilbert transform). The result is
    the length and the angle of the mean of exp(i (first phase - second phase)).

    Two independent oscillators of nearly the same period drift apart slowly, so a short record
    gives them a high strength too. Compare it with that of uncoupled systems or of different runs.

    Args:
        first: (n,) evenly spaced samples, at least four.
        second: (n,) samples at the same times.
        interval: The time between two samples. It matters only with `periods`.
        periods: The shortest and the longest period to keep, in the unit of `interval`. Give
            them for noisy series, whose phase otherwise follows the noise.

    Returns:
        The `strength`, from 0 to 1, and the `phase` in radians. If either series is constant,
        both are 0.

    Raises:
        SettingError: The series differ in length, are too short or not finite, or resolve none of
            the `periods`.

    Examples:
        >>> angle = np.linspace(0, 20 * np.pi, 400, endpoint=False)
        >>> found = phase_locking(np.sin(angle + 1), np.sin(angle))
        >>> round(found.strength, 2), round(found.phase, 2)
        (1.0, 1.0)
    """
    one, other = _centred("first", first), _centred("second", second)
    require(
        len(one) == len(other),
        f"first has {len(one)} samples and second has {len(other)}, but they must be as long.",
    )
    kept = _in_band(np.fft.rfftfreq(len(one)), len(one), interval, periods)
    if not (one.any() and other.any()):
        return PhaseLocking(0.0, 0.0)
    mean = np.exp(1j * (_phases(one, kept) - _phases(other, kept))).mean()
    return PhaseLocking(min(float(abs(mean)), 1.0), float(np.angle(mean)))


def _centred(name: str, series: ArrayLike) -> Floats:
    """The series minus its mean, which is exactly zero for a constant one."""
    values = as_numbers(name, series, (None,))
    require(
        len(values) >= _FEWEST_SAMPLES,
        f"{name} must hold at least {_FEWEST_SAMPLES} samples, but holds {len(values)}.",
    )
    shifted: Floats = values - values[0]
    return shifted - float(shifted.mean())


def _in_band(frequencies: Floats, count: int, interval: float, periods: ArrayLike | None) -> Bools:
    """Which frequencies, in cycles per sample, are wanted and fit into `count` samples."""
    interval = real_number("interval", interval, 1e-12, 1e12)
    resolved = 2 * interval, count * interval
    shortest, longest = resolved if periods is None else as_numbers("periods", periods, (2,))
    require(0 < shortest < longest, f"periods must be positive and rising, not {periods!r}.")
    low, high = max(interval / longest, 1 / count), interval / shortest
    # The margins keep a frequency that lies on an edge from being lost to rounding.
    wanted: Bools = (frequencies >= low * (1 - 1e-9)) & (frequencies <= high * (1 + 1e-9))
    require(
        wanted.any(),
        f"The series resolves no period from {shortest:g} to {longest:g}. Its own range is "
        f"{resolved[0]:g} to {resolved[1]:g}: widen periods, or record for longer.",
    )
    return wanted


def _fit_wave(values: Floats, frequency: float) -> tuple[float, float]:
    """The amplitude of the best wave of one frequency, and the sum of its squared errors."""
    angles = 2 * np.pi * frequency * np.arange(len(values))
    basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(values))])
    # Near two samples a period, one phase is all but unseen, and must not be fitted to noise.
    weights = np.linalg.lstsq(basis, values, rcond=0.3)[0]
    return math.hypot(*weights[:2]), float(np.square(values - basis @ weights).sum())


def _phases(values: Floats, kept: Bools) -> Array:
    # Padding with zeros stands for the negative frequencies, which an analytic signal lacks.
    return np.angle(np.fft.ifft(np.fft.rfft(values) * kept, len(values)))
