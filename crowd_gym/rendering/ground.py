"""What doesn't move within a step: the floor, its zones and its walls."""

import numpy as np
import pygame
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.view import Camera, corners

_ROOM_FOR_LABEL_PX = 70


def box_outline(low: ArrayLike, high: ArrayLike) -> Floats:
    """The four corners of the rectangle between two of them."""
    (left, bottom), (right, top) = np.asarray([low, high], float)
    return np.array([(left, bottom), (left, top), (right, top), (right, bottom)])


def draw_floor(canvas: Canvas, scene: Scene) -> None:
    """Clear the canvas, and draw the floor with its zones."""
    canvas.surface.fill(style.PAGE)
    for outline in scene.floors if len(scene.floors) else [box_outline(*corners(scene))]:
        canvas.fill(outline, style.FLOOR)
    for zone in scene.zones:
        strength = min(max(zone.strength, 0.0), 1.0)
        if strength > 0.02:
            colour = style.TONES[zone.tone]
            canvas.fill(zone.outline, colour, style.ZONE_OPACITY * strength)
            edge = style.mix(style.FLOOR, colour, 0.6 * strength)
            canvas.stroke(zone.outline, edge, 1, closed=True)


def draw_walls(canvas: Canvas, scene: Scene) -> None:
    """Draw the solids and the thin walls."""
    for outline in scene.solids:
        canvas.fill(outline, style.SOLID)
        canvas.stroke(outline, style.WALL, 1.5, closed=True)
    for chain in scene.lines:
        canvas.stroke(chain, style.WALL, 2)


def write_labels(surface: pygame.Surface, camera: Camera, scene: Scene) -> None:
    """Name the zones and arrows that are in sight."""
    labels = []
    for zone in scene.zones:
        if zone.label and zone.strength >= 0.25:
            labels.append((zone.label, zone.tone, _label_place(camera, zone)))
    for arrow in scene.arrows:
        tail, tip = camera.ends(arrow.start, arrow.vector)
        if arrow.label and (length := np.hypot(*(tip - tail))) > 8:
            reach = (12 + 3.5 * len(arrow.label), 15)
            labels.append((arrow.label, arrow.tone, tuple(tip + (tip - tail) / length * reach)))
    for text, tone, (x, y) in labels:
        if -20 < x < camera.size[0] + 20 and -20 < y < camera.size[1] + 20:
            style.write(surface, text, style.TONES[tone], 12, backed=True, center=(x, y))


def _label_place(camera: Camera, zone: Zone) -> tuple[float, ...]:
    """Inside a large zone. Beside a small one, such as an exit, on the side away from the crowd."""
    pixels = camera.pixels(zone.outline)
    (left, top), (right, bottom) = pixels.min(axis=0), pixels.max(axis=0)
    x, y, reach = (left + right) / 2, (top + bottom) / 2, 12 + 3.2 * len(zone.label)
    if min(right - left, bottom - top) > _ROOM_FOR_LABEL_PX:
        return x, top + 18
    places = np.array([(x, top - 13), (x, bottom + 13), (right + reach, y), (left - reach, y)])
    middle = np.divide(camera.size, 2)
    outward = np.abs(places - middle)
    # A label above or below may slide sideways to fit, since it still clears the zone.
    fits = (outward <= middle - [(0, 10), (0, 10), (reach, 0), (reach, 0)]).all(axis=1)
    return tuple(places[np.argmax(fits * (outward / middle).max(axis=1))])
