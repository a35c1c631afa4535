"""Check what a user's own code returns for a batch: rewards, observations and the like."""

from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.errors import SettingError

LARGEST = float(np.finfo(np.float32).max)
"""The bound of an inferred space. It is not infinity, of which the libraries' checkers warn."""


def as_array(who: str, result: Any) -> Array:
    """Return a result as an array of real numbers or booleans, or say that `who` gave none."""
    try:
        values = np.asarray(result)
    except (ValueError, TypeError, RuntimeError) as error:
        raise SettingError(f"{who} must return one array: {error}") from error
    if values.dtype.kind not in "fiub":
        raise SettingError(f"{who} must return real numbers, not {result!r:.60}.")
    return values


def checked_result(who: str, result: Any, shape: tuple[int, ...], axes: str = "(worlds,)") -> Array:
    """Return a result as finite numbers of a shape, whose first axis is the worlds'."""
    values = as_array(who, result)
    if values.shape != shape:
        raise SettingError(f"{who} returned shape {values.shape}, not {shape}, which is {axes}.")
    # Libraries keep rewards in single precision too. NaN fails any comparison.
    if values.dtype.kind == "f" and not float(np.abs(values).max(initial=0)) <= LARGEST:
        place = tuple(np.argwhere(~(np.abs(values, dtype=float) <= LARGEST))[0])
        raise SettingError(
            f"{who} returned {values[place]} for world {place[0]}: "
            "NaN, infinity and sizes past 3e38 can't be learned from."
        )
    return values
