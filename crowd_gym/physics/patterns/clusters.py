"""Clusters of close walkers, and flocks, as `label_clusters` and `label_flocks` define them.

Both give (3, worlds): the number of clusters, the size of the largest, and the sum of their sizes.
"""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.patterns.cells import (
    FOUND,
    Room,
    count_layers,
    find_within,
    floor_divide,
    room_for,
    sort_layer,
    wrapped,
)
from crowd_gym.physics.rows import HEADING_X, HEADING_Y, X, Y

_PARENT, _SIZE, _COLUMN, _ROW = range(4)
# With their opposites, these reach all eight neighbours of a square.
_STEPS = ((1, -1), (1, 0), (1, 1), (0, 1))


def close_clusters(
    tables: Floats, layers: Ints, periods: Floats, distance: float, min_size: int, most_pairs: int
) -> tuple[Ints, int]:
    """Also return the most close pairs in a layer. Past `most_pairs`, the work is given up."""
    worlds, walkers = layers.shape
    tallies, nodes = np.zeros((3, worlds), np.int64), np.empty((2, walkers), np.int64)
    rule = distance, min(min_size, walkers + 1), most_pairs
    return tallies, _link_close(tables, layers, periods, rule, room_for(walkers), nodes, tallies)


def flocks(tables: Floats, layers: Ints, squares: Floats, min_count: int, min_order: float) -> Ints:
    """`squares` is (worlds, 3, 2): along x and y, their number, their side and the period."""
    worlds, walkers = layers.shape
    # Occupied squares are kept in a hash table, so a large, sparse box costs nothing.
    slots = 2 << walkers.bit_length()
    tallies, nodes = np.zeros((3, worlds), np.int64), np.empty((4, slots), np.int64)
    rule = min(min_count, walkers + 1), min_order - 1e-12
    _link_squares(tables, layers, squares, rule, nodes, np.empty((2, slots)), tallies)
    return tallies


@kernel
def _root(nodes: Array, node: int) -> int:
    while nodes[_PARENT, node] != node:
        nodes[_PARENT, node] = nodes[_PARENT, nodes[_PARENT, node]]
        node = nodes[_PARENT, node]
    return node


@kernel
def _join(nodes: Array, first: int, second: int) -> None:
    first, second = _root(nodes, first), _root(nodes, second)
    if first != second:
        nodes[_PARENT, first] = second
        nodes[_SIZE, second] += nodes[_SIZE, first]


@kernel
def _tally(nodes: Array, count: int, min_size: int, tallies: Array, world: int) -> None:
    for node in range(count):
        size = nodes[_SIZE, node]
        if size >= min_size and nodes[_PARENT, node] == node:
            tallies[0, world] += 1
            tallies[1, world] = max(tallies[1, world], size)
            tallies[2, world] += size


@entry
def _link_close(
    tables: Array,
    layers: Array,
    periods: Array,
    rule: tuple[float, int, int],
    room: Room,
    nodes: Array,
    tallies: Array,
) -> int:
    (distance, min_size, most_pairs), pairs = rule, 0
    for world in range(len(tables)):
        for layer in range(count_layers(layers[world])):
            count, across, up = sort_layer(
                tables[world], layers[world], layer, periods[world], distance, room
            )
            links = 0
            for place in range(count):
                nodes[_PARENT, place], nodes[_SIZE, place] = place, 1
                for other in room.indices[FOUND, : find_within(room, across, up, place, distance)]:
                    if other < place:
                        _join(nodes, place, np.int64(other))  # type: ignore[arg-type]
                        links += 1
                if links > most_pairs:
                    return links
            pairs = max(pairs, links)
            _tally(nodes, count, min_size, tallies, world)
    return pairs


@kernel
def _slot_of(nodes: Array, column: int, row: int) -> int:
    """The slot that holds a square, or else the free one in which it belongs."""
    last: int = nodes.shape[1] - 1
    slot = ((column * 2654435761 + row * 2246822519) >> 16) & last
    while nodes[_COLUMN, slot] >= 0 and (nodes[_COLUMN, slot], nodes[_ROW, slot]) != (column, row):
        slot = (slot + 1) & last
    return slot


@kernel
def _square_along(x: float, squares: Array, axis: int) -> int:
    number = floor_divide(wrapped(x, squares[2, axis]), squares[1, axis])
    return int(min(max(number, 0.0), squares[0, axis] - 1))


@kernel
def _fill_squares(
    table: Array, layers: Array, layer: int, squares: Array, nodes: Array, sums: Array
) -> None:
    """Count the walkers of each square, and add up their unit headings."""
    for slot in range(nodes.shape[1]):
        nodes[_PARENT, slot], nodes[_SIZE, slot], nodes[_COLUMN, slot] = slot, 0, -1
        sums[0, slot] = sums[1, slot] = 0
    for k in range(len(layers)):
        if layers[k] == layer:
            column = _square_along(table[X, k], squares, 0)
            row = _square_along(table[Y, k], squares, 1)
            slot = _slot_of(nodes, column, row)
            nodes[_COLUMN, slot], nodes[_ROW, slot] = column, row
            nodes[_SIZE, slot] += 1
            x, y = table[HEADING_X, k], table[HEADING_Y, k]
            length = math.sqrt(x * x + y * y)
            sums[0, slot] += x / length if length else 1.0
            sums[1, slot] += y / length if length else 0.0


@kernel
def _join_touching(nodes: Array, slot: int, squares: Array) -> None:
    for step_x, step_y in _STEPS:
        # Past an open edge, no square is ever found.
        column, row = nodes[_COLUMN, slot] + step_x, nodes[_ROW, slot] + step_y
        column = column % int(squares[0, 0]) if squares[2, 0] else column
        row = row % int(squares[0, 1]) if squares[2, 1] else row
        other = _slot_of(nodes, column, row)
        if nodes[_SIZE, other]:
            _join(nodes, slot, other)


@entry
def _link_squares(
    tables: Array,
    layers: Array,
    squares: Array,
    rule: tuple[int, float],
    nodes: Array,
    sums: Array,
    tallies: Array,
) -> None:
    (min_count, min_order), slots = rule, nodes.shape[1]
    for world in range(len(tables)):
        for layer in range(count_layers(layers[world])):
            _fill_squares(tables[world], layers[world], layer, squares[world], nodes, sums)
            for slot in range(slots):
                count, length = (
                    nodes[_SIZE, slot],
                    math.sqrt(sums[0, slot] ** 2 + sums[1, slot] ** 2),
                )
                nodes[_SIZE, slot] *= (count >= min_count) & (length >= min_order * count)
            for slot in range(slots):
                if nodes[_SIZE, slot]:
                    _join_touching(nodes, slot, squares[world])
            _tally(nodes, slots, 1, tallies, world)
