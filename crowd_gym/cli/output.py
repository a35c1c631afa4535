"""How commands speak: results on stdout, as text or JSON; progress and remarks on stderr."""

import contextlib
import json
import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crowd_gym.errors import FileWarning
from crowd_gym.files.progress import progress_bar
from crowd_gym.files.text import is_one_line

COMPILING = "Starting. A model is compiled on its first run, which takes up to half a minute."


@contextlib.contextmanager
def counting_runs(description: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar, and yield a function that takes the runs that have ended, and all of them."""
    with progress_bar(None, description, "run") as bar:

        def advance(ended: int, total: int) -> None:
            bar.total = total
            bar.update(ended - bar.n)

        yield advance


def remark(message: str) -> None:
    """Tell the user something that is no part of the result."""
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def plain_file_warnings() -> Iterator[None]:
    """Show each warning about a user's file once, without the line of our code that gave it."""
    show_as_usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, FileWarning):
            show_as_usual(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            remark(f"crowd-gym: warning: {readable(str(message))}")

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = show_as_usual


@contextlib.contextmanager
def remark_if_slow(message: str, after_s: float = 3.0) -> Iterator[Callable[[], None]]:
    """Tell a log if the block goes on for a while without calling the function that it is given.

    On a terminal, the compiler speaks for itself.
    """
    timer = threading.Timer(after_s, remark, [message])
    timer.daemon = True
    if not sys.stderr.isatty():
        timer.start()
    try:
        yield timer.cancel
    finally:
        timer.cancel()


def print_json(result: Any) -> None:
    """Print strict JSON: numpy values become plain ones, and NaN becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[Any]], indent: str = "") -> None:
    """Print rows of equal length in aligned columns."""
    cells = [[readable(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def readable(value: Any) -> str:
    """Word a value for a person: four significant digits, and a dash for what is unknown."""
    value = _plain(value)
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, list):
        return ", ".join(map(readable, value))
    if isinstance(value, bool):
        return "true" if value else "false"
    # A name from a file must not break the table, or drive the terminal.
    text = "-" if value is None else str(value)
    return text if is_one_line(text) else repr(text)[1:-1]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
