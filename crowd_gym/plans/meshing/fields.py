"""The mesh as kernels read it, and the ways to each exit or stage over an empty floor.

People don't hug the shortest line, but spread like a flow that drains into the exit: f solves
f = L^2 laplace(f), with f = 1 in the exit. The slope of -L ln f, the funnel, is 1 in a corridor and
more before a narrow place. It is what a metre costs, until queues add to that.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.physics.models.people.routing.marching import find_ways, march
from crowd_gym.physics.models.people.routing.tolls import NO_TOLLS
from crowd_gym.physics.models.people.state import (
    COST,
    FUNNEL,
    PRICE,
    UNREACHABLE,
    Mesh,
    Smoothing,
)
from crowd_gym.plans.meshing.triangulation import Triangulation, edge_keys

DRAIN_LENGTH_M = 7.5
"""L: how far ahead of a narrow place the ways begin to converge."""
_LEAST_FUNNEL = 0.05
_STEEPEST_RISE = 600.0
_WIDTH_LEVELS_M = np.arange(0.05, 8, 0.3)


class CalmRoute(NamedTuple):
    """One exit's fields, with no queue anywhere."""

    ways: Floats
    slowness: Floats
    width: float
    """The narrowest front on the last 8 m, for centres."""


def build_mesh(triangles: Triangulation, elevations: Floats) -> Mesh:
    """Work out who neighbours whom, and how to interpolate."""
    points, corners = triangles.points, triangles.corners.astype(np.uint32)
    others = np.stack([np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)], axis=2)
    keys = edge_keys(*others.reshape(-1, 2).T)
    order, across = keys.argsort(), np.full(corners.size, -1, np.int32)
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    across[order[twins]], across[order[twins + 1]] = order[twins + 1] // 3, order[twins] // 3
    first = points[corners[:, 0]]
    (ax, ay), (bx, by) = (points[corners[:, 1]] - first).T, (points[corners[:, 2]] - first).T
    doubled = ax * by - ay * bx
    frames = np.column_stack([first, *(np.array([by, -bx, -ay, ax]) / doubled), doubled / 2])
    by_node = corners.ravel().argsort(kind="stable")
    starts = np.searchsorted(corners.ravel()[by_node], np.arange(len(points) + 1))
    return Mesh(
        np.column_stack([points, elevations]),
        corners,
        across.reshape(-1, 3),
        np.ascontiguousarray(frames),
        starts.astype(np.uint32),
        others.reshape(-1, 2)[by_node],
    )


def build_smoothing(mesh: Mesh) -> Smoothing:
    """The cotangent Laplacian, with no weight below zero."""
    count, points = len(mesh.nodes), mesh.nodes[:, :2] @ (1, 1j)
    own = np.repeat(np.arange(count), np.diff(mesh.fan_starts))
    angles = (points[mesh.fans[:, 0]] - points[own]).conj() * (
        points[mesh.fans[:, 1]] - points[own]
    )
    half = sparse.csr_array((angles.real / angles.imag / 2 + 1e-30, mesh.fans.T), (count, count))
    links = sparse.csr_array(half + half.T)
    starts, others = links.indptr.astype(np.uint32), links.indices.astype(np.uint32)
    areas = _node_sums(mesh, np.ones(len(mesh.corners)))
    return Smoothing(starts, others, np.maximum(links.data, 1e-6), areas)


def node_means(mesh: Mesh, values: Floats, counted: Bools | bool = True) -> Floats:
    """Average a value of the triangles round each node, by area; 1 where none is counted."""
    weights = np.ones(len(values)) * counted + 1e-30
    return _node_sums(mesh, np.where(counted, values, 1) * weights) / _node_sums(mesh, weights)


def calm_route(mesh: Mesh, smoothing: Smoothing, in_exit: Bools, effort: Floats) -> CalmRoute:
    """`effort` is the time that a metre takes at each node, over that on the level."""
    sources = mesh.corners[in_exit].ravel()
    distances = _march(mesh, np.ones(len(effort)), sources)
    prices = distances if np.allclose(effort, 1) else _march(mesh, effort, sources)
    potential = prices - DRAIN_LENGTH_M * np.log(_drain(mesh, smoothing, prices))
    rises = potential[mesh.corners[:, 1:]] - potential[mesh.corners[:, :1]]
    slopes = np.hypot(*np.einsum("tk,tkd->dt", rises, mesh.frames[:, 2:6].reshape(-1, 2, 2)))
    funnel = np.maximum(node_means(mesh, slopes, ~in_exit) / effort, _LEAST_FUNNEL)
    costs, ways = _march(mesh, funnel * effort, sources), np.zeros((len(funnel), 5), np.float32)
    find_ways(mesh, NO_TOLLS, costs, ways)
    ways[:, COST], ways[:, PRICE], ways[:, FUNNEL] = costs, prices, funnel
    return CalmRoute(ways, funnel * effort, _narrowest_front(mesh, distances))


def _node_sums(mesh: Mesh, values: Floats) -> Floats:
    shares = np.repeat(values * mesh.frames[:, 6] / 3, 3)
    return np.bincount(mesh.corners.ravel(), shares, len(mesh.nodes)).astype(float)


def _march(mesh: Mesh, slowness: Floats, sources: Ints) -> Floats:
    costs, count = np.full(len(slowness), UNREACHABLE), len(slowness)
    costs[sources] = 0
    heap, places = np.zeros(count + 1, np.uint32), np.zeros(count, np.int32)
    march(mesh, NO_TOLLS, slowness, costs, heap, places)
    return costs


def _drain(mesh: Mesh, smoothing: Smoothing, distances: Floats) -> Floats:
    """f exp(distance / L), which doesn't underflow as f would.

    The decay is taken from the distances' own differences, so a plane wave is exact on any mesh.
    """
    count, column = len(distances), smoothing.others
    row = np.repeat(np.arange(count), np.diff(smoothing.starts))
    rises = np.minimum((distances[row] - distances[column]) / DRAIN_LENGTH_M, _STEEPEST_RISE)
    own = np.bincount(row, smoothing.weights * (np.exp(rises) - rises), count)
    is_free = (distances > 0) & (distances < UNREACHABLE)
    shares = is_free[row] * smoothing.weights * np.exp(rises) / own[row]
    matrix = sparse.eye_array(count) - sparse.csr_array((shares, (row, column)), (count, count))
    solver = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.asarray(np.maximum(solver.solve(1.0 * ~is_free), 1e-300))


def _narrowest_front(mesh: Mesh, distances: Floats) -> float:
    values = np.sort(distances[mesh.corners], axis=1)
    near = (values[:, 0] < _WIDTH_LEVELS_M[-1]) & (values[:, 2] > values[:, 0])
    low, middle, high = values[near].T
    levels = _WIDTH_LEVELS_M[
        : max(np.searchsorted(_WIDTH_LEVELS_M, high.max(initial=0) / 2), 1), None
    ]
    # Within a triangle, a front's length rises to the middle corner and falls again.
    rising, falling = (
        (levels - low) / (middle - low + 1e-12),
        (high - levels) / (high - middle + 1e-12),
    )
    lengths = np.minimum(rising, falling).clip(0) * 2 * mesh.frames[near, 6] / (high - low)
    return float(lengths.sum(axis=1).min())
