"""Functions and classes by their "module:name", and an environment's arguments as plain data."""

import contextlib
import dataclasses
import enum
import functools
import os
import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from crowd_gym.errors import SettingError
from crowd_gym.settings import function_named as function_named


def name_of(function: Any) -> str:
    """The "module:name" of a function or class, of what a partial calls, or of an object's type."""
    if isinstance(function, functools.partial):
        return name_of(function.func)
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


class PortableSpec(EnvSpec):
    """A spec whose JSON can hold all that an environment takes: plans, arrays and functions."""

    @classmethod
    def of(cls, spec: EnvSpec) -> "PortableSpec":
        """Convert one of Gymnasium's."""
        return cls(**_arguments_of(spec))

    def to_json(self) -> str:
        wrappers = tuple(
            dataclasses.replace(wrapper, kwargs=_as_data(wrapper.kwargs))
            for wrapper in self.additional_wrappers
        )
        plain = {"kwargs": _as_data(self.kwargs), "additional_wrappers": wrappers}
        return EnvSpec(**_arguments_of(self) | plain).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _arguments_of(self) == _arguments_of(other)


def _arguments_of(instance: Any) -> dict[str, Any]:
    fields = dataclasses.fields(instance)
    return {each.name: getattr(instance, each.name) for each in fields if each.init}


def _as_data(value: Any) -> Any:
    """The same argument in the form that JSON can hold, and that is taken in its place."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {name: _as_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_data(item) for item in value]
    if hasattr(value, "__geo_interface__"):
        # Unlike WKT, this keeps every bit.
        return _as_data(value.__geo_interface__)
    if callable(value):
        with contextlib.suppress(ImportError, AttributeError, ValueError):
            # A spec holds a copy of an object such as a force law, which its repr tells apart.
            found = pkgutil.resolve_name(name_of(value))
            if type(found) is type(value) and repr(found) == repr(value):
                return name_of(value)
        raise SettingError(
            f"{name_of(value)} can't be written as JSON: define it at the top level of a module."
        )
    return _as_data(_as_table(value)) if dataclasses.is_dataclass(value) else value


def _as_table(part: Any) -> Any:
    """A plan, or a part of one, as a scenario file would give it."""
    from crowd_gym.plans.built_in import Generated
    from crowd_gym.plans.writing import as_plain

    return part.name if isinstance(part, Generated) else as_plain(part)
