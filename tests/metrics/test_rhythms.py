"""`oscillation` and `phase_locking`, on series whose answer is known."""

import doctest

import numpy as np
import pytest

from crowd_gym import metrics
from crowd_gym.errors import SettingError
from crowd_gym.metrics import rhythms

TIME = np.arange(0, 600, 0.5)


def wave(period, phase=0.0, time=TIME):
    return np.sin(2 * np.pi * time / period + phase)


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(TIME))


@pytest.mark.parametrize("period", [1.7, 13, 56.3, 280])
@pytest.mark.parametrize("phase", [0, 1, 2.5])
def test_a_sine_wave_is_recovered_even_from_two_cycles(period, phase):
    found = metrics.oscillation(1e4 + 3 * wave(period, phase), 0.5)
    assert found == pytest.approx((3, period), rel=1e-3)


def test_noise_hides_no_wave_and_makes_none():
    assert metrics.oscillation(wave(40) + noise(0), 0.5) == pytest.approx((1, 40), rel=0.08)
    assert max(metrics.oscillation(noise(seed)).amplitude for seed in range(30)) < 0.25
    assert metrics.oscillation([1, -1] * 20) == pytest.approx((1, 2), rel=0.05)


def test_periods_choose_among_waves():
    both = 3 * wave(5) + wave(50)
    assert metrics.oscillation(both, 0.5).period == pytest.approx(5, rel=1e-3)
    assert metrics.oscillation(both, 0.5, periods=(10, 100)) == pytest.approx((1, 50), rel=0.01)


@pytest.mark.parametrize("lead", [-3, -1, 0, 0.5, 3])
def test_the_phase_is_the_first_series_lead_whatever_the_offset_and_size(lead):
    found = metrics.phase_locking(5 + 100 * wave(37, lead), wave(37) - 2)
    assert found == pytest.approx((1, lead), abs=0.02)


def test_unrelated_series_are_not_locked_and_a_band_finds_a_lock_under_noise():
    assert metrics.phase_locking(wave(20), wave(27)).strength < 0.1
    assert metrics.phase_locking(noise(0), noise(1)).strength < 0.1
    buried = wave(40, 1) + 2 * noise(0), wave(40) + 2 * noise(1)
    assert metrics.phase_locking(*buried).strength < 0.3
    assert metrics.phase_locking(*buried, 0.5, periods=(25, 60)) == pytest.approx((1, 1), abs=0.2)


def test_a_constant_series_has_no_period_and_locks_to_nothing():
    still = np.full(len(TIME), 0.1)
    assert metrics.oscillation(still) == pytest.approx((0, np.nan), nan_ok=True)
    assert metrics.phase_locking(still, wave(9)) == (0, 0)


@pytest.mark.parametrize(
    ("series", "options", "cause"),
    [
        ([1, 2], {}, "at least 4 samples"),
        ([1, 2, np.nan, 3], {}, "finite"),
        (np.ones((5, 5)), {}, "shape"),
        (TIME, {"interval": 0}, "interval must be at least"),
        (TIME, {"periods": (50, 10)}, "positive and rising"),
        (TIME, {"periods": (5000, 9000)}, "resolves no period"),
    ],
)
def test_bad_input_names_the_cause(series, options, cause):
    with pytest.raises(SettingError, match=cause):
        metrics.oscillation(series, **options)
    with pytest.raises(SettingError, match=cause):
        metrics.phase_locking(series, series, **options)


def test_series_of_different_lengths_are_refused():
    with pytest.raises(SettingError, match="as long"):
        metrics.phase_locking(TIME, TIME[1:])


def test_the_docstrings_examples_hold():
    assert doctest.testmod(rhythms)[:2] == (0, 6)
