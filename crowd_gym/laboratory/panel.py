"""`Panel`: the column of presets, knobs and buttons. It draws them, and knows where each lies."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pygame

from crowd_gym.laboratory.bench import Bench
from crowd_gym.laboratory.parts import Choice, Knob, Preset, Slider
from crowd_gym.rendering import style
from crowd_gym.rendering.picture import divide
from crowd_gym.rendering.style import Colour

PANEL_PX = 300
_PAD_PX, _HEADING_PX, _PRESET_PX, _KNOB_PX, _BUTTON_PX, _HANDLE_PX = 14, 26, 25, 46, 28, 7
_ACCENT = style.RUNS[0]


class Option(NamedTuple):
    """One button of a `Choice`."""

    choice: Choice
    value: Any


Target = Preset | Slider | Option | str
"""What can be clicked. A string names one of the buttons at the foot."""


class Panel:
    """The widgets of a bench. `LabControls` sets `hovered`, `focus`, `pending` and `buttons`."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.area = pygame.Rect(0, 0, PANEL_PX, 0)
        self.hovered: Target | None = None
        self.focus = 0
        """The place in `knobs` of the one that the arrow keys turn."""
        self.pending: dict[str, float] = {}
        """The value under a slider that is being dragged, if it acts only on release."""
        self.buttons: Sequence[str] = ()
        self.places: list[tuple[pygame.Rect, Target]] = []

    @property
    def knobs(self) -> list[Knob]:
        """Those that work here: first the live ones, then those that start the run again."""
        bench = self.bench
        usable = (
            each for each in bench.lab.knobs if bench.in_charge or bench.is_live(each.setting)
        )
        return sorted(usable, key=lambda knob: not bench.is_live(knob.setting))

    def target_at(self, pixel: Sequence[float]) -> Target | None:
        """What lies under a pixel of the window."""
        return next((target for place, target in self.places if place.collidepoint(pixel)), None)

    def value_at(self, slider: Slider, x: float) -> float:
        """The stop of a slider that is nearest to a column of pixels."""
        share = (x - self._track[0]) / (self._track[1] - self._track[0])
        return slider.values[int(np.abs(slider.axis.shares(slider.values) - share).argmin())]

    def draw(self, surface: pygame.Surface) -> None:
        """Draw everything, with rows that close up if the window is low."""
        bench, knobs, self.places = self.bench, self.knobs, []
        surface.fill(style.FLOOR, self.area)
        column = self.area.inflate(-2 * _PAD_PX, 0)
        style.write(surface, bench.model.title, style.INK, 18, bold=True, topleft=(column.x, 12))
        style.write(surface, bench.model.source, size=12, topleft=(column.x, 38))
        rows: list[tuple[Any, int]] = [("Figures", _HEADING_PX)]
        rows += [(preset, _PRESET_PX) for preset in bench.model.presets]
        for is_live, heading in ((True, "Change as it runs"), (False, "Change, and start again")):
            group = [(each, _KNOB_PX) for each in knobs if bench.is_live(each.setting) == is_live]
            rows += [(heading, _HEADING_PX + 6), *group] if group else []
        top, foot = 58.0, column.bottom - _BUTTON_PX - 12
        squeeze = min((foot - 6 - top) / sum(height for _, height in rows), 1)
        for item, height in rows:
            place = pygame.Rect(column.x, round(top), column.width, round(height * squeeze))
            self._draw_row(surface, place, item, knobs)
            top += height * squeeze
        strip = pygame.Rect(column.x, foot, column.width, _BUTTON_PX)
        for name, place in zip(self.buttons, _shared(strip, self.buttons, 4), strict=True):
            self._draw_button(surface, place, name, name)

    @property
    def _track(self) -> tuple[int, int]:
        return self.area.left + _PAD_PX + _HANDLE_PX, self.area.right - _PAD_PX - _HANDLE_PX

    def _draw_row(
        self, surface: pygame.Surface, place: pygame.Rect, item: Any, knobs: Sequence[Knob]
    ) -> None:
        if isinstance(item, str):
            spot = place.left, place.bottom - 3
            text = style.write(surface, item.upper(), style.FAINT, 10, bold=True, bottomleft=spot)
            surface.fill(
                style.GRID, (text.right + 6, text.centery, place.right - text.right - 6, 1)
            )
        elif isinstance(item, Preset):
            self._draw_preset(surface, place, item)
        else:
            if item is knobs[self.focus % len(knobs)]:
                surface.fill(_ACCENT, (self.area.left, place.top + 4, 3, place.height - 6))
            draw = self._draw_slider if isinstance(item, Slider) else self._draw_choice
            draw(surface, place, item)

    def _draw_preset(self, surface: pygame.Surface, place: pygame.Rect, preset: Preset) -> None:
        bench, plate = self.bench, place.inflate(12, -1)
        is_usable, is_chosen = bench.can_jump_to(preset), preset is bench.preset
        if is_usable:
            self.places.append((plate, preset))
        if is_chosen or preset is self.hovered:
            tint = style.mix(style.FLOOR, _ACCENT, 0.22) if is_chosen else style.GRID
            pygame.draw.rect(surface, tint, plate, border_radius=5)
        number, ink = bench.model.presets.index(preset) + 1, style.INK if is_usable else style.SOLID
        key = _ACCENT if is_usable else style.SOLID
        style.write(surface, str(number), key, 12, bold=True, midleft=place.midleft)
        style.write(surface, preset.title, ink, midleft=(place.left + 17, place.centery))
        style.write(surface, preset.figure, style.FAINT, 11, midright=place.midright)

    def _draw_slider(self, surface: pygame.Surface, place: pygame.Rect, slider: Any) -> None:
        value = self.pending.get(slider.setting, getattr(self.bench.settings, slider.setting))
        text_y, y = place.top + 0.3 * place.height, round(place.top + 0.74 * place.height)
        style.write(surface, slider.label, style.INK, midleft=(place.left, text_y))
        figure = f"{float(f'{value:.4g}'):,g} {_unit(self.bench.settings, slider.setting)}".strip()
        style.write(surface, figure, _ACCENT, 13, bold=True, midright=(place.right, text_y))
        left, right = self._track
        x = left + (right - left) * float(slider.axis.shares(value).clip(0, 1))
        for end, colour in ((place.right, style.GRID), (x, style.mix(style.FLOOR, _ACCENT, 0.7))):
            pygame.draw.rect(surface, colour, (place.left, y - 2, end - place.left, 4), 0, 2)
        is_hovered = isinstance(self.hovered, Slider) and self.hovered.setting == slider.setting
        pygame.draw.aacircle(surface, style.INK, (x, y), _HANDLE_PX - 1 + is_hovered)
        self.places.append((pygame.Rect(place.left, y - 10, place.width, 20), slider))

    def _draw_choice(self, surface: pygame.Surface, place: pygame.Rect, choice: Any) -> None:
        label = style.write(surface, choice.label, style.INK, midleft=place.midleft)
        names = list(choice.options.values())
        width = min(
            place.right - label.right - 8, sum(max(_width(each) + 16, 44) for each in names)
        )
        strip = pygame.Rect(place.right - width, place.centery - 12, width, 24)
        chosen = getattr(self.bench.settings, choice.setting)
        for value, name, part in zip(choice.values, names, _shared(strip, names, 2), strict=True):
            self._draw_button(surface, part, name, Option(choice, value), value == chosen)

    def _draw_button(
        self,
        surface: pygame.Surface,
        place: pygame.Rect,
        name: str,
        target: Target,
        is_chosen: bool = False,
    ) -> None:
        fill: Colour = (
            _ACCENT if is_chosen else style.SOLID if target == self.hovered else style.GRID
        )
        pygame.draw.rect(surface, fill, place, border_radius=5)
        style.write(surface, name, style.PAGE if is_chosen else style.INK, 12, center=place.center)
        self.places.append((place, target))


def _width(name: str) -> int:
    return style.lettering(name, style.INK, 12).width


def _shared(strip: pygame.Rect, names: Sequence[str], gap: int) -> list[pygame.Rect]:
    """Cut a strip into buttons that have the same room round their names."""
    widths = [_width(name) for name in names]
    room = (strip.width - sum(widths) - gap * (len(names) - 1)) // max(len(names), 1)
    return divide(strip, [width + room for width in widths], axis=0, gap=gap)


def _unit(settings: Any, name: str) -> str:
    fields = {field.name: field for field in dataclasses.fields(settings)}
    return str(fields[name].metadata["about"].unit)
