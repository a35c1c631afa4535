"""`Lanes`: sixteen single-precision numbers that compiled code treats as one.

Each operation is one instruction on a generic LLVM vector, which LLVM maps to the machine's own
SIMD unit. Comparing lanes gives a `Mask`. Both types exist in compiled code only.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, Protocol

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from crowd_gym.arrays import Array

WIDTH = 16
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


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of lanes and of masks."""


_lanes, _mask = _VectorType("Lanes"), _VectorType("Mask")
_I16, _I32, _F32 = ir.IntType(WIDTH), ir.IntType(32), ir.FloatType()
_FLOATS, _INTS, _BITS = (ir.VectorType(kind, WIDTH) for kind in (_F32, _I32, ir.IntType(1)))
_floats_1d, _ints_1d = types.Array(types.float32, 1, "C"), types.Array(types.uint32, 1, "C")
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS if kind == _lanes else _BITS)
)


def _splat(builder: Any, scalar: Any) -> Any:
    vector = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    return builder.shuffle_vector(
        builder.insert_element(vector, scalar, _I32(0)), vector, _INTS(None)
    )


def _lowering(emit: Callable[..., Any], wanted: tuple[Any, ...]) -> Callable[..., Any]:
    """Wrap an emitter so that its arguments arrive as the wanted types."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def convert(value: Any, kind: Any, target: Any) -> Any:
            if isinstance(target, types.Array):
                return context.make_array(kind)(context, builder, value), context
            if target == _lanes and kind != _lanes:
                return _splat(builder, context.cast(builder, value, kind, types.float32))
            return context.cast(builder, value, kind, target)

        result = emit(builder, *map(convert, values, signature.args, wanted))
        return context.get_dummy_value() if signature.return_type == types.none else result

    return lower


def _function(result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    def accepts(kind: Any, target: Any) -> bool:
        is_number = isinstance(kind, types.Number)
        return bool(kind == target or (is_number and target in (_lanes, types.int64)))

    def typed(*kinds: Any) -> Any:
        if all(map(accepts, kinds, wanted)):
            return result(*kinds), _lowering(emit, wanted)
        return None

    # numba reads the number of arguments from the signature.
    by_count = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
        lambda _, a, b, c, d: typed(a, b, c, d),
    )
    return intrinsic(by_count[len(wanted) - 1])


def _operator(symbol: Any, result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    options = [(kind, types.Number) if kind == _lanes else (kind,) for kind in wanted]
    forms = [form for form in product(*options) if wanted[0] in form]

    def typed(*kinds: Any) -> Any:
        form = tuple(types.Number if isinstance(kind, types.Number) else kind for kind in kinds)
        return result if form in forms else None

    typer = (lambda a: typed(a)) if len(wanted) == 1 else (lambda a, b: typed(a, b))
    type_callable(symbol)(lambda _: typer)
    for form in forms:
        lower_builtin(symbol, *form)(_lowering(emit, wanted))


def _instruction(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*leading, *values)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _elementwise(name: str) -> Any:
    return _function(_lanes, (_lanes,), lambda b, x: _call(b, f"llvm.{name}.v16f32", _FLOATS, x))


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        for distance in (8, 4, 2, 1):
            partner = builder.shuffle_vector(x, x, _INTS([k ^ distance for k in range(WIDTH)]))
            x = combine(builder, x, partner)
        return builder.extract_element(x, _I32(0))

    return _function(types.float32, (_lanes,), emit)


def _address(builder: Any, array_in_context: Any, first: Any) -> Any:
    array, context = array_in_context
    if numba.config.BOUNDSCHECK:
        for index in (first, builder.add(first, first.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [first])


def _load(builder: Any, array: Any, first: Any) -> Any:
    address = builder.bitcast(_address(builder, array, first), _FLOATS.as_pointer())
    return builder.load(address, align=4, typ=_FLOATS)


def _store(builder: Any, array: Any, first: Any, x: Any) -> None:
    address = builder.bitcast(_address(builder, array, first), x.type.as_pointer())
    builder.store(x, address, align=4)


def _append(builder: Any, array: Any, count: Any, first: Any, mask: Any) -> Any:
    indices = builder.add(_splat(builder, builder.trunc(first, _I32)), _INTS(list(range(WIDTH))))
    # Packing in a register and storing all lanes is far faster on AMD than a compressing store.
    name = "llvm.experimental.vector.compress.v16i32"
    _store(builder, array, count, _call(builder, name, _INTS, indices, mask, _INTS(ir.Undefined)))
    return builder.add(count, builder.zext(builder.ctpop(builder.bitcast(mask, _I16)), count.type))


def _low_bits_as_exponent(builder: Any, x: Any) -> Any:
    return builder.bitcast(builder.shl(builder.bitcast(x, _INTS), _INTS([23] * WIDTH)), _FLOATS)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _symbol in (_name, f"i{_name}"):
        _operator(getattr(operator, _symbol), _lanes, (_lanes, _lanes), _instruction(_opcode))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _operator(getattr(operator, _name), _mask, (_lanes,) * 2, _instruction("fcmp_ordered", _sign))
_operator(operator.neg, _lanes, (_lanes,), _instruction("fneg"))
_operator(operator.and_, _mask, (_mask, _mask), _instruction("and_"))
_operator(operator.or_, _mask, (_mask, _mask), _instruction("or_"))
_operator(operator.invert, _mask, (_mask,), _instruction("not_"))

splat: Callable[[float], Lanes] = _function(_lanes, (_lanes,), lambda b, x: x)
"""The same number in every lane."""
count_from: Callable[[float], Lanes] = _function(
    _lanes, (_lanes,), lambda b, x: b.fadd(x, _FLOATS([float(k) for k in range(WIDTH)]))
)
"""x, x + 1, x + 2 and so on."""
load: Callable[[Array, int], Lanes] = _function(_lanes, (_floats_1d, types.int64), _load)
"""load(row, first): the row's sixteen values from `first` on."""
store: Callable[[Array, int, Lanes | float], None] = _function(
    types.none, (_floats_1d, types.int64, _lanes), _store
)
"""store(row, first, lanes): the reverse of `load`."""
append_indices: Callable[[Array, int, int, Mask], int] = _function(
    types.int64, (_ints_1d, types.int64, types.int64, _mask), _append
)
"""append_indices(list, count, first, mask): add first + k for each true lane k; the new count."""
where: Callable[[Mask, Lanes | float, Lanes | float], Lanes] = _function(
    _lanes, (_mask, _lanes, _lanes), _instruction("select")
)
to_bits: Callable[[Mask], int] = _function(
    types.int64, (_mask,), lambda b, mask: b.zext(b.bitcast(mask, _I16), ir.IntType(64))
)
"""A mask as an integer with bit k for lane k, so zero if no lane is true."""
from_bits: Callable[[int], Mask] = _function(
    _mask, (types.int64,), lambda b, bits: b.bitcast(b.trunc(bits, _I16), _BITS)
)
minimum: Callable[[Lanes, Lanes | float], Lanes] = _function(_lanes, (_lanes,) * 2, _pick("<"))
maximum: Callable[[Lanes, Lanes | float], Lanes] = _function(_lanes, (_lanes,) * 2, _pick(">"))
smallest: Callable[[Lanes], float] = _reduction(_pick("<"))
largest: Callable[[Lanes], float] = _reduction(_pick(">"))
total: Callable[[Lanes], float] = _reduction(_instruction("fadd"))
sqrt: Callable[[Lanes], Lanes] = _elementwise("sqrt")
absolute: Callable[[Lanes], Lanes] = _elementwise("fabs")
rounded: Callable[[Lanes], Lanes] = _elementwise("rint")
low_bits_as_exponent: Callable[[Lanes], Lanes] = _function(_lanes, (_lanes,), _low_bits_as_exponent)
"""2 ** (k - 127), where k is the number in the lowest eight bits of a float."""
