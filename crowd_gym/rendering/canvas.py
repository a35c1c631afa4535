"""`Canvas`: shapes in world coordinates, drawn large and then shrunk, which smooths their edges."""

import numpy as np
import pygame
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.rendering.style import PAGE, Colour
from crowd_gym.rendering.view import Camera

OVERSAMPLING = 2
# pygame walks every row of a polygon, seen or not, and takes 32-bit coordinates.
_FAR_PX = 20_000


class Canvas:
    """A surface and its camera. Widths are in pixels of the finished picture."""

    def __init__(self, camera: Camera) -> None:
        self.camera = camera.magnified(OVERSAMPLING)
        self.surface = pygame.Surface(self.camera.size, depth=32)

    def shrink(self) -> pygame.Surface:
        """Return the finished picture."""
        width, height = self.camera.size
        size = width // OVERSAMPLING, height // OVERSAMPLING
        return pygame.transform.smoothscale(self.surface, size)

    def fill(self, outline: ArrayLike, colour: Colour, opacity: float = 1.0) -> None:
        """Fill a polygon."""
        for part in self._near(self.camera.pixels(outline)):
            low, high = part.min(axis=0), part.max(axis=0)
            box = pygame.Rect(*low, *(high - low + 2)).clip(self.surface.get_rect())
            if opacity >= 1:
                pygame.draw.polygon(self.surface, colour, part.tolist())
            elif box:
                layer, tint = pygame.Surface(box.size, pygame.SRCALPHA), round(255 * opacity)
                pygame.draw.polygon(layer, (*colour, tint), (part - box.topleft).tolist())
                self.surface.blit(layer, box)

    def stroke(self, points: ArrayLike, colour: Colour, width: float, closed: bool = False) -> None:
        """Draw a chain of lines."""
        pixels = self.camera.pixels(points).clip(-1e9, 1e9)
        if len(pixels) > 1:
            pygame.draw.lines(
                self.surface, colour, closed, pixels.tolist(), round(width * OVERSAMPLING)
            )

    def dot(self, point: ArrayLike, colour: Colour, radius: float) -> None:
        """Draw a disc whose size doesn't change with the zoom."""
        centre = self.camera.pixels(point).clip(-_FAR_PX, _FAR_PX).tolist()
        pygame.draw.circle(self.surface, colour, centre, radius * OVERSAMPLING)

    def arrow(self, start: ArrayLike, vector: ArrayLike, colour: Colour) -> None:
        """Draw an arrow with a dark rim, so that it shows over a crowd too."""
        tail, tip = self.camera.ends(start, vector)
        length = float(np.hypot(*(tip - tail)))
        if length < 3 * OVERSAMPLING:
            return
        head = min(11.0 * OVERSAMPLING, 0.6 * length)
        along = (tip - tail) / length
        half = np.array([(length, 0.13 * head), (head, 0.13 * head), (head, 0.5 * head), (0, 0)])
        shape = np.concatenate([half, half[-2::-1] * (1, -1)])
        outline = self.camera.points(tip + shape @ np.array([-along, (-along[1], along[0])]))
        self.stroke(outline, PAGE, 2, closed=True)
        self.fill(outline, colour)

    def _near(self, pixels: Floats) -> list[Floats]:
        """A polygon, or those parts of it that are near the picture."""
        if len(pixels) < 3:
            return []
        if np.abs(pixels).max() < _FAR_PX:
            return [pixels]
        import shapely

        whole = shapely.make_valid(shapely.Polygon(pixels))
        near = whole.intersection(shapely.box(-9, -9, *np.add(self.camera.size, 9)))
        parts = [part for part in shapely.get_parts(near) if part.area > 0]
        return [shapely.get_coordinates(part) for part in parts]
