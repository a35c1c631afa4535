"""Draw what `crowd-gym import` understood, with axes from which to read coordinates."""

import math
from pathlib import Path

import numpy as np
import pygame
import shapely
from PIL import Image, ImageDraw

from crowd_gym.arrays import Floats
from crowd_gym.plans.importing.imported import Imported, Storey
from crowd_gym.plans.importing.scenario import floor_name, head_count
from crowd_gym.plans.importing.shapes import is_area, polygons_in, widened
from crowd_gym.plans.parsing import Shape
from crowd_gym.rendering import style

_WIDTH, _TALLEST, _MARGIN = 1500, 1100, 64
_OVERSAMPLING = 2
_MOST_LABELS = 40
_DOOR_PIXELS = 10


def save_picture(imported: Imported, path: Path) -> None:
    """Write a PNG with a panel for each level."""
    shapes = [storey.floor for storey in imported.storeys]
    shapes += [flight.head for flight in imported.flights]
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    tallness = min((high - low)[1] / (high - low)[0], 1)
    columns = max(1, round(math.sqrt(len(imported.storeys) * tallness)))
    rows = math.ceil(len(imported.storeys) / columns)
    room = np.array([_WIDTH / columns, _TALLEST / math.sqrt(rows)]) - 2 * _MARGIN
    scale = float((np.maximum(room, 50) / (high - low)).min())
    size = np.maximum((high - low) * scale + 2 * _MARGIN, (420, 0)).astype(int)
    page = pygame.Surface(size * (columns, rows))
    page.fill(style.PAGE)
    for number, storey in enumerate(imported.storeys):
        panel = _Panel(low, high, scale, size).draw(storey, imported)
        page.blit(panel, (size * divmod(number, columns)[::-1]).tolist())
    Image.frombytes("RGB", page.size, pygame.image.tobytes(page, "RGB")).save(path)


class _Panel:
    def __init__(self, low: Floats, high: Floats, scale: float, size: Floats) -> None:
        self._low, self._high, self._scale = low, high, scale
        width, height = map(int, size * _OVERSAMPLING)
        self._image = Image.new("RGB", (width, height), style.PAGE)

    def draw(self, storey: Storey, imported: Imported) -> pygame.Surface:
        self._fill(storey.floor, style.SOLID)
        marks = [
            (mark.shape & storey.floor, f"{mark.name}: {head_count(mark, storey)}", style.GROUPS[0])
            for mark in storey.crowds
        ]
        marks += [
            (flight.foot.union(flight.head).convex_hull, flight.name, style.GROUPS[1])
            for flight in imported.flights
            if storey.level in (flight.lower, flight.upper)
        ]
        marks += [(mark.shape, mark.name, style.MUTED) for mark in storey.waypoints]
        marks += [
            (self._visible(mark.shape), mark.name, style.TONES["go"]) for mark in storey.exits
        ]
        for shape, _, colour in marks:
            self._fill(shape, style.mix(style.SOLID, colour, 0.7 if shape.area < 10 else 0.3))
        for ring in shapely.get_rings(polygons_in(storey.floor)):
            ImageDraw.Draw(self._image).line(self._chain(ring), style.WALL, _OVERSAMPLING)
        surface = style.surface_of(np.asarray(self._image.reduce(_OVERSAMPLING).convert("RGBA")))
        taken: list[pygame.Rect] = []
        for shape, text, colour in marks[-_MOST_LABELS:][::-1]:
            x, y = self._pixels(shapely.get_coordinates(shape.representative_point()))[0]
            place = style.lettering(text, colour, 12).get_rect(midbottom=(x, y - 8)).inflate(12, 4)
            if place.collidelist(taken) < 0:
                taken.append(place)
                style.write(surface, text, colour, 12, backed=True, center=place.center)
        self._write_axes(surface)
        level = f"{floor_name(storey.level)}: " if storey.level else ""
        title = f"{level}{storey.floor.area:,.0f} m2 of floor in grey; axes in metres"
        style.write(surface, title, style.INK, 15, topleft=(_MARGIN, 14))
        return surface

    def _visible(self, shape: Shape) -> Shape:
        return shape if is_area(shape) else widened(shape, _DOOR_PIXELS / self._scale)

    def _pixels(self, points: Floats) -> Floats:
        corner = np.array([self._low[0], self._high[1]])
        return np.asarray(_MARGIN + (points - corner) * (self._scale, -self._scale))

    def _chain(self, ring: Shape) -> list[float]:
        return list((self._pixels(shapely.get_coordinates(ring)) * _OVERSAMPLING).ravel())

    def _fill(self, area: Shape, colour: style.Colour) -> None:
        mask = Image.new("1", self._image.size)
        # An island is drawn after the hole in which it lies.
        for part in sorted(polygons_in(area), key=lambda each: -each.envelope.area):
            for number, ring in enumerate([part.exterior, *part.interiors]):
                ImageDraw.Draw(mask).polygon(self._chain(ring), fill=int(number == 0))
        self._image.paste(colour, mask=mask)

    def _write_axes(self, surface: pygame.Surface) -> None:
        step = style.round_down(200 / self._scale)
        for axis in (0, 1):
            first, last = math.ceil(self._low[axis] / step), math.floor(self._high[axis] / step)
            for value in np.arange(first, last + 1) * step:
                point = self._low.copy()
                point[axis] = value
                x, y = self._pixels(point)
                tick = [(x, y + 6), (x, y + 12)] if axis == 0 else [(x - 3, y), (x - 9, y)]
                pygame.draw.line(surface, style.MUTED, tick[0], tick[1])
                anchor = {"midtop" if axis == 0 else "midright": tick[1]}
                style.write(surface, f"{value:.10g}", size=12, **anchor)  # type: ignore[arg-type]
