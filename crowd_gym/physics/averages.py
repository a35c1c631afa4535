"""Figures that tasks need at every step. numpy is slow along the short rows of small worlds."""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.compile import entry
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, VX, VY


def row_means(values: Floats, limit: float = math.inf) -> Floats:
    """The mean of each row, whose values are first clipped to plus or minus a limit."""
    means = np.empty(len(values))
    _average(values, limit, means)
    return means


@entry
def _average(values: Array, limit: float, means: Array) -> None:
    for row in range(len(values)):
        total = 0.0
        for i in range(values.shape[1]):
            total += min(max(values[row, i], -limit), limit)
        means[row] = total / values.shape[1]


def progress_of(walkers: Array, desired_speeds: Floats) -> Floats:
    """Each walker's speed towards its goal, over its desired speed: (worlds, walkers)."""
    progress = np.empty(walkers.shape[::2], np.result_type(walkers, desired_speeds))
    progress[:] = desired_speeds
    _divide(walkers, progress)
    return progress


@entry
def _divide(walkers: Array, speeds: Array) -> None:
    for world in range(len(walkers)):
        table, speed = walkers[world], speeds[world]
        for i in range(len(speed)):
            along = table[VX, i] * table[GOAL_X, i] + table[VY, i] * table[GOAL_Y, i]
            speed[i] = along / max(speed[i], np.float32(1e-9))
