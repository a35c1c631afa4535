"""Figures for each seed. A run that doesn't clear gives NaN, which meets no criterion."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from baselines.experiments import runs
from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.plans import Plan

Seeds = Sequence[int]
LIMIT_S = 900.0
QUEUEING_M_S = 0.5
_SETTING_OFF_S = 2.0
_DT_S = 0.05


class Film(NamedTuple):
    """Runs from their start until the last has cleared. Arrays are (frames, seeds, people)."""

    times: Floats
    """(frames,)."""
    positions: Floats
    """With a last axis of x and y. Like the speeds, NaN for those who have left."""
    speeds: Floats
    levels: Ints

    @property
    def cleared(self) -> Bools:
        """(seeds,)."""
        return np.asarray(np.isnan(self.speeds[-1]).all(axis=1))

    def inside(self, area: shapely.Geometry) -> Bools:
        """Who stands in an area, seen from above."""
        return np.asarray(shapely.contains_xy(area, *np.moveaxis(self.positions, -1, 0)))

    def first_times(self, holds: Bools) -> Floats:
        """When something first holds of each person, or NaN."""
        return np.where(holds.any(axis=0), self.times[holds.argmax(axis=0)], np.nan)

    def longest_queue(self, area: shapely.Geometry) -> Floats:
        """The most people in an area who are slower than `QUEUEING_M_S` at one time."""
        queueing = self.inside(area) & (self.speeds < QUEUEING_M_S)
        longest = queueing[self.times > _SETTING_OFF_S].sum(axis=2).max(axis=0)
        return np.where(self.cleared, longest, np.nan)


def film(
    plan: Plan, seeds: Seeds, frame_s: float, limit_s: float = LIMIT_S, **settings: Any
) -> Film:
    """Watch a run for each seed."""
    substeps, frames = round(frame_s / settings.get("dt", _DT_S)), []
    for task in runs.steps(plan, seeds, limit_s, settings | {"substeps": substeps}):
        frames.append([task.crowd(world) for world in range(len(seeds))])
        if task.finished().all():
            break
    active, positions, velocities, levels = (
        np.array([[getattr(crowd, key) for crowd in frame] for frame in frames])
        for key in ("active", "positions", "velocities", "floors")
    )
    return Film(
        np.array([frame[0].time for frame in frames]),
        np.where(active[..., None], positions, np.nan),
        np.where(active, np.linalg.norm(velocities, axis=-1), np.nan),
        np.where(active, levels, -1),
    )


def clearance_times(plan: Plan, seeds: Seeds, **settings: Any) -> Floats:
    """When the last person leaves."""
    found = runs.outcomes(plan, seeds, LIMIT_S, **settings)
    return np.array([run["clearance_time"] for run in found], float)


def users(plan: Plan, kind: str, name: str, seeds: Seeds, **settings: Any) -> Floats:
    """How many used one of the "exits" or "stairs"."""
    found = runs.outcomes(plan, seeds, LIMIT_S, **settings)
    return np.array([run[kind][name] if run["cleared"] else np.nan for run in found], float)


def crossings(plan: Plan, seeds: Seeds, **settings: Any) -> Floats:
    """(lines, seeds, people): the sorted times at which everyone crossed each measuring line."""
    times = np.full((len(plan.lines), len(seeds), plan.head_count), np.nan)
    for seed, run in enumerate(runs.outcomes(plan, seeds, LIMIT_S, **settings)):
        if run["cleared"]:
            times[:, seed] = list(run["crossing_times"].values())
    return times
