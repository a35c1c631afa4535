"""`read_trajectory`: tell the format, settle the unit and the frame rate, and check the rows."""

import math

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.errors import FileError, SettingError, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes
from crowd_gym.limits import MAX_TRAJECTORY_BYTES
from crowd_gym.settings import real_number
from crowd_gym.trajectories.databases import read_hdf5, read_sqlite
from crowd_gym.trajectories.headers import unit_symbol
from crowd_gym.trajectories.rows import PER_METRE, Rows
from crowd_gym.trajectories.tables import read_table
from crowd_gym.trajectories.trajectory import Trajectory

_LARGEST_ID, _LARGEST_FRAME, _LARGEST_COORDINATE = 2**53 - 1, 1e12, 1e11
_LOWEST_RATE, _HIGHEST_RATE = 1e-6, 1e6


def read_trajectory(
    path: PathLike, unit: str | None = None, frame_rate: float | None = None
) -> Trajectory:
    """Read PeTrack text, CSV, the Pedestrian Dynamics Data Archive's HDF5 or JuPedSim's SQLite.

    The content tells the format. The result is in metres, whatever the file's unit.

    Args:
        path: The file.
        unit: "m", "cm" or "mm". Needed if the file declares none, and refused if it contradicts it.
        frame_rate: Frames per second, on the same terms.
    """
    if unit is not None and unit_symbol(str(unit)) not in PER_METRE:
        raise SettingError(unknown_name("unit", unit, PER_METRE))
    if frame_rate is not None:
        frame_rate = real_number("frame_rate", frame_rate, _LOWEST_RATE, _HIGHEST_RATE)
    rows = _read_rows(path)
    if not len(rows.ids):
        raise FileError(f"{path}: it holds no rows of id, frame, x and y.")
    _check_numbers(path, rows)
    symbol, rate = _unit(path, rows, unit), _frame_rate(path, rows, frame_rate)
    if symbol is None or rate is None:
        missing = {"unit": "--unit m, cm or mm"} if symbol is None else {}
        missing |= {"frame rate": "--frame-rate 25, say"} if rate is None else {}
        names = " and ".join(f"{name.replace(' ', '_')}=" for name in missing)
        raise FileError(
            f"{path}: it doesn't state its {' or '.join(missing)}. "
            f"Give {' and '.join(missing.values())} (in Python, {names})."
        )
    frames: Array = _frames_at(path, rows, rate) if rows.timed else rows.frames
    kept = _without_repeats(path, rows, frames)
    groups = None if rows.groups is None else rows.groups[kept]
    positions = rows.positions[kept] / PER_METRE[symbol]
    return Trajectory(rows.ids[kept], frames[kept], positions, rate, groups, rows.walls)


def _read_rows(path: PathLike) -> Rows:
    start = read_bytes(path, MAX_TRAJECTORY_BYTES, 16)
    if start.startswith(b"\x89HDF"):
        return read_hdf5(path)
    if start.startswith(b"SQLite format 3"):
        return read_sqlite(path)
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path}: this is a workbook or an archive; save it as CSV, or unpack it.")
    return read_table(path)


def _refuse_first(path: PathLike, rows: Rows, bad: Bools, values: Array, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise FileError(f"{path}, {rows.place(row)}: {cause.format(f'{values[row]:.10g}')}")


def _check_numbers(path: PathLike, rows: Rows) -> None:
    for name, values, largest, whole in (
        ("the id", rows.ids, _LARGEST_ID, True),
        ("the time" if rows.timed else "the frame", rows.frames, _LARGEST_FRAME, not rows.timed),
        ("x", rows.positions[:, 0], _LARGEST_COORDINATE, False),
        ("y", rows.positions[:, 1], _LARGEST_COORDINATE, False),
    ):
        cause = f"{name} is {{}}, but must be a number of size {largest:.2g} or less."
        _refuse_first(path, rows, ~(np.abs(values) <= largest), values, cause)
        if whole:
            cause = f"{name} is {{}}, but must be a whole number."
            _refuse_first(path, rows, values != np.rint(values), values, cause)


def _unit(path: PathLike, rows: Rows, given: str | None) -> str | None:
    declared = " and ".join(sorted(rows.units))
    if not rows.units <= PER_METRE.keys():
        raise FileError(f"{path}: its positions are in {declared}; convert them to m, cm or mm.")
    if given is None:
        if len(rows.units) > 1:
            raise FileError(f"{path}: it mentions both {declared}. Give the unit with --unit.")
        return declared or None
    if rows.units and unit_symbol(given) not in rows.units:
        raise FileError(f"{path}: it says that its unit is {declared}, but {given} was given.")
    return unit_symbol(given)


def _frame_rate(path: PathLike, rows: Rows, given: float | None) -> float | None:
    rates = sorted(rows.frame_rates)
    declared = " and ".join(f"{rate:g}" for rate in rates)
    if given is not None:
        if rates and not any(math.isclose(given, rate, rel_tol=1e-4) for rate in rates):
            raise FileError(
                f"{path}: it says that its frame rate is {declared}, but {given:g} was given."
            )
        return given
    if len(rates) > 1:
        raise FileError(f"{path}: it mentions frame rates of {declared}. Give --frame-rate.")
    rate = rates[0] if rates else _rate_of(rows.frames) if rows.timed else None
    if rate is not None and not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise FileError(f"{path}: its frame rate of {rate:g} per second is impossible.")
    return rate


def _rate_of(times: Floats) -> float | None:
    """The rate at which times tick. Their whole span refines it, since each may be rounded."""
    gaps = np.diff(np.unique(np.round(times, 7)))
    if not len(gaps):
        return None
    tick = gaps[gaps < 1.6 * gaps.min()].mean()
    return float(f"{np.rint(gaps / tick).sum() / gaps.sum():.9g}")


def _frames_at(path: PathLike, rows: Rows, rate: float) -> Floats:
    start = rows.frames.min()
    ticks = (rows.frames - start) * rate
    cause = f"the time {{}} s doesn't fall on a frame at {rate:g} per second; add a frame column."
    off = (np.abs(ticks - np.rint(ticks)) > 0.25) | (np.abs(rows.frames) * rate > _LARGEST_FRAME)
    _refuse_first(path, rows, off, rows.frames, cause)
    return np.asarray(np.rint(ticks) + np.rint(start * rate))


def _without_repeats(path: PathLike, rows: Rows, frames: Array) -> Ints:
    """The rows to keep. An exact repeat is dropped, but nobody can be in two places at once."""
    order = np.lexsort((frames, rows.ids))
    repeat = (np.diff(rows.ids[order]) == 0) & (np.diff(frames[order]) == 0)
    clashes = np.flatnonzero(repeat & np.diff(rows.positions[order], axis=0).any(axis=1))
    if len(clashes):
        first, second = order[clashes[0] : clashes[0] + 2]
        raise FileError(
            f"{path}, {rows.place(second)}: this person is somewhere else in the same frame, "
            f"{frames[first]:.0f}, at {rows.place(first)}."
        )
    return np.asarray(order[np.append(True, ~repeat)])
