"""Two streams of molecules sort themselves in a concourse, on `CrowdConcourse-v0`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    at_least,
    below,
    between,
    on,
)
from baselines.papers.drawing import band, curve, frame_box, panels, streams
from baselines.papers.estimates import Estimate, mean, ratio, share
from baselines.papers.frame import Paper, Plan, Results, Runs, Study, repeat
from baselines.papers.runs import settings_of
from baselines.papers.runs.concourse import CONCOURSE, SAMPLE_STEPS, STEPS, concourse
from crowd_gym.arrays import Array

SET_UPS: dict[str, dict[str, Any]] = {
    "Case 1": {"case": 1},
    "Case 1, random wall": {"case": 1, "reentry": "random_wall"},
    "Case 2": {"case": 2},
    "Case 2, keep right": {"case": 2, "reentry": "keep_right"},
    "Case 2, no flip": {"case": 2, "flip": False},
    "Case 3": {"case": 3},
    "Case 3, keep right": {"case": 3, "reentry": "keep_right"},
}
_CLOSED = {"case": 2, "open_sides": False, "drive": 0.0}
_SEPARATED = 0.35
"""The split S from which the streams count as separated."""
_OTHER_READINGS: dict[str, dict[str, Any]] = {
    "Case 2, cut off at 3": {"case": 2, "cutoff": 3.0},
}
_START = "the starting speeds, which the paper leaves out"
_BY_LUCK = (
    "Under the printed re-entry rule lanes form, but nothing favours a side, so a split down the "
    "centre line is a matter of luck. The paper shows one run."
)
_NO_FLIP = Break("no flip", {"flip": False}, 20)
_NO_FORCES = Break("no pair forces", {"epsilon": 0.0}, 20)


def plan(quick: bool) -> Plan:
    seeds = 12 if quick else 100
    planned: Plan = {
        name: repeat(CONCOURSE, concourse, seeds, 0.13, **settings)
        for name, settings in (SET_UPS | _OTHER_READINGS).items()
    }
    for flip in (True, False):
        planned["closed", flip] = repeat(
            CONCOURSE, concourse, seeds // 4, 0.13, flip=flip, **_CLOSED
        )
    return planned


def findings(results: Results) -> Iterator[Finding]:
    for name in _OTHER_READINGS:
        yield Finding(
            f"{name}: share of runs that end with |S| of 0.5 or more", _sorted(results, name)
        )
        yield Finding(f"{name}: mean exits in the busiest 500 steps", _exits(results, name, 0))
    for text, flip in ("with", True), ("without", False):
        in_epsilons = _energy_range(results["closed", flip]) / results["closed", flip]["epsilon"]
        text = f"Case 2 with no drive or exits: range of H {text} the flip, in units of ε"
        yield Finding(text, mean(in_epsilons))


def _exits(results: Results, name: str, middle: float) -> Estimate:
    """The mean exits in the interval in which that is furthest from a middle value."""
    exits = results[name]["exits"]
    return mean(exits[:, np.abs(exits.mean(axis=0) - middle).argmax()])


def _sorted(results: Results, name: str) -> Estimate:
    return share(np.abs(results[name]["split"][:, -1]) >= 0.5)


def _split(results: Results, name: str, step: int = STEPS) -> Estimate:
    return mean(results[name]["split"][:, step // SAMPLE_STEPS])


def _lanes(results: Results, name: str) -> Estimate:
    return mean(results[name]["lane"] - results[name]["null"])


def _percent_range(results: Results) -> Estimate:
    return mean(100 * _energy_range(results["Case 1"]) / results["Case 1"]["energy"].mean(axis=1))


def _energy_range(runs: Runs) -> Array:
    return np.asarray(np.ptp(runs["energy"], axis=1))


def potentials(results: Results) -> Figure:
    """The paper's Figs. 1, 5 and 8: each case's pair potential, from the environment's own code.
    Dotted lines mark where its pieces join."""
    figure, axes = panels(1, 3, height=2.6)
    views = {1: ((), (-0.35, 1)), 2: ((0.5, 2), (-0.05, 0.85)), 3: ((1,), (-0.6, 2))}
    reach = np.linspace(0.02, 4, 400)
    for panel, (case, (joints, limits)) in zip(axes, views.items(), strict=True):
        used = settings_of(CONCOURSE, case=case)
        panel.plot(reach, used.potential(reach * used.sigma) / used.epsilon)
        panel.vlines(joints, *limits, "0.5", ":")
        panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        panel.set(xlim=(0, 4), ylim=limits, xlabel="r / sigma", title=f"case {case}")
    axes[0].set_ylabel("potential / epsilon")
    return figure


def snapshots(results: Results) -> Figure:
    """The paper's Figs. 4, 6 and 9, with our controls, for seed 0. Blue goes right, and orange
    goes left."""
    figure, axes = panels(len(SET_UPS), 2, height=0.98)
    for row, name in zip(axes, SET_UPS, strict=True):
        run = results[name].first
        length, width = run["box"]
        for panel, step in zip(row, (2000, STEPS), strict=True):
            moment = step // SAMPLE_STEPS
            inside = run["active"][moment]
            streams(panel, run["positions"][moment, inside], run["groups"][moment, inside], 16)
            frame_box(panel, length, width, f"{name}: step {step}")
            panel.axhline(width / 2, color="0.8", linewidth=0.8, zorder=0)
    return figure


def separation(results: Results) -> Figure:
    """The split S, which is 1 when all keep right: the mean over seeds, and their middle half.
    Only a re-entry rule that keeps right makes the streams choose a side. The lattice of case 1
    starts at 1/3 or -1/3, by chance."""
    figure, axes = panels(1, 3, height=2.8, sharey=True)
    for name, settings in SET_UPS.items():
        panel = axes[settings["case"] - 1]
        label = name.partition(", ")[2] or "as printed"
        colour = f"C{['as printed', 'keep right', 'random wall', 'no flip'].index(label)}"
        steps = np.arange(0, STEPS + 1, SAMPLE_STEPS)
        band(panel, steps, results[name]["split"], mean=True, label=label, color=colour)
        panel.set(xlabel="step", title=f"case {settings['case']}")
        panel.legend(loc="upper left")
    axes[0].set_ylabel("split S")
    return figure


def exits(results: Results) -> Figure:
    """How many walkers leave at the top or the bottom in each interval, as the mean of the seeds.
    Grey marks what the paper prints: a range for cases 1 and 2, and a mean for case 3."""
    figure, axes = panels(1, 3, height=2.4, sharey=True)
    printed = {"Case 1": (15, 20), "Case 2": (7, 15), "Case 3": (14.85, 15.15)}
    for panel, (name, (low, high)) in zip(axes, printed.items(), strict=True):
        counts = results[name]["exits"].T
        steps = STEPS // len(counts)
        panel.axhspan(low, high, color="0.85")
        curve(panel, steps * np.arange(1, len(counts) + 1), [*map(mean, counts)])
        panel.set(xlabel="step", ylabel=f"exits in {steps} steps", ylim=(0, 23), title=name.lower())
    return figure


_LANES = "Lane order at the end, minus that of shuffled directions"
_SORTED = "Share of runs that end with |S| of 0.5 or more"
_EXITS = "Mean exits in the interval that is furthest from the middle of that range"
CLAIMS = [
    Claim(
        "In case 2, the flip of the force doesn't affect the conservation of the energy H.",
        potentials,
        [
            Check(
                "Range of H with the flip, divided by that without, with no drive and no exits",
                lambda results: ratio(
                    *(_energy_range(results["closed", f]) for f in (True, False))
                ),
                below(2),
                Break("ten times the potential", {"epsilon": 8e-4}, 6),
                known="A force with the sign of one component reversed is the gradient of no "
                "potential, so it does work. The error is small beside the kinetic energy.",
            )
        ],
    ),
    Claim(
        "The potential of case 3 leaves less overlap between walkers than that of case 2.",
        potentials,
        [
            Check(
                "Overlap in case 3, divided by that in case 2",
                lambda results: ratio(results["Case 3"]["overlap"], results["Case 2"]["overlap"]),
                below(0.4),
                _NO_FORCES,
            )
        ],
    ),
    Claim(
        "In case 2, the two directions form bands.",
        snapshots,
        [Check(_LANES, on(_lanes, "Case 2"), at_least(0.2), _NO_FLIP)],
    ),
    Claim(
        "In case 1, the streams are still mixed at step 2000, and have separated by step 3500.",
        separation,
        [
            Check(
                "Split S at step 2000",
                on(_split, "Case 1", 2000),
                below(_SEPARATED),
                Break(
                    "three times the thermal speed and no wait",
                    {"speed_noise": 7.2, "wait_substeps": 1},
                    20,
                ),
            ),
            Check(
                "Split S at step 3500",
                on(_split, "Case 1", 3500),
                at_least(_SEPARATED),
                Break("re-entry at a random side", {"reentry": "random_wall"}, 20),
            ),
        ],
        _START,
    ),
    Claim(
        "In case 2, the streams have separated at the centre line by step 5000.",
        separation,
        [Check(_SORTED, on(_sorted, "Case 2"), at_least(0.75), _NO_FLIP, _BY_LUCK)],
    ),
    Claim(
        "In case 3, the streams separate reliably.",
        separation,
        [
            Check(_LANES, on(_lanes, "Case 3"), at_least(0.2), _NO_FLIP),
            Check(
                _SORTED,
                on(_sorted, "Case 3"),
                at_least(0.75),
                _NO_FLIP,
                known="Lanes form reliably, but they are usually several, and seldom two that "
                "meet at the centre line.",
            ),
        ],
    ),
    Claim(
        "In case 1, 15 to 20 walkers leave in every 1000 steps.",
        exits,
        [
            Check(
                _EXITS,
                on(_exits, "Case 1", 17.5),
                between(14.5, 20.5),
                Break("a cold start at speed 15", {"speed": 15.0, "speed_noise": 0.3}, 20),
            )
        ],
        _START,
    ),
    Claim(
        "In case 1, the walkers who re-enter make the energy H vary by about 0.5%.",
        exits,
        [
            Check(
                "Range of H, in percent of its mean",
                _percent_range,
                between(0.2, 1.2),
                Break("no exits", {"open_sides": False}, 20),
                known="Ours re-enter with their speed turned along the concourse, at a spot that "
                "changes their potential energy. That weighs more in a slow crowd. A cold start at "
                "speed 15 gives the printed range, but misses the exits and separates too late.",
            )
        ],
    ),
    Claim(
        "In case 2, 7 to 15 walkers leave in every 500 steps.",
        exits,
        [
            Check(
                _EXITS,
                on(_exits, "Case 2", 11),
                between(6.5, 15.5),
                _NO_FLIP,
                known="The exits start in that range, but rise past it as the bands form. A cutoff "
                "of the force would keep them nearer to it, but makes the split rarer.",
            )
        ],
        _START,
    ),
    Claim(
        "In case 3, 15 walkers leave in 500 steps on average.",
        exits,
        [
            Check(
                "Mean exits in 500 steps",
                lambda results: mean(results["Case 3"]["exits"].mean(axis=1)),
                between(12, 18),
                _NO_FLIP,
            )
        ],
        "the starting speeds and the potential's core",
    ),
]
OWN_CHECKS = [
    Check(
        "Final split S in case 1 with re-entry at a random side",
        on(_split, "Case 1, random wall"),
        between(-0.15, 0.15),
    ),
    Check(
        "Lane order minus its null in case 2 with no flip",
        on(_lanes, "Case 2, no flip"),
        between(-0.05, 0.05),
    ),
    *(
        Check(
            f"Final split S in case {case} if all re-enter on their right",
            on(_split, f"Case {case}, keep right"),
            at_least(0.9),
        )
        for case in (2, 3)
    ),
]
FIGURES = [potentials, snapshots, separation, exits]
PAPER = Paper(
    "Ishiguro and Misaizu: Application of molecular dynamic method to a human group behavior",
    [Study("The concourse", plan, FIGURES, CLAIMS, OWN_CHECKS, findings)],
)
