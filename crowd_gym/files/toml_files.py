"""Read users' TOML files, and say where in one a fault lies."""

import contextlib
import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from crowd_gym.errors import CrowdGymError, FileError, SettingError, unknown_name
from crowd_gym.files.nesting import check_nesting
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.files.text import read_text
from crowd_gym.limits import MAX_SCENARIO_BYTES, check_limit
from crowd_gym.settings import require

FORMAT_VERSION = 3
"""Each version only adds keys to the one before it, so one reader serves all."""
FLOOR_SUFFIXES = (".wkt", ".ewkt", ".geojson", ".json", ".dxf", ".dwg")
_SCENARIO_KEYS = ("format_version", "env", "settings", "plan", "title", "author", "date")
VADERE_ADVICE = (
    "a Vadere scenario, which crowd_gym can't read. Give its floor, targets and sources as "
    "GeoJSON, WKT or DXF to `crowd-gym import`"
)


def read_scenario_table(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    """Parse a scenario file, and check its version and its top-level keys."""
    if Path(path).suffix.lower() == ".scenario" and '"topography"' in read_text(path, encoding):
        raise FileError(f"{path}: this is {VADERE_ADVICE}.")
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


def write_scenario_table(path: PathLike, table: Mapping[str, Any], *, overwrite: bool) -> None:
    """Write plain data as a scenario file of the current version."""
    content = "\n".join(_lines({"format_version": FORMAT_VERSION, **table})).encode() + b"\n"
    check_limit("the scenario file in bytes", len(content), MAX_SCENARIO_BYTES)
    with writing(path, overwrite=overwrite) as draft:
        draft.write_bytes(content)


def _lines(table: Mapping[str, Any], heading: str = "") -> Iterator[str]:
    """The top level's tables and all lists of tables get headings. The rest is written inline."""
    sections = []
    for key, value in table.items():
        if isinstance(value, Mapping) and not heading:
            sections += ["", f"[{key}]", *_lines(value, key)]
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            for each in value:
                sections += ["", f"[[{heading}.{key}]]", *_lines(each, f"{heading}.{key}")]
        else:
            yield _pair(key, value)
    yield from sections


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _inline(key)} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}"
    # Text, finite numbers, booleans and lists of them are written alike in JSON and TOML.
    return json.dumps(value, ensure_ascii=False)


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
