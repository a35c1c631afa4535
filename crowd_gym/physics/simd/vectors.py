"""Teach numba to pass LLVM vectors, and to compile a function or an operator to instructions."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_CHOSEN_FEATURES = numba.config.CPU_FEATURES
_FEATURES = get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES
_IS_ON = {feature[1:]: feature[0] == "+" for feature in _FEATURES.replace(",", " ").split()}
HAS_AVX512: bool = _IS_ON.get("avx512f", False)
HAS_WIDE_MASKS: bool = _IS_ON.get("avx2", False) and not HAS_AVX512
"""See `masks.py`."""


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of a value with one part for each lane."""


LANES, MASK = _VectorType("Lanes"), _VectorType("Mask")
I16, I32, I64, F32 = ir.IntType(WIDTH), ir.IntType(32), ir.IntType(64), ir.FloatType()
FLOATS, INTS, BITS = (ir.VectorType(kind, WIDTH) for kind in (F32, I32, ir.IntType(1)))
FLOAT_ROW, INT_ROW = types.Array(types.float32, 1, "C"), types.Array(types.uint32, 1, "C")
_LLVM_TYPES = {LANES: FLOATS, MASK: INTS if HAS_WIDE_MASKS else BITS}
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_TYPES[kind])
)


def emit_splat(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    vector, zeros = ir.VectorType(scalar.type, width)(ir.Undefined), ir.VectorType(I32, width)(None)
    return builder.shuffle_vector(builder.insert_element(vector, scalar, I32(0)), vector, zeros)


def emit_join(builder: Any, parts: Sequence[Any]) -> Any:
    """Put equal vectors end to end. Their number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    low, high = emit_join(builder, parts[:middle]), emit_join(builder, parts[middle:])
    width = 2 * low.type.count
    return builder.shuffle_vector(low, high, ir.VectorType(I32, width)(list(range(width))))


def _lowering(emit: Callable[..., Any], wanted: tuple[Any, ...]) -> Callable[..., Any]:
    """Wrap an emitter so that its arguments arrive as the wanted types."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def convert(value: Any, kind: Any, target: Any) -> Any:
            if isinstance(target, types.Array):
                return context.make_array(kind)(context, builder, value), context
            if target == LANES and kind != LANES:
                return emit_splat(builder, context.cast(builder, value, kind, types.float32))
            return context.cast(builder, value, kind, target)

        result = emit(builder, *map(convert, values, signature.args, wanted))
        return context.get_dummy_value() if signature.return_type == types.none else result

    return lower


def function(result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """A function for compiled code. `emit` gets a builder and the values; an array as a pair."""

    def accepts(kind: Any, target: Any) -> bool:
        is_number = isinstance(kind, types.Number)
        return bool(kind == target or (is_number and target in (LANES, types.int64)))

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


def overload_operator(
    symbol: Any, result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    """Like `function`, for an operator. A plain number may stand on either side of lanes."""
    options = [(kind, types.Number) if kind == LANES else (kind,) for kind in wanted]
    forms = [form for form in product(*options) if wanted[0] in form]

    def typed(*kinds: Any) -> Any:
        form = tuple(types.Number if isinstance(kind, types.Number) else kind for kind in kinds)
        return result if form in forms else None

    typer = (lambda a: typed(a)) if len(wanted) == 1 else (lambda a, b: typed(a, b))
    type_callable(symbol)(lambda _: typer)
    for form in forms:
        lower_builtin(symbol, *form)(_lowering(emit, wanted))


def emit_call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _address(builder: Any, array_in_context: Any, first: Any, width: int) -> Any:
    array, context = array_in_context
    if numba.config.BOUNDSCHECK:
        for index in (first, builder.add(first, first.type(width - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [first])


def emit_load(builder: Any, array: Any, first: Any, kind: Any = FLOATS) -> Any:
    address = _address(builder, array, first, getattr(kind, "count", 1))
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4, typ=kind)


def emit_store(builder: Any, array: Any, first: Any, x: Any) -> None:
    address = builder.bitcast(_address(builder, array, first, x.type.count), x.type.as_pointer())
    builder.store(x, address, align=4)


def emit_indices(builder: Any, first: Any) -> Any:
    """first, first + 1 and so on, as 32-bit integers."""
    return builder.add(emit_splat(builder, builder.trunc(first, I32)), INTS(list(range(WIDTH))))
