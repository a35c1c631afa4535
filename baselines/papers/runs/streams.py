"""Runs of `CrowdCorridor-v0` and `CrowdCrossing-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive, shuffled, state_of
from crowd_gym import metrics

CORRIDOR, CROSSING = "CrowdCorridor-v0", "CrowdCrossing-v0"
SECONDS, SAMPLE_SECONDS = 200, 5


def corridor(seed: int, width: float, keep_right: float = 0.0, **settings: Any) -> dict[str, Any]:
    """Lane order over time; at the end, the lanes, their side, and the same for shuffled groups.

    `keep_right` gives the walkers a preferred side, as a constant nudge of up to 1.
    """
    world, orders = Passive(CORRIDOR, seed, width=width, **settings), []
    world.action[:] = -keep_right, keep_right
    for _ in range(SECONDS // SAMPLE_SECONDS):
        world.step(SAMPLE_SECONDS)
        orders.append(metrics.lane_order(world.crowd.positions, world.crowd.groups))
    points, groups = world.crowd.positions, world.crowd.groups
    return state_of(world.crowd) | {
        "order": orders,
        "lanes": metrics.count_lanes(points, groups),
        "split": metrics.centre_line_split(points, groups, centre=width / 2),
        "null_order": [metrics.lane_order(points, null) for null in shuffled(groups, seed)],
        "null_lanes": [metrics.count_lanes(points, null) for null in shuffled(groups, seed)],
    }


def crossing(seed: int, angle: float, **settings: Any) -> dict[str, Any]:
    """The strongest stripes at the end, and their strength for shuffled groups."""
    world = Passive(CROSSING, seed, angle=angle, **settings)
    world.step(SECONDS)
    crowd, size = world.crowd, world.settings.box_size
    nulls = [metrics.stripes(crowd.positions, null, size) for null in shuffled(crowd.groups, seed)]
    found = metrics.stripes(crowd.positions, crowd.groups, size)._asdict()
    return found | state_of(crowd) | {"null": np.mean([null.strength for null in nulls])}
