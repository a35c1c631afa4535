"""`Simulation`: a crowd on a floor plan that a program steps, reads and changes."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.errors import OverfullError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.toml_files import read_scenario_table
from crowd_gym.limits import MAX_SUBSTEPS, MAX_WALKERS, MAX_WORLDS
from crowd_gym.physics.models.people.state import PRESENT
from crowd_gym.plans.built_in import BUILT_IN, Generated
from crowd_gym.plans.meshing.venue import Venue, venue_of
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import real_number, require, whole_number
from crowd_gym.simulation import people as changes
from crowd_gym.simulation import running
from crowd_gym.simulation.controls import (
    ByName,
    ExitControl,
    GateControl,
    LineCounter,
    QueueState,
    WaitingAreaControl,
)
from crowd_gym.simulation.occupants import populate
from crowd_gym.simulation.people import People
from crowd_gym.simulation.readings import crowd_in
from crowd_gym.simulation.results import Results
from crowd_gym.simulation.robots import Robot, Robots, as_fleet
from crowd_gym.simulation.settings import PeopleSettings
from crowd_gym.simulation.state import Snapshot, State


class Simulation:
    """The calibrated crowd on a floor plan, in one world or in a batch of independent ones.

    A call that is refused raises a `CrowdGymError` that names the cause, and changes nothing.

    Args:
        plan: A `Plan`, a built-in plan's name, or the path of a scenario file. A file's settings
            of the crowd apply too, unless they are given here.
        worlds: The number of worlds.
        seed: World k is seeded with `seed + k`, and gives the same bits alone or in any batch.
        capacity: The most people who may be present at once in a world. By default the arrays
            start at the plan's head count, and grow when people are added.
        robots: A `Robot` for each robot of a world.
        **settings: Fields of `PeopleSettings`, such as `urgency`.

    Attributes:
        plan: The `Plan`.
        settings: The frozen `PeopleSettings`.
        people: The crowd's positions, velocities and more: see `People`.
        robots: See `Robots`.
        exits: An `ExitControl` for each exit's name.
        gates: A `GateControl` for each gate's name.
        lines: A `LineCounter` for each measurement line's name.
        queues: A `QueueState` for each queue's name.
        waiting_areas: A `WaitingAreaControl` for each waiting area's name.

    Raises:
        SettingError: If the plan, a setting or another argument is unsound.
        FileError: If the scenario file can't be read.

    Examples:
        >>> from crowd_gym.plans import Plan
        >>> sim = Simulation(Plan(walkable=[(0, 0), (9, 0), (9, 4), (0, 4)]), seed=0)
        >>> ids = sim.add_people([(1, 2)], to=[(8, 2)])
        >>> sim.step(10.0)
        >>> sim.positions_of(ids).round(1).tolist()
        [[8.0, 2.0]]
    """

    def __init__(
        self,
        plan: Plan | str | os.PathLike[str],
        worlds: int = 1,
        seed: int | None = None,
        capacity: int | None = None,
        robots: Sequence[Robot] = (),
        **settings: Any,
    ) -> None:
        built = PeopleSettings.build(**{**_settings_in(plan), **settings}, plan=plan)
        self._set_up(built, whole_number("worlds", worlds, 1, MAX_WORLDS), capacity, robots)
        self.reset(seed)

    @classmethod
    def unstarted(
        cls, settings: PeopleSettings, worlds: int, capacity: int, robots: Sequence[Robot]
    ) -> Self:
        """Make a simulation whose worlds are empty until `fill` and `state.begin` start them."""
        sim = cls.__new__(cls)
        sim._set_up(settings, worlds, capacity, robots)
        return sim

    def _set_up(
        self, settings: PeopleSettings, worlds: int, capacity: int | None, robots: Sequence[Robot]
    ) -> None:
        self.settings, self.plan, self.worlds = settings, settings.plan, worlds
        plan, fleet, self._may_grow = settings.plan, as_fleet(robots), capacity is None
        rows = (
            plan.head_count
            if capacity is None
            else whole_number("capacity", capacity, 0, MAX_WALKERS)
        )
        self.state = state = State(settings, worlds, rows, [robot.radius for robot in fleet])
        """The arrays behind everything else. It is internal."""
        self.people, self.robots = People(state), Robots(state, fleet)
        first_area = len(plan.exits) + len(plan.waypoints)
        self.exits = ByName("exit", ExitControl, state, plan.exits)
        self.gates = ByName("gate", GateControl, state, plan.gates)
        self.lines = ByName("line", LineCounter, state, plan.lines)
        self.queues = ByName("queue", QueueState, state, plan.queues, state.venue.site.first_queue)
        self.waiting_areas = ByName(
            "waiting area", WaitingAreaControl, state, plan.waiting_areas, first_area
        )

    def reset(self, seed: int | None = None) -> None:
        """Start every world anew with the plan's own people. Robots must be placed again.

        Args:
            seed: As for the constructor. By default the seeds are fresh ones.
        """
        first = None if seed is None else whole_number("seed", seed)
        self.state.owed_s = 0.0
        for world in range(self.worlds):
            self.fill(world, np.random.default_rng(None if first is None else first + world))
            self.state.begin(world)

    def fill(
        self,
        world: int,
        random: np.random.Generator,
        settings: PeopleSettings | None = None,
        plan: Plan | None = None,
    ) -> None:
        """Empty a world and draw its people, under its own settings or plan. It is internal."""
        settings, key = settings or self.settings, int(random.integers(2**63))
        if isinstance(plan := plan or self.plan, Generated):
            venue = (venue_of if plan.count else Venue)(plan.draw(random), settings.radius)
        else:
            venue = self.state.venue if plan is self.plan else venue_of(plan, settings.radius)
        if (standing := sum(crowd.count for crowd in venue.plan.crowds)) > self.capacity:
            raise OverfullError(
                f"The capacity is {self.capacity:,} people, but the plan starts with {standing:,}."
            )
        populate(self.state.clear(world, venue, settings, key), venue, settings, random)

    def step(self, seconds: float) -> None:
        """Advance every world.

        Args:
            seconds: The simulated time. Only whole physics steps of `settings.dt` are taken, and
                what is left over is made up by later calls.

        Raises:
            ActionError: If a robot's command isn't finite.
            OverfullError: If very many bodies lie on top of each other.
        """
        state, dt = self.state, self.settings.dt
        owed = state.owed_s + real_number("seconds", seconds, 0, MAX_SUBSTEPS * dt, "s")
        self.robots.check_commands()
        substeps = max(round(owed / dt), 0)
        state.owed_s = round(owed - substeps * dt, 9)
        if substeps:
            state.advance(substeps)

    def run(
        self,
        until: float | None = None,
        *,
        interval: float = 1.0,
        measures: Iterable[str] | None = None,
        trajectories: bool = False,
        progress: bool | None = None,
    ) -> Results:
        """Advance every world until all have left or a time is reached, and measure on the way.

        Without `until`, the run also ends once nothing more will happen: those who are left have
        reached their goals, roam, or would wait for ever. Nobody is given up on while a train, an
        arrival, or the end of a stay or a pre-movement time is yet to come.

        Args:
            until: The value of `time` at which to stop at the latest, in seconds.
            interval: The seconds from one sample to the next, rounded to whole physics steps.
            measures: Which of "density", "pressure" and "force" to take. By default all are.
            trajectories: Whether to keep everyone's position at each sample.
            progress: Whether to show a progress bar. By default a terminal gets one.

        Returns:
            The `Results`.

        Raises:
            SettingError: If `until` has passed, or another argument is unsound.
            LimitError: If the record grows too large. The simulation stays where it has got to.

        Warns:
            StandstillWarning: If people are left who would never leave. It says who waits where.

        Examples:
            >>> results = Simulation("hall", seed=0).run(measures=["force"])
            >>> int(results.evacuated[0, -1]), results.waiting
            (240, [[]])
        """
        return running.run(self, until, interval, measures, trajectories, progress)

    def watch(
        self,
        until: float | None = None,
        *,
        world: int = 0,
        speed: float = 1.0,
        save: PathLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Advance every world as `run` does, and show one of them in a window.

        Closing the window leaves the simulation where it has got to. With no display and no file
        to save, it warns and runs unseen.

        Args:
            until: The value of `time` at which to stop at the latest, in seconds.
            world: The world to show.
            speed: How many times as fast as usual to play.
            save: A `.gif`, `.mp4` or `.png` file to write, in place of opening a window.
            overwrite: Whether to replace that file if it exists.

        Raises:
            SettingError: If `until` has passed, or another argument is unsound.
            FileError: If the file exists, or can't be written.
        """
        from crowd_gym.simulation.watching import watch

        watch(self, until, self._checked(world), speed, save, overwrite)

    @property
    def capacity(self) -> int:
        """The number of rows in the arrays of `people`."""
        return self.state.capacity

    @property
    def time(self) -> Floats:
        """(worlds,): the seconds since each world started."""
        return self.state.times

    @property
    def inside(self) -> Ints:
        """(worlds,): how many people are on the floor."""
        return self.state.tally["inside"].astype(int)

    @property
    def evacuated(self) -> Ints:
        """(worlds,): how many people have left by an exit."""
        return self.state.tally["evacuated"].astype(int)

    @property
    def to_come(self) -> Ints:
        """(worlds,): how many of the inflows' people have yet to come in."""
        counts = np.zeros(self.worlds, int)
        for venue, worlds in self.state.groups.items():
            counts[worlds] = venue.site.inflows["count"].sum()
        return np.asarray(counts - self.state.arrays.entered.sum(axis=1))

    @property
    def waiting_outside(self) -> Ints:
        """(worlds, inflows): how many people are due, but have found no room to come in."""
        return np.asarray(self.state.arrays.due - self.state.arrays.entered)

    @property
    def is_empty(self) -> Bools:
        """(worlds,): whether nobody is on the floor, and nobody is yet to come."""
        return np.asarray(self.inside + self.to_come == 0)

    def add_people(
        self,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        desired_speeds: ArrayLike | None = None,
        to: str | ArrayLike | None = None,
        companions: ArrayLike | None = None,
        floor: str | None = None,
        world: int = 0,
    ) -> Ints:
        """Put people on the floor. They may overlap others, as people in recordings do.

        Args:
            positions: (n, 2), in metres.
            velocities: (n, 2), in m/s. By default they start at rest.
            desired_speeds: (n,) or one number, in m/s. Someone with 0 stands. By default they are
                drawn as the settings say.
            to: The name of an exit, a stage or a journey, or (n, 2) points on the same floor. By
                default each chooses an exit, or stands if there is none.
            companions: (n,) whole numbers. Those who share one walk together, even if they are
                added at different times. -1 stands for someone who walks alone.
            floor: The name of their floor, if the plan has several.
            world: The world to add them to.

        Returns:
            Their ids, (n,). No id is used twice in a world's run.

        Raises:
            SettingError: If a place is in a wall, a name is unknown, or a goal can't be reached.
            OverfullError: If they would exceed `capacity`.
        """
        state, world = self.state, self._checked(world)
        given = positions, velocities, desired_speeds, companions, floor
        people = changes.draw_newcomers(state, world, *given)
        changes.aim(people, state.venues[world], to)
        changes.place_newcomers(state, world, people, self._may_grow)
        state.look([world])
        return people["id"].astype(int)

    def send(
        self, ids: ArrayLike, to: str | ArrayLike | None, world: int = 0, floor: str | None = None
    ) -> None:
        """Give people a new goal, to which they walk round any walls.

        They stop at a point or a waypoint. After a queue, a waiting area or a gate, they choose an
        exit. Someone who has yet to set off still waits for its pre-movement time to end.

        Args:
            ids: Who is sent.
            to: The name of an exit, a stage or a journey, or (n, 2) points. With None, each
                chooses an exit.
            world: The world that they are in.
            floor: The floor that the points are on, if not each person's own.

        Raises:
            SettingError: If an id or a name is unknown, someone is not on the floor, or a goal is
                in a wall or can't be reached.
        """
        state, world = self.state, self._checked(world)
        rows = changes.rows_of(state, world, ids)
        people = state.arrays.people[world, rows]
        changes.aim(people, state.venues[world], to, floor)
        state.arrays.people[world, rows] = people
        state.look([world])

    def roam(self, ids: ArrayLike, world: int = 0) -> None:
        """Let people walk from one of the plan's waypoints to another at random, without end.

        Args:
            ids: Who roams.
            world: The world that they are in.

        Raises:
            SettingError: If an id is unknown, or the plan has fewer than two waypoints.
        """
        state, world = self.state, self._checked(world)
        rows = changes.rows_of(state, world, ids)
        people = state.arrays.people[world, rows]
        stream = [int(state.keys[world]), int(state.ticks[world]), int(people["id"].sum())]
        changes.set_roaming(people, state.venues[world], np.random.default_rng(stream))
        state.arrays.people[world, rows] = people
        state.look([world])

    def ignore_robots(self, ids: ArrayLike, world: int = 0) -> None:
        """Let people walk as if there were no robots, each until it first touches one.

        Args:
            ids: Who ignores them.
            world: The world that they are in.

        Raises:
            SettingError: If an id is unknown, or someone is not on the floor.
        """
        state, world = self.state, self._checked(world)
        rows = changes.rows_of(state, world, ids)
        state.arrays.people["ignored_robots"][world, rows] = state.robots

    def start_walking(self, world: int = 0) -> None:
        """Give all who are on their way their desired velocity at once, to spare a run-up.

        Args:
            world: The world's index.
        """
        people = self.state.arrays.people[self._checked(world)]
        walks = (people["state"] == PRESENT) & people["walks"]
        for axis in "xy":
            people[f"v{axis}"][walks] = (people["pace"] * people[f"way_{axis}"])[walks]
        self.state.look([world])

    def remove_people(self, ids: ArrayLike, world: int = 0) -> None:
        """Take people off the floor. They don't count as having left by an exit.

        Args:
            ids: Who is removed.
            world: The world that they are in.

        Raises:
            SettingError: If an id is unknown, or someone is not on the floor.
        """
        state, world = self.state, self._checked(world)
        changes.take_away(state, world, np.unique(changes.rows_of(state, world, ids)))
        state.look([world])

    def positions_of(self, ids: ArrayLike, world: int = 0) -> Floats:
        """Return where some people are.

        Args:
            ids: Who to look for. A plan's own people are numbered from 0, in the plan's order.
            world: The world that they are in.

        Returns:
            (n, 2) in metres, with NaN for anyone who has left or has yet to come in.

        Raises:
            SettingError: If an id has never been given out.
        """
        state, world = self.state, self._checked(world)
        rows = changes.rows_of(state, world, ids, must_be_present=False)
        people, points = state.arrays.people[world], np.full((len(rows), 2), np.nan)
        there = rows[rows >= 0]
        points[rows >= 0] = np.column_stack([people["x"][there], people["y"][there]])
        return np.asarray(points + state.venues[world].origin)

    def crowd(self, world: int = 0) -> Crowd:
        """Copy one world's people, without the robots.

        Args:
            world: The world's index.

        Returns:
            A `Crowd`, to which all of `crowd_gym.metrics` applies.

        Raises:
            SettingError: If there is no such world.
        """
        state, world = self.state, self._checked(world)
        table = state.arrays.table[world, :, state.robots :]
        return crowd_in(table, state.venues[world], float(state.times[world]))

    def snapshot(self) -> Snapshot:
        """Return a copy of all that a run changes, in every world."""
        return self.state.snapshot(np.arange(self.worlds))

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot. The same calls then give the same bits as they did from there.

        Args:
            snapshot: What `snapshot` has returned.

        Raises:
            SettingError: If it is of a simulation with another plan, settings, worlds or robots.
        """
        require(isinstance(snapshot, Snapshot), "restore takes what snapshot() has returned.")
        worlds, rows = snapshot.arrays.people.shape
        require(worlds == self.worlds, f"This snapshot has {worlds} worlds, not {self.worlds}.")
        fits = self._may_grow or rows == self.capacity + len(self.robots)
        require(fits, "This snapshot is of a simulation with another capacity.")
        is_alike = np.array_equal(snapshot.arrays.settings, self.state.arrays.settings)
        require(is_alike, "This snapshot is of a simulation with other settings.")
        self.state.restore(snapshot, snapshot.worlds, shrinks=self._may_grow)

    def __repr__(self) -> str:
        return f"<Simulation of {self.worlds} world(s) at {self.time[0]:g} s, on {self.plan!r}>"

    def _checked(self, world: int) -> int:
        return whole_number("world", world, 0, self.worlds - 1)


def _settings_in(plan: Any) -> dict[str, Any]:
    """Those of a scenario file's settings that are the crowd's."""
    is_path = isinstance(plan, str | os.PathLike) and plan not in BUILT_IN
    if not (is_path and Path(plan).suffix == ".toml" and os.path.isfile(plan)):  # noqa: PTH113
        return {}
    given = read_scenario_table(plan).get("settings", {})
    names = {field.name for field in dataclasses.fields(PeopleSettings)} - {"plan"}
    return {name: given[name] for name in names & set(given)} if isinstance(given, Mapping) else {}
