"""A table with both frames and times: the times give the rate, and win where the two disagree."""

import dataclasses
import warnings

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import FileWarning
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.trajectories.rows import LARGEST_FRAME, Rows
from crowd_gym.trajectories.timing import NOISE_S, rounding_of, units_per_second


def by_its_times(path: PathLike, rows: Rows, rate: float | None) -> tuple[Rows, float | None]:
    """Return the rows as they are if their frames keep time, and else as timed rows; and the rate.

    Args:
        rate: The frame rate that the file or the user states, if any.
    """
    if rows.times is None or np.ptp(rows.frames) == 0:
        return rows, rate
    timed = dataclasses.replace(rows, frames=rows.times, times=None, timed=True)
    known = np.flatnonzero(np.abs(rows.times) <= 1000 * LARGEST_FRAME)
    frames, times = _comparable(rows.ids[known], rows.frames[known], rows.times[known])
    if not len(times):
        _warn(path, "its times are not numbers that rise with its frames, so they were not used.")
        return rows, rate
    if rate and not rows.time_unit and any(_keeps(frames, times / n, rate) for n in (1, 1000)):
        return rows, rate
    if (per_second := units_per_second(timed.take(known), rate)) is None:
        _warn(path, "its times were not used. State their unit in the header: time/s or time/ms.")
        return rows, rate
    for tried in [rate] if rate else _likely_rates(frames, times / per_second):
        if _keeps(frames, times / per_second, tried):
            return rows, tried
    if rate:
        _warn(
            path,
            f"its times don't fit its frames at {rate:g} per second. The times were used, and the "
            "frames were numbered anew.",
        )
    return timed, rate


def _comparable(ids: Floats, frames: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Frames and times that count from the same moment, or none if the times make no sense."""
    if not len(times):
        return frames, times
    order = np.lexsort((times, frames, ids))
    ids, frames, times = ids[order], frames[order], times[order]
    first = np.searchsorted(ids, ids)
    if not times[first].any():  # Each person's time starts when they come into view.
        frames = frames - frames[first]
    if (np.diff(times)[np.diff(ids) == 0] < 0).any() or not (np.ptp(times) and np.ptp(frames)):
        return frames[:0], times[:0]
    return frames - frames.min(), times - times.min()


def _slope(frames: Floats, seconds: Floats) -> float:
    centred = frames - frames.mean()
    return float(centred @ seconds / (centred @ centred))


def _likely_rates(frames: Floats, seconds: Floats) -> list[float]:
    """The rate that fits best, after the usual rates that are near it."""
    rate = 1 / max(_slope(frames, seconds), 1e-6)
    usual = [round(rate), round(rate * 1.001) / 1.001, round(rate, 1), round(rate, 2)]
    return [float(each) for each in (*usual, float(f"{rate:.9g}")) if each >= 1e-6]


def _keeps(frames: Floats, seconds: Floats, rate: float) -> bool:
    """Whether frames at a rate are at their times, but for rounding and a camera's jitter."""
    slope, rounding = _slope(frames, seconds), rounding_of(seconds)
    least = np.ptp(seconds - slope * frames)
    half_step = slope * np.diff(np.unique(frames)).min() / 2
    allowed = max(2 * least, min(rounding, half_step / 2), 1e-4 * np.ptp(seconds)) + NOISE_S
    # Times that are rounded to more than a step repeat from frame to frame.
    is_coarse = len(np.unique(seconds)) < len(np.unique(frames))
    is_even = least <= (1.5 * rounding if is_coarse else half_step) + NOISE_S
    return bool(is_even and np.ptp(seconds - frames / rate) <= allowed)


def _warn(path: PathLike, doubt: str) -> None:
    warnings.warn(f"{path}: {doubt}", FileWarning, stacklevel=4)
