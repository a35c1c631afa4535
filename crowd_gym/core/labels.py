"""Where to print the labels of a picture, so that none covers another. All is in pixels."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats

_ROOM_INSIDE_PX, _GAP_PX, _ROWS_AWAY = 70, 3, 3


class Label(NamedTuple):
    """The width and height of some text, and the points (k, 2) of what it names."""

    size: tuple[float, float]
    points: ArrayLike
    centred: bool = False
    """Put it on the thing itself, however small that is."""


def place_labels(labels: Iterable[Label], frame: tuple[float, float]) -> Iterator[Floats | None]:
    """Yield each label's middle, or None if it is out of sight or earlier ones leave no room."""
    taken = np.zeros((0, 2, 2))
    for label in labels:
        half, points = np.divide(label.size, 2), np.asarray(label.points, float)
        low, high = points.min(axis=0), points.max(axis=0)
        if (high < -half).any() or (low > frame + half).any():
            yield None
            continue
        places = _choices(low, high, half, np.asarray(frame), label.centred)
        places = np.clip(places, half, np.maximum(frame - half, half))
        gaps = np.abs(places[:, None] - taken[:, 0]) - half - taken[:, 1]
        free = places[gaps.max(axis=2).min(axis=1, initial=0) >= 0]
        if len(free):
            taken = np.append(taken, [(free[0], half)], axis=0)
        yield free[0] if len(free) else None


def _choices(low: Floats, high: Floats, half: Floats, frame: Floats, centred: bool) -> Floats:
    """Inside a large zone. Beside a small one, such as an exit, on the side away from the crowd."""
    middle, reach = (low + high) / 2, (high - low) / 2 + half + _GAP_PX
    sides = middle + reach * np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
    outward = np.abs(sides - frame / 2)
    # A label above or below may slide sideways to fit, since it still clears the zone.
    fits = (outward <= frame / 2 - half * [(0, 1), (0, 1), (1, 0), (1, 0)]).all(axis=1)
    places = sides[np.argsort(-(fits * (outward / frame).max(axis=1)), kind="stable")]
    if centred:
        places = np.vstack([middle, places])
    elif (high - low).min() > _ROOM_INSIDE_PX:
        places = np.vstack([(middle[0], low[1] + 2 * half[1]), places])
    rows = sorted(range(-_ROWS_AWAY, _ROWS_AWAY + 1), key=abs)
    return np.concatenate([places + np.array([0, row * (2 * half[1] + 1)]) for row in rows])
