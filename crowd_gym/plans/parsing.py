"""Parse WKT, GeoJSON and lists of points, with the coordinate system that they declare."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any, TypeAlias

import numpy as np
import shapely
from shapely.errors import ShapelyError

from crowd_gym.errors import CrowdGymError, SettingError
from crowd_gym.files.nesting import check_nesting
from crowd_gym.files.toml_files import VADERE_ADVICE
from crowd_gym.limits import check_limit
from crowd_gym.plans.coordinates import LONGITUDE_LATITUDE, looks_like_degrees, system_named
from crowd_gym.settings import require

Shape: TypeAlias = Any
"""A shapely geometry, in metres. Where one is asked for, any form of `geometry` will do."""
_MOST_COLLECTIONS = 100
_LEVEL_WITHIN_M = 0.25
JUPEDSIM_ROLES = ("walkable", "exits", "crowds", "waypoints", "journeys")
"""JuPedSim saves a collection of collections, in this order."""
_SRID = re.compile(r"\s*SRID\s*=\s*(-?\d{1,9})\s*;", re.IGNORECASE)
_PARSE_ERRORS = (
    ShapelyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RuntimeError,
)


@dataclass(frozen=True)
class Feature:
    """One polygon, line or point, in its file's own coordinates."""

    shape: Shape
    tags: Mapping[str, Any] = field(default_factory=dict)
    elevation: float = 0.0
    """The lowest of its z coordinates, if it has any."""
    is_horizontal: bool = False
    """Whether it is a polygon that has z coordinates, and doesn't slope as terrain does."""


@dataclass(frozen=True)
class Parsed:
    """All that a text holds."""

    features: list[Feature]
    system: str
    """The coordinate system, or "" for plain metres."""
    is_geojson: bool = False

    @property
    def shapes(self) -> list[Shape]:
        return [feature.shape for feature in self.features]


def parse(given: Any, from_points: type = shapely.Polygon, *, called: str = "") -> Parsed:
    """Read a shape in any form but a file's name. Errors call it `called`, or quote it."""
    systems: set[str] = set()
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            content = _decoded(given)
            features = _features(content, from_points, systems)
    except CrowdGymError:
        raise
    except _PARSE_ERRORS as error:
        cause = f"{error} is missing." if isinstance(error, KeyError) else f"{error!s:.200}"
        raise SettingError(
            f"Can't read {called or f'{given!r:.60}'} as WKT, GeoJSON or a list of points: {cause}"
        ) from error
    shapes = [feature.shape for feature in features]
    require(len(shapes) > 0, "The shape is empty.")
    require(np.isfinite(shapely.get_coordinates(shapes)).all(), "Coordinates must be finite.")
    require(len(systems) < 2, f"It mixes the coordinate systems {sorted(systems)!s:.200}.")
    # GeoJSON's standard says degrees, but plans in metres use the format too.
    is_geojson = isinstance(content, Mapping)
    undeclared = LONGITUDE_LATITUDE if is_geojson and looks_like_degrees(shapes) else ""
    return Parsed(features, next(iter(systems), undeclared), is_geojson)


def simple_parts(shape: Shape) -> list[Shape]:
    """The polygons, lines and points that a shape is made of."""
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in simple_parts(member)]
    return [] if shape.is_empty else [shape]


def _decoded(given: Any) -> Any:
    if isinstance(given, str):
        text = re.sub(r"^\s*```\w*|```\s*$", "", given) if "```" in given else given
        if text.lstrip().startswith("{"):
            check_nesting(text)
            return json.loads(text.strip())
        return text
    is_foreign = not isinstance(given, shapely.Geometry) and hasattr(given, "__geo_interface__")
    if is_foreign and getattr(given, "crs", None):
        # GeoPandas leaves its system out of the interface.
        return {**given.__geo_interface__, "crs": str(given.crs)}
    return given.__geo_interface__ if is_foreign else given


def _features(content: Any, from_points: type, systems: set[str]) -> list[Feature]:
    if isinstance(content, Mapping):
        is_vadere = "type" not in content and content.keys() & {"scenario", "topography"}
        require(not is_vadere, f"This is {VADERE_ADVICE}.")
        return _from_geojson(content, {}, systems)
    if isinstance(content, str):
        shape = _from_wkt(content, systems)
    elif isinstance(content, shapely.Geometry):
        shape = content
        _note_srid(shapely.get_srid(shape), systems)
    else:
        shape = from_points(np.array(content, float))
    members = list(shape.geoms) if shape.geom_type == "GeometryCollection" else []
    if len(members) < 3 or any(each.geom_type != "GeometryCollection" for each in members[1:]):
        return [_flat(part, {}) for part in simple_parts(shape)]
    return [
        _flat(part, {"role": role})
        for member, role in zip(members, chain(JUPEDSIM_ROLES, repeat("other")), strict=False)
        for part in simple_parts(member)
    ]


def _from_wkt(text: str, systems: set[str]) -> Shape:
    if srid := _SRID.match(text):
        _note_srid(int(srid[1]), systems)
        text = text[srid.end() :]
    # The WKT parser recurses once for each, with no limit of its own.
    nested = len(re.findall("COLL|MULTI(?:CURVE|SURFACE)|CURVEPOLY|COMPOUND", text.upper()))
    check_limit("the number of collections", nested, _MOST_COLLECTIONS)
    return shapely.from_wkt(" ".join(text.split()))


def _note_srid(srid: int, systems: set[str]) -> None:
    # Databases write 0 or -1 for no system.
    if srid > 0:
        systems.add(f"EPSG:{srid}")


def _from_geojson(item: Any, tags: Mapping[str, Any], systems: set[str]) -> list[Feature]:
    if item is None:
        return []
    kind = item["type"]
    if item.get("crs"):
        systems.add(_declared_system(item["crs"]))
    if kind == "Feature":
        own = item.get("properties")
        about = {"@id": item.get("id"), "feature_type": item.get("feature_type")}
        tags = {**about, **own} if isinstance(own, Mapping) else about
        return _from_geojson(item["geometry"], tags, systems)
    if kind in ("FeatureCollection", "GeometryCollection"):
        members = item["features" if kind == "FeatureCollection" else "geometries"]
        return [each for member in members for each in _from_geojson(member, tags, systems)]
    # Shapely would take a miswritten "FEATURE" for its geometry, and lose its tags.
    require(not str(kind).lower().startswith("feature"), f"Write the type {kind!r:.40} as Feature.")
    return [_flat(part, tags) for part in simple_parts(shapely.geometry.shape(item))]


def _flat(shape: Shape, tags: Mapping[str, Any]) -> Feature:
    heights = np.nan_to_num(shapely.get_coordinates(shape, include_z=True)[:, 2])
    is_horizontal = shape.has_z and shape.area > 0 and np.ptp(heights) < _LEVEL_WITHIN_M
    return Feature(shapely.force_2d(shape), tags, float(heights.min()), bool(is_horizontal))


def _declared_system(crs: Any) -> str:
    about = crs.get("properties", crs) if isinstance(crs, Mapping) else {"name": crs}
    name = next((about[key] for key in ("name", "code", "urn", "href") if key in about), None)
    require(isinstance(name, str | int), f"Its crs names no coordinate system: {crs!r:.100}.")
    return system_named(str(name))
