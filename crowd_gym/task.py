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
    """Some observations, sorted for a network that treats every neighbour alike.

    Attributes:
        features: (k, neighbours, features): a row for each neighbour.
        weights: (k, neighbours): how much each counts, and zero where there is nobody.
        rest: (k, values): all else.
    """

    features: Floats
    weights: Floats
    rest: Floats


class Options(NamedTuple):
    """A fixed set of things that an agent can do, among which a policy chooses.

    Attributes:
        views: From observations to (k, options, features): what each option would lead to.
        actions: (options, action size): the action with which each option begins.
    """

    views: Callable[[Floats], Floats]
    actions: Floats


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
    options: Options | None = None
    """Where a policy does best to score some options with one network, and take the best."""

    # What a subclass defines.

    def count_walkers(self) -> int:
        """Return the number of rows of `crowd`."""
        return int(vars(self.settings)["n_agents"])

    @abc.abstractmethod
    def space(self, settings: S) -> Space:
        """Lay out a world's extent.

        Args:
            settings: A world's settings.

        Returns:
            The `Space`, which also says which edges are periodic.
        """

    def walls(self, settings: S) -> Sequence[Array]:
        """Lay out a world's walls. Their number must not depend on the settings of one world.

        Args:
            settings: A world's settings.

        Returns:
            A list of walls from `crowd_gym.engine`. By default there are none.
        """
        return ()

    def reach(self, settings: S) -> float:
        """Say how far the neighbour search must look.

        Args:
            settings: A world's settings.

        Returns:
            The greatest distance at which a walker feels another, or a wall.
        """
        return 1.0

    def flock_square(self, settings: S) -> float:
        """Say on what scale flocks are looked for.

        Args:
            settings: A world's settings.

        Returns:
            The side of the squares of `metrics.label_flocks`.
        """
        return 1.0

    @abc.abstractmethod
    def start(self, world: int, settings: S, random: np.random.Generator) -> None:
        """Begin an episode in one world, by filling `self.walkers[world]`.

        Beforehand, everyone is active and faces +x, and all else is zero.

        Args:
            world: The world's index.
            settings: That world's settings.
            random: The source of all random numbers of the start.
        """

    def settle(self, world: int, settings: S, given: Collection[str]) -> None:
        """Check the start and derive what follows from it, after the options of `reset` are in.

        Args:
            world: The world's index.
            settings: That world's settings.
            given: The names of the options that `reset` was given.
        """

    def carry_over(self, world: int, before: S, after: S) -> None:
        """Bring up to date whatever `start` or `settle` derived from an `adjustable` setting.

        Args:
            world: The world's index.
            before, after: That world's settings before and after `adjust`.
        """

    @abc.abstractmethod
    def advance(self, actions: Floats) -> Floats:
        """Apply the actions, and run the physics for one step.

        Args:
            actions: (worlds, action_size), each from -1 to 1.

        Returns:
            Each world's reward.
        """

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
        """Choose actions by a simple rule, which is the heuristic baseline.

        Args:
            observations: A batch of k observations.

        Returns:
            (k, action_size). By default all are zero.
        """
        rows = next(iter(observations.values())) if isinstance(observations, dict) else observations
        return np.zeros((len(rows), self.action_size))

    def desired_speeds(self) -> Floats:
        """Return how fast walkers want to go, in a shape that broadcasts to (worlds, walkers)."""
        return np.ones((self.worlds, 1))

    def scene(self, world: int) -> Scene:
        """Describe a world for the renderer.

        Args:
            world: The world's index.

        Returns:
            The `Scene`. By default it shows the world's space and its walls.
        """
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
        """Compute the cost of some actions.

        Args:
            actions: (worlds, action_size), each from -1 to 1.

        Returns:
            For each world, the setting `effort_cost` times the mean absolute value of its action.
        """
        return np.asarray(self.values["effort_cost"] * row_means(np.abs(actions)))

    def walker_progress(self) -> Floats:
        """Return each walker's speed towards its goal, divided by its desired speed."""
        return progress_of(self.walkers, self.desired_speeds())

    def progress(self) -> Floats:
        """Return each world's walking efficiency: the mean of `walker_progress`, capped at 1."""
        return row_means(self.walker_progress(), 1.0)

    def mean_pressure(self, radius: float) -> Floats:
        """Measure the crowd pressure at each walker, and average it.

        Args:
            radius: The radius of the Gaussian weights.

        Returns:
            The mean for each world.
        """
        density, variance = self.local_fields(radius)
        return row_means(density * variance)

    def local_fields(self, radius: float) -> tuple[Floats, Floats]:
        """Measure the two factors of the crowd pressure at each walker.

        Args:
            radius: The radius of the Gaussian weights.

        Returns:
            The local density and the variance of the velocity, each as (worlds, walkers).
        """
        return local_fields(self.walkers, self.spaces, radius, self.workshop)
