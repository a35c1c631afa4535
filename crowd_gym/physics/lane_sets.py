"""`Sets`: for each lane, its own set of places in a window of 32 consecutive numbers.

Place 0 is the highest bit of a lane's integer, so its leading zeros give the first place.
These compile only with AVX-512. Built of narrower vectors, they cost more than they save.
"""

from collections.abc import Callable
from typing import Any, NewType

from llvmlite import ir
from numba import types

from crowd_gym.arrays import Array
from crowd_gym.physics.lanes import Lanes, Mask
from crowd_gym.physics.vectors import (
    FLOAT_ROW,
    FLOATS,
    I32,
    INTS,
    LANES,
    MASK,
    SETS,
    WIDTH,
    emit_call,
    emit_indices,
    emit_load,
    emit_splat,
    function,
)

WINDOW = 32
Sets = NewType("Sets", object)
_PLACE_0 = 1 << (WINDOW - 1)


def _all_but_own(builder: Any, first: Any) -> Any:
    own = emit_indices(builder, first)
    in_window = builder.icmp_unsigned("<", own, INTS(WINDOW))
    return builder.not_(builder.select(in_window, builder.lshr(INTS(_PLACE_0), own), INTS(0)))


def _add_place(builder: Any, sets: Any, place: Any, mask: Any) -> Any:
    bit = emit_splat(builder, builder.lshr(I32(_PLACE_0), builder.trunc(place, I32)))
    return builder.select(mask, builder.or_(sets, bit), sets)


def _first_places(builder: Any, sets: Any) -> Any:
    zeros = emit_call(builder, "llvm.ctlz.v16i32", INTS, sets, ir.IntType(1)(0))
    return builder.and_(zeros, INTS(WINDOW - 1))


def _drop_first(builder: Any, sets: Any) -> Any:
    first = builder.lshr(INTS(_PLACE_0), _first_places(builder, sets))
    return builder.and_(sets, builder.not_(first))


def _pick_first(builder: Any, row: Any, start: Any, sets: Any) -> Any:
    low, high = (emit_load(builder, row, builder.add(start, start.type(k))) for k in (0, WIDTH))
    places = _first_places(builder, sets)
    return emit_call(builder, "llvm.x86.avx512.vpermi2var.ps.512", FLOATS, low, places, high)


empty_sets: Callable[[int], Sets] = function(SETS, (types.int64,), lambda b, _: INTS(0))
add_place: Callable[[Sets, int, Mask], Sets] = function(SETS, (SETS, types.int64, MASK), _add_place)
"""add_place(sets, place, mask): the sets, with a place added in the true lanes."""
drop_diagonal: Callable[[Sets, int], Sets] = function(
    SETS, (SETS, types.int64), lambda b, sets, first: b.and_(sets, _all_but_own(b, first))
)
"""drop_diagonal(sets, first): the sets, without place first + k in each lane k."""
drop_first: Callable[[Sets], Sets] = function(SETS, (SETS,), _drop_first)
not_empty: Callable[[Sets], Mask] = function(
    MASK, (SETS,), lambda b, sets: b.icmp_unsigned("!=", sets, INTS(0))
)
first_place: Callable[[Sets], Lanes] = function(
    LANES, (SETS,), lambda b, sets: b.sitofp(_first_places(b, sets), FLOATS)
)
"""Each lane's first place. That of an empty set is 0."""
pick_first: Callable[[Array, int, Sets], Lanes] = function(
    LANES, (FLOAT_ROW, types.int64, SETS), _pick_first
)
"""pick_first(row, start, sets): for each lane, `row[start + first_place(sets)]`."""
