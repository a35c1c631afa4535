"""The scripted policy of `CrowdEvacuation-v1`: light a sign only where that should save time."""

from types import SimpleNamespace

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.evacuation.rules import FLOW_PER_WIDTH, OBSERVED_GAIN_S, OBSERVED_WAIT_S
from crowd_gym.plans.plan import Plan

_STAIR_FLOW_SHARE = 2 / 3
"""What a stair carries, against a door as wide."""
_FULLY_LIT_AT_S = 20.0


def light_signs(seen: SimpleNamespace, stair_time: float, enough: float, doubt: float) -> Floats:
    """Light each sign by what the next person would gain, less what the estimate may be off by.

    That is `enough` seconds and the share `doubt` of the longest wait. While the stairs will take
    longer than any exit, sharing out the exits gains nothing.
    """
    longest = OBSERVED_WAIT_S * seen.waits.max(axis=1, keepdims=True)
    gains = OBSERVED_GAIN_S * seen.gains
    if stair_time:
        gains = np.minimum(gains, longest - stair_time * seen.to_leave[:, None])
    # The observation cuts gains off, so the doubt must leave room below that.
    margin = np.minimum(enough + doubt * longest, 0.8 * OBSERVED_GAIN_S)
    return np.asarray(np.clip((gains - margin) / _FULLY_LIT_AT_S, 0, 1))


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
