"""Does faster-is-slower appear? A room empties under the Helbing 2000 preset, in more haste."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely import box

from baselines.experiments import runs
from crowd_gym.arrays import Floats
from crowd_gym.plans import Exit, MeasuringLine, Occupants, Plan

DESIRED_SPEEDS_M_S = (0.8, 1.5, 2.0, 3.0, 5.0)
LIMIT_S = 400.0
VARIANTS: dict[str, dict[str, Any]] = {"Helbing 2000": {}, "without friction": {"friction": 0.0}}
"""The control takes away the friction to which the effect is put down."""
_PEOPLE, _COUNTED = 200, 180
"""The last few are left out: with nobody behind them, the jambs alone can hold them back."""


def room() -> Plan:
    """200 people in a room of 15 by 15 m with a door of 1 m (a second-hand set-up)."""
    return Plan(
        walkable=box(0, 0, 15, 15) | box(15, 7, 15.2, 8) | box(15.2, 4, 18, 11),
        exits=[Exit(area=box(17, 4, 18, 11))],
        crowds=[Occupants(area=box(0, 0, 15, 15), count=_PEOPLE)],
        lines=[MeasuringLine(name="door", line=[(15.1, 7), (15.1, 8)])],
    )


def leaving_times(desired_speed: float, seeds: Sequence[int], **settings: Any) -> Floats:
    """Each run's time until 90% are through the door, or `LIMIT_S` if they never are."""
    settings |= {"model": "social_force", "preset": "helbing_2000", "desired_speed": desired_speed}
    settings["id"] = runs.V0
    times = np.full(len(seeds), LIMIT_S)
    for task in runs.steps(room(), seeds, LIMIT_S, settings):
        for world in np.flatnonzero(task.report()["line_door"] >= _COUNTED):
            times[world] = task.crossing_times(world)["door"][_COUNTED - 1]
        if (times < LIMIT_S).all():
            break
    return times
