"""What each paper's script is made of: planned runs, and claims and figures drawn from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import Check, Claim, Finding
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job, Outcome, warm_up

Plan = dict[Any, list[Job]]
"""The runs of each set-up, under any label."""


class Runs:
    """The finished runs of one set-up."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._values = [outcome.values for outcome in outcomes]

    def __getitem__(self, name: str) -> Array:
        """A result, with a leading axis of seeds."""
        return np.array([values[name] for values in self._values])

    def pooled(self, name: str) -> Array:
        """A result of varying length, joined over the seeds."""
        return np.concatenate([values[name] for values in self._values])

    @property
    def first(self) -> Mapping[str, Array]:
        """The results of seed 0. Every picture of a single run shows this one."""
        return self._values[0]


Results = Mapping[Any, Runs]


@dataclass(frozen=True)
class Study:
    """One model of one paper."""

    title: str
    plan: Callable[[bool], Plan]
    """Takes `quick`, and then gives a subset of the runs. With none, the study is left out."""
    figures: Sequence[Callable[[Results], Figure]]
    """Each one's docstring is its caption."""
    claims: Sequence[Claim] = ()
    own_checks: Sequence[Check] = ()
    """Our controls and regression checks, which are no claims of the paper."""
    findings: Callable[[Results], Iterable[Finding]] = lambda _: ()

    @property
    def checks(self) -> list[Check]:
        return [*(check for claim in self.claims for check in claim.checks), *self.own_checks]


@dataclass(frozen=True)
class Paper:
    """A paper and its studies."""

    citation: str
    studies: Sequence[Study]


def planned(results: Results, kind: Any) -> list[Any]:
    """Each x for which there is a set-up labelled (kind, x). The quick form has fewer."""
    return [label[1] for label in results if isinstance(label, tuple) and label[0] == kind]


def repeat(
    env_id: str, run: Callable[..., Mapping[str, Any]], seeds: int, cost: float, **arguments: Any
) -> list[Job]:
    """Plan a run for each seed from 0 on. `cost` is a guess at one's seconds."""
    compiled = warm_up(gym.spec(env_id).kwargs["task"])
    return [Job(run, arguments | {"seed": seed}, cost, compiled) for seed in range(seeds)]
