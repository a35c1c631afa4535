"""From queueing to pushing: 400 people at a 1 m door, over the first 90 s."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baselines.experiments import floors, runs
from crowd_gym.arrays import Floats

URGENCIES = (0.0, 0.25, 0.5, 0.75, 1.0)
_LIMIT_S, _SETTLED_S = 90.0, 10.0


class Crush(NamedTuple):
    """One value for each seed."""

    peak_force: Floats
    peak_density: Floats
    """People/m2 within 1 m of someone, who counts too."""
    flow: Floats


def crush(seeds: Sequence[int], **settings: Any) -> Crush:
    plan, densities = floors.opening(1, 15, 0.3, 400, 2), np.zeros(len(seeds))
    for task in runs.steps(plan, seeds, _LIMIT_S, settings):
        for world, crowd in enumerate(map(task.crowd, range(len(seeds)))):
            there = crowd.positions[crowd.active]
            most = KDTree(there).query_ball_point(there, 1.0, return_length=True).max(initial=0)
            densities[world] = max(densities[world], most / np.pi)
    through = [(task.crossing_times(k)["1"] > _SETTLED_S).sum() for k in range(len(seeds))]
    return Crush(
        task.report()["peak_force"], densities, np.array(through) / (task.times - _SETTLED_S)
    )
