"""Keep compiled code on disk, so that nothing found there can give a wrong result or a crash.

numba's own cache numbers its files through an index. Two machines that share a home folder can
take the same number, and one then runs the other's code. Here a file is named after all that went
into it, the processor included, and starts with a checksum. Any fault only means compiling again.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import writing

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILING = "crowd_gym: a model is compiled at its first use, which takes up to half a minute."
_NOT_KEPT = (
    "crowd_gym: compiled code can't be kept in the cache folder, so every run will compile again. "
    "Set NUMBA_CACHE_DIR to a folder that you can write to."
)
# A function's name holds its address, which means something else in the next process.
_ADDRESS = " at 0x"


class DiskCache(NullCache):  # type: ignore[misc]
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, name: str, sources: str | None) -> None:
        """`sources` is a digest of all the code that goes in. With None, nothing is kept."""
        self._name, self._sources = name, sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if path := self._path(signature, context.codegen()):
            # Unpickling a sound file may raise anything, such as for a class that has moved.
            with contextlib.suppress(Exception):
                content = path.read_bytes()
                if content[:_CHECKSUM_BYTES] == _checksum(path, content[_CHECKSUM_BYTES:]):
                    stored_signature, parts = pickle.loads(content[_CHECKSUM_BYTES:])
                    if stored_signature == signature:
                        return CompileResult._rebuild(context, *parts)
        _tell_once(_COMPILING)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path and not result.library.has_dynamic_globals:
            content = dumps((signature, result._reduce()))
            try:
                with writing(path, overwrite=True) as draft:
                    draft.write_bytes(_checksum(path, content) + content)
            except (OSError, FileError):
                _tell_once(_NOT_KEPT)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        if self._sources is None or _ADDRESS in str(signature):
            return None
        config = numba.config
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        options = config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT
        key = self._sources, signature, codegen.magic_tuple(), versions, options
        digest = hashlib.sha256(str(key).encode()).hexdigest()[:32]
        folder = config.CACHE_DIR or platformdirs.user_cache_dir("crowd_gym")
        return Path(folder, f"{self._name}-{digest}.nbc")


def _is_watched() -> bool:
    """Whether somebody reads stderr as it is written: on a terminal or in a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is none, or it is closed.
        return False


@functools.cache
def _tell_once(message: str) -> None:
    if _is_watched():
        print(message, file=sys.stderr, flush=True)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
