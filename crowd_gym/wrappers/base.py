"""`Measure`: what a wrapper's single and vector forms share, which is all but their plumbing."""

import abc
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.metrics.inputs import as_numbers, as_signs
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.rows import ACTIVE, GROUP, VISIBLE_ROWS, X, Y
from crowd_gym.settings import require
from crowd_gym.task import Task

STATE = "state"
"""The key of the flat part of an observation that also holds an image."""
OWN = "observation"
"""The key that a task's own image or table gets when a wrapper puts something beside it."""


class Reading(NamedTuple):
    """The outcome of a measure, for one world or along a leading world axis."""

    features: Any
    """What is appended to the observation, within [-1, 1]."""
    values: Mapping[str, Any]
    """What goes into `info`, in physical units."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Measure(abc.ABC):
    """Reads numbers from the worlds of a task. Its fields are the wrapper's options."""

    needs_streams: ClassVar[bool] = False

    @classmethod
    def build(cls, wrapper: str, task: Task[Any], options: Mapping[str, Any]) -> Self:
        """Make the measure, or say why it makes no sense for a task."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            require(bool(known), f"{wrapper} takes no options, but was given {name!r}.")
            if name not in known:
                raise SettingError(unknown_name(f"{wrapper} option", name, known))
        reason = cls.objection(task)
        require(not reason, f"{wrapper} makes no sense on {type(task).__name__}: {reason}.")
        return cls(**options)

    @classmethod
    def objection(cls, task: Task[Any]) -> str:
        """Why a task can't be measured, or nothing if it can."""
        if not task.has_walkers:
            return "it is a reduced model, with no walkers"
        if cls.needs_streams and not task.has_streams:
            return "it doesn't have two streams"
        return ""

    @abc.abstractmethod
    def size(self, task: Task[Any]) -> int:
        """Check the options, and return the number of features."""

    @abc.abstractmethod
    def read(self, task: Task[Any], worlds: Sequence[int]) -> Reading:
        """Measure some worlds. What one gives must not depend on the others."""

    def extend_space(self, task: Task[Any], space: spaces.Space[Any]) -> spaces.Space[Any]:
        """Return one world's observation space, with room for the features."""
        parts, ones = parts_of(task, space), np.ones(self.size(task), np.float32)
        low, high = -ones, ones
        if STATE in parts:
            flat = flat_box(parts[STATE])
            low, high = np.append(flat.low, low), np.append(flat.high, high)
        box = spaces.Box(low, high, dtype=high.dtype.type)
        return box if parts.get(STATE) is space else spaces.Dict(parts | {STATE: box})

    def extend(self, observation: Any, features: Array) -> Any:
        """Return an observation, or a batch of them, with its features."""
        parts, state = as_parts(observation, features), features.astype(np.float32).clip(-1, 1)
        if STATE in parts:
            state = np.concatenate([parts[STATE], state], axis=-1)
        return state if parts.get(STATE) is observation else parts | {STATE: state}


class Present(NamedTuple):
    """The walkers of some worlds, in the form that `crowd_gym.physics.patterns` takes."""

    tables: Floats
    """(worlds, rows, walkers), with positions from the lower left corner of the space."""
    floors: Ints
    """(worlds, walkers), and -1 for those who are absent."""
    groups: Ints
    sides: Floats
    periods: Floats
    settings: Sequence[Any]

    @property
    def counts(self) -> Ints:
        """Each world's head count, or 1 if it is empty, to divide by."""
        return np.asarray(np.maximum((self.floors >= 0).sum(axis=1), 1))

    def layers(self, groups: int) -> Ints:
        """A layer for each of so many groups on each floor."""
        counted = (self.floors >= 0) & (self.groups >= 0) & (self.groups < groups)
        return np.where(counted, self.floors * groups + self.groups, -1)

    def signs(self) -> Floats:
        """+1 or -1 by stream on the fullest floor, for patterns that floors can't share; else 0."""
        heads = [(self.floors == k).sum(axis=1) for k in range(self.floors.max(initial=0) + 1)]
        here = self.floors == np.argmax(heads, axis=0)[:, None]
        return np.asarray(
            as_signs((self.groups * here).ravel(), here.size).reshape(here.shape) * here
        )


