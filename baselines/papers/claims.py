"""A claim, the rule that judges it, and the verdict that follows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from baselines.papers.estimates import Estimate

CONTROL = "our control"
UNTESTED = "No criterion was fixed in advance for this claim, so a miss is only reported."
VERDICTS = {
    "reproduced": "The criterion is met, and no constant was chosen to meet it.",
    "calibrated": "It is met, but a constant that the paper leaves out was chosen for that.",
    "differs": "It is missed. Unless the miss is known and explained, the report fails.",
}


class Rule(NamedTuple):
    """A test and its wording, made together so that they can't part."""

    text: str
    holds: Callable[[Estimate], bool]


@dataclass(frozen=True)
class Claim:
    """Something that a paper says, and what we measure in its place."""

    text: str
    paper: str
    ours: Estimate
    rule: Rule
    calibrated: bool = False
    """A constant that the paper leaves out was chosen to make this hold."""
    known: str = ""
    """Why a miss is no failure. It is shown only if the rule is missed."""

    @property
    def verdict(self) -> str:
        if not self.rule.holds(self.ours):
            return "differs"
        return "calibrated" if self.calibrated else "reproduced"

    @property
    def explanation(self) -> str:
        return self.known if self.verdict == "differs" else ""

    @property
    def fails(self) -> bool:
        return self.verdict == "differs" and not self.known


class Finding(NamedTuple):
    """A control, or an answer to a question that a paper leaves open. It has no verdict."""

    text: str
    ours: Estimate


def above(limit: float) -> Rule:
    return Rule(f"above {limit:g}", lambda ours: ours.value > limit)


def below(limit: float) -> Rule:
    return Rule(f"below {limit:g}", lambda ours: ours.value < limit)


def at_least(limit: float) -> Rule:
    return Rule(f"{limit:g} or more", lambda ours: ours.value >= limit)


def at_most(limit: float) -> Rule:
    return Rule(f"{limit:g} or less", lambda ours: ours.value <= limit)


def between(low: float, high: float) -> Rule:
    text = f"{low:g} to {high:g}" if low < high else f"{low:g}"
    return Rule(text, lambda ours: low <= ours.value <= high)


def near(target: float, percent: float) -> Rule:
    margin = target * percent / 100
    return Rule(
        f"within {percent:g}% of {target:.5g}", between(target - margin, target + margin)[1]
    )


def covers(target: float) -> Rule:
    return Rule(f"interval holds {target:g}", lambda ours: ours.low <= target <= ours.high)


def clearly_above(limit: float) -> Rule:
    return Rule(f"interval above {limit:g}", lambda ours: ours.low > limit)
