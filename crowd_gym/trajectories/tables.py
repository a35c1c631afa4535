"""The text formats, PeTrack and CSV, as people and spreadsheets save them."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.errors import FileError
from crowd_gym.files import PathLike
from crowd_gym.limits import MAX_TRAJECTORY_BYTES
from crowd_gym.text import read_text
from crowd_gym.trajectories import headers
from crowd_gym.trajectories.headers import SEPARATORS, Header, parse_header, split, unit_symbol
from crowd_gym.trajectories.rows import PER_METRE, Rows
from crowd_gym.trajectories.trajectory import FORMAT_VERSION

Line = tuple[int, str]
_PETRACK_COLUMNS = {"id": 0, "frame": 1, "x": 2, "y": 3}
_PER_SECOND = {"s": 1, "ms": 1000}
_BLANK = re.compile(r'[\s,;|"-]*|```\w*\s*')
_LINE = re.compile(r"^.*$", re.MULTILINE)
# A spreadsheet quotes a cell that holds a line break.
_QUOTED_CELL = r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])'
_LINE_WITH_QUOTES = re.compile(rf"^(?:{_QUOTED_CELL}|.)*+$", re.MULTILINE)
_AS_PYTHON_WRITES = str.maketrans(
    {",": ".", "\N{MINUS SIGN}": "-", "_": "?", "\xa0": None, "\N{NARROW NO-BREAK SPACE}": None}
)
_COMMENT = re.compile(r'[\s,;"]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//)')
_LINES_AT_ONCE = 20_000
_LONGEST_PREAMBLE = 2_000
_HOW = "A row is id, frame, x and y, or as a header names them."


def read_table(path: PathLike) -> Rows:
    """Read rows below any titles and comments. With no header, they are id, frame, x and y."""
    lines = _lines(read_text(path, max_bytes=MAX_TRAJECTORY_BYTES))
    remarks, header, first = _preamble(path, lines)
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


def _lines(text: str) -> Iterator[Line]:
    number = 1
    for match in (_LINE_WITH_QUOTES if '"' in text else _LINE).finditer(text):
        line = match[0]
        if not _BLANK.fullmatch(line):
            yield number, line.replace("\n", " ")
        number += 1 + line.count("\n")


def _number(cell: str) -> float | None:
    try:
        return float(_tidy(cell))
    except ValueError:
        return None


def _tidy(cell: str) -> str:
    """Undo a locale's commas, spaces and minus sign. `float` would take "1_0" for ten."""
    return cell.translate(_AS_PYTHON_WRITES)


def _best_split(line: str) -> tuple[str, list[str], int]:
    """The separator that finds most numbers in a line, its cells, and how many are numbers."""
    line = line.partition(" #")[0]
    cuts = [(mark, split(line, mark)) for mark in SEPARATORS]
    if sum(bool(cell.strip()) for cell in split(line, "\t")) >= len(_PETRACK_COLUMNS):
        cuts = cuts[:1]
    scored = [(*cut, sum(_number(cell) is not None for cell in cut[1][:200])) for cut in cuts]
    # Decimal commas cut into more numbers than there are, so three found otherwise settle it.
    others = [option for option in scored if option[0] != "," and option[2] >= 3]
    if others and not re.search(r",\s|,$", line.strip()):
        scored = others
    return max(scored, key=lambda option: option[2])


def _preamble(path: PathLike, lines: Iterator[Line]) -> tuple[list[str], Header | None, Line]:
    """Take lines up to the first row. Return the comments and titles, the header, and that row."""
    remarks: list[str] = []
    header: Header | None = None
    nearly: tuple[int, Header] | None = None
    titles_over = False
    for number, line in itertools.islice(lines, _LONGEST_PREAMBLE):
        comment, candidate = bool(_COMMENT.match(line)), parse_header(line)
        if not candidate.missing and not (comment and titles_over):
            header, titles_over = candidate, not comment
        elif header and (units := _units_row(header, line)):
            header = dataclasses.replace(header, units=units)
        elif not comment and (titles_over or _is_row(line)):
            if nearly and not header:
                _refuse_header(path, *nearly)
            return remarks, header, (number, line)
        else:
            remarks.append(line)
            # A header with a column missing or misnamed mustn't pass for a title or a comment.
            nearly = (number, candidate) if _misleads(candidate, comment) else nearly
    raise FileError(f"{path}: it holds no rows of numbers. {_HOW}")


def _is_row(line: str) -> bool:
    """Whether a line is mostly numbers, as a row is even if it is broken, and a title is not."""
    _, cells, numbers = _best_split(line)
    filled = [cell for cell in cells if cell.strip()]
    leading = sum(_number(cell) is not None for cell in filled[:4])
    return leading >= 3 or numbers >= max(2, 0.6 * len(filled))


