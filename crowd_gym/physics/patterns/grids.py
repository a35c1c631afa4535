"""Density and mean velocity in the cells of a grid, as `coarse_grid` defines them."""

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.patterns.cells import floor_divide
from crowd_gym.physics.rows import VX, VY, X, Y


def coarse_grids(
    tables: Floats, layers: Ints, sides: Floats, shape: tuple[int, int, int]
) -> Floats:
    """Return (worlds, layers, 3, rows, columns), for a `shape` of layers, rows and columns."""
    grids = np.zeros((len(tables), shape[0], 3, *shape[1:]))
    _fill(tables, layers, sides, grids)
    return grids


@kernel
def _average(grid: Array, area: float) -> None:
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            count = grid[0, row, column]
            grid[0, row, column] = count / area
            grid[1, row, column] /= max(count, 1.0)
            grid[2, row, column] /= max(count, 1.0)


@entry
def _fill(tables: Array, layers: Array, sides: Array, grids: Array) -> None:
    worlds, layer_count, _, rows, columns = grids.shape
    for world in range(worlds):
        table, width, height = tables[world], sides[world, 0], sides[world, 1]
        side_x, side_y = width / columns, height / rows
        for k in range(layers.shape[1]):
            x, y, layer = table[X, k], table[Y, k], layers[world, k]
            if 0 <= layer < layer_count and 0 <= x <= width and 0 <= y <= height:
                row = min(int(floor_divide(y, side_y)), rows - 1)
                column = min(int(floor_divide(x, side_x)), columns - 1)
                grids[world, layer, 0, row, column] += 1
                grids[world, layer, 1, row, column] += table[VX, k]
                grids[world, layer, 2, row, column] += table[VY, k]
        for layer in range(layer_count):
            _average(grids[world, layer], side_x * side_y)
