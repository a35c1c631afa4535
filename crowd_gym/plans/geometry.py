"""Take shapes as users give them: WKT, GeoJSON, files of either, points, or shapely objects."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowd_gym.errors import FileWarning, SettingError
from crowd_gym.files.text import read_text
from crowd_gym.files.toml_files import FLOOR_SUFFIXES, located
from crowd_gym.limits import MAX_LENGTH, MAX_PLAN_EDGES, check_limit
from crowd_gym.plans.coordinates import Frame, frame_for, looks_like_degrees
from crowd_gym.plans.importing import (
    Choices,
    import_file,
    only_floor,
    with_choices,
    with_companions,
)
from crowd_gym.plans.importing.features import needs_importing
from crowd_gym.plans.importing.maps import from_features
from crowd_gym.plans.joining import first_swallowed, without_cracks
from crowd_gym.plans.parsing import Parsed, Shape, parse
from crowd_gym.settings import require

__all__ = [
    "Shape",
    "as_area",
    "as_floor",
    "as_path",
    "as_points",
    "as_segment",
    "beside",
    "one_frame",
]
_SUFFIXES = (*FLOOR_SUFFIXES, ".txt")
_FURTHEST_ON_A_MAP_M = 1e8


class _Anchor(NamedTuple):
    """A plan's first floor: how it became metres, and where it lay in its file's own numbers."""

    frame: Frame
    envelope: Shape


_anchors: ContextVar[list[_Anchor]] = ContextVar("anchors")


@contextlib.contextmanager
def one_frame() -> Iterator[None]:
    """Within this, shapes from maps are converted as the first floor was, so that they line up."""
    anchors: list[_Anchor] = []
    token = _anchors.set(anchors)
    try:
        yield
    except SettingError as error:
        if not (anchors and anchors[0].frame.describe()):
            raise
        how = f"The floor's coordinates were {anchors[0].frame.describe()}."
        raise type(error)(f"{error} {how}") from error.__cause__
    finally:
        _anchors.reset(token)


def as_floor(given: Any) -> Shape:
    """As `as_area`, but it may be a drawing or a map, with options: {"file": ..., "level": 0}.

    A plan's first floor decides where on a map its origin is.
    """
    anchors = _anchors.get([])
    frame = anchors[0].frame if anchors else None
    if _is_file_with_choices(given):
        choices = dict(given)
        given = choices.pop("file")
        imported = import_file(given, with_choices(choices), frame)
    elif _names_drawing(given):
        imported = import_file(given, Choices(), frame)
    elif needs_importing(parsed := _parsed(given, shapely.Polygon)):
        with located(_file_in(given)):
            imported = from_features(with_companions(_file_in(given), parsed), Choices(), frame)
    else:
        return _joined(given, _parts(given, parsed, is_floor=True))
    if not anchors:
        # The scenario's own shapes are metres, whatever unit was chosen for the file.
        anchors.append(
            _Anchor(imported.frame if imported.frame.declared else Frame(), imported.envelope)
        )
    return only_floor(_file_in(given) or "The map", imported)


def as_area(given: Any) -> Shape:
    """Return a valid polygon, or several, with holes if it has any."""
    return _joined(given, _parts(given, _parsed(given, shapely.Polygon)))


def as_segment(given: Any) -> Shape:
    """Return a straight line between two different points."""
    line, *others = _parts(given, _parsed(given, shapely.LineString))
    require(
        not others and line.geom_type == "LineString" and len(line.coords) == 2 and line.length > 0,
        f"This must be a line between two points, not {line.wkt:.60}.",
    )
    return line


def as_path(given: Any) -> Shape:
    """Return a line through two or more points, with none repeated in a row."""
    line, *others = _parts(given, _parsed(given, shapely.LineString))
    require(
        not others and line.geom_type == "LineString" and line.length > 0,
        f"This must be one line through two or more points, not {line.wkt:.60}.",
    )
    return shapely.remove_repeated_points(line)


def as_points(given: Any) -> Shape:
    """Return one or more points, in their order."""
    points = _parts(given, _parsed(given, shapely.MultiPoint))
    for point in points:
        require(point.geom_type == "Point", f"These must be points, not a {point.geom_type}.")
    return shapely.multipoints(points)


def beside(folder: Path, given: Any) -> Any:
    """If a shape is given as a file's name, find that from a folder."""
    if _is_file_with_choices(given):
        return {**given, "file": folder / given["file"]}
    return folder / given if _names_file(given) else given


def _names_file(given: Any) -> bool:
    is_name = isinstance(given, str) and given.lower().endswith(_SUFFIXES) and "\0" not in given
    return is_name or isinstance(given, os.PathLike)


def _file_in(given: Any) -> str:
    return str(given) if _names_file(given) else ""


