"""Which exit people take."""

from typing import Any

import numpy as np
import shapely
from shapely import box

from baselines.guidelines.layouts import imo_men, one_at, with_doors
from baselines.guidelines.measuring import Seeds, clearance_times, film, users
from baselines.guidelines.results import Result, span, within
from crowd_gym.plans import Exit, Occupants, Plan

_HALL = box(0, 0, 30, 20)
_MAIN_CABINS = (1, 2, 3, 4, 7, 8, 9, 10)


def four_doors(seeds: Seeds, **settings: Any) -> Result:
    """1,000 people leave a hall by four doors, and by one wall's two: RiMEA's, then IMO's."""
    doors = [box(x, y, x + 1, y + 1) for y in (-1, 20) for x in (4, 25)]
    rimea = [Occupants(area=_HALL, count=1000, population="rimea")]
    ratios = []
    for crowds in (rimea, imo_men(box(2, 2, 28, 18), 1000)):
        four, two = (
            clearance_times(with_doors(_HALL, doors, crowds, exits), seeds[:3], **settings)
            for exits in (None, [{}, {}, {"closes_at": 0}, {"closes_at": 0}])
        )
        ratios.append(two / four)
    found = f"Two doors take {span(ratios, 2)} times as long as four"
    return Result("R9, I9: leaving a large hall", found, "1.7-2.3 times", within(ratios, 1.7, 2.3))


def _cabins(for_main_cabins: str, for_others: str) -> Plan:
    parts, crowds = [box(0, 0, 19, 0.9), box(7.8, 0.9, 9, 7)], []
    for number in range(1, 13):
        left, (bottom, top) = 3 * ((number - 1) % 6), (1, 6) if number <= 6 else (-5.1, -0.1)
        cabin = box(left + 0.05, bottom, left + (1.7 if number == 3 else 2.95), top)
        parts += [cabin, box(left + 0.5, min(top, 0), left + 1.4, max(bottom, 0.9))]
        way_out = for_main_cabins if number in _MAIN_CABINS else for_others
        count = 1 if number == 3 else 2
        crowds.append(Occupants(area=cabin, count=count, exit=way_out, population="rimea"))
    exits = {"main": box(7.8, 6.5, 9, 7), "end": box(18.5, 0, 19, 0.9)}
    return Plan(
        walkable=shapely.union_all(parts),
        exits=[Exit(name=name, area=area) for name, area in exits.items()],
        crowds=crowds,
    )


def assigned_exits(seeds: Seeds, **settings: Any) -> Result:
    """23 people leave twelve cabins. Their exits are also the nearest, so we swap them as well."""
    obeyed = []
    for plan in (_cabins("main", "end"), _cabins("end", "main")):
        watched = film(plan, seeds, 0.5, 300, **settings)
        last_frames = (~np.isnan(watched.speeds)).sum(axis=0) - 1
        last = np.take_along_axis(watched.positions, last_frames[None, ..., None], axis=0)[0]
        areas = {part.name: part.area for part in plan.exits}
        own = [areas[crowd.exit] for crowd in plan.crowds for _ in range(crowd.count)]
        has_left = np.isnan(watched.speeds[-1])
        obeyed.append((shapely.dwithin(own, shapely.points(last), 1) & has_left).sum(axis=1))
    found = f"{span(obeyed, 0)} people take their own exit, also if the exits are swapped"
    return Result("R10, I10, S8: assigned exits", found, "All 23", within(obeyed, 23, 23))


def nearer_door(seeds: Seeds, **settings: Any) -> Result:
    """1,000 people at the left of a hall have two doors in one long wall."""
    crowd = Occupants(area=box(2, 2, 18, 18), count=1000, population="rimea")
    plan = with_doors(_HALL, [box(x, 20, x + 1, 21) for x in (21, 27)], [crowd])
    shares = 100 * users(plan, "exits", "1", seeds[:5], **settings) / crowd.count
    found = f"{span(shares)}% take the nearer door"
    return Result("R11: choice of exit", found, "51-95%", within(shares, 51, 95))


def closing_exit(seeds: Seeds, **settings: Any) -> Result:
    """One person is nearer exit 1, which shuts after 1 s. In the control it stays open."""
    doors, person = [box(-1, 7, 0, 8), box(10, 7, 11, 8)], one_at(3, 2, speed=1)
    shut, control = (
        users(
            with_doors(box(0, 0, 10, 15), doors, [person], exits), "exits", "1", seeds, **settings
        )
        for exits in ([{"closes_at": 1}, {}], None)
    )
    passed = within(shut, 0, 0) and within(control, 1, 1)
    return Result("S9: an exit that shuts", f"{span(shut, 0)} people leave by it", "None", passed)
