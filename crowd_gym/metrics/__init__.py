"""Pure functions of arrays. The same code measures simulated crowds and real ones.

Positions and velocities are (n, 2), headings (n,) in radians, and groups (n,) of 0 or 1. Pass only
the walkers who are present. Units are stated for metres, seconds and kilograms. In a building,
give `floors` (n,) where a function takes it, and pass the others one floor at a time.
"""

from crowd_gym.metrics import trajectory as trajectory
from crowd_gym.metrics.clusters import label_clusters, merges_and_splits
from crowd_gym.metrics.flocks import Flocks, count_flocks, label_flocks
from crowd_gym.metrics.gas import gas_state, kinetic_energy
from crowd_gym.metrics.grids import coarse_grid, number_fluctuations
from crowd_gym.metrics.order import binder_cumulant, polar_order, susceptibility
from crowd_gym.metrics.pressure import crowd_pressure, local_density
from crowd_gym.metrics.rhythms import oscillation, phase_locking
from crowd_gym.metrics.streams import centre_line_split, count_lanes, lane_order, stripes

__all__ = [
    "Flocks",
    "binder_cumulant",
    "centre_line_split",
    "coarse_grid",
    "count_flocks",
    "count_lanes",
    "crowd_pressure",
    "gas_state",
    "kinetic_energy",
    "label_clusters",
    "label_flocks",
    "lane_order",
    "local_density",
    "merges_and_splits",
    "number_fluctuations",
    "oscillation",
    "phase_locking",
    "polar_order",
    "stripes",
    "susceptibility",
]
