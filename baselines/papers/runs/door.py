"""Runs of `CrowdBottleneck-v0` and `CrowdOscillator-v0`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from baselines.papers.runs import Passive, state_of
from crowd_gym.arrays import Array
from crowd_gym.wrappers import BottleneckFlux

DOOR, PAIR = "CrowdBottleneck-v0", "CrowdOscillator-v0"
ORBIT_SECONDS = 8
_DOOR_DT = 0.025
_PAIR_DT = 0.005
_SWINGING_M_S = 0.05


def door(seed: int, seconds: int, start: Any = None, **settings: Any) -> dict[str, Array]:
    """The momentum density and the net count of crossings at each second, and the last state."""
    one_second = round(1 / settings.get("dt", _DOOR_DT))
    world = Passive(DOOR, seed, start, substeps=one_second, **settings)
    world.env = BottleneckFlux(world.env)
    series = world.record(seconds, "momentum_density", "passed_right", "passed_left")
    net = series["passed_right"] - series["passed_left"]
    return {"momentum": series["momentum_density"], "net": net} | state_of(world.crowd)


def carried(seed: int, widths: Sequence[float], seconds: int, **settings: Any) -> dict[str, Any]:
    """The momentum density at each width in turn, each starting where the last one ended."""
    start, momenta = None, []
    for width in widths:
        end = door(seed, seconds, start, door_width=width, **settings)
        start = {name: end[name] for name in ("positions", "velocities", "groups")}
        momenta.append(end["momentum"])
    return {"momentum": momenta}


def orbit(seed: int, speed: float, settle: float, **settings: float) -> dict[str, Any]:
    """The first `ORBIT_SECONDS` from x = 0, and the swing that is left after `settle` seconds."""
    path = _trace(_kick(speed), ORBIT_SECONDS, 4, settings)
    velocity = _trace(_after(_kick(speed), settle, settings), 6, 1, settings)["velocity"]
    rising = np.flatnonzero((velocity[:-1] < 0) & (velocity[1:] >= 0))
    zeros = (rising - velocity[rising] / np.diff(velocity)[rising]) * _PAIR_DT
    period = np.diff(zeros).mean() if len(zeros) > 1 else np.nan
    return path | {"amplitude": np.abs(velocity).max(), "period": period}


def unstable_cycle(seed: int, a2: float) -> dict[str, float]:
    """The amplitude of the cycle that parts the starts that jam from those that swing."""
    speed = _bisect(lambda speed: _swings(speed, 200, {"a2": a2}), 0.0, 1.5)
    return {"amplitude": np.abs(_trace(_kick(speed), 2, 1, {"a2": a2})["velocity"]).max()}


def fold(seed: int, **settings: float) -> dict[str, float]:
    """The least a2 at which a hard kick leaves the pair swinging."""
    return {"a2": _bisect(lambda a2: _swings(1.5, 1000, settings | {"a2": a2}), 3.0, 12.0)}


def _kick(speed: float) -> dict[str, Any]:
    return {"positions": [(0, 0)], "velocities": [(speed, 0)]}


def _after(start: dict[str, Any], seconds: float, settings: dict[str, float]) -> dict[str, Array]:
    world = Passive(PAIR, 0, start, dt=_PAIR_DT, substeps=round(seconds / _PAIR_DT), **settings)
    world.step()
    return {"positions": world.crowd.positions, "velocities": world.crowd.velocities}


def _trace(
    start: dict[str, Any], seconds: float, substeps: int, settings: dict[str, float]
) -> dict[str, Array]:
    world = Passive(PAIR, 0, start, dt=_PAIR_DT, substeps=substeps, **settings)
    return world.record(round(seconds / _PAIR_DT / substeps), "position", "velocity")


def _swings(speed: float, seconds: float, settings: dict[str, float]) -> bool:
    end = _after(_kick(speed), seconds, settings)
    return bool(np.abs(_trace(end, 1, 20, settings)["velocity"]).max() > _SWINGING_M_S)


def _bisect(is_past: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high
