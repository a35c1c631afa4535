"""Compile a user's plain Python function that returns a force, and word its mistakes briefly."""

import dis
import functools
import inspect
import itertools
import linecache
import math
import re
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.np.ufunc.dufunc import DUFunc

from crowd_gym.errors import ForceError, unknown_name

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_ROUNDER = 1.5 * 2**52 + 1023
_LOG2_E, _LN2_HIGH, _LN2_LOW = math.log2(math.e), 0.6931471803691238, 1.9082149292705877e-10
_SERIES = tuple(1 / math.factorial(n) for n in range(12))
_MISSING = re.compile(r"(?:NameError: name|has no attribute) '(\w+)'")
_ADVICE = "A law may use numbers, tuples, math and helper functions, but no new arrays."


def _exp(x: Any) -> float:
    """e ** x to 1e-14. A loop that calls the C library's can't be vectorised."""
    inside = min(max(np.float64(x), -708.0), 709.0)
    # Adding this rounds to a whole number, and leaves that plus 1023 in the lowest bits.
    shifted = inside * _LOG2_E + _ROUNDER
    n, c = shifted - _ROUNDER, _SERIES
    r = inside - n * _LN2_HIGH - n * _LN2_LOW
    r2 = r * r
    low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
    middle = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7])
    high = (c[8] + r * c[9]) + r2 * (c[10] + r * c[11])
    power = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
    result: float = (low + (r2 * r2) * (middle + (r2 * r2) * high)) * power
    result = 0.0 if x < -708.0 else result
    return result if x <= 709.0 else float(x * math.inf)


_FAST_EXP = numba.jit(**_OPTIONS)(_exp)


def compile_scalar(function: FunctionType, argument: Any) -> Callable[[Any], tuple[float, float]]:
    """Compile for one argument of a numba type. Compiled code may call the result."""
    code = function.__code__
    definition = code.co_filename, code.co_firstlineno
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise _mistake(function, definition, "It must take one argument, the pair.") from None
    done: dict[Any, Any] = {}
    # A law that an earlier release pickled names its helpers, which are not frozen yet.
    compiled = _compilable(frozen(function), done)
    sources = [each for each in done if isinstance(each, FunctionType)]
    if any("random" in _names(source.__code__) for source in sources):
        raise _mistake(function, definition, "Its random numbers would not follow the seed.")
    try:
        caller = numba.jit((argument,), **_OPTIONS)(lambda value: compiled(value))
    except (NumbaError, UnsupportedBytecodeError, RuntimeError, AttributeError) as error:
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        place = next(_places(text, [source.__code__ for source in sources]), definition)
        raise _mistake(function, place, _cause(text, argument)) from None
    result = caller.nopython_signatures[0].return_type
    parts = list(result) if isinstance(result, types.BaseTuple) else []
    if len(parts) != 2 or not all(isinstance(x, types.Float | types.Integer) for x in parts):
        raise _mistake(
            function, definition, "Every path must end by returning two numbers, x and y."
        )
    return caller  # type: ignore[no-any-return]


def attributes_read(function: FunctionType) -> set[str] | None:
    """The attributes that a function reads of its argument, or None if it does more with it."""
    name, read = function.__code__.co_varnames[0], set()
    for use, following in itertools.pairwise(dis.get_instructions(function)):
        # From Python 3.13, one instruction may name two variables.
        *earlier, last = (
            use.argval if isinstance(use.argval, tuple) and use.argval else [use.argval]
        )
        if name == last and "LOAD_FAST" in use.opname and following.opname == "LOAD_ATTR":
            read.add(following.argval)
        elif name == last:
            return None
        if name in earlier:
            return None
    return read


class _FrozenModule(SimpleNamespace):
    """What a function reads of a module. Unlike a module, it is pickled with its values."""


def frozen(value: Any, done: dict[FunctionType, Any] | None = None) -> Any:
    """Copy a function with the present values of all that it reads, through helpers and modules.

    No module holds the copies, so they are pickled whole, and not by their names.
    """
    done = {} if done is None else done
    if hasattr(value, "reach") or isinstance(value, DUFunc):  # Another law, or numba.vectorize's.
        value = getattr(value, "__wrapped__", value)
    if isinstance(value, Dispatcher):
        copy, is_typed = frozen(value.py_func, done), not value._can_compile  # type: ignore[attr-defined]
        copy.own_jit = value.signatures if is_typed else None, value.targetoptions
        return copy
    if not inspect.isfunction(value) or _is_library(value.__module__):
        return value
    if value not in done:
        names, modules = _names(value.__code__), dict[int, _FrozenModule]()

        def freeze(each: Any) -> Any:
            is_module = isinstance(each, ModuleType) and not _is_library(each.__name__)
            if not (is_module or isinstance(each, _FrozenModule)):
                return frozen(each, done)
            if id(each) not in modules:
                copy = modules[id(each)] = _FrozenModule(__name__=each.__name__)
                read = (name for name in sorted(names) if hasattr(each, name))
                vars(copy).update({name: freeze(getattr(each, name)) for name in read})
            return modules[id(each)]

        _copy(value, freeze, lambda copy: done.setdefault(value, copy))
    return done[value]