class CrowdMeasure(Measure):
    """A measure that takes one compiled call for all worlds."""

    @abc.abstractmethod
    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        """Check the options, and measure."""

    def size(self, task: Task[Any]) -> int:
        # Measuring nobody checks the options before any episode starts.
        table, floors = np.zeros((1, VISIBLE_ROWS, 1)), np.zeros((1, 1), int)
        nobody = _as_present(task, table, floors, [task.settings])
        return len(self.read_present(task, nobody).features[0])

    def read(self, task: Task[Any], worlds: Sequence[int]) -> Reading:
        return self.read_present(task, present(task, worlds))


def squash(value: Any, half: float | Floats) -> Any:
    """Map any number into (-1, 1), keeping its order, so that `half` gives 0.5."""
    return value / (abs(value) + half)


def flat_box(space: spaces.Space[Any]) -> spaces.Box:
    """Refuse an observation space that can't be appended to."""
    if not (isinstance(space, spaces.Box) and len(space.shape) == 1):
        raise SettingError(
            f"A metric can't be added to the observation space {space}: "
            "apply this wrapper before those that reshape the observation."
        )
    return space


def parts_of(task: Task[Any], space: spaces.Space[Any]) -> dict[str, spaces.Space[Any]]:
    """An observation space as named parts. A task that declares its size has a flat one."""
    if isinstance(space, spaces.Dict):
        return dict(space.spaces)
    is_inferred = getattr(task, "observation_size", None) is None
    return {OWN: space} if is_inferred and len(space.shape or ()) > 1 else {STATE: flat_box(space)}


def as_parts(observation: Any, features: Array) -> dict[str, Any]:
    """An observation under the names of `parts_of`. It has the leading axes of `features`."""
    if isinstance(observation, dict):
        return observation
    return {OWN if np.ndim(observation) > features.ndim else STATE: observation}


def count_levels(task: Task[Any]) -> int:
    """The number of floors and stairs."""
    return len(getattr(getattr(task.settings, "plan", None), "levels", [None]))


def _ground(task: Task[Any], settings: Any) -> Space:
    """What `crowd.positions` lie in. A building's own space has its floors side by side."""
    if count_levels(task) == 1:
        return task.space(settings)
    left, bottom, right, top = settings.plan.walkable.bounds
    return Space(left, bottom, right - left, top - bottom)


def each_world(settings: Sequence[Any], function: Callable[[Any], Any]) -> Floats:
    """Apply a function to each world's settings, but only once to those that worlds share."""
    distinct = {id(own): own for own in settings}
    values = np.array([function(own) for own in distinct.values()], float)
    rows = dict(zip(distinct, range(len(values)), strict=True))
    return values[[rows[id(own)] for own in settings]]


def present(task: Task[Any], worlds: Sequence[int]) -> Present:
    """Copy the walkers of some worlds."""
    if type(task).as_crowd is Task.as_crowd and type(task).crowd is Task.crowd:
        tables = np.ascontiguousarray(task.walkers[worlds, :VISIBLE_ROWS], float)
        floors = np.zeros(tables[:, 0].shape, int)
    else:
        crowds = [task.crowd(world) for world in worlds]
        tables = np.ascontiguousarray([_table_of(crowd) for crowd in crowds], float)
        floors = np.array([crowd.floors for crowd in crowds], int)
    return _as_present(task, tables, floors, [task.world_settings[world] for world in worlds])


def _table_of(crowd: Crowd) -> list[Array]:
    headings = np.cos(crowd.headings), np.sin(crowd.headings)
    return [*crowd.positions.T, *crowd.velocities.T, *headings, crowd.groups, crowd.active]


def _as_present(task: Task[Any], tables: Floats, floors: Ints, settings: Sequence[Any]) -> Present:
    active, spaces = tables[:, ACTIVE] > 0, each_world(settings, lambda own: _ground(task, own))
    if not active.all():
        tables = np.where(active[:, None], tables, 0.0)
    # Compiled code would turn such a value into an index.
    as_numbers("the walkers' positions and velocities", [tables.min(), tables.max()])
    tables[:, X : Y + 1] -= spaces[:, :2, None]
    groups, sides = tables[:, GROUP].astype(int) * task.has_streams, spaces[:, 2:4].copy()
    floors = np.where(active, floors, -1)
    return Present(tables, floors, groups, sides, sides * spaces[:, 4:], settings)
