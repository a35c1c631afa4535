"""`Lanes`: sixteen single-precision numbers that compiled code treats as one.

Each operation is one instruction on a generic LLVM vector, which LLVM maps to the machine's own
SIMD unit. Comparing lanes gives a `Mask`. Both types exist in compiled code only.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from numba import types

from crowd_gym.arrays import Array
from crowd_gym.physics.simd.masks import EMIT
from crowd_gym.physics.simd.vectors import (
    F32,
    FLOAT_ROW,
    FLOATS,
    I32,
    I64,
    INT_ROW,
    INTS,
    LANES,
    MASK,
    emit_call,
    emit_load,
    emit_store,
    function,
    overload_operator,
)
from crowd_gym.physics.simd.vectors import WIDTH as WIDTH

ALL_LANES = 2**WIDTH - 1


class Mask(Protocol):
    """One truth value for each lane."""

    def __and__(self, other: Mask) -> Mask: ...
    def __or__(self, other: Mask) -> Mask: ...
    def __invert__(self) -> Mask: ...


class Lanes(Protocol):
    """One number for each lane. A plain number stands for itself in every lane."""

    def __neg__(self) -> Lanes: ...
    def __add__(self, other: Lanes | float) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __sub__(self, other: Lanes | float) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __mul__(self, other: Lanes | float) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __truediv__(self, other: Lanes | float) -> Lanes: ...
    def __rtruediv__(self, other: float) -> Lanes: ...
    def __lt__(self, other: Lanes | float) -> Mask: ...
    def __le__(self, other: Lanes | float) -> Mask: ...
    def __gt__(self, other: Lanes | float) -> Mask: ...
    def __ge__(self, other: Lanes | float) -> Mask: ...


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values)


def _elementwise(name: str) -> Any:
    return function(LANES, (LANES,), lambda b, x: emit_call(b, f"llvm.{name}.v16f32", FLOATS, x))


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        for distance in (8, 4, 2, 1):
            partner = builder.shuffle_vector(x, x, INTS([k ^ distance for k in range(WIDTH)]))
            x = combine(builder, x, partner)
        return builder.extract_element(x, I32(0))

    return function(types.float32, (LANES,), emit)


def _gather(builder: Any, row: Any, places: Any) -> Any:
    lanes, indices = FLOATS(None), builder.fptosi(places, INTS)
    for k in range(WIDTH):
        place = builder.zext(builder.extract_element(indices, I32(k)), I64)
        lanes = builder.insert_element(lanes, emit_load(builder, row, place, F32), I32(k))
    return lanes


def _low_bits_as_exponent(builder: Any, x: Any) -> Any:
    return builder.bitcast(builder.shl(builder.bitcast(x, INTS), INTS([23] * WIDTH)), FLOATS)


def _rough_inverse_sqrt(builder: Any, x: Any) -> Any:
    halved = builder.lshr(builder.bitcast(x, INTS), INTS([1] * WIDTH))
    return builder.bitcast(builder.sub(INTS([0x5F400000] * WIDTH), halved), FLOATS)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _symbol in (_name, f"i{_name}"):
        overload_operator(getattr(operator, _symbol), LANES, (LANES, LANES), _instruction(_opcode))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _compare = partial(EMIT.compare, _sign)
    overload_operator(getattr(operator, _name), MASK, (LANES, LANES), _compare)
overload_operator(operator.neg, LANES, (LANES,), _instruction("fneg"))
overload_operator(operator.and_, MASK, (MASK, MASK), _instruction("and_"))
overload_operator(operator.or_, MASK, (MASK, MASK), _instruction("or_"))
overload_operator(operator.invert, MASK, (MASK,), _instruction("not_"))

splat: Callable[[float], Lanes] = function(LANES, (LANES,), lambda b, x: x)
"""The same number in every lane."""
count_from: Callable[[float], Lanes] = function(
    LANES, (LANES,), lambda b, x: b.fadd(x, FLOATS([float(k) for k in range(WIDTH)]))
)
"""x, x + 1, x + 2 and so on."""
load: Callable[[Array, int], Lanes] = function(LANES, (FLOAT_ROW, types.int64), emit_load)
"""load(row, first): the row's sixteen values from `first` on."""
lane: Callable[[Lanes, int], float] = function(
    types.float32, (LANES, types.int64), _instruction("extract_element")
)
"""lane(x, k): the number in lane k."""
gather: Callable[[Array, Lanes], Lanes] = function(LANES, (FLOAT_ROW, LANES), _gather)
"""gather(row, places): each lane's own place in the row. It takes sixteen loads."""
store: Callable[[Array, int, Lanes | float], None] = function(
    types.none, (FLOAT_ROW, types.int64, LANES), emit_store
)
"""store(row, first, lanes): the reverse of `load`."""
copy_lanes: Callable[[Array, int, Array, int], None] = function(
    types.none,
    (types.Array(types.float32, 2, "C"), types.int64) * 2,
    lambda b, source, start, target, place: emit_store(
        b, target, place, emit_load(b, source, start)
    ),
)
"""copy_lanes(source, start, target, place): sixteen values, counted through all rows of a table."""
append_indices: Callable[[Array, int, int, Mask], int] = function(
    types.int64, (INT_ROW, types.int64, types.int64, MASK), EMIT.append
)
"""append_indices(list, count, first, mask): add first + k for each true lane k; the new count.

Up to sixteen entries beyond it are overwritten, with zeros or with numbers of these same lanes.
Callers rely on that: they read whole vectors of indices past the count, and discard the results.
"""
where: Callable[[Mask, Lanes | float, Lanes | float], Lanes] = function(
    LANES, (MASK, LANES, LANES), EMIT.select
)
to_bits: Callable[[Mask], int] = function(types.int64, (MASK,), EMIT.to_bits)
"""A mask as an integer with bit k for lane k, so zero if no lane is true."""
from_bits: Callable[[int], Mask] = function(MASK, (types.int64,), EMIT.from_bits)
minimum: Callable[[Lanes, Lanes | float], Lanes] = function(LANES, (LANES,) * 2, _pick("<"))
maximum: Callable[[Lanes, Lanes | float], Lanes] = function(LANES, (LANES,) * 2, _pick(">"))
smallest: Callable[[Lanes], float] = _reduction(_pick("<"))
largest: Callable[[Lanes], float] = _reduction(_pick(">"))
total: Callable[[Lanes], float] = _reduction(_instruction("fadd"))
sqrt: Callable[[Lanes], Lanes] = _elementwise("sqrt")
absolute: Callable[[Lanes], Lanes] = _elementwise("fabs")
rounded: Callable[[Lanes], Lanes] = _elementwise("rint")
low_bits_as_exponent: Callable[[Lanes], Lanes] = function(LANES, (LANES,), _low_bits_as_exponent)
"""2 ** (k - 127), where k is the number in the lowest eight bits of a float."""
rough_inverse_sqrt: Callable[[Lanes], Lanes] = function(LANES, (LANES,), _rough_inverse_sqrt)
"""Up to 9% over 1 / sqrt(x), by halving and negating the exponent in the float's bits."""
