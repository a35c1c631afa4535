"""The text formats, PeTrack and CSV, as people and spreadsheets save them."""

import itertools
import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_text
from crowd_gym.limits import MAX_TRAJECTORY_BYTES
from crowd_gym.trajectories import headers
from crowd_gym.trajectories.cells import (
    COMMENT,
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
from crowd_gym.trajectories.preamble import MOST_REMARKS, read_preamble
from crowd_gym.trajectories.rows import Rows
from crowd_gym.trajectories.trajectory import FORMAT_VERSION

_PER_SECOND = {"s": 1, "ms": 1000}
_LINES_AT_ONCE = 20_000
_WHOLE_IN_THOUSANDS = re.compile(r"\s*-?(?:0|[1-9]\d{0,2}([.,]\d{3})?)\s*")


def read_table(path: PathLike) -> Rows:
    """Read rows below any titles and comments. With no header, they are id, frame, x and y."""
    lines = lines_of(read_text(path, max_bytes=MAX_TRAJECTORY_BYTES))
    remarks, header, first = read_preamble(path, lines)
    ours = _is_our_format(path, remarks)
    walls = next((line[9:] for line in remarks if ours and line.startswith("# walls: ")), "")
    table = _Table(path, header, first, ours)
    chunks, lines = [], itertools.chain([first], lines)
    while chunk := list(itertools.islice(lines, _LINES_AT_ONCE)):
        chunks.append(table.convert(chunk))
    numbers, ids, frames, x, y, *streams = np.concatenate(chunks, axis=1)
    units = {table.header.units.get(axis) for axis in "xy"} - {None}
    if len(units) > 1:
        raise FileError(f"{path}: x and y must be in the same unit.")
    remarks = [line for line in remarks + table.remarks if not line.startswith("# walls: ")]
    return Rows(
        ids,
        frames / table.ticks_per_second,
        np.stack([x, y], axis=1),
        frozenset(map(str, units)) or headers.units_in(remarks),
        headers.frame_rates_in(remarks),
        lines=numbers.astype(np.int64),
        timed="frame" not in table.header.columns,
        groups=streams[0] > 0 if streams else None,
        walls=walls,
    )


def _is_our_format(path: PathLike, remarks: Sequence[str]) -> bool:
    found = re.search(r"crowd_gym trajectory format (\d{1,9})", "\n".join(remarks))
    if found and int(found[1]) > FORMAT_VERSION:
        raise FileError(f"{path}: its format, {found[1]}, needs a newer crowd_gym.")
    return bool(found)


class _Table:
    """Turns lines into numbers, laid out as the header and the first row say."""

    def __init__(self, path: PathLike, header: Header | None, first: Line, ours: bool) -> None:
        self.path = path
        self.separator, cells, _ = best_split(first[1])
        while len(cells) > 1 and not cells[-1].strip():
            cells.pop()
        self.header = header or self._unnamed(cells)
        self.width = len(self.header.names)
        columns = self.header.columns
        if columns.items() >= PETRACK_COLUMNS.items() and self.separator != ",":
            # PeTrack's header doesn't always match the columns after y.
            self.width = len(cells) if self.separator == " " else max(self.width, len(cells))
        self.roles = ["id", "frame" if "frame" in columns else "time", "x", "y"]
        self.roles += ["stream"] * (ours and "stream" in columns)
        for role in self.header.ambiguous.intersection(self.roles):
            raise FileError(f"{path}: two columns could be {role}; rename one.")
        self.needed = max(columns[role] for role in self.roles) + 1
        clock = "s" if "frame" in columns else self.header.units.get("time", "")
        if clock not in _PER_SECOND:
            raise FileError(f"{path}: state the time's unit in its header: time/s or time/ms.")
        self.ticks_per_second = _PER_SECOND[clock]
        self.remarks: list[str] = []
        named = columns["id"] < len(cells) and number_in(cells[columns["id"]]) is None
        self._labels: dict[str, int] | None = {} if named and header else None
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
        columns = {role: at + indent for role, at in PETRACK_COLUMNS.items()}
        return Header(cells, columns, {}, frozenset())

    def _irregular(self, number: int, line: str) -> list[str]:
        """The cells of a line that needs a closer look, or none if it isn't a row."""
        if COMMENT.match(line):
            self.remarks += [line] * (len(self.remarks) < MOST_REMARKS)
            return []
        cells = split(line.partition(" #")[0], self.separator)
        x = self.header.columns["x"]
        if x < len(cells) and number_in(cells[x]) is None and parse_header(line) == self.header:
            return []
        if self.separator == "\t" and len(cells) != self.width == len(line.split()):
            return line.split()
        # Between spaces, a missing cell can't be seen, and shifts those after it.
        fewest = max(self.needed, self.width if self.separator == " " else 0)
        if len(cells) < fewest or any(map(str.strip, cells[max(self.width, fewest) :])):
            found = f"{line.strip()[:60]!r} has {len(cells)} values"
            refuse(self.path, number, f"{found}, but {max(self.width, fewest)} are expected.")
        return cells

    def _column(self, role: str, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> Array:
        at = self.header.columns[role]
        cells = [row[at] for row in rows]
        if role == "id" and self._labels is not None:
            labels = self._labels
            if not all(names := list(map(str.strip, cells))):
                refuse(self.path, numbers[names.index("")], "id is empty.")
            return np.array([labels.setdefault(name, len(labels) + 1) for name in names])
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
