"""Cards: a walker's four numbers side by side, so that one load fetches them for any lane."""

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
    emit_store,
    function,
)

FIELDS = 4
Fields = tuple[Lanes, Lanes, Lanes, Lanes]
_CARD, _FIELDS = ir.VectorType(F32, FIELDS), types.UniTuple(LANES, FIELDS)


def _interleave(builder: Any, x: Any, y: Any, pattern: tuple[int, ...]) -> Any:
    """Shuffle every four lanes alike, which is cheap everywhere. In the pattern, 4 to 7 are y's."""
    picks = [four + k % 4 + k // 4 * WIDTH for four in range(0, WIDTH, 4) for k in pattern]
    return builder.shuffle_vector(x, y, INTS(picks))


def _transpose(builder: Any, a: Any, b: Any, c: Any, d: Any) -> list[Any]:
    """Transpose each square of four lanes by four vectors."""
    rows = []
    for pairs in ((0, 4, 1, 5), (2, 6, 3, 7)):
        ab, cd = _interleave(builder, a, b, pairs), _interleave(builder, c, d, pairs)
        rows += [_interleave(builder, ab, cd, half) for half in ((0, 1, 4, 5), (2, 3, 6, 7))]
    return rows


def _read(builder: Any, cards: Any, numbers: Any) -> Any:
    each = (builder.zext(emit_load(builder, numbers, I64(lane), I32), I64) for lane in range(WIDTH))
    drawn = [emit_load(builder, cards, builder.mul(number, I64(FIELDS)), _CARD) for number in each]
    fields = _transpose(builder, *(emit_join(builder, drawn[k::FIELDS]) for k in range(FIELDS)))
    return cgutils.pack_array(builder, fields)


def _write(builder: Any, cards: Any, first: Any, fields: Any) -> None:
    rows = _transpose(builder, *cgutils.unpack_tuple(builder, fields))
    for lane in range(WIDTH):
        row, part = rows[lane % FIELDS], [lane - lane % FIELDS + k for k in range(FIELDS)]
        card = builder.shuffle_vector(row, row, ir.VectorType(I32, FIELDS)(part))
        emit_store(builder, cards, builder.mul(builder.add(first, I64(lane)), I64(FIELDS)), card)


read_cards: Callable[[Array, Array], Fields] = function(_FIELDS, (FLOAT_ROW, INT_ROW), _read)
"""read_cards(cards, numbers): in each lane k, the fields of card `numbers[k]`."""
write_cards: Callable[[Array, int, Fields], None] = function(
    types.none, (FLOAT_ROW, types.int64, _FIELDS), _write
)
"""write_cards(cards, first, fields): fill in the sixteen cards from number `first` on."""
