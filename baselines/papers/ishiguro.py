"""Two streams of molecules sort themselves in a concourse, on `CrowdConcourse-v0`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import CONTROL, Claim, Finding, at_least, below, between
from baselines.papers.drawing import band, frame_box, panels, streams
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
_BY_LUCK = (
    "Under the printed re-entry rule lanes form, but nothing favours a side, so a split down the "
    "centre line is a matter of luck. The paper also calls its rule keep right, and with that "
    "reading the split is reliable."
)


def plan(quick: bool) -> Plan:
    seeds = 12 if quick else 100
    planned: Plan = {
        name: repeat(CONCOURSE, concourse, seeds, 0.13, **settings)
        for name, settings in SET_UPS.items()
    }
    for flip in (True, False):
        planned["closed", flip] = repeat(
            CONCOURSE, concourse, seeds // 4, 0.13, flip=flip, **_CLOSED
        )
    return planned


def claims(results: Results) -> Iterator[Claim | Finding]:
    yield from _case_1(results)
    yield from _with_flip(results, "Case 2", "7 to 15", (7, 15))
    yield Claim(
        "Case 2, keep right: split S at step 3000",
        "still mixed",
        _split(results["Case 2, keep right"], 3000),
        below(_SEPARATED),
        known="With keep-right re-entry the streams separate earlier than in the paper, where they "
        "begin to at step 4000.",
    )
    lanes = _lanes(results["Case 2, no flip"])
    yield Claim("Case 2, no flip: lane order less its null", CONTROL, lanes, between(-0.05, 0.05))
    yield from _with_flip(results, "Case 3", "about 15", (12, 18))
    overlap = ratio(results["Case 3"]["overlap"], results["Case 2"]["overlap"])
    yield Claim("Overlap in case 3 over that in case 2", "less overlap", overlap, below(0.4))
    flipped, plain = (_energy_range(results["closed", flip]) for flip in (True, False))
    yield Claim(
        "Case 2, no drive or exits: range of H with the flip over that without",
        "the flip leaves H alone",
        ratio(flipped, plain),
        below(2),
        known="A force with the sign of one component reversed is the gradient of no potential, so "
        "it does work. The error is small beside the kinetic energy of walking.",
    )
    for text, ranges in ("with", flipped), ("without", plain):
        in_epsilons = ranges / results["closed", True].first["epsilon"]
        yield Finding(
            f"Case 2, no drive or exits: range of H {text} the flip, in epsilons", mean(in_epsilons)
        )
    for name in SET_UPS:
        yield Finding(f"{name}: lane order", mean(results[name]["lane"]))
    yield Finding("Case 2, no flip: exits in 500 steps", mean(results["Case 2, no flip"]["exits"]))


def _case_1(results: Results) -> Iterator[Claim]:
    runs = results["Case 1"]
    percent = mean(100 * _energy_range(runs) / runs["energy"].mean(axis=1))
    fitted: list[Any] = [
        ("Case 1: exits in 1000 steps", "15 to 20", mean(runs["exits"]), between(15, 21)),
        ("Case 1: range of the energy H, %", "about 0.5", percent, between(0.2, 1.2)),
        ("Case 1: final split S", "separated", _split(runs), at_least(_SEPARATED)),
    ]
    yield from (replace(Claim(*row), calibrated=True) for row in fitted)
    yield Claim(
        "Case 1: split S at step 3500",
        "separated",
        _split(runs, 3500),
        at_least(_SEPARATED),
        calibrated=True,
        known="Case 1 separates later than printed, and only at a starting speed of 15, at which "
        "nobody walks. The re-entry rule does the sorting, so it takes time for enough to leave.",
    )
    control = _split(results["Case 1, random wall"])
    yield Claim("Case 1, random wall: final split S", CONTROL, control, between(-0.15, 0.15))


def _with_flip(
    results: Results, case: str, printed: str, exits: tuple[int, int]
) -> Iterator[Claim]:
    runs = results[case]
    yield Claim(
        f"{case}: exits in 500 steps",
        printed,
        mean(runs["exits"]),
        between(*exits),
        calibrated=True,
    )
    yield Claim(f"{case}: lane order less its null", "bands form", _lanes(runs), at_least(0.2))
    yield Claim(
        f"{case}: share of runs that end with a split of 0.5 or more, either way",
        "split at the centre line",
        share(np.abs(runs["split"][:, -1]) >= 0.5),
        at_least(0.75),
        known=_BY_LUCK,
    )
    text, split = f"{case}, keep right: final split S", _split(results[f"{case}, keep right"])
    yield Claim(text, "split at the centre line", split, at_least(0.9), calibrated=True)


def _split(runs: Runs, step: int = STEPS) -> Estimate:
    return mean(runs["split"][:, step // SAMPLE_STEPS])


def _lanes(runs: Runs) -> Estimate:
    return mean(runs["lane"] - runs["null"])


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


PAPER = Paper(
    "Ishiguro and Misaizu: Application of molecular dynamic method to a human group behavior",
    [Study("The concourse", plan, claims, [potentials, snapshots, separation])],
    featured=[snapshots, separation],
)
