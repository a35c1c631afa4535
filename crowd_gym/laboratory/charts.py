"""Draw a lab's charts: histories, graphs and diagrams, over the paper's curves."""

import math
from collections.abc import Sequence

import numpy as np
import pygame
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.laboratory.bench import Bench
from crowd_gym.laboratory.logbook import Mark
from crowd_gym.laboratory.parts import Axis, Band, Chart, Curve, Diagram, Graph, History, Profile
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import OVERSAMPLING, Canvas
from crowd_gym.rendering.style import Colour
from crowd_gym.rendering.view import Camera

_LEFT_PX, _TOP_PX, _RIGHT_PX, _BOTTOM_PX, _INSET_PX = 39, 43, 6, 33, 11
_TICK_SPACING_PX = 130, 62
_DASH_PX, _MARK_PX, _NARROW_PX = 5, 5.5, 260
_LINES = *style.RUNS, style.GROUPS[1]
_REFERENCES = style.WALL, style.GROUPS[0], style.GROUPS[1]
_WAYS = {
    0: ("fresh start", style.RUNS[0]),
    1: ("raised", style.GROUPS[1]),
    -1: ("lowered", style.GROUPS[0]),
}
_TRIANGLE = np.array([(0, -1.15), (1, 0.7), (-1, 0.7)])


def draw_chart(card: pygame.Surface, chart: Chart, bench: Bench) -> None:
    """Fill a card with a chart, as it stands at the frame on show."""
    if card.width < 3 * _LEFT_PX or card.height < _TOP_PX + _BOTTOM_PX + 3 * _INSET_PX:
        return
    if isinstance(chart, History):
        _draw_history(card, chart, bench)
    elif isinstance(chart, Graph):
        _draw_graph(card, chart, bench)
    elif isinstance(chart, Diagram):
        _draw_diagram(card, chart, bench)
    elif isinstance(chart, Profile):
        _Plot(card, chart, chart.x, np.zeros(0)).finish(np.zeros(0))


def _draw_history(card: pygame.Surface, chart: History, bench: Bench) -> None:
    now, span, unit = bench.reel.crowd.time, bench.lab.span, bench.reel.scene.time_unit
    x = Axis(f"time ({unit})" if unit else "time", max(now - span, 0), max(now, span))
    series = bench.log.between(x.low - chart.window, now)
    times, lines = series["time"], {name: series.get(name, np.zeros(0)) for name in chart.lines}
    if chart.window and len(times):
        for name, counts in lines.items():
            lines[name] = counts - counts[np.searchsorted(times, times - chart.window)]
    plot = _Plot(card, chart, x, np.concatenate(list(lines.values())))
    for time in bench.log.changes:
        if x.low < time <= now:
            plot.line([time] * 2, plot.y[1:3], style.mix(style.FLOOR, style.GROUPS[1], 0.3), 1)
    for (name, values), colour in zip(lines.items(), _LINES, strict=False):
        plot.line(times, values, colour, 1 if _is_jagged(values) else 1.5)
        plot.dot(times[-1:], values[-1:], colour, 3)
        plot.keys[chart.lines[name]] = colour
    plot.finish(next(iter(lines.values()))[-1:])


def _is_jagged(values: Floats) -> bool:
    """Whether a line goes up and down so often that a thick one would be a blot."""
    return len(values) > 1 and bool(np.abs(np.diff(values)).sum() > 30 * np.ptp(values))


def _draw_graph(card: pygame.Surface, chart: Graph, bench: Bench) -> None:
    now = bench.reel.crowd.time
    series = bench.log.between(now - chart.tail if chart.tail else 0, now)
    first = 0 if chart.tail else -1
    x, y = (series.get(name, np.zeros(0))[first:] for name in chart.names)
    plot = _Plot(card, chart, _holding(chart.x, x), y)
    ends = np.linspace(0, len(x), 7).astype(int)
    for age in range(6):
        part = slice(ends[age], ends[age + 1] + 1)
        plot.line(x[part], y[part], style.mix(style.FLOOR, _LINES[0], (age + 1) / 6))
    plot.dot(x[-1:], y[-1:], style.INK, 5.5)
    plot.dot(x[-1:], y[-1:], _LINES[0], 4)
    plot.finish(y[-1:])


