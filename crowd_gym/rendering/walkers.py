"""Walkers with their direction, and their trails."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pygame

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene, jumped
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import OVERSAMPLING, Canvas
from crowd_gym.rendering.ground import is_far
from crowd_gym.rendering.reel import Reel, trailed
from crowd_gym.rendering.style import Colour
from crowd_gym.rendering.view import View, corners

TURNS = 32
"""The headings, and so the hues, that are told apart."""
SPEED_SHADES = 16
_NO_TURN = TURNS
# Sizes are in the canvas's own pixels.
_SMALLEST_PX, _SMALLEST_WITH_POINTER_PX, _LARGEST_SPRITE_PX = 2.0, 9.0, 40.0
_LARGEST_STAMP_PX, _MANY, _STAMPS_AT_ONCE = 5.0, 2_000, 100_000
_REACH = 2.4
"""How far any drawing of a walker extends, in radii."""
_SPRITE_OVERSAMPLING = 3
_DART = np.array([(1.7, 0), (-1.2, 1.05), (-0.6, 0), (-1.2, -1.05)])
_POINTER = np.array([(0.68, 0), (-0.3, 0.48), (-0.06, 0), (-0.3, -0.48)])
_TRAIL_FADES = (0.12, 0.26, 0.44)


class _Look(NamedTuple):
    colour: Colour
    turn: int
    dart: bool
    ringed: bool
    """In white, for one under control."""
    rimmed: bool = False
    """In black, to stand out from an overlay."""


def draw_walkers(canvas: Canvas, scene: Scene, crowd: Crowd, view: View) -> None:
    """Draw those in sight: a large crowd's tiny ones as stamps, and the others as sprites."""
    radii = np.broadcast_to(np.asarray(scene.radii, float), crowd.active.shape)
    rows, points = _with_images(scene, crowd, float(radii.max(initial=0)))
    centres, smallest = canvas.camera.pixels(points), _SMALLEST_PX * (1 + is_far(canvas, scene))
    sizes = np.maximum(radii[rows] * canvas.camera.scale[0], smallest)
    palette, shades = _shades(scene, crowd, view)
    shades, is_dart = shades[rows], scene.marker == "dart"
    pointed = is_dart | (sizes >= _SMALLEST_WITH_POINTER_PX)
    turns = np.where(pointed, _turns(crowd.headings[rows]), _NO_TURN)
    ringed = np.isin(rows, np.asarray(scene.highlighted, int))
    steps = np.rint(np.minimum(sizes, 2 * _LARGEST_SPRITE_PX) * 2).astype(int)
    shapes = steps * (TURNS + 1) + turns
    box, (x, y) = canvas.surface.get_clip(), centres.T
    depth = np.minimum.reduce([x - box.left, box.right - x, y - box.top, box.bottom - y])
    waiting = depth > -_REACH * sizes

    def look(i: int) -> _Look:
        colour = tuple(palette[shades[i]].tolist())
        return _Look(colour, int(turns[i]), is_dart, bool(ringed[i]), view.heat is not None)

    if waiting.sum() > _MANY:
        tiny = (sizes <= _LARGEST_STAMP_PX) & (depth > _REACH * sizes + 2) & ~ringed
        _stamp(canvas.surface, centres[tiny], palette[shades[tiny]], shapes[tiny], is_dart)
        waiting &= ~tiny
    small = np.flatnonzero(waiting & (sizes <= _LARGEST_SPRITE_PX))
    small = small[np.argsort(ringed[small], kind="stable")]
    # Those who look alike share a sprite.
    looks = (shapes[small] * 2 + ringed[small]) * len(palette) + shades[small]
    _, examples, kinds = np.unique(looks, return_index=True, return_inverse=True)
    sprites = [_sprite(steps[i] / 2, look(i)) for i in small[examples]]
    halves = np.array([sprite.width / 2 for sprite in sprites])
    lefts, tops = np.rint(centres[small] - halves[kinds, None]).astype(int).T.tolist()
    places = zip(lefts, tops, strict=True)
    canvas.surface.fblits(zip(map(sprites.__getitem__, kinds.tolist()), places, strict=True))
    for i in np.flatnonzero(waiting & (sizes > _LARGEST_SPRITE_PX)).tolist():
        _paint(canvas.surface, centres[i], min(sizes[i], 5_000), look(i))


def draw_trails(canvas: Canvas, reel: Reel, view: View) -> None:
    """Draw where walkers have just been, fading with age, and broken where they came round."""
    crowds = [*reel.trail, trailed(reel.crowd)]
    path = canvas.camera.pixels([crowd.positions for crowd in crowds]).clip(-1e6, 1e6)
    broken, shifts = ~crowds[-1].active, np.asarray(reel.scene.shifts)
    for k in reversed(range(len(crowds) - 1)):
        broken = broken | jumped(crowds[k], crowds[k + 1], reel.scene.space)
        broken |= (shifts[crowds[k].floors] != shifts[crowds[k + 1].floors]).any(axis=1)
        path[k, broken] = path[k + 1, broken]
    moved = (np.abs(path[-1] - path[0]) > OVERSAMPLING).any(axis=1)
    palette, shades = _shades(reel.scene, crowds[-1], view)
    radius = float(np.mean(reel.scene.radii)) * canvas.camera.scale[0]
    width = round(min(max(0.3 * radius, 2), 6))
    ends = np.linspace(0, len(path) - 1, len(_TRAIL_FADES) + 1).round().astype(int)
    for fade, (first, last) in zip(_TRAIL_FADES, itertools.pairwise(ends), strict=True):
        if last > first:
            colours = [style.mix(style.FLOOR, colour, fade) for colour in palette.tolist()]
            chains = path[first : last + 1, moved].swapaxes(0, 1)
            for shade, chain in zip(shades[moved].tolist(), chains, strict=True):
                pygame.draw.lines(canvas.surface, colours[shade], False, chain.tolist(), width)


