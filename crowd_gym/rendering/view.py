"""`View`: what the person watching has chosen to see, and `Camera`: where that falls on screen."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.core.measures import MEASURES, Measure, measures_of
from crowd_gym.core.scene import Scene
from crowd_gym.rendering.style import round_up

_MARGIN_PX = 4
_WRITING_MARGIN_PX = 26
"""For a phase portrait's axes, or the names round a floor plan."""
_PEAK_KEPT_PER_DRAW = 0.997
_LEAST_ZOOM, _MOST_ZOOM = 0.05, 500.0


class Camera(NamedTuple):
    """Maps the world, with y up, to pixels, with y down."""

    size: tuple[int, int]
    centre: tuple[float, float]
    scale: tuple[float, float]
    """Pixels to a unit along x and y. They differ only in a phase portrait."""

    def pixels(self, points: ArrayLike) -> Floats:
        """Where points (..., 2) fall."""
        offsets = (np.asarray(points, float) - self.centre) * self.scale * (1, -1)
        return np.asarray(offsets + np.divide(self.size, 2))

    def ends(self, start: ArrayLike, vector: ArrayLike) -> Floats:
        """Where an arrow's tail and tip fall."""
        return self.pixels(np.add(start, np.outer((0, 1), np.asarray(vector, float))))

    def points(self, pixels: ArrayLike) -> Floats:
        """What lies under pixels (..., 2)."""
        offsets = np.asarray(pixels, float) - np.divide(self.size, 2)
        return np.asarray(offsets * (1, -1) / self.scale + self.centre)

    def magnified(self, factor: int) -> "Camera":
        """The same view with more pixels."""
        (width, height), (x, y) = self.size, self.scale
        return Camera((width * factor, height * factor), self.centre, (x * factor, y * factor))


@dataclass
class View:
    """Zoom, pan and overlays. The runs of a comparison share one."""

    zoom: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)
    """From the middle of the opening view, in the world's units."""
    whole: bool = False
    """Frame the whole space, not the scene's opening view."""
    heat: str | None = None
    """The name of the measure that is painted on the floor."""
    tint: str | None = None
    """The name of the measure that colours the walkers, where the scene has it."""
    flocks: bool = False
    trails: bool | None = None
    """None leaves it to the scene."""
    tops: dict[str, float] = field(default_factory=dict)
    """The upper end of each colour scale."""
    peaks: dict[str, float] = field(default_factory=dict)
    """What each scale must hold. It rises at once and sinks slowly, so colours don't flicker."""

    def camera(self, scene: Scene, size: tuple[int, int]) -> Camera:
        """Frame a scene in an area of some size."""
        low, high = corners(scene) if self.whole else opening_view(scene)
        margin = _WRITING_MARGIN_PX if scene.phase_portrait or len(scene.floors) else _MARGIN_PX
        fits = np.maximum(np.subtract(size, 2 * margin), 1) / (high - low) * self.zoom
        x, y = fits if scene.phase_portrait else (fits.min(), fits.min())
        return Camera(size, tuple((low + high) / 2 + self.shift), (x, y))

    def pan(self, camera: Camera, pixels: tuple[float, float]) -> None:
        """Drag the world by some pixels."""
        self.shift = tuple(self.shift - np.divide(pixels, camera.scale) * (1, -1))

    def magnify(self, camera: Camera, factor: float, about: tuple[float, float]) -> None:
        """Zoom, keeping in place what is at an offset in pixels from the middle."""
        factor = min(max(self.zoom * factor, _LEAST_ZOOM), _MOST_ZOOM) / self.zoom
        self.pan(camera, (about[0] * (1 / factor - 1), about[1] * (1 / factor - 1)))
        self.zoom *= factor

    def toggle(self, overlay: str, scene: Scene) -> None:
        """Switch a measure, "flocks" or "trails" on or off."""
        if overlay == "flocks":
            self.flocks = not self.flocks
        elif overlay == "trails":
            self.trails = not self.shows_trails(scene)
        elif MEASURES[overlay].field:
            self.heat = None if self.heat == overlay else overlay
        else:
            self.tint = None if self.tint == overlay else overlay

    def tinted_by(self, scene: Scene) -> Measure | None:
        """The measure that colours the walkers of a scene, if any does."""
        return measures_of(scene).get(self.tint or "")

    def shows_trails(self, scene: Scene) -> bool:
        """Whether trails are on."""
        return scene.trails if self.trails is None else self.trails

    def top(self, name: str, values: Floats) -> float:
        """Fit a colour scale to nearly all of some values, and return its upper end."""
        high = float(np.percentile(values, 98)) if values.size else 0.0
        peak = self.peaks[name] = max(self.peaks.get(name, 0) * _PEAK_KEPT_PER_DRAW, high, 1e-3)
        if not peak <= self.tops.get(name, 0) <= 3 * peak:
            self.tops[name] = round_up(peak)
        return self.tops[name]


def opening_view(scene: Scene) -> Floats:
    """The lower left and upper right corners of what is seen at first."""
    return corners(scene) if scene.view is None else np.reshape(scene.view, (2, 2)).astype(float)


def corners(scene: Scene) -> Floats:
    """The lower left and upper right corners of the whole space."""
    left, bottom, width, height = scene.space[:4]
    return np.array([(left, bottom), (left + width, bottom + height)], float)
