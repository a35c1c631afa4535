"""Pointers for kernels: hand a large named tuple on as one, and fetch a record ahead of time.

numba passes a tuple as all its fields, and an array as seven or more. For a tuple of thirty arrays,
packing and unpacking those at every call is most of what it compiles.
"""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, whole: Any) -> None:
        self.whole = whole
        digest = hashlib.sha256(str(whole).encode()).hexdigest()[:16]
        super().__init__(f"{whole.instance_class.__name__}Reference_{digest}")

    def field(self, name: str) -> Any:
        """A tuple within the tuple is a reference too."""
        kind = self.whole[self.whole.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


register_model(_Reference)(models.OpaqueModel)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.whole.fields else None


def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    whole = builder.bitcast(value, context.get_value_type(reference.whole).as_pointer())
    field = cgutils.gep_inbounds(builder, whole, 0, reference.whole.fields.index(name))
    if isinstance(reference.field(name), _Reference):
        return builder.bitcast(field, cgutils.voidptr_t)
    return builder.load(field)


def _refer(_: Any, whole: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, values[0]), cgutils.voidptr_t)

    return _Reference(whole)(whole), emit


infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_read_field)
by_reference: Callable[[T], T] = intrinsic(_refer)
"""Stand for a named tuple, whose fields can be read by name, while the calling function runs."""


def _fetch_record(_: Any, record: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, word = builder.bitcast(values[0], cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in (*range(0, size.literal_value, 64), size.literal_value - 1):
            builder.call(fetch, [builder.gep(start, [word(offset)]), word(1), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(record, size), emit


prefetch: Callable[[Any, int], None] = intrinsic(prefer_literal=True)(_fetch_record)
"""Ask the processor to start loading the first bytes of a record. Their number is a constant."""
