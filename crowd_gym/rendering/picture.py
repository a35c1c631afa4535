"""`Picture`: one run, or two side by side, laid out with their titles, legend and plots."""

from collections.abc import Sequence

import numpy as np
import pygame

from crowd_gym.arrays import Array
from crowd_gym.rendering import style
from crowd_gym.rendering.following import keep_in_sight
from crowd_gym.rendering.instruments.gauges import draw_gauges
from crowd_gym.rendering.instruments.plots import draw_plot
from crowd_gym.rendering.legend import draw_legend
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.stage import Stage
from crowd_gym.rendering.view import Camera, View, opening_view

DEFAULT_WIDTH_PX = 960
TITLE_PX, CARD_HEIGHT_PX, LEGEND_WIDTH_PX = 28, 124, 176
_MARGIN_PX, _GAP_PX, _SIDEBAR_SHARE = 12, 8, 0.3
_WIDE = 1.5, 2.2
"""From these aspects on, one world lies over its plots, and two lie one above the other."""
_MOST_PLOTS = 3


class Picture:
    """Draws the frames that some reels have on show."""

    smallest = 480, 360
    """The least size of its window, in pixels."""

    def __init__(
        self, reels: Sequence[Reel], view: View | None = None, width: int = DEFAULT_WIDTH_PX
    ) -> None:
        self.reels, self.view = reels, view or View()
        self._stages = [Stage(reel) for reel in reels]
        scene = reels[0].scene
        across, up = np.ptp(opening_view(scene), axis=0)
        aspect = 1.2 if scene.phase_portrait else across / up
        self._stacked = aspect >= _WIDE[len(reels) > 1]
        self._has_sidebar = len(reels) == 1 and not self._stacked
        self._plots = list(reels[0].plots)[:_MOST_PLOTS]
        # A trial layout tells how much height goes to all but the worlds.
        self.resize((width, width))
        world, rows = self.worlds[0], len(reels) if self._stacked else 1
        tallest = 0.68 * width / rows
        wanted = min(max(world.width / aspect, 0.16 * width), tallest)
        self.resize((width, 2 * round((width + rows * (wanted - world.height)) / 2)))

    def switch_to(self, reels: Sequence[Reel]) -> None:
        """Draw as many other reels from now on, in the same layout."""
        self.reels = reels
        for stage, reel in zip(self._stages, reels, strict=True):
            stage.reel = reel

    def resize(self, size: tuple[int, int]) -> None:
        """Lay the parts out for another size."""
        self.surface = pygame.Surface(size, depth=32)
        area = self.surface.get_rect().inflate(-2 * _MARGIN_PX, -_MARGIN_PX - 4).move(0, -4)
        has_legend = not self.reels[0].scene.phase_portrait
        if self._has_sidebar:
            width = max(round(_SIDEBAR_SHARE * area.width), LEGEND_WIDTH_PX)
            top, height = area.top + TITLE_PX + 4, area.height - TITLE_PX - 8
            side = pygame.Rect(area.right - width, top, width, height)
            area.width -= width + _GAP_PX
            shares = [CARD_HEIGHT_PX] * has_legend + [0] * len(self._plots)
            self._cards = divide(side, shares, axis=1)
        else:
            area.height -= CARD_HEIGHT_PX + _GAP_PX
            row = pygame.Rect(area.left + 4, area.bottom + _GAP_PX, area.width - 8, CARD_HEIGHT_PX)
            shares = [LEGEND_WIDTH_PX] * has_legend + [0] * len(self._plots)
            self._cards = divide(row, shares, axis=0)
        axis, gap = (1, 2) if self._stacked else (0, _GAP_PX)
        cells = divide(area, [0] * len(self.reels), axis, gap)
        self.worlds = [
            pygame.Rect(cell.left, cell.top + TITLE_PX, cell.width, max(cell.h - TITLE_PX, 16))
            for cell in cells
        ]
        """Where each run's world is drawn."""

    @property
    def camera(self) -> Camera:
        """The camera that all the runs share."""
        return self.view.camera(self.reels[0].scene, self.worlds[0].size)

    def draw(self, selected: int | None = None) -> pygame.Surface:
        """Draw everything. `selected` marks a part of the first run's action."""
        keep_in_sight(self.view, self.camera, self.reels)
        camera = self.camera
        self.surface.fill(style.PAGE)
        for number, (stage, place) in enumerate(zip(self._stages, self.worlds, strict=True)):
            self.surface.blit(stage.draw(camera, self.view), place)
            self._draw_title(number, None if number else selected)
        cards = [self._blank_card(place) for place in self._cards]
        if not self.reels[0].scene.phase_portrait:
            draw_legend(cards.pop(0), self.reels[0].scene, camera, self.view)
        self._fill_cards(cards)
        return self.surface

    def pixels(self) -> Array:
        """Draw, and return (rows, columns, RGB) bytes."""
        data = bytearray(pygame.image.tobytes(self.draw(), "RGB"))
        return np.frombuffer(data, np.uint8).reshape(self.surface.height, self.surface.width, 3)

    def _blank_card(self, place: pygame.Rect) -> pygame.Surface:
        pygame.draw.rect(self.surface, style.FLOOR, place, border_radius=6)
        return self.surface.subsurface(place.clip(self.surface.get_rect()) or (0, 0, 1, 1))

    def _fill_cards(self, cards: Sequence[pygame.Surface]) -> None:
        for card, name in zip(cards, self._plots, strict=True):
            if name in self.reels[0].plots:
                draw_plot(card, self.reels, name)

    def _draw_title(self, number: int, selected: int | None) -> None:
        reel, place = self.reels[number], self.worlds[number]
        y = place.top - TITLE_PX // 2 + 2
        colour = style.RUNS[number] if len(self.reels) > 1 else style.INK
        left = style.write(
            self.surface, reel.title, colour, 16, bold=True, midleft=(place.x + 4, y)
        )
        digits = int(reel.scene.pace < 20)
        clock = f"t = {reel.crowd.time:.{digits}f} {reel.scene.time_unit}".strip()
        right = place.right - 4
        style.write(self.surface, clock, midright=(right, y))
        room = pygame.Rect(left.right + 12, y - 9, right - 88 - left.right - 12, 19)
        draw_gauges(self.surface, room, reel, selected, colour)


def divide(
    area: pygame.Rect, sizes: Sequence[int], axis: int, gap: int = _GAP_PX
) -> list[pygame.Rect]:
    """Cut an area along an axis. Parts whose size is zero share what the others leave."""
    spare = area.size[axis] - sum(sizes) - gap * (len(sizes) - 1)
    share = max(spare // max(sizes.count(0), 1), 1)
    parts, start = [], area.topleft[axis]
    for size in sizes:
        part = area.copy()
        part[axis], part[axis + 2] = start, size or share
        parts.append(part)
        start += (size or share) + gap
    return parts
