"""Tell the storeys of a building by z, in a file that doesn't name its floors."""

import dataclasses
import warnings

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import FileWarning
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_TRAJECTORY_FLOORS
from crowd_gym.trajectories.rows import Rows

_HEADROOM_M = 2.2
"""A tracker's z is often that of the head, or 0 if it isn't known. Storeys are further apart."""
_SAME_SPOT_M, _SAME_LEVEL_M = 1.0, 0.25


def with_storeys(path: PathLike, rows: Rows) -> Rows:
    """Give rows in metres their floors if some people are above others, and warn of that."""
    z = rows.elevations
    if z is None or len(rows.floor_names) > 1:
        return rows
    known = np.abs(z) <= 1e11
    if not _are_stacked(rows.positions[known], z[known]):
        return rows
    levels = _levels(z) if known.all() and not rows.by_position else np.zeros(0)
    if not 1 < len(levels) <= MAX_TRAJECTORY_FLOORS:
        column = "the fifth column, if that is z" if rows.by_position else "z"
        message = (
            f"by {column}, some people are on floors above others, and measures will add those "
            "floors up. To keep them apart, add a header and a column named floor."
        )
    else:
        names = tuple(f"z={round(level, 1) + 0.0:g}" for level in levels.tolist())
        floors = np.searchsorted((levels[1:] + levels[:-1]) / 2, z)
        rows = dataclasses.replace(rows, floors=floors, floor_names=names)
        message = f"by z, its people are on several floors: {', '.join(names)}. Measure each apart."
    warnings.warn(f"{path}: {message}", FileWarning, stacklevel=3)
    return rows


def _are_stacked(positions: Floats, z: Floats) -> bool:
    """Whether a spot is visited at heights that are a storey apart, as one on a slope is not."""
    if not len(z) or np.ptp(z) < _HEADROOM_M:
        return False
    for shift in (0, 0.5):
        squares = np.floor(positions / _SAME_SPOT_M + shift)
        order = np.lexsort((z, *squares.T))
        is_same_square = ~np.diff(squares[order], axis=0).any(axis=1)
        firsts = np.flatnonzero(np.append(True, ~is_same_square))
        if (np.maximum.reduceat(z[order], firsts) - z[order][firsts] >= _HEADROOM_M).any():
            return True
    return False


def _levels(z: Floats) -> Floats:
    """The most common heights that are a storey apart, in rising order."""
    rest, levels = np.sort(z), list[float]()
    while len(rest) and len(levels) <= MAX_TRAJECTORY_FLOORS:
        ends = np.searchsorted(rest, rest + 2 * _SAME_LEVEL_M, "right")
        first = int(np.argmax(ends - np.arange(len(rest))))
        levels.append(float(np.median(rest[first : ends[first]])))
        rest = rest[np.abs(rest - levels[-1]) >= _HEADROOM_M - _SAME_LEVEL_M]
    return np.sort(levels)
