"""`read_trajectory`: tell the format, settle the unit and the frame rate, and check the rows."""

import dataclasses
import math
import re
from collections.abc import Sequence

import numpy as np

from crowd_gym.arrays import Array, Bools, Ints
from crowd_gym.errors import FileError, SettingError, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes, read_text
from crowd_gym.limits import MAX_TRAJECTORY_BYTES, MAX_TRAJECTORY_FLOORS, check_limit
from crowd_gym.settings import real_number, require
from crowd_gym.trajectories.both_clocks import by_its_times
from crowd_gym.trajectories.cells import GIVE_COLUMNS
from crowd_gym.trajectories.databases import read_hdf5, read_sqlite
from crowd_gym.trajectories.headers import Header, parse_header, unit_symbol
from crowd_gym.trajectories.json_files import read_json
from crowd_gym.trajectories.rows import LARGEST_FRAME, PER_METRE, Rows
from crowd_gym.trajectories.storeys import with_storeys
from crowd_gym.trajectories.tables import read_table
from crowd_gym.trajectories.timing import in_frames, in_seconds
from crowd_gym.trajectories.trajectory import Trajectory

_LARGEST_ID, _LARGEST_COORDINATE = 2**53 - 1, 1e11
_LOWEST_RATE, _HIGHEST_RATE = 1e-6, 1e6


def read_trajectory(
    path: PathLike,
    unit: str | None = None,
    frame_rate: float | None = None,
    *,
    columns: str | Sequence[str] | None = None,
) -> Trajectory:
    """Read PeTrack text, CSV, the Pedestrian Dynamics Data Archive's HDF5, or a simulator's export.

    The content tells the format. The result is in metres, whatever the file's unit.

    Args:
        path: The file.
        unit: "m", "cm", "mm" or "ft". Needed if the file declares none, and refused if it
            contradicts it.
        frame_rate: Frames per second, on the same terms. Times are resampled to it.
        columns: Names for all the columns of a text file, such as "frame,id,x,y", in place of its
            header.

    Returns:
        The rows, sorted by person and frame.

    Raises:
        FileError: If the file can't be read, or doesn't state what is needed. The message gives
            the line and the cause.
    """
    if unit is not None and unit_symbol(str(unit)) not in PER_METRE:
        raise SettingError(unknown_name("unit", unit, PER_METRE))
    if frame_rate is not None:
        frame_rate = real_number("frame_rate", frame_rate, _LOWEST_RATE, _HIGHEST_RATE)
    rows = _read_rows(path, None if columns is None else _given_header(columns))
    if not len(rows.ids):
        raise FileError(f"{path}: it holds no rows of id, frame, x and y.")
    _check_numbers(path, rows)
    symbol, rate = _unit(path, rows, unit), _frame_rate(path, rows, frame_rate)
    if rows.times is not None:
        rows, rate = by_its_times(path, rows, rate)
        _check_numbers(path, rows)
    rows = in_seconds(path, rows, rate) if rows.timed else rows
    # A footstep may take no time, so that the next starts at once and elsewhere.
    rows = rows.take(_without_repeats(path, rows)) if rows.ends is None else rows
    if rows.timed:
        rows, rate = in_frames(path, rows, rate)
    if symbol is None or rate is None:
        missing = {"unit": "--unit m, cm or mm"} if symbol is None else {}
        missing |= {"frame rate": "--frame-rate 25, say"} if rate is None else {}
        names = " and ".join(f"{name.replace(' ', '_')}=" for name in missing)
        why = " Its times are uneven, and will be resampled." * (rows.timed and rate is None)
        raise FileError(
            f"{path}: it doesn't state its {' or '.join(missing)}. "
            f"Give {' and '.join(missing.values())} (in Python, {names}).{why}"
        )
    rows = rows.take(_without_repeats(path, rows)) if rows.timed else rows
    rows = with_storeys(path, _in_metres(rows, symbol))
    check_limit(f"the number of floors in {path}", len(rows.floor_names), MAX_TRAJECTORY_FLOORS)
    has_floors = len(rows.floor_names) > 1
    has_elevations = rows.elevations is not None and np.isfinite(rows.elevations).all()
    return Trajectory(
        rows.ids,
        rows.frames,
        rows.positions,
        rate,
        rows.groups,
        rows.walls,
        rows.floors if has_floors else None,
        rows.floor_names if has_floors else (),
        rows.elevations if has_floors and has_elevations else None,
    )


