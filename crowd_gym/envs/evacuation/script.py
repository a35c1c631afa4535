"""The scripted policy of `CrowdEvacuation-v1`: light a sign only where that should save time."""

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.evacuation.outlook import AtSigns
from crowd_gym.envs.evacuation.rules import OBSERVED_GAIN_S


def light_signs(signs: AtSigns, enough: float, doubt: float, care: float) -> Floats:
    """Light each sign by what the next person would gain, less what the estimate may be off by.

    That is `enough` seconds and the share `doubt` of the longest wait. A sign is fully lit at a
    further gain of `care` times the slowness of its exit, which a few more people soon use up.
    The result is not clipped.
    """
    # The observation cuts gains off, so the doubt must leave room below that.
    margin = np.minimum(enough + doubt * signs.longest, 0.8 * OBSERVED_GAIN_S)
    return np.asarray((signs.gains - margin) / (care * signs.slowness))
