"""What makes two training runs the same one, as `run.json` records it."""

import contextlib
import functools
import hashlib
import inspect
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.adapters.naming import name_of
from crowd_gym.control.policies import MODEL_FILE, POLICY_FILE, RUN_FILE
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import check_writable
from crowd_gym.settings import require

FORMAT_VERSION = 1
_IF_ABSENT: Mapping[str, Any] = {"reward": None, "observation": None, "wrappers": [], "code": ""}
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")


def task_identity(
    settings: Mapping[str, Any], functions: Mapping[str, Any], wrappers: Sequence[Any]
) -> dict[str, Any]:
    """The settings, the names of the user's functions and wrappers, and a digest of their code."""
    code = [_code_of(each) for each in (*functions.values(), *wrappers)]
    return {
        "settings": json.loads(json.dumps(settings, default=_fingerprint, sort_keys=True)),
        **_IF_ABSENT,
        **{role: name_of(function) for role, function in functions.items()},
        "wrappers": [name_of(wrapper) for wrapper in wrappers],
        "code": _fingerprint(code) if code else "",
    }


def holds_run(folder: Path, identity: Mapping[str, Any]) -> bool:
    """Whether the folder has this run to go on with. Refuse it if it has another."""
    path = folder / RUN_FILE
    if not path.exists():
        check_writable(folder / MODEL_FILE)
        check_writable(folder / POLICY_FILE)
        return False
    try:
        stored = {**_IF_ABSENT, **json.loads(path.read_text("utf-8"))}
        require(stored["format_version"] <= FORMAT_VERSION, "it needs a newer crowd_gym")
        differing = [name for name, value in identity.items() if stored[name] != value]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise FileError(f"{path}: can't be read as a training run: {error}.") from error
    if differing:
        names = ", ".join(differing).replace("code", "the code of its functions or wrappers")
        raise FileError(
            f"{folder}: holds a run that differs in {names}. "
            "Choose another folder, or ask to overwrite."
        )
    return (folder / MODEL_FILE).exists()


def _fingerprint(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    text = _code_of(value) if callable(value) else repr(value)
    return hashlib.sha256(getattr(value, "wkb", None) or text.encode()).hexdigest()[:16]


def _code_of(thing: Any) -> str:
    """Its source, and the plain values that it is bound to. A library's is known by its name."""
    if isinstance(thing, functools.partial):
        return _code_of(thing.func) + _plain([thing.args, thing.keywords])
    if hasattr(thing, "__wrapped__"):
        return _plain(thing) + _code_of(thing.__wrapped__)
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return _code_of(type(thing)) + _plain(getattr(thing, "__dict__", {}))
    parts = [name_of(thing)]
    if not parts[0].startswith(("crowd_gym.", "gymnasium.")):
        with contextlib.suppress(OSError, TypeError):
            parts.append(inspect.getsource(thing))
    if inspect.isfunction(thing):
        bound = inspect.getclosurevars(thing)
        constants = {
            name: value
            for name, value in {**bound.globals, **bound.nonlocals}.items()
            if isinstance(value, int | float | str | tuple)
        }
        parts.append(_plain([constants, thing.__defaults__]))
    return "\n".join(parts)


def _plain(value: Any) -> str:
    return _ADDRESS.sub("", repr(value))
