"""`Rows`: what the reader of each format finds, before it is checked and converted."""

import dataclasses
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints

PER_METRE = {"m": 1, "cm": 100, "mm": 1000, "ft": 1 / 0.3048}
LARGEST_FRAME = 1e12
BYTES_PER_ROW = 40


@dataclass(frozen=True)
class Rows:
    """A file's columns, in its own order and units, and what it declares about them."""

    ids: Array
    frames: Array
    """Frame numbers, or times if `timed`."""
    positions: Floats
    units: frozenset[str] = frozenset()
    """Every unit of length that the file declares for the positions."""
    frame_rates: frozenset[float] = frozenset()
    usual_unit: str = ""
    """The unit that the file's program writes, unless it is told otherwise."""
    lines: Array | None = None
    """Each row's line, in a text file."""
    timed: bool = False
    time_unit: str = "s"
    ends: Floats | None = None
    """If each row starts a footstep: the time, x and y at which that ends."""
    by_position: bool = False
    """Whether no header names the columns."""
    groups: Array | None = None
    walls: str = ""
    floors: Array | None = None
    floor_names: tuple[str, ...] = ()
    elevations: Floats | None = None
    """Each row's z, and NaN where that is no number."""
    elevation_unit: str = ""
    """If it is not that of the positions."""
    times: Floats | None = None
    """If the rows have frames: each one's time as well, and NaN where that is no number."""

    def place(self, row: int) -> str:
        """Say where a row stands in the file."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def take(self, chosen: Ints) -> "Rows":
        """Keep some of the rows."""
        columns: dict[str, Any] = {
            name: values[chosen]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return dataclasses.replace(self, **columns)


def numbered(names: Iterable[str], known: dict[str, int]) -> Ints:
    """Number names from 0 in order of appearance, adding new ones to `known`."""
    return np.array([known.setdefault(name, len(known)) for name in names], np.int64)


def numbered_floors(locations: Iterable[str], known: dict[str, int]) -> Ints:
    """Like `numbered`, for the floors that cells name. Each keeps its first spelling."""
    spellings, cells = {floor_key(name): name for name in known}, dict[str, int]()
    rows = numbered(locations, cells)
    names = (spellings.setdefault(floor_key(name), name) for name in map(floor_in, cells))
    return numbered(names, known)[rows]


def floor_key(name: str) -> str:
    """What the spellings of a floor's name share, whatever their case, spaces and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def floor_in(location: str) -> str:
    """The floor in a cell that names one, or in Pathfinder's "Floor 0.0 m->Room00"."""
    return location.partition("->")[0].strip()
