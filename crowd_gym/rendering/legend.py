"""The legend: what the colours mean, and the scale bar."""

import functools

import numpy as np
import pygame

from crowd_gym.core.measures import MEASURES, with_unit
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.view import Camera, View
from crowd_gym.rendering.walkers import swatch

_PAD_PX, _ROW_PX, _WHEEL_PX, _RAMP_PX = 12, 21, 52, 36


def draw_legend(card: pygame.Surface, scene: Scene, camera: Camera, view: View) -> None:
    """Fill a card from the top, with the scale bar at its foot."""
    y = 8
    if tint := view.tinted_by(scene):
        y = draw_ramp(card, tint.label(scene), style.FORCE, view.tops.get(tint.name, 1), y)
    elif scene.colour_by == "heading":
        card.blit(_wheel(), (_PAD_PX, y + 1))
        left = _PAD_PX + _WHEEL_PX + 2
        style.write(card, "heading", style.INK, midleft=(left + 10, y + 16))
        if len(scene.highlighted):
            _entry(card, swatch(style.MUTED, scene, ringed=True), "steered", left + 8, y + 28)
        y += _WHEEL_PX + 5
    else:
        if scene.colour_by == "speed":
            label = with_unit("speed", scene, "{length}/{time}")
            y = draw_ramp(card, label, style.SPEED, view.tops.get("speed", 1.0), y)
        else:
            groups = zip(scene.group_names, style.GROUPS, scene.group_headings, strict=False)
            for name, colour, heading in groups:
                y = _entry(card, swatch(colour, scene, heading=heading), name, _PAD_PX, y)
        if len(scene.highlighted):
            y = _entry(card, swatch(style.MUTED, scene, ringed=True), "steered", _PAD_PX, y)
    if view.heat:
        label = MEASURES[view.heat].label(scene)
        draw_ramp(card, label, style.HEAT, view.tops.get(view.heat, 1), y)
    draw_scale_bar(card, scene, camera)


def draw_ramp(
    card: pygame.Surface, label: str, stops: tuple[style.Colour, ...], top: float, y: int
) -> int:
    """Draw a colour scale from zero to a top, at a height; return the height below it."""
    width = max(card.width - 2 * _PAD_PX, 1)
    colours = style.ramp(stops, np.linspace(0, 1, width))
    card.blit(pygame.surfarray.make_surface(colours[:, None].repeat(7, axis=1)), (_PAD_PX, y + 21))
    style.write(card, "0", size=11, bottomleft=(_PAD_PX, y + 19))
    style.write(card, label, style.INK, 12, midbottom=(card.width / 2 - 6, y + 19))
    style.write(card, f"{top:.4g}", size=11, bottomright=(card.width - _PAD_PX, y + 19))
    return y + _RAMP_PX


def draw_scale_bar(card: pygame.Surface, scene: Scene, camera: Camera) -> None:
    """Draw a round length along the foot of a card."""
    length = style.round_down(max(card.width - 76, 10) / camera.scale[0])
    right, y = _PAD_PX + round(length * camera.scale[0]), card.height - 14
    bar = [(_PAD_PX, y - 4), (_PAD_PX, y), (right, y), (right, y - 4)]
    pygame.draw.lines(card, style.MUTED, False, bar)
    style.write(
        card, f"{length:g} {scene.length_unit}".strip(), size=12, midleft=(right + 7, y - 2)
    )


def _entry(card: pygame.Surface, picture: pygame.Surface, text: str, x: int, y: int) -> int:
    card.blit(picture, picture.get_rect(center=(x + 8, y + _ROW_PX // 2)))
    text = style.shortened(text, 13, card.width - x - 28)
    style.write(card, text, style.INK, midleft=(x + 23, y + _ROW_PX // 2))
    return y + _ROW_PX


@functools.cache
def _wheel() -> pygame.Surface:
    """A ring on which each heading's colour lies in that direction from the middle."""
    down, across = np.indices((_WHEEL_PX, _WHEEL_PX)) - (_WHEEL_PX - 1) / 2
    opacity = np.clip(0.14 * _WHEEL_PX - np.abs(np.hypot(across, down) - 0.36 * _WHEEL_PX), 0, 1)
    pixels = np.dstack([style.wheel(np.arctan2(-down, across)), opacity * 255])
    return style.surface_of(pixels.astype(np.uint8))
