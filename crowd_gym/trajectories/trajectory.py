"""`Trajectory`: where each person was in each frame, and the text form in which it is saved."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.errors import FileError, SettingError, unknown_name
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.settings import real_number, require
from crowd_gym.trajectories.rows import floor_key

FORMAT_VERSION = 2
"""Version 2 adds floors. A file with none is still written as version 1."""
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """People's tracks, as read-only rows that are sorted by person and then by frame.

    Attributes:
        ids: (rows,), the person's id.
        frames: (rows,), the number of the frame, as in the file.
        positions: (rows, 2), in metres.
        frame_rate: Frames per second.
        groups: (rows,), each walker's stream, in a simulation that has two.
        walls: The walls or the walkable area as WKT, if known. With floors, a collection of one
            each.
        floors: (rows,), indices into `floor_names`, in a building that has several floors.
        floor_names: Each stair counts as a floor of its own.
        elevations: (rows,), in metres, if they are known for such a building.
    """

    ids: Ints
    frames: Ints
    positions: Floats
    frame_rate: float
    groups: Ints | None = None
    walls: str = ""
    floors: Ints | None = None
    floor_names: tuple[str, ...] = ()
    elevations: Floats | None = None

    def __post_init__(self) -> None:
        rows = np.shape(self.ids)
        optional = self.groups, self.floors, self.elevations
        require(
            len(rows) == 1
            and np.shape(self.frames) == rows
            and np.shape(self.positions) == (*rows, 2)
            and all(column is None or np.shape(column) == rows for column in optional),
            "ids, frames, groups, floors and elevations must have shape (rows,), and positions "
            "(rows, 2).",
        )
        object.__setattr__(self, "floor_names", tuple(map(str, self.floor_names)))
        require(
            self.floors is None or np.isin(self.floors, range(len(self.floor_names))).all(),
            "floors must be indices into floor_names.",
        )
        require(np.isfinite(self.positions).all(), "positions must be finite.")
        object.__setattr__(self, "frame_rate", real_number("frame_rate", self.frame_rate, 1e-6))
        order = np.lexsort((self.frames, self.ids))
        for name in ("ids", "frames", "positions", "groups", "floors", "elevations"):
            if (values := getattr(self, name)) is not None:
                kind = float if name in ("positions", "elevations") else np.int64
                column = np.asarray(values, kind)[order]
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

    def on_floor(self, name: str) -> Bools:
        """Select the rows of one floor or stair.

        Args:
            name: One of `floor_names`.

        Returns:
            (rows,) booleans, which the trajectory metrics take as `among`.

        Raises:
            SettingError: If there is no floor of this name.
        """
        require(self.floors is not None, "This trajectory has only one floor, with no name.")
        spellings = {floor_key(each): each for each in self.floor_names}
        name = name if name in self.floor_names else spellings.get(floor_key(str(name)), name)
        if name not in self.floor_names:
            raise SettingError(unknown_name("floor", name, self.floor_names))
        return np.asarray(self.floors == self.floor_names.index(name))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write PeTrack text, which PedPy's `load_trajectory` opens with no further arguments.

        Args:
            path: Where to write.
            overwrite: Whether to replace a file that exists.

        Raises:
            FileError: If the file exists, or can't be written. Nothing is changed then.
        """
        check_destination(path, overwrite=overwrite)
        has_floors = self.floors is not None
        labels = {"stream": self.groups, "floor": self.floors}
        extras = {name: column for name, column in labels.items() if column is not None}
        header = [f"crowd_gym trajectory format {FORMAT_VERSION if has_floors else 1}"]
        header += [f"framerate: {self.frame_rate!r} fps"]
        header += [f"walls: {' '.join(self.walls.split())}"] * bool(self.walls)
        header += [f"floors: {' '.join(map(_as_word, self.floor_names))}"] * has_floors
        header += [" ".join(["id frame x/m y/m z/m", *extras])]
        heights = [] if self.elevations is None else [self.elevations]
        columns = [self.ids, self.frames, *self.positions.T, *heights, *extras.values()]
        row = "%d\t%d\t%.5f\t%.5f\t" + ("%.5f" if heights else "0") + "\t%d" * len(extras) + "\n"
        with writing(path, overwrite=overwrite) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(f"# {line}\n" for line in header)
            for first in range(0, len(self.ids), _ROWS_AT_ONCE):
                parts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in columns)
                file.writelines(row % values for values in zip(*parts, strict=True))


def _as_word(name: str) -> str:
    """Escape a name as in a URL, so that no reader finds a unit or a cell in it."""
    return re.sub(r"[^\w.-]", lambda mark: quote(mark[0], safe=""), name) or "%20"


def check_destination(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise `FileError` if `Trajectory.save` would refuse a path."""
    if Path(path).suffix.lower() != ".txt":
        raise FileError(f"{path}: a trajectory is saved as PeTrack text, so end its name in .txt.")
    check_writable(path, overwrite=overwrite)
