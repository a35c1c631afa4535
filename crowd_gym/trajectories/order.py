"""Tell from the numbers whether bare rows start with the person or with the frame."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats


class _Reading(NamedTuple):
    """What the tracks look like, if one column is the person and another the frame."""

    step: float
    """The median move between samples. It is endless if nobody is seen twice."""
    stride: int
    """Frames may come in tens, but ids hardly do."""
    holes: float
    """The share of moves that skip a frame."""
    frames: int


def first_column(first: Floats, second: Floats, positions: Floats) -> str | None:
    """Say "id" or "frame", or None if the numbers fit neither or both. They must be whole."""
    usual, swapped = _reading(first, second, positions), _reading(second, first, positions)
    if len(first) < 4:
        return "id"
    if usual.holes > 0.5 and any(
        is_whole(column) and _counts_up(_reading(first, column, positions), usual)
        for column in positions.T
    ):
        return None
    if np.isinf(usual.step):
        return "frame" if swapped.stride > 1 and np.isfinite(swapped.step) else None
    # People move less from frame to frame than they stand apart, unless frames are far between.
    ratio = usual.step / max(swapped.step, 1e-12)
    if ratio < 1 / 4 and swapped.stride <= usual.stride:
        return "id"
    if swapped.stride > usual.stride == 1:
        return "frame" if ratio > 1 else "id" if ratio < 1 / 8 else None
    if usual.stride > swapped.stride == 1:
        return "id" if ratio < 8 else None
    if usual.holes > swapped.holes + 0.1:
        return "frame" if ratio > 2 and swapped.holes < 0.02 else None
    if ratio > 8 and swapped.frames > usual.frames:
        return "frame"
    furthest = 1.5 if usual.frames >= 2 * swapped.frames else 1
    return "id" if ratio <= furthest and usual.frames >= swapped.frames else None


def is_whole(values: Floats) -> bool:
    """Whether all are whole numbers that a float holds exactly."""
    return bool(((values == np.rint(values)) & (np.abs(values) < 2**53)).all())


def _counts_up(other: _Reading, usual: _Reading) -> bool:
    return other.holes < 0.05 and other.frames > 3 and other.step < usual.step + 1e-9


def _reading(ids: Floats, frames: Floats, positions: Floats) -> _Reading:
    order = np.lexsort((frames, ids))
    distinct = np.unique(frames).astype(np.int64)
    stride = int(np.gcd.reduce(np.diff(distinct))) if len(distinct) > 3 else 1
    gaps = np.diff(frames[order])
    moves = (np.diff(ids[order]) == 0) & (gaps > 0)
    if not moves.any():
        return _Reading(np.inf, stride, 0.0, len(distinct))
    steps = np.hypot(*np.diff(positions[order], axis=0)[moves].T)
    holes = np.mean(gaps[moves] > gaps[moves].min())
    return _Reading(float(np.median(steps)), stride, float(holes), len(distinct))
