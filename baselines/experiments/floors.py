"""Floor plans of the experiments. Geometry is as the data's authors give it, in metres."""

import dataclasses
from typing import Any

import shapely
from shapely import affinity, box

from crowd_gym.plans import Exit, Inflow, MeasuringLine, Occupants, Plan


def opening(width: float, hall: float, passage: float, people: int, density: float) -> Plan:
    """A crowd in a hall before an opening at y = 0, which it passes towards -y."""
    half, depth, apron = width / 2, people / density / hall, max(hall, width + 4) / 2
    beyond = box(-apron, -passage - 3, apron, -passage)
    floor = [box(-hall / 2, 0, hall / 2, depth + 2), box(-half, -passage, half, 0), beyond]
    return Plan(
        walkable=shapely.union_all(floor),
        exits=[Exit(area=box(-apron, -passage - 3, apron, -passage - 2.5))],
        crowds=[Occupants(area=box(-hall / 2, 0.5, hall / 2, 0.5 + depth), count=people)],
        lines=[MeasuringLine(line=[(-half, -passage / 2), (half, -passage / 2)])],
    )


def plain_opening(width: float) -> Plan:
    """An opening 1 m deep, with a hall and a crowd that grow with its width."""
    return opening(width, max(5.6, 20 * width / 3), 1, max(75, round(116 * width)), 3)


def variations() -> dict[str, Plan]:
    """One door, 1 m wide and 1 m deep, with other crowds before it and other exits behind."""
    usual = opening(1, 7, 1, 120, 3)
    mouth = [MeasuringLine(line=[(-0.5, -0.05), (0.5, -0.05)])]
    return {
        "60 people": opening(1, 4, 1, 60, 3),
        "120": usual,
        "500": opening(1, 20, 1, 500, 3),
        "120, turned by 45°": turned(usual, 45),
        "120, exit in the doorway": dataclasses.replace(
            usual, exits=[Exit(area=box(-3.5, -4, 3.5, -0.1))], lines=mouth
        ),
    }


def turned(plan: Plan, degrees: float) -> Plan:
    """An opening's plan at an angle to the axes."""

    def turn(whole: Any, key: str) -> Any:
        return affinity.rotate(getattr(whole, key), degrees, origin=(0, 0))

    parts: dict[str, Any] = {
        kind: [dataclasses.replace(part, **{key: turn(part, key)}) for part in getattr(plan, kind)]
        for kind, key in (("exits", "area"), ("crowds", "area"), ("lines", "line"))
    }
    return Plan(walkable=turn(plan, "walkable"), **parts)


def entrance_gate() -> Plan:
    """CrowdQueue: 75 people before a 0.5 m gate with a bevelled mouth."""
    side = [(2.8, 6.7), (2.8, 0), (0.4, 0), (0.25, -0.15), (0.25, -1.1), (2.8, -1.1), (2.8, -3)]
    return Plan(
        walkable=side + [(-x, y) for x, y in reversed(side)],
        exits=[Exit(area=box(-2.8, -3, 2.8, -2.5))],
        crowds=[Occupants(area=box(-2.8, 0, 2.8, 6), count=75)],
        lines=[MeasuringLine(line=[(-0.4, -0.01), (0.4, -0.01)])],
    )


def filled_corridor(width: float, length: float, density: float, streams: int = 1) -> Plan:
    """A corridor along x that starts evenly filled, with one stream or two mixed."""
    floor, count = box(0, 0, length, width), round(density * width * length / streams)
    ends = {"east": box(length, 0, length + 1, width), "west": box(-1, 0, 0, width)}
    return Plan(
        walkable=box(-1, 0, length + 1, width),
        exits=[Exit(name=name, area=area) for name, area in ends.items()],
        crowds=[
            Occupants(area=floor, count=count, exit=name, group=group)
            for group, name in enumerate(list(ends)[:streams])
        ],
    )


def fed_corridor(width: float, length: float, rate: float, people: int) -> Plan:
    """A corridor along x that two opposed streams enter, each at a rate in people/s."""
    east, west = box(length + 4, 0, length + 5, width), box(-5, 0, -4, width)
    return Plan(
        walkable=box(-5, 0, length + 5, width),
        exits=[Exit(name="east", area=east), Exit(name="west", area=west)],
        inflows=[
            Inflow(area=box(x, 0, x + 3, width), count=people, rate=rate, exit=name, group=group)
            for group, (x, name) in enumerate([(-4, "east"), (length + 1, "west")])
        ],
    )


def throttled_corridor() -> Plan:
    """HERMES: 148 people go down a 1.8 m corridor, from y = 4 to an exit of 0.7 m at y = -4."""
    waiting, beyond = box(-2, 4, 3.8, 13), box(-1, -6.5, 2.8, -4.1)
    floor = [waiting, box(0, -4, 1.8, 4), box(0.55, -4.1, 1.25, -4), beyond]
    return Plan(
        walkable=shapely.union_all(floor),
        exits=[Exit(area=box(-1, -6.5, 2.8, -6))],
        crowds=[Occupants(area=waiting, count=148)],
    )
