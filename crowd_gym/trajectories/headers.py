"""What a text file says of itself: its columns, its unit and its frame rate."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from crowd_gym.trajectories.cells import SEPARATORS, split

_UNITS = {
    "m": r"m|met(?:re|er)s?",
    "cm": r"cm|centimet(?:re|er)s?",
    "mm": r"mm|millimet(?:re|er)s?",
    "px": r"px|pixels?",
    "ft": r"ft|feet",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|milliseconds?",
}
_LENGTH = "|".join(_UNITS[symbol] for symbol in ("m", "cm", "mm", "px", "ft"))
_ANY_UNIT = "|".join(_UNITS.values())
_SOMEONE = r"(?:person|pers|ped|pedestrian|agent|walker|track|particle)"
_PLACE = r"(?:pos|position|coord|coordinate)?"
# Of two columns that could play one role, such as "id" and "track", the earlier pattern wins.
_ROLES = (
    ("id", _SOMEONE + r"(?:id|no|nr|number)|pid"),
    ("id", r"id"),
    ("id", _SOMEONE),
    ("frame", r"(?:frame|fr)(?:id|no|nr|number|index)?"),
    ("time", r"t|time"),
    ("time", r"simtime|timestamp|secs?|seconds?"),
    ("step", r"(?:time)?step"),
    ("x", _PLACE + "x" + _PLACE),
    ("y", _PLACE + "y" + _PLACE),
    ("stream", r"stream"),
    ("z", _PLACE + "z" + _PLACE + "|elevation|altitude|coordcentz"),
    ("floor", r"(?:floor|storey)(?:id|no|name)?"),
)


class _Program(NamedTuple):
    """The names that a simulator gives its columns. Each writes seconds, and metres as a rule."""

    always: dict[str, str]
    sometimes: dict[str, str]


_PROGRAMS = {
    "Vadere": _Program(
        {"pedestrianid": "id", "simtime": "time", "startx": "x", "starty": "y"},
        {"endtime": "end time", "endx": "end x", "endy": "end y"},
    ),
    "Viswalk": _Program(
        {"no": "id", "simsec": "time", "coordcentx": "x", "coordcenty": "y"}, {"level": "floor"}
    ),
    "Pathfinder": _Program(
        {"id": "id", "t": "time", "x": "x", "y": "y", "name": "", "active": ""},
        {"location": "floor"},
    ),
    "crowd:it": _Program({"pedid": "id", "time": "time", "posx": "x", "posy": "y"}, {}),
}
_NAME_AND_UNIT = re.compile(
    rf"(.+?)(?:[\s_]*[/(\[]\s*(?:in )?([^\s)\]]+)\s*[)\]]?|[\s_]+(?:in[\s_]+)?({_ANY_UNIT}))"
)
_UNIT_IN_PROSE = re.compile(
    rf"(?:\bin\s+|\bunits?\W{{1,6}}|\b[xy]\s?[/(\[]\s?)[(\[]?({_LENGTH})(?![\w/^'-]|\.\w| per\b)"
)
_OTHER_QUANTITY = re.compile(r"\b(?:z|height|width|length|radius|size|speed|velocity|distance)s?\b")
_POSITIONS = re.compile(r"\b(?:x|y|coordinates?|positions?|all)\b")
_NUMBER = r"(-?\d{1,12}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,3})?)"
_RATE = _NUMBER + r"(?: ?/ ?(\d{1,12}(?:\.\d{1,20})?))?"
_RATE_AFTER = re.compile(
    rf"\b(?:frame[ _-]?rate|fps|frames per second)(?:\W{{0,3}}(?:fps|hz|1/s)\b)?[^\w-]{{0,9}}"
    rf"(?:of |is )?{_RATE}"
)
_RATE_BEFORE = re.compile(rf"(?<![\w.]){_RATE} ?(?:fps|frames per second|frames/s)\b")
_UNIT_IN_LEGEND = re.compile(r"\W*coordcentx:.*\[(\w+)\]\W*")
_LONGEST_HEADER = 10_000


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and where those that matter are."""

    names: Sequence[str]
    columns: dict[str, int]
    """By role: id, x, y, frame or time, and perhaps others."""
    units: dict[str, str]
    """By role, for those columns that state one."""
    ambiguous: frozenset[str]
    """The roles that two columns claim equally."""
    program: str = ""
    """The simulator that names its columns so."""

    @property
    def missing(self) -> list[str]:
        """The roles that a trajectory needs, and no column plays."""
        have = self.columns.keys() | ({"frame"} if "time" in self.columns else set())
        return [role for role in ("id", "frame", "x", "y") if role not in have]


