"""What `DensityGrid` measures, and how it makes an image of that."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array
from crowd_gym.limits import check_limit
from crowd_gym.metrics.grids import MAX_GRID_CELLS, grid_shape
from crowd_gym.physics.patterns.grids import coarse_grids
from crowd_gym.settings import require
from crowd_gym.task import Task
from crowd_gym.wrappers.base import (
    CrowdMeasure,
    Present,
    Reading,
    as_parts,
    count_levels,
    each_world,
    parts_of,
    squash,
)
from crowd_gym.wrappers.measures import typical_speed

# The least that stable-baselines3's convolutional network takes.
_IMAGE_SHAPE, _FLAT_SHAPE = (36, 36), (8, 8)


@dataclass(frozen=True, kw_only=True)
class Grid(CrowdMeasure):
    shape: tuple[int, int] | None = None
    image: bool = False

    @property
    def cells(self) -> tuple[int, int]:
        default = _IMAGE_SHAPE if self.image else _FLAT_SHAPE
        return default if self.shape is None else grid_shape(self.shape)

    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        worlds, groups = len(crowds.tables), 1 + task.has_streams
        shape = count_levels(task) * groups, *self.cells
        grids = coarse_grids(crowds.tables, crowds.layers(groups), crowds.sides, shape)
        halves = np.ones((worlds, 1, 3, 1, 1))
        halves[:, 0, 1:, 0, 0] = each_world(crowds.settings, typical_speed)[:, None]
        features = squash(grids, halves).reshape(worlds, -1)
        return Reading(features, {"grid": grids.reshape(worlds, -1, *self.cells)})

    def extend_space(self, task: Task[Any], space: spaces.Space[Any]) -> spaces.Space[Any]:
        require(isinstance(self.image, bool), f"image must be True or False, not {self.image!r}.")
        rows, columns = self.cells
        check_limit(
            "worlds times cells", task.worlds * rows * columns * count_levels(task), MAX_GRID_CELLS
        )
        if not self.image:
            return super().extend_space(task, space)
        picture = spaces.Box(0, 255, (self.size(task) // (rows * columns), rows, columns), np.uint8)
        parts = parts_of(task, space)
        require("grid" not in parts, f'A grid can\'t be added to {space}: it has a "grid" already.')
        return spaces.Dict(parts | {"grid": picture})

    def extend(self, observation: Any, features: Array) -> Any:
        if not self.image:
            return super().extend(observation, features)
        levels = np.rint(128 + 127 * features).astype(np.uint8)
        picture = levels.reshape(*features.shape[:-1], -1, *self.cells)
        return {"grid": picture} | as_parts(observation, features)
