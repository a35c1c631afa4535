"""Where to print the labels of a picture, so that none covers another. All is in pixels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats

_ROOM_INSIDE_PX, _GAP_PX, _SIDE_COST_PX = 70, 3, 45
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
_MOVES = np.array([(x / 4, y) for x in range(-4, 5) for y in range(-3, 4)])
"""From a place that is taken, in the label's own widths and heights."""


class Label(NamedTuple):
    """The width and height of some text, and the points (k, 2) of what it names."""

    size: tuple[float, float]
    points: ArrayLike
    centred: bool = False
    """Put it on the thing itself, however small that is."""


class Place(NamedTuple):
    """A label's middle, and if it had to move away, where to draw a line to."""

    middle: Floats
    leader: Floats | None


def place_labels(labels: Sequence[Label], frame: tuple[float, float]) -> Iterator[Place | None]:
    """Yield each label's place, or None if it is out of sight or earlier ones leave no room."""
    boxes = np.reshape([_box(label.points) for label in labels], (-1, 2, 2))
    is_small = 2 * boxes[:, 1].min(axis=1) <= _ROOM_INSIDE_PX
    is_small &= np.array([not label.centred for label in labels], bool)
    taken, centre = boxes[is_small], np.divide(frame, 2)
    for label, (middle, reach), beside in zip(labels, boxes, is_small, strict=True):
        half = np.divide(label.size, 2)
        if (np.abs(middle - centre) > centre + reach + half).any():
            yield None
            continue
        near = _sides(middle, reach + half + _GAP_PX, centre)
        if not beside:
            top = middle - (0, 0 if label.centred else reach[1] - 2 * half[1])
            near = np.vstack([top, near])
        moves = _MOVES * (2 * half + 1)
        # A caption that left its row would seem to name the panel above.
        lengths = np.hypot(*(moves * (1, 8 if label.centred else 1)).T)
        costs = lengths + _SIDE_COST_PX * np.arange(len(near))[:, None]
        order = np.argsort(costs, axis=None, kind="stable")
        places = (near[:, None] + moves).reshape(-1, 2)[order]
        places = np.clip(places, half, np.maximum(frame - half, half))
        gaps = np.abs(places[:, None] - taken[:, 0]) - half - taken[:, 1]
        free = places[gaps.max(axis=2).min(axis=1, initial=0) >= 0]
        if not len(free):
            yield None
            continue
        taken = np.append(taken, [(free[0], half)], axis=0)
        is_away = (np.abs(free[0] - middle) - half - reach).max() > 2 * _GAP_PX
        yield Place(free[0], middle if is_away and not label.centred else None)


def _box(points: ArrayLike) -> Floats:
    """Its middle, and half its size."""
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    return np.array([(low + high) / 2, (high - low) / 2])


def _sides(middle: Floats, reach: Floats, centre: Floats) -> Floats:
    """The four places beside something, from the one furthest out, where the crowd isn't."""
    outward = _SIDES @ ((middle - centre) / centre)
    return np.asarray(middle + reach * _SIDES[np.argsort(-outward, kind="stable")])
