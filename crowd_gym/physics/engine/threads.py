"""Run one compiled function on several threads: a world each, or together on one large world.

The threads are Python's own and the kernels release the GIL. Unlike OpenMP, that survives a fork.
"""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import bind, kernel

MAX_THREADS = 256
# Below this many walker-substeps a thread, waking it costs more than it saves.
_WORK_PER_THREAD = 12_000
# Below this many walkers a thread, meeting after each substep costs more than it saves.
WALKERS_PER_THREAD = 8_000
_NEXT_WORLD, _ARRIVALS = 0, 16
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class Team(NamedTuple):
    """A thread's place among those that work on the same world."""

    rank: int
    size: int
    counters: Array


class _Pool:
    threads: int = min(numba.config.NUMBA_NUM_THREADS, MAX_THREADS)
    executor: ThreadPoolExecutor
    lock: threading.Lock

    @classmethod
    def renew(cls) -> None:
        """Forget the workers. They start on demand, and don't exist in a forked child."""
        cls.executor = ThreadPoolExecutor(MAX_THREADS, "crowd_gym")
        cls.lock = threading.Lock()


_Pool.renew()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Pool.renew)


def get_threads() -> int:
    """Return the most threads that a step may use: all cores, or `NUMBA_NUM_THREADS`."""
    return _Pool.threads


def set_threads(count: int) -> None:
    """Set the most threads that a step may use. Results don't depend on it."""
    from crowd_gym.settings import whole_number

    _Pool.threads = whole_number("threads", count, 1, MAX_THREADS)


def plan_threads(worlds: int, walkers: int, substeps: int, divisible: bool) -> tuple[int, bool]:
    """Return how many threads are worth using, and whether they share each world."""
    if worlds == 1 and walkers < WALKERS_PER_THREAD:
        return 1, False
    apart = max(1, min(_Pool.threads, worlds, worlds * walkers * substeps // _WORK_PER_THREAD))
    together = min(_Pool.threads, walkers // WALKERS_PER_THREAD) if divisible else 1
    return max(apart, together), together > apart


def bind_alone(function: Callable[..., None], arguments: tuple[Any, ...]) -> Callable[[], None]:
    """`run_threads` for one thread, as a call that is cheap to repeat."""
    counters = np.zeros(2 * _ARRIVALS, np.int64)
    bound = bind(function, Team(0, 1, counters), *arguments)

    def call() -> None:
        counters[_NEXT_WORLD] = 0
        bound()

    return call


def run_threads(
    function: Callable[..., None], arguments: Sequence[tuple[Any, ...]], together: bool
) -> None:
    """Call `function(team, *arguments[k])` on thread k, and wait for all."""
    counters = np.zeros(2 * _ARRIVALS, np.int64)
    count = len(arguments)
    if count == 1:
        function(Team(0, 1, counters), *arguments[0])
        return
    teams = [Team(k, count, counters) if together else Team(0, 1, counters) for k in range(count)]
    # Teammates wait for each other, so an interrupt must not let only some of them start.
    everyone_ready = threading.Barrier(count if together else 1)

    def work(k: int) -> None:
        everyone_ready.wait()
        function(teams[k], *arguments[k])

    futures = []
    with _Pool.lock:
        try:
            futures += [_Pool.executor.submit(work, k) for k in range(0 if together else 1, count)]
            if not together:
                function(teams[0], *arguments[0])
            wait(futures)
        finally:
            everyone_ready.abort() if together else None
            wait(futures)
    for future in futures:
        future.result()


def _atomic_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), emit


def _yield_core(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), emit


fetch_and_add: Callable[[Array, int, int], int] = intrinsic(_atomic_add)
"""fetch_and_add(array, index, amount): add in one indivisible step, and return the old value."""
_give_way: Callable[[], int] = intrinsic(_yield_core)


@kernel
def next_world(team: Team, previous: int) -> int:
    """The world to work on after `previous` (-1 at first). Past the last one, stop."""
    return previous + 1 if team.size > 1 else fetch_and_add(team.counters, _NEXT_WORLD, 1)


@kernel
def meet(team: Team) -> None:
    """Wait until the whole team has got this far."""
    if team.size > 1:
        complete = (fetch_and_add(team.counters, _ARRIVALS, 1) // team.size + 1) * team.size
        while fetch_and_add(team.counters, _ARRIVALS, 0) < complete:
            _give_way()


@kernel
def share(team: Team, count: int, multiple: int) -> tuple[int, int]:
    """This thread's part of `range(count)`, starting at a multiple."""
    if team.size == 1:
        return 0, count
    each = -(-count // (team.size * multiple)) * multiple
    return min(team.rank * each, count), min((team.rank + 1) * each, count)
