"""Runs of `CrowdDirectional-v0`."""

from typing import Any

import numpy as np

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


def groups(seed: int, mixed: bool = False, **settings: Any) -> dict[str, Any]:
    """Both groups, as (2, walkers, 2), at the start, at 12 s and at the end; and group 0 as a gas.

    For seed 0, `paths` holds everyone's position at each second. `mixed` adds kT with neighbours
    from both groups.
    """
    world = Passive(DIRECTIONAL, seed, substeps=4, **settings)
    crowds, mass = _whole_run(world), world.settings.mass
    moments = {"start": 0, "early": round(_WIDTH_SECONDS / SAMPLE_SECONDS), "end": -1}
    results = {name: _by_group(crowds[k]) for name, k in moments.items()} | {
        "directions": world.settings.directions,
        "velocities": crowds[-1].velocities,
        "paths": np.array([_by_group(crowd) for crowd in crowds[::5] if seed == 0], np.float32),
    }
    if world.settings.motivated:
        results["kT"], results["pressure"] = np.transpose([_gas(c, mass, False) for c in crowds])
    if mixed:
        results["mixed_kT"] = np.array([_gas(crowd, mass, True)[0] for crowd in crowds])
    return results


def _whole_run(world: Passive) -> list[Crowd]:
    crowds = [world.crowd]
    while not world.ended:
        world.step()
        crowds.append(world.crowd)
    return crowds


def _by_group(crowd: Crowd) -> Array:
    return np.array([crowd.positions[crowd.groups == group] for group in (0, 1)])


def _gas(crowd: Crowd, mass: float, mixed: bool) -> tuple[float, float]:
    """Group 0's mean kT and pressure, with neighbours from its own group or from both."""
    among = (crowd.groups == 0) | mixed
    state = metrics.gas_state(crowd.positions[among], crowd.velocities[among], mass=mass)
    own = crowd.groups[among] == 0
    return state.temperature[own].mean(), state.pressure[own].mean()
