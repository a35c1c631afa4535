"""Settings: frozen dataclasses whose fields carry a unit, a range and a source."""

import dataclasses
import decimal
import functools
import inspect
import math
import pkgutil
import re
import sys
import typing
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np

from crowd_gym.errors import LimitError, SettingError, unknown_name
from crowd_gym.limits import MAX_LENGTH, MAX_SUBSTEPS, MAX_WALKERS

T = TypeVar("T")
Source = Literal["printed", "inferred", "calibrated", "second-hand", "ours"]
_OPTIONAL = (bool | None, int | None, float | None)
_FIELDS_TITLE = "\n\nAttributes:"


@dataclasses.dataclass(frozen=True)
class About:
    """What a setting means and which values it takes."""

    unit: str
    meaning: str
    source: Source
    low: float
    high: float
    choices: tuple[Any, ...]


def setting(
    default: T,
    unit: str,
    meaning: str,
    source: Source = "ours",
    *,
    low: float = 0.0,
    high: float = 1e6,
    choices: tuple[Any, ...] = (),
) -> T:
    """Declare a field of a `Settings` class.

    Args:
        default: The value that it has unless another is given.
        unit: Its unit, such as "m/s", or "" if it has none.
        meaning: A phrase that explains it, for `help`, `crowd-gym list` and the manual.
        source: Where the default comes from: "printed" in a paper, "inferred" from one,
            "calibrated", "second-hand", or "ours" if it is assumed.
        low: The least number that is accepted.
        high: The greatest number that is accepted.
        choices: The only values that are accepted, if there is such a list.

    Returns:
        A dataclass field, typed as its default.

    Examples:
        >>> @dataclasses.dataclass(frozen=True, kw_only=True)
        ... class Ring(Settings):
        ...     speed: float = setting(1.3, "m/s", "Desired speed", high=3)
        >>> Ring.build(speed=4)
        Traceback (most recent call last):
        crowd_gym.errors.LimitError: speed must be at most 3 m/s, not 4.
    """
    about = About(unit, meaning, source, low, high, choices)
    return dataclasses.field(default=default, metadata={"about": about})


def length_setting(default: float, unit: str, meaning: str, source: Source = "ours") -> float:
    """Declare a length that must be positive, and at most `limits.MAX_LENGTH`.

    Args:
        default, unit, meaning, source: As for `setting`.

    Returns:
        A dataclass field.
    """
    return setting(default, unit, meaning, source, low=1e-3, high=MAX_LENGTH)


def n_agents_setting(default: int, source: Source = "printed", high: int = MAX_WALKERS) -> int:
    """Declare `n_agents`, the number of walkers in a world.

    Args:
        default, source, high: As for `setting`.

    Returns:
        A dataclass field.
    """
    return setting(default, "", "Number of walkers", source, low=1, high=high)


def substeps_setting(default: int) -> int:
    """Declare `substeps`, the number of physics steps in one step of the environment.

    Args:
        default: The number unless another is given.

    Returns:
        A dataclass field.
    """
    return setting(default, "", "Physics steps in one `step`", low=1, high=MAX_SUBSTEPS)


def dt_setting(default: float, unit: str = "s", source: Source = "inferred") -> float:
    """Declare `dt`."""
    return setting(default, unit, "Length of a physics step", source, low=1e-6, high=100.0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every environment's settings. An instance is always valid."""

    dt: float = dt_setting(0.01)
    substeps: int = substeps_setting(10)

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Describe every field in the docstring, so that `help` shows it."""
        super().__init_subclass__(**keywords)
        members: dict[str, Any] = {}
        for each in reversed(cls.__mro__):
            members |= vars(each).get("__dataclass_fields__", vars(each))
        lines = [inspect.cleandoc(cls.__doc__ or "").partition(_FIELDS_TITLE)[0] + _FIELDS_TITLE]
        for name, member in members.items():
            if isinstance(member, dataclasses.Field) and (about := member.metadata.get("about")):
                lines.append(f"    {name}: {about.meaning}" + f" ({about.unit})" * bool(about.unit))
        cls.__doc__ = "\n".join(lines)

    @classmethod
    def build(cls, **given: Any) -> Self:
        """Make settings from keywords, taking the rest from the preset that they select.

        Args:
            **given: Values for some of the fields.

        Returns:
            The checked settings.

        Raises:
            SettingError: If a name is unknown, or a value is out of range.
        """
        fields = {field.name: field for field in _typed_fields(cls)}
        for name in given:
            if name not in fields:
                raise SettingError(unknown_name("setting", name, fields))
        given = {name: _checked(fields[name], value) for name, value in given.items()}
        defaults = {name: field.default for name, field in fields.items()}
        return cls(**{**cls.preset_values(defaults | given), **given})

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        """Override this to give defaults that depend on other settings.

        Args:
            chosen: Each setting's given value, or else its declared default.

        Returns:
            The defaults that replace the declared ones, by name.
        """
        return {}

    def check(self) -> None:
        """Raise `SettingError` if the settings don't fit together."""

    def require_stable_dt(self, longest: float) -> None:
        """Refuse a `dt` at which the model would be unstable.

        Args:
            longest: The longest stable time step.

        Raises:
            SettingError: If `dt` is longer. The message suggests one that will do.
        """
        if self.dt > longest * (1 + 1e-9):
            # Two digits, rounded down so that the suggestion itself is accepted.
            safe = decimal.Context(2, decimal.ROUND_DOWN).create_decimal(longest * (1 + 1e-10))
            raise SettingError(
                f"dt={self.dt:g} is unstable with these settings: use dt={float(safe):g} or less."
            )

    def __post_init__(self) -> None:
        for field in _typed_fields(type(self)):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))
        self.check()

    def as_record(self, precision: type[np.floating[Any]]) -> np.void:
        """Pack into the structured scalar that kernels read. A named choice becomes its index."""
        kinds: dict[Any, type] = {float: precision, int: np.int64, bool: np.bool_}
        layout, values = [], []
        for field in _typed_fields(type(self)):
            value, choices = getattr(self, field.name), field.metadata["about"].choices
            if field.type in kinds or choices:
                layout.append((field.name, kinds.get(field.type, np.int64)))
                values.append(value if field.type in kinds else choices.index(value))
        return cast(np.void, np.array(tuple(values), np.dtype(layout, align=True))[()])


