"""From times to frames: undo the rounding of even times, and resample uneven ones."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats, Ints
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_TRAJECTORY_BYTES, check_limit
from crowd_gym.trajectories.cells import GIVE_COLUMNS
from crowd_gym.trajectories.rows import BYTES_PER_ROW, LARGEST_FRAME, Rows

_DECIMALS = 6
NOISE_S = 3e-6
_HARMLESS_JITTER, _MOST_JITTER = 0.04, 0.5
"""The spread of times about their ticks, in ticks: to be ignored, and to still give a rate."""
_LONGEST_BRIDGE_S, _LONGEST_BRIDGE_GAPS = 2.0, 5


class _Clock(NamedTuple):
    """A rate at which times tick, and how well they keep to it."""

    rate: float
    zero: float
    """The time of one tick."""
    spread: float
    """The range of the times about their ticks, in seconds."""

    def ticks(self, times: Floats) -> Floats:
        return np.asarray(np.rint((times - self.zero) * self.rate))


def units_per_second(rows: Rows, rate: float | None) -> int | None:
    """Settle the unit of times that state none, if their steps allow only one."""
    gaps = _gaps_in_tracks(rows.ids, rows.frames)[1]
    if not rows.time_unit and len(gaps):
        step = np.median(gaps)
        # Nobody films a crowd 1,000 times a second.
        if 0.002 <= step < 1 or (rate and abs(step * rate - 1) < 0.1):
            return 1
    return {"s": 1, "ms": 1000}.get(rows.time_unit)


def rounding_of(times: Floats) -> float:
    """The last decimal place that some times use, as 0.01 for two decimals."""
    return next(
        10.0**-places
        for places in range(_DECIMALS + 1)
        if places == _DECIMALS or np.abs(times - np.round(times, places)).max() < 5e-7
    )


def in_seconds(path: PathLike, rows: Rows, rate: float | None) -> Rows:
    """Convert the times of timed rows, or ask for their unit."""
    if (per_second := units_per_second(rows, rate)) is None:
        raise FileError(
            f"{path}: state the time's unit in its header: time/s or time/ms. "
            f"Or {GIVE_COLUMNS.format('id,time/s,x,y')}"
        )
    return dataclasses.replace(rows, frames=rows.frames / per_second, time_unit="s")


def in_frames(path: PathLike, rows: Rows, rate: float | None) -> tuple[Rows, float | None]:
    """Give rows in seconds their frames, at `rate` or their own. With neither, it stays None."""
    clock, is_even = (None, False) if rows.ends is not None else _clock_of(rows)
    rate = rate or (clock.rate if clock else None)
    if rate is None:
        return rows, None
    check_limit(f"the last frame of {path}", np.abs(rows.frames).max() * rate, LARGEST_FRAME)
    if np.ptp(rows.frames) == 0 and rows.ends is None:
        return dataclasses.replace(rows, frames=np.rint(rows.frames * rate)), rate
    if clock and is_even:
        ticks, stride = clock.ticks(rows.frames), round(rate / clock.rate)
        drift = abs(rate / clock.rate - stride) * ticks.max()
        if stride and drift <= max(0.25, 2 * clock.spread * rate):
            frames = ticks * stride + np.rint(clock.zero * rate)
            return dataclasses.replace(rows, frames=frames), rate
    return _resampled(path, rows, rate), rate


def _gaps_in_tracks(ids: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Whose each gap between two samples is, and its length."""
    order = np.lexsort((times, ids))
    gaps = np.diff(times[order])
    within = (np.diff(ids[order]) == 0) & (gaps > 0)
    return ids[order][1:][within], gaps[within]


def _clock_of(rows: Rows) -> tuple[_Clock | None, bool]:
    """The clock that the rows share, if any, and whether each row simply is one of its ticks."""
    start = rows.frames.min()
    times = np.unique(np.round(rows.frames - start, _DECIMALS))
    if len(times) < 2:
        return None, False
    rounding = rounding_of(times)
    clocks = list(_clocks(times, rounding))
    even = [
        each
        for each in clocks
        if each.spread <= max(rounding + NOISE_S, _HARMLESS_JITTER / each.rate)
    ]
    for clock in even or [each for each in clocks if each.spread * each.rate <= _MOST_JITTER]:
        clock = clock._replace(zero=clock.zero + start)
        owners, gaps = _gaps_in_tracks(rows.ids, clock.ticks(rows.frames))
        if not len(gaps) or np.mean(gaps == 1) >= 1 / 3:
            people, counts = np.unique(owners, return_counts=True)
            # Someone who is only ever sampled more slowly would seem absent in between.
            keep_up = np.isin(people[counts >= 8], owners[gaps == 1]).all()
            return clock, bool(even and keep_up)
    return None, False


