"""Measures of one run's two groups, whose positions are (2, walkers, 2)."""

import numpy as np

from crowd_gym.arrays import Array

_DIAGONAL = -np.pi / 4
"""The direction of the rows that a crossing of +x and +y leaves."""
_NORMAL_WITHIN = np.radians(30)
_ROW_REACH_M, _ROW_HALF_WIDTH_M = 3.0, 0.2


def crossed(groups: Array, directions: Array) -> float:
    """The share of opposing pairs that have swapped order along their relative velocity."""
    first, second = groups @ (directions[0] - directions[1])
    return float(np.mean(first[:, None] > second))


def width(groups: Array, directions: Array) -> float:
    """The standard deviation of position across the direction of travel, averaged over both."""
    normals = directions[:, ::-1] * (-1, 1)
    return float(np.einsum("gwc,gc->gw", groups, normals).std(axis=1).mean())


def diagonal_order(groups: Array) -> float:
    """Q: the mean of cos 2(phi + 45 degrees) over the bonds to the two nearest group mates."""
    lengths, angles = _bonds(groups)
    nearest = np.take_along_axis(angles, np.argsort(lengths)[..., :2], axis=-1)
    return float(np.cos(2 * (nearest - _DIAGONAL)).mean())


def row_gap(groups: Array) -> float:
    """The median distance to the nearest group mate within 30 degrees of the rows' normal."""
    lengths, angles = _bonds(groups)
    across = np.abs(np.sin(angles - _DIAGONAL)) > np.cos(_NORMAL_WITHIN)
    return float(np.median(np.where(across, lengths, np.inf).min(axis=-1)))


def row_index(groups: Array) -> float:
    """Near group mates on a line along x, over the mean of that for lines at all angles."""
    lengths, angles = _bonds(groups)
    lengths, angles = lengths[lengths < _ROW_REACH_M], angles[lengths < _ROW_REACH_M]
    along = np.abs(lengths * np.sin(angles)) < _ROW_HALF_WIDTH_M
    chance = 2 / np.pi * np.arcsin(np.minimum(_ROW_HALF_WIDTH_M / lengths, 1))
    return float(along.sum() / chance.sum())


def _bonds(groups: Array) -> tuple[Array, Array]:
    """Lengths and angles from each walker to each group mate; to itself, the length is infinite."""
    dx, dy = np.moveaxis(groups[:, None] - groups[:, :, None], -1, 0)
    return np.where(np.eye(groups.shape[1], dtype=bool), np.inf, np.hypot(dx, dy)), np.arctan2(
        dy, dx
    )