def _in_metres(rows: Rows, symbol: str) -> Rows:
    z, z_per_metre = rows.elevations, PER_METRE.get(rows.elevation_unit, PER_METRE[symbol])
    elevations = None if z is None else z / z_per_metre
    return dataclasses.replace(
        rows, positions=rows.positions / PER_METRE[symbol], elevations=elevations
    )


def _given_header(columns: str | Sequence[str]) -> Header:
    is_text = isinstance(columns, str | list | tuple)
    require(is_text, f"columns must be names, such as 'frame,id,x,y', not {columns!r:.60}.")
    header = parse_header(columns if isinstance(columns, str) else ",".join(map(str, columns)))
    lacking = " and ".join(header.missing)
    require(not lacking, f"columns must name id, frame or time, x and y, but lacks {lacking}.")
    return header


def _read_rows(path: PathLike, given: Header | None) -> Rows:
    start = read_bytes(path, MAX_TRAJECTORY_BYTES, 16)
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path}: this is a workbook or an archive; save it as CSV, or unpack it.")
    if start.startswith(b"\x89HDF"):
        rows = read_hdf5(path)
    elif start.startswith(b"SQLite format 3"):
        rows = read_sqlite(path)
    elif re.match(r'\s*\{\s*"', text := read_text(path, max_bytes=MAX_TRAJECTORY_BYTES)):
        rows = read_json(path, text)
    else:
        return read_table(path, text, given)
    require(given is None, f"{path}: its format fixes its columns, so leave out --columns.")
    return rows


def _refuse(path: PathLike, rows: Rows, row: int, cause: str) -> None:
    if rows.by_position:
        cause += f" If rows aren't id, frame, x and y, {GIVE_COLUMNS.format('time/s,id,x,y')}"
    raise FileError(f"{path}, {rows.place(row)}: {cause}")


def _refuse_first(path: PathLike, rows: Rows, bad: Bools, values: Array, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        _refuse(path, rows, row, cause.format(f"{values[row]:.10g}"))


def _check_numbers(path: PathLike, rows: Rows) -> None:
    for name, values, largest, whole in (
        ("the id", rows.ids, _LARGEST_ID, True),
        ("the time", rows.frames, 1000 * LARGEST_FRAME, False)
        if rows.timed
        else ("the frame", rows.frames, LARGEST_FRAME, True),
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
        return declared or rows.usual_unit or None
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
    rate = rates[0] if rates else None
    if rate is not None and not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise FileError(f"{path}: its frame rate of {rate:g} per second is impossible.")
    return rate


def _without_repeats(path: PathLike, rows: Rows) -> Ints:
    """The rows to keep. An exact repeat is dropped, but nobody can be in two places at once."""
    order = np.lexsort((rows.frames, rows.ids))
    repeat = (np.diff(rows.ids[order]) == 0) & (np.diff(rows.frames[order]) == 0)
    clashes = np.flatnonzero(repeat & np.diff(rows.positions[order], axis=0).any(axis=1))
    if len(clashes):
        first, second = order[clashes[0] : clashes[0] + 2]
        when = "at the same time" if rows.timed else "in the same frame"
        cause = f"this person is somewhere else {when}, {rows.frames[first]:.12g}, at "
        hint = " If the times are rounded, save more decimals, or a frame column." * rows.timed
        _refuse(path, rows, second, f"{cause}{rows.place(first)}.{hint}")
    return np.asarray(order[np.append(True, ~repeat)])
