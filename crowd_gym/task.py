"""`Task`: the state and rules of a batch of worlds. Every environment is one subclass."""

import abc
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.scene import Scene
from crowd_gym.core.wall_shapes import wall_shapes
from crowd_gym.core.worlds import S, Worlds
from crowd_gym.physics.averages import progress_of, row_means
from crowd_gym.physics.engine.local_fields import local_fields
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.rows import COMMON_ROWS


class NeighbourViews(NamedTuple):
    """Some observations, sorted for a network that treats every neighbour alike."""

    features: Floats
    """(k, neighbours, features)"""
    weights: Floats
    """(k, neighbours): how much each counts, and zero where there is nobody."""
    rest: Floats
    """(k, values): all else."""


class Task(Worlds[S], abc.ABC):
    """A batch of worlds under one set of rules.

    A subclass lays out a world (`space`, `walls`, `reach`), and says how it starts, advances, is
    observed and is rewarded. All but `start` handle every world at once, along the first axis.

    It keeps its state in `walkers` and in arrays from `per_world`, reads each world's settings from
    `values` and its clock from `times`, and hands its compiled model to `run`.
    """

    settings_class: ClassVar[type[Any]]
    action_size: int
    observation_size: int
    """Without it the space is inferred, and `observe` may give any shape or a dictionary."""
    checks_results: ClassVar[bool] = False
    """Whether each observation's shape and values are checked, which costs some microseconds."""
    first_walker: int = 0
    """The rows of `crowd` before this one are robots."""
    rows: ClassVar[int] = COMMON_ROWS
    precision: ClassVar[type[np.floating[Any]]] = np.float32
    has_walkers: ClassVar[bool] = True
    """False for a reduced model, whose one row is no walker."""
    has_streams: bool = False
    """Whether `groups` tells two streams apart."""
    is_flock: ClassVar[bool] = False
    """Whether clusters mean aligned flocks, not walkers standing close."""
    fixed_settings: ClassVar[Collection[str]] = ("dt",)
    """Real-valued settings that all worlds must share."""
    adjustable: ClassVar[Collection[str]] = ()
    """Settings that `adjust` may change in mid-run. Read them from `values`, not `settings`."""
    foresight: ClassVar[int] = 30
    """How many steps the planner looks ahead: enough for an action's worth to show."""
    figure: ClassVar[str] = "return"
    """The `info` value that sums up an episode at its last step."""
    info_units: ClassVar[Mapping[str, str]] = {}
    """The units of those `info` values that have one, for the labels of plots."""
    device_views: Callable[[Floats], Floats] | None = None
    """Where each action works one device: from observations to (k, action_size, features).

    One network can then serve every device, however many the settings give.
    """
    neighbour_views: Callable[[Floats], NeighbourViews] | None = None
    """Where an observation shows neighbours, whose order means nothing: a row for each."""

    # What a subclass defines.

    def count_walkers(self) -> int:
        """The number of rows of `crowd`."""
        return int(vars(self.settings)["n_agents"])

    @abc.abstractmethod
    def space(self, settings: S) -> Space:
        """The extent of a world."""

    def walls(self, settings: S) -> Sequence[Array]:
        """A world's walls, from `crowd_gym.engine`. Their number must be fixed."""
        return ()

    def reach(self, settings: S) -> float:
        """The greatest distance at which a walker feels another, or a wall."""
        return 1.0

    def flock_square(self, settings: S) -> float:
        """The side of the squares in which flocks are looked for."""
        return 1.0

    @abc.abstractmethod
    def start(self, world: int, settings: S, random: np.random.Generator) -> None:
        """Fill `self.walkers[world]`. Everyone is active and faces +x; all else is zero."""

    def settle(self, world: int, settings: S, given: Collection[str]) -> None:
        """Check the start, and derive what follows from it, once the options `given` are in."""

    def carry_over(self, world: int, before: S, after: S) -> None:
        """Bring up to date whatever `start` or `settle` derived from an `adjustable` setting."""

    @abc.abstractmethod
    def advance(self, actions: Floats) -> Floats:
        """Apply the actions, run the physics for one step, and return the rewards."""

    @abc.abstractmethod
    def observe(self) -> Any:
        """Return (worlds, observation_size), scaled to about [-1, 1], where it gets clipped.

        A task that gives no `observation_size` returns an array (worlds, ...), or a dictionary of
        such arrays, and nothing is clipped. An array of `uint8` stays one, as an image must.
        """

    def report(self) -> dict[str, Array]:
        """Return the values of `info`, one for each world."""
        return {}

    def finished(self) -> Bools:
        """Return which worlds have reached a natural end."""
        return np.zeros(self.worlds, bool)

    def departed(self) -> Bools:
        """Return which walkers have left for good, (worlds, walkers)."""
        return np.zeros((self.worlds, self.n_agents), bool)

    def scripted(self, observations: Any) -> Floats:
        """A simple rule as a policy: (k, observation_size) to (k, action_size)."""
        rows = next(iter(observations.values())) if isinstance(observations, dict) else observations
        return np.zeros((len(rows), self.action_size))

    def desired_speeds(self) -> Floats:
        """How fast walkers want to go, broadcastable to (worlds, walkers)."""
        return np.ones((self.worlds, 1))

    def scene(self, world: int) -> Scene:
        """Describe a world for the renderer. By default, that is its space and its walls."""
        settings = self.world_settings[world]
        solids, lines = wall_shapes(self.walls(settings))
        return Scene(self.space(settings), radii=0.25, solids=solids, lines=lines)

    # What the adapters call.

    def checked_report(self) -> dict[str, Array]:
        """All of `info`. A base class for users' tasks checks and completes `report` here."""
        return self.report()

    def checked_finished(self) -> Bools:
        """Likewise for `finished`."""
        return self.finished()

    # What a subclass uses.

    @property
    def step_duration(self) -> float:
        """The simulated time that one step covers."""
        return self.settings.dt * self.settings.substeps

    def effort(self, actions: Floats) -> Floats:
        """The setting `effort_cost` times the mean size of each world's action."""
        return np.asarray(self.values["effort_cost"] * row_means(np.abs(actions)))

    def walker_progress(self) -> Floats:
        """Each walker's speed towards its goal, over its desired speed."""
        return progress_of(self.walkers, self.desired_speeds())

    def progress(self) -> Floats:
        """The walking efficiency: each world's mean progress, where haste earns nothing."""
        return row_means(self.walker_progress(), 1.0)

    def mean_pressure(self, radius: float) -> Floats:
        """Crowd pressure round each walker, averaged over each world."""
        density, variance = self.local_fields(radius)
        return row_means(density * variance)

    def local_fields(self, radius: float) -> tuple[Floats, Floats]:
        """Density and velocity variance round each walker. Their product is crowd pressure."""
        return local_fields(self.walkers, self.spaces, radius, self.workshop)
