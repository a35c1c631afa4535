"""Live plots of `info` values against time, with a line for each run."""

from collections.abc import Sequence

import numpy as np
import pygame

from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera

_LEFT_PX, _TOP_PX, _RIGHT_PX, _BOTTOM_PX = 40, 30, 10, 20
_INSET_PX = 4


def draw_plot(card: pygame.Surface, reels: Sequence[Reel], name: str) -> None:
    """Fill a card with one value's label, latest figures and history."""
    scene, series = reels[0].scene, [reel.points(name) for reel in reels]
    lines = [(points, c) for points, c in zip(series, style.RUNS, strict=False) if len(points)]
    right = card.width - _RIGHT_PX
    for points, colour in reversed(lines):
        figure = style.figure(points[-1, 1])
        right = style.write(card, figure, colour, 14, bold=True, topright=(right, 7)).left - 10
    label = card.subsurface(0, 0, max(right, 1), min(_TOP_PX, card.height))
    style.write(label, reels[0].plots[name], topleft=(10, 8))
    size = card.width - _LEFT_PX - _RIGHT_PX, card.height - _TOP_PX - _BOTTOM_PX
    if not lines or min(size) <= 3 * _INSET_PX:
        return
    times, values = np.concatenate([points for points, _ in lines]).T
    low, high = -style.round_up(-values.min()), style.round_up(values.max())
    low, high = 0.0 if low == 0 else low, 1.0 if high == low else high
    start = times.min()
    # The axis grows in leaps, so that the plot mostly stands still.
    end = start + style.round_up(max(times.max() - start, 20 * scene.pace))
    end = max(min(end, reels[0].duration or end), times.max(), start + 1e-9)
    scale = np.subtract(size, 2 * _INSET_PX) / (end - start, high - low)
    camera = Camera(size, ((start + end) / 2, (low + high) / 2), tuple(scale))
    canvas = Canvas(camera)
    canvas.surface.fill(style.FLOOR)
    for level in {low, 0.0, high}:
        canvas.stroke([(start, level), (end, level)], style.GRID, 1)
    for points, colour in lines:
        canvas.stroke(points, colour, 1.5)
        canvas.dot(points[-1], colour, 3)
    card.blit(canvas.shrink(), (_LEFT_PX, _TOP_PX))
    for level in (low, high):
        down = _TOP_PX + camera.pixels((start, level))[1]
        style.write(card, f"{level:g}", size=11, midright=(_LEFT_PX - 2, down))
    below, last = card.height - _BOTTOM_PX, f"{end:.4g} {scene.time_unit}".strip()
    style.write(card, f"{start:.4g}", size=11, topleft=(_LEFT_PX + 1, below))
    style.write(card, last, size=11, topright=(card.width - _RIGHT_PX, below))
