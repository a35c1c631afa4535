"""What doesn't move within a step: the floor, its zones and its walls."""

import numpy as np
import pygame
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.core.labels import Label, place_labels
from crowd_gym.core.scene import Scene, Tone
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import OVERSAMPLING, Canvas
from crowd_gym.rendering.view import Camera, corners

_LABEL_PX, _WIDEST_LABEL_PX = 12, 220
_FAR_PX_PER_M = 1.0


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


def is_far(canvas: Canvas, scene: Scene) -> bool:
    """Whether this is a floor plan whose streets are hardly wider than the lines of its walls."""
    return len(scene.floors) > 0 and canvas.camera.scale[0] < _FAR_PX_PER_M * OVERSAMPLING


def draw_walls(canvas: Canvas, scene: Scene) -> None:
    """Draw the solids and the thin walls. From afar they are faint, or they would hide the ways."""
    far = is_far(canvas, scene)
    solid, wall = (style.PAGE, style.SOLID) if far else (style.SOLID, style.WALL)
    for outline in scene.solids:
        canvas.fill(outline, solid)
        canvas.stroke(outline, wall, 1 if far else 1.5, closed=True)
    for chain in scene.lines:
        canvas.stroke(chain, wall, 1 if far else 2)


def write_labels(surface: pygame.Surface, camera: Camera, scene: Scene) -> None:
    """Name the floors, zones and arrows that are in sight, as far as there is room."""
    texts, labels = [], []

    def add(text: str, tone: Tone, points: ArrayLike, aside: ArrayLike | None = None) -> None:
        """`aside` puts it next to one point, in halves of its own size."""
        texts.append((style.shortened(text, _LABEL_PX, _WIDEST_LABEL_PX), style.TONES[tone]))
        width, height = style.lettering(*texts[-1], _LABEL_PX).size
        size = width + 12, height + 4
        points = points if aside is None else [np.add(points, np.multiply(aside, size) / 2)]
        labels.append(Label(size, points, centred=aside is not None))

    for corner, text in scene.labels:
        add(text, "neutral", camera.pixels(corner), (1, -1.2))
    for zone in scene.zones:
        if zone.label and zone.strength >= 0.25:
            add(zone.label, zone.tone, camera.pixels(zone.outline))
    for arrow in scene.arrows:
        tail, tip = camera.ends(arrow.start, arrow.vector)
        if arrow.label and (length := np.hypot(*(tip - tail))) > 8:
            add(arrow.label, arrow.tone, tip, 1.4 * (tip - tail) / length)
    places = zip(texts, place_labels(labels, camera.size), strict=True)
    placed = [(*text, *place) for text, place in places if place]
    for _, colour, middle, leader in placed:
        if leader is not None:
            pygame.draw.aaline(surface, colour, middle.tolist(), leader.tolist())
    for text, colour, middle, _ in placed:
        style.write(surface, text, colour, _LABEL_PX, backed=True, center=tuple(middle))
