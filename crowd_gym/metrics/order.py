"""How well headings line up, and how that fluctuates."""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.metrics.inputs import as_numbers
from crowd_gym.settings import require, whole_number


def polar_order(headings: ArrayLike) -> float:
    """The length of the mean unit heading: 1 if all agree, near 0 if random, 0 for nobody.

    Args:
        headings: (n,), in radians.
    """
    angles = as_numbers("headings", headings, (None,))
    length = np.hypot(np.cos(angles).sum(), np.sin(angles).sum())
    return min(float(length) / max(len(angles), 1), 1.0)


def susceptibility(orders: ArrayLike, *, n_agents: int) -> float:
    """N (<phi^2> - <phi>^2), over samples phi of the polar order. It peaks at the transition."""
    return whole_number("n_agents", n_agents, 1) * float(_samples(orders).var())


def binder_cumulant(orders: ArrayLike) -> float:
    """1 - <phi^4> / (3 <phi^2>^2), over samples phi of the polar order.

    It is 2/3 in an ordered phase and 1/3 in a disordered one, and dips below both where they
    coexist. Samples that are all zero give 2/3, like any others that don't vary.
    """
    samples = _samples(orders)
    largest = np.abs(samples).max()
    squares = (samples / largest) ** 2 if largest else np.ones(1)
    return float(1 - np.mean(squares**2) / (3 * squares.mean() ** 2))


def _samples(orders: ArrayLike) -> Floats:
    samples = as_numbers("orders", orders)
    require(samples.size > 0, "orders must hold at least one sample.")
    return samples
