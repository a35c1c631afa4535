"""When people will be out if nobody is redirected any more. The reward is the change in that."""

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.models.people.state import PRESENT
from crowd_gym.plans.meshing.venue import Venue

SPECIFIC_FLOW = 1.8
"""People per second and metre of a door's width."""
_SLOWEST_M_S = 0.1


def exit_flows(venue: Venue) -> Floats:
    """The people per second that each exit is expected to pass."""
    intervals = venue.site.targets["interval"][: venue.site.exits]
    return np.asarray(1 / np.maximum(1 / (SPECIFIC_FLOW * venue.exit_widths), intervals))


def forecast(people: Array, flows: Floats, now: Floats) -> Floats:
    """Return the average of the mean and the last time of leaving, in seconds from the start.

    Everyone walks freely to its exit, which serves people in their order of arrival. For those
    who have left, the true time counts.

    Args:
        people: (worlds, people) `PERSON` records.
        flows: (worlds, exits), in people per second.
        now: (worlds,), in seconds.
    """
    is_inside = people["state"] == PRESENT
    left_at = np.where(is_inside, 0, people["left_at"])
    walks = people["price"] / np.maximum(people["speed"], _SLOWEST_M_S)
    arrivals = np.maximum(people["sets_off"], now[:, None]) + walks
    total, last = left_at.sum(axis=1), left_at.max(axis=1)
    for number, flow in enumerate(flows.T):
        is_bound = is_inside & (people["target"] == number)
        queue = np.sort(np.where(is_bound, arrivals, np.inf), axis=1)
        served = np.arange(queue.shape[1]) / flow[:, None]
        leaving = np.where(queue < np.inf, served + np.maximum.accumulate(queue - served, 1), 0)
        total, last = total + leaving.sum(axis=1), np.maximum(last, leaving.max(axis=1))
    return np.asarray((total / people.shape[1] + last) / 2)
