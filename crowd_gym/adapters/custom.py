"""Users' own rewards and observations, as functions of a batch."""

import dataclasses
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.adapters.episodes import Episodes, Ranges
from crowd_gym.adapters.naming import function_named, name_of
from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd_batch import Crowds
from crowd_gym.core.results import LARGEST, as_array, checked_result
from crowd_gym.errors import KeywordError, SettingError
from crowd_gym.task import Task

BatchFunction = Callable[[Crowds, dict[str, Array]], Any] | str
"""`function(crowds, info)`, or its "module:function"."""
ROLES = ("reward", "observation")


class Rule:
    """A user's function in one of the `ROLES`, whose every result is checked."""

    def __init__(self, role: str, function: BatchFunction, **axes: int) -> None:
        self.function = function_named(role, function)
        self._role = role
        self._axes = axes
        """The sizes of a result's axes after the worlds', by name."""

    def __call__(self, task: Task[Any], own: Mapping[str, Array]) -> Floats:
        """Call it with the task's report, and the `own` reward, observation and action."""
        return self._checked(self._call(task, own), task.worlds)

    def find_space(self, task: Task[Any], own: Mapping[str, Array]) -> spaces.Space[Any]:
        """Learn an observation's size from one call."""
        values = self._call(task, own)
        if values.ndim != len(self._axes) + 2 or not values.size:
            wanted = ", ".join(["worlds", *self._axes, "k"])
            raise SettingError(f"{self._title} returned shape {values.shape}, not ({wanted}).")
        self._axes["k"] = values.shape[-1]
        self._checked(np.zeros(values.shape), task.worlds)
        return spaces.Box(-LARGEST, LARGEST, values.shape[-1:], np.float32)

    def _call(self, task: Task[Any], own: Mapping[str, Array]) -> Array:
        info = {name: values.copy() for name, values in {**task.checked_report(), **own}.items()}
        try:
            result = self.function(Crowds(task), info)
        except Exception as error:
            error.add_note(f"{self._title} raised this, given info with {', '.join(info)}.")
            raise
        return as_array(self._title, result)

    def _checked(self, values: Array, worlds: int) -> Floats:
        shape, axes = (worlds, *self._axes.values()), f"({', '.join(['worlds', *self._axes])})"
        values = checked_result(self._title, values, shape, axes)
        return values.astype(float if self._role == "reward" else np.float32, order="C")

    @property
    def _title(self) -> str:
        return f"The {self._role} function {name_of(self.function)}"


class CustomEpisodes(Episodes):
    """Episodes in which a user's functions replace the task's reward, observation, or both."""

    def __init__(self, *arguments: Any, functions: Mapping[str, BatchFunction]) -> None:
        super().__init__(*arguments)
        self.rules: Mapping[str, Rule] = {
            role: Rule(role, function) for role, function in functions.items()
        }
        self._own_rewards: Floats = np.zeros(self.task.worlds)
        self._seen: Floats | None = None
        """The task's own observations, if they were worked out for the latest reward."""
        if "observation" in self.rules:
            start_for_a_trial(self.task)
            self.observation_space = self.rules["observation"].find_space(self.task, self._own())

    def step(self, actions: Any, shape: tuple[int, ...], steering: Floats | None = None) -> Floats:
        rewards = self._own_rewards = super().step(actions, shape, steering)
        if "reward" not in self.rules:
            return rewards
        own = self._own(rewards)
        self._seen = own["observation"]
        return self.rules["reward"](self.task, own)

    def reset(self, seeds: Mapping[int, int | None], options: Any = None) -> None:
        self._seen = None
        super().reset(seeds, options)

    def restart(self, worlds: Iterable[int]) -> None:
        if worlds := list(worlds):
            self._seen = None
            super().restart(worlds)

    def observe(self) -> Any:
        if "observation" not in self.rules:
            seen, self._seen = self._seen, None
            return super().observe() if seen is None else seen
        return self.rules["observation"](self.task, self._own())

    def _own(self, rewards: Floats | None = None) -> dict[str, Array]:
        if rewards is None:
            # A world that has just started has earned nothing.
            rewards = np.where(self.task.ticks, self._own_rewards, 0.0)
        return {"reward": rewards, "observation": super().observe(), "action": self.task.actions}


def start_for_a_trial(task: Task[Any]) -> None:
    """Give every world a start, at the cost of one, so that a function can be tried on them."""
    task.reset(0, task.settings, np.random.default_rng(0), {})
    task.copy_worlds(task, np.zeros(task.worlds, int))


def fields_of(task: str | type[Task[Any]]) -> set[str]:
    """The names of a task's settings. One that is named like a role stays a setting."""
    task_class = pkgutil.resolve_name(task) if isinstance(task, str) else task
    return {field.name for field in dataclasses.fields(task_class.settings_class)}


def split_functions(
    task: str | type[Task[Any]], arguments: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, BatchFunction]]:
    """Part an environment's keywords into its settings and the user's functions, by role."""
    known = fields_of(task)
    for name in arguments:
        if name not in known and name not in ROLES:
            raise KeywordError.about(name, [*known, *ROLES])
    settings = {name: value for name, value in arguments.items() if name in known}
    functions = {role: arguments.get(role) for role in ROLES if role not in known}
    return settings, {role: given for role, given in functions.items() if given is not None}


def make_episodes(
    task: str | type[Task[Any]],
    worlds: int,
    arguments: Mapping[str, Any],
    randomize: Ranges | None = None,
    max_steps: int | None = None,
) -> Episodes:
    """Make plain episodes, unless the arguments hold a `reward` or an `observation`."""
    settings, functions = split_functions(task, arguments)
    if functions:
        return CustomEpisodes(task, worlds, settings, randomize, max_steps, functions=functions)
    return Episodes(task, worlds, settings, randomize, max_steps)
