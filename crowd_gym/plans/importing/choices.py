"""`Choices`: what a user may say about a file, and which layers or tags play which role."""

import bisect
import fnmatch
import itertools
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.settings import real_number, require

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
# In "walkablearea-obstacles" the earlier role wins.
_USUAL_NAMES = {
    "obstacles": r"obstacle|(?:non|not|un)[\W_]*walkable",
    "exits": r"(?<![a-z])exits?(?![a-z]|[\W_]*(?:sign|light|route))",
    "walkable": r"walkable",
    "crowds": r"distributions?(?![a-z]|[\W_]*board)|(?<![a-z])crowds?(?![a-z])",
    "stairs": r"(?<![a-z])(?:stairs?|ramps?)(?![a-z])",
    "waypoints": r"waypoint",
    "journeys": r"journey",
}
STOREY_HEIGHT_M = 2.0
"""Floors that are drawn at least this far above each other are different storeys."""
_OPTIONS = ("skip", "obstacles", "exits", "walkable", "crowds")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options of `crowd-gym import`."""

    level: str | None = None
    unit: str | None = None
    crs: str | None = None
    """The coordinate system of a map that declares none, or a wrong one."""
    walkable: Sequence[str] = ()
    """Further layers, or tags such as "railway=platform", for this role. `*` is a wildcard."""
    obstacles: Sequence[str] = ()
    exits: Sequence[str] = ()
    crowds: Sequence[str] = ()
    skip: Sequence[str] = ()
    open_rooms: bool = False
    """Whether a map's rooms are floor where they have a door."""
    gap: float = 0.02
    """The widest gap to close, in metres."""
    wall_width: float | None = None
    """If given, walls that are drawn as single lines are this many metres thick."""

    def __post_init__(self) -> None:
        if self.level is not None:
            object.__setattr__(self, "level", level_name(self.level))
        if self.unit is not None and str(self.unit) not in METRES_PER_UNIT:
            raise SettingError(unknown_name("unit", self.unit, METRES_PER_UNIT))
        require(self.unit is None or self.crs is None, "Give a unit or a crs, not both.")
        require(isinstance(self.open_rooms, bool), "open_rooms must be true or false.")
        object.__setattr__(self, "gap", real_number("gap", self.gap, 1e-4, 2.0, "m"))
        if self.wall_width is not None:
            width = real_number("wall_width", self.wall_width, 0.01, 2.0, "m")
            object.__setattr__(self, "wall_width", width)
        for option in _OPTIONS:
            given = getattr(self, option)
            names = [given] if isinstance(given, str) else given
            is_list = isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)
            require(is_list, f"{option} must be a name or a list of names, not {given!r:.60}.")
            object.__setattr__(self, option, tuple(names))

    def chosen_role(self, names: Collection[str]) -> str | None:
        """The role, or "skip", that the user gave to any of these layers or tags."""
        for option in _OPTIONS:
            if any(_matches(name, each) for each in getattr(self, option) for name in names):
                return option
        return None

    def check_names(self, kind: str, names: Collection[str]) -> None:
        """Refuse a chosen layer or tag that the file doesn't have."""
        for pattern in (each for option in _OPTIONS for each in getattr(self, option)):
            if not any(_matches(name, pattern) for name in names):
                raise SettingError(unknown_name(kind, pattern, names)[:600])

    def pick_level(self, levels: Collection[str]) -> str | None:
        """The level that was asked for, or the only one. None if there are none or several."""
        if self.level is None or (not levels and self.level == "0"):
            return next(iter(levels)) if len(levels) == 1 else None
        has = f"Its levels are {', '.join(in_order(levels)):.300}" if levels else "It marks none"
        require(self.level in levels, f"It has no floor on level {self.level!r:.60}. {has}.")
        return self.level


def usual_role(name: str) -> str | None:
    """The role that a layer's name suggests, as "jps-obstacles" does."""
    return next(
        (role for role, word in _USUAL_NAMES.items() if re.search(word, name.lower())), None
    )


def level_name(level: object) -> str:
    """Give one spelling to 1, 1.0 and "+1", and to "EG" and "eg"."""
    text = str(level).strip().lower().replace("\N{MINUS SIGN}", "-")
    return f"{float(text) + 0:g}" if re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", text) else text


def in_order(levels: Collection[str]) -> list[str]:
    """From the lowest level to the highest, and then those that aren't numbers."""
    numbers = {each for each in levels if re.fullmatch(r"-?\d+(\.\d+)?", each)}
    return sorted(numbers, key=float) + sorted(set(levels) - numbers)


def storey_elevations(heights: Collection[float]) -> list[float]:
    """The lowest height of each group of heights, in metres, that lies a storey above the last."""
    rising = sorted(heights)
    steps = itertools.pairwise([-math.inf, *rising])
    return [height for below, height in steps if height - below >= STOREY_HEIGHT_M]


def storey_at(height: float, elevations: Sequence[float]) -> int:
    """The place, among rising elevations, of the storey on which something stands."""
    return max(bisect.bisect(elevations, height + STOREY_HEIGHT_M / 4) - 1, 0)


def own_name(layer: str) -> str:
    """A layer's name without that of the file from which it was bound, as in "plan$0$A-WALL"."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def _matches(name: str, pattern: str) -> bool:
    pattern = pattern.lower().replace("[", "[[]")
    return any(fnmatch.fnmatchcase(each.lower(), pattern) for each in (name, own_name(name)))