def require(condition: bool | np.bool_, message: str) -> None:
    """Refuse a setting or an argument unless a condition holds.

    Args:
        condition: What must be true.
        message: The text of the error, which should name the cause.

    Raises:
        SettingError: If the condition is false.
    """
    if not condition:
        raise SettingError(message)


def whole_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """Check an argument that counts something."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    require(
        is_whole and not isinstance(value, bool), f"{name} must be a whole number, not {value!r}."
    )
    _check_range(name, value, low, high, "")
    return int(value)


def real_number(
    name: str, value: Any, low: float = 0.0, high: float = 1e6, unit: str = ""
) -> float:
    """Check an argument that measures something."""
    is_real = isinstance(value, Real) and not isinstance(value, bool) and value == value
    require(is_real, f"{name} must be a number, not {value!r}.")
    _check_range(name, value, low, high, unit)
    return float(value)


def function_named(role: str, given: Any) -> Callable[..., Any]:
    """Return a function as it is, or import it from its "module:function"."""
    found = given
    if isinstance(given, str):
        require(
            bool(re.fullmatch(r"[\w.]+:[\w.]+", given)) and ".py:" not in given,
            f"Give the {role} as module:function, such as my_task:{role} for one in my_task.py, "
            f"not {given!r:.60}.",
        )
        try:
            found = pkgutil.resolve_name(given)
        except (ImportError, AttributeError, ValueError, SyntaxError) as error:
            raise SettingError(f"Can't import the {role} {given!r}: {error}") from error
    require(callable(found), f"The {role} must be a function, not {found!r:.60}.")
    function: Callable[..., Any] = found
    return function


def _find_types(settings_class: Any) -> tuple[dataclasses.Field[Any], ...]:
    """Return the fields, after giving each its real type, however that was written."""
    for field in (fields := dataclasses.fields(settings_class)):
        require("about" in field.metadata, f"Declare {field.name} with setting(default, ...).")
        owners = (c for c in settings_class.__mro__ if field.name in inspect.get_annotations(c))
        field.type = _plain_type(field, next(owners, settings_class))
    return fields


_typed_fields: Callable[[Any], tuple[dataclasses.Field[Any], ...]] = functools.cache(_find_types)


def _plain_type(field: dataclasses.Field[Any], owner: type) -> Any:
    """Evaluate a postponed or quoted annotation, and strip `Annotated`, `Final` and `NewType`."""
    holder = type("Holder", (), {"__annotations__": {"field": field.type}})
    names = getattr(sys.modules.get(owner.__module__), "__dict__", {})
    try:
        kind = typing.get_type_hints(holder, names, {})["field"]
    except (NameError, AttributeError, TypeError):
        # The name is local to a function, or imported for type checkers alone.
        return type(field.default) if type(field.default) in (bool, int, float) else field.type
    if typing.get_origin(kind) is typing.Final:
        (kind,) = typing.get_args(kind)
    return getattr(kind, "__supertype__", kind)


def _check_range(name: str, value: Any, low: float, high: float, unit: str) -> None:
    unit = f" {unit}".rstrip()
    require(value >= low, f"{name} must be at least {low:,.10g}{unit}, not {value}.")
    if value > high:
        raise LimitError(f"{name} must be at most {high:,.10g}{unit}, not {value}.")


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    name, about = field.name, field.metadata["about"]
    kind = field.type
    if value is not None and kind in _OPTIONAL:
        kind = next(plain for plain in (bool, int, float) if kind == plain | None)
    if kind is bool:
        require(isinstance(value, bool | np.bool_), f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if kind is float:
        return real_number(name, value, about.low, about.high, about.unit)
    if kind is int:
        value = whole_number(name, value, about.low, about.high)
    if about.choices and not (isinstance(value, str | int) and value in about.choices):
        raise SettingError(unknown_name(name, value, map(str, about.choices)))
    return value
