"""Planar checks in the manner of the RiMEA guideline. The set-ups are ours, after its summary."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import box

from baselines.experiments import runs
from crowd_gym.arrays import Floats
from crowd_gym.plans import Exit, Occupants, Plan

DELAYS_S = range(10, 101, 10)
_FRAME_S = 0.2


class Check(NamedTuple):
    """A figure for each seed, every one of which must lie in a range."""

    name: str
    figures: Floats
    accepted: tuple[float, float]

    @property
    def passed(self) -> bool:
        return bool(((self.figures >= self.accepted[0]) & (self.figures <= self.accepted[1])).all())


def corridor(seeds: Sequence[int], **settings: Any) -> Check:
    """One person walks 40 m along a corridor 2 m wide."""
    walker = Occupants(area=box(-0.01, 0.5, 0.01, 1.5), count=1, speed=1.33)
    plan = Plan(walkable=box(-1, 0, 41, 2), exits=[Exit(area=box(40, 0, 41, 2))], crowds=[walker])
    return Check("40 m at 1.33 m/s: time, s", _clearance_times(plan, seeds, settings), (26, 34))


def start_delays(seeds: Sequence[int], **settings: Any) -> Check:
    """Ten people in a room of 8 by 5 m set off after 10 to 100 s, too far apart to be pushed."""
    spots = [shapely.Point(x, y).buffer(0.05) for x in (7.1, 5.5, 4, 2.5, 0.9) for y in (1, 4)]
    plan = Plan(
        walkable=box(0, 0, 8, 5) | box(8, 2, 9, 3),
        exits=[Exit(area=box(8.5, 2, 9, 3))],
        crowds=[
            Occupants(area=spot, count=1, delay=delay)
            for spot, delay in zip(spots, DELAYS_S, strict=True)
        ],
    )
    tracks = runs.tracks(plan, seeds, DELAYS_S[-1] + 10, _FRAME_S, **settings)
    walking = np.linalg.norm(np.diff(tracks, axis=0), axis=-1) > 0.3 * _FRAME_S
    errors = np.abs((walking.argmax(axis=0) + 1) * _FRAME_S - DELAYS_S).max(axis=1)
    return Check("Start delays of 10-100 s: largest error, s", errors, (0, 1))


def corner(seeds: Sequence[int], **settings: Any) -> Check:
    """Twenty people go round a left turn in a corridor 2 m wide."""
    floor = box(0, 0, 12, 2) | box(10, 0, 12, 12)
    crowd = Occupants(area=box(0, 0, 6, 2), count=20)
    plan = Plan(walkable=floor, exits=[Exit(area=box(10, 11.5, 12, 12))], crowds=[crowd])
    tracks = runs.tracks(plan, seeds, 60, _FRAME_S, **settings)
    present = ~np.isnan(tracks[..., 0])
    strayed = (present & ~shapely.contains_xy(floor, tracks[..., 0], tracks[..., 1])).any(axis=0)
    arrived = (~strayed & ~present[-1]).sum(axis=1)
    return Check("20 round a corner: people out without entering a wall", arrived, (20, 20))


def four_doors(seeds: Sequence[int], **settings: Any) -> Check:
    """1,000 people leave a room of 30 by 20 m by four doors of 1 m, and then by one wall's two."""
    times = []
    for walls in ((-1, 20), (-1,)):
        doors = [box(x, y, x + 1, y + 1) for x in (7, 22) for y in walls]
        yards = [door.buffer(3, join_style="mitre") - box(0, -1, 30, 21) for door in doors]
        plan = Plan(
            walkable=shapely.union_all([box(0, 0, 30, 20), *doors, *yards]),
            exits=[Exit(area=yard - box(0, -3.5, 30, 23.5)) for yard in yards],
            crowds=[Occupants(area=box(0, 0, 30, 20), count=1000)],
        )
        times.append(_clearance_times(plan, seeds, settings))
    return Check(
        "1,000 people: time by two doors over time by four", times[1] / times[0], (1.7, 2.3)
    )


def assigned_exits(seeds: Sequence[int], **settings: Any) -> Check:
    """Two crowds in a hall are each assigned the exit that is further from them."""
    ends = {"west": box(0, 2, 0.5, 4), "east": box(19.5, 2, 20, 4)}
    plan = Plan(
        walkable=box(0, 0, 20, 6),
        exits=[Exit(name=name, area=area) for name, area in ends.items()],
        crowds=[
            Occupants(area=box(1, 0, 6, 6), count=15, exit="east"),
            Occupants(area=box(14, 0, 19, 6), count=8, exit="west"),
        ],
    )
    tracks = runs.tracks(plan, seeds, 60, _FRAME_S, **settings)
    present = ~np.isnan(tracks[..., 0])
    last_x = np.take_along_axis(tracks[..., 0], present.sum(axis=0, keepdims=True) - 1, 0)[0]
    as_told = np.where(np.arange(23) < 15, last_x > 19, last_x < 1) & ~present[-1]
    return Check("23 assigned the far exit: people who left by it", as_told.sum(axis=1), (23, 23))


CHECKS = (corridor, start_delays, corner, four_doors, assigned_exits)


def _clearance_times(plan: Plan, seeds: Sequence[int], settings: dict[str, Any]) -> Floats:
    """NaN, which meets no range, if someone is left."""
    return np.array(
        [run["clearance_time"] for run in runs.outcomes(plan, seeds, **settings)], float
    )
