"""Section 2: two kinds of noise, giant number fluctuations, and travelling bands.

The paper prints no set-up. Ours has density 2, speed 0.5, and everyone starting along +x.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers import drawing
from baselines.papers.breaks import NO_ALIGNMENT
from baselines.papers.claims import (
    Check,
    Claim,
    Finding,
    above,
    at_least,
    below,
    between,
    near,
    on,
)
from baselines.papers.estimates import Estimate, bootstrap, mean
from baselines.papers.frame import Plan, Results, Runs, Study, planned, repeat
from baselines.papers.runs import vicsek
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job

ETAS = {
    "vectorial": (0.2, 0.4, 0.52, 0.58, 0.6, 0.62, 0.66),
    "angular": (0.1, 0.2, 0.32, 0.4, 0.44, 0.48, 0.52, 0.6),
}
"""In the paper's units, in which angular noise is eta times a draw from [-pi, pi]."""
_JUDGED_ETAS = {"vectorial": (0.58, 0.66), "angular": (0.32, 0.4, 0.48)}
_SEEDS = 4
ORDERED, DISORDERED = ("fluctuations", 0.25), ("fluctuations", 1.0)
BANDED, SMOOTH = ("bands", 0.58), ("bands", 0.2)
_DENSITY, _SPEED, _SMALL, _LARGE, _TIME = 2, 0.5, 64.0, 128.0, 3000
_UNALIGNED = NO_ALIGNMENT._replace(seeds=2)
_QUOTED = (
    "The paper quotes the exponent 1 from theory and from vibrated rods, and doesn't measure it in "
    "this model. Ours is well above 1/2, but short of 1 for squares of side 4 to 32."
)


def plan(quick: bool) -> Plan:
    seeds = 1 if quick else _SEEDS
    return {
        (kind, eta): _runs(vicsek.order, seeds, _SMALL, kind, eta, time=_TIME, aligned=True)
        for kind, etas in (_JUDGED_ETAS if quick else ETAS).items()
        for eta in etas
    } | {
        case: _runs(vicsek.fluctuations, seeds, _LARGE, "angular", case[1])
        for case in (ORDERED, DISORDERED)
    }


def band_plan(quick: bool) -> Plan:
    cases = () if quick else (BANDED, SMOOTH)
    return {case: _runs(vicsek.bands, _SEEDS, _LARGE, "vectorial", case[1]) for case in cases}


def _runs(
    run: Callable[..., Any], seeds: int, side: float, kind: str, eta: float, **more: Any
) -> list[Job]:
    count, noise = round(_DENSITY * side**2), eta * (2 * np.pi if kind == "angular" else 1)
    settings = {"n_agents": count, "box_size": side, "speed": _SPEED, "noise": noise}
    cost = count * more.get("time", 5000) * 4e-8
    return repeat(vicsek.VICSEK, run, seeds, cost, noise_kind=kind, **settings, **more)


def _largest_drop(results: Results, kind: str) -> Estimate:
    orders = [_steady_order(results[kind, eta]) for eta in _JUDGED_ETAS[kind]]
    return bootstrap(lambda *drawn: -np.diff(np.mean(drawn, axis=1)).min(), *orders)


def _exponent(results: Results, case: tuple[str, float]) -> Estimate:
    return mean(results[case]["exponent"])


def band_findings(results: Results) -> Iterator[Finding]:
    speeds = [*map(_band_speed, results[BANDED]["along"])]
    yield Finding("Speed of the bands divided by that of the particles", mean(speeds))


def noise_and_fluctuations(results: Results) -> Figure:
    """Left: order over t = 1500 to 3000 at L = 64, under each kind of noise. Right: the number of
    particles in squares of side 4 to 32, at L = 128 under angular noise.
    """
    figure, (left, right) = drawing.panels(1, 2)
    for kind in ETAS:
        etas = planned(results, kind)
        drawing.curve(
            left, etas, [mean(_steady_order(results[kind, eta])) for eta in etas], label=kind
        )
    left.set(xlabel="noise η", ylabel="order", ylim=(0, 1.03))
    left.legend()
    for case in (ORDERED, DISORDERED):
        runs = results[case]
        counts, label = (
            runs["means"].mean(axis=0),
            f"η = {case[1]:g}: exponent {runs['exponent'].mean():.2f}",
        )
        drawing.curve(right, counts, [*map(mean, runs["deviations"].T)], label=label)
    for case, power, style in ((DISORDERED, 0.5, "k:"), (ORDERED, 1, "k--")):
        guide = results[case]["deviations"][:, 0].mean() * (counts / counts[0]) ** power
        right.loglog(counts, guide, style, linewidth=0.8, label=f"slope {power:g}")
    right.set(xlabel="mean number N", ylabel="standard deviation ΔN")
    right.legend()
    return figure


