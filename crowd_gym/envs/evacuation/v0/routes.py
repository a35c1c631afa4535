"""The way to each exit from every cell of a grid, by scipy's Dijkstra on a 32-neighbour stencil."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.limits import MAX_PLAN_CELLS, check_limit
from crowd_gym.plans.geometry import Shape

MAX_GRID_CELLS = 4_000_000
"""Cells of the routing grid. Solving takes about 500 bytes for each that is on the floor."""
NARROWEST_GAP_M = 0.22
"""No route leads through a gap narrower than this. One that is wider by two cells is found."""
_CRANNY_M = 0.125
_USUAL_CELL_M = 0.1
_MOST_USUAL_CELLS = 1_000_000
# Within this distance of a wall a step costs more, so that routes round corners with room.
_COMFORT_M = 0.4
_EXTRA_COST_AT_WALL = 2.0
_AGREEING_COSINE = 0.95
_REACH = 3
_SIDES = [(0, -1), (0, 1), (-1, 0), (1, 0)]
_STENCIL = _SIDES + [
    (up, right)
    for up in range(-_REACH, _REACH + 1)
    for right in range(-_REACH, _REACH + 1)
    if up and right and math.gcd(up, right) == 1
]


@dataclass(frozen=True)
class Raster:
    """Square cells over a floor, numbered row by row from the bottom left."""

    left: float
    bottom: float
    cell: float
    rows: int
    columns: int

    @classmethod
    def over(cls, floor: Shape, cell: float, margin: int = 0) -> "Raster":
        """Cover a floor, with `margin` more cells on every side."""
        left, bottom, right, top = floor.bounds
        rows, columns = (math.ceil(side / cell - 1e-9) for side in (top - bottom, right - left))
        check_limit(f"the number of {cell:g} m cells", rows * columns, MAX_GRID_CELLS)
        pad = margin * cell
        return cls(left - pad, bottom - pad, cell, rows + 2 * margin, columns + 2 * margin)

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def cells_at(self, x: Floats, y: Floats) -> Ints:
        """The cell under each point, or the nearest. Kernels round in the same way."""
        per_length = np.float32(1 / self.cell)
        column = ((x - np.float32(self.left)) * per_length).astype(np.intp)
        row = ((y - np.float32(self.bottom)) * per_length).astype(np.intp)
        row = np.minimum(np.maximum(row, 0), self.rows - 1)
        cells: Ints = row * self.columns + np.minimum(np.maximum(column, 0), self.columns - 1)
        return cells

    def centres(self, cells: Ints) -> Floats:
        """The middle of each cell, as (n, 2)."""
        row, column = np.divmod(cells, self.columns)
        offsets = (np.column_stack([column, row]) + 0.5) * self.cell
        return np.asarray(offsets + np.array([self.left, self.bottom]))

    def cells_in(self, area: Shape) -> Ints:
        """The cells whose middles lie in an area."""
        if area.is_empty:
            return np.zeros(0, np.intp)
        corners = self.cells_at(*np.reshape(area.bounds, (2, 2)).T)
        (low, high), (first, last) = np.divmod(corners, self.columns)
        cells = np.arange(low, high + 1)[:, None] * self.columns + np.arange(first, last + 1)
        inside: Ints = cells.ravel()[shapely.contains_xy(area, self.centres(cells.ravel()))]
        return inside


@dataclass(frozen=True)
class Routes:
    """Fields over a raster, one for each exit. A cell in a wall copies the nearest on the floor."""

    raster: Raster
    clearance: Floats
    """(cells,): metres to the nearest wall, up to about half a metre; zero off the floor."""
    fields: Floats
    """(exits, cells, 3): the direction and the distance, side by side for the kernels."""

    @property
    def directions(self) -> Floats:
        """(exits, cells, 2): the unit vector to follow; zero in the exit."""
        return self.fields[..., :2]

    @property
    def distances(self) -> Floats:
        """(exits, cells): metres to go; infinite where there is no way."""
        return self.fields[..., 2]

    @property
    def passable(self) -> Bools:
        """(cells,): where a route may lead."""
        return self.clearance >= _CRANNY_M

    def widths(self) -> Floats:
        """Estimate each exit's width: the shortest contour of its distance within 10 m."""
        band, widths = 5 * self.raster.cell, []
        for distances in self.distances[:, self.clearance > 0]:
            on_way = distances[(distances > 0) & np.isfinite(distances)]
            bands = max(1, int(min(10.0, on_way.max(initial=0) / 2) / band))
            counts, _ = np.histogram(on_way, bands, (1e-3, 1e-3 + bands * band))
            widths.append(max(counts.min() * self.raster.cell**2 / band, NARROWEST_GAP_M))
        return np.array(widths)


