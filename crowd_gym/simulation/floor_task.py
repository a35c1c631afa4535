"""`FloorTask`: a task that has a `Simulation`."""

import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.results import checked_result
from crowd_gym.core.scene import Scene
from crowd_gym.core.worlds import Snapshot
from crowd_gym.errors import SettingError
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import MIDDLE_X, join_walls
from crowd_gym.physics.models.people.state import DESIRED_SPEED, LEVEL, RADIUS
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.walls import wall_table
from crowd_gym.settings import Settings, real_number, require, whole_number
from crowd_gym.simulation.occupants import take_options
from crowd_gym.simulation.readings import crowd_in
from crowd_gym.simulation.robots import Robot
from crowd_gym.simulation.scene import scene_now, sheet_of
from crowd_gym.simulation.settings import PeopleSettings
from crowd_gym.simulation.simulation import Simulation
from crowd_gym.task import Task

S = TypeVar("S", bound=Settings)
_CAPACITY_OF_AN_EMPTY_PLAN = 256


class FloorTask(Task[S]):
    """The base of a task on the calibrated crowd. A subclass says how to act, observe and reward.

    Each step calls `act`, runs `self.sim` for `step_seconds`, and then calls `reward` and
    `observe`. These handle all worlds at once, along the first axis of their arrays. The task's
    settings are the fields of `PeopleSettings`, or of the subclass of it in `settings_class`.

    `observe` returns an array (worlds, ...) or a dictionary of such arrays, and the observation
    space is inferred from a trial start. Keep whatever else must last from step to step in arrays
    from `per_world`, which resets, snapshots and the planner's copies then look after.

    Attributes:
        plan: The default plan: a `Plan`, a built-in plan's name, or the path of a scenario file.
        step_seconds: The simulated time of one step.
        action_size: The number of values in an action, each from -1 to 1.
        robots: A `Robot` for each robot of a world. Place them in `start`.
        capacity: The most people who may be present at once in a world. The default is the plan's
            head count, or 256 if it has no people. Raise it for a task that adds people.
        sim: The `Simulation`, which holds all the state of the crowd.

    Examples:
        >>> class ShutTheSideDoor(FloorTask):
        ...     plan, step_seconds, action_size = "hall", 2.0, 1
        ...
        ...     def act(self, actions):
        ...         self.sim.exits["side"].open[:] = actions[:, 0] <= 0
        ...
        ...     def observe(self):
        ...         return self.sim.inside[:, None] / 240
        ...
        ...     def reward(self):
        ...         return -self.sim.inside / 240
    """

    settings_class: ClassVar[type[Any]] = PeopleSettings
    plan: Any = None
    step_seconds: float | None = None
    robots: Sequence[Robot] = ()
    capacity: int | None = None

    checks_results = True
    rows = RADIUS + 1
    filmed_rows = LEVEL + 1
    furthest_position = 1e8
    fixed_settings: ClassVar[Any] = ("dt", "radius", "radius_spread", "pressure_radius")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.plan is not None or cls.step_seconds is not None:
            cls.settings_class = _with_defaults_of(cls)

    def __init__(self, settings: S, worlds: int = 1) -> None:
        require(hasattr(self, "action_size"), f"{type(self).__name__} must give its action_size.")
        self.action_size = whole_number("action_size", self.action_size)
        crowd = self.crowd_settings(settings)
        capacity = self.capacity
        if capacity is None:
            capacity = crowd.plan.head_count or _CAPACITY_OF_AN_EMPTY_PLAN
        self.sim = Simulation.unstarted(crowd, worlds, capacity, self.robots)
        self.has_streams = any(people.group for people in crowd.plan.people)
        self.first_walker = len(self.sim.robots)
        super().__init__(settings, worlds)
        self._step_costs = self.per_world()

    # What a subclass defines, besides `observe`.

    def start(self, world: int, settings: S, random: np.random.Generator) -> None:
        """Set up one world's episode, in which the plan's own people already stand.

        This is the place to add people and to place robots.

        Args:
            world: The world's index.
            settings: That world's settings.
            random: The source of all random numbers of the start.
        """

    def act(self, actions: Floats) -> None:
        """Apply the actions to `self.sim`.

        Args:
            actions: (worlds, action_size), each from -1 to 1.
        """

    def reward(self) -> Floats:
        """Return each world's reward for the step that has just been run."""
        return np.zeros(self.worlds)

    def cost(self) -> Floats | None:
        """Return each world's cost of that step for safe RL, which becomes `info["cost"]`.

        Like `reward`, it is called once in each step. The cost at an episode's start is 0.
        """
        return None

    def finished(self) -> Bools:
        """Return which worlds have ended. By default, those that the plan's people have left."""
        return self.sim.is_empty & (self.sim.plan.head_count > 0)

    def plan_for(self, world: int, settings: S, random: np.random.Generator) -> Plan | None:
        """Choose the plan of one world's next episode.

        `sim.exits` and the like keep the names and the order of the plan in the settings.

        Args:
            world: The world's index.
            settings: That world's settings.
            random: The source of all random numbers of the start.

        Returns:
            A `Plan`, or None for the one in the settings.
        """
        return None

    def crowd_settings(self, settings: S) -> PeopleSettings:
        """Derive the crowd's settings. Override it if the task's are no `PeopleSettings`.

        Args:
            settings: The task's settings.

        Returns:
            The crowd's `PeopleSettings`.
        """
        return settings  # type: ignore[return-value]

    # What makes it a `Task`.

    def advance(self, actions: Floats) -> Floats:
        self.act(actions)
        self.run_step()
        rewards = self._checked("reward", self.reward()).astype(float)
        if (costs := self.cost()) is not None:
            self._step_costs[:] = self._checked("cost", costs)
        return rewards

    def run_step(self) -> None:
        """Run the simulation for one step, and film it if someone is watching."""
        self.sim.robots.check_commands()
        self.sim.state.advance(self.settings.substeps, self.new_film(), self.film_stride)

    def report(self) -> dict[str, Array]:
        counts = {"inside": self.sim.inside, "evacuated": self.sim.evacuated}
        counts["passed_through"] = self.sim.state.tally["passed_through"].astype(int)
        return counts | self._cost_report()

    def checked_report(self) -> dict[str, Array]:
        given, title = self.report(), f"{type(self).__name__}.report()"
        require(isinstance(given, Mapping), f"{title} must return a dictionary of arrays.")
        report = {name: np.asarray(values) for name, values in given.items()}
        for name, values in report.items():
            if values.shape[:1] != (self.worlds,):
                raise SettingError(
                    f"{title}[{name!r}] has shape {values.shape}, but must have a value for each "
                    f"world along its first axis: ({self.worlds}, ...)."
                )
        return report | self._cost_report()

    def checked_finished(self) -> Bools:
        ended = self._checked("finished", self.finished())
        if ended.dtype != bool and not np.isin(ended, (0, 1)).all():
            raise SettingError(f"{type(self).__name__}.finished() must return booleans: {ended}.")
        return ended.astype(bool)

    def _checked(self, method: str, result: Any) -> Array:
        return checked_result(f"{type(self).__name__}.{method}()", result, (self.worlds,))

    def _cost_report(self) -> dict[str, Array]:
        return {} if type(self).cost is FloorTask.cost else {"cost": self._step_costs}

    def count_walkers(self) -> int:
        return len(self.sim.robots) + self.sim.capacity

    def venue(self, world: int) -> Venue:
        """A world's plan, made ready to walk."""
        return self.sim.state.venues[world]

    def plan_of(self, world: int) -> Plan:
        """Look up the plan of a world's current episode.

        Args:
            world: The world's index.

        Returns:
            The `Plan`.
        """
        return self.venue(world).plan

    def space(self, settings: S) -> Space:
        return sheet_of(self.sim.plan, self.sim.state.venue.shifts)

    def walls(self, settings: S) -> Sequence[Array]:
        return [_outline_of(self.sim.state.venue)[0]]

    def departed(self) -> Bools:
        return np.asarray(self.sim.state.arrays.people["left_at"] > 0)

    def desired_speeds(self) -> Floats:
        return self.walkers[:, DESIRED_SPEED]

    def as_crowd(self, table: Array, time: float, world: int = 0) -> Crowd:
        return crowd_in(table, self.venue(world), time)

    def scene(self, world: int) -> Scene:
        return self.floor_scene(world)

    def floor_scene(self, world: int, lit: Floats | None = None, pointers: Any = ()) -> Scene:
        """The plan with its gates as they are now, and an arrow for each sign that is lit."""
        return scene_now(self.sim.state, world, lit, pointers)

    def snapshot(self, worlds: list[int]) -> Snapshot:
        return super().snapshot(worlds), self.sim.state.snapshot(np.array(worlds, int))

    def restore(self, snapshot: Snapshot) -> None:
        own, crowd = snapshot
        super().restore(own)
        self.sim.state.restore(crowd, crowd.worlds)

    def copy_worlds(self, source: Self, origins: Ints) -> None:
        super().copy_worlds(source, origins)
        self.sim.state.restore(source.sim.state.snapshot(origins), np.arange(self.worlds))

    def _walkers_and_keys(self) -> tuple[Array, Array]:
        return self.sim.state.arrays.table, self.sim.state.keys

    def _populate(
        self, world: int, settings: S, random: np.random.Generator, options: Mapping[str, Floats]
    ) -> None:
        state, before = self.sim.state, self.venue(world)
        crowd = self.sim.settings if settings is self.settings else self.crowd_settings(settings)
        self.sim.fill(world, random, crowd, self.plan_for(world, settings, random))
        walls, self.spaces[world] = _outline_of(venue := self.venue(world))
        if venue is not before or venue is not state.venue:
            self._put_walls(world, walls)
        self.start(world, settings, random)
        if options:
            take_options(state.world(world), venue, options)
        state.begin(world)

    def _install(self, world: int, settings: S) -> None:
        # The walls follow the world's plan and not its settings, so the base must leave them be.
        self.world_settings[world] = settings
        super()._install(world, settings)

    def _put_walls(self, world: int, walls: Array) -> None:
        """Give one world walls of its own, with all tables as wide as the widest."""
        own, tables = join_walls([walls]), self.wall_tables
        if len(tables) < self.worlds or tables.shape[2] < own.shape[1]:
            self.wall_tables = np.stack([_widened(table, own.shape[1]) for table in tables])
            self.wall_tables = self.wall_tables.repeat(self.worlds // len(tables), axis=0)
        self.wall_tables[world] = _widened(own, self.wall_tables.shape[2])


def _outline_of(venue: Venue) -> tuple[Array, tuple[float, ...]]:
    """A venue's walls and extent, as the senses of the papers' engine read them."""
    if "_outline" not in (kept := vars(venue)):
        sheet = sheet_of(venue.plan, venue.shifts)
        extent = (*np.subtract(sheet[:2], venue.origin), *sheet[2:4], 0, 0, 1)
        kept["_outline"] = wall_table(venue.plan.laid_out(venue.shifts - venue.origin)), extent
    return kept["_outline"]  # type: ignore[no-any-return]


def _widened(table: Array, columns: int) -> Array:
    filler = np.zeros((len(table), max(columns - table.shape[1], 0)), table.dtype)
    filler[MIDDLE_X] = 1e15  # Out of all reach.
    return np.hstack([table, filler])


def _with_defaults_of(task: type[FloorTask[Any]]) -> type[Any]:
    """A task's settings class, with the task's `plan` and `step_seconds` as its defaults."""
    base = task.settings_class

    def preset_values(_: Any, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        values = dict(base.preset_values(chosen))
        if task.plan is not None:
            values["plan"] = _beside(task, task.plan)
        if task.step_seconds is not None:
            seconds = real_number("step_seconds", task.step_seconds, chosen["dt"], unit="s")
            values["substeps"] = round(seconds / chosen["dt"])
        return values

    # With this name, pickle finds the class as an attribute of the task.
    names = {"__module__": task.__module__, "__qualname__": f"{task.__qualname__}.settings_class"}
    members = names | {"__doc__": base.__doc__, "preset_values": classmethod(preset_values)}
    return type(base.__name__, (base,), members)


def _beside(task: type, plan: Any) -> Any:
    """A path that leads nowhere from the working directory may start at the task's own file."""
    if isinstance(plan, str | os.PathLike) and Path(plan).suffix and not Path(plan).exists():
        own = getattr(inspect.getmodule(task), "__file__", None)
        if own and (Path(own).parent / plan).exists():
            return Path(own).parent / plan
    return plan
