"""Replay recorded crowds in `CrowdEvacuation-v1`, and measure the replay as they were measured.

A folder holds the trajectories and `cases.json`, whose "runs" give each one's floor, exits, line,
area, window and measured figures. A recorded person enters when and where first seen, and heads for
the exit that it used. A case with a "crowd" starts from a filled waiting area instead.
"""

import fnmatch
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import shapely

import crowd_gym
from crowd_gym.arrays import Floats
from crowd_gym.metrics.trajectory import steady_flow
from crowd_gym.plans import Exit, Inflow, MeasuringLine, Occupants, Plan

STUDENTS_SPEED_M_S = 1.55
"""The free speed of the recorded students (Zhang et al. 2012, second-hand)."""
FIGURES = ("flow", "density", "speed")
FAMILIES = {
    "Narrowed exit": ("uo-180-180-070", "uo-180-180-120", "uo-240-240-130", "uo-300-300-200"),
    "One way": ("uo-*",),
    "Door": ("door-*",),
    "Counterflow": ("bo*", "bi_corr*"),
    "Corner": ("corner*",),
    "Wide opening": ("traj_AO*", "ao-*"),
    "0.5 m gate": ("*_c_*",),
}
UNSEEN = (
    *("*-065-240-240", "*-070-180-180", "*-095-240-240", "*-120-300-300", "*-180-300-300"),
    *("*-190-240-240", "*-300-300-300", "uo-180-180-120", "uo-300-300-200"),
    *("bo-360-090-090", "boa-300-050-085", "bot-300-050-050", "bot-300-085-085"),
    *("bot-360-050-050", "bot-360-160-160", "bi_corr*", "ao-440", "280_c_*"),
)
"""About every other run of each family, set aside before the fit. A run's door goes with it.

110_c_12_h0 counts as fitted, because its error shaped the model.
"""
_FRAME_S, _LIMIT_S = 0.3, 240.0
_ENTRANCE_M = 0.25


@dataclass(frozen=True)
class Recording:
    """One case, ready to replay."""

    name: str
    family: str
    is_fitted: bool
    plan: Plan
    measured: Mapping[str, float]
    settings: Mapping[str, Any]
    area: Sequence[float] = ()
    """Left, bottom, right and top of where the density and the speed are taken."""
    window: Sequence[float] = (0.1, 0.9)
    """They are taken between these shares of the crossings of the plan's line."""

    def make(self, **settings: Any) -> Any:
        """An environment on this case's plan."""
        given = {**self.settings, "plan": self.plan, **settings}
        given["substeps"] = round(20 * _FRAME_S / given.get("dt", 0.05))
        return gym.make("CrowdEvacuation-v1", **given).unwrapped

    def errors(self, seeds: Sequence[int], **settings: Any) -> Floats:
        """Each measured figure's relative error, after a mean over the seeds."""
        env = self.make(**settings)
        runs = [self.replay(env, seed) for seed in seeds]
        means = [np.mean([run[key] for run in runs]) for key in self.measured]
        return np.asarray(np.divide(means, list(self.measured.values())) - 1)

    def replay(self, env: Any, seed: int) -> dict[str, float]:
        """The figures of one run. If it clogs for good, its flow is zero."""
        env.reset(seed=seed)
        task, frames = env.task, [env.crowd]
        task.film_stride = round(_FRAME_S / task.settings.dt) * (len(self.measured) > 1)
        while not task.finished()[0] and task.times[0] < _LIMIT_S:
            task.step(np.zeros((1, task.action_size), np.float32))
            frames += task.frames()
        (crossings,) = task.crossing_times().values()
        if not task.finished()[0]:
            return dict.fromkeys(FIGURES, 0.0)
        return {"flow": steady_flow(crossings)} | self._in_area(frames, crossings)

    def _in_area(self, frames: Sequence[crowd_gym.Crowd], crossings: Floats) -> dict[str, float]:
        if len(frames) == 1:
            return {}
        first, last = (round(t / _FRAME_S) for t in np.quantile(crossings, self.window))
        frames = frames[max(first - 1, 0) : last + 1]
        present, tracks = (
            np.array([f.active for f in frames]),
            np.array([f.positions for f in frames]),
        )
        low, high = np.reshape(self.area, (2, 2))
        inside = present[1:-1] & ((tracks[1:-1] > low) & (tracks[1:-1] < high)).all(axis=2)
        walks = inside & present[2:] & present[:-2]
        strides = np.hypot(*(tracks[2:][walks] - tracks[:-2][walks]).T)
        density = inside.sum() / len(inside) / np.prod(high - low)
        return {"density": float(density), "speed": float(strides.mean() / (2 * _FRAME_S))}


def read_recordings(folder: Path) -> list[Recording]:
    """Every case of a folder's `cases.json`."""
    recordings = []
    for name, case in json.loads((folder / "cases.json").read_text("utf-8"))["runs"].items():
        exits = [Exit(name=key, area=area) for key, area in case["exits"].items()]
        plan = Plan(
            walkable=case["walkable"],
            exits=exits,
            crowds=[Occupants(**case["crowd"])] if "crowd" in case else [],
            inflows=[] if "crowd" in case else list(_arrivals(folder, case, exits)),
            lines=[MeasuringLine(line=np.reshape(case["line"], (2, 2)))],
        )
        measured = {key: case["measured"][key] for key in FIGURES if key in case["measured"]}
        settings = {"desired_speed": STUDENTS_SPEED_M_S, "urgency": case.get("urgency", 0.0)}
        family = next((key for key, own in FAMILIES.items() if _matches(name, own)), "Other")
        kind, where = (name, family, not _matches(name, UNSEEN)), (case["area"], case["window"])
        recordings.append(Recording(*kind, plan, measured, settings, *where))
    return recordings


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def _arrivals(folder: Path, case: Mapping[str, Any], exits: Sequence[Exit]) -> Iterator[Inflow]:
    run = crowd_gym.read_trajectory(folder / case["file"], case["unit"], case["frame_rate"])
    _, firsts, counts = np.unique(run.ids, return_index=True, return_counts=True)
    starts = run.times[firsts] - run.times.min()
    for start, first, last in zip(starts, firsts, firsts + counts - 1, strict=True):
        used = min(exits, key=lambda part: part.area.distance(shapely.Point(run.positions[last])))
        entrance = shapely.Point(run.positions[first]).buffer(_ENTRANCE_M, quad_segs=2)
        yield Inflow(area=entrance, count=1, rate=1, start=start, exit=used.name)
