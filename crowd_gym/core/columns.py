"""`Columns`: the parts of an observation or an action, with their names and meanings."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array


class Part(NamedTuple):
    """One value of a vector, or a run of values, as the manual's tables describe it.

    Attributes:
        name: The keyword for `Columns.join`, and the attribute that `Columns.split` gives.
        meaning: The quantity in words, with the order of the values if there are several.
        unit: The amount of that quantity which the vector shows as 1, such as "30 s".
        width: The length of a run. Without it, the part is a single value.
    """

    name: str
    meaning: str = ""
    unit: str = ""
    width: int | None = None


class Columns:
    """The parts of a vector in order, each a `Part`, a bare name, or a name and a width.

    A task that has them as `observed` and `action_parts` gets its tables in the manual and in
    `crowd-gym list` from them.
    """

    def __init__(self, *parts: Part | str | tuple[str, int]) -> None:
        self.size, self.parts = 0, tuple(map(_as_part, parts))
        self._places: dict[str, int | slice] = {}
        for name, _, _, width in self.parts:
            self._places[name] = self.size if width is None else slice(self.size, self.size + width)
            self.size += 1 if width is None else width

    def join(self, **parts: Array) -> Array:
        """Put every part, each (worlds,) or (worlds, width), into one (worlds, size) array."""
        ordered = (parts[name] for name in self._places)
        return np.concatenate([part[:, None] if part.ndim == 1 else part for part in ordered], 1)

    def split(self, array: Array) -> SimpleNamespace:
        """Views of the parts, as attributes. Columns that a wrapper has appended are ignored."""
        return SimpleNamespace(**{name: array[..., at] for name, at in self._places.items()})

    def table(self) -> list[dict[str, str]]:
        """Return each part's index, name, meaning and unit. An empty run has the index "none"."""
        rows = []
        for name, meaning, unit, _ in self.parts:
            at = np.atleast_1d(np.arange(self.size)[self._places[name]])
            index = f"{at[0]} to {at[-1]}" if len(at) > 2 else ", ".join(map(str, at)) or "none"
            rows.append({"index": index, "name": name, "meaning": meaning, "unit": unit})
        return rows


def _as_part(part: Part | str | tuple[str, int]) -> Part:
    if isinstance(part, Part):
        return part
    return Part(part) if isinstance(part, str) else Part(part[0], width=part[1])
