"""Whether each person does as set: speeds, start times and walls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scipy import stats
from shapely import box

from baselines.experiments.floors import turned
from baselines.guidelines.layouts import one_at, small_room
from baselines.guidelines.measuring import Seeds, clearance_times, film
from baselines.guidelines.results import Result, span, within
from crowd_gym.arrays import Floats
from crowd_gym.plans import Exit, LogNormal, Occupants, Plan

_SPOTS = [(x, y) for x in (7.1, 5.5, 4, 2.5, 0.9) for y in (1, 4)]
"""Far enough apart that nobody who waits is pushed, which would look like a start."""
_WALKING_M_S = 0.3
_QUARTILES = np.array([0.25, 0.5, 0.75])
# What the draws should follow is written out here, apart from `crowd_gym.plans.populations`.
_IMO_SHARES_AND_SPEEDS = (
    *((7, 0.93, 1.55), (7, 0.71, 1.19), (16, 0.56, 0.94), (10, 0.43, 0.71), (10, 0.37, 0.61)),
    *((7, 1.11, 1.85), (7, 0.97, 1.62), (16, 0.84, 1.40), (10, 0.64, 1.06), (10, 0.55, 0.91)),
)
_RIMEA_AGES, _RIMEA_SPEEDS = (20, 30, 40, 50, 60, 70), (1.62, 1.54, 1.48, 1.41, 1.27, 1.07)


def _forty_metres(speed: float) -> Plan:
    way_out = Exit(area=box(40, 0, 41, 2))
    return Plan(walkable=box(-1, 0, 41, 2), exits=[way_out], crowds=[one_at(0, 1, speed=speed)])


def brisk_walk(seeds: Seeds, **settings: Any) -> Result:
    """One person walks a corridor of 2 by 40 m."""
    times = clearance_times(_forty_metres(1.33), seeds, **settings)
    found = f"40 m at 1.33 m/s take {span(times)} s"
    return Result("R1: speed in a corridor", found, "26-34 s", within(times, 26, 34))


def slow_walk(seeds: Seeds, **settings: Any) -> Result:
    """The same at 1 m/s, along the axes and at 45°."""
    times = [clearance_times(turned(_forty_metres(1), a), seeds, **settings) for a in (0, 45)]
    found = f"40 m at 1 m/s take {span(times)} s, along the axes and at 45°"
    return Result("I1, S2: speed in a corridor", found, "39-41 s", within(times, 39, 41))


def _start_times(delays: list[Any], frame_s: float, seeds: Seeds, **settings: Any) -> Floats:
    crowds = [one_at(*spot, delay=delay) for spot, delay in zip(_SPOTS, delays, strict=True)]
    watched = film(small_room(crowds), seeds, frame_s, **settings)
    return watched.first_times(watched.speeds > _WALKING_M_S)


def start_times(seeds: Seeds, **settings: Any) -> Result:
    """Ten people in a small room set off after 10, 20, ... 100 s."""
    delays = np.linspace(10, 100, len(_SPOTS))
    errors = np.abs(_start_times(delays.tolist(), 0.2, seeds, **settings) - delays)
    found = f"People set off within {errors.max():.1f} s of their times"
    return Result("R5, I5: pre-movement times", found, "At most 0.5 s", within(errors, 0, 0.5))


def _log_normal(mu: float, sigma: float, low: float, high: float) -> Callable[[Floats], Floats]:
    uncut = stats.lognorm(sigma, low, np.exp(mu))
    return lambda times: np.minimum(uncut.cdf(times) / uncut.cdf(high), 1)


def start_distributions(seeds: Seeds, **settings: Any) -> Result:
    """The starts that are seen follow each kind of delay, by Kolmogorov and Smirnov's test."""
    offered = {
        (10, 100): stats.uniform(10, 90).cdf,
        LogNormal(mu=3, sigma=0.5, longest=60): _log_normal(3, 0.5, 0, 60),
        "imo_day": _log_normal(3.44, 0.94, 0, 300),
        "imo_night": _log_normal(3.95, 0.84, 400, 700),
    }
    chances = [
        stats.kstest(_start_times([delay] * len(_SPOTS), 1, seeds, **settings).ravel(), cdf).pvalue
        for delay, cdf in offered.items()
    ]
    found = f"Four distributions have Kolmogorov-Smirnov p-values of {span(chances, 2)}"
    return Result(
        "S1: distributions of pre-movement times",
        found,
        "At least 0.001",
        within(chances, 0.001, 1),
    )


def corner(seeds: Seeds, **settings: Any) -> Result:
    """Twenty people, from the first 6 m or 4 m of a corridor 2 m wide, turn left."""
    floor, nearest = box(0, 0, 12, 2) | box(10, 0, 12, 12), []
    for length in (6, 4):
        crowd = Occupants(area=box(0, 0, length, 2), count=20)
        plan = Plan(walkable=floor, exits=[Exit(area=box(10, 11.5, 12, 12))], crowds=[crowd])
        watched = film(plan, seeds, 0.1, 60, **settings)
        present = ~np.isnan(watched.speeds)
        gaps = shapely.distance(floor.boundary, shapely.points(watched.positions[present]))
        gaps *= watched.inside(floor)[present]
        nearest.append(gaps.min() if watched.cleared.all() else np.nan)
    found = f"No centre comes nearer to a wall than {np.min(nearest):.2f} m"
    return Result(
        "R6, I6, S4: rounding a corner", found, "At least 0.1 m", within(nearest, 0.1, np.inf)
    )


def _expected_quartiles() -> list[tuple[dict[str, Any], Floats]]:
    ages = stats.truncnorm(-2, 1.75, 50, 20).ppf(1 - _QUARTILES)
    imo = [np.linspace(low, high, 100 * share) for share, low, high in _IMO_SHARES_AND_SPEEDS]
    return [
        ({"population": "rimea"}, np.interp(ages, _RIMEA_AGES, _RIMEA_SPEEDS)),
        ({"population": "imo"}, np.quantile(np.concatenate(imo), _QUARTILES)),
        ({"speed": 1.2, "speed_spread": 0.2}, stats.norm(1.2, 0.2).ppf(_QUARTILES)),
    ]


def speed_distributions(seeds: Seeds, **settings: Any) -> Result:
    """100 people cross a room of 100 by 100 m, with each population and with normal speeds."""
    errors = []
    for speeds, expected in _expected_quartiles():
        crowd = Occupants(area=box(0, 0, 80, 100), count=100, **speeds)
        way_out = Exit(area=box(99, 0, 100, 100))
        plan = Plan(walkable=box(0, 0, 100, 100), exits=[way_out], crowds=[crowd])
        walked = np.median(film(plan, seeds, 1, 8, **settings).speeds, axis=0)
        errors.append(np.abs(np.quantile(walked, _QUARTILES) - expected))
    found = f"The quartiles are within {np.max(errors):.2f} m/s of those that were set"
    return Result(
        "R7, I7, S5: distributions of speeds", found, "At most 0.05 m/s", within(errors, 0, 0.05)
    )