def _compilable(value: Any, done: dict[Any, Any]) -> Any:
    """What compiled code should see in place of one of a function's outside values."""
    if value is math.exp or value is np.exp:
        return _FAST_EXP
    if value is math or value is np:
        module = ModuleType(value.__name__)
        vars(module).update(exp=_FAST_EXP, __getattr__=functools.partial(getattr, value))
        return module
    if isinstance(value, _FrozenModule):
        if id(value) not in done:
            done[id(value)] = module = ModuleType(value.__name__)
            vars(module).update({name: _compilable(v, done) for name, v in vars(value).items()})
        return done[id(value)]
    if not inspect.isfunction(value) or _is_library(value.__module__):
        return value
    if value not in done:
        signatures, options = getattr(value, "own_jit", (None, _OPTIONS | {"boundscheck": True}))
        jit = numba.jit(**options)
        _copy(value, lambda each: _compilable(each, done), lambda f: done.update({value: jit(f)}))
        if signatures:
            done[value] = numba.jit(signatures, **options)(done[value].py_func)
    return done[value]


def _copy(
    function: FunctionType, convert: Callable[[Any], Any], keep: Callable[[FunctionType], object]
) -> None:
    """Copy a function with its outside values converted. It is kept first, as it may be one."""
    outside, old_cells = {"__name__": function.__module__}, function.__closure__ or ()
    cells = tuple(CellType() for _ in old_cells)
    copy = FunctionType(function.__code__, outside, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    vars(copy).update({name: each for name, each in vars(function).items() if name == "own_jit"})
    keep(copy)
    for name in sorted(_names(function.__code__) & function.__globals__.keys()):
        outside[name] = convert(function.__globals__[name])
    for cell, old in zip(cells, old_cells, strict=True):
        cell.cell_contents = convert(old.cell_contents)


def _is_library(module: str | None) -> bool:
    """Whether numba knows a module's functions by who they are, and not by their code."""
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _places(text: str, codes: list[CodeType]) -> Iterator[tuple[str, int]]:
    """The user's lines that an error of numba's is about, the innermost first."""
    if found := _MISSING.search(text):
        for code in codes:
            uses = (each for each in dis.get_instructions(code) if each.argval == found[1])
            yield from ((code.co_filename, use.positions.lineno) for use in uses)  # type: ignore[union-attr, misc]
    for path, line in re.findall(r'File "(.+?)", line (\d+)', text):
        files = (code.co_filename for code in codes)
        yield from ((file, int(line)) for file in files if file.endswith(path.lstrip("./")))


def _cause(text: str, argument: Any) -> str:
    """The one sentence that matters in a page of numba's."""
    if found := re.search(r"Unknown attribute '(\w+)' of type Pair", text):
        return unknown_name("attribute", found[1], argument.fields)
    if found := _MISSING.search(text):
        return f"The name {found[1]!r} is not defined."
    if found := re.search(r"Unknown attribute '(\w+)' of type Module\(<module '(\w+)'", text):
        return f"Nothing can be compiled for {found[2]}.{found[1]}. {_ADVICE}"
    if "return type" in text:
        return "Every path must end by returning two numbers, x and y."
    if found := re.search(r">>> (\w+\(.*\))", text):
        return f"Nothing can be compiled for {found[1]:.80}. {_ADVICE}"
    lines = (
        line for line in text.splitlines() if line.strip() and not line.startswith("Failed in")
    )
    return f"{next(lines, '').strip(' .'):.120}. {_ADVICE}"


def _mistake(function: FunctionType, place: tuple[str, int], cause: str) -> ForceError:
    file, number = place
    line = linecache.getline(file, number).strip()
    return ForceError(
        f"The force law {function.__name__!r} can't be compiled. {cause}\n"
        f'  File "{file}", line {number}' + (f"\n    {line}" if line else "")
    )
