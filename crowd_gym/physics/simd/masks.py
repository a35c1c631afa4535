"""The instructions for a `Mask`, in the form that suits the processor. All give equal results.

A mask is one bit a lane, except with AVX2. There LLVM would pack and unpack those bits at every
use, so a mask is a whole integer a lane, and each half of it goes through AVX2's own instructions.
Only AVX-512 packs a mask's lanes with LLVM's `vector.compress`. For ARM with SVE, that compiles to
code that gives wrong lanes and no error.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from crowd_gym.physics.simd.vectors import (
    BITS,
    F32,
    FLOATS,
    HAS_AVX512,
    HAS_WIDE_MASKS,
    I16,
    I32,
    I64,
    INTS,
    WIDTH,
    emit_call,
    emit_indices,
    emit_join,
    emit_splat,
    emit_store,
)

_HALF = WIDTH // 2
_I8 = ir.IntType(8)
_HALF_FLOATS, _HALF_INTS, _HALF_BYTES = (ir.VectorType(kind, _HALF) for kind in (F32, I32, _I8))
_AVX_PREDICATES = {"<": 0x11, "<=": 0x12, ">=": 0x1D, ">": 0x1E}


class _BitMasks:
    """Generic LLVM, for any processor."""

    def compare(self, sign: str, builder: Any, x: Any, y: Any) -> Any:
        return builder.fcmp_ordered(sign, x, y)

    def select(self, builder: Any, mask: Any, x: Any, y: Any) -> Any:
        return builder.select(mask, x, y)

    def to_bits(self, builder: Any, mask: Any) -> Any:
        return builder.zext(builder.bitcast(mask, I16), I64)

    def from_bits(self, builder: Any, bits: Any) -> Any:
        return builder.bitcast(builder.trunc(bits, I16), BITS)

    def append(self, builder: Any, array: Any, count: Any, first: Any, mask: Any) -> Any:
        bits = self.to_bits(builder, mask)
        halves = [builder.and_(bits, I64(2**_HALF - 1)), builder.lshr(bits, I64(_HALF))]
        return _append_by_table(builder, array, count, first, halves)


class _Avx512Masks(_BitMasks):
    """The same bits, with an instruction that packs the true lanes."""

    def append(self, builder: Any, array: Any, count: Any, first: Any, mask: Any) -> Any:
        # Packing in a register and storing all lanes is far faster on AMD than a compressing store.
        name, indices = "llvm.experimental.vector.compress.v16i32", emit_indices(builder, first)
        packed = emit_call(builder, name, INTS, indices, mask, INTS(0))
        emit_store(builder, array, count, packed)
        return builder.add(count, builder.ctpop(self.to_bits(builder, mask)))


class _WideMasks:
    """All ones in a true lane, and all zeros in a false one."""

    def compare(self, sign: str, builder: Any, x: Any, y: Any) -> Any:
        return builder.bitcast(_by_halves(builder, "cmp", (x, y), _I8(_AVX_PREDICATES[sign])), INTS)

    def select(self, builder: Any, mask: Any, x: Any, y: Any) -> Any:
        return _by_halves(builder, "blendv", (y, x, mask))

    def to_bits(self, builder: Any, mask: Any) -> Any:
        low, high = _bits_of_halves(builder, mask)
        return builder.or_(low, builder.shl(high, I64(_HALF)))

    def from_bits(self, builder: Any, bits: Any) -> Any:
        spread = emit_splat(builder, builder.trunc(bits, I32))
        on_top = builder.shl(spread, INTS([31 - lane for lane in range(WIDTH)]))
        return builder.ashr(on_top, INTS(31))

    def append(self, builder: Any, array: Any, count: Any, first: Any, mask: Any) -> Any:
        return _append_by_table(builder, array, count, first, _bits_of_halves(builder, mask))


def _append_by_table(builder: Any, array: Any, count: Any, first: Any, halves: list[Any]) -> Any:
    indices = emit_splat(builder, builder.trunc(first, I32), _HALF)
    for bits in halves:
        emit_store(builder, array, count, builder.add(indices, _true_lanes(builder, bits)))
        count = builder.add(count, builder.ctpop(bits))
        indices = builder.add(indices, _HALF_INTS(_HALF))
    return count


def _halves(builder: Any, vector: Any) -> list[Any]:
    floats = builder.bitcast(vector, FLOATS)
    spans = (_HALF_INTS(list(range(start, start + _HALF))) for start in (0, _HALF))
    return [builder.shuffle_vector(floats, floats, span) for span in spans]


def _by_halves(builder: Any, instruction: str, vectors: tuple[Any, ...], *constants: Any) -> Any:
    low, high = (
        emit_call(builder, f"llvm.x86.avx.{instruction}.ps.256", _HALF_FLOATS, *halves, *constants)
        for halves in zip(*(_halves(builder, vector) for vector in vectors), strict=True)
    )
    return emit_join(builder, (low, high))


def _bits_of_halves(builder: Any, mask: Any) -> list[Any]:
    name = "llvm.x86.avx.movmsk.ps.256"
    return [
        builder.zext(emit_call(builder, name, I32, half), I64) for half in _halves(builder, mask)
    ]


def _true_lanes(builder: Any, bits: Any) -> Any:
    """The numbers of the set bits among eight, then zeros, from a table of all 256 cases."""
    cases = (bytes(lane for lane in range(_HALF) if case >> lane & 1) for case in range(2**_HALF))
    content = cgutils.make_bytearray(b"".join(case.ljust(_HALF, b"\0") for case in cases))
    table = cgutils.global_constant(builder, builder.module.get_unique_name("true_lanes"), content)
    row = builder.gep(builder.bitcast(table, _HALF_BYTES.as_pointer()), [bits])
    return builder.zext(builder.load(row, align=1, typ=_HALF_BYTES), _HALF_INTS)


EMIT = _WideMasks() if HAS_WIDE_MASKS else _Avx512Masks() if HAS_AVX512 else _BitMasks()
