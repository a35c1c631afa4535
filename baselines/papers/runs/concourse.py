"""Runs of `CrowdConcourse-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive, shuffled
from crowd_gym import metrics

CONCOURSE = "CrowdConcourse-v0"
STEPS, SAMPLE_STEPS = 5000, 100
_OVERLAP_DISTANCE, _OVERLAP_FROM_STEP = 0.25, 4000
_INTERVAL_STEPS = {1: 1000, 2: 500, 3: 500}
"""The steps over which the paper counts the exits of each case."""


def concourse(seed: int, **settings: Any) -> dict[str, Any]:
    """Split and energy at every `SAMPLE_STEPS`, exits in each interval, overlap and lanes.

    For seed 0, it also keeps the walkers at each sample.
    """
    world = Passive(CONCOURSE, seed, substeps=SAMPLE_STEPS, **settings)
    used, energies, crowds = world.settings, [world.info["energy"]], [world.crowd]
    exits = [0]
    for _ in range(STEPS // SAMPLE_STEPS):
        energies.append(world.step()["energy"])
        exits.append(world.info["exits"])
        crowds.append(world.crowd)
    length, width = used.cells_x * used.cell_size, used.cells_y * used.cell_size
    inside = [(crowd.positions[crowd.active], crowd.groups[crowd.active]) for crowd in crowds]
    touching = [
        metrics.label_clusters(points, distance=_OVERLAP_DISTANCE, box_size=(length, 0)) >= 0
        for points, _ in inside[_OVERLAP_FROM_STEP // SAMPLE_STEPS :]
    ]
    points, groups = inside[-1]
    return {
        "split": [metrics.centre_line_split(*walkers, centre=width / 2) for walkers in inside],
        "overlap": np.mean([flags.mean() for flags in touching]),
        "energy": energies,
        "epsilon": used.epsilon,
        "exits": np.diff(exits[:: _INTERVAL_STEPS[used.case] // SAMPLE_STEPS]),
        "lane": metrics.lane_order(points, groups),
        "null": np.mean([metrics.lane_order(points, null) for null in shuffled(groups, seed)]),
        "box": (length, width),
    } | {
        name: np.array([getattr(crowd, name) for crowd in crowds if seed == 0])
        for name in ("positions", "groups", "active")
    }
