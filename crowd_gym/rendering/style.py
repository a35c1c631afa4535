"""Colours, lettering and round numbers."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pygame
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from crowd_gym.arrays import Array

Colour = tuple[int, int, int]
Font = ImageFont.FreeTypeFont | ImageFont.ImageFont

PAGE: Colour = (14, 18, 27)
FLOOR: Colour = (28, 35, 50)
GRID: Colour = (48, 58, 78)
WALL: Colour = (166, 178, 200)
SOLID: Colour = (76, 88, 112)
FAINT: Colour = (122, 134, 158)
MUTED: Colour = (146, 158, 180)
INK: Colour = (236, 240, 248)
# Blue and amber stay apart under every common kind of colour blindness.
GROUPS: tuple[Colour, Colour] = (84, 182, 255), (255, 172, 64)
TONES: dict[str, Colour] = {
    "go": (72, 214, 150),
    "stop": (255, 92, 108),
    "neutral": INK,
    "group0": GROUPS[0],
    "group1": GROUPS[1],
}
RUNS: tuple[Colour, Colour] = (196, 168, 255), TONES["go"]
"""The first and second run of a comparison, in titles and plots."""
HEAT = (FLOOR, (84, 44, 128), (176, 54, 122), (242, 112, 78), (253, 226, 150))
SPEED = ((240, 84, 100), (250, 196, 84), (92, 214, 170), (110, 190, 255))
FORCE = ((140, 170, 220), *HEAT[2:])
ZONE_OPACITY = 0.24

_WIDEST_TEXT = 160
# Small letters are spaced unevenly unless they are drawn large and shrunk.
_TEXT_OVERSAMPLING = 4
_EXPONENT = re.compile(r"((?<=/[ms])[23]\b|(?<=\b[ms])[23](?=/[ms]))")
_SUBSCRIPTS = str.maketrans("₀₁₂ₐ", "012a")
_SYMBOL = re.compile(r"([₀₁₂ₐ]|(?<!\w)[\u0391-\u03c9]{1,2}(?!\w))")
"""A subscript, or Greek letters that are no word. Only the bold font has Greek."""
# The letters past ASCII that Pillow's own font has.
_PLAIN_EXTRAS = str.maketrans("", "", "\N{DEGREE SIGN}\N{MIDDLE DOT}")


def mix(first: Colour, second: Colour, share: float) -> Colour:
    """The colour that lies a share of the way from one to another."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(first, second, strict=True))
    return red, green, blue


def ramp(stops: tuple[Colour, ...], shares: ArrayLike) -> Array:
    """Colours (..., 3) along evenly spaced stops, for shares from 0 to 1."""
    places, shares = np.linspace(0, 1, len(stops)), np.asarray(shares, float)
    channels = [np.interp(shares, places, channel) for channel in np.transpose(stops)]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def wheel(angles: ArrayLike) -> Array:
    """Colours (..., 3) for headings. They are evenly bright, so that no direction stands out."""
    phases = np.asarray(angles, float)[..., None] + np.array([2.9, -1.2, 0.55])
    return np.asarray((172, 168, 172) + (83, 56, 83) * np.cos(phases)).astype(np.uint8)


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that isn't above a positive value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return power * max(digit for digit in (1, 2, 5) if digit * power <= value * (1 + 1e-8))


def round_up(value: float) -> float:
    """A round number at or a little above a value, for the end of a scale."""
    if value <= 1e-12:
        return 0.0
    power = 10.0 ** math.floor(math.log10(value))
    return power * min(d for d in (1, 1.5, 2, 3, 4, 6, 8, 10) if d * power >= value * (1 - 1e-6))


def shortened(text: str, size: int, room_px: float) -> str:
    """As much of a text as fits."""
    kept = shown = text[:_WIDEST_TEXT]
    while kept and (width := lettering(shown, INK, size).width) > room_px:
        kept = kept[: min(len(kept) - 1, round(len(kept) * max(room_px, 0) / width))]
        shown = kept.rstrip(", ") + "..."
    return shown


