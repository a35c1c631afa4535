"""People on stairs, and in buildings of several floors."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import box

from baselines.experiments.runs import flows
from baselines.guidelines.bottlenecks import QUEUE
from baselines.guidelines.layouts import imo_men, line_across, one_at
from baselines.guidelines.measuring import Seeds, clearance_times, crossings, film, users
from baselines.guidelines.results import Plot, Result, means, rising, span, within
from crowd_gym.plans import Exit, Floor, Occupants, Plan, Stair

_ROOM = box(-10, -5, 0, 5)
_USUAL_SLOPE = math.tan(math.radians(30))
_STAIR = 2
"""Its place in the levels of a plan with two floors."""
_UP_AND_DOWN = (1, -1)


class Flight(NamedTuple):
    """In metres, with `run` seen from above. The rise is negative on the way down."""

    width: float
    run: float
    rise: float


def _room_and_stair(
    flight: Flight, crowds: Sequence[Occupants], room: shapely.Geometry = _ROOM, approach: float = 2
) -> Plan:
    """From x = 0 a passage leads to the stair, and 2 m on from it. A line lies at its far end."""
    half, end = flight.width / 2, approach + flight.run
    ends = [(name, [(x, -half), (x, half)]) for name, x in (("start", approach), ("goal", end))]
    (lower, foot), (upper, head) = ends if flight.rise > 0 else ends[::-1]
    return Plan(
        floors=[
            Floor(name="start", walkable=room | box(0, -half, approach, half)),
            Floor(name="goal", walkable=box(end, -half, end + 2.5, half), elevation=flight.rise),
        ],
        stairs=[Stair(lower=lower, upper=upper, foot=foot, head=head)],
        exits=[Exit(area=box(end + 2, -half, end + 2.5, half), floor="goal")],
        crowds=[dataclasses.replace(crowd, floor="start") for crowd in crowds],
        lines=[line_across(end + 0.1, flight.width, "goal")],
    )


def stair_walk(seeds: Seeds, **settings: Any) -> Result:
    """One person, who is faster on the level, takes 10 m of slope at 1 m/s, up and down."""
    times, frame_s = [], 0.1
    for way, speed in ((1, {"speed_up": 1}), (-1, {"speed_down": 1})):
        plan = _room_and_stair(Flight(2, math.sqrt(75), 5 * way), [one_at(0, 0, **speed)])
        times.append((film(plan, seeds, frame_s, 60, **settings).levels == _STAIR).sum(0) * frame_s)
    found = f"10 m at 1 m/s take {span(times)} s, up and down"
    return Result("R2-3, I2-3, S3: speed on a stair", found, "9.5-10.5 s", within(times, 9.5, 10.5))


def stair_crowd(seeds: Seeds, **settings: Any) -> Result:
    """100 people take a stair 2 m wide and 5 m long, at 30°. Speeds are seen from above."""
    crowd, speeds, per_metre = Occupants(area=_ROOM, count=100, population="rimea"), [], []
    for way in _UP_AND_DOWN:
        plan = _room_and_stair(Flight(2, 5, 5 * _USUAL_SLOPE * way), [crowd])
        watched = film(plan, seeds, 1, **settings)
        speeds.append(watched.speeds.mean(axis=(0, 2), where=watched.levels == _STAIR))
        per_metre.append(flows(plan, seeds, **settings) / 2)
    found = f"Up and down: {means(speeds, 2)} m/s, and {means(per_metre, 2)} people/(m s)"
    return Result("R13: a crowd on a 30° stair", found, "Down is faster", rising(speeds))


def stair_widths(seeds: Seeds, **settings: Any) -> Result:
    """100 people, who walk 1 m/s on the level, climb or descend 3 m at 45°."""
    widths, crowd = np.linspace(1, 1.8, 5), Occupants(area=_ROOM, count=100, speed=1)
    up, down = (
        np.array(
            [
                flows(_room_and_stair(Flight(w, 3, 3 * way), [crowd]), seeds, **settings)
                for w in widths
            ]
        )
        for way in _UP_AND_DOWN
    )
    curves = {"up": (widths, up.mean(axis=1)), "down": (widths, down.mean(axis=1))}
    return Result(
        "S12: flow on a 45° stair",
        f"Up and down: {means([up.T / widths, down.T / widths], 2)} people/(m s)",
        "The flow rises with the width",
        rising(up) and rising(down),
        (Plot("S12: stairs", "width, m", "flow, 1/s", curves),),
    )


def stair_queue(seeds: Seeds, **settings: Any) -> Result:
    """150 people leave a room of 8 by 6 m, by a corridor of 12 by 2 m and up a stair.

    The flow is steady if the crowd's second and third quarters take times within a third of each
    other to pass the corridor's last metre. Further back it must fall as the stair's queue grows.
    """
    room = box(-6, -4, 0, 4)
    plan = _room_and_stair(Flight(2, 3, 3 * _USUAL_SLOPE), imo_men(room, 150), room, approach=12)
    plan = dataclasses.replace(plan, lines=[line_across(11, 2, "start")])
    watched = film(plan, seeds, 1, **settings)
    queues = [watched.longest_queue(area) for area in (box(-3, -4, 0, 4), box(8, -1, 12, 1))]
    second, third = np.diff(
        np.quantile(crossings(plan, seeds, **settings)[0], [0.25, 0.5, 0.75], axis=1), axis=0
    )
    passed = within(queues, QUEUE, np.inf) and within(third / second, 3 / 4, 4 / 3)
    found = f"{span(queues[0], 0)} people queue at the door, and {span(queues[1], 0)} at the stair"
    return Result("I11, S10: congestion at a stair", found, "Two queues, and a steady flow", passed)


def _three_storeys(**speeds: Any) -> Plan:
    """On each, twelve rooms of 2 by 3 m line a corridor. It has a stair at one end."""
    rooms = [box(x, y, x + 2, y + 3) for x in np.arange(6) * 2.2 for y in (-3.2, 2.7)]
    doors = [box(x + 0.5, -0.2, x + 1.4, 2.7) for x in np.arange(6) * 2.2]
    landing = box(-7, 0, -5.2, 2.5) | box(-7, 1.3, 0, 2.5)
    storey, names = shapely.union_all([*rooms, *doors, landing, box(0, 0, 15, 2.5)]), "012"
    ends: dict[str, Any] = {"foot": [(-5.2, 0), (-5.2, 1.2)], "head": [(0, 0), (0, 1.2)]}
    return Plan(
        floors=[Floor(name=name, walkable=storey, elevation=3 * int(name)) for name in names],
        stairs=[Stair(lower=names[k], upper=names[k + 1], **ends) for k in range(2)],
        exits=[Exit(area=box(14.5, 0, 15, 2.5), floor="0")],
        crowds=[Occupants(area=r, count=4, floor=name, **speeds) for r in rooms for name in names],
    )


def storeys(seeds: Seeds, **settings: Any) -> Result:
    """144 people leave three storeys, at equal speeds and then with a spread. The plan is ours."""
    speeds = (0.5, 0.75, 1.0)
    equal, spread = (
        [
            clearance_times(
                _three_storeys(speed=v, speed_spread=share * v), seeds[:3], **settings
            ).mean()
            for v in speeds
        ]
        for share in (0, 0.2)
    )
    curves = {"equal": (speeds, equal), "20% spread": (speeds, spread)}
    plot = Plot("R8: three storeys", "speed, m/s", "clearance time, s", curves)
    found = f"At 0.5, 0.75 and 1 m/s, the building clears in {means(equal, 0)} s"
    return Result("R8: three storeys", found, plots=(plot,))


def stairs_or_detour(seeds: Seeds, **settings: Any) -> Result:
    """Two rooms are 14 m apart by two stairs, and 38 m by a level corridor. The plan is ours."""
    rooms = box(0, 0, 10, 10) | box(24, 0, 34, 10)
    upper = rooms | (box(8, 10, 26, 22) - box(10, 10, 24, 20))
    plans = [
        Plan(
            floors=[
                Floor(name="upper", walkable=upper, elevation=4 * _USUAL_SLOPE),
                Floor(name="lower", walkable=box(14, 4, 20, 6)),
            ],
            stairs=[
                Stair(
                    name=name,
                    lower="lower",
                    upper="upper",
                    foot=[(foot, 4), (foot, 6)],
                    head=[(head, 4), (head, 6)],
                )
                for name, foot, head in (("down", 14, 10), ("up", 20, 24))
            ],
            exits=[Exit(area=box(33.5, 0, 34, 10), floor="upper")],
            crowds=[Occupants(area=box(0, 0, 10, 10), count=count, floor="upper")],
        )
        for count in (1, 100)
    ]
    alone, crowd = (users(plan, "stairs", "up", seeds, **settings) for plan in plans)
    found = f"{alone.mean():.0%} of lone people take the stairs, and {crowd.mean():.0f}% of a crowd"
    return Result("R14, S17: stairs or a level detour", found)
