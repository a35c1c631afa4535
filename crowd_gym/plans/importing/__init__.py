"""From an architect's drawing or a map to floors, exits and crowds in metres."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from shapely.errors import GEOSException

from crowd_gym.errors import FileError, FileWarning, SettingError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes, read_text
from crowd_gym.files.toml_files import check_keys, located
from crowd_gym.limits import MAX_DRAWING_BYTES
from crowd_gym.plans.coordinates import Frame
from crowd_gym.plans.importing.choices import Choices
from crowd_gym.plans.importing.features import is_imdf
from crowd_gym.plans.importing.imported import Imported
from crowd_gym.plans.importing.maps import from_features
from crowd_gym.plans.parsing import Parsed, Shape, parse

__all__ = ["Choices", "Imported", "import_file", "only_floor", "read_floor", "with_choices"]
_OTHER_FORMATS = {
    (b"AC10",): "a DWG drawing; save it as DXF",
    (b"ISO-10303",): "an IFC model; export a floor plan as DXF",
    (b"%PDF", b"\x89PNG", b"\xff\xd8"): "a picture; ask for the drawing as DXF",
    (b"<",): "XML; export it as GeoJSON or DXF",
    (b"PK\x03\x04", b"\x1f\x8b"): "an archive; unpack it",
    (b"\0\0\x27\x0a", b"SQLite"): "a GIS database; export it as GeoJSON",
}


def read_floor(path: PathLike, level: str | float | None = None, **choices: Any) -> Shape:
    """Read a floor from DXF, GeoJSON or WKT, as a shapely polygon, or several, in metres.

    Args:
        path: The file.
        level: Which level, if the file has several.
        choices: The other options of `crowd-gym import`, such as `unit="mm"`.

    Returns:
        The floor, whose holes are obstacles.

    Raises:
        FileError: If the file can't be read, holds no floor, or has several levels and none is
            chosen.

    Warns:
        FileWarning: For each guess, and for whatever is on a chosen layer but not in the plan.

    Examples:
        >>> round(read_floor("envs/office.dxf", level=1).area)
        1377
    """
    return only_floor(path, import_file(path, with_choices({"level": level, **choices})))


def with_choices(table: Mapping[str, Any]) -> Choices:
    """Check options that are given by name."""
    check_keys(table, [field.name for field in dataclasses.fields(Choices)])
    return Choices(**table)


def import_file(path: PathLike, choices: Choices, frame: Frame | None = None) -> Imported:
    """Read all that a file marks. A map is converted by `frame`, if another has settled that."""
    start = read_bytes(path, MAX_DRAWING_BYTES, 64).removeprefix(b"\xef\xbb\xbf").lstrip()
    for marks, advice in _OTHER_FORMATS.items():
        if start.startswith(marks):
            raise FileError(f"{path}: this is {advice}.")
    if Path(path).suffix.lower() in (".dxf", ".dwg") or start.startswith(
        (b"0", b"999", b"AutoCAD")
    ):
        from crowd_gym.plans.importing.drawings import from_drawing
        from crowd_gym.plans.importing.dxf import load_drawing

        drawing = load_drawing(path)
        with _blaming(path):
            return from_drawing(drawing, choices)
    text = read_text(path, max_bytes=MAX_DRAWING_BYTES)
    with _blaming(path):
        return from_features(with_companions(path, parse(text, called="it")), choices, frame)


def with_companions(path: PathLike, parsed: Parsed) -> Parsed:
    """IMDF keeps a building's units, levels and openings in a file each, side by side."""
    if Path(path).name.lower() != "unit.geojson" or not is_imdf(parsed):
        return parsed
    features = list(parsed.features)
    for name in ("level.geojson", "opening.geojson"):
        if (other := Path(path).with_name(name)).is_file():
            text = read_text(other, max_bytes=MAX_DRAWING_BYTES)
            with located(name):
                features += parse(text, called="it").features if '"geometry"' in text else []
    return dataclasses.replace(parsed, features=features)


@contextlib.contextmanager
def _blaming(path: PathLike) -> Iterator[None]:
    with located(str(path), in_file=True), np.errstate(all="ignore"):
        try:
            yield
        except GEOSException as error:
            raise SettingError(f"Its shapes can't be joined: {error!s:.200}") from error


def only_floor(path: PathLike, imported: Imported) -> Shape:
    """The one floor of a file, with a warning for each guess and all that was left out."""
    if len(imported.storeys) > 1:
        levels = ", ".join(storey.level for storey in imported.storeys)
        raise FileError(f"{path}: It has the levels {levels}. Choose one with `level`, or --level.")
    for doubt in imported.notes.doubts:
        warnings.warn(f"{path}: {doubt}", FileWarning, stacklevel=3)
    return imported.storeys[0].floor
