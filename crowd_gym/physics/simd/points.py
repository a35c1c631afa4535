"""Points: x and y side by side, so that one instruction adds both. And the lanes of index lists."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from crowd_gym.arrays import Array
from crowd_gym.physics.simd.lanes import Lanes
from crowd_gym.physics.simd.vectors import (
    F32,
    FLOAT_ROW,
    I32,
    I64,
    INT_ROW,
    INTS,
    LANES,
    WIDTH,
    emit_join,
    emit_load,
    emit_splat,
    emit_store,
    function,
)

CARD = 12
"""The number of values that `gather_cards` fetches for each lane."""
_FOUR = ir.VectorType(F32, 4)
_POINT, _POINTS = ir.VectorType(F32, 2), ir.VectorType(F32, 2 * WIDTH)
_INDEX, _XY = types.int64, types.UniTuple(LANES, 2)


def _load(builder: Any, row: Any, first: Any) -> Any:
    points = emit_load(builder, row, builder.mul(first, I64(2)), _POINTS)
    picks = (INTS(list(range(axis, 2 * WIDTH, 2))) for axis in (0, 1))
    return cgutils.pack_array(builder, [builder.shuffle_vector(points, points, k) for k in picks])


def _store(builder: Any, row: Any, first: Any, x: Any, y: Any) -> None:
    picks = ir.VectorType(I32, 2 * WIDTH)([k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)])
    emit_store(builder, row, builder.mul(first, I64(2)), builder.shuffle_vector(x, y, picks))


def _gather(builder: Any, row: Any, numbers: Any, first: Any) -> Any:
    def point(lane: int) -> Any:
        number = builder.zext(emit_load(builder, numbers, builder.add(first, I64(lane)), I32), I64)
        return _point(builder, row, number)

    # In this order, x and y part by shuffles within four lanes, which are cheap everywhere.
    fours = range(0, WIDTH, 4)
    low, high = (
        emit_join(builder, [point(four + k) for four in fours for k in half])
        for half in ((0, 1), (2, 3))
    )
    picks = (
        [four + axis + k for four in fours for k in (0, 2, WIDTH, WIDTH + 2)] for axis in (0, 1)
    )
    return cgutils.pack_array(builder, [builder.shuffle_vector(low, high, INTS(k)) for k in picks])


def _gather_cards(builder: Any, cards: Any, numbers: Any, starts: Any, place: Any) -> Any:
    def start_of_card(lane: int) -> Any:
        start = builder.zext(emit_load(builder, starts, I64(lane), I32), I64)
        number = emit_load(builder, numbers, builder.add(start, place), I32)
        return builder.mul(builder.zext(number, I64), I64(CARD))

    firsts, values = [start_of_card(lane) for lane in range(WIDTH)], []
    for offset in range(0, CARD, 4):
        fours = [emit_load(builder, cards, builder.add(k, I64(offset)), _FOUR) for k in firsts]
        values += _transposed(builder, [emit_join(builder, fours[k::4]) for k in range(4)])
    return cgutils.pack_array(builder, values)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose each block of four rows and four lanes."""

    def mixed(one: Any, other: Any, *picks: int) -> Any:
        lanes = [four + pick for four in range(0, WIDTH, 4) for pick in picks]
        return builder.shuffle_vector(one, other, INTS(lanes))

    columns = []
    for k in (0, 2):
        top, bottom = (
            mixed(*pair, k, WIDTH + k, k + 1, WIDTH + k + 1) for pair in (rows[:2], rows[2:])
        )
        columns += [mixed(top, bottom, j, j + 1, WIDTH + j, WIDTH + j + 1) for j in (0, 2)]
    return columns


def _point(builder: Any, row: Any, number: Any) -> Any:
    return emit_load(builder, row, builder.mul(number, I64(2)), _POINT)


def _update(builder: Any, combine: Any, row: Any, number: Any, change: Any) -> None:
    point = combine(_point(builder, row, number), change)
    emit_store(builder, row, builder.mul(number, I64(2)), point)


def _add(builder: Any, target: Any, place: Any, source: Any, number: Any) -> None:
    _update(builder, builder.fadd, target, place, _point(builder, source, number))


def _transfer(builder: Any, target: Any, places: Any, source: Any, number: Any) -> None:
    change, (gaining, losing) = (
        _point(builder, source, number),
        cgutils.unpack_tuple(builder, places),
    )
    _update(builder, builder.fadd, target, builder.zext(gaining, I64), change)
    _update(builder, builder.fsub, target, builder.zext(losing, I64), change)


def _fill(builder: Any, row: Any, first: Any, index: Any) -> None:
    emit_store(builder, row, first, emit_splat(builder, builder.trunc(index, I32)))


load_points: Callable[[Array, int], tuple[Lanes, Lanes]] = function(_XY, (FLOAT_ROW, _INDEX), _load)
"""load_points(row, first): x and y of the sixteen points from number `first` on."""
store_points: Callable[[Array, int, Lanes | float, Lanes | float], None] = function(
    types.none, (FLOAT_ROW, _INDEX, LANES, LANES), _store
)
"""store_points(row, first, x, y): the reverse of `load_points`."""
gather_points: Callable[[Array, Array, int], tuple[Lanes, Lanes]] = function(
    _XY, (FLOAT_ROW, INT_ROW, _INDEX), _gather
)
"""gather_points(row, numbers, first): in each lane k, the point `numbers[first + k]`."""
gather_cards: Callable[[Array, Array, Array, int], tuple[Lanes, ...]] = function(
    types.UniTuple(LANES, CARD),
    (types.Array(types.float32, 2, "C"), INT_ROW, INT_ROW, _INDEX),
    _gather_cards,
)
"""gather_cards(cards, numbers, starts, place): in each lane k, row `numbers[starts[k] + place]`."""
add_point: Callable[[Array, int, Array, int], None] = function(
    types.none, (FLOAT_ROW, _INDEX, FLOAT_ROW, _INDEX), _add
)
"""add_point(target, place, source, number): add a point of the source to one of the target."""
transfer_point: Callable[[Array, tuple[int, int], Array, int], None] = function(
    types.none, (FLOAT_ROW, types.UniTuple(types.uint32, 2), FLOAT_ROW, _INDEX), _transfer
)
"""Like `add_point`, for two places: add it to the first, and take it from the second."""
fill_indices: Callable[[Array, int, int], None] = function(
    types.none, (INT_ROW, _INDEX, _INDEX), _fill
)
"""fill_indices(list, first, index): write one index sixteen times."""
