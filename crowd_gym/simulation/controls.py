"""The exits, gates, lines, queues and waiting areas of a running simulation, by name.

Every count and control is an array with one value for each world.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.errors import SettingError, UnknownNameError, unknown_name
from crowd_gym.physics.models.people.state import PRESENT
from crowd_gym.plans.parts import Named
from crowd_gym.plans.timetables import Schedule
from crowd_gym.settings import require, whole_number
from crowd_gym.simulation.state import State


class _Handle:
    __slots__ = ("_number", "_state")

    def __init__(self, state: State, number: int) -> None:
        self._state, self._number = state, number


class _Target(_Handle):
    __slots__ = ()

    @property
    def _own(self) -> Array:
        return self._state.arrays.targets[:, self._number]

    def _staying(self) -> Bools:
        """(worlds, rows): who has reached this stage, and is not yet done with it."""
        people = self._state.arrays.people
        is_there = (people["state"] == PRESENT) & (people["target"] == self._number)
        return np.asarray(
            is_there & people["stays"] & (people["until"] > self._state.times[:, None])
        )


def _assign(array: Array, name: str, value: Any) -> None:
    try:
        values = np.asarray(value)
        require(values.dtype.kind in "fiub" and np.isfinite(values).all(), f"{value!r} won't do.")
        array[:] = values
    except (TypeError, ValueError) as error:
        raise SettingError(f"{name} takes one value, or one for each world: {error}") from None


class ExitControl(_Target):
    """An exit, as `sim.exits[name]` gives it."""

    __slots__ = ()

    @property
    def open(self) -> Bools:
        """The exit's switch, which you may write to.

        While it is off, people who chose this exit take another. Those who were sent to it, or
        whose journey ends there, wait for it.
        """
        return self._own["open"]

    @open.setter
    def open(self, value: Any) -> None:
        _assign(self.open, "open", value)

    @property
    def is_open(self) -> Bools:
        """Whether it lets people out now, given its switch, schedule, capacity and `closes_at`."""
        return np.asarray(self._own["was_open"] & self.open)

    @property
    def count(self) -> Ints:
        """How many people have left by it."""
        return self._own["count"].astype(int)


class GateControl(_Handle):
    """A gate, as `sim.gates[name]` gives it."""

    __slots__ = ()

    @property
    def open(self) -> Bools:
        """The gate's switch, which you may write to. Routes lead round a gate that is off."""
        return self._own["open"]

    @open.setter
    def open(self, value: Any) -> None:
        _assign(self.open, "open", value)

    @property
    def shut_share(self) -> Floats:
        """The share of each `cycle` for which it is shut, which you may write to.

        This meters the flow. People expect the gate to open again, so routes don't avoid it.
        """
        return self._own["shut_share"]

    @shut_share.setter
    def shut_share(self, value: Any) -> None:
        _assign(self.shut_share, "shut_share", value)

    @property
    def is_open(self) -> Bools:
        """Whether both its switch and its schedule have it open now."""
        schedule = self._state.venue.plan.gates[self._number].schedule or Schedule()
        return self.open & schedule.is_open(self._state.times)

    @property
    def count(self) -> Ints:
        """How often someone has crossed it, either way."""
        return self._own["count"].astype(int)

    @property
    def _own(self) -> Array:
        return self._state.arrays.barriers[:, self._number]


class LineCounter(_Handle):
    """A measurement line, as `sim.lines[name]` gives it."""

    __slots__ = ()

    @property
    def count(self) -> Ints:
        """How many people have crossed it. Each counts once."""
        return self._state.arrays.line_counts[:, self._number].copy()


class _Stage(_Target):
    __slots__ = ()

    @property
    def served(self) -> Ints:
        """How many people have been through it."""
        return self._own["count"].astype(int)

    @property
    def mean_wait(self) -> Floats:
        """The mean wait of those people in seconds, or 0. In a queue it is without the service."""
        return np.asarray(self._own["waited"] / np.maximum(self._own["count"], 1))

    @property
    def longest_wait(self) -> Floats:
        """The longest wait of those people, in seconds."""
        return self._own["longest_wait"].copy()


class QueueState(_Stage):
    """A queue, as `sim.queues[name]` gives it."""

    __slots__ = ()

    @property
    def length(self) -> Ints:
        """How many people stand in it, with the one who is being served."""
        return self._own["length"].astype(int)


class WaitingAreaControl(_Stage):
    """A waiting area, as `sim.waiting_areas[name]` gives it."""

    __slots__ = ()

    @property
    def count(self) -> Ints:
        """How many people wait in it."""
        return np.asarray(self._staying().sum(axis=1))

    def release(self, count: int | None = None, world: int | None = None) -> None:
        """Let those who wait here now go on. Whoever comes later waits as before.

        Args:
            count: How many to release in each world, starting with those who came first. By
                default all are released.
            world: The world in which to do so. By default it is done in all.

        Raises:
            SettingError: If `count` or `world` is not a whole number in range.
        """
        state, waiting = self._state, self._staying()
        count = None if count is None else whole_number("count", count)
        chosen = [] if world is None else [whole_number("world", world, 0, state.worlds - 1)]
        for number in chosen or range(state.worlds):
            people, rows = state.arrays.people[number], np.flatnonzero(waiting[number])
            rows = rows[people["arrived_at"][rows].argsort(kind="stable")[:count]]
            people["until"][rows] = state.times[number]


H = TypeVar("H", bound=_Handle)


class ByName(Mapping[str, H], Generic[H]):
    """The handles of one kind of part, in the plan's order."""

    def __init__(
        self, kind: str, handle: type[H], state: State, parts: Sequence[Named], first: int = 0
    ) -> None:
        self._kind = kind
        self._handles = {str(part.name): handle(state, k) for k, part in enumerate(parts, first)}

    def __getitem__(self, name: str) -> H:
        if name not in self._handles:
            raise UnknownNameError(
                unknown_name(self._kind, name, self._handles)
                if self._handles
                else f"Unknown {self._kind} {name!r}. The plan has none."
            )
        return self._handles[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._handles)

    def __len__(self) -> int:
        return len(self._handles)

    def __repr__(self) -> str:
        return f"<{self._kind}s: {', '.join(self) or 'none'}>"
