"""`Sensors`: the robots' odometry, their lidars or trackers, and the latest readings of those."""

from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.envs.navigation.layouts import as_points
from crowd_gym.envs.navigation.sight import FAST_M_S, NEIGHBOURS, REACH_M, Sight
from crowd_gym.physics.engine import sensing
from crowd_gym.physics.models.people.state import RADIUS
from crowd_gym.physics.rows import HEADING_X
from crowd_gym.simulation import FloorTask
from crowd_gym.simulation.lidar import fixtures

_MOST_WALLS = 120
"""An office has up to 36 sides, and 19 pieces of furniture at the highest clutter."""


class Sensors:
    """It remembers only in the task's `per_world` arrays, which copies and snapshots have."""

    def __init__(self, task: FloorTask[Any], sight: Sight) -> None:
        self._task, self._sight, robots = task, sight, len(task.robots)
        self._walls = task.per_world(_MOST_WALLS, dtype=sensing.OUTLINE)
        self._wall_counts = task.per_world(dtype=int)
        self._places, self._headings = task.per_world(robots, dtype=complex), task.per_world(robots)
        self._odometry = task.per_world(robots, 3, dtype=np.float32)
        scans, rays, people = 1 + sight.has_lidar, len(sight.directions), not sight.has_lidar
        self._ranges = task.per_world(robots, scans, rays, dtype=np.float32)
        features = NEIGHBOURS * people, sensing.NEIGHBOUR_FEATURES
        self._people = task.per_world(robots, *features, dtype=np.float32)

    def begin(self, world: int) -> None:
        """Take the first reading of an episode. The scan before it is the same."""
        walls, one = (
            fixtures(self._task.sim.state, self._task.venue(world))[0],
            slice(world, world + 1),
        )
        self._walls[world, : len(walls)], self._wall_counts[world] = walls, len(walls)
        self._places[one], self._headings[one] = self._poses(one)
        self._ranges[one] = self._sense(one)[:, :, None]

    def update(self) -> None:
        """Take a reading in every world, after a step."""
        places, headings = self._poses(slice(None))
        self._odometry[..., :2] = as_points((places - self._places) * np.exp(-1j * headings))
        self._odometry[..., 2] = (headings - self._headings + np.pi) % (2 * np.pi) - np.pi
        self._odometry /= self._sight.odometry_scales
        self._places[:], self._headings[:] = places, headings
        self._ranges[:, :, -1] = self._ranges[:, :, 0]
        self._ranges[:, :, 0] = self._sense(slice(None))

    def readings(self) -> dict[str, Array]:
        """The parts of the observation, each (worlds, robots, ...)."""
        return {"odometry": self._odometry, "ranges": self._ranges, "people": self._people}

    def _poses(self, worlds: slice) -> tuple[Array, Floats]:
        bodies = self._task.sim.state.arrays.people[worlds, : len(self._task.robots)]
        return bodies["x"] + 1j * bodies["y"], np.arctan2(bodies["facing_y"], bodies["facing_x"])

    def _sense(self, worlds: slice) -> Floats:
        """List the nearest people if that is wanted, and return the ranges over the reach."""
        task, counts = self._task, self._wall_counts[worlds]
        firsts, table = _MOST_WALLS * np.arange(len(counts)), task.walkers[worlds]
        bodies = table, task.spaces[worlds], table[:, RADIUS].astype(float)
        walls = self._walls[worlds].ravel(), np.column_stack([firsts, firsts + counts])
        robots = np.arange(len(task.robots))
        around = sensing.Surroundings(*bodies, *walls, HEADING_X, robots, REACH_M)
        work = sensing.workspace_for(task.n_agents, _MOST_WALLS)
        shape = len(counts), len(robots), len(self._sight.directions), sensing.RAY_FEATURES
        sensing.cast_rays(around, work, self._sight.directions, near := np.zeros(shape, np.float32))
        if self._sight.has_lidar:
            return np.asarray(1 - np.maximum(near[..., 0], near[..., 1]))
        self._people[worlds], scales = 0, np.full(len(counts), 1 / FAST_M_S, np.float32)
        sensing.list_neighbours(around, work, scales, self._people[worlds])
        return np.asarray(1 - near[..., 0])
