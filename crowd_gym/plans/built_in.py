"""The plans that `plan=` takes by name."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np
import shapely
from shapely import box

from crowd_gym.plans.generating.plan import generate
from crowd_gym.plans.parts import Exit, MeasuringLine, Occupants
from crowd_gym.plans.plan import Plan


@functools.cache
def hall() -> Plan:
    """A hall of 30 by 16 m with a 0.8 m side door and a 2 m main door, and a crowd somewhere."""
    floor = shapely.union_all([box(0, 0, 30, 16), box(10, -2, 10.8, 0), box(30, 7, 32, 9)])
    pillars = shapely.union_all([box(x, y, x + 1, y + 1) for x in (7, 22) for y in (4, 11)])
    return Plan(
        walkable=floor - pillars,
        exits=[
            Exit(name="side", area=box(10, -2, 10.8, -1.5)),
            Exit(name="main", area=box(31.5, 7, 32, 9)),
        ],
        crowds=[Occupants(name="guests", area=box(0, 0, 30, 16), count=240, gather_density=1.5)],
        lines=[MeasuringLine(name="main", line=[(30, 7), (30, 9)])],
    )


class Generated(Plan):
    """Stands for a new venue in every episode. Its own parts are those of an example."""

    def __repr__(self) -> str:
        return "'generated'"

    def draw(self, random: np.random.Generator) -> Plan:
        return generate(int(random.integers(2**62)))


@functools.cache
def generated() -> Plan:
    example = generate(0)
    return Generated(
        **{field.name: getattr(example, field.name) for field in dataclasses.fields(Plan)}
    )


BUILT_IN: Mapping[str, Callable[[], Plan]] = {"hall": hall, "generated": generated}
