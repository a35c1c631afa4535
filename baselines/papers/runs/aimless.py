"""Runs of `CrowdAimless-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive
from crowd_gym import metrics

AIMLESS = "CrowdAimless-v0"
SNAPSHOT_TIMES = (10, 60, 160, 260)
SAMPLE_TIME = 2
LONGEST_WAIT = 600
FLOCK_SQUARE = 3.0
"""In diameters. A square of side 1 can't hold three discs."""
_SAMPLE_SUBSTEPS = 200
_ANGLES, _IMPACTS = 24, 12
_LONGEST_COLLISION_STEPS = 40


def coarsening(seed: int, **settings: Any) -> dict[str, Any]:
    """The order over time, and the walkers and their flocks at each of `SNAPSHOT_TIMES`."""
    world, orders, crowds = Passive(AIMLESS, seed, substeps=_SAMPLE_SUBSTEPS, **settings), [], []
    for interval in np.diff([0, *SNAPSHOT_TIMES]):
        orders += list(world.record(interval // SAMPLE_TIME, "order")["order"])
        crowds.append(world.crowd)
    size = world.settings.box_size
    flocks = [
        metrics.label_flocks(c.positions, c.headings, size, square=FLOCK_SQUARE) for c in crowds
    ]
    return {
        "order": orders,
        "flocks": [each.count for each in flocks],
        "largest": [each.sizes.max(initial=0) / len(each.labels) for each in flocks],
        "positions": np.array([crowd.positions for crowd in crowds], np.float32),
        "headings": np.array([crowd.headings for crowd in crowds], np.float32),
        "box_size": size,
    }


def waiting(seed: int, damping: float, **settings: Any) -> dict[str, Any]:
    """The time until the order exceeds 0.5, or `LONGEST_WAIT` if it doesn't by then."""
    world = Passive(AIMLESS, seed, substeps=_SAMPLE_SUBSTEPS, polarity_damping=damping, **settings)
    for time in range(SAMPLE_TIME, LONGEST_WAIT + 1, SAMPLE_TIME):
        if world.step()["order"] > 0.5:
            return {"time": time, "ordered": True}
    return {"time": LONGEST_WAIT, "ordered": False}


def collisions(seed: int, damping: float, **settings: Any) -> dict[str, Any]:
    """The angle between two walkers' psi after a collision over that before: (angles, impacts)."""
    settings |= {"n_agents": 2, "packing_fraction": 1e-4, "settling_time": 0.0, "substeps": 500}
    world = Passive(AIMLESS, seed, polarity_damping=damping, **settings)
    angles = (np.arange(_ANGLES) + 0.5) * np.pi / _ANGLES
    # A negative impact parameter gives the mirror image of a positive one.
    impacts = (np.arange(_IMPACTS) + 0.5) / _IMPACTS
    return {"angles": angles, "e": [[_collide(world, a, b) for b in impacts] for a in angles]}


def packed(seed: int, **settings: Any) -> dict[str, Any]:
    """Over t = 200 to 300: the mean order, and crowd pressure's mean and 99th percentile."""
    world = Passive(AIMLESS, seed, substeps=1000, **settings)
    world.step(20)
    orders, pressures, size = [], [], world.settings.box_size
    for _ in range(10):
        orders.append(world.step()["order"])
        crowd = world.crowd
        pressures.append(metrics.crowd_pressure(crowd.positions, crowd.velocities, box_size=size))
    last = {"positions": crowd.positions, "pressures": pressures[-1]}
    return {
        "order": np.mean(orders),
        "pressure": np.mean(pressures),
        "peak": np.quantile(pressures, 0.99),
    } | (last if seed == 0 else {})


def _collide(world: Passive, angle: float, impact: float) -> float:
    headings, size = np.array([angle, -angle]) / 2, world.settings.box_size
    # Their relative velocity is along y, and they are about to touch.
    half_gap = np.array([impact, -np.sqrt(1 - impact**2) - 0.01]) / 2
    start = {
        "positions": size / 2 + np.array([half_gap, -half_gap]),
        "velocities": np.column_stack([np.cos(headings), np.sin(headings)]),
        "headings": headings,
    }
    world.env.reset(options=start)
    steps_apart = 0
    for _ in range(_LONGEST_COLLISION_STEPS):
        world.step()
        offset = (np.subtract(*world.crowd.positions) + size / 2) % size - size / 2
        steps_apart = steps_apart + 1 if np.hypot(*offset) > 1 else 0
        if steps_apart == 3:  # Ten relaxation times since they parted.
            break
    return float(np.angle(np.exp(1j * np.subtract(*world.crowd.headings))) / angle)