def swatch(
    colour: Colour, scene: Scene, ringed: bool = False, heading: float = 0
) -> pygame.Surface:
    """A walker for the legend, with a heading in radians."""
    is_dart, turn = scene.marker == "dart", int(_turns(np.asarray(heading)))
    return _sprite(3.5 if is_dart else 6.5, _Look(colour, turn, is_dart, ringed))


def _turns(headings: Floats) -> Ints:
    return np.asarray(np.rint(headings * (TURNS / math.tau)).astype(int) % TURNS)


def _shades(scene: Scene, crowd: Crowd, view: View) -> tuple[Array, Ints]:
    """The colours in use, and each walker's place among them."""
    if measure := view.tinted_by(scene):
        values = np.zeros(len(crowd.active))
        values[crowd.active] = measure.of(crowd, scene)
        # The few with the highest values matter most, so the scale holds the greatest.
        top = view.top(measure.name, np.array([values.max(initial=measure.least_top)]))
        return _along(style.FORCE, values / top)
    if scene.colour_by == "heading":
        return style.wheel(np.arange(TURNS) * math.tau / TURNS), _turns(crowd.headings)
    if scene.colour_by == "speed":
        speeds = np.hypot(*crowd.velocities.T)
        return _along(style.SPEED, speeds / view.top("speed", speeds[crowd.active]))
    return np.array(style.GROUPS), crowd.groups % len(style.GROUPS)


def _along(stops: tuple[Colour, ...], shares: Floats) -> tuple[Array, Ints]:
    palette = style.ramp(stops, np.linspace(0, 1, SPEED_SHADES))
    return palette, np.rint(np.minimum(shares, 1) * (SPEED_SHADES - 1)).astype(int)


def _with_images(scene: Scene, crowd: Crowd, reach: float) -> tuple[Ints, Floats]:
    """The active walkers' rows and places. One astride a periodic edge shows on both sides."""
    rows = np.flatnonzero(crowd.active & np.isfinite(crowd.positions).all(axis=1))
    points, (low, high) = crowd.positions[rows], corners(scene)
    for axis, period in enumerate(scene.space.periods):
        if period:
            along = points[:, axis]
            side = (along < low[axis] + reach).astype(int) - (along > high[axis] - reach)
            images = points[side != 0] + np.outer(side[side != 0] * period, np.eye(2)[axis])
            rows, points = np.append(rows, rows[side != 0]), np.concatenate([points, images])
    return rows, points


def _stamp(
    surface: pygame.Surface, centres: Floats, colours: Array, shapes: Ints, dart: bool
) -> None:
    """Set the pixels of flat shapes that lie wholly inside. It is far faster than blitting."""
    pixels, row = np.asarray(surface.get_view("1")), surface.get_pitch() // 4
    present = np.flatnonzero(np.bincount(shapes))
    masks = [_mask(shape, dart) @ (1, row) for shape in present.tolist()]
    offsets = np.zeros((shapes.max(initial=0) + 1, max(map(len, masks), default=0)), np.int32)
    for shape, mask in zip(present, masks, strict=True):
        offsets[shape] = np.resize(mask, offsets.shape[1])
    homes = (np.rint(centres) @ (1, row)).astype(np.int32)
    packed = (colours @ (1 << np.array(surface.get_shifts()[:3]))).astype(np.uint32)
    for first in range(0, len(homes), _STAMPS_AT_ONCE):
        part = slice(first, first + _STAMPS_AT_ONCE)
        pixels[homes[part, None] + offsets[shapes[part]]] = packed[part, None]


@functools.cache
def _mask(shape: int, dart: bool) -> Ints:
    """(k, 2): the pixels that a shape covers, from its middle."""
    steps, turn = divmod(shape, TURNS + 1)
    opacity = pygame.surfarray.array_alpha(_sprite(steps / 2, _Look(style.INK, turn, dart, False)))
    return np.argwhere(opacity > 100) - len(opacity) // 2


@functools.lru_cache(maxsize=2048)
def _sprite(radius: float, look: _Look) -> pygame.Surface:
    side = 2 * math.ceil(radius * (_REACH if look.dart else 1)) + 2
    large = pygame.Surface((side * _SPRITE_OVERSAMPLING,) * 2, pygame.SRCALPHA)
    large.fill((*(style.PAGE if look.rimmed else look.colour), 0))
    middle = np.full(2, large.width / 2)
    _paint(large, middle, radius * _SPRITE_OVERSAMPLING, look)
    return pygame.transform.smoothscale(large, (side, side))


def _paint(surface: pygame.Surface, centre: Floats, radius: float, look: _Look) -> None:
    colour, turn, dart, ringed, rimmed = look
    cos, sin = math.cos(turn * math.tau / TURNS), math.sin(turn * math.tau / TURNS)
    outline = centre + radius * (_DART if dart else _POINTER) @ [(cos, -sin), (-sin, -cos)]
    middle = centre.tolist()
    if dart:
        if ringed:
            pygame.draw.circle(surface, style.INK, middle, _REACH * radius, math.ceil(0.3 * radius))
        pygame.draw.polygon(surface, colour, outline.tolist())
        return
    edge = style.INK if ringed else style.PAGE if rimmed else colour
    pygame.draw.circle(surface, edge, middle, radius)
    pygame.draw.circle(surface, colour, middle, (0.68 if ringed else 0.84) * radius)
    if turn != _NO_TURN:
        pygame.draw.polygon(surface, style.mix(colour, style.PAGE, 0.75), outline.tolist())