def bands(results: Results) -> Figure:
    """32768 particles under vectorial noise, moving to the right. Near the transition (top) they
    travel in bands with steep fronts; far from it (bottom) they don't.
    """
    figure, rows = drawing.panels(2, 3, 2.5, sharex="col", width_ratios=(3, 4, 4))
    centres = (np.arange(vicsek.BAND_BINS) + 0.5) * _LARGE / vicsek.BAND_BINS
    for (left, middle, right), case in zip(rows, (BANDED, SMOOTH), strict=True):
        run = results[case].first
        left.scatter(*run["positions"].T, 0.3, "k", linewidths=0)
        drawing.frame_box(left, _LARGE, _LARGE, f"η = {case[1]}")
        middle.plot(centres, run["along"][-1], label="along the motion")
        middle.plot(centres, run["across"][-1], label="across it")
        middle.set(ylabel="density", ylim=(0, 7))
        extent = (0, _LARGE, 0, len(run["along"]) * vicsek.BAND_FRAME_STEPS)
        right.imshow(
            run["along"], "Blues", vmin=0, vmax=6, origin="lower", extent=extent, aspect="auto"
        )
        right.set(ylabel="t - 4000")
    middle.legend()
    middle.set_xlabel("position")
    right.set_xlabel("x; darker is denser")
    return figure


def _steady_order(runs: Runs) -> Array:
    return np.asarray(runs["order"][:, _TIME // 2 // vicsek.SAMPLE_STEPS :].mean(axis=1))


def _anisotropy(results: Results, case: tuple[str, float]) -> Estimate:
    along, across = (results[case][name].std(axis=(1, 2)) for name in ("along", "across"))
    return mean(along / across)


def _band_speed(profiles: Array) -> float:
    """From the shift that best lays each profile on the next."""
    waves, finer = np.fft.rfft(profiles), 100 * vicsek.BAND_BINS
    overlap = np.fft.irfft((waves[1:] * waves[:-1].conj()).sum(axis=0), finer)
    return float(overlap.argmax() / finer * _LARGE / vicsek.BAND_FRAME_STEPS / _SPEED)


CLAIMS = [
    Claim(
        "Vectorial noise gives a different transition from angular noise.",
        noise_and_fluctuations,
        [
            Check(
                "Drop of the order from η = 0.58 to 0.66 under vectorial noise",
                on(_largest_drop, "vectorial"),
                above(0.5),
                _UNALIGNED,
            )
        ],
    ),
    Claim(
        "The ordered phase has giant number fluctuations, which grow faster than √N.",
        noise_and_fluctuations,
        [
            Check(
                "Exponent of ΔN against N at η = 0.25",
                on(_exponent, ORDERED),
                at_least(0.68),
                _UNALIGNED,
            )
        ],
    ),
    Claim(
        "Those fluctuations are proportional to N.",
        noise_and_fluctuations,
        [Check("The same exponent", on(_exponent, ORDERED), near(1, 10), _UNALIGNED, _QUOTED)],
    ),
]
OWN_CHECKS = [
    Check(
        "Largest drop of the order over as wide a step under angular noise",
        on(_largest_drop, "angular"),
        below(0.5),
    ),
    Check(
        "Exponent of ΔN at full noise, which should be 1/2",
        on(_exponent, DISORDERED),
        between(0.45, 0.58),
    ),
]
STUDY = Study("Variants of the Vicsek model", plan, [noise_and_fluctuations], CLAIMS, OWN_CHECKS)
_BANDED = Check(
    "Spread of the density along the motion, divided by that across it",
    on(_anisotropy, BANDED),
    above(2),
    _UNALIGNED,
)
BANDS = Study(
    "Travelling bands",
    band_plan,
    [bands],
    [Claim("Large systems often form bands.", bands, [_BANDED])],
    [Check("The same ratio far from the transition", on(_anisotropy, SMOOTH), below(2))],
    band_findings,
)
