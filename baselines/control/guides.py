"""Simple rivals for `CrowdGuides-v0`: a rule of two lines, and a timer that sees nothing."""

from collections.abc import Callable

import numpy as np

from crowd_gym.arrays import Floats

ENV_ID = "CrowdGuides-v0"
# The places in a guide's observation, as its page in the manual gives them.
_SIZE, _TIME, _TO_MAIN, _MAIN_BACKLOG, _SIDE_BACKLOGS = 37, 0, 7, 13, slice(14, 16)
_SECONDS, _METRES = 120, 60


def two_lines(seen: Floats, post: float = 5.0, lead: float = 35.0, gain: float = 0.1) -> Floats:
    """Walk to a post near the main entrance, and call for exits whose backlog is shorter."""
    forward = seen[:, _TO_MAIN] * _METRES - post
    calls = gain * ((seen[:, [_MAIN_BACKLOG]] - seen[:, _SIDE_BACKLOGS]) * _SECONDS - lead)
    return np.column_stack([forward, np.zeros(len(seen)), calls])


def blind(
    seen: Floats,
    retreat: float = 0.3,
    walks: float = 5.0,
    early_call: float = 0.2,
    late_call: float = 0.2,
    calls: float = 15.0,
) -> Floats:
    """Go by the clock: walk against the stream for a while, and call for both side exits."""
    now = seen[:, _TIME] * _SECONDS
    call = np.where(now < walks, early_call, late_call) * (now < calls)
    return np.column_stack([-retreat * (now < walks), np.zeros(len(seen)), call, call])


SIMPLER: dict[str, Callable[..., Floats]] = {"Guides, two lines": two_lines, "Guides, blind": blind}


def each_by(rule: Callable[..., Floats], **constants: float) -> Callable[[Floats], Floats]:
    """One guide's rule as a team's policy."""
    return lambda seen: rule(seen.reshape(-1, _SIZE), **constants).reshape(len(seen), -1)
