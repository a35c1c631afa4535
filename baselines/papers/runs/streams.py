"""Runs of `CrowdCorridor-v0`, `CrowdCrossing-v0` and `CrowdConcourse-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive, shuffled, state_of
from crowd_gym import metrics

CORRIDOR, CROSSING, CONCOURSE = "CrowdCorridor-v0", "CrowdCrossing-v0", "CrowdConcourse-v0"
SECONDS, SAMPLE_SECONDS = 200, 5
CONCOURSE_STEPS, SAMPLE_STEPS = 5000, 100
_OVERLAP_DISTANCE = 0.25


def corridor(seed: int, width: float) -> dict[str, Any]:
    """Lane order over time; at the end, the lanes, their side, and the same for shuffled groups."""
    world, orders = Passive(CORRIDOR, seed, width=width), []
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


def crossing(seed: int, angle: float) -> dict[str, Any]:
    """The strongest stripes at the end, and their strength for shuffled groups."""
    world = Passive(CROSSING, seed, angle=angle)
    world.step(SECONDS)
    crowd, size = world.crowd, world.settings.box_size
    nulls = [metrics.stripes(crowd.positions, null, size) for null in shuffled(crowd.groups, seed)]
    found = metrics.stripes(crowd.positions, crowd.groups, size)._asdict()
    return found | state_of(crowd) | {"null": np.mean([null.strength for null in nulls])}


def concourse(seed: int, **settings: Any) -> dict[str, Any]:
    """Split, overlap, energy and the walkers at every `SAMPLE_STEPS`; exits and lanes at the end."""
    world = Passive(CONCOURSE, seed, substeps=SAMPLE_STEPS, **settings)
    used, energies, crowds = world.settings, [world.info["energy"]], [world.crowd]
    for _ in range(CONCOURSE_STEPS // SAMPLE_STEPS):
        energies.append(world.step()["energy"])
        crowds.append(world.crowd)
    length, width = used.cells_x * used.cell_size, used.cells_y * used.cell_size
    inside = [(crowd.positions[crowd.active], crowd.groups[crowd.active]) for crowd in crowds]
    touching = [
        metrics.label_clusters(points, distance=_OVERLAP_DISTANCE, box_size=(length, 0)) >= 0
        for points, _ in inside[4000 // SAMPLE_STEPS :]
    ]
    points, groups = inside[-1]
    return {
        "split": [metrics.centre_line_split(*walkers, centre=width / 2) for walkers in inside],
        "overlap": np.mean([flags.mean() for flags in touching]),
        "energy": energies,
        "exits": world.info["exits"] * used.wait_substeps / CONCOURSE_STEPS,
        "lane": metrics.lane_order(points, groups),
        "null": np.mean([metrics.lane_order(points, null) for null in shuffled(groups, seed)]),
        "box": (length, width),
    } | {
        name: np.array([getattr(crowd, name) for crowd in crowds if seed == 0])
        for name in ("positions", "groups", "active")
    }
