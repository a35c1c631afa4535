"""A paper's claims, the checks that test them, and the verdicts that follow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from baselines.papers.estimates import Estimate

VERDICTS = {
    "reproduced": "Every check passes, and nothing was chosen to make it pass.",
    "calibrated": "Every check passes, but a constant or a reading was chosen for that.",
    "differs": "A check is missed. Unless the miss is known and explained, the report fails.",
}
Measure = Callable[[Any], Estimate]
"""From the runs of a study to one figure."""


class Rule(NamedTuple):
    """A test and its wording, made together so that they can't part."""

    text: str
    holds: Callable[[Estimate], bool]


class Break(NamedTuple):
    """A change that breaks the physics. A check that still passes under it tests nothing."""

    text: str
    changes: Mapping[str, Any]
    """Laid over the arguments of every run that the check reads."""
    seeds: int


@dataclass(frozen=True)
class Check:
    """Something that we measure, and the rule that it must meet."""

    text: str
    measure: Measure
    rule: Rule
    broken_by: Break | None = None
    known: str = ""
    """Why a miss is no failure. It is shown only if the rule is missed."""


@dataclass(frozen=True)
class Claim:
    """Something that a paper says. It holds if all of its checks pass."""

    text: str
    figure: Callable[..., Any]
    """The figure of ours that it stands beside."""
    checks: Sequence[Check]
    calibrated: str = ""
    """The constant or the reading that was chosen to make it hold, if any."""

    def __post_init__(self) -> None:
        if not self.checks or not all(check.broken_by for check in self.checks):
            raise ValueError(f"{self.text!r} needs checks, each with a change that breaks it.")


class Finding(NamedTuple):
    """A further measurement, such as the cost of another reading. It has no verdict."""

    text: str
    ours: Estimate


class Checked(NamedTuple):
    """A check, with its figure from the sound physics and from the broken."""

    check: Check
    ours: Estimate
    broken: Estimate | None = None

    @property
    def passes(self) -> bool:
        return bool(self.check.rule.holds(self.ours))

    @property
    def is_toothless(self) -> bool:
        """Whether it passes with the physics broken."""
        return self.broken is not None and bool(self.check.rule.holds(self.broken))

    @property
    def fault(self) -> str:
        """Why it fails the report, if it does."""
        if self.is_toothless:
            return "passes with the physics broken"
        return "" if self.passes or self.check.known else "missed, unexplained"


class Judged(NamedTuple):
    """A claim, with the outcome of each check."""

    claim: Claim
    checked: Sequence[Checked]

    @property
    def verdict(self) -> str:
        if not all(each.passes for each in self.checked):
            return "differs"
        return "calibrated" if self.claim.calibrated else "reproduced"

    @property
    def explanation(self) -> str:
        reasons = (each.check.known or "Unexplained." for each in self.checked if not each.passes)
        return " ".join(dict.fromkeys(reasons))


def on(function: Callable[..., Estimate], *arguments: Any) -> Measure:
    """The measure that calls `function(results, *arguments)`."""
    return lambda results: function(results, *arguments)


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


def clearly_within(margin: float) -> Rule:
    """Unlike `covers(0)`, too few seeds can't meet it."""
    text = f"interval within ±{margin:g}"
    return Rule(text, lambda ours: -margin <= ours.low and ours.high <= margin)
