"""How well headings line up, and how that fluctuates."""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.metrics.inputs import as_numbers
from crowd_gym.settings import require, whole_number


def polar_order(headings: ArrayLike) -> float:
    """Measure how well headings agree, as the length of the mean unit heading.

    Args:
        headings: (n,), in radians.

    Returns:
        1 if all agree, about 0 if they are random, and 0 if there are none.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.

    Examples:
        >>> round(polar_order([0.0, np.pi / 2]), 3)
        0.707
    """
    angles = as_numbers("headings", headings, (None,))
    length = np.hypot(np.cos(angles).sum(), np.sin(angles).sum())
    return min(float(length) / max(len(angles), 1), 1.0)


def susceptibility(orders: ArrayLike, *, n_agents: int) -> float:
    """Compute the susceptibility of the polar order, N (<phi^2> - <phi>^2).

    Args:
        orders: Samples phi of the polar order.
        n_agents: The number of walkers N.

    Returns:
        The susceptibility, which peaks at the transition to order.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    return whole_number("n_agents", n_agents, 1) * float(_samples(orders).var())


def binder_cumulant(orders: ArrayLike) -> float:
    """Compute the Binder cumulant of the polar order, 1 - <phi^4> / (3 <phi^2>^2).

    Args:
        orders: Samples phi of the polar order.

    Returns:
        2/3 in an ordered phase and 1/3 in a disordered one. It dips below both where they coexist.
        Samples that don't vary give 2/3, even if they are all zero.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    samples = _samples(orders)
    largest = np.abs(samples).max()
    squares = (samples / largest) ** 2 if largest else np.ones(1)
    return float(1 - np.mean(squares**2) / (3 * squares.mean() ** 2))


def _samples(orders: ArrayLike) -> Floats:
    samples = as_numbers("orders", orders)
    require(samples.size > 0, "orders must hold at least one sample.")
    return samples
