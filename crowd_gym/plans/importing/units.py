"""Settle a file's unit of length, and ask if the one that it declares can't be right."""

from typing import Any

import shapely

from crowd_gym.limits import MAX_LENGTH
from crowd_gym.plans.importing.choices import METRES_PER_UNIT, Choices
from crowd_gym.plans.importing.imported import Notes
from crowd_gym.settings import require

_SHORTEST_FLOOR_M, _SHORTEST_CONVERTED_M = 1.0, 3.0
_LARGEST_FLOOR_M2 = 1e6
_LONGEST_UNSTATED = 300.0
"""Past this, a drawing with no unit could as well be in centimetres."""


def metres_per_unit(
    floors: Any, declared: tuple[str, float] | None, choices: Choices, notes: Notes
) -> float:
    """The scale for a floor's outlines, given the name and size of the file's own unit."""
    left, bottom, right, top = shapely.total_bounds(floors)
    length = max(right - left, top - bottom)
    name, scale = declared or ("", 1.0)
    if choices.unit:
        if declared and scale != METRES_PER_UNIT[choices.unit]:
            notes.repair(f"Took its unit as {choices.unit!r}, as told, and not as {name}.")
        name, scale = choices.unit, METRES_PER_UNIT[choices.unit]
    shortest = _SHORTEST_FLOOR_M if scale == 1 or choices.unit else _SHORTEST_CONVERTED_M
    area = shapely.area(floors).sum() * scale**2
    is_likely = shortest <= length * scale and (
        choices.unit or (length * scale <= 2 * MAX_LENGTH and area <= _LARGEST_FLOOR_M2)
    )
    give = f"Give the true one with --unit {', '.join(METRES_PER_UNIT)} (in a scenario, `unit`)."
    lengths = {unit: length * size for unit, size in METRES_PER_UNIT.items()}
    likely = [
        f"{m:.3g} m long with --unit {unit}"
        for unit, m in lengths.items()
        if 5 <= m <= _LONGEST_UNSTATED
    ]
    give += f" It would be {', or '.join(likely)}." if likely else ""
    require(
        bool(is_likely) and (bool(name) or length <= _LONGEST_UNSTATED),
        f"With its unit taken as {name}, the floor is {length * scale:.3g} m long. {give}"
        if name
        else f"It declares no unit, and the floor is {length:.6g} long. {give}",
    )
    if not name:
        note = f"Read it in metres, as it declares no unit: the floor is {length:.3g} m long."
        notes.guess(note)
    return scale