def _draw_diagram(card: pygame.Surface, chart: Diagram, bench: Bench) -> None:
    live = bench.log.live
    marks = [*bench.log.marks, *([live] if live else [])]
    x = np.array([getattr(mark.settings, chart.setting) for mark in marks], float)
    y = np.array([mark.reading.value for mark in marks])
    knobs = {knob.setting for knob in bench.lab.knobs} - {chart.setting, *chart.follows}
    alike = np.array([mark.shares_with(bench.settings, knobs) for mark in marks], bool)
    plot = _Plot(card, chart, _holding(chart.x, x[alike]), y[alike])
    plot.line([getattr(bench.settings, chart.setting)] * 2, plot.y[1:3], style.SOLID, 1)
    for mark, point, is_alike in zip(marks, plot.shares(x, y), alike, strict=True):
        label, colour = _WAYS[mark.way] if is_alike else ("other settings", style.SOLID)
        if np.isfinite(point).all():
            _draw_mark(plot.canvas, point, mark, colour, mark is live)
            plot.keys[label] = colour
    plot.finish(y[-1:] if live else y[:0])


def _draw_mark(canvas: Canvas, point: Floats, mark: Mark, colour: Colour, is_live: bool) -> None:
    """A triangle points the way that the setting went. A live mark's ring closes with time."""
    centre, size = canvas.camera.pixels(point), _MARK_PX * OVERSAMPLING
    if mark.way:
        corners = centre + size * _TRIANGLE[:, ::-1] * (-mark.way, 1)
        canvas.fill(canvas.camera.points(corners), colour)
    else:
        canvas.dot(point, colour, 0.75 * _MARK_PX)
    for share, ink in [(1, style.SOLID), (min(mark.reading.progress, 1), style.INK)] * is_live:
        angles = np.linspace(0, math.tau * share, 32)
        ring = centre + 1.7 * size * np.column_stack([np.sin(angles), -np.cos(angles)])
        canvas.stroke(canvas.camera.points(ring), ink, 1.5)


