"""Write a GIF frame by frame, so that a long one needs no more memory than a short one."""

import functools
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from crowd_gym.arrays import Array
from crowd_gym.rendering import style
from crowd_gym.rendering.walkers import SPEED_SHADES, TURNS

_UNCHANGED = 255
_KEEP_FRAME = 1
_SHORT_HOLE_PX = 24


def write_gif(path: Path, frames: Iterable[Array], seconds_each: float) -> None:
    """Write a looping GIF. Each frame holds only the pixels that differ from the one before."""
    palette, shown = _palette(), None
    nearest = np.full(2**18, _UNCHANGED, np.uint8)
    earlier = np.zeros((0, 0, 3), np.uint8)
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            # Delays are whole hundredths of a second, so their rounding is carried forward.
            ends = [round(100 * seconds_each * k) for k in (number, number + 1)]
            timing = {
                "duration": 10 * min(max(ends[1] - ends[0], 2), 6000),
                "disposal": _KEEP_FRAME,
            }
            if shown is None:
                shown = _indices(frame.reshape(-1, 3), nearest).reshape(frame.shape[:2])
                image, corner = Image.fromarray(shown.copy()), (0, 0)
                image.putpalette(palette.tobytes().ljust(768, b"\0"))
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0})[0])
            else:
                image, corner = _changes(frame, earlier, shown, nearest)
                timing["transparency"] = _UNCHANGED
            file.writelines(GifImagePlugin.getdata(image, corner, **timing))
            earlier = frame
        file.write(b";")


def _changes(
    frame: Array, earlier: Array, shown: Array, nearest: Array
) -> tuple[Image.Image, tuple[int, int]]:
    """Bring `shown` up to date; return the patch that does so, and its corner."""
    differs = frame != earlier
    moved = np.flatnonzero(differs[..., 0] | differs[..., 1] | differs[..., 2])
    indices = _indices(frame.reshape(-1, 3)[moved], nearest)
    new = indices != shown.flat[moved]
    changed = moved[new] if new.any() else np.zeros(1, int)
    shown.flat[moved[new]] = indices[new]
    # Short holes compress worse than the pixels that they would save.
    gaps = np.diff(changed, append=changed[-1] + 1)
    spans = np.where(gaps <= _SHORT_HOLE_PX, gaps, 1)
    written = np.repeat(changed - np.cumsum(spans) + spans, spans) + np.arange(spans.sum())
    patch = np.full_like(shown, _UNCHANGED)
    patch.flat[written] = shown.flat[written]
    rows, columns = np.divmod(changed, shown.shape[1])
    top, left = int(rows.min()), int(columns.min())
    return Image.fromarray(patch[top : rows.max() + 1, left : columns.max() + 1]), (left, top)


def _indices(colours: Array, nearest: Array) -> Array:
    """Each colour's nearest in the palette. `nearest` remembers them, by six bits a channel."""
    keys = (colours >> 2).astype(np.int32) @ np.array([1 << 12, 1 << 6, 1], np.int32)
    new = np.unique(keys[nearest[keys] == _UNCHANGED])
    wanted = (new[:, None] >> (12, 6, 0) & 63) * 4 + 1.5
    palette = _palette().astype(float)
    nearest[new] = ((palette**2).sum(axis=1) - 2 * wanted @ palette.T).argmin(axis=1)
    return np.asarray(nearest[keys])


@functools.cache
def _palette() -> Array:
    """The style's colours and their blends. A fixed palette doesn't flicker or leave ghosts."""
    page, floor, ink = style.PAGE, style.FLOOR, style.INK
    greys = [page, floor, style.GRID, style.SOLID, style.MUTED, style.WALL, ink]
    hues = style.wheel(np.arange(TURNS) * math.tau / TURNS)
    parts = [
        style.ramp(tuple(greys), np.linspace(0, 1, 2 * len(greys) - 1)),
        style.ramp(style.HEAT, np.linspace(0, 1, 41)[1:]),
        style.ramp(style.SPEED, np.linspace(0, 1, SPEED_SHADES)),
        hues,
        *(floor + (hues[::2] - np.array(floor)) * share for share in (0.14, 0.3, 0.5, 0.75)),
    ]
    for colour in (*style.GROUPS, style.RUNS[0]):
        parts += [style.ramp((floor, colour), (0.12, 0.26, 0.44, 0.72, 1))]
    for colour in (style.TONES["go"], style.TONES["stop"]):
        tints = np.linspace(0, style.ZONE_OPACITY, 7)[1:]
        parts += [style.ramp((floor, colour), (*tints, 0.4, 0.6, 0.8, 1))]
    parts += [np.array([style.mix(colour, page, 0.75) for colour in style.GROUPS])]
    return np.concatenate(parts).round().astype(np.uint8)
