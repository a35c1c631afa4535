"""A task's own observations: their space, and how they are brought into it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array
from crowd_gym.core.results import LARGEST, as_array, checked_result
from crowd_gym.settings import require, whole_number
from crowd_gym.task import Task

# numpy takes longer to convert a Python number than to clip a few values.
_LOWEST, _HIGHEST = np.array(-1, np.float32), np.array(1, np.float32)


def unit_box(*shape: int) -> spaces.Space[Any]:
    """The space of every action, and of an observation whose size is declared."""
    return spaces.Box(-1.0, 1.0, shape, np.float32)


class DeclaredObserver:
    """Reads a task that gives its `observation_size`, and clips the values to [-1, 1]."""

    def __init__(self, task: Task[Any]) -> None:
        self._size = whole_number("observation_size", task.observation_size)
        self.space = unit_box(self._size)

    def __call__(self, task: Task[Any]) -> Any:
        seen = task.observe()
        if task.checks_results:
            shape = task.worlds, self._size
            seen = checked_result(_title(task), seen, shape, "(worlds, observation_size)")
        observations = np.minimum(seen, _HIGHEST, dtype=np.float32)
        return np.maximum(observations, _LOWEST, out=observations)


class InferringObserver:
    """Reads a task that gives no size. It learns the space from a start that is thrown away.

    Bytes stay bytes, as images need. All else becomes single precision, and is not clipped.
    """

    def __init__(self, task: Task[Any]) -> None:
        for world in range(task.worlds):
            task.reset(world, task.settings, np.random.default_rng(world), {})
        seen: Any = task.observe()
        self.space: spaces.Space[Any]
        if isinstance(seen, Mapping):
            has_names = len(seen) > 0 and all(isinstance(key, str) for key in seen)
            require(has_names, f"{_title(task)} must name its arrays, but has keys {list(seen)}.")
            self.space = spaces.Dict({key: _box_for(task, seen[key], key) for key in seen})
        else:
            self.space = _box_for(task, seen)

    def __call__(self, task: Task[Any]) -> Any:
        seen: Any = task.observe()
        if not isinstance(space := self.space, spaces.Dict):
            return _fitted(task, seen, space)
        keys = sorted(seen, key=str) if isinstance(seen, Mapping) else None
        require(keys == sorted(space), f"{_title(task)} had the keys {sorted(space)}, not {keys}.")
        return {key: _fitted(task, seen[key], space[key], key) for key in space}


def observer_of(task: Task[Any]) -> DeclaredObserver | InferringObserver:
    """Return what reads a task, or any other batch of the same class and settings."""
    is_declared = getattr(task, "observation_size", None) is not None
    return DeclaredObserver(task) if is_declared else InferringObserver(task)


def observation_of(observations: Any, world: int) -> Any:
    """One world's part of a batch of observations, which may be a dictionary."""
    if type(observations) is dict:
        return {key: part[world] for key, part in observations.items()}
    return observations[world]


def _title(task: Task[Any], key: str | None = None) -> str:
    return f"{type(task).__name__}.observe()" + ("" if key is None else f"[{key!r}]")


def _with_columns(title: str, result: Any) -> Array:
    """One number for each world becomes a column, since few libraries take a space of shape ()."""
    values = as_array(title, result)
    return values[:, None] if values.ndim == 1 else values


def _box_for(task: Task[Any], result: Any, key: str | None = None) -> spaces.Box:
    values = _with_columns(title := _title(task, key), result)
    require(
        values.shape[:1] == (task.worlds,) and values.size > 0,
        f"{title} returned shape {np.shape(result)}, but must have some values for each world "
        f"along its first axis: ({task.worlds}, ...).",
    )
    if values.dtype == np.uint8:
        return spaces.Box(0, 255, values.shape[1:], np.uint8)
    return spaces.Box(-LARGEST, LARGEST, values.shape[1:], np.float32)


def _fitted(task: Task[Any], result: Any, box: Any, key: str | None = None) -> Array:
    title, shape = _title(task, key), (task.worlds, *box.shape)
    values = checked_result(
        title, _with_columns(title, result), shape, "the shape that it had at first"
    )
    if box.dtype == np.uint8:
        require(values.dtype == np.uint8, f"{title} gave uint8 at first, but now {values.dtype}.")
    return values.astype(box.dtype, order="C")
