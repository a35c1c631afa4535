"""Coordinate systems: from a file's own numbers to the metres of a plan."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.settings import require

LONGITUDE_LATITUDE = "EPSG:4326"
# UTM and national grids in metres, which need no pyproj.
_METRIC_CODES = frozenset(
    [*range(32601, 32661), *range(32701, 32761), *range(25828, 25839), *range(26901, 26924)]
).union(range(31466, 31470), [2056, 2154, 21781, 27700, 28992])
_WIDEST_IN_DEGREES = 0.1
_TOLERATED_DISTORTION = 0.01


@dataclass(frozen=True)
class Frame:
    """How a floor's file became metres. The plan's other shapes must go the same way."""

    declared: str = ""
    """The file's coordinate system, if it has one."""
    plane: str = ""
    """The system in which lengths are true: the declared one, or a projection round the site."""
    metres_per_unit: float = 1.0

    @property
    def moves_origin(self) -> bool:
        return self.plane != self.declared

    def to_metres(self, shapes: Any, system: str = "") -> Any:
        """Convert a shape, or several, from the declared system or from another."""
        system = system or self.declared

        def convert(points: Floats) -> Floats:
            if system != self.plane:
                points = np.column_stack(_transformer(system, self.plane).transform(*points.T))
                require(np.isfinite(points).all(), _no_place(system))
            return np.asarray(points * self.metres_per_unit)

        return shapely.transform(shapes, convert)

    def describe(self) -> str:
        """Say what was done to the coordinates, or nothing if they are unchanged."""
        steps = []
        if self.plane != self.declared:
            steps.append(f"projected from {self.declared} by {self.plane}")
        if self.metres_per_unit != 1:
            unit = f" of {self.declared}" if self.declared else ""
            steps.append(f"scaled by {self.metres_per_unit:.6g} m for each unit{unit}")
        return " and ".join(steps)


def system_named(name: str) -> str:
    """Give one spelling to the names of a system, such as "urn:ogc:def:crs:EPSG::25832"."""
    if re.search(r"CRS:?84$", name, re.IGNORECASE):
        return LONGITUDE_LATITUDE
    # Of a compound system, the first part is the horizontal one.
    name = re.sub(r"^urn:ogc:def:crs,(crs:[^,]*),.*", r"\1", name, flags=re.IGNORECASE)
    code = re.fullmatch(r"(?:[^+\[]*\bEPSG\b[^+\[]*\D)?(\d{1,9})", name.strip(), re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else name


def looks_like_degrees(shapes: Any) -> bool:
    """Whether shapes could be longitude and latitude, and are too small to be metres."""
    left, bottom, right, top = _bounds(shapes)
    on_earth = abs(left) <= 180 and right <= 180 + _WIDEST_IN_DEGREES and max(-bottom, top) <= 90
    return bool(on_earth and max(right - left, top - bottom) < _WIDEST_IN_DEGREES)


def frame_for(shapes: Any, system: str = "", metres_per_unit: float = 1.0) -> Frame:
    """Choose a frame that changes the shapes' numbers as little as it can."""
    left, bottom, right, top = _bounds(shapes)
    if system and system not in (f"EPSG:{code}" for code in _METRIC_CODES):
        crs = _crs(system)
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        if crs.is_geographic or crs.is_projected:
            centre = (left + right) / 2, (bottom + top) / 2
            longitude, latitude = _transformer(system, LONGITUDE_LATITUDE).transform(*centre)
            require(abs(longitude) <= 360 and abs(latitude) <= 90, _no_place(system))
            if crs.is_geographic or _distortion(crs, longitude, latitude) > _TOLERATED_DISTORTION:
                site = f"+lon_0={longitude:.5f} +lat_0={latitude:.5f}"
                return Frame(system, f"+proj=aeqd {site} +datum=WGS84")
    return Frame(system, system, metres_per_unit)


def _bounds(shapes: Any) -> Floats:
    """A site that is cut at the antimeridian gets longitudes that run on past 180 degrees."""
    x, y = shapely.get_coordinates(shapes).T
    if ((abs(x) <= 180) & (abs(x) > 180 - _WIDEST_IN_DEGREES)).all() and x.min() < 0 < x.max():
        x = x % 360
    return np.array([x.min(), y.min(), x.max(), y.max()])


def _no_place(system: str) -> str:
    return (
        f"It declares the coordinate system {system}, in which its numbers are no place on Earth. "
        "If they are plain metres, delete the declaration."
    )


def _distortion(crs: Any, longitude: float, latitude: float) -> float:
    """How far a map's lengths are from the ground's. Web Mercator adds half at 48 degrees."""
    factors = _pyproj().Proj(crs).get_factors(longitude, latitude)
    return float(max(abs(factors.meridional_scale - 1), abs(factors.parallel_scale - 1)))


def _crs(system: str) -> Any:
    pyproj = _pyproj()
    try:
        crs = pyproj.CRS.from_user_input(system)
    except pyproj.exceptions.CRSError as error:
        raise SettingError(f"Its coordinate system, {system!r:.80}, is unknown.") from error
    is_flat = not crs.is_geocentric and len(crs.axis_info) >= 2
    require(is_flat, f"Its coordinate system, {system!r:.80}, is not that of a map.")
    return crs


@functools.lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.Transformer.from_crs(_crs(source), _crs(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise SettingError(f"{source!r:.80} can't be converted to {target!r:.80}.") from error


def _pyproj() -> Any:
    return import_extra("pyproj", "import")
