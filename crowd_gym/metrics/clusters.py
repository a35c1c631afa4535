"""Walkers who stand close together, and how such groups merge and split."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Ints
from crowd_gym.limits import check_limit
from crowd_gym.metrics.inputs import as_length, as_numbers, as_periods, as_points, search_tree
from crowd_gym.settings import whole_number

MAX_CLOSE_PAIRS = 100_000_000
"""Pairs of walkers within the distance that links a cluster."""


class Changes(NamedTuple):
    """What happened to the flocks or clusters between two moments."""

    merges: int
    splits: int


def label_clusters(
    positions: ArrayLike,
    *,
    distance: float = 1.0,
    min_size: int = 2,
    box_size: ArrayLike | None = None,
    floors: ArrayLike | None = None,
) -> Ints:
    """Find the clusters of walkers who stand close together.

    Args:
        positions: (n, 2), in metres.
        distance: Two walkers are in one cluster if a chain of steps no longer than this joins them.
        min_size: The fewest walkers who count as a cluster.
        box_size: The periods along x and y, or one for both. By default space is open.
        floors: (n,): each walker's floor. Walkers on different floors don't count for each other.

    Returns:
        (n,): the number of each walker's cluster, from 0, or -1 for a walker who is in none.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.

    Examples:
        >>> label_clusters([(0, 0), (0.5, 0), (9, 9)]).tolist()
        [0, 0, -1]
    """
    points, distance = as_points(positions), as_length("distance", distance)
    min_size = whole_number("min_size", min_size, 1)
    tree = search_tree(points, as_periods(box_size))
    if len(points) ** 2 > 2 * MAX_CLOSE_PAIRS:
        pairs = (tree.count_neighbors(tree, distance) - len(points)) / 2
        check_limit(f"the number of pairs within {distance:g}", pairs, MAX_CLOSE_PAIRS)
    links = tree.query_pairs(distance, output_type="ndarray")
    if floors is not None:
        links = links[np.ptp(as_numbers("floors", floors, (len(points),))[links], axis=1) == 0]
    labels = components(len(points), *links.T)
    large = np.bincount(labels) >= min_size
    return np.where(large, np.cumsum(large) - 1, -1)[labels]


def merges_and_splits(before: ArrayLike, after: ArrayLike, *, min_shared: int = 3) -> Changes:
    """Count how often flocks or clusters merged and split between two moments.

    Args:
        before: (n,): each walker's label at the first moment, or -1 for none.
        after: (n,): the labels of the same walkers at the second moment.
        min_shared: A flock descends from each earlier one that gave it at least this many walkers.

    Returns:
        A named tuple of `merges` and `splits`. A flock with k parents counts as k - 1 merges, and
        one with k children as k - 1 splits.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    earlier = as_numbers("before", before, (None,))
    pairs = np.stack([earlier, as_numbers("after", after, earlier.shape)])
    links, shared = np.unique(pairs[:, (pairs >= 0).all(axis=0)], axis=1, return_counts=True)
    parents, children = links[:, shared >= whole_number("min_shared", min_shared, 1)]
    return Changes(len(children) - len(set(children)), len(parents) - len(set(parents)))


def components(count: int, starts: Ints, ends: Ints) -> Ints:
    """Number the connected parts of a graph of `count` nodes, given its edges."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(starts):
        return np.arange(count)
    graph = coo_array((np.ones(len(starts), bool), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], int)
