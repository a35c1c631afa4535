"""Cover a plan's regions with triangles that are small only near corners.

scipy's Delaunay triangulation takes no edges, so walls are halved until all of them are in it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.limits import MAX_MESH_NODES, check_limit
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.meshing.regions import GRID_M, Regions, outline, sides

FINEST_M = 0.2
"""The side of a triangle at a sharp corner."""
GROWTH = 0.4
"""What a side gains for each metre from the nearest corner."""
_AT_EXITS_M = 0.5
_SLIGHTEST_TURN_RAD = 0.05
_SHORTEST_SLIVER_M = 0.08
_ROUNDS = 40
_LOW = 0xFFFFFFFF
Sizes = Callable[[Floats], Floats]


class Triangulation(NamedTuple):
    """All levels as one mesh. A stair shares the nodes at its ends with its floors."""

    points: Floats
    corners: Ints
    """(triangles, 3), anticlockwise."""
    levels: Ints
    """Of each triangle."""


def triangulate(regions: Regions) -> Triangulation:
    """Mesh all levels, with walls, the targets' outlines and the stairs' ends as edges."""
    levels = range(len(regions.shapes))
    sizes = [_sizes(regions, level) for level in levels]
    frame = _Frame(regions)
    for level in levels:
        frame.refine(level, sizes[level])
    inner = [_inner_points(regions.shapes[k], sizes[k], frame.outline_points(k)) for k in levels]
    for _ in range(_ROUNDS):
        while frame.halve(np.concatenate([frame.crowded(k, inner[k]) for k in levels])):
            pass
        nodes, first, meshes, missing = np.vstack([frame.points, *inner]), len(frame.points), [], []
        for level in levels:
            ids = np.append(frame.nodes(level), first + np.arange(len(inner[level])))
            corners = _delaunay(nodes, ids)
            meshes.append(
                corners[shapely.contains_xy(regions.shapes[level], nodes[corners].mean(axis=1))]
            )
            missing.append(frame.missing(level, corners))
            first += len(inner[level])
        if not frame.halve(np.concatenate(missing)):
            used, corners = np.unique(np.vstack(meshes), return_inverse=True)
            owners = np.repeat(levels, [len(mesh) for mesh in meshes])
            return Triangulation(nodes[used], corners.reshape(-1, 3), owners)
    x, y = frame.points[frame.ends[-1, 0]] + regions.origin
    raise SettingError(f"Can't lay routes near ({x:.2f}, {y:.2f}). Simplify the outlines there.")


def edge_keys(first: Ints, second: Ints) -> Ints:
    """One number for each pair of nodes, whichever comes first."""
    return np.asarray(np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second))


def _among(keys: Ints, others: Ints) -> Bools:
    """`np.isin`, in a third of the time."""
    others = np.append(np.sort(others, axis=None), -1)
    return np.asarray(others[np.searchsorted(others[:-1], keys)] == keys)


class _Frame:
    """The edges that the mesh must have: `ends` (k, 2) among `points`, each on a level."""

    def __init__(self, regions: Regions) -> None:
        drawn = [_drawn_edges(regions, level) for level in range(len(regions.shapes))]
        self.levels = np.repeat(np.arange(len(drawn)), [len(edges) for edges in drawn])
        placed = np.column_stack([np.vstack(drawn).reshape(-1, 2), self.levels.repeat(2)])
        placed, ends = np.unique(placed, axis=0, return_inverse=True)
        self.points, self.ends = placed[:, :2], ends.reshape(-1, 2)
        for mouth in regions.mouths:
            self._join(mouth.stair, mouth.floor, mouth.line)

    def nodes(self, level: int) -> Ints:
        return np.flatnonzero(np.bincount(self.ends[self.levels == level].ravel()))

    def outline_points(self, level: int) -> Floats:
        _, middles, _ = self._measure(level)
        return np.vstack([self.points[self.nodes(level)], middles])

    def refine(self, level: int, sizes: Sizes) -> None:
        """Halve a level's edges until none is much longer than the triangles there."""
        while True:
            keys, middles, lengths = self._measure(level)
            if not self.halve(keys[lengths > 1.4 * sizes(middles)]):
                return

    def crowded(self, level: int, inner: Floats) -> Ints:
        """Edges that would face a blunt angle. Such slivers would bend the routes."""
        keys, middles, lengths = self._measure(level)
        long = lengths > _SHORTEST_SLIVER_M
        tree = KDTree(np.vstack([self.points[self.nodes(level)], inner]), balanced_tree=False)
        return np.asarray(keys[long][tree.query(middles[long])[0] < 0.49 * lengths[long]])

    def missing(self, level: int, corners: Ints) -> Ints:
        keys, _, lengths = self._measure(level)
        absent = ~_among(keys, edge_keys(corners, np.roll(corners, 1, axis=1)))
        # Rounding can leave a spike of no area, which has no triangle to be an edge of.
        return np.asarray(keys[absent & (lengths > 2 * GRID_M)])

    def halve(self, keys: Ints) -> bool:
        """Split some edges, on every level that has them. Return whether there were any."""
        keys, own = np.unique(keys), edge_keys(*self.ends.T)
        chosen = _among(own, keys)
        middles = len(self.points) + np.searchsorted(keys, own[chosen])
        halves = np.column_stack([middles, self.ends[chosen, 1]])
        self.ends[chosen, 1] = middles
        self.ends = np.vstack([self.ends, halves])
        self.levels = np.append(self.levels, self.levels[chosen])
        added = (self.points[keys >> 32] + self.points[keys & _LOW]) / 2
        self.points = np.vstack([self.points, added])
        check_limit("the number of nodes in the plan's mesh", len(self.points), MAX_MESH_NODES)
        return len(keys) > 0

    def _measure(self, level: int) -> tuple[Ints, Floats, Floats]:
        ends = self.ends[self.levels == level]
        first, last = self.points[ends[:, 0]], self.points[ends[:, 1]]
        return edge_keys(*ends.T), (first + last) / 2, np.hypot(*(last - first).T)

    def _join(self, stair: int, floor: int, line: Shape) -> None:
        """Give both levels the same chain of edges along a stair's end."""
        nodes = np.append(self.nodes(stair), self.nodes(floor))
        nodes = nodes[shapely.dwithin(line, shapely.points(self.points[nodes]), 2 * GRID_M)]
        along = shapely.line_locate_point(line, shapely.points(self.points[nodes]))
        nodes, is_new = nodes[along.argsort()], np.diff(np.sort(along), prepend=-1) > 3 * GRID_M
        chain, renamed = nodes[is_new], np.arange(len(self.points))
        renamed[nodes] = chain[is_new.cumsum() - 1]
        kept = ~np.isin(self.ends, nodes).all(axis=1)
        links = np.column_stack([chain[:-1], chain[1:]])
        self.ends = np.vstack([renamed[self.ends[kept]], links, links])
        self.levels = np.append(self.levels[kept], np.repeat([stair, floor], len(links)))