def _clocks(times: Floats, rounding: float) -> Iterator[_Clock]:
    """Clocks that give each of the rising times a tick of its own, the likeliest first."""
    gaps = np.diff(times)
    # Times of 0.1, 0.2 and 0.4 s lack a frame, unless such steps recur as a usual rate's would.
    is_coarse = gaps.min() < 1.5 * rounding
    may_be_rounded = not is_coarse or np.sum(np.rint(gaps / rounding) == 2) >= 3
    for slack in [rounding] * bool(may_be_rounded) + [0.0]:
        for usual in (np.quantile(gaps, 0.5, method="lower"), gaps.min()):
            single = np.abs(gaps - usual) <= max(slack + NOISE_S, 0.45 * usual)
            rough = 1 / gaps[single].mean()
            ticks = np.append(0, np.cumsum(np.where(single, 1, np.rint(gaps * rough))))
            rate = 1 / np.polyfit(ticks, times, 1)[0]
            fitted = _fit(times, float(f"{rate:.9g}"))
            usual_rates = [round(rate), round(rough), round(rate * 1.001) / 1.001]
            if not (is_coarse and slack):
                usual_rates += [round(rate, 1), round(rate, 2)]
            allowed = NOISE_S + (0 if fitted.spread < NOISE_S else max(slack, fitted.spread))
            tried = (_fit(times, each) for each in usual_rates if each > 0)
            yield from (each for each in tried if each.spread <= min(allowed, 1 / each.rate))
            if not (is_coarse and slack) and np.isfinite(fitted.spread):
                yield fitted


def _fit(times: Floats, rate: float) -> _Clock:
    phase = np.angle(np.exp(2j * np.pi * times * rate).mean()) / (2 * np.pi)
    ticks = np.rint(times * rate - phase)
    errors = times - (ticks - ticks[0]) / rate
    spread = np.ptp(errors) if np.diff(ticks).all() else np.inf
    return _Clock(float(rate), float(errors.min() + errors.max()) / 2, float(spread))


def _resampled(path: PathLike, rows: Rows, rate: float) -> Rows:
    """Each person's place at every frame, on straight lines between their samples."""
    source, times, positions = _samples(rows)
    gaps, same = np.diff(times), np.diff(rows.ids[source]) == 0
    if rows.ends is None and same.any():
        # Someone who is gone for long has left the view.
        same &= gaps <= max(_LONGEST_BRIDGE_S, _LONGEST_BRIDGE_GAPS * np.median(gaps[same]))
    bridged, ticks = np.append(same, False), times * rate
    first = np.ceil(ticks - 1e-5)
    counts = np.where(bridged, np.roll(first, -1), np.floor(ticks + 1e-5) + 1) - first
    size = counts.sum() * BYTES_PER_ROW
    check_limit(f"{path} at {rate:g} frames per second, in bytes,", size, MAX_TRAJECTORY_BYTES)
    if not size:
        raise FileError(f"{path}: nobody is there at any frame. Give a higher --frame-rate.")
    before = np.repeat(np.arange(len(times)), counts.astype(np.int64))
    frames = first[before] + np.arange(len(before)) - (np.cumsum(counts) - counts)[before]
    after = before + bridged[before]
    span = np.where(after > before, ticks[after] - ticks[before], np.inf)
    share = np.clip((frames - ticks[before]) / span, 0, 1)[:, None]
    places = positions[before] + share * (positions[after] - positions[before])
    return dataclasses.replace(rows.take(source[before]), frames=frames, positions=places)


def _samples(rows: Rows) -> tuple[Ints, Floats, Floats]:
    """The row, time and place of each sample, by person and time. A footstep gives two."""
    source = np.lexsort((rows.frames, rows.ids))
    times, positions = rows.frames[source], rows.positions[source]
    if rows.ends is None:
        return source, times, positions
    following = np.append(np.where(np.diff(rows.ids[source]) == 0, times[1:], np.inf), np.inf)
    ends = rows.ends[source]
    pauses = (times < ends[:, 0]) & (ends[:, 0] < following) & np.isfinite(ends).all(axis=1)
    at = np.flatnonzero(pauses) + 1
    return (
        np.insert(source, at, source[pauses]),
        np.insert(times, at, ends[pauses, 0]),
        np.insert(positions, at, ends[pauses, 1:], axis=0),
    )
