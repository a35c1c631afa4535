"""`LabPicture`: a bench laid out with its panel, its world, a hint and its charts."""

from collections.abc import Sequence

import numpy as np
import pygame

from crowd_gym.laboratory.bench import Bench
from crowd_gym.laboratory.charts import draw_chart
from crowd_gym.laboratory.panel import PANEL_PX, Panel
from crowd_gym.rendering import style
from crowd_gym.rendering.picture import CARD_HEIGHT_PX, LEGEND_WIDTH_PX, TITLE_PX, Picture, divide
from crowd_gym.rendering.view import View, opening_view

SIZE_PX = 1280, 760
_MARGIN_PX, _CHARTS_SHARE, _LOWEST_CHARTS_PX = 12, 0.38, 170
_WIDE = 1.7
"""From this aspect on, the world lies over its charts, and not beside them."""


class LabPicture(Picture):
    """Draws a bench. The layout follows the world's shape, which a preset may change."""

    smallest = 960, 640

    def __init__(self, bench: Bench, size: tuple[int, int] = SIZE_PX) -> None:
        self.bench, self.panel = bench, Panel(bench)
        super().__init__([bench.reel])
        self.resize(size)
        self.show_preset()

    def show_preset(self) -> None:
        """Go back to the opening view, with the overlays of the bench's preset."""
        overlays = self.bench.preset.overlays if self.bench.preset else ()
        self.view = View(whole="whole" in overlays, flocks="flocks" in overlays)
        self.bench.reel.has_long_trails = "paths" in overlays

    def resize(self, size: tuple[int, int]) -> None:
        self.surface = pygame.Surface(size, depth=32)
        self._lay_out()

    def draw(self, selected: int | None = None) -> pygame.Surface:
        self._lay_out()
        super().draw(selected)
        self.panel.draw(self.surface)
        return self.surface

    def _lay_out(self) -> None:
        scene, (width, height) = self.bench.reel.scene, self.surface.size
        self.panel.area.height = height
        area = pygame.Rect(PANEL_PX, 0, width - PANEL_PX, height).inflate(-2 * _MARGIN_PX, 0)
        area.top, area.height = TITLE_PX + 8, height - TITLE_PX - 8 - _MARGIN_PX
        across, up = np.ptp(opening_view(scene), axis=0)
        shares = [0] * len(self.bench.lab.charts)
        if across / up >= _WIDE and not scene.phase_portrait:
            tallest = area.height - CARD_HEIGHT_PX - _LOWEST_CHARTS_PX - 16
            tall = min(max(area.width * up / across + 8, 0.36 * area.height), tallest)
            world, strip, charts = divide(area, [max(round(tall), 16), CARD_HEIGHT_PX, 0], axis=1)
            cards = divide(charts, shares, axis=0)
        else:
            left, charts = divide(area, [0, round(_CHARTS_SHARE * area.width)], axis=0)
            world, strip = divide(left, [0, CARD_HEIGHT_PX], axis=1)
            cards = divide(charts.union(charts.move(0, 4 - TITLE_PX)), shares, axis=1)
        legend = [] if scene.phase_portrait else [LEGEND_WIDTH_PX]
        self.worlds, self._cards = [world], [*divide(strip, [*legend, 0], axis=0), *cards]

    def _fill_cards(self, cards: Sequence[pygame.Surface]) -> None:
        self._write_hint(cards[0])
        for card, chart in zip(cards[1:], self.bench.lab.charts, strict=True):
            draw_chart(card, chart, self.bench)

    def _write_hint(self, card: pygame.Surface) -> None:
        """Say why a change was refused, or else what to look for, in the largest type that fits."""
        bench = self.bench
        text = bench.refusal or (bench.preset.hint if bench.preset else bench.model.question)
        heading = "Refused" if bench.refusal else "Try this" if bench.preset else "The question"
        colour = style.TONES["stop" if bench.refusal else "go"]
        style.write(card, heading.upper(), colour, 10, bold=True, topleft=(12, 10))
        for size in (16, 15, 14, 13, 12, 11, 10):
            lines, pitch = style.wrapped(text, size, card.width - 24), round(1.35 * size)
            if len(lines) * pitch <= card.height - 32:
                break
        for number, line in enumerate(lines):
            style.write(card, line, style.INK, size, topleft=(12, 27 + number * pitch))
