"""`Measure`: what a wrapper's single and vector forms share, which is all but their plumbing."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.physics.engine.space import Space
from crowd_gym.settings import require
from crowd_gym.task import Task

STATE = "state"
"""The key of the flat part of an observation that also holds an image."""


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
        if isinstance(space, spaces.Dict) and STATE in space.spaces:
            return spaces.Dict(space.spaces | {STATE: self.extend_space(task, space[STATE])})
        flat, ones = flat_box(space), np.ones(self.size(task), np.float32)
        low, high = np.append(flat.low, -ones), np.append(flat.high, ones)
        return spaces.Box(low, high, dtype=high.dtype.type)

    def extend(self, observation: Any, features: Array) -> Any:
        """Return an observation, or a batch of them, with its features."""
        if isinstance(observation, dict):
            return observation | {STATE: self.extend(observation[STATE], features)}
        return np.concatenate([observation, features.astype(np.float32).clip(-1, 1)], axis=-1)


class Present(NamedTuple):
    """One world's active walkers, with positions from the lower left corner of its space."""

    positions: Floats
    velocities: Floats
    headings: Floats
    groups: Ints
    space: Space
    settings: Any
    floors: Ints

    @property
    def sides(self) -> tuple[float, float]:
        return self.space.width, self.space.height

    def on_floor(self, floor: int) -> "Present":
        """Those on one floor or stair."""
        here = self.floors == floor
        names = "positions", "velocities", "headings", "groups", "floors"
        return self._replace(**{name: getattr(self, name)[here] for name in names})

    def fullest_floor(self) -> "Present":
        """For a pattern that can't be summed over floors."""
        return self.on_floor(int(np.bincount(self.floors, minlength=1).argmax()))


class CrowdMeasure(Measure):
    """A measure that applies `crowd_gym.metrics` to one world after another."""

    @abc.abstractmethod
    def read_one(self, task: Task[Any], crowd: Present) -> Reading:
        """Measure one world."""

    def size(self, task: Task[Any]) -> int:
        # Measuring nobody lets the metrics check the options before any episode starts.
        points, none, space = np.zeros((0, 2)), np.zeros(0, int), _ground(task, task.settings)
        nobody = Present(points, points, np.zeros(0), none, space, task.settings, none)
        return len(self.read_one(task, nobody).features)

    def read(self, task: Task[Any], worlds: Sequence[int]) -> Reading:
        features, values = zip(
            *(self.read_one(task, present(task, world)) for world in worlds), strict=True
        )
        by_name = {name: np.array([own[name] for own in values]) for name in values[0]}
        return Reading(np.array(features), by_name)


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


def count_levels(task: Task[Any]) -> int:
    """The number of floors and stairs."""
    return len(getattr(getattr(task.settings, "plan", None), "levels", [None]))


def _ground(task: Task[Any], settings: Any) -> Space:
    """What `crowd.positions` lie in. A building's own space has its floors side by side."""
    if count_levels(task) == 1:
        return task.space(settings)
    left, bottom, right, top = settings.plan.walkable.bounds
    return Space(left, bottom, right - left, top - bottom)


def present(task: Task[Any], world: int) -> Present:
    """Copy a world's active walkers."""
    crowd, settings = task.crowd(world), task.world_settings[world]
    space, here = _ground(task, settings), crowd.active
    positions = crowd.positions[here] - (space.left, space.bottom)
    groups = crowd.groups[here] * task.has_streams
    motion = crowd.velocities[here], crowd.headings[here]
    return Present(positions, *motion, groups, space, settings, crowd.floors[here])
