"""Decorators that compile with numba: `entry` for Python to call, `kernel` for the rest.

They switch numba's memory runtime off. A kernel therefore can't allocate, and threads don't
contend for the reference counts of the arrays that they share.
"""

import functools
import hashlib
import importlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import cgutils
from numba.core.serialize import dumps
from numba.extending import intrinsic, register_jitable

from crowd_gym.aliases import MOVED, SPLIT
from crowd_gym.errors import SettingError
from crowd_gym.physics.cache import DiskCache
from crowd_gym.physics.linking import LinkOnlyCompiler, NoInlineCompiler

P = ParamSpec("P")
R = TypeVar("R")

# Fast-math flags that assume away NaN or reorder sums are left out.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_KERNEL_OPTIONS = _OPTIONS | {"pipeline_class": LinkOnlyCompiler}
_PHYSICS_IMPORT = re.compile(r"^from (crowd_gym\.physics\.[\w.]+) import", re.MULTILINE)
_DISPATCHERS: dict[Callable[..., Any], list[Any]] = {}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Let compiled code call a function, or take it as an argument. It is inlined there."""
    return cast(Callable[P, R], register_jitable(forceinline=True, **_KERNEL_OPTIONS)(function))


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that does much in one call, and so is not inlined. That compiles far sooner."""
    # Unless it is said, numba passes on the `forceinline` of the first caller.
    options = _OPTIONS | {"pipeline_class": NoInlineCompiler, "forceinline": False}
    return cast(Callable[P, R], register_jitable(**options)(function))


def macro(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that is pasted in before typing. numba can't otherwise return a record."""
    return cast(Callable[P, R], register_jitable(inline="always", **_KERNEL_OPTIONS)(function))


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function at its first call, and keep the result on disk where that is allowed.

    It may call kernels of its own file and of `crowd_gym.physics`: a change there recompiles it.
    """
    compiled: list[Callable[P, R]] = []
    # Read now: by the first call, an upgrade may have put other code in the files.
    sources = _digest(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not compiled:
            compiled.append(_dispatcher(function, sources))
        return compiled[0](*args, **kwargs)

    _DISPATCHERS[call] = compiled
    return call


def bind(function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Fix the arguments of an `entry` that has run, so that numba works out their types once."""
    if dispatchers := _DISPATCHERS.get(function):
        function = dispatchers[0].compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


def _copy_record(_: Any, record: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, context.get_data_type(record))
        room.align = 8
        cgutils.raw_memcpy(builder, room, values[0], cgutils.intp_t(record.size), 1)
        return room

    return record(record), emit


local_copy: Callable[[Any], Any] = intrinsic(_copy_record)
"""Copy a record for as long as the calling function runs.

No store can then change a setting, so LLVM moves the arithmetic on settings out of loops.
"""


def source_files(path: Path) -> set[Path]:
    """Return a file and every physics module that it imports, directly or not."""
    found, pending = set(), [path]
    while pending:
        file = pending.pop()
        if file not in found:
            found.add(file)
            for name in _PHYSICS_IMPORT.findall(file.read_text("utf-8", "replace")):
                homes = [MOVED.get(name, name), *SPLIT.get(name, ())]
                pending += [Path(inspect.getfile(importlib.import_module(each))) for each in homes]
    return found


def _digest(function: Callable[..., Any]) -> str | None:
    """Stand for all that is compiled into a function, or give None if it has no source file."""
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    digest = hashlib.sha256(f"{function.__module__} {function.__qualname__}".encode())
    digest.update(function.__code__.co_code + dumps((function.__code__.co_firstlineno, closure)))
    try:
        for file in sorted(source_files(Path(inspect.getfile(function)))):
            digest.update(file.read_bytes())
    except OSError:
        return None
    return digest.hexdigest()


def _dispatcher(function: Callable[..., Any], sources: str | None) -> Any:
    if numba.config.DISABLE_JIT:
        raise SettingError(
            "crowd_gym's models run only as compiled code, and NUMBA_DISABLE_JIT switches the "
            "compiler off. Unset that variable."
        )
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = DiskCache(function.__name__.strip("_<>"), sources)
    return dispatcher
