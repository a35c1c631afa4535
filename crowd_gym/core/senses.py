"""Senses that walkers can be given: `Rays` and `Neighbours`.

Both look from a walker's centre. Forward is towards its goal, or in a flock its heading. Zeros
stand for nothing sensed, and an inactive walker senses nothing. A building's floors and stairs lie
side by side in the walker table, each within its own outline, so sight ends where a level does.
"""

import abc
import math
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd_batch import Crowds
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.limits import MAX_LENGTH, MAX_SENSED_VALUES, check_limit
from crowd_gym.physics.averages import row_means
from crowd_gym.physics.engine import sensing
from crowd_gym.physics.rows import GOAL_X, HEADING_X
from crowd_gym.settings import real_number, require, whole_number

_MOST_READINGS = 1024


@dataclass(frozen=True)
class Sense(abc.ABC):
    """`sense(crowds)` is (worlds, walkers, *shape), in [-1, 1]. `walkers` picks rows of `crowd`."""

    count: int
    reach: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number("count", self.count, 1, _MOST_READINGS))
        object.__setattr__(self, "reach", real_number("reach", self.reach, 1e-3, MAX_LENGTH))

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, int]:
        """Of what one walker senses."""

    @abc.abstractmethod
    def _fill(self, task: Any, around: Any, work: sensing.Workspace, out: Floats) -> None: ...

    def __call__(self, crowds: Crowds, walkers: ArrayLike | None = None) -> Floats:
        require(isinstance(crowds, Crowds), "A sense takes the crowds that your function is given.")
        crowds.require_current()
        task: Any = crowds.task
        require(task.has_walkers, f"{type(task).__name__} is a reduced model, with no walkers.")
        try:
            everyone = np.arange(task.n_agents)
            observers = everyone if walkers is None else everyone[np.asarray(walkers)].ravel()
        except IndexError as error:
            raise SettingError(f"walkers must be rows of the crowd: {error}") from error
        shape = task.worlds, len(observers), *self.shape
        check_limit("the number of values sensed", math.prod(shape), MAX_SENSED_VALUES)
        fixed = _FIXTURES.setdefault(task, _Fixtures()).of(task)
        state = task.walkers.astype(np.float32, copy=False), task.spaces, fixed.radii
        walls = fixed.outlines, fixed.ranges
        around = sensing.Surroundings(*state, *walls, forward_row(task), observers, self.reach)
        work = sensing.workspace_for(task.n_agents, int(np.ptp(fixed.ranges, axis=1).max()))
        self._fill(task, around, work, out := np.zeros(shape, np.float32))
        return out


@dataclass(frozen=True)
class Rays(Sense):
    """A lidar: each ray gives the closeness of the first wall, and of the first body before it.

    Closeness is 1 - distance / `reach`, and 0 if the ray meets nothing. The rays run from right to
    left. Round a full circle, ray `count // 2` points forward.

    Call it with the `crowds` that your own `observation` function is given. The result has the
    shape (worlds, walkers, count, 2).

    Attributes:
        count: The number of rays.
        reach: Their greatest range, in metres.
        angle: The field of view that they cover evenly, in degrees.
    """

    count: int = 16
    reach: float = 5.0
    angle: float = 360.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "angle", real_number("angle", self.angle, 0, 360, "degrees"))

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, sensing.RAY_FEATURES

    @property
    def bearings(self) -> Floats:
        """Each ray's direction, in radians to the left of forward."""
        steps = np.arange(self.count)
        if self.angle == 360:
            return (steps - self.count // 2) * (2 * math.pi / self.count)
        return (steps - (self.count - 1) / 2) * (math.radians(self.angle) / max(self.count - 1, 1))

    def _fill(self, task: Any, around: Any, work: sensing.Workspace, out: Floats) -> None:
        directions = np.column_stack([np.cos(self.bearings), np.sin(self.bearings)])
        sensing.cast_rays(around, work, directions, out)


@dataclass(frozen=True)
class Neighbours(Sense):
    """A sensor of the nearest walkers that no wall hides.

    Each has six features. The first two are its offset divided by `reach`. The next two are its
    relative velocity divided by twice the mean desired speed. Then comes 1 for the same stream or
    -1 for the other, and last a mask of 1. A row with nobody in it is all zeros.

    Call it with the `crowds` that your own `observation` function is given. The result has the
    shape (worlds, walkers, count, 6).

    Attributes:
        count: The most neighbours that are sensed.
        reach: The greatest distance at which one is sensed, in metres.
    """

    count: int = 6
    reach: float = 3.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, sensing.NEIGHBOUR_FEATURES

    def _fill(self, task: Any, around: Any, work: sensing.Workspace, out: Floats) -> None:
        sensing.list_neighbours(around, work, speed_scales(task), out)


def as_senses(given: Iterable[Sense | str]) -> list[Sense]:
    """Take a list of senses, in which "rays" and "neighbours" stand for the default ones."""
    require(isinstance(given, list | tuple), f"senses must be a list, not {given!r:.60}.")
    named = {"rays": Rays(), "neighbours": Neighbours()}
    for each in given:
        if not (isinstance(each, Sense) or (isinstance(each, str) and each in named)):
            raise SettingError(unknown_name("sense", each, named))
    return [named[each] if isinstance(each, str) else each for each in given]


def forward_row(task: Any) -> int:
    """The first row of the unit vector that a task's walkers call forward."""
    return HEADING_X if task.is_flock else GOAL_X


def speed_scales(task: Any) -> Floats:
    """For each world, one over twice the mean desired speed."""
    return np.asarray(0.5 / np.maximum(row_means(task.desired_speeds()), 1e-9), np.float32)


class _Fixtures:
    """What stays as it is through an episode: the walls, and the bodies' sizes."""

    outlines: Array

    def __init__(self) -> None:
        self._keys: Array = np.zeros(0)

    def of(self, task: Any) -> "_Fixtures":
        """Bring the worlds that have begun an episode up to date."""
        if not len(self._keys):
            self._keys, self._each = ~task.keys, [np.zeros(0)] * task.worlds
            self.radii = np.zeros((task.worlds, task.n_agents))
        begun = np.flatnonzero(self._keys != task.keys).tolist()
        for world in begun:
            walls = task.wall_tables[world if len(task.wall_tables) > 1 else 0]
            self.radii[world] = task.scene(world).radii
            self._each[world] = sensing.outlines_of(walls)
        if begun:
            self._keys, self.outlines = task.keys.copy(), np.concatenate(self._each)
            stops = np.cumsum([len(each) for each in self._each])
            self.ranges = np.column_stack([np.append(0, stops[:-1]), stops])
        return self


_FIXTURES: "weakref.WeakKeyDictionary[Any, _Fixtures]" = weakref.WeakKeyDictionary()
