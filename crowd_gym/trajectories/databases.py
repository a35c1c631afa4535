"""The binary formats: the Pedestrian Dynamics Data Archive's HDF5, and JuPedSim's SQLite."""

import contextlib
import re
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.errors import CrowdGymError, FileError, import_extra
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_TRAJECTORY_BYTES, check_limit
from crowd_gym.trajectories.headers import unit_symbol
from crowd_gym.trajectories.rows import Rows

_COLUMNS = ("id", "frame", "x", "y")


def read_hdf5(path: PathLike) -> Rows:
    """Read the dataset `trajectory`. The format is in metres, unless the dataset says otherwise."""
    h5py = import_extra("h5py", "data")
    try:
        with h5py.File(path, "r") as file:
            dataset = file.get("trajectory")
            names = dataset.dtype.names if isinstance(dataset, h5py.Dataset) else None
            if not set(_COLUMNS) <= set(names or ()) or dataset.ndim != 1:
                raise FileError(f"{path}: it has no dataset 'trajectory' of id, frame, x and y.")
            check_limit(f"{path} unpacked, in bytes,", dataset.nbytes, MAX_TRAJECTORY_BYTES)
            table = dataset[:]
            ids, frames, x, y = (table[name].astype(float) for name in _COLUMNS)
            unit = re.search(r"\[(\w+)\]", _text(dataset.attrs.get("x", "")))
            return Rows(
                ids,
                frames,
                np.stack([x, y], axis=1),
                frozenset([unit_symbol(unit[1]) if unit else "m"]),
                frozenset(np.ravel(dataset.attrs.get("fps", [])).astype(float).tolist()),
                walls=_text(file.attrs.get("wkt_geometry", "")),
                elevations=table["z"].astype(float) if "z" in table.dtype.names else None,
            )
    except CrowdGymError:
        raise
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise FileError(f"{path}: this HDF5 file is damaged: {error}") from error


def read_sqlite(path: PathLike) -> Rows:
    """Read the table `trajectory_data`, which is in metres."""
    address = f"{Path(path).resolve().as_uri()}?mode=ro"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            tables = {name for (name,) in listed}
            if "trajectory_data" not in tables:
                raise FileError(f"{path}: it has no table 'trajectory_data', as JuPedSim's have.")

            def column(table: str, query: str) -> list[Any]:
                return [value for (value,) in database.execute(query)] if table in tables else []

            found = database.execute("SELECT id, frame, pos_x, pos_y FROM trajectory_data")
            table: Array = np.fromiter(found, np.dtype((float, 4)))
            rates = column("metadata", "SELECT value FROM metadata WHERE key = 'fps'")
            walls = column("geometry", "SELECT wkt FROM geometry LIMIT 1")
            declared = frozenset(["m"]), frozenset(map(float, rates))
            return Rows(
                table[:, 0], table[:, 1], table[:, 2:], *declared, walls="".join(map(_text, walls))
            )
    except CrowdGymError:
        raise
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise FileError(f"{path}: this SQLite file can't be read: {error}") from error


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
