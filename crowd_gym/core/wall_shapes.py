"""The shapes that a `Scene` needs to draw the walls of a task."""

from collections.abc import Iterable, Iterator

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.engine.walls import ALONG_X, LENGTH, ROUNDING, START_X

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def wall_shapes(walls: Iterable[Array]) -> tuple[list[Floats], list[Floats]]:
    """Return the outlines of the obstacles, and all other walls as chains of points."""
    solids, lines = list[Floats](), list[Floats]()
    for table in walls:
        for disc in table[:, table[ROUNDING] > 0].T:
            solids.append(disc[START_X : START_X + 2] + disc[ROUNDING] * _CIRCLE)
        for chain in _chains(table[:, table[LENGTH] > 0]):
            (x, y), is_closed = chain.T, np.allclose(chain[0], chain[-1])
            # Walkers are on a wall's left, so a ring that runs anticlockwise is a room.
            is_clockwise = x[:-1] @ y[1:] - x[1:] @ y[:-1] < -1e-9
            (solids if is_closed and is_clockwise else lines).append(chain)
    return solids, lines


def _chains(edges: Array) -> Iterator[Floats]:
    """Join edges where one starts at the end of the one before."""
    starts = edges[START_X : START_X + 2].T
    ends = starts + (edges[ALONG_X : ALONG_X + 2] * edges[LENGTH]).T
    breaks = np.flatnonzero(~np.isclose(starts[1:], ends[:-1]).all(axis=1)) + 1
    for chain in np.split(np.arange(len(starts)), breaks) if len(starts) else ():
        yield np.vstack([starts[chain], ends[chain[-1]]])
