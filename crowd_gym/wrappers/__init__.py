"""Metrics as observations. Each wrapper appends to the observation and names its values in `info`.

They stack in any order. `crowd_gym.wrappers.vector` has the same names, for `gym.make_vec`.
`DiscreteActions` is here too, but not in `__all__`, which programs take for the list of metrics.
"""

from crowd_gym.wrappers import vector
from crowd_gym.wrappers.discrete import DiscreteActions as DiscreteActions
from crowd_gym.wrappers.single import (
    BottleneckFlux,
    ClusterMetrics,
    CrowdPressure,
    DensityGrid,
    GasMetrics,
    LaneMetrics,
    OrderParameter,
    StripeMetrics,
)

__all__ = [
    "BottleneckFlux",
    "ClusterMetrics",
    "CrowdPressure",
    "DensityGrid",
    "GasMetrics",
    "LaneMetrics",
    "OrderParameter",
    "StripeMetrics",
    "vector",
]
