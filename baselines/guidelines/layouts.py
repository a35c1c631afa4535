"""The floors and crowds that several tests share, in metres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely import box

from crowd_gym.plans import Exit, MeasuringLine, Occupants, Plan

_SPEED_CLASSES = 10


def with_doors(
    room: shapely.Geometry,
    doors: Sequence[shapely.Geometry],
    crowds: Sequence[Occupants],
    each_exit: Sequence[dict[str, Any]] | None = None,
) -> Plan:
    """Each doorway is 1 m deep, and its outer half is an exit. They are named from "1"."""
    indoors = room.buffer(0.5, join_style="mitre")
    exits = [
        Exit(name=str(k + 1), area=door - indoors, **(each_exit[k] if each_exit else {}))
        for k, door in enumerate(doors)
    ]
    return Plan(walkable=shapely.union_all([room, *doors]), exits=exits, crowds=crowds)


def small_room(crowds: Sequence[Occupants], **exit_options: Any) -> Plan:
    """8 by 5 m, with a 1 m door in the middle of a short wall."""
    return with_doors(box(0, 0, 8, 5), [box(8, 2, 9, 3)], crowds, [exit_options])


def rooms_in_a_row(
    lengths: Sequence[float], passage: float, width: float = 1.0, goal: float | None = None
) -> Plan:
    """Rooms 10 m wide, joined by bottlenecks, each with a measuring line at its mouth.

    150 people start in the far half of the first. Their goal is a strip across the last, `goal`
    metres into it, or by default at its end.
    """
    starts = np.cumsum([0, *(length + passage for length in lengths[:-1])])
    rooms = [box(x, -5, x + length, 5) for x, length in zip(starts, lengths, strict=True)]
    goal_x = starts[-1] + (lengths[-1] - 0.5 if goal is None else goal)
    return Plan(
        walkable=shapely.union_all([*rooms, box(0, -width / 2, starts[-1] + 1, width / 2)]),
        exits=[Exit(area=box(goal_x, -5, goal_x + 0.5, 5))],
        crowds=[Occupants(area=box(0, -5, 5, 5), count=150, population="rimea")],
        lines=[line_across(x - passage + 0.01, width) for x in starts[1:]],
    )


def line_across(x: float, width: float, floor: str | None = None) -> MeasuringLine:
    """Across a passage that runs along y = 0."""
    return MeasuringLine(line=[(x, -width / 2), (x, width / 2)], floor=floor)


def one_at(x: float, y: float, **options: Any) -> Occupants:
    """One person, within 5 cm of a spot."""
    return Occupants(area=box(x - 0.05, y - 0.05, x + 0.05, y + 0.05), count=1, **options)


def imo_men(area: shapely.Geometry, count: int, **options: Any) -> list[Occupants]:
    """Men of 30 to 50: ten equal classes, whose speeds are spread evenly over 0.97-1.62 m/s."""
    speeds = 0.97 + 0.65 * (np.arange(_SPEED_CLASSES) + 0.5) / _SPEED_CLASSES
    return [
        Occupants(area=area, count=count // _SPEED_CLASSES, speed=speed, **options)
        for speed in (speeds if count else [])
    ]
