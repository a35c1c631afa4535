"""95% confidence intervals of means, for numbers or for arrays of them."""

from typing import Any

import numpy as np

_NORMAL_95 = 1.959964


def student_interval(mean: Any, standard_error: Any, count: Any) -> tuple[Any, Any]:
    """Return the ends of Student's interval."""
    from scipy.special import stdtrit

    margin = standard_error * stdtrit(count - 1, 0.975)
    return mean - margin, mean + margin


def wilson_interval(rate: Any, count: Any) -> tuple[Any, Any]:
    """Return the ends of Wilson's, which stay within [0, 1], and differ even if all runs agree."""
    weight = _NORMAL_95**2 / count
    centre = (rate + weight / 2) / (1 + weight)
    margin = np.sqrt(weight * rate * (1 - rate) + weight**2 / 4) / (1 + weight)
    return np.where(rate == 0, 0.0, centre - margin), np.where(rate == 1, 1.0, centre + margin)
