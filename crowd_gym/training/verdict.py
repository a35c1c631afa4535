"""Whether a trained policy beats doing nothing and the script, on seeds that it never saw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from crowd_gym.arrays import Floats

RIVALS = {"passive": "doing nothing", "scripted": "the script"}


@dataclass(frozen=True)
class Verdict:
    """A paired comparison of a policy's returns with those of a baseline on the same seeds.

    Attributes:
        rival: The baseline's name.
        gain: The mean of the policy's return minus the baseline's.
        margin: Half the width of the gain's 95% interval. One episode gives none.
    """

    rival: str
    gain: float
    margin: float | None

    @classmethod
    def of(cls, rival: str, gains: Floats) -> Self:
        """Sum up the gains of some episodes."""
        count = len(gains)
        if count < 2:
            return cls(rival, float(gains.mean()), None)
        margin = stdtrit(count - 1, 0.975) * gains.std(ddof=1) / np.sqrt(count)
        return cls(rival, float(gains.mean()), float(margin))

    @property
    def outcome(self) -> str:
        """Either "better" or "worse" if the interval leaves out zero, and otherwise "unclear"."""
        if self.margin is None or abs(self.gain) <= self.margin:
            return "unclear"
        return "better" if self.gain > 0 else "worse"

    def __str__(self) -> str:
        words = {"better": "beats", "worse": "is WORSE than", "unclear": "does not clearly beat"}
        margin = "in one episode" if self.margin is None else f"+- {self.margin:.2g}"
        claim = f"The trained policy {words[self.outcome]} {RIVALS[self.rival]}"
        return f"{claim}: its return differs by {self.gain:+.3g} {margin}."


def verdicts_of(results: Mapping[str, Mapping[str, Any]]) -> tuple[Verdict, ...]:
    """Compare what `evaluate` gave for "trained" with each rival that is among the results."""
    returns = results["trained"]["return"]
    played = (rival for rival in RIVALS if rival in results)
    return tuple(Verdict.of(rival, returns - results[rival]["return"]) for rival in played)
