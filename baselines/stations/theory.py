"""A counter against queueing theory, and a turnstile against its rate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from shapely import box

from crowd_gym import Simulation
from crowd_gym.plans import Exit, Gate, Inflow, Journey, Occupants, Plan, Queue

_LOAD, _CUSTOMERS, _WORLDS = 0.7, 1000, 24
_OUT = Exit(name="out", line=[(24, 6), (24, 8)])


def rows() -> Iterator[dict[str, Any]]:
    """Each has what is expected, and the mean of the worlds with its 95% interval."""
    for shortest, longest in ((8, 8), (2, 14)):
        mean, variance = (shortest + longest) / 2, (longest - shortest) ** 2 / 12
        expected = _LOAD / mean * (mean**2 + variance) / (2 * (1 - _LOAD))
        busy, idle = (_time_inside((shortest, longest), load / mean) for load in (_LOAD, 0.005))
        service = f"{mean:g} s" if variance == 0 else f"{shortest} to {longest} s"
        yield _row(f"Mean wait at a counter that takes {service}", expected, busy - idle.mean())
    for service_s in (1.5, 2.4):
        yield _row(f"Headway at a turnstile of {service_s} s", service_s, _headways(service_s))


def _row(name: str, expected: float, values: Any) -> dict[str, Any]:
    half = 1.96 * values.std(ddof=1) / np.sqrt(len(values))
    return {
        "Check": name,
        "Expected (s)": expected,
        "Simulated (s)": f"{values.mean():.2f} ± {half:.2f}",
    }


def _time_inside(service: tuple[float, float], rate: float) -> Any:
    """Each world's mean time from coming in to leaving, by Little's law."""
    count = _CUSTOMERS if rate > 0.01 else _CUSTOMERS // 50
    plan = Plan(
        walkable=box(0, 0, 24, 14),
        exits=[_OUT],
        queues=[Queue(name="desk", line=[(16, 7), (12, 7)], service_time=service)],
        journeys=[Journey(name="errand", stages=["desk", "out"])],
        inflows=[
            Inflow(
                area=box(0, 5, 2, 9), count=count, rate=rate, arrivals="poisson", journey="errand"
            )
        ],
    )
    sim, seconds = Simulation(plan, worlds=_WORLDS, seed=0), np.zeros(_WORLDS)
    while not sim.is_empty.all():
        sim.step(3.1)
        seconds += 3.1 * sim.inside
    return seconds / count


def _headways(service_s: float) -> Any:
    plan = Plan(
        walkable=box(0, 0, 10, 14) | box(10, 6.7, 11, 7.3) | box(11, 0, 24, 14),
        exits=[_OUT],
        gates=[Gate(name="turnstile", line=[(10.5, 6.7), (10.5, 7.3)], service_time=service_s)],
        crowds=[Occupants(area=box(1, 1, 9, 13), count=100)],
    )
    sim = Simulation(plan, worlds=8, seed=0)
    sim.step(10)
    before = sim.gates["turnstile"].count
    sim.step(120)
    return 120 / (sim.gates["turnstile"].count - before)
