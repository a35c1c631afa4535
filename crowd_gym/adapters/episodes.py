"""`Episodes`: seeds, checks and restarts a task. Every adapter is a thin view of this."""

import copy
import dataclasses
import pkgutil
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from gymnasium import error

from crowd_gym.adapters.observing import observer_of
from crowd_gym.adapters.observing import unit_box as unit_box
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.start_options import checked_options
from crowd_gym.errors import ActionError, ResetNeededError, SettingError, unknown_name
from crowd_gym.limits import MAX_WORLDS
from crowd_gym.settings import Settings, require, whole_number
from crowd_gym.task import Task

Ranges = Mapping[str, Sequence[float]]
_FEW_ACTIONS = 16


class _ResetNeeded(ResetNeededError, error.ResetNeeded):
    """Also the error that Gymnasium's own wrappers raise for this."""


class Episodes:
    """A task, with a random generator for each of its worlds."""

    rules: Mapping[str, Any] = MappingProxyType({})
    """The user's own functions: see `crowd_gym.adapters.custom`."""
    _world_values: Mapping[str, Sequence[float]] = MappingProxyType({})
    """The settings that `adjust` has given one value for each world."""

    def __init__(
        self,
        task: str | type[Task[Any]],
        worlds: int,
        settings: Mapping[str, Any],
        randomize: Ranges | None = None,
        max_steps: int | None = None,
    ) -> None:
        endless = max_steps in (None, -1)
        self.max_steps = None if endless else whole_number("max_episode_steps", max_steps, 1)
        task_class = pkgutil.resolve_name(task) if isinstance(task, str) else task
        worlds = whole_number("the number of worlds", worlds, 1, MAX_WORLDS)
        self.task: Task[Any] = task_class(task_class.settings_class.build(**settings), worlds)
        self.ranges = _checked_ranges(self.task, self.task.settings, randomize or {})
        self.generators: dict[int, np.random.Generator] = {}
        self.started = False
        self.observer = observer_of(self.task)
        self.observation_space = self.observer.space
        self.action_space = unit_box(self.task.action_size)

    def reset(
        self, seeds: Mapping[int, int | None], options: Mapping[str, Any] | None = None
    ) -> None:
        """Start the worlds that have an entry in `seeds`. If one fails, nothing changes."""
        arrays = checked_options(options, self.task.n_agents, self.task.furthest_position)
        generators = {world: self._generator(world, seed) for world, seed in seeds.items()}
        before = self.task.snapshot(list(seeds)) if self.started else None
        try:
            for world, random in generators.items():
                self.task.reset(world, self._draw_settings(world, random), random, arrays)
        except BaseException:
            if before is not None:
                self.task.restore(before)
            raise
        self.generators |= generators
        self.started = len(self.generators) == self.task.worlds

    def restart(self, worlds: Iterable[int]) -> None:
        """Begin the next episode in some worlds, each going on with its own generator."""
        for world in worlds:
            random = self.generators[world]
            self.task.reset(world, self._draw_settings(world, random), random, {})

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Change settings now and for later episodes. If one is refused, nothing changes."""
        task = self.task
        shared, own = _checked_changes(task, changes)
        settings = dataclasses.replace(task.settings, **shared)
        _checked_ranges(task, settings, self.ranges)
        worlds = [
            settings
            if before is task.settings and not own
            else dataclasses.replace(before, **shared, **_values_of(own, world))
            for world, before in enumerate(task.world_settings)
        ]
        task.adjust(settings, worlds, self.started)
        kept = {name: values for name, values in self._world_values.items() if name not in shared}
        self._world_values = kept | own

    def step(self, actions: Any, shape: tuple[int, ...], steering: Floats | None = None) -> Floats:
        """Check that the actions have a shape, clip them, advance, and return the rewards."""
        self.require_started()
        return self.task.step(checked_actions(actions, shape), steering)

    def observe(self) -> Any:
        """Return fresh observations, inside the space: an array, or a dictionary of arrays."""
        return self.observer(self.task)

    observe_own = observe
    """The task's own observations, whatever a subclass shows."""

    def blank_copies(self, worlds: int) -> "Episodes":
        """Make a batch with the same settings and reward, for `task.copy_worlds` to fill."""
        copies = copy.copy(self)
        worlds = whole_number("the number of copies", worlds, 1, MAX_WORLDS)
        copies.task = type(self.task)(self.task.settings, worlds)
        copies.generators, copies.started = {}, True
        return copies

    def truncated(self) -> Bools:
        """Return which worlds have used up their steps."""
        steps = self.task.ticks // self.task.settings.substeps
        return np.asarray(steps >= (self.max_steps or np.inf))

    def require_started(self) -> None:
        """Raise unless every world has been reset."""
        if not self.started:
            raise _ResetNeeded("The environment has not started: call reset() first.")

    def _generator(self, world: int, seed: int | None) -> np.random.Generator:
        if seed is not None:
            return np.random.default_rng(whole_number("seed", seed))
        if world in self.generators:
            return copy.deepcopy(self.generators[world])
        return np.random.default_rng()

    def _draw_settings(self, world: int, random: np.random.Generator) -> Settings:
        settings: Settings = self.task.settings
        drawn = {name: random.uniform(low, high) for name, (low, high) in self.ranges.items()}
        own: dict[str, Any] = _values_of(self._world_values, world) | drawn
        return dataclasses.replace(settings, **own) if own else settings


