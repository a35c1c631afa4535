"""`Stage`: the picture of one run's world, layer by layer."""

import numpy as np
import pygame

from crowd_gym.core.scene import Scene
from crowd_gym.rendering import following, ground, overlays, portrait, style, walkers
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera, View, corners


class Stage:
    """Draws a reel. It keeps the ground from frame to frame, until the scene or camera changes."""

    _canvas: Canvas
    _ground: pygame.Surface

    def __init__(self, reel: Reel) -> None:
        self.reel = reel
        self._camera: Camera | None = None
        self._scene: Scene | None = None

    def draw(self, camera: Camera, view: View) -> pygame.Surface:
        """Return the frame on show."""
        scene, canvas = self.reel.scene, self._cleared(camera)
        flocks = None
        if scene.phase_portrait:
            portrait.draw_orbit(canvas, self.reel, view.shows_trails(scene))
        else:
            canvas.surface.set_clip(_periodic_box(canvas.camera, scene))
            flocks = self._draw_crowd(canvas, view)
            following.draw_path(canvas, self.reel)
            canvas.surface.set_clip(None)
        for arrow in scene.arrows:
            canvas.arrow(arrow.start, arrow.vector, style.TONES[arrow.tone])
        surface = canvas.shrink()
        ground.write_labels(surface, camera, scene)
        following.write_tag(surface, camera, self.reel)
        if scene.phase_portrait:
            portrait.write_axes(surface, camera, scene)
        if flocks is not None:
            text = f"{flocks} flock{'s' * (flocks != 1)}"
            style.write(surface, text, style.INK, backed=True, topleft=(16, 12))
        return surface

    def _cleared(self, camera: Camera) -> Canvas:
        scene = self.reel.scene
        if camera == self._camera and scene is self._scene:
            self._canvas.surface.blit(self._ground)
            return self._canvas
        if camera != self._camera:
            self._canvas = Canvas(camera)
        if scene.phase_portrait:
            portrait.draw_axes(self._canvas, camera)
        else:
            ground.draw_floor(self._canvas, scene)
            ground.draw_walls(self._canvas, scene)
        self._camera, self._scene, self._ground = camera, scene, self._canvas.surface.copy()
        return self._canvas

    def _draw_crowd(self, canvas: Canvas, view: View) -> int | None:
        scene, crowd = self.reel.scene, self.reel.crowd
        if view.heat:
            part = overlays.part_to_show(canvas.camera, scene)
            grid = overlays.field_grid(scene, crowd, view.heat, part)
            seen = overlays.in_sight(canvas.camera, grid, *part)
            top = view.top(view.heat, seen[seen > seen.max(initial=0) / 20])
            overlays.draw_field(canvas, scene, grid / top, *part)
        flocks = overlays.draw_flocks(canvas, self.reel) if view.flocks else None
        if (view.heat or view.flocks) and not ground.is_far(canvas, scene):
            ground.draw_walls(canvas, scene)
        if view.shows_trails(scene):
            walkers.draw_trails(canvas, self.reel, view)
        walkers.draw_walkers(canvas, scene, crowd, view)
        return flocks


def _periodic_box(camera: Camera, scene: Scene) -> pygame.Rect:
    """The part of the picture that lies between the periodic edges."""
    edges = np.sort(camera.pixels(corners(scene)), axis=0).clip(0, camera.size).round()
    low, high = np.where(scene.space[4:], edges, [(0, 0), camera.size])
    return pygame.Rect(*low, *(high - low))
