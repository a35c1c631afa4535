"""`RecordTrajectory`: keep the tracks of an episode, at frames between the steps too."""

import math
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene, jumped
from crowd_gym.errors import ResetNeededError, SettingError
from crowd_gym.limits import MAX_TRAJECTORY_BYTES, check_limit
from crowd_gym.settings import real_number
from crowd_gym.task import Task
from crowd_gym.trajectories.rows import BYTES_PER_ROW
from crowd_gym.trajectories.trajectory import Trajectory


class RecordTrajectory(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Record the current episode, without changing it. `trajectory()` returns the record.

    Walker i starts as id i + 1. One who comes round a periodic edge or re-enters gets a new id, as
    a new person would, so no track has a jump that would pass for speed or for a crossing. A model
    without units has its unit of length written as a metre, and of time as a second.

    Args:
        env: A single crowd_gym environment, with or without wrappers.
        frame_rate: Frames per unit of time. The nearest that is a whole number of `dt` is used.
    """

    def __init__(self, env: gym.Env[Any, Any], frame_rate: float = 10.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, frame_rate=frame_rate)
        task = getattr(getattr(env, "unwrapped", None), "task", None)
        if not isinstance(env, gym.Env) or not isinstance(task, Task):
            raise SettingError(f"RecordTrajectory needs one crowd_gym environment, not {env!r}.")
        if not task.has_walkers:
            raise SettingError(f"{type(task).__name__} has no walkers, so it has no trajectory.")
        gym.Wrapper.__init__(self, env)
        self._task = task
        rate = real_number("frame_rate", frame_rate, 1e-6)
        self._stride = max(1, round(1 / (rate * task.settings.dt)))
        self._tracks: _Tracks | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and a new record."""
        result = self.env.reset(seed=seed, options=options)
        self._tracks = _Tracks(self._task.scene(0), self._task.crowd(0))
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and keep the frames that fall due."""
        task, tracks = self._task, self._started()
        due = (task.settings.substeps // self._stride + 1) * task.n_agents
        size = (tracks.rows + due) * BYTES_PER_ROW
        check_limit("the recorded trajectory in bytes", size, MAX_TRAJECTORY_BYTES)
        # A display may be filming too, and a common divisor serves both.
        theirs, began = task.film_stride, int(task.ticks[0])
        task.film_stride = ours = math.gcd(theirs, self._stride)
        try:
            result = self.env.step(action)
        finally:
            if task.film_stride == ours:
                task.film_stride = theirs
        crowds = task.frames()
        if not crowds and task.ticks[0] // ours > began // ours:
            # The task doesn't film, so only the ends of its steps can be seen.
            self._stride += -self._stride % task.settings.substeps
            crowds = [task.crowd(0)]
        for crowd in crowds:
            frame, rest = divmod(round(crowd.time / task.settings.dt), self._stride)
            if rest == 0:
                tracks.add(frame, crowd)
        return result

    def trajectory(self) -> Trajectory:
        """Return the episode so far."""
        tracks = self._started()
        columns = map(np.concatenate, zip(*tracks.parts, strict=True))
        ids, frames, positions, groups, *levels = columns
        rows = ids, frames, positions, groups if self._task.has_streams else None, *levels
        plan = getattr(self._task.settings, "plan", None)
        frame_s = self._stride * self._task.settings.dt
        return as_trajectory(rows, frame_s, tracks.scene, getattr(plan, "levels", ()))

    def _started(self) -> "_Tracks":
        if self._tracks is None:
            raise ResetNeededError("The recording has not started: call reset() first.")
        return self._tracks


class _Tracks:
    """The rows so far, and the id that each walker now goes by."""

    def __init__(self, scene: Scene, start: Crowd) -> None:
        self.scene, self._latest = scene, start
        self._ids = np.arange(1, len(start.active) + 1)
        self._seen = np.zeros(len(start.active), bool)
        self.parts: list[tuple[Array, ...]] = []
        self.rows = 0
        self.add(0, start)

    def add(self, frame: int, crowd: Crowd) -> None:
        present = crowd.active
        renamed = present & self._seen & jumped(self._latest, crowd, self.scene.space)
        self._ids[renamed] = self._ids.max() + 1 + np.arange(renamed.sum())
        self._seen |= present
        ids, groups = self._ids[present], crowd.groups[present].astype(np.int8)
        levels = crowd.floors[present].astype(np.int16), crowd.elevations[present].astype("f4")
        self.parts.append(
            (ids, np.full(len(ids), frame), crowd.positions[present], groups, *levels)
        )
        self._latest = crowd
        self.rows += len(ids)


def as_trajectory(
    rows: Sequence[Any], frame_s: float, scene: Scene, levels: Sequence[Any]
) -> Trajectory:
    """Join the ids, frames, positions, streams, floors and elevations to their scene's walls."""
    ids, frames, positions, streams, floors, elevations = rows
    rate = float(f"{1 / frame_s:.12g}")
    if len(np.asarray(scene.shifts)) == 1:
        return Trajectory(ids, frames, positions, rate, streams, _walls_of(scene))
    names, walls = _levels_of(levels, scene)
    return Trajectory(ids, frames, positions, rate, streams, walls, floors, names, elevations)


def _levels_of(levels: Sequence[Any], scene: Scene) -> tuple[tuple[str, ...], str]:
    """The names of a building's floors and stairs, and a collection of their areas."""
    import shapely

    if not levels:
        return tuple(map(str, range(len(np.asarray(scene.shifts))))), ""
    names: list[str] = []
    for level in levels:
        # A plan numbers the floors that have no name from 1, and the stairs too.
        names.append(f"stair {level.name}" if level.name in names else level.name)
    areas = shapely.GeometryCollection([level.walkable for level in levels])
    return tuple(names), str(shapely.to_wkt(areas, 4))


def _walls_of(scene: Scene) -> str:
    import shapely

    chains = [shapely.LinearRing(ring) for ring in (*scene.floors, *scene.solids)]
    chains += [shapely.LineString(line) for line in scene.lines]
    return str(shapely.to_wkt(shapely.MultiLineString(chains), 4)) if chains else ""