def _misleads(header: Header, comment: bool) -> bool:
    """Whether it would be rash to ignore an incomplete header, and assume PeTrack's columns."""
    if comment:
        return len(header.missing) == 1 and not header.columns.items() <= _PETRACK_COLUMNS.items()
    return len(header.missing) <= 2 and len(header.columns) >= len(header.names) / 4


def _units_row(header: Header, line: str) -> dict[str, str]:
    """The units in a row of their own below the header, if the line is one."""
    for separator in SEPARATORS:
        cells = [unit_symbol(cell.strip(" #()[]")) for cell in split(line, separator)]
        units = {role: cells[at] for role, at in header.columns.items() if at < len(cells)}
        if units.get("x") == units.get("y") and units.get("x") in PER_METRE:
            return units
    return {}


def _refuse(path: PathLike, line: int, cause: str) -> NoReturn:
    raise FileError(f"{path}, line {line}: {cause}")


def _refuse_header(path: PathLike, line: int, header: Header) -> NoReturn:
    names = ", ".join(header.names)[:200]
    _refuse(path, line, f"no column is named {' or '.join(header.missing)}; found: {names}.")


def _is_our_format(path: PathLike, remarks: Sequence[str]) -> bool:
    found = re.search(r"crowd_gym trajectory format (\d{1,9})", "\n".join(remarks))
    if found and int(found[1]) > FORMAT_VERSION:
        raise FileError(f"{path}: its format, {found[1]}, needs a newer crowd_gym.")
    return bool(found)


class _Table:
    """Turns lines into numbers, laid out as the header and the first row say."""

    def __init__(self, path: PathLike, header: Header | None, first: Line, ours: bool) -> None:
        self.path = path
        self.separator, cells, _ = _best_split(first[1])
        while len(cells) > 1 and not cells[-1].strip():
            cells.pop()
        self.header = header or self._unnamed(cells)
        self.width = len(self.header.names)
        columns = self.header.columns
        if columns.items() >= _PETRACK_COLUMNS.items() and self.separator != ",":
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
        named = columns["id"] < len(cells) and _number(cells[columns["id"]]) is None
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
        columns = {role: at + indent for role, at in _PETRACK_COLUMNS.items()}
        return Header(cells, columns, {}, frozenset())

    def _irregular(self, number: int, line: str) -> list[str]:
        """The cells of a line that needs a closer look, or none if it isn't a row."""
        if _COMMENT.match(line):
            self.remarks += [line] * (len(self.remarks) < _LONGEST_PREAMBLE)
            return []
        cells = split(line.partition(" #")[0], self.separator)
        x = self.header.columns["x"]
        if x < len(cells) and _number(cells[x]) is None and parse_header(line) == self.header:
            return []
        if self.separator == "\t" and len(cells) != self.width == len(line.split()):
            return line.split()
        # Between spaces, a missing cell can't be seen, and shifts those after it.
        fewest = max(self.needed, self.width if self.separator == " " else 0)
        if len(cells) < fewest or any(map(str.strip, cells[max(self.width, fewest) :])):
            found = f"{line.strip()[:60]!r} has {len(cells)} values"
            _refuse(self.path, number, f"{found}, but {max(self.width, fewest)} are expected.")
        return cells

    def _column(self, role: str, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> Array:
        at = self.header.columns[role]
        cells = [row[at] for row in rows]
        if role == "id" and self._labels is not None:
            labels = self._labels
            if not all(names := list(map(str.strip, cells))):
                _refuse(self.path, numbers[names.index("")], "id is empty.")
            return np.array([labels.setdefault(name, len(labels) + 1) for name in names])
        joined = "\n".join(cells)
        if role in ("x", "y"):
            self._decimal_marks |= {mark for mark in ".," if mark in joined}
            if len(self._decimal_marks) > 1:
                self._refuse_mixed_marks(numbers, cells)
        try:
            return np.array(list(map(float, _tidy(joined).split("\n") if cells else [])))
        except ValueError:
            bad = next(row for row, cell in enumerate(cells) if _number(cell) is None)
            value = cells[bad].strip()[:40]
            _refuse(self.path, numbers[bad], f"{role} is {value!r}, which is not a number.")

    def _refuse_mixed_marks(self, numbers: Sequence[int], cells: Sequence[str]) -> NoReturn:
        """In "1,234" beside "0.5", the comma may part thousands, so neither reading is safe."""
        holders = [[row for row, cell in enumerate(cells) if mark in cell] for mark in ",."]
        row = min(filter(None, holders), key=len)[0]
        cause = "the positions mix points and commas; use one decimal mark, and none for thousands"
        _refuse(self.path, numbers[row], f"{cause} ({cells[row].strip()[:40]!r}).")
