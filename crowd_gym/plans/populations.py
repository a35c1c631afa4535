"""The guidelines' people: how fast they walk by age, and how long they take to set off.

The figures are second-hand, from other projects' accounts of IMO MSC.1/Circ.1533 and RiMEA.
"""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.toml_files import check_keys
from crowd_gym.settings import real_number, require

STAIR_PACES = (0.61 / 1.34 / 0.866, 0.694 / 1.34 / 0.866)
"""Speed up and down along the slope, over that on the level: Weidmann's, on a stair of 30°."""
# Share in %, then the middle speed on the level, up and down. Each range is 25% either way.
_IMO_PASSENGERS = np.array(
    [
        (7, 1.24, 0.63, 0.75),
        (7, 0.95, 0.59, 0.65),
        (16, 0.75, 0.49, 0.60),
        (10, 0.57, 0.37, 0.45),
        (10, 0.49, 0.31, 0.39),
        (7, 1.48, 0.67, 1.01),
        (7, 1.295, 0.63, 0.855),
        (16, 1.12, 0.51, 0.67),
        (10, 0.85, 0.39, 0.51),
        (10, 0.73, 0.33, 0.44),
    ]
)
_SPEED_BY_AGE = {20: 1.62, 30: 1.54, 40: 1.48, 50: 1.41, 60: 1.27, 70: 1.07, 85: 0.77}
"""The last goes on from the two before it. It is ours."""


@dataclass(frozen=True, kw_only=True)
class LogNormal:
    """A random duration, such as a pre-movement time: `shortest` + exp(a normal draw).

    Attributes:
        mu: The mean of the normal draw, for a duration in seconds.
        sigma: The standard deviation of the normal draw.
        longest: The duration at which the distribution is truncated, in seconds.
        shortest: The least duration, in seconds.
    """

    mu: float
    sigma: float
    longest: float = 1e6
    shortest: float = 0.0

    def __post_init__(self) -> None:
        real_number("mu", self.mu, -10, 14)
        real_number("sigma", self.sigma, 1e-6, 10)
        shortest = real_number("shortest", self.shortest, unit="s")
        require(real_number("longest", self.longest, unit="s") > shortest, "longest is too short.")

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return self.quantiles(random.random(count))

    def quantiles(self, shares: Floats) -> Floats:
        """The delays that these shares of people stay below."""
        top = (np.log(self.longest - self.shortest) - self.mu) / self.sigma
        normal = _normal_between(shares, -np.inf, top)
        return np.asarray(self.shortest + np.exp(self.mu + self.sigma * normal))


Delay = float | tuple[float, float] | LogNormal
NAMED_DELAYS = {
    "imo_day": LogNormal(mu=3.44, sigma=0.94, longest=300),
    "imo_night": LogNormal(mu=3.95, sigma=0.84, shortest=400, longest=700),
}


def as_delay(key: str, value: Any) -> Delay:
    """Check a time, a pair [shortest, longest], a table of a distribution, or a name."""
    if isinstance(value, LogNormal):
        return value
    if isinstance(value, str) and value[:1].isalpha():
        if value not in NAMED_DELAYS:
            raise SettingError(unknown_name(key, value, NAMED_DELAYS))
        return NAMED_DELAYS[value]
    if isinstance(value, Mapping):
        fields, kind = dict(value), value.get("distribution")
        if kind == "uniform":
            check_keys(value, keys := ("distribution", "shortest", "longest"), keys[2:])
            return as_delay(key, (fields.get("shortest", 0.0), fields["longest"]))
        if fields.pop("distribution", None) != "lognormal":
            raise SettingError(unknown_name(f"{key} distribution", kind, ("lognormal", "uniform")))
        check_keys(fields, [each.name for each in dataclasses.fields(LogNormal)], ("mu", "sigma"))
        return LogNormal(**fields)
    ends = value if isinstance(value, list | tuple) else (value, value)
    require(len(ends) == 2, f"{key} must be a time, or a pair [shortest, longest].")
    shortest, longest = (real_number(key, end, unit="s") for end in ends)
    require(shortest <= longest, f"{key} runs backwards: {shortest:g} to {longest:g} s.")
    return shortest, longest


def draw_delays(delay: Delay, random: np.random.Generator, count: int) -> Floats:
    """Seconds before each of some people sets off."""
    if isinstance(delay, LogNormal):
        return delay.draw(random, count)
    shortest, longest = np.broadcast_to(delay, 2)
    return np.asarray(random.uniform(shortest, longest, count))


def delay_table(delay: Delay, size: int) -> Floats:
    """Equally likely values of a delay, in ascending order, for a kernel to draw from."""
    shares = (np.arange(size) + 0.5) / size
    if isinstance(delay, LogNormal):
        return delay.quantiles(shares)
    return np.asarray(np.interp(shares, (0, 1), np.broadcast_to(delay, 2)))


def _normal_between(shares: Floats, low: float, high: float) -> Floats:
    from scipy.stats import truncnorm

    return np.asarray(truncnorm.ppf(shares, low, high))


def _imo(random: np.random.Generator, count: int) -> Floats:
    groups = random.choice(_IMO_PASSENGERS, count, p=_IMO_PASSENGERS[:, 0] / 100)
    return np.asarray(groups[:, 1:].T * random.uniform(0.75, 1.25, count))


def _rimea(random: np.random.Generator, count: int) -> Floats:
    ages = 50 + 20 * _normal_between(random.random(count), (10 - 50) / 20, (85 - 50) / 20)
    level = np.interp(ages, list(_SPEED_BY_AGE), list(_SPEED_BY_AGE.values()))
    return np.outer((1, *STAIR_PACES), level)


POPULATIONS: Mapping[str, Callable[[np.random.Generator, int], Floats]] = {
    "imo": _imo,
    "rimea": _rimea,
}
"""Each draws (3, people): speeds in m/s on the level, and up and down along a stair's slope."""
