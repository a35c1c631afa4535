"""Following one walker: picking it, keeping it in sight, and drawing its path."""

from collections.abc import Sequence

import numpy as np
import pygame

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import OVERSAMPLING, Canvas
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera, View, corners

_AIM_PX, _RING_PX = 12, 4


def walker_at(camera: Camera, reel: Reel, pixel: Floats) -> int | None:
    """The row of the walker under a pixel, or near it."""
    crowd = reel.crowd
    distances = np.hypot(*(camera.pixels(crowd.positions) - pixel).T)
    gaps = np.where(crowd.active, distances - reel.scene.radii * camera.scale[0], np.inf)
    is_near = (gaps <= _AIM_PX).any() and not reel.scene.phase_portrait
    return int(np.nanargmin(gaps)) if is_near else None


def keep_in_sight(view: View, camera: Camera, reels: Sequence[Reel]) -> None:
    """Centre the view on whoever is followed, as far as the world's edges allow."""
    for reel in filter(_is_following, reels):
        (low, high), half = corners(reel.scene), np.divide(camera.size, camera.scale) / 2
        slack = np.maximum((high - low) / 2 - half, 0)
        centre = np.clip(reel.path[-1], (low + high) / 2 - slack, (low + high) / 2 + slack)
        view.shift = tuple(view.shift + centre - camera.centre)


def unbroken_parts(path: Floats, scene: Scene) -> list[Floats]:
    """Cut a path (k, 2) where its walker was absent, or came round an edge."""
    strides = np.abs(np.diff(path, axis=0))
    walked = (strides < (scene.space.width / 2, scene.space.height / 2)).all(axis=1)
    return [part for part in np.split(path, np.flatnonzero(~walked) + 1) if len(part) > 1]


def draw_path(canvas: Canvas, reel: Reel) -> None:
    """Draw where the followed walker has been, and a ring round it."""
    if reel.path:
        for part in unbroken_parts(np.array(reel.path), reel.scene):
            canvas.stroke(part, style.INK, 1.5)
    if _is_following(reel):
        centre = canvas.camera.pixels(reel.path[-1]).clip(-1e6, 1e6).tolist()
        radius = _radius_px(canvas.camera, reel) + _RING_PX * OVERSAMPLING
        pygame.draw.circle(canvas.surface, style.INK, centre, radius, 2 * OVERSAMPLING)


def write_tag(surface: pygame.Surface, camera: Camera, reel: Reel) -> None:
    """Give the followed walker's row and speed, above it."""
    if _is_following(reel):
        scene, (x, y) = reel.scene, camera.pixels(reel.path[-1]).clip(-1e6, 1e6)
        unit = f" {scene.length_unit}/{scene.time_unit}" * bool(scene.time_unit)
        speed = np.hypot(*reel.crowd.velocities[reel.followed])
        above = x, y - _radius_px(camera, reel) - 3 * _RING_PX
        text = f"walker {reel.followed}: speed {speed:.2f}{unit}"
        style.write(surface, text, style.INK, 12, backed=True, midbottom=above)


def _is_following(reel: Reel) -> bool:
    return bool(reel.path) and bool(np.isfinite(reel.path[-1]).all())


def _radius_px(camera: Camera, reel: Reel) -> float:
    radius = np.broadcast_to(reel.scene.radii, reel.crowd.active.shape)[reel.followed]
    return min(float(radius) * camera.scale[0] * (2 if reel.scene.marker == "dart" else 1), 5_000)
