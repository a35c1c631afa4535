"""What the two flocking environments share."""

import math
from typing import TypeVar

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.rows import HEADING_X, HEADING_Y
from crowd_gym.settings import Settings
from crowd_gym.task import Task

F = TypeVar("F", bound=Settings)


class FlockTask(Task[F]):
    """A task judged by its mean heading, in which the first few walkers take orders."""

    is_flock = True

    def __init__(self, settings: F, worlds: int, steered_share: float) -> None:
        super().__init__(settings, worlds)
        self.steered = math.ceil(steered_share * self.n_agents)
        self.mean_heading = self.per_world(2)

    @property
    def order(self) -> Floats:
        """The length of each world's mean unit heading."""
        return np.asarray(np.hypot(*self.mean_heading.T))

    def measure_heading(self, worlds: int | slice = slice(None)) -> None:
        """Bring `mean_heading` up to date."""
        sums = self.walkers[worlds, HEADING_X : HEADING_Y + 1].sum(axis=-1)
        self.mean_heading[worlds] = sums / self.n_agents

    def report(self) -> dict[str, Array]:
        return {"order": self.order}
