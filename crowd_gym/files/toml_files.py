"""Read users' TOML files, and say where in one a fault lies."""

import contextlib
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from crowd_gym.errors import CrowdGymError, FileError, SettingError, unknown_name
from crowd_gym.files.nesting import check_nesting
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_text
from crowd_gym.settings import require

FORMAT_VERSION = 3
"""Each version only adds keys to the one before it, so one reader serves all."""
FLOOR_SUFFIXES = (".wkt", ".ewkt", ".geojson", ".json", ".dxf", ".dwg")
_SCENARIO_KEYS = ("format_version", "env", "settings", "plan")


def read_scenario_table(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    """Parse a scenario file, and check its version and its top-level keys."""
    if Path(path).suffix.lower() in FLOOR_SUFFIXES:
        raise FileError(
            f"{path}: this is a floor, but a scenario needs exits and people too. "
            "Make one with `crowd-gym import`, or name this file as `walkable` in "
            "the [plan] of a .toml file."
        )
    text = read_text(path, encoding)
    with located(str(path)):
        check_nesting(text)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        raise FileError(f"{path}: this is not valid TOML: {error}.") from error
    with located(str(path), in_file=True):
        version = table.get("format_version", FORMAT_VERSION)
        require(
            type(version) is int and 1 <= version <= FORMAT_VERSION,
            f"format_version is {version!r}, but this crowd_gym reads 1 to {FORMAT_VERSION}.",
        )
        check_keys(table, _SCENARIO_KEYS)
    return table


def check_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> None:
    """Raise `SettingError` unless this is a table with the required keys and no unknown one."""
    require(isinstance(table, Mapping), f"This must be a table, not {table!r:.60}.")
    for key in table:
        if key not in known:
            raise SettingError(unknown_name("key", key, known))
    for key in required:
        require(key in table, f"The key {key!r} is missing.")


@contextlib.contextmanager
def located(place: str, *, in_file: bool = False, unless_in: str = "") -> Iterator[None]:
    """Put a place before the message of our errors. In a file, a bad value is a `FileError`.

    A message that already begins with this place, or with the file `unless_in`, stays as it is.
    """
    try:
        yield
    except CrowdGymError as error:
        kind = FileError if in_file and type(error) is SettingError else type(error)
        named = not place or str(error).startswith((f"{place}: ", f"{unless_in}: "))
        raise kind(str(error) if named else f"{place}: {error}") from error.__cause__
