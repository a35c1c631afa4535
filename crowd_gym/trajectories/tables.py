"""The text formats, PeTrack and CSV, as people and spreadsheets save them."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NoReturn
from urllib.parse import unquote

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.trajectories import headers
from crowd_gym.trajectories.cells import (
    COMMENT,
    GIVE_COLUMNS,
    PETRACK_COLUMNS,
    Line,
    best_split,
    lines_of,
    number_in,
    refuse,
    split,
    tidy,
)
from crowd_gym.trajectories.headers import Header, parse_header
from crowd_gym.trajectories.order import first_column, is_whole
from crowd_gym.trajectories.preamble import MOST_REMARKS, Preamble, read_preamble
from crowd_gym.trajectories.rows import Rows, numbered, numbered_floors
from crowd_gym.trajectories.trajectory import FORMAT_VERSION

_LINES_AT_ONCE = 20_000
_WHOLE_IN_THOUSANDS = re.compile(r"\s*-?(?:0|[1-9]\d{0,2}([.,]\d{3})?)\s*")
_FOOTSTEP_END = ("end time", "end x", "end y")
_HINTS = ("z", "frame's time")
"""Columns that a table can do without, so that no fault in them stops the reading."""
_OUR_NOTES = ("# walls: ", "# floors: ")
_ETH_COLUMNS = ("frame", "id", "x", "z", "y", "vx", "vz", "vy")


def read_table(path: PathLike, text: str, given: Header | None = None) -> Rows:
    """Read rows below any titles and comments. With no header, the numbers tell their order."""
    lines = lines_of(text)
    above = read_preamble(path, lines, given)
    ours = _is_our_format(path, above.remarks)
    walls, floors = (_note(above.remarks, start) if ours else "" for start in _OUR_NOTES)
    chunk = [above.first, *itertools.islice(lines, _LINES_AT_ONCE)]
    names = [unquote(name) for name in floors.split()]
    table, chunks = _Table(path, above, chunk, ours), []
    # Our own files number their floors, and name them in a note.
    table.floors = {str(number): number for number in range(len(names))}
    while chunk:
        chunks.append(table.convert(chunk))
        chunk = list(itertools.islice(lines, _LINES_AT_ONCE))
    found = dict(zip(["line", *table.roles], np.concatenate(chunks, axis=1), strict=True))
    header = table.header
    units = {header.units.get(axis) for axis in "xy"} - {None}
    if len(units) > 1:
        raise FileError(f"{path}: x and y must be in the same unit.")
    remarks = [line for line in above.remarks + table.remarks if not line.startswith(_OUR_NOTES)]
    time_role = "time" if "time" in found else "frame's time"
    rows = Rows(
        found["id"],
        found[table.roles[1]],
        np.stack([found["x"], found["y"]], axis=1),
        frozenset(map(str, units)) or headers.units_in(remarks),
        headers.frame_rates_in(remarks),
        usual_unit="m" if header.program else "",
        lines=found["line"].astype(np.int64),
        timed="time" in found,
        time_unit=header.units.get(time_role, "s" if header.program else ""),
        ends=np.stack([found[role] for role in _FOOTSTEP_END], 1) if "end x" in found else None,
        by_position=above.header is None,
        groups=found["stream"] > 0 if "stream" in found else None,
        walls=walls,
        floors=found.get("floor"),
        floor_names=(*names, *list(table.floors)[len(names) :]),
        elevations=found.get("z"),
        elevation_unit=header.units.get("z", ""),
        times=found.get("frame's time"),
    )
    return _in_order(path, text, rows, table.width) if rows.by_position else rows


def _in_order(path: PathLike, text: str, rows: Rows, width: int) -> Rows:
    """PeTrack puts the id first, and the data sets of trajectory prediction put the frame first."""
    if not (is_whole(rows.ids) and is_whole(rows.frames) and (abs(rows.positions) < 1e99).all()):
        return rows
    first = first_column(rows.ids, rows.frames, rows.positions)
    # ETH's obsmat.txt has a height of 0 between x and y.
    is_flat = width == len(_ETH_COLUMNS) and not rows.positions[:, 1].any()
    if first == "frame" and is_flat:
        return read_table(path, text, parse_header(",".join(_ETH_COLUMNS)))
    if first is None or is_flat:
        raise FileError(
            f"{path}: it has no header, and its numbers don't show that they are id, frame, x and "
            f"y. Add a header, or {GIVE_COLUMNS.format('id,frame,x,y or frame,id,x,y')}"
        )
    return rows if first == "id" else dataclasses.replace(rows, ids=rows.frames, frames=rows.ids)


def _numbers_or_nan(cells: Sequence[str]) -> Floats:
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return np.array(list(map(number_in, cells)), float)


def _note(remarks: Sequence[str], start: str) -> str:
    return next((line.removeprefix(start) for line in remarks if line.startswith(start)), "")


def _is_our_format(path: PathLike, remarks: Sequence[str]) -> bool:
    found = re.search(r"crowd_gym trajectory format (\d{1,9})", "\n".join(remarks))
    if found and int(found[1]) > FORMAT_VERSION:
        raise FileError(f"{path}: its format, {found[1]}, needs a newer crowd_gym.")
    return bool(found)


class _Table:
    """Turns lines into numbers, laid out as the header and the first rows say."""

    def __init__(self, path: PathLike, above: Preamble, sample: Sequence[Line], ours: bool) -> None:
        self.path = path
        self.separator, cells, _ = best_split(above.first[1])
        while len(cells) > 1 and not cells[-1].strip():
            cells.pop()
        self.header = self._as_written = above.header or self._unnamed(cells)
        if not above.is_firm and len(cells) == len(self.header.names) + 1:
            self.header = self._with_row_names(sample)
        self.width = len(self.header.names)
        columns = self.header.columns
        if columns.items() >= PETRACK_COLUMNS.items() and self.separator != ",":
            # PeTrack's header doesn't always match the columns after y.
            self.width = len(cells) if self.separator == " " else max(self.width, len(cells))
        self.roles = ["id", "frame" if "frame" in columns else "time", "x", "y"]
        for role in self.header.ambiguous.intersection(self.roles):
            raise FileError(f"{path}: two columns could be {role}; rename one.")
        extras = [["floor"], _FOOTSTEP_END, *([role] for role in _HINTS)] + [["stream"]] * ours
        for roles in extras:
            if all(columns.get(role, self.width) < self.width for role in roles):
                self.roles += [role for role in roles if role not in self.roles]
        self.needed = (
            max(columns[role] for role in self.roles if role not in ("floor", *_HINTS)) + 1
        )
        self.remarks: list[str] = []
        self.floors: dict[str, int] = {}
        named = columns["id"] < len(cells) and number_in(cells[columns["id"]]) is None
        self._labels: dict[str, int] | None = {} if named and above.header else None
        self._decimal_marks: set[str] = set()

    def convert(self, lines: Sequence[Line]) -> Floats:
        """Return the line numbers, and then the values of each role, as rows of an array."""
        numbers, rows = [], []
        for number, line in lines:
            cells = split(line, self.separator)
            if len(cells) != self.width or self.width < self.needed or not line[0].isdigit():
                cells = self._irregular(number, line)
            if cells:
                numbers.append(number)
                rows.append(cells)
        columns = [self._column(role, numbers, rows) for role in self.roles]
        return np.array([numbers, *columns], float)

    def _unnamed(self, cells: Sequence[str]) -> Header:
        indent = next((at for at, cell in enumerate(cells) if cell.strip()), 0)
        columns = {role: at + indent for role, at in (PETRACK_COLUMNS | {"z": 4}).items()}
        return Header(cells, columns, {}, frozenset())

    def _with_row_names(self, sample: Sequence[Line]) -> Header:
        """The header for rows that have one cell more: R's row name in front, or one behind."""
        header = self.header
        rows = [split(line, self.separator) for _, line in sample if not COMMENT.match(line)]
        rows = [row for row in rows if len(row) > len(header.names)]

        def is_counted(role: str, shift: int) -> bool:
            cells = (row[header.columns[role] + shift] for row in rows if role in header.columns)
            return is_whole(np.array([number_in(cell) or 0 for cell in cells], float))

        if not (is_counted("id", 1) and is_counted("frame", 1)):
            return header
        if len({row[0] for row in rows}) == len(rows):
            columns = {role: at + 1 for role, at in header.columns.items()}
            return dataclasses.replace(header, names=["", *header.names], columns=columns)
        if not (header.columns.items() >= PETRACK_COLUMNS.items() and is_counted("y", 0)):
            cause = "the rows have one value more than the header has names, in front or behind;"
            refuse(self.path, sample[0][0], f"{cause} {GIVE_COLUMNS.format('row,id,frame,x,y')}")
        return header

    def _irregular(self, number: int, line: str) -> list[str]:
        """The cells of a line that needs a closer look, or none if it isn't a row."""
        if COMMENT.match(line):
            self.remarks += [line] * (len(self.remarks) < MOST_REMARKS)
            return []
        cells = split(line.partition(" #")[0], self.separator)
        x = self.header.columns["x"]
        is_words = x >= len(cells) or number_in(cells[x]) is None
        if is_words and parse_header(line).names == self._as_written.names:
            return []
        if self.separator == "\t" and len(cells) != self.width == len(line.split()) >= self.needed:
            return line.split()
        # Between spaces, a missing cell can't be seen, and shifts those after it.
        fewest = max(self.needed, self.width if self.separator == " " else 0)
        if len(cells) < fewest or any(map(str.strip, cells[max(self.width, fewest) :])):
            found = f"{line.strip()[:60]!r} has {len(cells)} values"
            refuse(self.path, number, f"{found}, but {max(self.width, fewest)} are expected.")
        return cells

    def _column(self, role: str, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> Array:
        at = self.header.columns[role]
        if role == "floor":
            return numbered_floors(("".join(row[at : at + 1]) for row in rows), self.floors)
        if role in _HINTS:
            return _numbers_or_nan(["".join(row[at : at + 1]) for row in rows])
        cells = [row[at] for row in rows]
        if role == "id" and self._labels is not None:
            if not all(names := list(map(str.strip, cells))):
                refuse(self.path, numbers[names.index("")], "id is empty.")
            return numbered(names, self._labels) + 1
        joined = "\n".join(cells)
        if role in ("x", "y"):
            self._decimal_marks |= {mark for mark in ".," if mark in joined}
            if len(self._decimal_marks) > 1:
                self._refuse_mixed_marks(numbers, cells)
            self._check_thousands(numbers, cells)
        try:
            return np.array(list(map(float, tidy(joined).split("\n") if cells else [])))
        except ValueError:
            bad = next(row for row, cell in enumerate(cells) if number_in(cell) is None)
            value = cells[bad].strip()[:40]
            refuse(self.path, numbers[bad], f"{role} is {value!r}, which is not a number.")

    def _check_thousands(self, numbers: Sequence[int], cells: Sequence[str]) -> None:
        """Refuse a column such as "975" and "1,100", in which every mark could part thousands."""
        if not all(map(_WHOLE_IN_THOUSANDS.fullmatch, cells)):
            return
        sizes = [len(cell.strip().lstrip("-")) for cell in cells]
        if 3 in sizes and max(sizes) > 3:
            row = next(row for row, size in enumerate(sizes) if size > 3)
            cause = "could have a decimal mark or one for thousands; save without the second kind"
            refuse(self.path, numbers[row], f"{cells[row].strip()!r} {cause}.")

    def _refuse_mixed_marks(self, numbers: Sequence[int], cells: Sequence[str]) -> NoReturn:
        """In "1,234" beside "0.5", the comma may part thousands, so neither reading is safe."""
        holders = [[row for row, cell in enumerate(cells) if mark in cell] for mark in ",."]
        row = min(filter(None, holders), key=len)[0]
        cause = "the positions mix points and commas; use one decimal mark, and none for thousands"
        refuse(self.path, numbers[row], f"{cause} ({cells[row].strip()[:40]!r}).")