def checked_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    """Return the actions clipped to [-1, 1], or say what is wrong. It may not be a copy."""
    try:
        array = np.asarray(actions)
    except ValueError as problem:
        raise ActionError(f"The action must be an array of shape {shape}: {problem}") from problem
    if array.dtype.kind not in "fiub":
        raise ActionError(f"The action must be real numbers of shape {shape}, not {actions!r}.")
    if array.shape != shape:
        raise ActionError(f"The action has shape {array.shape}, but must have shape {shape}.")
    if array.dtype.kind == "f" and _within_bounds(array):
        return array
    if not np.isfinite(array).all():
        raise ActionError(f"The action must be finite, but holds NaN or infinity: {array}.")
    clipped: Floats = np.maximum(np.minimum(array, 1.0), -1.0)
    return clipped


def _within_bounds(actions: Floats) -> bool:
    """Whether all lie in [-1, 1], which NaN doesn't. Python is faster than numpy for a few."""
    if actions.size > _FEW_ACTIONS:
        return bool(actions.min() >= -1 and actions.max() <= 1)
    return all(-1 <= value <= 1 for value in actions.ravel().tolist())


def info_of(values: Mapping[str, Array], world: int) -> dict[str, Any]:
    """One world's part of a report: Python numbers, and copies of arrays."""
    return {
        name: value.item(world) if value.ndim == 1 else value[world].copy()
        for name, value in values.items()
    }


def _values_of(columns: Mapping[str, Sequence[float]], world: int) -> dict[str, Any]:
    return {name: values[world] for name, values in columns.items()}


def _checked_changes(
    task: Task[Any], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, list[float]]]:
    """Part the changes into those for all worlds and those with a value for each."""
    kinds = {field.name: field.type for field in dataclasses.fields(task.settings)}
    others = f"These can: {', '.join(sorted(task.adjustable))}."
    shared, own = {}, {}
    for name, value in changes.items():
        if name not in kinds:
            raise SettingError(unknown_name("setting", name, kinds))
        require(
            name in task.adjustable,
            f"{name} can't change in mid-run: make a new environment with it. "
            + (others if task.adjustable else "No setting of this environment can."),
        )
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple):
            shared[name] = value
            continue
        require(
            kinds[name] is float and name not in task.fixed_settings,
            f"{name} takes one value: all worlds of a batch must share it.",
        )
        require(
            len(value) == task.worlds,
            f"Give {name} one value, or one for each of {task.worlds} worlds, not {len(value)}.",
        )
        own[name] = list(value)
    return shared, own


def _checked_ranges(
    task: Task[Any], settings: Any, ranges: Ranges
) -> dict[str, tuple[float, float]]:
    require(isinstance(ranges, Mapping), "randomize must map names to (low, high) pairs.")
    kinds = {field.name: field.type for field in dataclasses.fields(task.settings)}
    checked = {}
    for name, ends in ranges.items():
        if name not in kinds:
            raise SettingError(unknown_name("setting to randomize", name, kinds))
        require(
            kinds[name] is float and name not in task.fixed_settings,
            f"{name} can't be randomized: all worlds of a batch must share it.",
        )
        is_pair = isinstance(ends, list | tuple | np.ndarray) and len(ends) == 2
        require(is_pair, f"The range of {name} must be a pair (low, high), not {ends!r}.")
        low, high = (vars(dataclasses.replace(settings, **{name: end}))[name] for end in ends)
        require(low <= high, f"The range of {name} runs backwards: {low:g} to {high:g}.")
        checked[name] = low, high
    # Sorted, so that the order in which they were written doesn't change the draws.
    return dict(sorted(checked.items()))
