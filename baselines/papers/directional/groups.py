"""Two groups of 100 cross, or meet head-on."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from baselines.papers.breaks import NO_DIRECTION, NO_POTENTIAL
from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    Rule,
    above,
    at_least,
    below,
    clearly_above,
    on,
)
from baselines.papers.directional import patterns
from baselines.papers.directional.pictures import gas, paths, rows
from baselines.papers.directional.two_bodies import READING
from baselines.papers.estimates import Estimate, least_rise, mean, ratio
from baselines.papers.frame import Plan, Results, Runs, Study, repeat
from baselines.papers.runs.directional import DIRECTIONAL, KINDS, groups
from crowd_gym.arrays import Array

SET_UPS: dict[str, tuple[float, int, dict[str, Any]]] = {
    "unmotivated": (0.25, 3, {"motivated": False}),
    "sparse": (0.4, 8, {}),
    "medium": (0.3, 3, {"side": 14.0, "start_spacing": 1.0}),
    "dense": (0.15, 6, {"dense": True}),
    "counter": (0.3, 3, {"flow": "counter"}),
    "dense counter": (0.1, 6, {"flow": "counter", "dense": True}),
    "sparse, long step": (0.2, 2, {"dt": 0.2}),
    "unmotivated, long step": (0.1, 2, {"motivated": False, "dt": 0.2}),
}
"""Each one's cost, seeds in the quick form, and settings. It is run with direction and without."""
_GAS = ("kT", "pressure")
_WITH_OVER_WITHOUT = "with direction, divided by that without"
_NO_MOTIVATION = Break("no motivation", {"motivated": False}, 6)
_STRONG_POTENTIAL = Break("14 times the potential", {"strength": 30.0}, 8)
_SHORT_STEP = (
    "Both grow with the time step τ, which the paper leaves out. At τ = 0.2 s they come closer to "
    "its description, but the unmotivated groups then no longer stop, so we keep 0.05 s."
)


def plan(quick: bool) -> Plan:
    return {
        (name, directional): repeat(
            DIRECTIONAL,
            groups,
            few if quick else 40,
            cost,
            directional=directional,
            **settings,
        )
        for name, (cost, few, settings) in SET_UPS.items()
        for directional in KINDS
    }


def findings(results: Results) -> Iterator[Finding]:
    for text, ours in (
        (
            f"fluctuation of kT {_WITH_OVER_WITHOUT}",
            _gain(results, "sparse, long step", "kT", np.std),
        ),
        (
            "median walker's widest swerve, in degrees",
            _scalar(results, "sparse, long step", "swerve"),
        ),
        (
            "final median speed without motivation, in m/s",
            _speed(results, "unmotivated, long step"),
        ),
        (
            "Q after a sparse crossing",
            _pattern(results, patterns.diagonal_order, "sparse, long step"),
        ),
    ):
        yield Finding(f"With τ = 0.2 s, the {text}", ours)
    for text, measure, label, moment in (
        ("Q before a dense crossing", patterns.diagonal_order, ("dense", True), "start"),
        (
            "Row index before a dense counterflow",
            patterns.row_index,
            ("dense counter", True),
            "start",
        ),
        (
            "Row index after it, without direction",
            patterns.row_index,
            ("dense counter", False),
            "end",
        ),
    ):
        yield Finding(text, mean(_each(measure, results[label], moment)))


def _each(measure: Callable[[Array], float], runs: Runs, moment: str = "end") -> Array:
    return np.array([measure(positions) for positions in runs[moment]])


def _along(measure: Callable[[Array, Array], float], runs: Runs, moment: str) -> Array:
    return _each(lambda positions: measure(positions, runs.first["directions"]), runs, moment)


def _pattern(
    results: Results, measure: Callable[[Array], float], set_up: str, directional: bool = True
) -> Estimate:
    return mean(_each(measure, results[set_up, directional]))


def _scalar(results: Results, set_up: str, name: str, directional: bool = True) -> Estimate:
    return mean(results[set_up, directional][name])


def _crossed(results: Results, set_up: str, directional: bool) -> Estimate:
    return mean(_along(patterns.crossed, results[set_up, directional], "end"))


def _narrowing(results: Results, directional: bool) -> Estimate:
    runs = results["unmotivated", directional]
    return mean(_along(patterns.width, runs, "early") / _along(patterns.width, runs, "start"))


def _speed(results: Results, set_up: str) -> Estimate:
    return mean(np.median(np.linalg.norm(results[set_up, True]["velocities"], axis=-1), axis=1))


def _drift_angle(results: Results) -> Estimate:
    """The median angle between a walker's final velocity and the diagonal, in degrees."""
    velocities = results["unmotivated", False]["velocities"] @ np.array([1 - 1j, 1 + 1j])
    return mean(np.median(np.abs(np.angle(velocities, deg=True)), axis=1))


def _gain(results: Results, set_up: str, name: str, statistic: Callable[[Array], Any]) -> Estimate:
    """A statistic of each run's result with direction, divided by that without."""
    both = (results[set_up, directional][name] for directional in (True, False))
    return ratio(*(np.array([*map(statistic, runs)]) for runs in both))


def _rise_with_density(results: Results, directional: bool, name: str) -> Estimate:
    starts = "sparse", "medium", "dense"
    return least_rise(*(results[start, directional][name].mean(axis=1) for start in starts))


def _gas_checks(
    text: str, set_up: str, statistic: Callable[[Array], Any], rule: Rule, known: str = ""
) -> list[Check]:
    return [
        Check(
            f"{text} of {name} {_WITH_OVER_WITHOUT}",
            on(_gain, set_up, name, statistic),
            rule,
            NO_DIRECTION,
            known,
        )
        for name in _GAS
    ]


