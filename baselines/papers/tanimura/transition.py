"""Order against noise, size and density, over t = 5000 to 15000: the paper's figure A.4."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.optimize import curve_fit

from baselines.papers import drawing
from baselines.papers.breaks import NO_ALIGNMENT
from baselines.papers.claims import Break, Check, Claim, above, at_most, between
from baselines.papers.estimates import Estimate, bootstrap, least_rise, mean, median
from baselines.papers.frame import Plan, Results, Runs, Study, planned, repeat
from baselines.papers.runs import vicsek
from crowd_gym import metrics
from crowd_gym.arrays import Array
from crowd_gym.sweeps import Job

SIDES = {40: 3.1, 100: 5.0, 400: 10.0, 4000: 31.6, 10000: 50.0}
"""The side of the box for each number of particles; the density is about 4."""
LARGEST = max(SIDES)
NOISES = np.arange(1, 11) / 2
DENSITIES = (0.5, 1.0, 2.0, 4.0, 7.0, 10.0)
PRINTED_FIT = (2.12763, 0.854575)
_QUICK_NOISES, _QUICK_DENSITIES = (1.5, 2.5, 3.5, 4.5), (0.5, 2.0, 10.0)
_START, _END, _SEEDS = 5000, 15000, 5
_SHORT_RANGE = Break("half the radius of alignment", {"radius": 0.5}, 1)
_UNALIGNED = NO_ALIGNMENT._replace(seeds=1)


def plan(quick: bool) -> Plan:
    def runs(count: int, side: float, noise: float) -> list[Job]:
        settings = {"n_agents": count, "box_size": side, "noise": noise}
        cost = 0.08 + count * 4e-4
        return repeat(
            vicsek.VICSEK, vicsek.order, 1 if quick else _SEEDS, cost, time=_END, **settings
        )

    by_noise: Plan = {
        (count, noise): runs(count, side, noise)
        for count, side in SIDES.items()
        for noise in (_QUICK_NOISES if quick else NOISES)
    }
    return by_noise | {
        ("density", rho): runs(round(rho * 20**2), 20.0, 2.5)
        for rho in (_QUICK_DENSITIES if quick else DENSITIES)
    }


def _by_noise(results: Results, count: int) -> tuple[Array, list[Array]]:
    noises = np.array(planned(results, count))
    return noises, [_time_mean(results[count, noise]) for noise in noises]


def _gap_from_printed(results: Results) -> Estimate:
    noises, orders = _by_noise(results, LARGEST)
    printed = _tanh(noises, *PRINTED_FIT)
    return bootstrap(lambda *drawn: np.abs(_medians(drawn) - printed).max(), *orders)


def _inflection(results: Results) -> Estimate:
    noises, orders = _by_noise(results, LARGEST)
    return bootstrap(lambda *drawn: np.divide(*_fit(noises, _medians(drawn))), *orders)


def _sharpening(results: Results) -> Estimate:
    """The least growth, from one N to the next, of the steepest slope of order against noise."""
    noises = planned(results, LARGEST)

    def least_growth(*drawn: Array) -> float:
        orders = _medians(drawn).reshape(len(SIDES), len(noises))
        return float(np.diff((-np.diff(orders) / np.diff(noises)).max(axis=1)).min())

    return bootstrap(least_growth, *(each for n in SIDES for each in _by_noise(results, n)[1]))


def _by_density(results: Results) -> list[Array]:
    return [_time_mean(results["density", rho]) for rho in planned(results, "density")]


def order_curves(results: Results) -> Figure:
    """Order over t = 5000 to 15000, as the median of the seeds. Left: at density 4. Right: at L =
    20 and η = 2.5.
    """
    figure, (left, right) = drawing.panels(1, 2, 3.4, sharey=True, width_ratios=(3, 2))
    noises, densities = planned(results, LARGEST), planned(results, "density")
    for count, side in SIDES.items():
        orders = [median(_time_mean(results[count, noise])) for noise in noises]
        drawing.curve(left, noises, orders, label=f"N = {count}, L = {side:g}", linewidth=0.7)
    ours, fine = _fit(noises, [each.value for each in orders]), np.linspace(0, 5, 100)
    for name, (a, b), style in (("printed", PRINTED_FIT, "k-"), ("our", ours, "k:")):
        left.plot(fine, _tanh(fine, a, b), style, label=f"{name} fit: a = {a:.2f}, b = {b:.2f}")
    left.set(xlabel="noise η", ylabel="order $v_a$", ylim=(0, 1.03))
    left.legend()
    drawing.curve(right, densities, [median(_time_mean(results["density", d])) for d in densities])
    right.axhline(0.7, color="k", linewidth=0.8, label="printed: about 0.7")
    right.set(xlabel="density N / L²", xlim=(0, None))
    right.legend(loc="lower right")
    return figure


def fluctuations(results: Results) -> Figure:
    """Beyond the paper: how the order fluctuates within a run, as the median of the seeds. The
    Binder cumulant goes from 2/3 in order to 1/3 in disorder.
    """
    figure, (left, right) = drawing.panels(1, 2)
    noises = planned(results, LARGEST)
    for count in SIDES:
        series = [_steady(results[count, noise]) for noise in noises]
        chi = [[metrics.susceptibility(run, n_agents=count) for run in runs] for runs in series]
        binder = [[metrics.binder_cumulant(run) for run in runs] for runs in series]
        left.semilogy(noises, _medians(chi), "o-", label=f"N = {count}")
        right.plot(noises, _medians(binder), "o-")
    for level in (1 / 3, 2 / 3):
        right.axhline(level, color="0.6", linewidth=0.6)
    left.set(xlabel="noise η", ylabel="susceptibility")
    right.set(xlabel="noise η", ylabel="Binder cumulant")
    left.legend()
    return figure


def _steady(runs: Runs) -> Array:
    return runs["order"][:, _START // vicsek.SAMPLE_STEPS - 1 :]


def _time_mean(runs: Runs) -> Array:
    return np.asarray(_steady(runs).mean(axis=1))


def _medians(samples: Any) -> Array:
    return np.asarray(np.median(samples, axis=1))


def _tanh(noise: Array, a: float, b: float) -> Array:
    return np.asarray((1 + np.tanh(a - b * noise)) / (1 + np.tanh(a)))


def _fit(noises: ArrayLike, orders: ArrayLike) -> tuple[float, float]:
    a, b = curve_fit(_tanh, noises, orders, p0=(1, 1))[0]
    return a, b


CLAIMS = [
    Claim(
        "For 10,000 particles, the order follows (1 + tanh(a - bη)) / (1 + tanh a), with "
        "a/b = 2.49.",
        order_curves,
        [
            Check(
                "Largest gap of the median order from that curve",
                _gap_from_printed,
                at_most(0.06),
                _SHORT_RANGE,
            ),
            Check(
                "a/b of that curve, fitted to our medians",
                _inflection,
                between(2.3, 2.65),
                _SHORT_RANGE,
            ),
        ],
    ),
    Claim(
        "The transition grows sharper with the size of the system.",
        order_curves,
        [
            Check(
                "Least growth of the curve's steepest slope from one N to the next",
                _sharpening,
                above(0),
                _UNALIGNED,
            )
        ],
    ),
    Claim(
        "At a fixed noise, the order rises with the density, to about 0.7.",
        order_curves,
        [
            Check(
                "Least rise of the order from one density to the next",
                lambda results: least_rise(*_by_density(results)),
                above(0),
                _UNALIGNED,
            ),
            Check(
                "Order at density 10",
                lambda results: mean(_by_density(results)[-1]),
                between(0.66, 0.76),
                _UNALIGNED,
            ),
        ],
    ),
]
STUDY = Study("The transition to order", plan, [order_curves, fluctuations], CLAIMS)
