"""`pair_force`: a user's force law, compiled into a loop over a tile of pairs.

A model calls that loop by its address. So the model is compiled once for all laws, and stays on
disk, while a law takes about a second in each process.
"""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.serialize import dumps

from crowd_gym.arrays import Array
from crowd_gym.errors import ForceError
from crowd_gym.limits import MAX_LENGTH
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine import tiles
from crowd_gym.physics.engine.loop import LAW_IGNORED, LawHandle
from crowd_gym.physics.engine.tiles import ON_FIRST, ON_SECOND, SPARE, TILE, Pairs
from crowd_gym.physics.scalar_code import attributes_read, compile_scalar, frozen
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    absolute,
    count_from,
    load,
    splat,
    store,
    to_bits,
    where,
)
from crowd_gym.physics.simd.vectors import FLOAT_ROW, I64, function
from crowd_gym.settings import function_named, real_number, require

_DVX, _DVY, _GROUP_GAP = range(SPARE, SPARE + 3 * TILE, TILE)
_LARGEST_N = 1e30
"""A sum of many such forces is still finite in single precision."""
# The first number of `PairLists.verdict`, unless it is zero. The rest are the `Pair` that failed.
_NOT_FINITE, _FAILED = LAW_IGNORED + 1, LAW_IGNORED + 2


class Pair(NamedTuple):
    """What a force law knows of this walker and one other.

    Attributes:
        dx, dy: The vector from the other walker to this one, in metres.
        distance: The distance between their centres, in metres. It is never quite zero.
        gap: The distance minus both radii, in metres. It is negative where the bodies overlap.
        dvx, dvy: This walker's velocity minus the other's, in m/s.
        same_group: Whether both belong to the same stream.
    """

    dx: float
    dy: float
    distance: float
    gap: float
    dvx: float
    dvy: float
    same_group: bool


Law = Callable[[Pair], tuple[float, float]]
_PAIR_TYPE = numba.typeof(Pair(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False))


@dataclass(eq=False, repr=False)
class PairForce:
    """A law and its reach. It is pickled with its code, so it may be defined anywhere."""

    function: FunctionType
    reach: float

    def __post_init__(self) -> None:
        functools.update_wrapper(self, self.function, updated=())

    def __call__(self, pair: Pair) -> tuple[float, float]:
        force: tuple[float, float] = self.function(pair)
        return force

    def __repr__(self) -> str:
        return f"{self.function.__name__}(reach={self.reach:g})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed(), self.reach)

    def compiled(self) -> "CompiledLaw":
        """Compile it with the present constants and code of all that it reads and calls."""
        return _compiled(self._packed(), self.reach)

    def _packed(self) -> bytes:
        try:
            return bytes(dumps(frozen(self.function)))
        except (TypeError, pickle.PicklingError) as error:
            raise ForceError(
                f"The force law {self.function.__name__!r} uses more than numbers: {error}"
            ) from None


def pair_force(reach: float) -> Callable[[Law], PairForce]:
    """Make a function of one `pair` into a force law, for the setting `pair_force`.

    The function returns the force (x, y) on this walker in newtons, from one other walker. Its
    argument is a `crowd_gym.engine.Pair`. The constants that it reads, and the helper functions
    that it calls, are taken as they are at the moment when an environment is made.

    Args:
        reach: The distance between centres, in metres, beyond which the force is zero.

    Returns:
        A decorator.

    Raises:
        SettingError: If the reach is no length, or the law no plain function.

    Examples:
        >>> @pair_force(reach=1.0)
        ... def spring(pair):
        ...     push = 50 * (1 - pair.distance) / pair.distance
        ...     return push * pair.dx, push * pair.dy
        >>> spring
        spring(reach=1)
    """
    require(
        not callable(reach), "Give the law's reach in metres: @crowd_gym.pair_force(reach=2.0)."
    )
    metres = real_number("reach", reach, 1e-3, MAX_LENGTH, "m")

    def decorate(law: Any) -> PairForce:
        plain = law.function if isinstance(law, PairForce) else getattr(law, "py_func", law)
        require(
            isinstance(plain, FunctionType), f"A force law is a plain function, not {law!r:.60}."
        )
        return PairForce(plain, metres)

    return decorate


def as_pair_force(given: Any) -> PairForce | None:
    """Check the setting `pair_force`, and import it if it is a "module:name"."""
    law: Any = None if given is None else function_named("pair_force", given)
    require(
        law is None or isinstance(law, PairForce),
        "The pair_force needs its reach: put @crowd_gym.pair_force(reach=...) above its def.",
    )
    return cast(PairForce | None, law)


def _unpack(packed: bytes, reach: float) -> PairForce:
    return PairForce(pickle.loads(packed), reach)


