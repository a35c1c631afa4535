"""Draw `Results` with the base install: a map of density, and charts against time."""

from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.maps import Maps, panels
from crowd_gym.rendering.view import Camera

# isort: split
# Importing `rendering` first keeps pygame from printing its greeting.
import pygame

_MAP_PX, _COLUMNS, _CHART_HEIGHT_PX, _GAP_PX = 928, 3, 210, 12
_COLOURS = (*style.GROUPS, style.TONES["go"], style.RUNS[0], style.TONES["stop"], style.INK)
_LEFT_PX, _TOP_PX, _RIGHT_PX, _BOTTOM_PX = 42, 64, 12, 22


def draw_results(
    scene: Scene, frames: Sequence[Crowd], times: Floats, charts: Mapping[str, Mapping[str, Array]]
) -> Image.Image:
    """The map of some frames of world 0, above a chart for each title's (worlds, times) series."""
    maps = Maps(scene, "World 0", ["density"])
    for crowd in frames:
        maps.add(crowd)
    (top,) = panels([maps], "density", _MAP_PX)
    width, rows = (top.shape[1] - _GAP_PX) // _COLUMNS, -(-len(charts) // _COLUMNS)
    sheet = pygame.Surface((top.shape[1], rows * (_CHART_HEIGHT_PX + _GAP_PX)), depth=32)
    sheet.fill(style.PAGE)
    for number, (title, series) in enumerate(charts.items()):
        row, column = divmod(number, _COLUMNS)
        corner = _GAP_PX + column * width, row * (_CHART_HEIGHT_PX + _GAP_PX)
        card = sheet.subsurface(corner, (width - _GAP_PX, _CHART_HEIGHT_PX))
        _draw_chart(card, title, times, series)
    return Image.fromarray(np.vstack([top, pygame.surfarray.array3d(sheet).swapaxes(0, 1)]))


def _draw_chart(
    card: pygame.Surface, title: str, times: Floats, series: Mapping[str, Array]
) -> None:
    means = {name: values.mean(axis=0) for name, values in series.items()}
    shown = sorted(means, key=lambda name: -means[name].max())[: len(_COLOURS)]
    title += f" ({len(shown)} of {len(means)})" * (len(shown) < len(means))
    card.fill(style.FLOOR)
    style.write(card, title, style.INK, 14, topleft=(10, 7))
    start, end = times[0], max(times[-1], times[0] + 1e-3)
    high = style.round_up(means[shown[0]].max()) or 1.0
    size = card.width - _LEFT_PX - _RIGHT_PX, card.height - _TOP_PX - _BOTTOM_PX
    scale = np.subtract(size, 6) / (end - start, high)
    canvas = Canvas(Camera(size, ((start + end) / 2, high / 2), tuple(scale)))
    canvas.surface.fill(style.FLOOR)
    for level in (0, high / 2, high):
        canvas.stroke([(start, level), (end, level)], style.GRID, 1)
        down = _TOP_PX + 3 + (high - level) * scale[1]
        style.write(card, f"{level:g}", size=11, midright=(_LEFT_PX - 2, down))
    room = (card.width - 20) // 3
    for number, (name, colour) in enumerate(zip(shown, _COLOURS, strict=False)):
        canvas.stroke(np.column_stack([times, means[name]]), colour, 1.5)
        corner = 10 + number % 3 * room, 27 + number // 3 * 15
        style.write(card, style.shortened(name, 12, room - 6), colour, 12, topleft=corner)
    card.blit(canvas.shrink(), (_LEFT_PX, _TOP_PX))
    below = card.height - _BOTTOM_PX + 1
    style.write(card, f"{start:g}", size=11, topleft=(_LEFT_PX + 1, below))
    style.write(card, f"{times[-1]:g} s", size=11, topright=(card.width - _RIGHT_PX, below))
