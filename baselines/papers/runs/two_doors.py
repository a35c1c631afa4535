"""Runs of `CrowdCoupledDoors-v0`."""

from typing import Any

import numpy as np

from baselines.papers.runs import Passive

DOORS = "CrowdCoupledDoors-v0"
STEP_SECONDS = 2


def doors(seed: int, seconds: int, **settings: Any) -> dict[str, Any]:
    """At each step: each door's momentum density and net flux, (2, steps), and the total flow."""
    names = "momentum_0", "momentum_1", "flux_0", "flux_1", "flow"
    series = Passive(DOORS, seed, **settings).record(seconds // STEP_SECONDS, *names)
    rows = np.array(list(series.values()), np.float32)
    return {"momentum": rows[:2], "flux": rows[2:4], "flow": rows[4]}
