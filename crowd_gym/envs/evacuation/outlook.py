"""`Outlook`: an evacuation's observation as each sign and gate sees it, alike on every plan."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.columns import Columns
from crowd_gym.envs.evacuation.rules import FLOW_PER_WIDTH, OBSERVED_GAIN_S, OBSERVED_WAIT_S
from crowd_gym.plans.plan import Plan

_STAIR_FLOW_SHARE = 2 / 3
"""What a stair carries, against a door as wide."""
_FEW, _WAIT_OF_FEW_S = 0.01, 5.0
"""An exit that nobody heads for counts as slow, as if this share of people needed this long."""
_TYPICAL_SHARE, _TYPICAL_WAIT_S, _TYPICAL_SLOWNESS_S = 0.25, 40.0, 300.0


class AtSigns(NamedTuple):
    """Each is (k, signs), in seconds or as a share of all people."""

    gains: Floats
    audiences: Floats
    heading: Floats
    """For the sign's exit, as are the next two."""
    waits: Floats
    slowness: Floats
    """About how long everyone would need by that exit alone."""
    longest: Floats
    """(k, 1): the wait at the slowest exit."""


@dataclass(frozen=True)
class Outlook:
    """Called with observations, it gives a task's `device_views`."""

    observed: Columns
    sign_exits: tuple[int, ...]
    stair_time_s: float

    @classmethod
    def of(cls, plan: Plan, observed: Columns) -> Self:
        exits = tuple(plan.exit_names.index(sign.exit) for sign in plan.all_signs)
        return cls(observed, exits, time_on_stairs(plan))

    def at_signs(self, observations: Floats) -> AtSigns:
        """While the stairs will take longer than any exit, sharing out the exits gains nothing."""
        seen = self.observed.split(observations)
        longest = OBSERVED_WAIT_S * seen.waits.max(axis=1, keepdims=True)
        gains = OBSERVED_GAIN_S * seen.gains
        if self.stair_time_s:
            slack = longest - self.stair_time_s * seen.to_leave[:, None]
            gains = np.minimum(gains, np.maximum(slack, -OBSERVED_GAIN_S))
        # Noise on an observation can take these below zero.
        heading = seen.heading[:, self.sign_exits].clip(0)
        waits = OBSERVED_WAIT_S * seen.waits[:, self.sign_exits].clip(0)
        slowness = (waits + _WAIT_OF_FEW_S) / (heading + _FEW)
        return AtSigns(gains, seen.audiences, heading, waits, slowness, longest)

    def __call__(self, observations: Floats) -> Floats:
        """Stored policies rely on these features and their order."""
        seen, at = self.observed.split(observations), self.at_signs(observations)
        gains = at.gains / OBSERVED_GAIN_S
        is_same_exit = np.equal.outer(self.sign_exits, self.sign_exits)
        of_signs = (
            gains,
            np.where(is_same_exit, gains[:, None], -1).max(axis=2),
            gains.max(axis=1, keepdims=True),
            at.audiences / _TYPICAL_SHARE,
            at.heading / _TYPICAL_SHARE,
            at.waits / _TYPICAL_WAIT_S,
            np.tanh(np.log(at.slowness / _TYPICAL_SLOWNESS_S)),
        )
        of_gates = 1.0, seen.near_gates / _TYPICAL_SHARE
        of_all = at.longest / _TYPICAL_WAIT_S - 1, seen.to_leave[:, None], seen.pressure[:, None]
        signs, gates = slice(len(self.sign_exits)), slice(len(self.sign_exits), None)
        features = [(signs, f) for f in of_signs] + [(gates, f) for f in of_gates]
        features += [(slice(None), f) for f in of_all]
        devices = len(self.sign_exits) + seen.near_gates.shape[1]
        views = np.zeros((len(observations), devices, len(features)), np.float32)
        for column, (whose, feature) in enumerate(features):
            views[:, whose, column] = feature
        return views


def time_on_stairs(plan: Plan) -> float:
    """How long the last flights need for all who start on floors with no exit, in seconds."""
    ways_out = {plan.level_of(part) for part in plan.exits}
    people = sum(part.count for part in plan.people if plan.level_of(part) not in ways_out)
    width = sum(
        min(stair.foot.length, stair.head.length)
        for stair in plan.stairs
        if len(ways_out & {plan.floor_number(stair.lower), plan.floor_number(stair.upper)}) == 1
    )
    return float(people / (_STAIR_FLOW_SHARE * FLOW_PER_WIDTH * width)) if width else 0.0
