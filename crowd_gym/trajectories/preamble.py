"""Find where a text table's rows begin, and its header among the titles and comments above."""

import dataclasses
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

from crowd_gym.errors import FileError, FileWarning
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.trajectories.cells import (
    COMMENT,
    GIVE_COLUMNS,
    PETRACK_COLUMNS,
    SEPARATORS,
    Line,
    best_split,
    number_in,
    refuse,
    split,
)
from crowd_gym.trajectories.headers import Header, parse_header, unit_symbol
from crowd_gym.trajectories.rows import PER_METRE

MOST_REMARKS = 2_000
_NEEDED = (*PETRACK_COLUMNS, "time")
_PROSE = re.compile(r"[:=]|[,;!]$|^\W*[\d.]+\W*$|^(?:in|of|the|is|are|at|on|by|from|and|for|with)$")
_HOW = "A row is id, frame, x and y, or as a header names them."


class Preamble(NamedTuple):
    """What stands above the rows."""

    remarks: list[str]
    header: Header | None
    is_firm: bool
    """Whether the header is the user's or a comment, and so not one that R or pandas wrote."""
    first: Line
    """The first row."""


def read_preamble(path: PathLike, lines: Iterator[Line], given: Header | None) -> Preamble:
    """Take lines up to the first row. Columns that are `given` replace the file's header."""
    remarks: list[Line] = []
    header, titles_over = given, False
    for number, line in itertools.islice(lines, MOST_REMARKS):
        comment, candidate = bool(COMMENT.match(line)), parse_header(line)
        if not (given or candidate.missing or (comment and titles_over)):
            header, titles_over = candidate, not comment
        elif header and (units := _units_row(header, line)):
            header = dataclasses.replace(header, units=header.units | units)
        elif not comment and (titles_over or (_is_row(line) and not _numbers_columns(line))):
            if not header:
                _check_titles(path, remarks, line)
            return Preamble([text for _, text in remarks], header, not titles_over, (number, line))
        else:
            remarks.append((number, line))
    raise FileError(f"{path}: it holds no rows of numbers. {_HOW}")


def _check_titles(path: PathLike, remarks: Sequence[Line], row: str) -> None:
    """A header whose names are unknown must not pass for a title or a comment."""
    separator, cells, _ = best_split(row)
    width = sum(bool(cell.strip()) for cell in cells)
    for back, (number, line) in enumerate(reversed(remarks)):
        comment, loose = bool(COMMENT.match(line)), parse_header(line)
        if _misleads(loose, comment):
            _refuse_header(path, number, loose)
        for mark in dict.fromkeys([separator, *SEPARATORS]):
            header = parse_header(line, [mark])
            names = [name for name in header.names if name]
            if len(names) < 4 or not width - 1 <= len(names) <= width:
                continue
            if (comment or mark != separator or mark == " ") and (back > 1 or _is_prose(names)):
                continue
            known = {role: at for role, at in header.columns.items() if role in _NEEDED}
            if not comment or not known.items() <= PETRACK_COLUMNS.items():
                _refuse_header(path, number, header)
            if len(known) < 2 and len(names) == width and back == 0:
                if mark != " ":
                    _refuse_header(path, number, header)
                warnings.warn(
                    f"{path}, line {number}: {' '.join(names)[:200]!r} was taken for a comment. "
                    f"If it is a header, {GIVE_COLUMNS.format('frame,id,x,y')}",
                    FileWarning,
                    stacklevel=5,
                )


def _is_prose(words: Sequence[str]) -> bool:
    return any(map(_PROSE.search, words)) and not _numbers_columns(" ".join(words))


def _numbers_columns(line: str) -> bool:
    """Whether a line is 0, 1, 2, 3, which pandas writes for columns that have no names."""
    cells = [cell.strip() for cell in best_split(line)[1] if cell.strip()]
    return len(cells) >= 4 and cells == [str(at) for at in range(len(cells))]


def _is_row(line: str) -> bool:
    """Whether a line is mostly numbers, as a row is even if it is broken, and a title is not."""
    _, cells, numbers = best_split(line)
    filled = [cell for cell in cells if cell.strip()]
    leading = sum(number_in(cell) is not None for cell in filled[:4])
    return leading >= 3 or numbers >= max(2, 0.6 * len(filled))


def _misleads(header: Header, comment: bool) -> bool:
    """Whether it would be rash to ignore an incomplete header, and assume PeTrack's columns."""
    known = {role: at for role, at in header.columns.items() if role in _NEEDED}
    if comment:
        return len(header.missing) == 1 and not known.items() <= PETRACK_COLUMNS.items()
    return len(header.missing) <= 2 and len(known) >= len(header.names) / 4


def _units_row(header: Header, line: str) -> dict[str, str]:
    """The units in a row of their own below the header, if the line is one."""
    for separator in SEPARATORS:
        cells = [unit_symbol(cell.strip(" #()[]")) for cell in split(line, separator)]
        units = {role: cells[at] for role, at in header.columns.items() if at < len(cells)}
        if units.get("x") == units.get("y") and units.get("x") in PER_METRE:
            return {role: unit for role, unit in units.items() if unit}
    return {}


def _refuse_header(path: PathLike, line: int, header: Header) -> NoReturn:
    names = ", ".join(header.names)[:200]
    cause = f"no column is named {' or '.join(header.missing)}; found: {names}."
    refuse(path, line, f"{cause} Rename them, or {GIVE_COLUMNS.format('frame,id,x,y')}")
