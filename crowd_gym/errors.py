"""The errors that crowd_gym raises on purpose, and helpers that word them."""

import difflib
import importlib
import unicodedata
from collections.abc import Iterable
from typing import Any


class CrowdGymError(Exception):
    """Base of every error that crowd_gym raises on purpose."""


class SettingError(CrowdGymError, ValueError):
    """A setting, option or argument is unknown or impossible."""


class KeywordError(SettingError, TypeError):
    """An environment was given a keyword that it doesn't have."""

    PYTHONS_WORDS = " It is an unexpected keyword argument"
    """Libraries such as TorchRL try a keyword, and carry on without it only if they read this."""

    @classmethod
    def about(cls, name: str, known: Iterable[str]) -> "KeywordError":
        """Word the error for a name."""
        return cls(f"{unknown_name('setting', name, known)}{cls.PYTHONS_WORDS} {name!r}.")


class UnknownNameError(SettingError, KeyError):
    """A plan has no part of this name."""

    def __str__(self) -> str:
        return str(self.args[0])


class LimitError(SettingError):
    """A request is past one of the limits in `crowd_gym.limits`."""


class OverfullError(SettingError):
    """More walkers were asked for than fit in an area."""


class ForceError(SettingError):
    """A user's force law can't be compiled, or has given a force that isn't finite."""


class ActionError(CrowdGymError, ValueError):
    """An action is misshapen or not finite."""


class ResetNeededError(CrowdGymError, RuntimeError):
    """An environment was used before its first reset."""


class PolicyError(CrowdGymError, ValueError):
    """A policy is unknown, unreadable or made for other spaces."""


class FileError(CrowdGymError, ValueError):
    """A file can't be read or written; the message gives the file, the place and the cause."""


class MissingExtraError(CrowdGymError, ImportError):
    """An optional dependency is not installed."""


class FileWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


class StandstillWarning(UserWarning):
    """A run has ended with people who would never leave. The message says who waits where."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the message for a mistyped name, suggesting the nearest known one."""
    names = sorted(known)
    for twin in (each for each in names if not each.isascii()):
        if unicodedata.normalize("NFC", twin) == unicodedata.normalize("NFC", str(name)):
            return f"Unknown {kind} {name!a}. Its accents are encoded unlike those of {twin!a}."
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."
    return f"Unknown {kind} {name!r}. {hint}"


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which can't be imported ({error}). "
            f'In a clone of crowd_gym, run: pip install ".[{extra}]"'
        ) from error