class _Plot:
    """A chart's ruled area, with its references drawn. Its canvas runs from 0 to 1 both ways."""

    def __init__(self, card: pygame.Surface, chart: Chart, x: Axis, values: Floats) -> None:
        self._card, self._chart, self.x, self.y = card, chart, x, _holding(chart.y, values)
        size = card.width - _LEFT_PX - _RIGHT_PX, card.height - _TOP_PX - _BOTTOM_PX
        self._camera = Camera(size, (0.5, 0.5), tuple(np.subtract(size, 2 * _INSET_PX)))
        self.canvas = Canvas(self._camera)
        self.canvas.surface.fill(style.FLOOR)
        self.keys: dict[str, Colour] = {}
        """The entries of the key."""
        counts = np.divide(size, _TICK_SPACING_PX)
        self._ticks = _ticks(self.x, counts[0]), _ticks(self.y, counts[1])
        if chart.band:
            self._draw_band(chart.band)
        for level in self._ticks[1]:
            self.line(x[1:3], [level] * 2, style.GRID if level else style.SOLID, 1)
        for curve in chart.curves:
            self._draw_curve(curve)

    def shares(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Where data fall on the canvas."""
        return np.column_stack([self.x.shares(x), self.y.shares(y)]).clip(-9, 9)

    def line(self, x: ArrayLike, y: ArrayLike, colour: Colour, width: float = 1.5) -> None:
        """Join the points that are known."""
        points = self.shares(x, y)
        self.canvas.stroke(points[np.isfinite(points).all(axis=1)], colour, width)

    def dot(self, x: Floats, y: Floats, colour: Colour, radius: float) -> None:
        """Draw the points that are known."""
        for point in self.shares(x, y):
            if np.isfinite(point).all():
                self.canvas.dot(point, colour, radius)

    def finish(self, latest: Floats) -> None:
        """Put the area on its card, with the title, the latest value if any, the key and scales."""
        card, right = self._card, self._card.width - 10
        card.blit(self.canvas.shrink(), (_LEFT_PX, _TOP_PX))
        for value in latest[np.isfinite(latest)].tolist():
            place = style.write(card, style.figure(value), style.INK, 14, topright=(right, 7))
            right = place.left - 6
        # The size follows the card and not the value, or the title would flicker.
        size = 13 if card.width >= _NARROW_PX else 11
        title = style.shortened(self.y.label, size, right - 10)
        style.write(card, title, style.INK, size, midleft=(10, 16))
        self._write_key()
        self._write_scales()

    def _draw_band(self, band: Band) -> None:
        x, y = (band[1:3], self.y[1:3]) if band.upright else (self.x[1:3], band[1:3])
        corners = self.shares(np.repeat(x, 2), [y[0], y[1], y[1], y[0]])
        if band.low == band.high:
            self._draw_curve(Curve(band.label, x, y, dashed=True))
        else:
            self.canvas.fill(corners, style.mix(style.FLOOR, style.TONES["go"], 0.13))
            self.keys[band.label] = style.mix(style.FLOOR, style.TONES["go"], 0.45)

    def _draw_curve(self, curve: Curve) -> None:
        """A curve with no label goes on in the colour of the one before it."""
        if curve.label:
            self.keys[curve.label] = _REFERENCES[len(self.keys) % len(_REFERENCES)]
        colour = style.mix(style.FLOOR, [*self.keys.values(), style.WALL][len(self.keys) - 1], 0.8)
        points = self.shares(curve.x, curve.y)
        for part in _dashes(points, self._camera) if curve.dashed else [points]:
            self.canvas.stroke(part, colour, 1.5)

    def _write_key(self) -> None:
        left, y = 10, _TOP_PX - 8
        for label, colour in self.keys.items():
            width = style.lettering(label, style.MUTED, 11).width
            if label and left + 11 + width <= self._card.width:
                pygame.draw.rect(self._card, colour, (left, y - 3, 8, 8), border_radius=2)
                left = style.write(self._card, label, size=11, midleft=(left + 11, y)).right + 8

    def _write_scales(self) -> None:
        card, (x_ticks, y_ticks) = self._card, self._ticks
        corner, foot = (_LEFT_PX, _TOP_PX), card.height - _BOTTOM_PX
        for tick in x_ticks:
            across = (self._camera.pixels(self.shares(tick, self.y.low)[0]) + corner)[0]
            style.write(card, f"{tick:g}", size=11, midtop=(across, foot - 5))
        for tick in y_ticks:
            down = (self._camera.pixels(self.shares(self.x.low, tick)[0]) + corner)[1]
            style.write(card, f"{tick:g}", size=11, midright=(_LEFT_PX + 4, down))
        middle, bottom = _LEFT_PX + self._camera.size[0] / 2, card.height - 6
        style.write(card, self.x.label, size=12, midbottom=(middle, bottom))
        style.write(card, self._chart.figure, style.FAINT, 11, bottomleft=(10, bottom))


def _holding(axis: Axis, values: Floats) -> Axis:
    """An axis, widened to round ends if some values lie beyond it."""
    known = values[np.isfinite(values) & (values > 0 if axis.log else True)]
    low, high = known.min(initial=axis.low), known.max(initial=axis.high)
    if low < axis.low and low != 0:
        low = style.round_down(low) if low > 0 else -style.round_up(-low)
    if high > axis.high + 1e-6 * abs(axis.high):
        return axis._replace(low=low, high=style.round_up(high))
    return axis._replace(low=low)


def _ticks(axis: Axis, count: float) -> list[float]:
    """Round values along an axis: at least `count` of them, if it is linear."""
    if axis.log:
        first, last = math.log10(axis.low) - 1e-9, math.log10(axis.high) + 1e-9
        return [10.0**power for power in range(math.ceil(first), math.floor(last) + 1)]
    step = style.round_down((axis.high - axis.low) / max(count, 2))
    first, last = math.ceil(axis.low / step - 1e-9), math.floor(axis.high / step + 1e-9)
    return [k * step for k in range(first, last + 1)]


def _dashes(points: Floats, camera: Camera) -> Sequence[Floats]:
    """Every other short piece of a line."""
    strides = np.hypot(*np.diff(camera.pixels(points), axis=0).T)
    along = np.append(0, np.cumsum(strides))
    cuts = np.linspace(0, along[-1], 2 * round(along[-1] / _DASH_PX / 2))
    ends = np.column_stack([np.interp(cuts, along, column) for column in points.T])
    return list(ends.reshape(-1, 2, 2))
