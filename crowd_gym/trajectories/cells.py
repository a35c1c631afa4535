"""Lines of a text table, their cells, and the numbers in those."""

import csv
import re
from collections.abc import Iterator
from typing import NoReturn

from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike

Line = tuple[int, str]
"""A line's number and its text."""
PETRACK_COLUMNS = {"id": 0, "frame": 1, "x": 2, "y": 3}
SEPARATORS = ("\t", ";", "|", ",", " ")
"""In the order in which they are tried. A space stands for any run of white space."""
_BLANK = re.compile(r'[\s,;|"-]*|```\w*\s*')
_LINE = re.compile(r"^.*$", re.MULTILINE)
# A spreadsheet quotes a cell that holds a line break.
_QUOTED_CELL = r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])'
_LINE_WITH_QUOTES = re.compile(rf"^(?:{_QUOTED_CELL}|.)*+$", re.MULTILINE)
_AS_PYTHON_WRITES = str.maketrans(
    {",": ".", "\N{MINUS SIGN}": "-", "_": "?", "\xa0": None, "\N{NARROW NO-BREAK SPACE}": None}
)
COMMENT = re.compile(r'[\s,;"]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|\*(?!\S))')
GIVE_COLUMNS = "name the columns in their order with --columns, such as {} (in Python, columns=)."


def split(line: str, separator: str) -> list[str]:
    """Cut a line into cells."""
    if separator == " " and '"' not in line:
        return line.split()
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def lines_of(text: str) -> Iterator[Line]:
    """The lines that hold something."""
    number = 1
    for match in (_LINE_WITH_QUOTES if '"' in text else _LINE).finditer(text):
        line = match[0]
        if not _BLANK.fullmatch(line):
            yield number, line.replace("\n", " ")
        number += 1 + line.count("\n")


def number_in(cell: str) -> float | None:
    """The number in a cell, if it holds one."""
    try:
        return float(tidy(cell))
    except ValueError:
        return None


def tidy(cell: str) -> str:
    """Undo a locale's commas, spaces and minus sign. `float` would take "1_0" for ten."""
    return cell.translate(_AS_PYTHON_WRITES)


def best_split(line: str) -> tuple[str, list[str], int]:
    """The separator that finds most numbers in a line, its cells, and how many are numbers."""
    line = line.partition(" #")[0]
    cuts = [(mark, split(line, mark)) for mark in SEPARATORS]
    if sum(bool(cell.strip()) for cell in split(line, "\t")) >= len(PETRACK_COLUMNS):
        cuts = cuts[:1]
    scored = [(*cut, sum(number_in(cell) is not None for cell in cut[1][:200])) for cut in cuts]
    # Decimal commas cut into more numbers than there are, so three found otherwise settle it.
    others = [option for option in scored if option[0] != "," and option[2] >= 3]
    if others and not re.search(r",\s|,$", line.strip()):
        scored = others
    return max(scored, key=lambda option: option[2])


def refuse(path: PathLike, line: int, cause: str) -> NoReturn:
    """Raise `FileError` about one line."""
    raise FileError(f"{path}, line {line}: {cause}")
