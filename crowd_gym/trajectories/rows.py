"""`Rows`: what the reader of each format finds, before it is checked and converted."""

from dataclasses import dataclass

from crowd_gym.arrays import Array, Floats

PER_METRE = {"m": 1, "cm": 100, "mm": 1000}


@dataclass(frozen=True)
class Rows:
    """A file's columns, in its own order and units, and what it declares about them."""

    ids: Array
    frames: Array
    """Frame numbers, or seconds if `timed`."""
    positions: Floats
    units: frozenset[str]
    """Every unit of length that the file declares for the positions."""
    frame_rates: frozenset[float]
    lines: Array | None = None
    """Each row's line, in a text file."""
    timed: bool = False
    groups: Array | None = None
    walls: str = ""

    def place(self, row: int) -> str:
        """Say where a row stands in the file."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
