"""Find where a text table's rows begin, and its header among the titles and comments above."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NoReturn

from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.trajectories.cells import (
    COMMENT,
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
_HOW = "A row is id, frame, x and y, or as a header names them."


def read_preamble(path: PathLike, lines: Iterator[Line]) -> tuple[list[str], Header | None, Line]:
    """Take lines up to the first row. Return the comments and titles, the header, and that row."""
    remarks: list[str] = []
    header: Header | None = None
    nearly: tuple[int, Header] | None = None
    titles_over = False
    for number, line in itertools.islice(lines, MOST_REMARKS):
        comment, candidate = bool(COMMENT.match(line)), parse_header(line)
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
    _, cells, numbers = best_split(line)
    filled = [cell for cell in cells if cell.strip()]
    leading = sum(number_in(cell) is not None for cell in filled[:4])
    return leading >= 3 or numbers >= max(2, 0.6 * len(filled))


def _misleads(header: Header, comment: bool) -> bool:
    """Whether it would be rash to ignore an incomplete header, and assume PeTrack's columns."""
    if comment:
        return len(header.missing) == 1 and not header.columns.items() <= PETRACK_COLUMNS.items()
    return len(header.missing) <= 2 and len(header.columns) >= len(header.names) / 4


def _units_row(header: Header, line: str) -> dict[str, str]:
    """The units in a row of their own below the header, if the line is one."""
    for separator in SEPARATORS:
        cells = [unit_symbol(cell.strip(" #()[]")) for cell in split(line, separator)]
        units = {role: cells[at] for role, at in header.columns.items() if at < len(cells)}
        if units.get("x") == units.get("y") and units.get("x") in PER_METRE:
            return units
    return {}


def _refuse_header(path: PathLike, line: int, header: Header) -> NoReturn:
    names = ", ".join(header.names)[:200]
    refuse(path, line, f"no column is named {' or '.join(header.missing)}; found: {names}.")
