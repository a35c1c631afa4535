"""The substep loop of the small double-precision models, which need no neighbour search."""

from collections.abc import Callable

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import Batch, frame_due
from crowd_gym.physics.engine.threads import Team, next_world


@kernel
def simulate_in_place(
    team: Team, batch: Batch, substep: Callable[[Array, Record, np.uint64, int], None]
) -> None:
    """Call `substep(table, settings, key, tick)` for all substeps of every world."""
    number = next_world(team, -1)
    while number < len(batch.walkers):
        table = batch.walkers[number]
        for tick in range(batch.ticks[number], batch.ticks[number] + batch.substeps):
            substep(table, batch.settings[number], batch.keys[number], tick)
            frame = frame_due(batch, number, tick + 1)
            for row in range(batch.film.shape[1] if frame >= 0 else 0):
                for i in range(table.shape[1]):
                    batch.film[frame, row, i] = table[row, i]
        number = next_world(team, number)
