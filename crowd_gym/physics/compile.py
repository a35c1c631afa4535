"""Decorators that compile with numba: `entry` for Python to call, `kernel` for the rest.

They switch numba's memory runtime off. A kernel therefore can't allocate, and threads don't
contend for the reference counts of the arrays that they share.
"""

import contextlib
import functools
import hashlib
import importlib
import inspect
import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

from crowd_gym.aliases import MOVED, SPLIT

P = ParamSpec("P")
R = TypeVar("R")

# Fast-math flags that assume away NaN or reorder sums are left out.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_PHYSICS_IMPORT = re.compile(r"^from (crowd_gym\.physics\.[\w.]+) import", re.MULTILINE)
_cache_lock = threading.Lock()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Let compiled code call a function, or take it as an argument. It is inlined there."""
    return cast(Callable[P, R], register_jitable(forceinline=True, **_OPTIONS)(function))


def macro(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that is pasted in before typing. numba can't otherwise return a record."""
    return cast(Callable[P, R], register_jitable(inline="always", **_OPTIONS)(function))


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function at its first call, and keep the result on disk where that is allowed.

    It may call kernels of its own file and of `crowd_gym.physics`: a change there recompiles it.
    """
    compiled: list[Callable[P, R]] = []

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not compiled:
            with _cache_lock:
                compiled.append(_with_cache(function))
        return compiled[0](*args, **kwargs)

    return call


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


def _with_cache(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    chosen = numba.config.CACHE_DIR
    # With no source file or no writable folder, each process compiles for itself.
    with contextlib.suppress(OSError, RuntimeError):
        # numba watches only the entry's own file, so the folder's name stands for the others.
        digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
        for file in sorted(source_files(Path(inspect.getfile(function)))):
            digest.update(file.read_bytes())
        folder = Path(chosen or platformdirs.user_cache_dir("crowd_gym"), digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
        try:
            numba.config.CACHE_DIR = str(folder)
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = chosen
    return dispatcher
