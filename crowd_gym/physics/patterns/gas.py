"""The density and temperature among each walker's nearest, as `gas_state` defines them."""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.patterns.cells import (
    FOUND,
    WALKER,
    Room,
    count_layers,
    find_within,
    room_for,
    sort_layer,
)
from crowd_gym.physics.rows import VX, VY

SMALLEST_RADIUS = 1e-6
"""Keeps the density finite where walkers share one spot."""
_FIRST_TRY, _WIDENING = 1.3, 1.5
"""A search starts at this multiple of the last walker's radius, and widens by this factor."""


def gas_sums(tables: Floats, layers: Ints, periods: Floats, neighbours: int) -> Floats:
    """Return (4, worlds): the sums of n, of the velocity variance, of their product, and of v^2."""
    worlds, walkers = layers.shape
    sums, spare = np.zeros((4, worlds)), np.empty((2, walkers + 1))
    _add_up(tables, layers, periods, neighbours, room_for(walkers), spare, sums)
    return sums


@kernel
def _kth_smallest(values: Array, count: int, k: int, spare: Array) -> float:
    """Quickselect, with k from 1. Partitioning into two arrays needs no branch."""
    lower, higher = spare[0], spare[1]
    while True:
        pivot, below, above = values[count // 2], np.uint64(0), np.uint64(0)
        for value in values[:count]:
            lower[below] = higher[above] = value
            below += np.uint64(value < pivot)
            above += np.uint64(value > pivot)
        fewer, more = int(np.int64(below)), int(np.int64(above))
        if k <= fewer:
            values, count = lower, fewer
        elif k > count - more:
            values, count, k = higher, more, k - (count - more)
        else:
            return float(pivot)


@kernel
def _variance(room: Room, place: int, found: int, k: int, furthest: float) -> float:
    """Of the velocities of the k nearest. Those who tie for the last places share them."""
    velocities, near, tied = room.points[2:], (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    for n in range(found):
        other, square = room.indices[FOUND, n], room.squares[n]
        # Relative velocities keep the variance exact in a fast, uniform stream.
        x = velocities[0, other] - velocities[0, place]
        y = velocities[1, other] - velocities[1, place]
        near = _plus(near, 1.0 * (square < furthest), x, y)
        tied = _plus(tied, 1.0 * (square == furthest), x, y)
    share = (k - near[0]) / tied[0]
    x, y = (near[1] + share * tied[1]) / k, (near[2] + share * tied[2]) / k
    return max((near[3] + share * tied[3]) / k - x * x - y * y, 0.0)


@kernel
def _plus(
    sums: tuple[float, float, float, float], weight: float, x: float, y: float
) -> tuple[float, float, float, float]:
    squared = x * x + y * y
    return sums[0] + weight, sums[1] + weight * x, sums[2] + weight * y, sums[3] + weight * squared


@entry
def _add_up(
    tables: Array,
    layers: Array,
    periods: Array,
    neighbours: int,
    room: Room,
    spare: Array,
    sums: Array,
) -> None:
    for world in range(len(tables)):
        table = tables[world]
        for layer in range(count_layers(layers[world])):
            count, across, up = sort_layer(table, layers[world], layer, periods[world], 0.0, room)
            for place in range(count):
                walker = room.indices[WALKER, place]
                room.points[2, place], room.points[3, place] = table[VX, walker], table[VY, walker]
                sums[3, world] += table[VX, walker] ** 2 + table[VY, walker] ** 2
            k, radius = min(neighbours, count), 1 / across.cells_per_metre
            for place in range(count if k > 1 else 0):
                found, reach = 0, radius * _FIRST_TRY
                while found < k:
                    found, reach = find_within(room, across, up, place, reach), reach * _WIDENING
                furthest = _kth_smallest(room.squares, found, k, spare)
                radius = max(math.sqrt(furthest), SMALLEST_RADIUS)
                density = k / (math.pi * radius**2)
                variance = _variance(room, place, found, k, furthest)
                sums[0, world] += density
                sums[1, world] += variance
                sums[2, world] += density * variance
