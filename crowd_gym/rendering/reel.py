"""`Reel`: what has been filmed of one run, and the moment of it that is on show."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene, laid_out
from crowd_gym.task import Task

TRAILED_WALKERS = 1_000
"""In a larger crowd, only an even sample of this many leave trails."""
_TRAIL_SAMPLES, _TRAIL_SCREEN_S = 13, 0.8
_LONG_TRAIL_SAMPLES = 140
_ORBIT_SAMPLES, _MOST_ORBITS = 1_500, 6
_PATH_SAMPLES = 900
_PLOT_SAMPLES = 2_000
_FILMED_WALKERS_PER_STEP = 2_000_000
_SAME_TIME = 1e-7


class Reel:
    """The latest step's frames, and a bounded memory of earlier ones for trails and plots."""

    scene: Scene
    crowd: Crowd
    """The frame on show, laid out."""

    def __init__(self, title: str, duration: float | None = None) -> None:
        self.title = title
        self.duration = duration
        """How long the run will last, if that is known."""
        self.action: Floats = np.zeros(0)
        self.flock_square = 1.0
        self.own_plots: dict[str, str] = {}
        """Labels of values that the run adds to the scene's, to be plotted if there is room."""
        self.trail: deque[Crowd] = deque()
        self.has_long_trails = False
        self.orbits: deque[Floats] = deque(maxlen=_MOST_ORBITS)
        """Orbits from other starts, (k, 2) each, to be shown in a phase portrait."""
        self.followed: int | None = None
        """The row of the walker whom the person watching has picked."""
        self.path: deque[Floats] = deque(maxlen=_PATH_SAMPLES)
        """Where that walker has been since, with NaN while it was absent."""
        self.series: dict[str, deque[tuple[float, float]]] = {}
        self.end = -math.inf
        """The time of the latest frame filmed."""
        self._pending: deque[Crowd] = deque()
        self._episode: int | None = None

    @property
    def plots(self) -> dict[str, str]:
        """The names of the values to plot, and their labels."""
        spare = self.own_plots if len(self.scene.plots) < 2 else {}
        return {**self.scene.plots, **spare}

    def clear(self) -> None:
        """Forget the run, for a new one."""
        self.trail, self._pending, self.series, self.end = deque(), deque(), {}, -math.inf
        self.follow(None)

    def follow(self, row: int | None) -> None:
        """Keep one walker's path from now on, or nobody's."""
        self.followed = row
        self.path.clear()
        self._extend_path()

    def add(self, scene: Scene, crowds: Sequence[Crowd], values: Mapping[str, Any]) -> None:
        """Queue a step's frames, with the values that hold at the last of them."""
        self.seek(self.end)
        is_first = self.end == -math.inf
        self.scene = scene
        self._pending.extend(laid_out(crowd, scene) for crowd in crowds if crowd.time > self.end)
        if crowds[-1].time > self.end:
            self.end = crowds[-1].time
            for name in self.plots.keys() & values.keys():
                if np.ndim(values[name]) == 0 and np.isfinite(values[name]):
                    points = self.series.setdefault(name, deque(maxlen=_PLOT_SAMPLES))
                    points.append((self.end, float(values[name])))
        if is_first:
            self.seek(crowds[0].time)

    def take(
        self, task: Task[Any], own_values: Mapping[str, float] | None = None, world: int = 0
    ) -> None:
        """Queue the latest step of a task's world, starting afresh if it has been reset."""
        crowd, episode = task.crowd(world), int(task.keys[world])
        if episode != self._episode or crowd.time < self.end or crowd.time == 0:
            self.clear()
        self._episode, self.action = episode, task.actions[world].copy()
        self.flock_square = task.flock_square(task.world_settings[world])
        values = {name: value[world] for name, value in task.report().items()}
        frames = [] if world else task.frames()
        self.add(task.scene(world), [*frames, crowd], {**values, **(own_values or {})})

    def seek(self, time: float) -> None:
        """Move on to the last frame that isn't after a time."""
        while self._pending and self._pending[0].time <= time + _SAME_TIME:
            self.crowd = self._pending.popleft()
            self._extend_path()
            gap, samples = self._trail_shape()
            if not self.trail or self.crowd.time - self.trail[-1].time > 0.9 * gap:
                self.trail.append(trailed(self.crowd))
            while len(self.trail) > samples:
                self.trail.popleft()

    def reaches(self, time: float) -> bool:
        """Whether the run has been filmed up to a time."""
        return self.end >= time - _SAME_TIME

    def points(self, name: str) -> Floats:
        """(k, 2): the times and values of a plot, up to the frame on show."""
        points = np.array(self.series.get(name, ()), float).reshape(-1, 2)
        return points[points[:, 0] <= self.crowd.time + _SAME_TIME]

    def _trail_shape(self) -> tuple[float, int]:
        """The time between the points of a trail, and their number."""
        if self.scene.phase_portrait:
            return 0, _ORBIT_SAMPLES
        gap = trail_interval(self.scene)
        return (2 * gap, _LONG_TRAIL_SAMPLES) if self.has_long_trails else (gap, _TRAIL_SAMPLES)

    def _extend_path(self) -> None:
        if (row := self.followed) is not None:
            self.path.append(np.where(self.crowd.active[row], self.crowd.positions[row], np.nan))


def trail_interval(scene: Scene) -> float:
    """The simulated time between the points of a trail."""
    return scene.pace * _TRAIL_SCREEN_S / _TRAIL_SAMPLES


def trailed(crowd: Crowd) -> Crowd:
    """Those of a crowd who leave trails."""
    every = -(-len(crowd.active) // TRAILED_WALKERS)
    sample = {name: rows[::every].copy() for name, rows in vars(crowd).items() if name != "time"}
    return Crowd(**sample, time=crowd.time)


def film_stride(task: Task[Any], interval: float) -> int:
    """The substeps between frames that are about an interval apart, and that fit in memory."""
    fewest = task.settings.substeps * task.n_agents / _FILMED_WALKERS_PER_STEP
    return max(1, math.ceil(fewest), round(interval / task.settings.dt))
