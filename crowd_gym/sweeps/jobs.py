"""A job, its outcome, and the digests that tell whether two jobs are the same."""

import functools
import hashlib
import inspect
import json
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.errors import import_extra

_PACKAGE = Path(__file__).parents[1]
_WITHOUT_EFFECT = ("cli", "rendering")
LIBRARIES = ("numpy", "numba", "scipy", "shapely", "gymnasium")


@dataclass(frozen=True)
class Outcome:
    """What a job returned, or why it failed.

    Attributes:
        values: What the function returned, as arrays.
        error: The cause of its failure, or "" if it succeeded.
        cpu_seconds: The processor time that it took.
        code: A digest of the code that ran it.
        reused: Whether it was found in the store, and so not run again.
    """

    values: Mapping[str, Array] = field(default_factory=dict)
    error: str = ""
    cpu_seconds: float = 0.0
    code: str = ""
    reused: bool = False


@dataclass(frozen=True)
class Job:
    """A call of a module's function that returns named numbers or arrays.

    The result must follow from the arguments alone, so pass a file's content, not its path.

    Attributes:
        function: A function at the top level of a module.
        arguments: Its keyword arguments.
        cost: An estimate of its work, in any unit. The costliest jobs start first.
        preparation: A job to run once before all the jobs that share it, such as `warm_up` gives.
    """

    function: Callable[..., Mapping[str, Any]]
    arguments: Mapping[str, Any]
    cost: float = 1.0
    preparation: "Job | None" = None

    @functools.cached_property
    def inputs(self) -> str:
        """The call as JSON, in which anything but plain data stands as a digest."""
        name = f"{self.function.__module__}:{self.function.__qualname__}"
        return json.dumps([name, _plain(self.arguments)])

    @property
    def key(self) -> str:
        """A short name for the inputs."""
        return _digest(self.inputs.encode())


def execute(job: Job) -> Outcome:
    """Run a job in a worker. Its failure is an outcome like any other."""
    from crowd_gym.physics.engine.threads import set_threads

    set_threads(1)
    code, start = code_digest(job.function), time.thread_time()
    try:
        values = {name: np.asarray(v) for name, v in job.function(**job.arguments).items()}
        for name, value in values.items():
            if value.dtype.hasobject:
                raise TypeError(f"the result {name!r} is neither numbers nor text")
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}", code=code)
    return Outcome(values, cpu_seconds=time.thread_time() - start, code=code)


@functools.cache
def code_digest(function: Callable[..., Any]) -> str:
    """Of crowd_gym, its numerical libraries, and a function's file and its `__init__.py`."""
    package = sys.modules.get(function.__module__.rpartition(".")[0])
    parts = _package_digest(), _source_digest(function), _source_digest(package)
    return _digest(" ".join(parts).encode())


@functools.cache
def _package_digest() -> str:
    files = sorted(
        file
        for file in [*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.npz")]
        if file.relative_to(_PACKAGE).parts[0] not in _WITHOUT_EFFECT
    )
    versions = " ".join(map(version, LIBRARIES)).encode()
    return _digest(b"\0".join([versions, *(file.read_bytes() for file in files)]))


@functools.cache
def _source_digest(thing: Any) -> str:
    """Of the file that defines something; empty if there is none, as in a notebook."""
    try:
        return _digest(Path(inspect.getfile(thing)).read_bytes())
    except (OSError, TypeError):
        return ""


# Thousands of jobs may carry the same policy file.
@functools.lru_cache(maxsize=16)
def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, Mapping):
        return {repr(name): _plain(value[name]) for name in sorted(value, key=repr)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return {"bytes": _digest(value)}
    if isinstance(value, functools.partial):
        return {"partial": _plain([value.func, value.args, value.keywords])}
    if isinstance(value, type) and _source_digest(value):
        return {"class": [value.__qualname__, *map(_source_digest, value.__mro__)]}
    if is_dataclass(value) and not isinstance(value, type):
        parts = [getattr(value, part.name) for part in fields(value)]
        return {"dataclass": _plain([type(value), parts])}
    defined: Any = value if inspect.isfunction(value) else type(value)
    source = _source_digest(defined)
    return {"object": [source, _digest(import_extra("cloudpickle", "sweep").dumps(value))]}
