"""The phase portrait of a reduced model: walker 0's velocity against its position."""

import numpy as np
import pygame

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera

_TICK_SPACING_PX = 150
_ORBIT_PIECES = 16


def draw_axes(canvas: Canvas, camera: Camera) -> None:
    """Clear the canvas, and rule it."""
    canvas.surface.fill(style.FLOOR)
    (left, top), (right, bottom) = camera.points([(0, 0), camera.size])
    faint, strong = style.mix(style.FLOOR, style.GRID, 0.6), style.SOLID
    for x in _ticks(camera, 0):
        canvas.stroke([(x, bottom), (x, top)], faint if x else strong, 1)
    for y in _ticks(camera, 1):
        canvas.stroke([(left, y), (right, y)], faint if y else strong, 1)


def orbit_of(reel: Reel) -> Floats:
    """(k, 2): the positions and velocities up to the frame on show."""
    crowds = [*reel.trail, reel.crowd]
    return np.array([(crowd.positions[0, 0], crowd.velocities[0, 0]) for crowd in crowds])


def draw_orbit(canvas: Canvas, reel: Reel, with_trail: bool) -> None:
    """Draw the state, and the way to it, fading with age."""
    for orbit in reel.orbits if with_trail else ():
        canvas.stroke(orbit, style.mix(style.FLOOR, style.GROUPS[1], 0.45), 1)
    states = orbit_of(reel)[0 if with_trail else -1 :]
    ends = np.linspace(0, len(states) - 1, _ORBIT_PIECES + 1).round().astype(int)
    for piece in range(_ORBIT_PIECES):
        colour = style.mix(style.FLOOR, style.GROUPS[0], 0.2 + 0.8 * (piece / _ORBIT_PIECES) ** 2)
        canvas.stroke(states[ends[piece] : ends[piece + 1] + 1], colour, 2)
    canvas.dot(states[-1], style.INK, 7)
    canvas.dot(states[-1], style.GROUPS[0], 5)


def write_axes(surface: pygame.Surface, camera: Camera, scene: Scene) -> None:
    """Number and name the axes."""
    width, height = camera.size
    for x in _ticks(camera, 0):
        if 40 < (across := camera.pixels((x, 0))[0]) < width - 20:
            style.write(surface, f"{x:.4g}", size=11, midbottom=(across, height - 3))
    for y in _ticks(camera, 1):
        if 30 < (down := camera.pixels((0, y))[1]) < height - 20:
            style.write(surface, f"{y:.4g}", size=11, bottomleft=(5, down))
    length, time = scene.length_unit, scene.time_unit
    position, velocity = (f" ({length})", f" ({length}/{time})") if length and time else ("", "")
    style.write(surface, f"position{position}", style.INK, bottomright=(width - 8, height - 20))
    style.write(surface, f"velocity{velocity}", style.INK, topleft=(8, 6))


def _ticks(camera: Camera, axis: int) -> Floats:
    step = style.round_down(_TICK_SPACING_PX / camera.scale[axis])
    low, high = np.sort(camera.points([(0, 0), camera.size])[:, axis])
    return np.arange(int(np.ceil(low / step)), int(np.floor(high / step)) + 1) * step