def _names_drawing(given: Any) -> bool:
    return _file_in(given).lower().endswith((".dxf", ".dwg"))


def _is_file_with_choices(given: Any) -> bool:
    return isinstance(given, Mapping) and "type" not in given and _names_file(given.get("file"))


def _joined(given: Any, parts: list[Shape]) -> Shape:
    for part in parts:
        require(part.geom_type == "Polygon", f"This must be a polygon, not a {part.geom_type}.")
        reason = shapely.is_valid_reason(part)
        hint = " An outline must not cross itself or a hole." if "intersection" in reason else ""
        require(part.is_valid, f"The polygon is not valid: {reason.replace('[', ' at [')}.{hint}")
    if len(parts) == 1:
        return without_cracks(parts[0])
    if (inner := first_swallowed(parts)) is not None:
        spot = inner.representative_point()
        warnings.warn(
            f"{f'{given}: ' if _names_file(given) else ''}The polygon at ({spot.x:.2f}, "
            f"{spot.y:.2f}) lies inside others, so it is open floor. To make it a wall, give it "
            "as a hole: POLYGON ((outline), (wall)), or in GeoJSON a further ring of the outline.",
            FileWarning,
            stacklevel=3,
        )
    return without_cracks(shapely.union_all(parts))


def _parsed(given: Any, from_points: type) -> Parsed:
    require(
        not (_names_drawing(given) or _is_file_with_choices(given)),
        "Only `walkable` can name a drawing, or take options. `crowd-gym import` writes out a "
        "file's exits and crowds.",
    )
    is_file = _names_file(given)
    content = read_text(given) if is_file else given
    with located(_file_in(given)):
        return parse(content, from_points, called="it" if is_file else "")


def _parts(given: Any, parsed: Parsed, *, is_floor: bool = False) -> list[Shape]:
    with located(_file_in(given)):
        corners = shapely.get_num_coordinates(parsed.shapes).sum()
        check_limit("the number of corners", corners, MAX_PLAN_EDGES)
        # A copy of a part checks its shapes again, when they are metres already.
        parts = _in_metres(parsed, is_floor, isinstance(given, shapely.Geometry))
        _check_size(parts, parsed.system)
    return list(parts)


def _check_size(shapes: Any, system: str) -> None:
    bounds = shapely.total_bounds(shapes)
    furthest, width = np.abs(bounds).max(), (bounds[2:] - bounds[:2]).max()
    read_as = f" It was read as {system}." if system else ""
    require(
        furthest <= _FURTHEST_ON_A_MAP_M,
        f"Coordinates must be metres, but one is {furthest:g}, which is on no map.{read_as}",
    )
    require(
        min(furthest, width) <= MAX_LENGTH,
        f"Coordinates must be metres, and span {MAX_LENGTH:,.0f} at most, but these span "
        f"{width:g}. Scale the plan.{read_as}",
    )


def _in_metres(parsed: Parsed, is_floor: bool, is_checked_again: bool) -> Any:
    anchors, shapes = _anchors.get([]), parsed.shapes
    if anchors and parsed.system and anchors[0].frame.declared:
        return anchors[0].frame.to_metres(shapes, parsed.system)
    if anchors and not parsed.system:
        return _undeclared_in_metres(shapes, anchors[0], is_checked_again)
    own = frame_for(shapes, parsed.system) if parsed.system else Frame()
    if is_floor and not anchors:
        anchors.append(_Anchor(own, _envelope(shapes)))
    else:
        require(
            not own.moves_origin,
            f"It is a place on a map ({parsed.system}), so it needs a floor on a map too. In "
            "Python, give this part to `Plan` as a dict, so that both are converted alike.",
        )
    return own.to_metres(shapes) if own.describe() else shapes


def _undeclared_in_metres(shapes: list[Shape], anchor: _Anchor, is_checked_again: bool) -> Any:
    """These are the plan's metres, unless they can only be the floor's own coordinates."""
    frame, envelope = anchor.frame, _envelope(shapes)
    if not (frame.describe() and envelope.intersects(anchor.envelope)):
        return shapes
    if frame.moves_origin and looks_like_degrees(shapes):
        return frame.to_metres(shapes)
    if looks_like_degrees(anchor.envelope):
        return shapes
    if not anchor.envelope.intersects(frame.to_metres(anchor.envelope)):
        message = f"A shape that declares no system was {frame.describe()}, as the floor was."
        shapes = frame.to_metres(shapes)
    elif is_checked_again:
        return shapes
    else:
        message = f"The floor was {frame.describe()}, but shapes that declare no system are metres."
    warnings.warn(message, FileWarning, stacklevel=2)
    return shapes


def _envelope(shapes: Any) -> Shape:
    return shapely.GeometryCollection(list(shapes)).envelope
