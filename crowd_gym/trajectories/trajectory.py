"""`Trajectory`: where each person was in each frame, and the text form in which it is saved."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowd_gym.arrays import Floats, Ints
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.settings import real_number, require

FORMAT_VERSION = 1
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows of person, frame and position, sorted by person and then by frame. It is read-only."""

    ids: Ints
    """(rows,)."""
    frames: Ints
    """(rows,), numbered as in the file."""
    positions: Floats
    """(rows, 2), in metres."""
    frame_rate: float
    """Frames per second."""
    groups: Ints | None = None
    """(rows,), each walker's stream, in a simulation that has two."""
    walls: str = ""
    """The walls or the walkable area as WKT, if they are known."""

    def __post_init__(self) -> None:
        rows = np.shape(self.ids)
        require(
            len(rows) == 1
            and np.shape(self.frames) == rows
            and np.shape(self.positions) == (*rows, 2)
            and (self.groups is None or np.shape(self.groups) == rows),
            "ids, frames and groups must have shape (rows,), and positions (rows, 2).",
        )
        require(np.isfinite(self.positions).all(), "positions must be finite.")
        object.__setattr__(self, "frame_rate", real_number("frame_rate", self.frame_rate, 1e-6))
        order = np.lexsort((self.frames, self.ids))
        for name in ("ids", "frames", "positions", "groups"):
            if (values := getattr(self, name)) is not None:
                column = np.asarray(values, float if name == "positions" else np.int64)[order]
                column.flags.writeable = False
                object.__setattr__(self, name, column)

    @property
    def times(self) -> Floats:
        """(rows,), in seconds since frame 0."""
        return self.frames / self.frame_rate

    @property
    def people(self) -> int:
        """The number of different ids."""
        return len(np.unique(self.ids))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write PeTrack text, which PedPy's `load_trajectory` opens with no further arguments."""
        check_destination(path, overwrite=overwrite)
        header = [f"crowd_gym trajectory format {FORMAT_VERSION}"]
        header += [f"framerate: {self.frame_rate!r} fps"]
        header += [f"walls: {' '.join(self.walls.split())}"] * bool(self.walls)
        header += ["id frame x/m y/m z/m" + " stream" * (self.groups is not None)]
        columns = [self.ids, self.frames, *self.positions.T]
        columns += [] if self.groups is None else [self.groups]
        row = "%d\t%d\t%.5f\t%.5f\t0" + "\t%d" * (self.groups is not None) + "\n"
        with writing(path, overwrite=overwrite) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(f"# {line}\n" for line in header)
            for first in range(0, len(self.ids), _ROWS_AT_ONCE):
                parts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in columns)
                file.writelines(row % values for values in zip(*parts, strict=True))


def check_destination(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise `FileError` if `Trajectory.save` would refuse a path."""
    if Path(path).suffix.lower() != ".txt":
        raise FileError(f"{path}: a trajectory is saved as PeTrack text, so end its name in .txt.")
    check_writable(path, overwrite=overwrite)
