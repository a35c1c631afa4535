"""Run a plan once for each seed, with no control, and measure it as the real crowds were."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.metrics.trajectory import steady_flow
from crowd_gym.plans import Plan

V0, V1 = "CrowdEvacuation-v0", "CrowdEvacuation-v1"
Rectangle = tuple[float, float, float, float]
"""Left, bottom, right, top."""
_DT_S, _FRAME_S = 0.05, 0.3
"""Speeds then span 0.6 s, like those of the corridor recordings."""


class Probe(NamedTuple):
    """Where and when a speed is taken."""

    area: Rectangle
    window_s: tuple[float, float]


def outcomes(
    plan: Plan, seeds: Sequence[int], limit_s: float = 600.0, **settings: Any
) -> list[dict[str, Any]]:
    """Each run's summary when it ends or the time is up, with its "crossing_times"."""
    found: dict[int, dict[str, Any]] = {}
    for task in steps(plan, seeds, limit_s, settings):
        ended = task.finished() | (task.times >= limit_s)
        for world in set(np.flatnonzero(ended).tolist()) - set(found):
            found[world] = task.summary(world) | {"crossing_times": task.crossing_times(world)}
        if len(found) == len(seeds):
            break
    return [found[world] for world in range(len(seeds))]


def flows(plan: Plan, seeds: Sequence[int], **settings: Any) -> Floats:
    """People/s at the plan's line between the 10% and 90% crossings; 0 if some never left."""
    runs = outcomes(plan, seeds, 300.0, **settings)
    times = [next(iter(run["crossing_times"].values())) for run in runs]
    return np.where([run["cleared"] for run in runs], list(map(steady_flow, times)), 0.0)


def tracks(
    plan: Plan, seeds: Sequence[int], limit_s: float, frame_s: float, **settings: Any
) -> Floats:
    """Positions (frames, seeds, people, 2) after each `frame_s`; NaN for those not on the floor."""
    dt, frames = settings.get("dt", _DT_S), []
    for task in steps(plan, seeds, limit_s, settings | {"substeps": round(frame_s / dt)}):
        crowds = map(task.crowd, range(len(seeds)))
        frames.append([np.where(c.active[:, None], c.positions, np.nan) for c in crowds])
    return np.array(frames)


def speeds_and_densities(
    plan: Plan, probe: Probe, seeds: Sequence[int], **settings: Any
) -> tuple[Floats, Floats]:
    """Each run's mean speed over all samples in the probe, and its mean density there."""
    area, (start_s, end_s) = probe
    first = math.ceil(start_s / _FRAME_S) - 1
    positions = tracks(plan, seeds, end_s, _FRAME_S, **settings)[first:]
    speeds = np.linalg.norm(positions[2:] - positions[:-2], axis=-1) / (2 * _FRAME_S)
    inside = ((positions[1:-1] > area[:2]) & (positions[1:-1] < area[2:])).all(axis=-1)
    samples, size_m2 = inside.sum(axis=(0, 2)), (area[2] - area[0]) * (area[3] - area[1])
    pooled = np.where(inside, speeds, 0).sum(axis=(0, 2)) / np.maximum(samples, 1)
    return pooled, samples / len(speeds) / size_m2


def steps(
    plan: Plan, seeds: Sequence[int], limit_s: float, settings: dict[str, Any]
) -> Iterator[Any]:
    """Yield the task, with a world for each seed, after each step. The setting `id` may name v0."""
    usual: dict[str, Any] = {"id": V1, "plan": plan, "max_episode_steps": -1}
    envs: Any = gym.make_vec(num_envs=len(seeds), **usual | settings)
    envs.reset(seed=list(seeds))
    for _ in range(int(limit_s / envs.task.step_duration) + 1):
        # This goes round the batch's own step, which would restart a world that has cleared.
        envs.episodes.step(np.zeros(envs.action_space.shape), envs.action_space.shape)
        yield envs.task
