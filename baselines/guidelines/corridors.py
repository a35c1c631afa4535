"""Crowds in corridors: speed against density, counterflow and a wide corner."""

import dataclasses
from typing import Any

import numpy as np
import shapely
from shapely import box

from baselines.experiments.floors import filled_corridor
from baselines.experiments.runs import Probe, speeds_and_densities
from baselines.guidelines.layouts import imo_men
from baselines.guidelines.measuring import Seeds, clearance_times, film
from baselines.guidelines.results import Plot, Result, means, rising, within
from crowd_gym.arrays import Floats
from crowd_gym.plans import Exit, Occupants, Plan

_LENGTH_M, _SINGLE_FILE_M = 200, 0.5
_MEASURED_X_M, _MEASURED_S = (110, 130), (10.0, 70.0)
"""Neither end of the corridor has thinned the crowd there by then."""
_SINGLE_FILE_BANDS = {0.5: (0.71, 1.39), 1.1: (0.32, 0.84), 1.5: (0.11, 0.49)}
"""People/m, and RiMEA's 10-90% band of speeds in m/s."""


def _diagram(
    width: float, density: float, people: dict[str, Any], seeds: Seeds, **settings: Any
) -> tuple[Floats, Floats]:
    plan = filled_corridor(width, _LENGTH_M, density)
    plan = dataclasses.replace(plan, crowds=[dataclasses.replace(plan.crowds[0], **people)])
    (left, right), margin = _MEASURED_X_M, max(width - 2, 0) / 2
    probe = Probe((left, margin, right, width - margin), _MEASURED_S)
    return speeds_and_densities(plan, probe, seeds, **settings)


def fundamental_diagram(seeds: Seeds, **settings: Any) -> Result:
    """A corridor 10 m wide, and a single file. Both are 200 m long, where RiMEA has 1,000 m.

    The wide one holds up to 12,000 people, so it runs one seed.
    """
    people = {"population": "rimea"}
    wide = [_diagram(10, d, people, seeds[:1], **settings) for d in (0.5, 1, 2, 3, 4, 5, 6)]
    single = [
        _diagram(_SINGLE_FILE_M, per_metre / _SINGLE_FILE_M, people, seeds[:3], **settings)
        for per_metre in (0.25, 0.5, 0.75, 1, 1.5, 2)
    ]
    plots = []
    for title, unit, scale, found in (
        ("R4: 10 m wide", "m²", 1, wide),
        ("R4: single file", "m", _SINGLE_FILE_M, single),
    ):
        speeds, densities = np.mean(found, axis=2).T * [[1], [scale]]
        flow = "flow, 1/(m s)" if scale == 1 else "flow, 1/s"
        curves = {"speed, m/s": (densities, speeds), flow: (densities, speeds * densities)}
        plots.append(Plot(title, f"people/{unit}", "", curves))
    peak = np.prod(wide, axis=1).max()
    return Result(
        "R4: fundamental diagram",
        f"The specific flow peaks at {peak:.2f} people/(m s)",
        plots=tuple(plots),
    )


def single_file(seeds: Seeds, **settings: Any) -> Result:
    """A file 200 m long, at three densities, with free speeds of 1, 1.2 and 1.4 m/s."""
    found = np.array(
        [
            [
                _diagram(_SINGLE_FILE_M, d / _SINGLE_FILE_M, {"speed": v}, seeds[:3], **settings)[0]
                for v in (1.0, 1.2, 1.4)
            ]
            for d in _SINGLE_FILE_BANDS
        ]
    )
    passed = all(
        within(v, *band) for v, band in zip(found, _SINGLE_FILE_BANDS.values(), strict=True)
    )
    text = f"At 0.5, 1.1 and 1.5 people/m: {means(found, 2)} m/s"
    return Result("R16: speed in single file", text, "Within RiMEA's bands", passed)


def crowded_corridor(seeds: Seeds, **settings: Any) -> Result:
    """60 to 480 people at 1 m/s in a corridor of 60 by 2 m, measured in its middle third."""
    probe, densities = Probe((20, 0, 40, 2), (5.0, 15.0)), (0.5, 1, 2, 3, 4)
    settings = {"desired_speed": 1.0, "speed_spread": 0.0} | settings
    found = [
        speeds_and_densities(filled_corridor(2, 60, d), probe, seeds, **settings) for d in densities
    ]
    flows = np.prod(found, axis=1)
    peak, (speeds, measured) = flows[flows.mean(axis=1).argmax()], np.mean(found, axis=2).T
    curves = {"speed, m/s": (measured, speeds), "flow, 1/(m s)": (measured, flows.mean(axis=1))}
    return Result(
        "I12, S13: flow against density",
        f"At the peak and at 4 people/m²: {means([peak, flows[-1]], 2)} people/(m s)",
        "The flow falls past its peak",
        rising([flows[-1], peak]),
        (Plot("I12, S13: 2 m wide", "people/m²", "", curves),),
    )


def counterflow(seeds: Seeds, **settings: Any) -> Result:
    """100 people cross from one room to another, against 0, 10, 50 and 100."""
    floor = shapely.union_all([box(0, -5, 10, 5), box(10, -1, 20, 1), box(20, -5, 30, 5)])
    exits = [
        Exit(name="east", area=box(29.5, -5, 30, 5)),
        Exit(name="west", area=box(0, -5, 0.5, 5)),
    ]
    crossing, times = imo_men(box(0, -5, 3.5, 5), 100, exit="east"), []
    for count in (0, 10, 50, 100):
        oncoming = imo_men(box(26.5, -5, 30, 5), count, exit="west", group=1)
        plan = Plan(walkable=floor, exits=exits, crowds=crossing + oncoming)
        watched = film(plan, seeds, 0.5, **settings)
        times.append(watched.first_times(watched.positions[:, :, :100, 0] > 20).max(axis=1))
    found = f"Against 0, 10, 50 and 100 people, crossing takes {means(times, 0)} s"
    return Result("I8, S6: counterflow", found, "The time rises", rising(times))


def wide_corner(seeds: Seeds, **settings: Any) -> Result:
    """500 people take routes 20 m wide: straight, round a corner, and straight but longer.

    The straight ones are as long as the corner's inner wall, and as its outer arc.
    """
    crowd = Occupants(area=box(0, 0, 20, 6), count=500, population="rimea")
    routes = (
        (box(0, 0, 20, 45), box(0, 44, 20, 45)),
        (box(0, 0, 20, 44) | box(0, 24, 41, 44), box(40, 24, 41, 44)),
        (box(0, 0, 20, 76.4), box(0, 75.4, 20, 76.4)),
    )
    plans = [Plan(walkable=floor, exits=[Exit(area=end)], crowds=[crowd]) for floor, end in routes]
    times = [clearance_times(plan, seeds[:5], **settings) for plan in plans]
    found = f"The short route, the corner and the long route take {means(times, 0)} s"
    return Result("R15: a large crowd round a corner", found, "The time rises", rising(times))