class CompiledLaw:
    """The loop over a tile, for one law."""

    def __init__(self, packed: bytes, reach: float) -> None:
        law = pickle.loads(packed)
        self._name, self._source = law.__name__, (packed, reach)
        self._loop = _tile_loop(compile_scalar(law, _PAIR_TYPE), reach)
        self._read = attributes_read(law) or set(Pair._fields)
        self.handle = LawHandle(
            self._loop.address, bool(self._read & {"dvx", "dvy"}), "same_group" in self._read
        )

    def check(self, verdicts: list[Array]) -> None:
        """Raise if a step ignored the law, or if the law failed. Clear each thread's verdict."""
        state, *numbers = max(verdict.tolist() for verdict in verdicts)
        for verdict in verdicts:
            verdict[0] = 0
        law = f"the force law {self._name!r}"
        if state == LAW_IGNORED:
            raise ForceError(f"This task runs a kernel of its own, which can't apply {law}.")
        if state == _FAILED:
            raise ForceError(f"The step is void, as {law} raised an error. Reset to go on.")
        if state == _NOT_FINITE:
            known = zip(Pair._fields, numbers, strict=True)
            pair = ", ".join(f"{name}={x:.4g}" for name, x in known if name in self._read)
            raise ForceError(
                f"The step is void, as {law} gave a force that is not finite, or over "
                f"{_LARGEST_N:g} N, for {pair}. Reset to go on."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return _compiled, self._source


@functools.lru_cache(maxsize=64)
def _compiled(packed: bytes, reach: float) -> CompiledLaw:
    return CompiledLaw(packed, reach)


@kernel
def _pair_at(rows: Array, k: int, sign: float) -> Pair:
    """Pair k of a tile as its first walker sees it, or with a sign of -1 as its second does."""
    distance = np.float64(rows[tiles.DISTANCE + k])
    dx, dy = sign * rows[tiles.DX + k], sign * rows[tiles.DY + k]
    dvx, dvy = sign * rows[_DVX + k], sign * rows[_DVY + k]
    gap, same_group = distance - rows[tiles.BODIES + k], rows[_GROUP_GAP + k] == 0
    return Pair(dx, dy, distance, gap, dvx, dvy, same_group)


def _tile_loop(law: Law, reach: float) -> Any:
    def loop(rows: Array, on_first: Array, on_second: Array, size: int) -> int:
        for k in range(size):
            x = y = other_x = other_y = 0.0
            pair, reverse = _pair_at(rows, k, 1.0), _pair_at(rows, k, -1.0)
            if pair.distance < reach:
                (x, y), (other_x, other_y) = law(pair), law(reverse)
            on_first[2 * k], on_first[2 * k + 1] = x, y
            on_second[2 * k], on_second[2 * k + 1] = other_x, other_y
        return 1  # If the law raises, numba returns zero.

    # Given one pointer to all three, LLVM would fear that they overlap, and not vectorise.
    signature = types.int64(*[types.CPointer(types.float32)] * 3, types.int64)
    return numba.cfunc(signature, error_model="numpy", _nrt=False)(loop)


def _emit_call(builder: Any, address: Any, rows: Any, size: Any) -> Any:
    starts = [builder.gep(rows[0].data, [I64(k)]) for k in (0, 2 * ON_FIRST, 2 * ON_SECOND)]
    kind = ir.FunctionType(I64, [*(start.type for start in starts), I64])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [*starts, size])


_call: Callable[[int, Array, int], int] = function(
    types.int64, (types.int64, FLOAT_ROW, types.int64), _emit_call
)


@kernel
def _find_failure(pairs: Pairs) -> None:
    rows, verdict = pairs.rows, pairs.lists.verdict
    for k in range(pairs.size):
        for side in (ON_FIRST, ON_SECOND):
            size = abs(rows[2 * (side + k)]) + abs(rows[2 * (side + k) + 1])
            if verdict[0] == 0 and not size < _LARGEST_N:
                pair = _pair_at(rows, k, 1.0 if side == ON_FIRST else -1.0)
                verdict[0] = _NOT_FINITE
                verdict[1], verdict[2], verdict[3], verdict[4], verdict[5], verdict[6] = pair[:6]
                verdict[7] = pair.same_group


@kernel
def apply_law(pairs: Pairs) -> None:
    """Set the forces on both sides by the user's law. It needs `BODIES`, and two more cards."""
    rows, law, verdict = pairs.rows, pairs.lists.law, pairs.lists.verdict
    for k in range(0, pairs.size if law.reads_velocity else 0, WIDTH):
        dvx, dvy = tiles.velocity_of(pairs, k)
        store(rows, _DVX + k, dvx)
        store(rows, _DVY + k, dvy)
    for k in range(0, pairs.size if law.reads_group else 0, WIDTH):
        (_, group), (_, other_group) = tiles.cards_of(pairs, tiles.BODY, k)
        store(rows, _GROUP_GAP + k, group - other_group)
    if verdict[0] == 0 and not _call(law.address, rows, pairs.size):
        verdict[0] = _FAILED
    sizes = splat(0.0)
    for k in range(0, 2 * pairs.size, WIDTH):
        both = absolute(load(rows, 2 * ON_FIRST + k)) + absolute(load(rows, 2 * ON_SECOND + k))
        sizes += where(count_from(k) < 2 * pairs.size, both, 0.0)
    if to_bits(~(sizes < _LARGEST_N)):
        _find_failure(pairs)
    # A void step runs on to its end, and must stay finite.
    for k in range(2 * ON_FIRST, 2 * (ON_SECOND + TILE) if verdict[0] else 0, WIDTH):
        store(rows, k, 0.0)