def parse_header(line: str, separators: Sequence[str] = SEPARATORS) -> Header:
    """Read a line as column names, with the separator that makes the most sense of it."""
    line = _folded(line[:_LONGEST_HEADER])
    line = re.sub(r"^(?: *[#%/*]+\s*)?(?:(?:columns?|format|fields|\$pedestrian) ?:\s*)?", "", line)
    # Where white space parts the names, a unit must stay with its own.
    glued = re.sub(r" ?/ ?", "/", re.sub(r" (?=[(\[])", "", line))
    readings = [_header(split(glued if mark == " " else line, mark)) for mark in separators]
    return min(readings, key=lambda header: len(header.missing))


def unit_symbol(word: str) -> str:
    """Shorten a unit's name, as "metres" to "m". An unknown one is returned as it is."""
    word = word.strip().lower()
    return next((symbol for symbol, names in _UNITS.items() if re.fullmatch(names, word)), word)


def units_in(remarks: Sequence[str]) -> frozenset[str]:
    """The units of position that comments declare in whole words, as in "(in metres)"."""
    legends = (_UNIT_IN_LEGEND.fullmatch(_folded(line[:_LONGEST_HEADER])) for line in remarks)
    if legend := next(filter(None, legends), None):
        return frozenset([unit_symbol(legend[1])])
    clauses = [part for line in remarks for part in re.split(r"[;,] (?=\w\w|z)", _folded(line))]
    return frozenset(
        unit_symbol(word)
        for clause in clauses
        if _POSITIONS.search(clause) or not _OTHER_QUANTITY.search(clause)
        for word in _UNIT_IN_PROSE.findall(clause)
    )


def frame_rates_in(remarks: Sequence[str]) -> frozenset[float]:
    """The frame rates that comments declare, as in "framerate: 30000/1001" or "16 fps"."""
    found = [
        _RATE_AFTER.findall(line) or _RATE_BEFORE.findall(line) for line in map(_folded, remarks)
    ]
    return frozenset(
        float(number.replace(",", ".")) / (float(divisor or 1) or math.inf)
        for rates in found
        for number, divisor in rates
    )


def _folded(text: str) -> str:
    return re.sub(" +", " ", unicodedata.normalize("NFKC", text).lower())


def _header(cells: Sequence[str]) -> Header:
    names = [cell.strip(" \t#'\"") for cell in cells]
    while names and not names[-1]:
        names.pop()
    keys = [_key_and_unit(name) for name in names]
    bare = {key for key, _ in keys}
    program = next((name for name, each in _PROGRAMS.items() if each.always.keys() <= bare), "")
    theirs = _PROGRAMS[program].always | _PROGRAMS[program].sometimes if program else {}
    claims: dict[str, list[tuple[int, int, str]]] = {}
    for column, (key, unit) in enumerate(keys):
        if theirs.get(key):
            claims.setdefault(theirs[key], []).append((-1, column, unit))
        for rank, (role, pattern) in enumerate(_ROLES):
            if re.fullmatch(pattern, key):
                claims.setdefault(role, []).append((rank, column, unit))
    steps = claims.pop("step", None)
    if steps and "time" not in claims:
        claims.setdefault("frame", steps)
    if "frame" in claims and "time" in claims:
        claims["frame's time"] = claims.pop("time")
    best = {role: min(found) for role, found in claims.items()}
    ties = {role: sum(rank == best[role][0] for rank, *_ in claims[role]) for role in claims}
    return Header(
        names,
        {role: column for role, (_, column, _) in best.items()},
        {role: unit for role, (_, _, unit) in best.items() if unit},
        frozenset(role for role, count in ties.items() if count > 1),
        program,
    )


def _key_and_unit(name: str) -> tuple[str, str]:
    # Vadere adds the number of the processor that wrote a column.
    name = re.sub(r"-pid\d+$", "", name)
    parts = _NAME_AND_UNIT.fullmatch(name) if len(name) < 60 else None
    bare, unit = (parts[1], parts[2] or parts[3]) if parts else (name, "")
    return re.sub(r"[\W_]", "", bare), "s" if unit_symbol(name) == "s" else unit_symbol(unit)
