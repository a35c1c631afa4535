"""The plans that `plan=` takes by name."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np
import shapely
from shapely import box

from crowd_gym.plans.generating.plan import generate
from crowd_gym.plans.parts import Exit, Gate, Inflow, MeasuringLine, Occupants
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


@functools.cache
def alley() -> Plan:
    """Four gated ways into an alley 3 m wide, which ends at a 0.8 m door."""
    ways = {  # Its floor, where people come in, and its gate.
        "west": (box(1, -1.5, 10, 1.5), box(1, -1.5, 3, 1.5), [(9, -1.5), (9, 1.5)]),
        "north": (box(10, 1.5, 12.4, 8.5), box(10, 6.5, 12.4, 8.5), [(10, 2.5), (12.4, 2.5)]),
        "lane": (box(11, -9.5, 13, -1.5), box(11, -9.5, 13, -7.5), [(11, -2.5), (13, -2.5)]),
        "yard": (box(15, -6.5, 18, -1.5), box(15, -6.5, 18, -4.5), [(15, -2.5), (18, -2.5)]),
    }
    floors = [box(10, -1.5, 20, 1.5), box(20, -0.4, 21, 0.4), *(way[0] for way in ways.values())]
    return Plan(
        walkable=shapely.union_all(floors),
        exits=[Exit(name="door", area=box(20.6, -0.4, 21, 0.4))],
        inflows=[
            Inflow(name=name, area=way[1], count=200, rate=0.42) for name, way in ways.items()
        ],
        gates=[Gate(name=name, line=way[2], cycle=3.0) for name, way in ways.items()],
    )


@functools.cache
def plaza() -> Plan:
    """A square of 26 by 20 m with four pillars, a kiosk and a screen, and a way out at each end."""
    pillars = [box(x, y, x + 0.8, y + 0.8) for x in (5.6, 19.6) for y in (3.6, 15.6)]
    fittings = shapely.union_all([*pillars, box(8, 9, 10.5, 11), box(17, 8, 17.3, 12)])
    return Plan(
        walkable=box(0, 0, 26, 20) - fittings,
        exits=[
            Exit(name="west", area=box(0, 8, 0.5, 12)),
            Exit(name="east", area=box(25.5, 8, 26, 12)),
        ],
        crowds=[Occupants(name="visitors", area=box(0, 0, 26, 20), count=100)],
    )


class Generated(Plan):
    """Stands for a generated venue in every episode. Its own parts are those of an example."""

    count: int | None = None
    """If given, the venue is one of `generate(0)` to `generate(count - 1)`, and not a new one."""

    @property
    def name(self) -> str:
        """What `plan=` takes for it."""
        return "generated" if self.count is None else f"generated:{self.count}"

    def __repr__(self) -> str:
        return repr(self.name)

    def draw(self, random: np.random.Generator) -> Plan:
        return (_kept if self.count else generate)(int(random.integers(self.count or 2**62)))


_kept = functools.lru_cache(maxsize=1024)(generate)


@functools.cache
def generated(count: int | None = None) -> Plan:
    example = _kept(0)
    plan = Generated(
        **{field.name: getattr(example, field.name) for field in dataclasses.fields(Plan)}
    )
    object.__setattr__(plan, "count", count)
    return plan


BUILT_IN: Mapping[str, Callable[[], Plan]] = {
    "hall": hall,
    "alley": alley,
    "plaza": plaza,
    "generated": generated,
}