@functools.lru_cache(maxsize=64)
def wrapped(text: str, size: int, room_px: float) -> tuple[str, ...]:
    """Break a text between words, into lines that fit."""
    lines: list[str] = []
    for word in text.split():
        longer = f"{lines[-1]} {word}" if lines else ""
        if longer and len(longer) <= _WIDEST_TEXT and _length(longer, size) <= room_px:
            lines[-1] = longer
        else:
            lines.append(word)
    return tuple(lines)


def figure(value: float) -> str:
    """Word a measured value briefly."""
    if float(value).is_integer() or abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"


def write(
    surface: pygame.Surface,
    text: str,
    colour: Colour = MUTED,
    size: int = 13,
    *,
    bold: bool = False,
    backed: bool = False,
    **anchor: tuple[float, float],
) -> pygame.Rect:
    """Draw text at an anchor of `pygame.Rect`, such as `midleft=(x, y)`; return where it went.

    `backed` text gets a dark plate, and is kept within the surface.
    """
    image = lettering(text[:_WIDEST_TEXT], colour, size, bold)
    place = image.get_rect(**anchor)
    if backed:
        plate = place.inflate(12, 4).clamp(surface.get_rect())
        pygame.draw.rect(surface, PAGE, plate, border_radius=5)
        place.center = plate.center
    surface.blit(image, place)
    return place


@functools.lru_cache(maxsize=512)
def lettering(text: str, colour: Colour, size: int, bold: bool = False) -> pygame.Surface:
    """One line of text. Pillow draws it, so it needs no part of pygame to have been started."""
    text = text if text.isprintable() else " ".join(text.split())
    shape = _length(text, size, bold), round(1.3 * size)
    ink, x = Image.new("L", (shape[0] * _TEXT_OVERSAMPLING, shape[1] * _TEXT_OVERSAMPLING)), 0.0
    for piece, font, baseline in _pieces(text, size * _TEXT_OVERSAMPLING, bold):
        ImageDraw.Draw(ink).text((x, baseline), piece, 255, font, anchor="ls")
        x += font.getlength(piece)
    image = Image.new("RGBA", shape, colour)
    image.putalpha(ink.reduce(_TEXT_OVERSAMPLING))
    return surface_of(np.asarray(image))


def _length(text: str, size: int, bold: bool = False) -> int:
    pieces = _pieces(text, size * _TEXT_OVERSAMPLING, bold)
    return math.ceil(sum(font.getlength(each) for each, font, _ in pieces) / _TEXT_OVERSAMPLING) + 1


def _pieces(text: str, size: int, bold: bool) -> Iterator[tuple[str, Font, float]]:
    """Cut a line where its font changes, and give each piece's font and baseline."""
    bold |= not _SYMBOL.sub("", text).translate(_PLAIN_EXTRAS).isascii()
    small = _font(round(0.72 * size), bold)
    for number, part in enumerate(_EXPONENT.split(text)):
        for place, piece in enumerate(_SYMBOL.split(part)):
            if number % 2:
                yield piece, small, 0.7 * size
            elif (lowered := piece.translate(_SUBSCRIPTS)) != piece:
                yield lowered, small, 1.18 * size
            else:
                yield piece, _font(size, bold or place % 2 == 1), size


def surface_of(pixels: Array) -> pygame.Surface:
    """Make a surface from (rows, columns, RGBA) bytes."""
    # pygame blends ten times as fast when the channels are in the order of its own surfaces.
    swapped = pixels[..., [2, 1, 0, 3]].tobytes()
    return pygame.image.frombytes(swapped, (pixels.shape[1], pixels.shape[0]), "BGRA")


@functools.cache
def _font(size: int, bold: bool) -> Font:
    # Both fonts come with our dependencies, so pictures look the same on every machine.
    if bold:
        return ImageFont.truetype(Path(pygame.__file__).with_name("freesansbold.ttf"), size)
    return ImageFont.load_default(size)
