"""How high and how steep each level is, and where a picture shows it."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.models.people.state import FLIGHT
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.meshing.regions import Regions
from crowd_gym.plans.meshing.triangulation import Triangulation
from crowd_gym.plans.plan import Plan

_FULL_STAIR = 0.5
"""The rise per metre from which people walk at their speeds on stairs. Ramps lie between."""
_GAP_M = 4.0


def elevations_of(regions: Regions, triangles: Triangulation) -> Floats:
    """Of each node."""
    plan, heights = regions.plan, np.zeros(len(triangles.points))
    for level, stair in enumerate(plan.stairs, len(plan.storeys)):
        nodes = np.unique(triangles.corners[triangles.levels == level])
        points, ends = triangles.points[nodes] @ (1, 1j), (stair.corners - regions.origin) @ (1, 1j)
        from_foot, from_head = (
            np.abs(((points - a) / (b - a)).imag * abs(b - a)) for a, b in (ends[:2], ends[2:])
        )
        low, high = plan.elevations_of(stair)
        heights[nodes] = low + (high - low) * from_foot / (from_foot + from_head)
    for level, floor in enumerate(plan.storeys):
        heights[triangles.corners[triangles.levels == level]] = floor.elevation
    return heights


def flights_of(plan: Plan, shifts: Floats) -> Array:
    """A `FLIGHT` record for each level."""
    flights = np.zeros(len(plan.levels), FLIGHT)
    flights["shift_x"], flights["shift_y"] = shifts.T
    flights["cosine"] = 1
    for flight, stair in zip(flights[len(plan.storeys) :], plan.stairs, strict=True):
        slope = np.ptp(plan.elevations_of(stair)) / np.hypot(*stair.uphill)
        flight["uphill_x"], flight["uphill_y"] = stair.uphill
        flight["cosine"], flight["steepness"] = (
            1 / math.hypot(1, slope),
            min(slope / _FULL_STAIR, 1),
        )
        if moving := stair.escalator:
            speed = moving.speed * flight["cosine"] * (1 if moving.direction == "up" else -1)
            flight["belt_x"], flight["belt_y"] = speed * stair.uphill / np.hypot(*stair.uphill)
    return flights


def shifts_of(plan: Plan) -> Floats:
    """(levels, 2): moves that lay a plan's levels out in panels."""
    heights = [floor.elevation for floor in plan.storeys]
    heights += [sum(plan.elevations_of(stair)) / 2 for stair in plan.stairs]
    return panel_shifts([level.walkable for level in plan.levels], heights)


def panel_shifts(shapes: Sequence[Shape], heights: Sequence[float]) -> Floats:
    """(levels, 2): moves that lay the levels out in panels, so that none covers another.

    Going up, each floor or stair joins the panel of the one before it if it fits there.
    """
    panels = np.zeros(len(shapes), int)
    panel = 0
    shown: list[Shape] = []
    for level in np.argsort(heights, kind="stable"):
        shape = shapes[level]
        if any(shape.intersection(other).area > 0.05 for other in shown):
            panel, shown = panel + 1, []
        panels[level] = panel
        shown.append(shape)
    size = np.ptp(np.reshape(shapely.total_bounds(shapes), (2, 2)), axis=0)
    size += max(_GAP_M, 0.08 * size.max())
    columns = min(
        range(1, panel + 2), key=lambda n: max(n * size[0], 1.5 * -(~panel // n) * size[1])
    )
    return np.asarray(np.column_stack([panels % columns, panels // columns]) * size)
