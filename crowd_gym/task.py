"""`Task`: the state and rules of a batch of worlds. Every environment is one subclass."""

import abc
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.crowd import Crowd
from crowd_gym.limits import MAX_BATCH_WALKERS, MAX_LENGTH, check_limit
from crowd_gym.physics.engine import Batch
from crowd_gym.physics.local_fields import local_fields
from crowd_gym.physics.rows import (
    ACTIVE,
    COMMON_ROWS,
    GOAL_X,
    GOAL_Y,
    HEADING_X,
    PACE,
    TURN,
    VISIBLE_ROWS,
    VX,
    VY,
)
from crowd_gym.physics.space import SPACE_RECORD, Space
from crowd_gym.physics.walls import join_walls
from crowd_gym.physics.workshop import Workshop
from crowd_gym.scene import Scene
from crowd_gym.settings import Settings
from crowd_gym.start_options import write_options

S = TypeVar("S", bound=Settings)
Snapshot = tuple[list[int], list[Array], list[Any], Array]


class Task(abc.ABC, Generic[S]):
    """A batch of worlds under one set of rules.

    A subclass lays out a world (`space`, `walls`, `reach`), and says how it starts, advances, is
    observed and is rewarded. All but `start` handle every world at once, along the first axis.
    """

    settings_class: ClassVar[type[Any]]
    action_size: int
    observation_size: int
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
    figure: ClassVar[str] = "return"
    """The `info` value that sums up an episode at its last step."""

    def __init__(self, settings: S, worlds: int = 1) -> None:
        self.settings = settings
        self.worlds = worlds
        self.n_agents = self.count_walkers()
        check_limit("worlds times walkers", worlds * self.n_agents, MAX_BATCH_WALKERS)
        self._per_world: list[Array] = []
        self.walkers = self.per_world(self.rows, self.n_agents, dtype=self.precision)
        """(worlds, rows, walkers): see `crowd_gym.physics.rows`."""
        self.ticks = self.per_world(dtype=np.int64)
        self.actions = self.per_world(self.action_size, dtype=np.float32)
        """The latest action, clipped."""
        self.values = self.per_world(dtype=settings.as_record(self.precision).dtype)
        """Each world's own numbers, such as `values["door_width"]`."""
        self.spaces = self.per_world(dtype=SPACE_RECORD)
        self.keys = self.per_world(dtype=np.uint64)
        self.world_settings = [settings] * worlds
        self.film_stride = 0
        """If not zero, `frames` holds world 0 at every multiple of this many substeps."""
        self._layout = self._lay_out(settings)
        self.wall_tables = join_walls(self.walls(settings))[None]
        self._film = np.zeros((0, VISIBLE_ROWS, self.n_agents), self.precision)
        self._film_ticks = range(0)
        self.workshop = Workshop()

    # What a subclass defines.

    def count_walkers(self) -> int:
        """The number of rows of `crowd`."""
        return int(vars(self.settings)["n_agents"])

    @abc.abstractmethod
    def space(self, settings: S) -> Space:
        """The extent of a world."""

    def walls(self, settings: S) -> Sequence[Array]:
        """A world's walls, from `crowd_gym.physics.walls`. Their number must be fixed."""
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

    @abc.abstractmethod
    def advance(self, actions: Floats) -> Floats:
        """Apply the actions, run the physics for one step, and return the rewards."""

    @abc.abstractmethod
    def observe(self) -> Floats:
        """Return (worlds, observation_size), scaled to about [-1, 1], where it gets clipped."""

    def report(self) -> dict[str, Array]:
        """Return the values of `info`, one for each world."""
        return {}

    def finished(self) -> Bools:
        """Return which worlds have reached a natural end."""
        return np.zeros(self.worlds, bool)

    def departed(self) -> Bools:
        """Return which walkers have left for good, (worlds, walkers)."""
        return np.zeros((self.worlds, self.n_agents), bool)

    def scripted(self, observations: Floats) -> Floats:
        """A simple rule as a policy: (k, observation_size) to (k, action_size)."""
        return np.zeros((len(observations), self.action_size))

    def desired_speeds(self) -> Floats:
        """How fast walkers want to go, broadcastable to (worlds, walkers)."""
        return np.ones((self.worlds, 1))

    def scene(self, world: int) -> Scene:
        """Describe a world for the renderer."""
        return Scene(self.space(self.world_settings[world]), radii=0.25)

    # What a subclass uses.

    def per_world(self, *shape: int, dtype: Any = float) -> Array:
        """Allocate state with a leading world axis. A world's part is zeroed when it starts."""
        self._per_world.append(np.zeros((self.worlds, *shape), dtype))
        return self._per_world[-1]

    @property
    def times(self) -> Floats:
        """Each world's time since it started."""
        return self.ticks * self.settings.dt

    @property
    def step_duration(self) -> float:
        """The simulated time that one step covers."""
        return self.settings.dt * self.settings.substeps

    def run(self, function: Callable[..., None], *control: Any, divisible: bool = True) -> None:
        """Run the substeps: `function(team, batch, scratch, *control)` on each thread.

        A `divisible` function lets a team share one world, as `engine.simulate` does.
        """
        substeps, stride = self.settings.substeps, self.film_stride
        if stride:
            tick = int(self.ticks[0])
            self._film_ticks = range((tick // stride + 1) * stride, tick + substeps + 1, stride)
            self._film = np.zeros((len(self._film_ticks), *self._film.shape[1:]), self.precision)
        state = (self.walkers, self.values, self.spaces, self.wall_tables, self.keys, self.ticks)
        batch = Batch(*state, substeps, self._film, stride)
        self.workshop.run(function, batch, *control, divisible=divisible)

    def run_alone(self, function: Callable[..., None], world: int, substeps: int) -> None:
        """Like `run`, for one world and off the clock, such as to let a start settle."""
        one = slice(world, world + 1)
        walls = self.wall_tables[one if len(self.wall_tables) > 1 else slice(1)]
        state = (self.walkers[one], self.values[one], self.spaces[one], walls, self.keys[one])
        self.workshop.run(function, Batch(*state, self.ticks[one], substeps, self._film, 0))

    def effort(self, actions: Floats) -> Floats:
        """The setting `effort_cost` times the mean size of each world's action."""
        return np.asarray(self.values["effort_cost"] * np.abs(actions).mean(axis=1))

    def walker_progress(self) -> Floats:
        """Each walker's speed towards its goal, over its desired speed."""
        table = self.walkers
        along = table[:, VX] * table[:, GOAL_X] + table[:, VY] * table[:, GOAL_Y]
        return np.asarray(along / np.maximum(self.desired_speeds(), 1e-9))

    def progress(self) -> Floats:
        """The walking efficiency: each world's mean progress, where haste earns nothing."""
        return np.asarray(np.clip(self.walker_progress(), -1, 1).mean(axis=1))

    def mean_pressure(self, radius: float) -> Floats:
        """Crowd pressure round each walker, averaged over each world."""
        density, variance = self.local_fields(radius)
        return np.asarray((density * variance).mean(axis=1))

    def local_fields(self, radius: float) -> tuple[Floats, Floats]:
        """Density and velocity variance round each walker. Their product is crowd pressure."""
        return local_fields(self.walkers, self.spaces, radius, self.workshop)

    # What the adapters use.

    def reset(
        self, world: int, settings: S, random: np.random.Generator, options: Mapping[str, Floats]
    ) -> None:
        """Start an episode in one world."""
        for array in self._per_world:
            array[world] = 0
        if settings is not self.world_settings[world]:
            if len(self.wall_tables) < self.worlds:
                self.wall_tables = self.wall_tables.repeat(self.worlds, axis=0)
            self.wall_tables[world] = join_walls(self.walls(settings))
            self.world_settings[world] = settings
        layout = self._layout if settings is self.settings else self._lay_out(settings)
        self.values[world], self.spaces[world] = layout
        self.keys[world] = random.integers(2**63)
        self.walkers[world, ACTIVE] = self.walkers[world, HEADING_X] = 1
        self.start(world, settings, random)
        if options:
            write_options(self.walkers[world], self.space(settings), options)
        self.settle(world, settings, options.keys())
        if world == 0:
            self._film_ticks = range(0)

    def step(self, actions: Floats, steering: Floats | None = None) -> Floats:
        """Advance every world. `steering` (worlds, 2, walkers) is each walker's own control."""
        self.walkers[:, PACE : TURN + 1] = 0 if steering is None else steering
        self.actions[:] = actions
        self._film_ticks = range(0)
        rewards = self.advance(self.actions)
        self.ticks += self.settings.substeps
        return rewards

    def snapshot(self, worlds: list[int]) -> Snapshot:
        """Copy all that `reset` may change in some worlds."""
        arrays = [array[worlds] for array in self._per_world]
        return worlds, arrays, list(self.world_settings), self.wall_tables.copy()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        worlds, arrays, self.world_settings, self.wall_tables = snapshot
        for array, saved in zip(self._per_world, arrays, strict=True):
            array[worlds] = saved

    def crowd(self, world: int) -> Crowd:
        """Copy one world's walkers."""
        return Crowd.from_table(self.walkers[world], float(self.times[world]))

    def frames(self) -> list[Crowd]:
        """World 0 during the latest step, at every multiple of `film_stride` substeps."""
        film = zip(self._film, self._film_ticks, strict=False)
        return [Crowd.from_table(table, tick * self.settings.dt) for table, tick in film]

    def _lay_out(self, settings: S) -> tuple[np.void, tuple[float, ...]]:
        space = self.space(settings)
        check_limit("the side of the world", max(space.width, space.height), MAX_LENGTH)
        record = (*space[:4], *space.periods, self.reach(settings))
        return settings.as_record(self.precision), record
