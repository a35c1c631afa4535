"""Runs of `CrowdDirectional-v0`."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from baselines.papers.runs import Passive
from crowd_gym import Crowd, metrics
from crowd_gym.arrays import Array

DIRECTIONAL = "CrowdDirectional-v0"
KINDS = {False: "non-directional", True: "directional"}
SAMPLE_SECONDS = 0.2
_WIDTH_SECONDS = 12


def two_bodies(seed: int, **settings: Any) -> dict[str, Any]:
    """The moving walker's path, at each substep."""
    crowds = _whole_run(Passive(DIRECTIONAL, seed, flow="two_body", substeps=1, **settings))
    return {"path": [crowd.positions[0] for crowd in crowds]}


def groups(seed: int, dt: float = 0.05, **settings: Any) -> dict[str, Any]:
    """Both groups, as (2, walkers, 2), at the start, at 12 s and at the end; and group 0 as a gas.

    For seed 0, `paths` holds everyone's position at each second.
    """
    world = Passive(DIRECTIONAL, seed, dt=dt, substeps=round(SAMPLE_SECONDS / dt), **settings)
    crowds, mass = _whole_run(world), world.settings.mass
    moments = {"start": 0, "early": round(_WIDTH_SECONDS / SAMPLE_SECONDS), "end": -1}
    headings = np.unwrap([crowd.headings for crowd in crowds], axis=0)
    results = {name: _by_group(crowds[k]) for name, k in moments.items()} | {
        "directions": world.settings.directions,
        "velocities": crowds[-1].velocities,
        "paths": np.array([_by_group(crowd) for crowd in crowds[::5] if seed == 0], np.float32),
        "turning": np.degrees(np.abs(np.diff(headings, axis=0)).sum(axis=0).mean()),
        "swerve": np.degrees(np.median(np.abs(headings - headings[0]).max(axis=0))),
        "closest": min(cdist(*_by_group(crowd)).min() for crowd in crowds),
    }
    if world.settings.motivated:
        results["kT"], results["pressure"] = np.transpose([_gas(c, mass) for c in crowds])
    return results


def _whole_run(world: Passive) -> list[Crowd]:
    crowds = [world.crowd]
    while not world.ended:
        world.step()
        crowds.append(world.crowd)
    return crowds


def _by_group(crowd: Crowd) -> Array:
    return np.array([crowd.positions[crowd.groups == group] for group in (0, 1)])


def _gas(crowd: Crowd, mass: float) -> tuple[float, float]:
    """Group 0's kT, from the velocities about its mean velocity, and its mean pressure n kT."""
    positions, velocities = crowd.positions[crowd.groups == 0], crowd.velocities[crowd.groups == 0]
    temperature = 2 / 3 * mass / 2 * velocities.var(axis=0).sum()
    density = metrics.gas_state(positions, velocities, mass=mass).density.mean()
    return temperature, density * temperature
