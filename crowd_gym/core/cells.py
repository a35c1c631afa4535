"""`Cells`: a grid over part of a scene, on which a measure is painted."""

import numpy as np

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene

CELLS_PER_RADIUS, MOST_CELLS_PER_SIDE = 4, 320


class Cells:
    """The grid between two corners. Grids are (rows, columns), with row 0 at the bottom.

    Values that are handed in belong to a crowd's active people, in the order of their rows.
    """

    def __init__(self, scene: Scene, corners: Floats) -> None:
        self._scene, (self._low, high) = scene, corners[:, ::-1]
        wanted = np.ceil((high - self._low) / scene.smoothing_radius * CELLS_PER_RADIUS)
        self.shape: Ints = np.clip(wanted, 2, MOST_CELLS_PER_SIDE).astype(int)
        self.size: Floats = (high - self._low) / self.shape
        """A cell's height and width."""

    @property
    def middles(self) -> Floats:
        """(cells, 2): x and y, row by row."""
        steps = np.indices(tuple(self.shape)).reshape(2, -1).T + 0.5
        return np.asarray((self._low + steps * self.size)[:, ::-1])

    def spread(self, crowd: Crowd, values: Floats | None = None) -> Floats:
        """The sum of values, or of ones, under the weights exp(-d^2 / R^2) / (pi R^2)."""
        from scipy.ndimage import gaussian_filter

        counted, homes = self._homes(crowd)
        sums = np.bincount(homes, None if values is None else values[counted], self.shape.prod())
        modes = ["wrap" if period else "constant" for period in self._scene.space.periods[::-1]]
        widths = self._scene.smoothing_radius / np.sqrt(2) / self.size
        per_area = sums.reshape(self.shape) / self.size.prod()
        return np.asarray(gaussian_filter(per_area, widths, mode=modes))

    def greatest(self, crowd: Crowd, values: Floats) -> Floats:
        """The greatest value of any body that reaches each cell."""
        from scipy.ndimage import maximum_filter

        (counted, homes), grid = self._homes(crowd), np.zeros(self.shape)
        np.maximum.at(grid.reshape(-1), homes, values[counted])
        reach = np.rint(np.mean(self._scene.radii) / self.size).astype(int)
        return np.asarray(maximum_filter(grid, 1 + 2 * reach))

    def _homes(self, crowd: Crowd) -> tuple[Bools, Ints]:
        """Which of the active are on the grid, and the cell of each of those."""
        cells = np.floor((crowd.positions[crowd.active, ::-1] - self._low) / self.size)
        counted = ((cells >= 0) & (cells < self.shape)).all(axis=1)
        return counted, cells[counted].astype(int) @ (self.shape[1], 1)
