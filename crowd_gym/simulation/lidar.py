"""What the robots' lidars read: the range along each ray to a wall, a shut gate or a body."""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.senses import Rays
from crowd_gym.limits import MAX_SENSED_VALUES, check_limit
from crowd_gym.physics.engine import sensing
from crowd_gym.physics.engine.space import SPACE_RECORD
from crowd_gym.physics.models.people.state import GATE, RADIUS
from crowd_gym.physics.rows import HEADING_X, HEADING_Y, VISIBLE_ROWS
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.simulation.state import State


def scan(state: State, rays: Rays) -> Floats:
    """Return (worlds, robots, rays), in metres."""
    shape, table = (state.worlds, state.robots, rays.count), state.arrays.table
    check_limit("the number of values sensed", math.prod(shape), MAX_SENSED_VALUES)
    shown, is_holonomic = table[:, :VISIBLE_ROWS].copy(), ~state.arrays.machines["is_differential"]
    shown[:, HEADING_X, : state.robots][is_holonomic] = 1
    shown[:, HEADING_Y, : state.robots][is_holonomic] = 0
    outlines, ranges, spaces = _solids(state)
    bodies = shown, spaces, table[:, RADIUS].astype(float)
    robots = np.arange(state.robots)
    around = sensing.Surroundings(*bodies, outlines, ranges, HEADING_X, robots, rays.reach)
    work = sensing.workspace_for(table.shape[2], int(np.ptp(ranges, axis=1).max()))
    closeness = np.zeros((*shape, sensing.RAY_FEATURES), np.float32)
    directions = np.column_stack([np.cos(rays.bearings), np.sin(rays.bearings)])
    sensing.cast_rays(around, work, directions, closeness)
    return np.asarray((1 - closeness.max(axis=3).astype(float)) * rays.reach)


def _solids(state: State) -> tuple[Array, Array, Array]:
    """All worlds' walls and shut gates, each world's range of them, and its extent."""
    parts: list[Array] = []
    first = 0
    ranges, spaces = np.zeros((state.worlds, 2), int), np.zeros(state.worlds, SPACE_RECORD)
    for venue, worlds in state.groups.items():
        walls, gates, spaces[worlds] = fixtures(state, venue)
        if len(gates):
            is_shut = _shut_gates(state, venue, worlds)
            sets = [np.append(walls, gates[own]) for own in is_shut]
        else:
            sets = [walls]
        stops = first + np.cumsum([len(each) for each in sets])
        ranges[worlds] = np.column_stack([np.append(first, stops[:-1]), stops])
        parts, first = parts + sets, stops[-1]
    return np.concatenate(parts), ranges, spaces


def _shut_gates(state: State, venue: Venue, worlds: Array) -> Array:
    count, now = len(venue.plan.gates), state.times[worlds, None]
    own = state.arrays.barriers[worlds, :count]
    is_metered = now / venue.site.barriers["cycle"][:count] % 1 < own["shut_share"]
    is_off_schedule = np.zeros_like(is_metered)
    for k, gate in enumerate(venue.plan.gates):
        is_off_schedule[:, k] = gate.schedule is not None and ~gate.schedule.is_open(now[:, 0])
    return np.asarray(~own["open"] | is_metered | is_off_schedule)


def fixtures(state: State, venue: Venue) -> tuple[Array, Array, Array]:
    """A venue's walls, gates and extent, with its floors side by side as in the walker table."""
    for_robots = venue.for_robots(state.robot_radius)
    if "_lidar" not in (kept := vars(for_robots)):
        segments = for_robots.site.segments
        lines, shifts = np.zeros(len(segments), sensing.OUTLINE), venue.shifts[segments["level"]]
        lines["x"], lines["y"] = segments["x"] + shifts[:, 0], segments["y"] + shifts[:, 1]
        lines["span_x"], lines["span_y"] = (segments[k] * segments["length"] for k in ("ux", "uy"))
        corner, size = (
            (lines["x"].min(), lines["y"].min()),
            (np.ptp(lines["x"]), np.ptp(lines["y"])),
        )
        is_gate, space = segments["kind"] == GATE, np.array((*corner, *size, 0, 0, 1), SPACE_RECORD)
        kept["_lidar"] = lines[~is_gate], lines[is_gate], space
    return kept["_lidar"]  # type: ignore[no-any-return]
