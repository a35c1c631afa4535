"""`Series`: a figure that a task measures at each step, with its mean over the episode."""

from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.task import Task


class Series:
    """The latest value and the running mean in each world. Both are zero before the first step."""

    def __init__(self, task: Task[Any], name: str) -> None:
        self.name = name
        self.last, self._sum, self._count = task.per_world(), task.per_world(), task.per_world()

    def record(self, values: Floats) -> Floats:
        """Add this step's values, and return them."""
        self.last[:] = values
        self._sum += values
        self._count += 1
        return self.last.copy()

    def report(self) -> dict[str, Array]:
        """The `info` values `name` and `mean_name`."""
        return {self.name: self.last, f"mean_{self.name}": self._sum / np.maximum(self._count, 1)}
