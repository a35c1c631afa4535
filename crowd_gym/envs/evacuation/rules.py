"""What every version of the evacuation shares: its action, observation, reward and `info`."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.limits import MAX_BATCH_WALKERS, check_limit
from crowd_gym.physics.rows import ACTIVE, VX, VY, X, Y
from crowd_gym.plans.parts import Named
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import Settings, require
from crowd_gym.task import Task

S = TypeVar("S", bound=Settings)
OBSERVED_GAIN_S, OBSERVED_WAIT_S = 30.0, 120.0
# These two serve the observation's estimates only, never the physics.
FLOW_PER_WIDTH, WALKING_SPEED = 2.1, 1.3
_OBSERVED_PRESSURE = 2.0
_MINUTE_S = 60.0
_LINE_BOX_LENGTH_M = 2.0


class Prospects(NamedTuple):
    """How things stand at each sign, exit and gate. Each is (worlds, k), in people or seconds."""

    gains: Floats
    audiences: Floats
    heading: Floats
    waits: Floats
    near_gates: Floats


class Counts(NamedTuple):
    """Who is where. Each has a leading world axis."""

    inside: Array
    by_exit: Array
    last_left_at: Floats
    by_line: Array
    by_area: Array
    area_speeds: Floats
    """The sum of the speeds in each measuring area."""


def _observed(signs: int, exits: int, gates: int) -> Columns:
    gain, wait, everyone = f"{OBSERVED_GAIN_S:g} s", f"{OBSERVED_WAIT_S:g} s", "N people"
    return Columns(
        Part("gains", "For each sign, the time that its next follower would save", gain, signs),
        Part("audiences", "For each sign, the people whom it could redirect", everyone, signs),
        Part("heading", "For each exit, the people who head for it", everyone, exits),
        Part("waits", "For each exit, the estimated time until they have all left", wait, exits),
        Part(
            "near_gates",
            "For each gate, the people within 3 m of any point of its line",
            everyone,
            gates,
        ),
        Part("to_leave", "The people who have not left, with those yet to enter", everyone),
        Part("pressure", "The highest crowd pressure", f"{_OBSERVED_PRESSURE:g}/s2"),
    )


class EvacuationRules(Task[S]):
    """People find their way out of a floor plan, under exit signs and metered gates.

    Action:
        One value a for each sign, then one for each gate. A value of zero or less does nothing.
        Each second, a sign redirects the share a * `sign_rate` of all people to its exit, starting
        with those whose detour is shortest. A gate is shut for the share a of its cycle.

    Observation:
        What each sign could gain and how many people it could redirect, how many head for each
        exit and how long they will need, how many are near each gate, how many have yet to leave,
        and the highest crowd pressure.

    Reward:
        -(t_mean / 2 + t_open / 2 + `pressure_weight` P dt) / 60 s. Of the step's length dt, people
        spent t_mean inside or waiting to enter on average, and t_open passed before the last one
        left. P is the highest crowd pressure at the end of the step.

    End:
        Terminated when everyone has left. Truncated after 900 steps of 2 s; in v0, after 300.
    """

    figure = "clearance_time"
    foresight = 300
    _first_crossed: Array
    """(worlds, lines, people): the time of the first crossing, or zero."""

    def __init__(self, settings: S, worlds: int = 1) -> None:
        plan: Plan = vars(settings)["plan"]
        signs, exits, gates = len(plan.all_signs), len(plan.exits), len(plan.gates)
        self.action_parts = Columns(
            Part("lit", "How strongly each sign redirects people", "`sign_rate`", signs),
            Part("shut", "The time for which each gate is shut", "its `cycle`", gates),
        )
        self.observed = _observed(signs, exits, gates)
        self.action_size, self.observation_size = self.action_parts.size, self.observed.size
        self.has_streams = any(people.group for people in plan.people)
        counts = worlds * plan.head_count * len(plan.lines)
        check_limit("worlds times walkers times measuring lines", counts, MAX_BATCH_WALKERS)
        super().__init__(settings, worlds)
        self._area_sizes = [
            plan.storeys[plan.level_of(part)].walkable.intersection(part.area).area
            for part in plan.areas
        ]
        self._owed = self.per_world(signs)
        """The fraction of a person that each sign has yet to turn."""
        self._pressure, self._peak_pressure = self.per_world(), self.per_world()

    @abc.abstractmethod
    def turn_people(self, due: Floats) -> None:
        """Let each sign turn the whole part of `due` (worlds, signs), least detour first."""

    @abc.abstractmethod
    def walk(self, shut: Floats) -> tuple[Floats, Floats]:
        """Run the crowd and set `_pressure`. Return the mean and the longest stay in the step."""

    @abc.abstractmethod
    def prospects(self) -> Prospects:
        """Estimate what each sign would gain, and how long each exit will take."""

    @abc.abstractmethod
    def counts(self) -> Counts:
        """Count people."""

    @abc.abstractmethod
    def first_line(self) -> tuple[Floats, Floats]:
        """Its ends (2, 2) in the walker table, and each group's net crossings in the last step."""

    def plan_of(self, world: int) -> Plan:
        """The plan of a world's current episode."""
        plan: Plan = vars(self.settings)["plan"]
        return plan

    def count_walkers(self) -> int:
        return int(vars(self.settings)["plan"].head_count)

    def advance(self, actions: Floats) -> Floats:
        action = self.action_parts.split(np.maximum(actions, 0))
        if action.lit.any():
            rates = self.values["sign_rate"][:, None] * self.n_agents
            due = self._owed + action.lit * self.step_duration * rates
            self._owed[:] = due % 1
            self.turn_people(due)
        mean_stay, longest_stay = self.walk(action.shut.copy())
        np.maximum(self._peak_pressure, self._pressure, out=self._peak_pressure)
        crush = self.values["pressure_weight"] * self._pressure * self.step_duration
        return np.asarray(-((mean_stay + longest_stay) / 2 + crush) / _MINUTE_S)

    def observe(self) -> Floats:
        prospects, everyone = self.prospects(), self.n_agents
        return self.observed.join(
            gains=np.maximum(prospects.gains / OBSERVED_GAIN_S, -1),
            audiences=prospects.audiences / everyone,
            heading=prospects.heading / everyone,
            waits=prospects.waits / OBSERVED_WAIT_S,
            near_gates=prospects.near_gates / everyone,
            to_leave=(everyone - self.evacuated()) / everyone,
            pressure=self._pressure / _OBSERVED_PRESSURE,
        )

    def report(self) -> dict[str, Array]:
        counts, plan = self.counts(), vars(self.settings)["plan"]
        cleared = self.finished()
        report = {
            "clearance_time": np.where(cleared, counts.last_left_at, self.times),
            "cleared": cleared,
            "inside": counts.inside,
            "evacuated": self.evacuated(),
            "pressure": self._pressure,
            "peak_pressure": self._peak_pressure,
            **by_name("exit", plan.exits, counts.by_exit),
            **by_name("line", plan.lines, counts.by_line),
        }
        for k, (part, size_m2) in enumerate(zip(plan.areas, self._area_sizes, strict=True)):
            there = counts.by_area[:, k]
            report[f"density_{part.name}"] = there / size_m2
            report[f"speed_{part.name}"] = counts.area_speeds[:, k] / np.maximum(there, 1)
        return report

    def evacuated(self) -> Array:
        """How many have left each world."""
        return np.asarray(self.departed().sum(axis=1))

    def finished(self) -> Bools:
        return np.asarray(self.evacuated() == self.n_agents)

    def crossing_times(self, world: int = 0) -> dict[str, Floats]:
        """For each measuring line, the sorted times at which people first crossed it."""
        lines = zip(self.plan_of(world).lines, self._first_crossed[world], strict=True)
        return {str(line.name): np.sort(times[times > 0]).astype(float) for line, times in lines}

    def summary(self, world: int = 0) -> dict[str, Any]:
        """A run's outcome, by the plan's own names. A floor not yet cleared has no time."""
        report = {name: values.item(world) for name, values in self.report().items()}
        plan = self.plan_of(world)
        figures = (
            "cleared",
            "evacuated",
            "inside",
            "peak_pressure",
            "peak_force",
            "passed_through",
        )
        return {
            "clearance_time": report["clearance_time"] if report["cleared"] else None,
            **{name: report[name] for name in figures if name in report},
            "exits": {name: report[f"exit_{name}"] for name in plan.exit_names},
            "lines": {line.name: report[f"line_{line.name}"] for line in plan.lines},
        } | (
            {"stairs": {s.name: report[f"stair_{s.name}"] for s in plan.stairs}}
            if plan.stairs
            else {}
        )

    def door_flux(self) -> tuple[Floats, Floats]:
        """At the first measuring line, left to right: each group's flux, and momentum density."""
        require(
            len(self.plan_of(0).lines) > 0, "This plan has no measuring line to take a flux at."
        )
        (ends, crossings), walkers = self.first_line(), self.walkers
        start, span = ends[0] @ (1, 1j), (ends[1] - ends[0]) @ (1, 1j)
        turn = abs(span) / span
        place = (walkers[:, X] + 1j * walkers[:, Y] - start) * turn
        in_box = (place.real >= 0) & (place.real <= abs(span))
        in_box &= (np.abs(place.imag) < _LINE_BOX_LENGTH_M / 2) & (walkers[:, ACTIVE] > 0)
        across = -((walkers[:, VX] + 1j * walkers[:, VY]) * turn).imag
        momentum = (across * in_box).sum(axis=1, dtype=float) * self.values["mass"]
        return crossings / self.step_duration, momentum / (_LINE_BOX_LENGTH_M * abs(span))


def by_name(kind: str, parts: Sequence[Named], values: Array) -> dict[str, Array]:
    """Each column of (worlds, parts) under its `info` key."""
    return {f"{kind}_{part.name}": column for part, column in zip(parts, values.T, strict=True)}


def with_rules(summary: str | None) -> str:
    """A version's own first line, before the rules' description of action, reward and the rest."""
    return f"{summary}\n" + (EvacuationRules.__doc__ or "").partition("\n")[2]
