"""One run of a report, as a worker does it: measured, or filmed for the replay."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.core.measures import measures_of
from crowd_gym.core.scene import Scene, laid_out
from crowd_gym.envs.evacuation.building import standstill_of
from crowd_gym.plans.plan import Plan
from crowd_gym.reports.congestion import Congestion, find_seated
from crowd_gym.reports.subjects import subject_of
from crowd_gym.simulation.readings import read_measures
from crowd_gym.sweeps.episode import PolicyFile, make_env, play

FORMAT_VERSION = 2
"""Of the page and of a stored run. It is among a run's inputs, so older runs keep their files."""
WALKING, SLOW, PRESSED, ABSENT = range(4)
SLOW_M_S, PRESSED_N = 0.4, 250.0
_FRAME_S, _MOST_FRAMES, _MOST_FILMED, _MOST_SAMPLES = 0.5, 600, 5_000, 400_000


def measure_run(
    task: Any, settings: Mapping[str, Any], policy: str | PolicyFile, seed: int, version: int
) -> dict[str, Any]:
    """Return what the page shows of a run. Series have a value for the start and for each step."""
    env, stood_still = make_env(task, settings), False
    steps = play(env, policy, seed, settings["max_episode_steps"])
    next(steps)
    record, standstill = _Record(env.task), standstill_of(env.task, policy)
    for step in steps:
        record.add()
        if stood_still := bool(standstill and not step.terminated and standstill.has_come()):
            break
    return record.values() | {"stood_still": stood_still}


class _Record:
    """What is kept of a task's episode, from its start."""

    def __init__(self, task: Any) -> None:
        self._task, self._subject, self._scene = task, subject_of(task), task.scene(0)
        self._plan: Plan = task.settings.plan
        self._congestion = Congestion(self._scene, task.step_duration)
        self._series: defaultdict[str, list[Any]] = defaultdict(list)
        self._peaks = {name: np.zeros(4) for name in measures_of(self._scene)}
        """For each measure, the level, x and y of its highest value so far, and that value."""
        self.add()

    def add(self) -> None:
        crowd, have_set_off, counts = self._subject.look()
        shown, rows = laid_out(crowd, self._scene), np.flatnonzero(crowd.active)
        counts["on_level"] = np.bincount(crowd.floors[rows], minlength=len(self._plan.levels))
        for name, count in counts.items():
            self._series[name].append(count)
        for name, values in read_measures(self._peaks, shown, self._scene).items():
            self._series[f"highest_{name}"].append(highest := values.max(initial=0))
            if highest > self._peaks[name][-1]:
                who = rows[values.argmax()]
                self._peaks[name][:] = crowd.floors[who], *crowd.positions[who], highest
        if crowd.time == 0:
            self._seated = find_seated(self._plan, crowd)
        else:
            self._congestion.add(shown.positions[rows], (have_set_off | ~self._seated)[rows])

    def values(self) -> dict[str, Any]:
        outcome, is_cleared = self._subject.outcome(), self._series["remaining"][-1] == 0
        return {
            **self._series,
            **outcome,
            **{f"peak_{name}_at": peak[:-1] for name, peak in self._peaks.items()},
            "clearance_time": outcome["last_left_at"] if is_cleared else np.inf,
            "ended_at": self._task.times[0],
            "spots": _on_levels(self._congestion.spots(), self._plan, self._scene),
            "busiest": self._congestion.busiest(),
            "peak_density": self._congestion.peak_density,
        }


def _on_levels(spots: Floats, plan: Plan, scene: Scene) -> Floats:
    """From x, y and a value in the scene to the level, x, y and that value in the plan."""
    shifts = np.asarray(scene.shifts, float)
    distances = [
        shapely.distance(level.walkable, shapely.points(spots[:, :2] - shift))
        for level, shift in zip(plan.levels, shifts, strict=True)
    ]
    levels = np.argmin(distances, axis=0)
    return np.column_stack([levels, spots[:, :2] - shifts[levels], spots[:, 2]])


def film_run(
    task: Any,
    settings: Mapping[str, Any],
    policy: str | PolicyFile,
    seed: int,
    version: int,
    duration_s: float,
) -> dict[str, Any]:
    """Return a bounded number of frames, with points in metres from the corner of the scene."""
    env = make_env(task, settings)
    every = -(-env.task.n_agents // _MOST_FILMED)
    frames = min(_MOST_FRAMES, _MOST_SAMPLES * every // env.task.n_agents)
    interval_s = max(_FRAME_S, duration_s / frames)
    env.task.film_stride = max(1, round(interval_s / env.settings.dt))
    times, inside, points, states = [], [], [], []
    for step in play(env, policy, seed, settings["max_episode_steps"]):
        if not step.number:
            scene = env.task.scene(0)
            shifts = np.asarray(scene.shifts) - scene.space[:2]
        crowds = env.task.frames() if step.number else [env.crowd]
        is_last = step.is_last or env.crowd.time >= duration_s
        if is_last and not (crowds and crowds[-1].time == env.crowd.time):
            crowds.append(env.crowd)
        for crowd in crowds:
            slow = np.hypot(*crowd.velocities.T) < SLOW_M_S
            kinds = [~crowd.active, crowd.forces > PRESSED_N, slow]
            states.append(np.select(kinds, [ABSENT, PRESSED, SLOW], WALKING)[::every])
            points.append((crowd.positions + shifts[crowd.floors])[::every].astype(np.float32))
            times.append(crowd.time)
            inside.append(crowd.active.sum())
        if is_last:
            break
    film = {"times": times, "inside": inside, "points": points, "every": every}
    return film | {"states": np.array(states, np.uint8)}
