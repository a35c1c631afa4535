"""A plan's exits, stages, gates and journeys, as the records that kernels read."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.models.people import state
from crowd_gym.physics.models.people.state import Mesh
from crowd_gym.plans.journeys import Queue, WaitingArea, Waypoint
from crowd_gym.plans.meshing.regions import Regions
from crowd_gym.plans.parts import Exit, Gate, Part
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import delay_table
from crowd_gym.plans.timetables import Schedule

_KINDS = {
    Exit: state.EXIT,
    Waypoint: state.WAYPOINT,
    WaitingArea: state.WAITING_AREA,
    Gate: state.GATEWAY,
    Queue: state.QUEUE,
}
_DURATIONS = 256
_ALIGHTS_WITHIN_M, _QUEUES_WITHIN_M = 2.0, 5.0
"""How near an inflow is to the door of its train, and people to the gate that they wait for."""


def targets_of(regions: Regions) -> Array:
    """A `TARGET` record for each, all but its spots."""
    plan, targets = regions.plan, np.zeros(len(regions.targets), state.TARGET)
    gates = [gate.name for gate in plan.gates]
    for target, part in zip(targets, regions.targets, strict=True):
        given, until = vars(part), vars(part).get("until")
        target["kind"] = next(kind for cls, kind in _KINDS.items() if isinstance(part, cls))
        target["closes_at"] = math.inf if given.get("closes_at") is None else given["closes_at"]
        target["is_door"] = isinstance(part, Exit) and part.line is not None
        target["interval"] = 1 / (given.get("max_flow") or math.inf)
        target["capacity"] = given.get("capacity") or np.iinfo(np.int32).max
        target["start"], target["every"], target["duration"] = _timetable(given.get("schedule"))
        target["service"] = _durations(part).mean() if given.get("service_time") else 0
        target["gate"] = gates.index(part.name) if isinstance(part, Gate) else -1
        target["until_exit"] = plan.exit_names.index(until) if until in plan.exit_names else -1
        target["until_gate"] = gates.index(until) if until in gates else -1
    return targets


def durations_of(regions: Regions) -> Floats:
    """Equally likely stays or service times: a row for each target, and then for each gate."""
    parts = (*regions.targets, *regions.plan.gates)
    return np.array([*map(_durations, parts)]).reshape(len(parts), _DURATIONS)


def barriers_of(regions: Regions, segments: Array) -> Array:
    """A `BARRIER` record for each gate, and then for each escalator."""
    plan, escalators = regions.plan, [stair for stair in regions.plan.stairs if stair.escalator]
    barriers = np.zeros(len(plan.gates) + len(escalators), state.BARRIER)
    barriers["target"], barriers["cycle"] = -1, 1
    barriers["every"] = barriers["duration"] = math.inf
    for barrier, gate, segment in zip(barriers, plan.gates, segments, strict=False):
        for key in ("x", "y", "ux", "uy", "length"):
            barrier[key] = segment[key]
        barrier["z"], barrier["cycle"] = plan.storeys[plan.level_of(gate)].elevation, gate.cycle
        barrier["start"], barrier["every"], barrier["duration"] = _timetable(gate.schedule)
        barrier["service"] = _durations(gate).mean() if gate.service_time else 0
        barrier["one_way"] = gate.one_way
        barrier["target"] = regions.targets.index(gate) if gate in regions.targets else -1
    for barrier, stair in zip(barriers[len(plan.gates) :], escalators, strict=True):
        corners = (stair.corners - regions.origin) @ (1, 1j)
        # Going up crosses this line from its left to its right.
        start, end = (corners[0] + corners[3]) / 2, (corners[1] + corners[2]) / 2
        if stair.escalator and stair.escalator.direction == "up":
            start, end = end, start
        along = (end - start) / abs(end - start)
        barrier["x"], barrier["y"], barrier["length"] = start.real, start.imag, abs(end - start)
        barrier["ux"], barrier["uy"] = along.real, along.imag
        barrier["z"], barrier["one_way"] = np.mean(plan.elevations_of(stair)), True
    return barriers


def near_barriers(mesh: Mesh, barriers: Array) -> Array:
    """For each node, the barrier that cuts its triangles as seen from above, if just one does."""
    near = np.full(len(mesh.nodes), state.NO_BARRIER, np.int32)
    if len(barriers):
        triangles = shapely.polygons(mesh.nodes[mesh.corners, :2])
        cut, by = shapely.STRtree(_lines(barriers)).query(triangles, "intersects")
        nodes, by = mesh.corners[cut].ravel(), by.repeat(3)
        near[nodes] = by
        near[nodes[near[nodes] != by]] = state.MANY_BARRIERS
    return near


def service_ahead(mesh: Mesh, barriers: Array) -> Array:
    """For each node, the mean service time of the nearest turnstile, if one is near."""
    service, least = np.zeros(len(mesh.nodes), np.float32), np.full(len(mesh.nodes), np.inf)
    for gate in barriers[barriers["service"] > 0]:
        middle = np.add(
            (gate["x"], gate["y"]), np.multiply((gate["ux"], gate["uy"]), gate["length"] / 2)
        )
        distances = np.hypot(*(mesh.nodes[:, :2] - middle).T)
        is_nearer = (distances < np.minimum(least, _QUEUES_WITHIN_M)) & (
            mesh.nodes[:, 2] == gate["z"]
        )
        service[is_nearer], least[is_nearer] = gate["service"], distances[is_nearer]
    return service


def steps_of(plan: Plan, names: Sequence[str]) -> tuple[Array, Array, Ints]:
    """The steps of all journeys after an empty one, their options, and each journey's first."""
    choices = [(), *(choice for journey in plan.journeys for choice in journey.choices)]
    steps, sizes = np.zeros(len(choices), state.STEP), [len(choice) for choice in choices]
    steps["last"] = np.cumsum(sizes)
    steps["first"] = steps["last"] - sizes
    options = np.array([names.index(name) for choice in choices for name in choice], np.int32)
    return steps, options, np.cumsum([1, *(len(each.choices) for each in plan.journeys)])[:-1]


def inflows_of(plan: Plan) -> Array:
    """An `INFLOW` record for each, all but its spots."""
    inflows = np.zeros(len(plan.inflows), state.INFLOW)
    inflows["count"] = [inflow.count for inflow in plan.inflows]
    inflows["first"] = inflows["count"].cumsum() - inflows["count"]
    for record, inflow in zip(inflows, plan.inflows, strict=True):
        doors = [
            (door.area.distance(inflow.area), number)
            for number, door in enumerate(plan.exits)
            if door.schedule and inflow.schedule and plan.level_of(door) == plan.level_of(inflow)
        ]
        distance, nearest = min(doors, default=(math.inf, -1))
        record["exit"] = nearest if distance < _ALIGHTS_WITHIN_M else -1
    return inflows


def _timetable(schedule: Schedule | None) -> tuple[float, float, float]:
    schedule = schedule or Schedule()
    return schedule.start, schedule.every or math.inf, schedule.duration or math.inf


def _durations(part: Part) -> Floats:
    """With no time given, people stay until something else lets them go."""
    delay = vars(part).get("stay", vars(part).get("service_time"))
    return np.full(_DURATIONS, math.inf) if delay is None else delay_table(delay, _DURATIONS)


def _lines(barriers: Array) -> Array:
    start = barriers["x"] + 1j * barriers["y"]
    end = start + (barriers["ux"] + 1j * barriers["uy"]) * barriers["length"]
    ends = np.column_stack([start, end])
    return np.asarray(shapely.linestrings(ends.real, ends.imag))