def _targets_on(regions: Regions, level: int) -> list[Shape]:
    parts = zip(regions.targets, regions.footprints, strict=True)
    return [area for part, area in parts if regions.plan.level_of(part) == level]


def _drawn_edges(regions: Regions, level: int) -> Floats:
    region = regions.shapes[level]
    rings = [ring for shape in (region, *_targets_on(regions, level)) for ring in outline(shape)]
    edges = sides(shapely.union_all(rings, grid_size=GRID_M))
    middles = edges.mean(axis=1)
    keep: Bools = shapely.contains_xy(region, middles)
    for nudge in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        keep |= shapely.intersects_xy(region, middles + GRID_M * np.array(nudge))
    return np.asarray(edges[keep])


def _sizes(regions: Regions, level: int) -> Sizes:
    """The side that a triangle should have, at any points of a level."""
    corners = [np.array([[*regions.floors[level].bounds[:2], 1e3]])]
    for ring in outline(regions.shapes[level]):
        points = shapely.get_coordinates(ring)
        after = np.diff(points, axis=0) @ (1, 1j)
        before = np.roll(after, 1)
        turn = np.maximum(-np.angle(after * before.conj()), 1e-9)
        curve_radius = (np.abs(after) + np.abs(before)) / 2 / turn
        side = np.minimum(FINEST_M / np.minimum(turn, 1) ** 2, np.maximum(curve_radius, FINEST_M))
        corners.append(np.column_stack([points[:-1], side])[turn > _SLIGHTEST_TURN_RAD])
    openings = [area & regions.shapes[level] for area in _targets_on(regions, level)]
    openings += [mouth.line for mouth in regions.mouths if level in (mouth.stair, mouth.floor)]
    points = shapely.get_coordinates(openings)
    corners.append(np.column_stack([points, np.full(len(points), _AT_EXITS_M)]))
    # A corner is lifted off the floor by its own size, so one query finds the one that governs.
    tree = KDTree(np.vstack(corners) / (1, 1, GROWTH))
    return lambda at: np.asarray(GROWTH * tree.query(np.column_stack([at, np.zeros(len(at))]))[0])


def _inner_points(region: Shape, sizes: Sizes, outline_points: Floats) -> Floats:
    """The middles of a quadtree's squares. It lies along the longest wall, so turns with a plan."""
    if region.is_empty:
        return np.empty((0, 2))
    walls = sides(outline(region)) @ (1, 1j)
    start, end = walls[np.abs(walls[:, 1] - walls[:, 0]).round(2).argmax()]
    side = 2 ** np.ceil(np.log2(2 * np.abs(walls - start).max() / FINEST_M)) * FINEST_M * 1.1
    quarters = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) * (end - start) / abs(end - start) / 4
    middles, leaves, tree = np.array([start]), [], KDTree(outline_points)
    while len(middles):
        points = np.column_stack([middles.real, middles.imag])
        wanted, inside = sizes(points), shapely.contains_xy(region, points)
        clearance = tree.query(points, distance_upper_bound=2 * max(side, wanted.max()))[0]
        split = side > 1.4 * wanted
        leaves.append(points[~split & inside & (clearance > 0.55 * wanted)])
        split &= inside | (clearance < 0.71 * side + 0.5 * wanted)
        middles, side = (middles[split, None] + side * quarters).ravel(), side / 2
        check_limit("the number of nodes in the plan's mesh", len(middles) / 2, MAX_MESH_NODES)
    return np.vstack(leaves)


def _delaunay(nodes: Floats, ids: Ints) -> Ints:
    if len(ids) < 3:
        return np.empty((0, 3), np.int64)
    points = nodes[ids]
    # With no wall on the hull, points along a straight wall can't make flat triangles.
    far = points.mean(axis=0) + 2 * np.ptp(points) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    found = Delaunay(np.vstack([points, far]) - points.mean(axis=0)).simplices
    found = found[(found < len(ids)).all(axis=1)]
    first, second, third = (points @ (1, 1j))[found.T]
    has_area = ((second - first).conj() * (third - first)).imag > 1e-10
    return np.asarray(ids[found[has_area]])
