"""Fit the collision-free constants: python -m baselines.experiments.v0.calibrate FOLDER."""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import crowd_gym
from baselines.experiments.v0.cases import Case, other_widths, read_cases
from crowd_gym.arrays import Floats

RANGES = {
    "desired_speed": (1.3, 1.46),
    "radius": (0.12, 0.15),
    "time_gap": (0.55, 0.8),
    "avoid_strength": (2.0, 5.5),
    "avoid_range": (0.14, 0.3),
    "wall_avoid_range": (0.15, 0.3),
    "rear_discount": (0.0, 0.3),
}
"""The fit starts in the middle of these, and stays inside them."""
FITTING_SEEDS = range(4)
"""The comparison in the docs uses others."""
_PULL_TO_MIDDLE = 0.05
"""So few figures can't fix seven constants, so a weak pull picks among equal fits."""
_PROBE = 0.1
"""Slopes are taken over this share of a range, since finer ones are mostly noise."""


def constants(shares: Floats) -> dict[str, float]:
    """The settings that lie some share of the way along each range."""
    low, high = np.array(list(RANGES.values())).T
    return dict(zip(RANGES, (low + shares * (high - low)).round(3).tolist(), strict=True))


def misfits(shares: Floats, cases: list[Case]) -> Floats:
    """Each case's error over the error that is accepted, and then the pull on each constant."""
    errors = [
        (case.simulate(FITTING_SEEDS, **constants(shares)).figures.mean() - case.measured)
        / (case.measured - case.accepted[0])
        for case in cases
    ]
    return np.concatenate([errors, _PULL_TO_MIDDLE * (2 * shares - 1)])


def slopes(shares: Floats, cases: list[Case]) -> Floats:
    """The Jacobian of `misfits`, probed towards the middle of each range."""
    here, steps = misfits(shares, cases), np.diag(np.where(shares > 0.5, -_PROBE, _PROBE))
    return np.column_stack([(misfits(shares + step, cases) - here) / step.sum() for step in steps])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of measured trajectories")
    try:
        measured = read_cases(parser.parse_args().folder)
    except crowd_gym.CrowdGymError as error:
        parser.exit(1, f"{error}\n")
    cases = [case for case in measured + other_widths(measured) if case.fitted]
    start = np.full(len(RANGES), 0.5)
    fit = least_squares(misfits, start, slopes, (0, 1), args=(cases,), xtol=0.02, verbose=2)
    for name, value in constants(fit.x).items():
        print(f"{name} = {value}")
    for case, misfit in zip(cases, fit.fun, strict=False):
        print(f"# {case.name}: {misfit:+.0%} of the accepted error")


if __name__ == "__main__":
    main()
