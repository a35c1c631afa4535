"""`Replay`: a trajectory file as a run, for `crowd-gym run`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.metrics.trajectory import track_velocities
from crowd_gym.physics.engine.space import Space
from crowd_gym.plans.meshing.slopes import panel_shifts
from crowd_gym.rendering.reel import Reel
from crowd_gym.trajectories import Trajectory

_RADIUS_M, _MARGIN_M = 0.17, 0.5
_PLOT_INTERVAL_S = 0.2


class Replay:
    """Shows a trajectory's frames, each as one step, with time counted from the first."""

    def __init__(self, trajectory: Trajectory, title: str, steps: int | None) -> None:
        self._trajectory, self.tick = trajectory, 1 / trajectory.frame_rate
        columns = trajectory.ids, trajectory.frames, trajectory.positions
        self._velocities = track_velocities(*columns, frame_rate=trajectory.frame_rate)
        self._velocities[np.isnan(self._velocities)] = 0
        self._person = np.unique(trajectory.ids, return_inverse=True)[1]
        self._order = np.argsort(trajectory.frames, kind="stable")
        frames, starts = np.unique(trajectory.frames[self._order], return_index=True)
        self._starts = np.append(starts, len(self._order))
        self._times = (frames - frames[0])[: steps and steps + 1] * self.tick
        self.most_steps = len(self._times) - 1
        self._scene = _scene_of(trajectory)
        self.reel = Reel(title, float(self._times[-1]))
        self.listeners: list[Callable[[], Any]] = []
        """Called after each step."""
        self.over = False

    def restart(self) -> None:
        """Go to the first frame."""
        self.reel.clear()
        self._plotted = -np.inf
        self._show(0)

    def advance(self, interval: float, action: Floats | None = None) -> None:
        """Go to the next frame."""
        self._show(self.steps + 1)
        for listener in self.listeners:
            listener()

    def finish(self) -> None:
        """Do nothing, since a file has no score to keep."""

    def summary(self) -> dict[str, Any]:
        """What was replayed."""
        people, rate = self._trajectory.people, self._trajectory.frame_rate
        time = self.reel.duration
        return {"people": people, "frames": len(self._times), "frame_rate": rate, "time": time}

    def _show(self, number: int) -> None:
        trajectory, time = self._trajectory, float(self._times[number])
        rows = self._order[self._starts[number] : self._starts[number + 1]]
        present, count = self._person[rows], self._person[-1] + 1
        positions, velocities = np.zeros((2, count, 2))
        groups, active = np.zeros(count, int), np.zeros(count, bool)
        positions[present], velocities[present] = trajectory.positions[rows], self._velocities[rows]
        groups[present] = 0 if trajectory.groups is None else trajectory.groups[rows]
        active[present] = True
        values = {}
        if time - self._plotted >= _PLOT_INTERVAL_S:
            values = {"in_view": len(rows), "speed": np.hypot(*velocities[present].T).mean()}
            self._plotted = time
        headings = np.arctan2(velocities[:, 1], velocities[:, 0])
        floors = np.zeros(count, int)
        floors[present] = 0 if trajectory.floors is None else trajectory.floors[rows]
        crowd = Crowd(positions, velocities, headings, groups, active, time, floors=floors)
        self.reel.add(self._scene, [crowd], values)
        self.steps, self.over = number, number == self.most_steps


def _scene_of(trajectory: Trajectory) -> Scene:
    # The walls only decorate a replay, so it goes ahead without any that can't be read.
    shapes = shapely.get_parts(shapely.from_wkt(trajectory.walls or None, on_invalid="ignore"))
    places = trajectory.positions
    shifts: Floats = np.zeros((1, 2))
    labels: list[Any] = []
    if trajectory.floors is not None:
        shapes, shifts, labels = _side_by_side(trajectory, shapes)
        places = places + shifts[trajectory.floors]
    areas = [shape for shape in shapes if isinstance(shape, shapely.Polygon)]
    outlines = [area.exterior for area in areas]
    walls = _points_of([*outlines, *shapes[shapely.get_dimensions(shapes) == 1]])
    solids = _points_of([hole for area in areas for hole in area.interiors])
    points = np.concatenate([places, *walls])
    low, high = points.min(axis=0) - _MARGIN_M, points.max(axis=0) + _MARGIN_M
    return Scene(
        Space(low[0], low[1], high[0] - low[0], high[1] - low[1]),
        _RADIUS_M,
        floors=_points_of(outlines),
        solids=solids,
        lines=walls,
        colour_by="speed" if trajectory.groups is None else "group",
        trails=True,
        plots={"in_view": "people in view", "speed": "mean speed (m/s)"},
        shifts=shifts,
        labels=labels,
    )


def _side_by_side(trajectory: Trajectory, areas: Any) -> tuple[Any, Floats, list[Any]]:
    """A building's walls laid out in panels, each floor's shift, and a caption for each panel."""
    names = trajectory.floor_names
    rows = [np.asarray(trajectory.floors) == level for level in range(len(names))]
    is_drawn = len(areas) == len(names) and shapely.is_valid(areas).all()
    if not is_drawn:
        areas = [shapely.multipoints(trajectory.positions[own]).envelope.buffer(1) for own in rows]
    known = np.asarray(
        trajectory.floors if trajectory.elevations is None else trajectory.elevations
    )
    heights = [float(np.mean(known[own])) if own.any() else np.inf for own in rows]
    shifts = panel_shifts(list(areas), heights)
    moved = [shapely.affinity.translate(*each) for each in zip(areas, *shifts.T, strict=True)]
    largest = {tuple(shifts[level]): level for level in np.argsort(shapely.area(moved))}
    labels = [(moved[level].bounds[::3], names[level]) for level in largest.values()]
    walls = shapely.union_all(moved, grid_size=1e-3) if is_drawn else None
    return shapely.get_parts(walls), shifts, [each for each in labels if np.isfinite(each[0]).all()]


def _points_of(chains: list[Any]) -> list[Floats]:
    return [line for line in map(shapely.get_coordinates, chains) if np.isfinite(line).all()]
