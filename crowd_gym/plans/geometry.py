"""Take shapes as users give them: WKT, GeoJSON, files of either, points, or shapely objects."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from shapely.errors import ShapelyError

from crowd_gym.errors import CrowdGymError, SettingError
from crowd_gym.files.text import read_text
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_LENGTH, MAX_PLAN_EDGES, check_limit
from crowd_gym.settings import require

Shape: TypeAlias = Any
"""A shapely geometry, in metres. Where one is asked for, any form of this module will do."""
_SUFFIXES = (".wkt", ".geojson", ".json", ".txt")
_MOST_COLLECTIONS = 100
_PARSE_ERRORS = (
    ShapelyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RuntimeError,
)


def as_area(given: Any) -> Shape:
    """Return a valid polygon, or several, with holes if it has any."""
    parts = _parts(given, shapely.Polygon)
    for part in parts:
        require(part.geom_type == "Polygon", f"This must be a polygon, not a {part.geom_type}.")
        reason = shapely.is_valid_reason(part)
        hint = " An outline must not cross itself or a hole." if "intersection" in reason else ""
        require(part.is_valid, f"The polygon is not valid: {reason.replace('[', ' at [')}.{hint}")
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def as_segment(given: Any) -> Shape:
    """Return a straight line between two different points."""
    line, *others = _parts(given, shapely.LineString)
    require(
        not others and line.geom_type == "LineString" and len(line.coords) == 2 and line.length > 0,
        f"This must be a line between two points, not {line.wkt:.60}.",
    )
    return line


def beside(folder: Path, given: Any) -> Any:
    """If a shape is given as a file's name, find that from a folder."""
    return folder / given if _names_file(given) else given


def _names_file(given: Any) -> bool:
    is_name = isinstance(given, str) and given.lower().endswith(_SUFFIXES) and "\0" not in given
    return is_name or isinstance(given, os.PathLike)


def _parts(given: Any, from_points: type) -> list[Shape]:
    is_file = _names_file(given)
    content = read_text(given) if is_file else given
    with located(str(given) if is_file else ""):
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                parts = [shapely.force_2d(part) for part in _flatten(_parse(content, from_points))]
        except CrowdGymError:
            raise
        except _PARSE_ERRORS as error:
            what = "it" if is_file else f"{content!r:.60}"
            cause = f"{error} is missing." if isinstance(error, KeyError) else error
            raise SettingError(
                f"Can't read {what} as WKT, GeoJSON or a list of points: {cause}"
            ) from error
        require(len(parts) > 0, "The shape is empty.")
        points = shapely.get_coordinates(parts)
        check_limit("the number of corners", len(points), MAX_PLAN_EDGES)
        require(np.isfinite(points).all(), "Coordinates must be finite.")
        require(
            np.abs(points).max() <= MAX_LENGTH,
            f"Coordinates must be metres, within {MAX_LENGTH:,.0f} of the origin, but one is "
            f"{np.abs(points).max():g}. Scale the plan, or move the origin into it.",
        )
    return parts


def _parse(given: Any, from_points: type) -> Shape:
    if isinstance(given, shapely.Geometry):
        return given
    if isinstance(given, str) and given.lstrip().startswith("{"):
        return _from_geojson(json.loads(given))
    if isinstance(given, str):
        # The WKT parser recurses once for each, with no limit of its own.
        check_limit("the number of collections", given.upper().count("COLL"), _MOST_COLLECTIONS)
        return shapely.from_wkt(" ".join(given.split()))
    if isinstance(given, Mapping) or hasattr(given, "__geo_interface__"):
        return _from_geojson(getattr(given, "__geo_interface__", given))
    return from_points(np.array(given, float))


def _from_geojson(item: Mapping[str, Any]) -> Shape:
    if item["type"] == "FeatureCollection":
        return shapely.GeometryCollection([_from_geojson(each) for each in item["features"]])
    return shapely.geometry.shape(item)


def _flatten(shape: Shape) -> list[Shape]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in _flatten(member)]
    return [] if shape.is_empty else [shape]
