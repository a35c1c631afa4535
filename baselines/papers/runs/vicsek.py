"""Runs of `CrowdVicsek-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive
from crowd_gym import Crowd, metrics

VICSEK = "CrowdVicsek-v0"
SAMPLE_STEPS = 25
FLOCK_TIME = 3000
SQUARES, MIN_COUNTS = (0.5, 1.0, 1.25, 2.5, 5.0), (2, 3, 4, 5, 6)
FLUCTUATION_SQUARES = (4, 8, 16, 32)
BAND_BINS, BAND_FRAME_STEPS = 64, 20
_SPARSE = {"box_size": 25.0, "noise": 0.1}


def order(
    seed: int, time: int, aligned: bool = False, snapshot: bool = False, **settings: Any
) -> dict[str, Any]:
    """The order at every `SAMPLE_STEPS`, and the number of flocks at the end."""
    world = _start(seed, aligned, SAMPLE_STEPS, settings)
    series, crowd = world.record(time // SAMPLE_STEPS, "order"), world.crowd
    flocks = metrics.count_flocks(crowd.positions, crowd.headings, settings["box_size"])
    return series | {"flocks": flocks} | (_snapshot(crowd) if snapshot and seed == 0 else {})


def census(seed: int, n_agents: int, **settings: Any) -> dict[str, Any]:
    """The flocks of the sparse, quiet box: their sizes, and each one's distance to the nearest."""
    world = Passive(VICSEK, seed, substeps=FLOCK_TIME, n_agents=n_agents, **_SPARSE, **settings)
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


def bands(seed: int, **settings: Any) -> dict[str, Any]:
    """After 4000 steps from a start along +x: density profiles along x and y, in 25 frames."""
    world, grids = _start(seed, True, BAND_FRAME_STEPS, settings), []
    world.step(4000 // BAND_FRAME_STEPS)
    bounds, shape = (0, 0, settings["box_size"], settings["box_size"]), (BAND_BINS, BAND_BINS)
    for _ in range(25):
        world.step()
        crowd = world.crowd
        grids.append(
            metrics.coarse_grid(crowd.positions, crowd.velocities, bounds=bounds, shape=shape)[0]
        )
    return {
        "along": np.mean(grids, axis=1),
        "across": np.mean(grids, axis=2),
        "heading": np.angle(np.exp(1j * crowd.headings).sum()),
    } | (_snapshot(crowd) if seed == 0 else {})


def _snapshot(crowd: Crowd) -> dict[str, Any]:
    return {name: getattr(crowd, name).astype(np.float32) for name in ("positions", "headings")}


def _start(seed: int, aligned: bool, substeps: int, settings: dict[str, Any]) -> Passive:
    start = {"headings": np.zeros(settings["n_agents"])} if aligned else None
    return Passive(VICSEK, seed, start, substeps=substeps, **settings)


def _flocks(world: Passive, **definition: Any) -> metrics.Flocks:
    crowd, size = world.crowd, world.settings.box_size
    return metrics.label_flocks(crowd.positions, crowd.headings, size, **definition)
