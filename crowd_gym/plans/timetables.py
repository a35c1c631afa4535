"""When things are open, and when the people of an inflow arrive."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.limits import MAX_RATE_STEPS, check_limit
from crowd_gym.settings import real_number, require

Rate = float | tuple[tuple[float, float], ...]
"""People/s, or pairs of a time in seconds and the rate that holds from then until the next."""
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The times at which a gate, an exit or an inflow is open. At all others it is shut.

    Attributes:
        start: When it first opens, in seconds.
        every: The seconds from one opening to the next. By default it opens only once.
        duration: The seconds for which it stays open. By default it stays open for good.

    Examples:
        >>> Schedule(start=60, every=120, duration=30).is_open([0, 60, 90, 185]).tolist()
        [False, True, False, True]
    """

    start: float = 0.0
    every: float | None = None
    duration: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", real_number("start", self.start, unit="s"))
        for key in ("every", "duration"):
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, real_number(key, value, 0.1, unit="s"))
        require(
            self.every is None or (self.duration or math.inf) <= self.every,
            "With `every`, give a `duration` that is no longer than it.",
        )

    def is_open(self, times: ArrayLike) -> Bools:
        """Tell whether it is open at some times.

        Args:
            times: The times, in seconds.

        Returns:
            A boolean for each time.
        """
        since = np.asarray(times, float) - self.start
        phase = since % self.every if self.every else since
        return np.asarray((since >= 0) & (phase < (self.duration or math.inf)))

    def seconds_open(self, times: Floats) -> Floats:
        """Return for how long it has been open in all, by each of some times."""
        since = np.maximum(times - self.start, 0)
        if self.every and self.duration:
            openings, phase = np.divmod(since, self.every)
            return np.asarray(openings * self.duration + np.minimum(phase, self.duration))
        return np.asarray(np.minimum(since, self.duration or math.inf))

    def time_after(self, seconds_open: Floats) -> Floats:
        """Return the time at which it is open, and has been so for each of some totals."""
        if self.every and self.duration:
            openings = np.floor(seconds_open / self.duration + _ROUNDING)
            phase = np.maximum(seconds_open - openings * self.duration, 0)
            return np.asarray(self.start + openings * self.every + phase)
        return self.start + seconds_open


def as_rate(key: str, value: Any) -> Rate:
    """Check a steady rate, or a list of [time, rate] pairs."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return real_number(key, value, 1e-4, unit="people/s")
    check_limit(f"the number of steps in {key}", len(value), MAX_RATE_STEPS)
    require(
        len(value) > 0 and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in value),
        f"{key} must be a number, or pairs [[time, rate], ...], not {value!r:.60}.",
    )
    times = [real_number(f"A time in {key}", time, unit="s") for time, _ in value]
    rates = [real_number(key, rate, 1e-4 * (rate != 0), unit="people/s") for _, rate in value]
    require((np.diff(times) > 0).all(), f"The times in {key} must ascend, but are {times!s:.60}.")
    return tuple(zip(times, rates, strict=True))


class Demand:
    """How many people an inflow should have let in, as time goes by."""

    def __init__(self, rate: Rate, start: float, schedule: Schedule | None) -> None:
        self._schedule = schedule = schedule or Schedule()
        times, self._rates = np.array(rate if isinstance(rate, tuple) else [(0.0, rate)]).T
        # On a clock that runs only while the inflow is open, each rate holds without a break.
        self._clock = schedule.seconds_open(np.maximum(times, start))
        last = math.inf if schedule.every else schedule.duration or math.inf
        spans = np.where(self._rates > 0, np.diff(self._clock, append=last), 0)
        self._totals = np.append(0, np.cumsum(spans * self._rates))

    @property
    def total(self) -> float:
        """The people that it lets in if it runs for ever."""
        return float(self._totals[-1])

    @property
    def most_people(self) -> float:
        """The same as a whole number, given that the first person comes at once."""
        return float(np.ceil(self.total - _ROUNDING))

    def steady_times(self, sizes: Ints) -> Floats:
        """When each of some parties is due, at even intervals for each person."""
        return self._times_of(np.cumsum(sizes) - sizes)

    def poisson_times(self, sizes: Ints, random: np.random.Generator) -> Floats:
        """When each of some parties is due, as a Poisson process."""
        ahead = np.cumsum(random.exponential(sizes.mean(), len(sizes)))
        if ahead[-1] >= self.total:
            # Given that all came before the end, a Poisson process has them come uniformly.
            ahead = np.sort(random.uniform(0, self.total, len(sizes)))
        return self._times_of(ahead)

    def _times_of(self, ahead: Floats | Ints) -> Floats:
        """The times by which so many people should have come."""
        step = np.searchsorted(self._totals, ahead, side="right") - 1
        clock = self._clock[step] + (ahead - self._totals[step]) / self._rates[step]
        return self._schedule.time_after(clock)