@functools.lru_cache(maxsize=16)
def find_routes(floor: Shape, exits: tuple[Shape, ...], cell: float | None = None) -> Routes:
    """Solve for every exit. Results are kept, and shared by all who ask."""
    usual = max(_USUAL_CELL_M, math.sqrt(floor.envelope.area / _MOST_USUAL_CELLS))
    raster = Raster.over(floor, cell or min(usual, 1.0), margin=_REACH)
    check_limit("the routing cells times the exits", raster.size * len(exits), MAX_PLAN_CELLS)
    cells = raster.cells_in(floor)
    clearance = np.zeros(raster.size, np.float32)
    clearance[cells] = _clearance(floor, raster.centres(cells), max(_COMFORT_M, 2 * raster.cell))
    graph = _graph(raster, cells, clearance)
    routes = Routes(raster, clearance, np.zeros((len(exits), raster.size, 3), np.float32))
    routes.distances[:] = np.inf
    for area, distance, direction in zip(exits, routes.distances, routes.directions, strict=True):
        # An exit as thin as a line still gets its cells.
        for margin in (0.0, raster.cell):
            sources = np.flatnonzero(np.isin(cells, raster.cells_in(area.buffer(margin))))
            if len(sources):
                break
        if len(sources):
            distance[cells], direction[cells] = _solve(graph, sources, raster.centres(cells))
            _fill_walls(raster, clearance, distance, direction)
    return routes


def _clearance(floor: Shape, points: Floats, most: float) -> Floats:
    near = np.flatnonzero(~shapely.contains_xy(floor.buffer(-1.02 * most), points))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(floor.boundary)]
    pairs = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    _, gaps = shapely.STRtree(shapely.linestrings(pairs)).query_nearest(
        shapely.points(points[near]), return_distance=True, all_matches=False
    )
    clearance = np.full(len(points), most)
    clearance[near] = np.minimum(gaps, most)
    return clearance


def _graph(raster: Raster, cells: Ints, clearance: Floats) -> sparse.csr_array:
    """Links that lead away from an exit. A step that is barred links a cell to itself."""
    nodes = np.arange(len(cells), dtype=np.int32)
    node_at = np.zeros(raster.size, np.int32)
    node_at[cells] = nodes
    slowness = 1 + _EXTRA_COST_AT_WALL * np.maximum(1 - clearance / _COMFORT_M, 0) ** 2
    here, slowness_here = clearance[cells], slowness[cells]
    targets = np.empty((len(cells), len(_STENCIL)), np.int32)
    costs = np.empty(targets.shape)
    for k, (up, right) in enumerate(_STENCIL):
        others, length = cells + up * raster.columns + right, math.hypot(up, right) * raster.cell
        there = clearance[others]
        # No wall cuts a step that the clear discs round its two ends cover.
        clear = (here + there > 1.001 * length) & (there > 0)
        # Half the width of the way is half the chord where those discs meet.
        to_chord = np.clip((length**2 + here**2 - there**2) / (2 * length), 0, length)
        roomy = (here >= _CRANNY_M) & (here**2 - to_chord**2 >= (NARROWEST_GAP_M / 2) ** 2)
        # One may walk out of a cranny, but not into one or through a slit.
        targets[:, k] = np.where(clear & (roomy | (there < _CRANNY_M)), node_at[others], nodes)
        costs[:, k] = length * (slowness_here + slowness[others]) / 2
    starts = np.arange(len(cells) + 1, dtype=np.int32) * len(_STENCIL)
    return sparse.csr_array((costs.ravel(), targets.ravel(), starts), shape=(len(cells),) * 2)


def _solve(graph: sparse.csr_array, sources: Ints, centres: Floats) -> tuple[Floats, Floats]:
    """Each node's distance from the sources, and the unit vector down its slope."""
    distance, previous, _ = csgraph.dijkstra(
        graph, indices=sources, min_only=True, return_predecessors=True
    )
    on_way, nodes = previous >= 0, np.arange(len(distance))
    sides = graph.indices.reshape(len(nodes), -1)[:, : len(_SIDES)]
    # A link is walked against its direction, so look for the one that comes back.
    sides = np.where(sides[sides, [1, 0, 3, 2]] == nodes[:, None], sides, nodes[:, None])[on_way]
    # One-sided differences pick a side on a ridge, where central ones would lead along it.
    drops = np.maximum(distance[on_way, None] - distance[sides], 0)
    back, forth = drops[:, 0::2], drops[:, 1::2]
    slope = np.where(forth > back, forth, -back)
    slope, next_step = _unit(slope), _unit(centres[previous[on_way]] - centres[on_way])
    # The slope is the smoother, but in a narrow gap it can point across the path and back.
    agree = (slope * next_step).sum(axis=1, keepdims=True) > _AGREEING_COSINE
    direction = np.zeros((len(nodes), 2))
    direction[on_way] = np.where(agree, slope, next_step)
    return distance, direction


def _fill_walls(raster: Raster, clearance: Floats, distance: Floats, direction: Floats) -> None:
    """Give the cells in and beside walls that have no route the way of the nearest that does."""
    blank = ~np.isfinite(distance) & (clearance < _CRANNY_M)
    nearest: Array = ndimage.distance_transform_edt(
        blank.reshape(raster.rows, -1), return_distances=False, return_indices=True
    )
    cells = np.flatnonzero(blank)
    donors = (nearest[0] * raster.columns + nearest[1]).ravel()[cells]
    # Leaning towards the donor leads out of a sharp corner.
    way = direction[donors] + (raster.centres(donors) - raster.centres(cells)) / (1.5 * raster.cell)
    way *= direction[donors].any(axis=1, keepdims=True)
    distance[cells] = distance[donors]
    direction[cells] = _unit(way)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None])
