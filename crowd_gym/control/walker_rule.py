"""The scripted policy of single walkers: one rule, with constants for each task."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.physics.engine.egocentric import NEIGHBOUR_FEATURES, OWN_FEATURES

_DESIRED_SPEED = 0.5
"""In the observation, whose unit is twice the mean."""
_BODY_WIDTH = 0.15
"""In the observation, whose unit is the view's radius."""


class Manners(NamedTuple):
    """The rule's weights. "The others" are the neighbours of the other stream."""

    hurry: float = 0.0
    """A steady push forward."""
    catch_up: float = 0.0
    """Forward, for the speed that is missing."""
    hold_course: float = 0.0
    """Against sideways speed."""
    keep_right: float = 0.0
    """To the right, while any of the others is ahead."""
    dodge: float = 0.0
    """Sideways, from where each of the others will pass."""
    give_way: float = 0.0
    """Back, from where each of the others will pass."""
    follow: float = 0.0
    """Sideways, into line with those of one's own stream who are ahead."""
    match_speed: float = 0.0
    """Forward, for the speed by which those are faster."""
    step_aside: float = 0.0
    """To the right, when held up."""
    back_off: float = 0.0
    """Back, when held up with any of the others ahead."""
    avoid_walls: float = 0.0


MANNERS = {
    "Bottleneck": Manners(0.0, 1.5, 0.84, 1.43, 0.08, 0.67, 0.69, -0.7, -0.19, 2.01, -0.22),
    "Corridor": Manners(0.02, 0.09, -0.86, -0.27, -0.13, 0.06, -0.11, -0.19, -0.72, -0.32, 0.26),
    "Crossing": Manners(0.03, 0.9, 0.78, 0.02, 1.5, -0.03, 0.17, 0.0, 0.11, -0.39, -0.31),
}
"""By the name of the task's class, from `python -m baselines.control.tuning`."""


def steer(views: Floats, manners: Manners) -> Floats:
    """From walkers' usual observations (..., features) to their actions (..., 2)."""
    forward, left, _, _, wall_forward, wall_left = np.moveaxis(views[..., :OWN_FEATURES], -1, 0)
    count = (views.shape[-1] - OWN_FEATURES) // NEIGHBOUR_FEATURES
    neighbours = views[..., OWN_FEATURES:].reshape(*views.shape[:-1], count, NEIGHBOUR_FEATURES)
    x, y, vx, vy, stream = np.ascontiguousarray(np.moveaxis(neighbours, -1, 0))
    nearness = np.maximum(1 - np.hypot(x, y), 0)
    leading, facing = nearness * (x > 0) * (stream > 0), nearness * (x > 0) * (stream < 0)
    until = np.clip(-(x * vx + y * vy) / (vx * vx + vy * vy + 1e-6), 0, 2)
    pass_x, pass_y = (x + vx * until) / _BODY_WIDTH, (y + vy * until) / _BODY_WIDTH
    threat = nearness * (stream < 0) * np.exp(-(pass_x**2 + pass_y**2) / 4)
    held_up, faced = np.clip(1 - forward / _DESIRED_SPEED, 0, 1), facing.max(axis=-1, initial=0)
    ahead = (
        manners.hurry
        + manners.catch_up * (_DESIRED_SPEED - forward)
        - manners.give_way * (threat * pass_x).sum(axis=-1)
        + manners.match_speed * (leading * vx).sum(axis=-1)
        - manners.back_off * held_up * faced
        - manners.avoid_walls * wall_forward
    )
    aside = (
        -manners.hold_course * left
        - manners.keep_right * faced
        - manners.dodge * (threat * pass_y).sum(axis=-1)
        + manners.follow * (leading * y).sum(axis=-1)
        - manners.step_aside * held_up
        - manners.avoid_walls * wall_left
    )
    return np.stack([ahead, aside], axis=-1).clip(-1, 1)
