"""`Shares`: how people divide among journeys, or among sizes of party."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.settings import real_number, require

K = TypeVar("K")
_ROUNDING = 0.011
"""Three thirds may be written as 0.33 each."""


class Shares(Mapping[K, float]):
    """A read-only dict of shares that add up to 1. Unlike a dict, a frozen plan can hold it."""

    def __init__(self, key: str, given: Any, check_choice: Callable[[Any], K]) -> None:
        require(isinstance(given, Mapping), f"{key} must be a table of shares, not {given!r:.60}.")
        self._shares = {
            check_choice(choice): real_number(f"The share of {choice!r:.60} in {key}", share, 0, 1)
            for choice, share in given.items()
        }
        total = sum(self._shares.values())
        require(abs(total - 1) < _ROUNDING, f"The shares in {key} must add up to 1, not {total:g}.")

    def __getitem__(self, choice: K) -> float:
        return self._shares[choice]

    def __iter__(self) -> Iterator[K]:
        return iter(self._shares)

    def __len__(self) -> int:
        return len(self._shares)

    def __hash__(self) -> int:
        return hash(frozenset(self._shares.items()))

    def __repr__(self) -> str:
        return repr(self._shares)

    @property
    def fractions(self) -> Floats:
        """The shares in order, scaled to add up to exactly 1."""
        return np.asarray(np.array([*self.values()]) / sum(self.values()))
