"""A test's result, and the two rules by which figures are judged. NaN meets neither."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats


class Plot(NamedTuple):
    """One panel of the picture."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]


class Result(NamedTuple):
    """One row of the table. `passed` is None for a test that only asks for a report."""

    tests: str
    found: str
    criterion: str = ""
    passed: bool | None = None
    plots: tuple[Plot, ...] = ()


def within(figures: ArrayLike, low: ArrayLike, high: ArrayLike) -> bool:
    """Whether every figure lies in the range."""
    values = np.asarray(figures, float)
    return bool(((values >= np.asarray(low)) & (values <= np.asarray(high))).all())


def rising(samples: Iterable[Floats]) -> bool:
    """Whether each mean over seeds tops the last by two standard errors of their difference."""
    return all(
        later.mean() - earlier.mean()
        > 2 * np.sqrt(sum(each.var(ddof=1) / len(each) for each in (earlier, later)))
        for earlier, later in itertools.pairwise(samples)
    )


def span(figures: ArrayLike, digits: int = 1) -> str:
    """The least and the greatest, or one figure if they round alike."""
    values = np.asarray(figures, float)
    return "-".join(dict.fromkeys(f"{end:.{digits}f}" for end in (values.min(), values.max())))


def means(samples: Iterable[ArrayLike], digits: int = 1) -> str:
    """The mean of each sample."""
    return ", ".join(f"{np.asarray(sample).mean():.{digits}f}" for sample in samples)
