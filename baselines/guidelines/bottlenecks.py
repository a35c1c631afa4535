"""Flows through doors and narrow passages."""

import dataclasses
from typing import Any

import numpy as np
from shapely import box

from baselines.experiments.runs import flows
from baselines.guidelines.layouts import rooms_in_a_row, small_room
from baselines.guidelines.measuring import Seeds, clearance_times, crossings, film
from baselines.guidelines.results import Plot, Result, means, rising, span, within
from crowd_gym.plans import Exit, Occupants

QUEUE = 10
"""So many people at a crawl make a queue."""
_IMO_CAP_PER_S = 1.33


def capped_door(seeds: Seeds, **settings: Any) -> Result:
    """100 people leave a small room by a 1 m door, with `max_flow` and without."""
    crowd = Occupants(area=box(0, 0, 8, 5), count=100)
    capped, free = (
        crowd.count / clearance_times(small_room([crowd], max_flow=cap), seeds, **settings)
        for cap in (_IMO_CAP_PER_S, None)
    )
    found = f"{span(capped, 3)} people/s with `max_flow`, and {free.mean():.2f} without"
    return Result(
        "I4, S11: flow through a 1 m door",
        found,
        "At most 1.33 people/s",
        within(capped, 0, _IMO_CAP_PER_S),
    )


def goal_distance(seeds: Seeds, **settings: Any) -> Result:
    """The time to clear room 1, with the goal 0 to 10 m beyond its door.

    The test presumes that people vanish at the goal, which ours do only in an exit with a cap. So
    that is what is judged. It levels if the means at 5 and 10 m are within 3%.
    """
    distances = (0, 0.5, 1, 2, 5, 10)
    plans = [rooms_in_a_row((10, 10.5), 0.2, goal=distance) for distance in distances]
    controls = [
        dataclasses.replace(plan, exits=[Exit(area=plan.exits[0].area, max_flow=1000)])
        for plan in plans
    ]
    times, control = (
        np.array([crossings(plan, seeds, **settings)[0, :, -1] for plan in some])
        for some in (plans, controls)
    )
    levels = within(control[-1].mean() / control[-2].mean(), 0.97, 1.03)
    curves = {
        "leavers walk on": (distances, times.mean(axis=1)),
        "leavers vanish": (distances, control.mean(axis=1)),
    }
    return Result(
        "R12a: distance from a door to the goal",
        f"With the goal at 0, 5 and 10 m, the room clears in {means(control[[0, -2, -1]])} s if "
        f"people vanish there, and in {means(times[[0, -2, -1]])} s if they walk on",
        "The time rises, and then levels off",
        rising(control[[0, -1]]) and levels,
        (Plot("R12a", "goal beyond the door, m", "time to clear room 1, s", curves),),
    )


def bottleneck_length(seeds: Seeds, **settings: Any) -> Result:
    """The time to clear room 1, through a bottleneck 0.2 or 5 m long."""
    plans = [rooms_in_a_row((10, 10), length) for length in (0.2, 5)]
    times = [crossings(plan, seeds, **settings)[0, :, -1] for plan in plans]
    found = f"At 0.2 and 5 m, the room clears in {means(times)} s"
    return Result("R12b: length of a bottleneck", found, "The time rises", rising(times))


def two_doors(seeds: Seeds, **settings: Any) -> Result:
    """Head counts and flows in three rooms, with two like doors between them."""
    times = crossings(rooms_in_a_row((10, 10, 5), 0.2), seeds, **settings)
    clock = np.arange(0, np.nanmax(times, initial=0) + 5, 5)
    first, second = (times[..., None] <= clock).sum(axis=2).mean(axis=1)
    counts = {"room 1": (clock, times.shape[2] - first), "room 2": (clock, first - second)}
    rates = {
        name: (clock[1:] - 2.5, np.diff(passed) / 5)
        for name, passed in (("door 1", first), ("door 2", second))
    }
    whole = (times.shape[2] - 1) / np.ptp(times, axis=2)
    plots = Plot("R12c", "time, s", "people", counts), Plot("R12c", "time, s", "flow, 1/s", rates)
    return Result("R12c: two doors in a row", f"{means(whole, 2)} people/s", plots=plots)


def bottleneck_width(seeds: Seeds, **settings: Any) -> Result:
    """The flow through a bottleneck 5 m long and 0.8, 1 or 1.2 m wide."""
    found = [flows(rooms_in_a_row((10, 10), 5, w), seeds, **settings) for w in (0.8, 1, 1.2)]
    text = f"At 0.8, 1 and 1.2 m: {means(found, 2)} people/s"
    return Result("R12d: width of a bottleneck", text, "The flow rises", rising(found))


def second_bottleneck(seeds: Seeds, **settings: Any) -> Result:
    """RiMEA's older test 12: after the long bottleneck, a 1 m exit has no queue."""
    plan = rooms_in_a_row((10, 10), 5)
    plan = dataclasses.replace(
        plan,
        walkable=plan.walkable | box(25, -0.5, 26, 0.5),
        exits=[Exit(area=box(25.5, -0.5, 26, 0.5))],
    )
    watched = film(plan, seeds, 1, **settings)
    first, second = (watched.longest_queue(box(x, -5, x + 5, 5)) for x in (5, 20))
    passed = within(first, QUEUE, np.inf) and within(second, 0, QUEUE - 1)
    found = f"{span(first, 0)} people queue at the first, and {span(second, 0)} at the second"
    return Result("Former R12: two bottlenecks", found, "A queue at the first only", passed)
