"""A rule for one guide: meet the crowd on its way, and send people where they get out sooner."""

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.guides.senses import SECTORS
from crowd_gym.envs.guides.view import METRES, OBSERVED, PEOPLE, SECONDS

_WALKING_SPEED_M_S = 1.3
_ANGLES = np.arange(SECTORS) * 2 * np.pi / SECTORS
_BEARINGS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def follow_rule(
    observations: Floats,
    post: float = 4.6,
    attraction: float = 0.2,
    enough: float = 3.5,
    margin: float = 0.9,
    caution: float = 2.0,
    eagerness: float = 1.3,
    homing: float = 1.4,
) -> Floats:
    """Return an action for each of some guides' observations.

    Args:
        observations: (k, values)
        post: A guide with nobody to address walks to this many metres from the main entrance.
        attraction: The weight of the way to the people in view, against that to its post.
        enough: While it calls to so many people in earshot, it stands still.
        margin: It calls for a side exit if that should get people out so many seconds sooner.
        caution: How many times a side exit's backlog counts in that.
        eagerness: How much harder it calls for each further second that would be saved.
        homing: The weight of each metre from its post, up to a weight of 1.
    """
    seen = OBSERVED.split(observations)
    distances, backlogs = seen.distances * METRES, seen.backlogs * SECONDS
    to_people = seen.crowds @ _BEARINGS / (seen.crowds.sum(axis=1, keepdims=True) + 1 / PEOPLE)
    to_post = np.clip(homing * (distances[:, :1] - post), -1, 1) * (1, 0)
    way = to_post + attraction * to_people
    way /= np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1)
    walks = distances / _WALKING_SPEED_M_S
    staying = np.maximum(walks[:, :1], backlogs[:, :1])
    savings = staying - walks[:, 1:] - backlogs[:, 1:] * caution - margin
    calls = np.clip(eagerness * savings, 0, 1)
    busy = np.minimum(seen.listeners * PEOPLE / enough, 1) * calls.max(axis=1, keepdims=True)
    return np.hstack([way * (1 - busy), calls])