def _for_both_kinds(
    text: str, measure: Callable[..., Estimate], rule: Rule, broken_by: Break
) -> list[Check]:
    """`measure` takes the results and whether the potential is directional."""
    return [Check(f"{text} ({kind})", on(measure, d), rule, broken_by) for d, kind in KINDS.items()]


def _stripes(set_up: str) -> Callable[[Results, bool], Estimate]:
    return lambda results, directional: _pattern(
        results, patterns.diagonal_order, set_up, directional
    )


_PASSED = "Share of opposing pairs that pass each other"
_WIDTH = "Width of a group at 12 s, divided by that at the start"
_CROSSING_CLAIMS = [
    Claim(
        "Without motivation, the groups can't cross.",
        paths,
        _for_both_kinds(
            _PASSED, lambda r, d: _crossed(r, "unmotivated", d), below(0.4), NO_POTENTIAL
        ),
    ),
    Claim(
        "Without motivation or direction, the groups draw together, and drift off diagonally.",
        paths,
        [
            Check(_WIDTH, on(_narrowing, False), below(0.82), NO_POTENTIAL),
            Check(
                "Median degrees between the final velocity and the diagonal",
                _drift_angle,
                below(30),
                NO_POTENTIAL,
            ),
        ],
    ),
    Claim(
        "With direction but no motivation, the groups keep their width, and nearly stop.",
        paths,
        [
            Check(_WIDTH, on(_narrowing, True), above(0.87), NO_DIRECTION),
            Check(
                "Final median speed in m/s, from 1.1 at the start",
                on(_speed, "unmotivated"),
                below(0.35),
                NO_DIRECTION,
            ),
        ],
        READING,
    ),
    Claim(
        "With motivation, the groups cross, and their walkers avoid each other.",
        paths,
        [
            *_for_both_kinds(
                _PASSED, lambda r, d: _crossed(r, "sparse", d), at_least(0.98), _NO_MOTIVATION
            ),
            *_for_both_kinds(
                "Closest approach of opposing walkers, in m",
                lambda r, d: _scalar(r, "sparse", "closest", d),
                above(0.25),
                NO_POTENTIAL,
            ),
        ],
    ),
    Claim(
        "That avoidance makes the paths very complex.",
        paths,
        [
            Check(
                "The median walker's widest swerve from its goal, in degrees",
                on(_scalar, "sparse", "swerve"),
                at_least(45),
                NO_POTENTIAL,
                known=f"Our paths are nearly straight, and our fluctuations mild. {_SHORT_STEP}",
            )
        ],
    ),
    Claim(
        "With direction, walkers turn more often and more sharply.",
        paths,
        [
            Check(
                f"Total turning {_WITH_OVER_WITHOUT}",
                on(_gain, "sparse", "turning", float),
                clearly_above(1),
                NO_DIRECTION,
            )
        ],
        READING,
    ),
]
_GAS_CLAIMS = [
    Claim(
        "With direction, temperature and pressure fluctuate far more.",
        gas,
        _gas_checks(
            "Standard deviation in time",
            "sparse",
            np.std,
            at_least(2),
            "They fluctuate more, but not twice as much, which is the least that we take the "
            "paper's words to mean. The ratio grows with the time step τ, like the swerves.",
        ),
        READING,
    ),
    Claim(
        "With direction, their spikes are higher and sharper.",
        gas,
        [
            *_gas_checks("Highest value", "sparse", np.max, clearly_above(1)),
            *_gas_checks(
                "Peak-to-mean ratio",
                "sparse",
                lambda series: series.max() / series.mean(),
                clearly_above(1),
            ),
        ],
        READING,
    ),
    Claim(
        "A denser start gives a higher temperature and pressure.",
        gas,
        [
            check
            for name in _GAS
            for check in _for_both_kinds(
                f"Least rise of the mean {name} over starts 2, 1 and 0.4 m apart",
                functools.partial(_rise_with_density, name=name),
                clearly_above(0.001),
                NO_POTENTIAL,
            )
        ],
    ),
    Claim(
        "In counterflow, temperature and pressure behave as in a crossing.",
        gas,
        _gas_checks("Standard deviation in time", "counter", np.std, clearly_above(1)),
        READING,
    ),
]
_ROW_CLAIMS = [
    Claim(
        "A dense crossing leaves diagonal stripes, with direction or without.",
        rows,
        _for_both_kinds("Diagonal order Q", _stripes("dense"), at_least(0.15), NO_POTENTIAL),
    ),
    Claim(
        "A sparse crossing changes the groups little.",
        rows,
        _for_both_kinds("Diagonal order Q", _stripes("sparse"), below(0.12), _STRONG_POTENTIAL),
    ),
    Claim(
        "With direction, the stripes lie further apart.",
        rows,
        [
            Check(
                f"Gap between stripes {_WITH_OVER_WITHOUT}",
                on(_gain, "dense", "end", patterns.row_gap),
                at_least(1.15),
                NO_DIRECTION,
            )
        ],
        READING,
    ),
    Claim(
        "A dense counterflow leaves rows along the motion.",
        rows,
        [
            Check(
                "Row index",
                on(_pattern, patterns.row_index, "dense counter"),
                at_least(1.35),
                NO_POTENTIAL,
            )
        ],
        READING,
    ),
]
CLAIMS = [*_CROSSING_CLAIMS, *_GAS_CLAIMS, *_ROW_CLAIMS]
STUDY = Study("Two groups", plan, [paths, gas, rows], CLAIMS, findings=findings)
