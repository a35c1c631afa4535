"""Compile a user's plain Python function that returns a force, and word its mistakes briefly."""

import dis
import functools
import inspect
import itertools
import linecache
import math
import re
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from crowd_gym.errors import ForceError, unknown_name

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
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
    sources: dict[FunctionType, Any] = {}
    compiled = _compilable(function, sources)
    code = function.__code__
    definition = code.co_filename, code.co_firstlineno
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise _mistake(function, definition, "It must take one argument, the pair.") from None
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


def _compilable(value: Any, done: dict[FunctionType, Any]) -> Any:
    """What compiled code should see in place of one of a function's outside values."""
    if value is math.exp or value is np.exp:
        return _FAST_EXP
    if value is math or value is np:
        module = ModuleType(value.__name__)
        vars(module).update(exp=_FAST_EXP, __getattr__=functools.partial(getattr, value))
        return module
    if hasattr(value, "reach"):  # Another law.
        value = inspect.unwrap(value)
    if not inspect.isfunction(value) or (value.__module__ or "").startswith(("numpy", "random")):
        return value
    if value not in done:
        outside, old_cells = dict(value.__globals__), value.__closure__ or ()
        cells = tuple(CellType() for _ in old_cells)
        copy = FunctionType(value.__code__, outside, value.__name__, value.__defaults__, cells)
        done[value] = numba.jit(boundscheck=True, **_OPTIONS)(copy)
        for name in _names(value.__code__) & outside.keys():
            outside[name] = _compilable(outside[name], done)
        for cell, old in zip(cells, old_cells, strict=True):
            cell.cell_contents = _compilable(old.cell_contents, done)
    return done[value]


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
