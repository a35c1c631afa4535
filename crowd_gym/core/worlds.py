"""`Worlds`: the state behind a `Task`, and how adapters start, step, film and restore it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.start_options import write_options
from crowd_gym.limits import MAX_BATCH_WALKERS, MAX_LENGTH, check_limit
from crowd_gym.physics.engine.loop import Batch
from crowd_gym.physics.engine.space import SPACE_RECORD, Space
from crowd_gym.physics.engine.walls import join_walls
from crowd_gym.physics.engine.workshop import Workshop
from crowd_gym.physics.rows import ACTIVE, HEADING_X, PACE, TURN, VISIBLE_ROWS
from crowd_gym.settings import Settings

S = TypeVar("S", bound=Settings)
Snapshot = tuple[Any, ...]


class Worlds(Generic[S]):
    """Holds a batch, and calls the rules that `crowd_gym.task.Task` declares."""

    action_size: int
    rows: ClassVar[int]
    filmed_rows: ClassVar[int] = VISIBLE_ROWS
    """The rows of `walkers` that `as_crowd` reads."""
    furthest_position: ClassVar[float] = 1e6
    """The largest coordinate that the options of `reset` may give."""
    precision: ClassVar[type[np.floating[Any]]]
    count_walkers: Callable[..., int]
    space: Callable[..., Space]
    walls: Callable[..., Sequence[Array]]
    reach: Callable[..., float]
    start: Callable[..., None]
    settle: Callable[..., None]
    carry_over: Callable[..., None]
    advance: Callable[..., Floats]

    def __init__(self, settings: S, worlds: int = 1) -> None:
        self.settings = settings
        self.worlds = worlds
        self.n_agents = self.count_walkers()
        check_limit("worlds times walkers", worlds * self.n_agents, MAX_BATCH_WALKERS)
        self._per_world: list[Array] = []
        self.walkers, self.keys = self._walkers_and_keys()
        """The first is (worlds, rows, walkers): see `crowd_gym.physics.rows`."""
        self.ticks = self.per_world(dtype=np.int64)
        self.actions = self.per_world(self.action_size, dtype=np.float32)
        """The latest action, clipped."""
        self.values = self.per_world(dtype=settings.as_record(self.precision).dtype)
        """Each world's own numbers, such as `values["door_width"]`."""
        self.spaces = self.per_world(dtype=SPACE_RECORD)
        self.world_settings = [settings] * worlds
        self.film_stride = 0
        """If not zero, `frames` holds world 0 at every multiple of this many substeps."""
        self._layout = self._lay_out(settings)
        self.wall_tables = join_walls(self.walls(settings))[None]
        self._film = np.zeros((0, self.filmed_rows, self.n_agents), self.precision)
        self._film_ticks = range(0)
        self.workshop = Workshop()

    def per_world(self, *shape: int, dtype: Any = float) -> Array:
        """Allocate state that snapshots copy. A world's part is zeroed when its episode starts.

        Args:
            *shape: The shape of one world's part.
            dtype: The type of its values.

        Returns:
            An array of zeros, with a leading axis for the world. Change it in place.
        """
        self._per_world.append(np.zeros((self.worlds, *shape), dtype))
        return self._per_world[-1]

    @property
    def times(self) -> Floats:
        """Each world's time since it started."""
        return self.ticks * self.settings.dt

    def run(self, function: Callable[..., None], *control: Any, divisible: bool = True) -> None:
        """Run the physics steps of all worlds with a compiled model.

        Args:
            function: The model, such as `engine.advance_social_force`. Each thread calls it as
                `function(team, batch, scratch, *control)`.
            *control: Further arguments of the model.
            divisible: Whether the model lets several threads share one world.
        """
        state = (self.walkers, self.values, self.spaces, self.wall_tables, self.keys, self.ticks)
        batch = Batch(*state, self.settings.substeps, self.new_film(), self.film_stride)
        self.workshop.run(function, batch, *control, divisible=divisible)

    def new_film(self) -> Array:
        """Room for the frames of the coming step: (frames, filmed_rows, walkers)."""
        if stride := self.film_stride:
            tick, substeps = int(self.ticks[0]), self.settings.substeps
            self._film_ticks = range((tick // stride + 1) * stride, tick + substeps + 1, stride)
            self._film = np.zeros((len(self._film_ticks), *self._film.shape[1:]), self.precision)
        return self._film

    def run_alone(self, function: Callable[..., None], world: int, substeps: int) -> None:
        """Like `run`, for one world and off the clock, such as to let a start settle."""
        one = slice(world, world + 1)
        walls = self.wall_tables[one if len(self.wall_tables) > 1 else slice(1)]
        state = (self.walkers[one], self.values[one], self.spaces[one], walls, self.keys[one])
        self.workshop.run(function, Batch(*state, self.ticks[one], substeps, self._film, 0))

    def reset(
        self, world: int, settings: S, random: np.random.Generator, options: Mapping[str, Floats]
    ) -> None:
        """Start an episode in one world."""
        for array in self._per_world:
            array[world] = 0
        self._install(world, settings)
        self._populate(world, settings, random, options)
        self.settle(world, settings, options.keys())
        if world == 0:
            self._film_ticks = range(0)

    def adjust(self, settings: S, world_settings: Sequence[S], running: bool) -> None:
        """Replace the batch's settings and each world's own. If that fails, nothing changes.

        Worlds that are `running` go on from where they are.
        """
        saved, earlier = self.snapshot(list(range(self.worlds))), (self.settings, self._layout)
        try:
            self.settings, self._layout = settings, self._lay_out(settings)
            for world, after in enumerate(world_settings):
                before = self.world_settings[world]
                self._install(world, after)
                if running:
                    self.carry_over(world, before, after)
        except BaseException:
            self.settings, self._layout = earlier
            self.restore(saved)
            raise

    def step(self, actions: Floats, steering: Floats | None = None) -> Floats:
        """Advance every world. `steering` (worlds, 2, walkers) is each walker's own control."""
        self.walkers[:, PACE : TURN + 1] = 0 if steering is None else steering
        self.actions[:] = actions
        self._film_ticks = range(0)
        rewards = self.advance(self.actions)
        self.ticks += self.settings.substeps
        return rewards

    def snapshot(self, worlds: list[int]) -> Snapshot:
        """Copy all that `reset` or `adjust` may change in some worlds."""
        arrays = [array[worlds] for array in self._per_world]
        return worlds, arrays, list(self.world_settings), self.wall_tables.copy()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        worlds, arrays, settings, walls = snapshot
        self.world_settings, self.wall_tables = list(settings), walls.copy()
        for array, saved in zip(self._per_world, arrays, strict=True):
            array[worlds] = saved

    def copy_worlds(self, source: Self, origins: Ints) -> None:
        """Make each world i go on as world `origins[i]` of another batch of the same settings.

        A task that keeps a world's state anywhere but in `per_world` arrays extends this.
        """
        for array, theirs in zip(self._per_world, source._per_world, strict=True):
            array[:] = theirs[origins]
        self.world_settings = [source.world_settings[world] for world in origins]
        shared = len(source.wall_tables) == 1
        self.wall_tables = source.wall_tables.copy() if shared else source.wall_tables[origins]

    def crowd(self, world: int) -> Crowd:
        """Copy one world's walkers."""
        return self.as_crowd(self.walkers[world], float(self.times[world]), world)

    def as_crowd(self, table: Array, time: float, world: int = 0) -> Crowd:
        """Read a walker table. A task that films further rows says here what they mean."""
        return Crowd.from_table(table, time)

    def frames(self) -> list[Crowd]:
        """World 0 during the latest step, at every multiple of `film_stride` substeps."""
        film = zip(self._film, self._film_ticks, strict=False)
        return [self.as_crowd(table, tick * self.settings.dt) for table, tick in film]

    def _walkers_and_keys(self) -> tuple[Array, Array]:
        walkers = self.per_world(self.rows, self.n_agents, dtype=self.precision)
        return walkers, self.per_world(dtype=np.uint64)

    def _populate(
        self, world: int, settings: S, random: np.random.Generator, options: Mapping[str, Floats]
    ) -> None:
        self.keys[world] = random.integers(2**63)
        self.walkers[world, ACTIVE] = self.walkers[world, HEADING_X] = 1
        self.start(world, settings, random)
        if options:
            write_options(self.walkers[world], self.space(settings), options)

    def _install(self, world: int, settings: S) -> None:
        """Give a world the walls, the extent and the numbers of some settings."""
        if settings is not self.world_settings[world]:
            if len(self.wall_tables) < self.worlds:
                self.wall_tables = self.wall_tables.repeat(self.worlds, axis=0)
            self.wall_tables[world] = join_walls(self.walls(settings))
            self.world_settings[world] = settings
        layout = self._layout if settings is self.settings else self._lay_out(settings)
        self.values[world], self.spaces[world] = layout

    def _lay_out(self, settings: S) -> tuple[np.void, tuple[float, ...]]:
        space = self.space(settings)
        check_limit("the side of the world", max(space.width, space.height), MAX_LENGTH)
        record = (*space[:4], *space.periods, self.reach(settings))
        return settings.as_record(self.precision), record
