"""Fit the collision-free model's constants: python -m baselines.experiments.calibrate FOLDER."""

import argparse
from pathlib import Path

from scipy.optimize import differential_evolution

from baselines.experiments.cases import Case, read_cases
from crowd_gym.arrays import Floats

BOUNDS = {
    "desired_speed": (1.3, 1.45),
    "radius": (0.12, 0.22),
    "time_gap": (0.3, 0.9),
    "avoid_strength": (2.0, 10.0),
    "avoid_range": (0.04, 0.2),
    "wall_avoid_strength": (1.0, 4.0),
    "wall_avoid_range": (0.02, 0.1),
    "rear_discount": (0.0, 0.9),
    "sidestep": (0.2, 1.0),
}
FITTING_SEEDS = range(4)
"""`compare` judges on others."""


def misfit(values: Floats, cases: list[Case]) -> float:
    """The sum of the fourth powers of the errors, each over the error that is accepted."""
    settings = dict(zip(BOUNDS, values.round(3).tolist(), strict=True))
    errors = [
        (case.simulate(FITTING_SEEDS, **settings)[1].mean() - case.measured)
        / (case.accepted[1] - case.measured)
        for case in cases
    ]
    return float(sum(error**4 for error in errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of measured trajectories")
    parser.add_argument("--generations", type=int, default=15)
    arguments = parser.parse_args()
    fit = differential_evolution(
        misfit,
        list(BOUNDS.values()),
        ([case for case in read_cases(arguments.folder) if case.fitted],),
        maxiter=arguments.generations,
        popsize=3,
        polish=False,
        seed=0,
        disp=True,
    )
    for name, value in zip(BOUNDS, fit.x, strict=True):
        print(f"{name} = {value:.3f}")


if __name__ == "__main__":
    main()
