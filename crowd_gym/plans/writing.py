"""A plan's parts as plain data, for a scenario file or for JSON. Every number keeps its bits."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import shapely

from crowd_gym.plans.parsing import Shape
from crowd_gym.plans.populations import LogNormal

_DELAYS = ("delay", "stay", "service_time")


def as_plain(value: Any) -> Any:
    """Return a plan, a part or a value as the dicts, lists, numbers and text that stand for it."""
    if isinstance(value, shapely.Geometry):
        return _plain_shape(value)
    if isinstance(value, LogNormal):
        return {"distribution": "lognormal", **vars(value)}
    if dataclasses.is_dataclass(value):
        value = _given_fields(value)
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    return [as_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _given_fields(part: Any) -> dict[str, Any]:
    """Those that neither have their default value, nor follow from others."""
    given = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if field.name in _DELAYS and isinstance(value, tuple) and value[0] == value[1]:
            value = value[0]
        is_derived = field.name in getattr(part, "derived_keys", ())
        if field.compare and not is_derived and value != field.default:
            given[field.name] = value
    return given


def _plain_shape(shape: Shape) -> Any:
    """A list of points if that can hold it. Shapely's own WKT would round the last digit."""
    points = shapely.get_coordinates(shape).tolist()
    if shape.geom_type == "MultiPolygon":
        return f"MULTIPOLYGON ({', '.join(map(_rings_as_wkt, shape.geoms))})"
    if shape.geom_type == "Polygon":
        return f"POLYGON {_rings_as_wkt(shape)}" if shape.interiors else points[:-1]
    return points


def _rings_as_wkt(polygon: Shape) -> str:
    rings = (shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(polygon))
    texts = (", ".join(f"{x!r} {y!r}" for x, y in ring) for ring in rings)
    return f"(({'), ('.join(texts)}))"
