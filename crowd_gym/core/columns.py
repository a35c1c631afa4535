"""`Columns`: names for the last axis of an observation or a tally."""

from types import SimpleNamespace

import numpy as np

from crowd_gym.arrays import Array


class Columns:
    """Takes the parts in order: a name for one number, or (name, width) for a run of them."""

    def __init__(self, *parts: str | tuple[str, int]) -> None:
        self.size = 0
        self._places: dict[str, int | slice] = {}
        for part in parts:
            name, width = (part, 1) if isinstance(part, str) else part
            self._places[name] = self.size if name == part else slice(self.size, self.size + width)
            self.size += width

    def join(self, **parts: Array) -> Array:
        """Put every part, each (worlds,) or (worlds, width), into one (worlds, size) array."""
        ordered = (parts[name] for name in self._places)
        return np.concatenate([part[:, None] if part.ndim == 1 else part for part in ordered], 1)

    def split(self, array: Array) -> SimpleNamespace:
        """Views of the parts, as attributes. Columns that a wrapper has appended are ignored."""
        return SimpleNamespace(**{name: array[..., at] for name, at in self._places.items()})
