"""Runs of `CrowdVicsek-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive
from crowd_gym import metrics

VICSEK = "CrowdVicsek-v0"
SAMPLE_STEPS = 25
FLOCK_TIME = 3000
SQUARES, MIN_COUNTS = (0.5, 1.0, 1.25, 2.5, 5.0), (2, 3, 4, 5, 6)
FLUCTUATION_SQUARES = (4, 8, 16, 32)
_SPARSE = {"box_size": 25.0, "noise": 0.1}


def order(
    seed: int, time: int, aligned: bool = False, snapshot: bool = False, **settings: Any
) -> dict[str, Any]:
    """The order at every `SAMPLE_STEPS`, and the number of flocks at the end."""
    world = _start(seed, aligned, SAMPLE_STEPS, settings)
    series, crowd = world.record(time // SAMPLE_STEPS, "order"), world.crowd
    flocks = metrics.count_flocks(crowd.positions, crowd.headings, settings["box_size"])
    kept = {"positions": crowd.positions, "headings": crowd.headings} if snapshot else {}
    return series | {"flocks": flocks} | {name: v.astype(np.float32) for name, v in kept.items()}


def census(seed: int, n_agents: int) -> dict[str, Any]:
    """The flocks of the sparse, quiet box: their sizes, and each one's distance to the nearest."""
    world = Passive(VICSEK, seed, substeps=FLOCK_TIME, n_agents=n_agents, **_SPARSE)
    world.step()
    flocks = _flocks(world)
    nearest = np.sort(flocks.distances(), axis=1)[:, 1:2].ravel()
    return {"count": flocks.count, "sizes": flocks.sizes, "nearest": nearest}


def history(seed: int, every: int) -> dict[str, Any]:
    """The count, merges and splits over time, and the last count under other definitions."""
    world = Passive(VICSEK, seed, substeps=every, **_SPARSE)
    rows, before = [], _flocks(world)
    for _ in range(FLOCK_TIME // every):
        world.step()
        now = _flocks(world)
        rows.append((now.count, *metrics.merges_and_splits(before.labels, now.labels)))
        before = now
    counts = [[_flocks(world, square=s, min_count=n).count for s in SQUARES] for n in MIN_COUNTS]
    series = dict(zip(("count", "merges", "splits"), np.transpose(rows), strict=True))
    return series | {"by_definition": counts}


def fluctuations(seed: int, **settings: Any) -> dict[str, Any]:
    """Number fluctuations over 30 frames, 100 steps apart, after 2000 steps."""
    world, frames = _start(seed, True, 100, settings), []
    world.step(20)
    for _ in range(30):
        world.step()
        frames.append(world.crowd.positions)
    size = settings["box_size"]
    return metrics.number_fluctuations(frames, size, squares=FLUCTUATION_SQUARES)._asdict()


def _start(seed: int, aligned: bool, substeps: int, settings: dict[str, Any]) -> Passive:
    start = {"headings": np.zeros(settings["n_agents"])} if aligned else None
    return Passive(VICSEK, seed, start, substeps=substeps, **settings)


def _flocks(world: Passive, **definition: Any) -> metrics.Flocks:
    crowd, size = world.crowd, world.settings.box_size
    return metrics.label_flocks(crowd.positions, crowd.headings, size, **definition)
