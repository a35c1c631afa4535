"""Fit the crowd's constants: python -m baselines.experiments.fit FOLDER.

Each round tries random constants round the current ones, on fresh seeds. A linear model of every
error in every constant then gives a damped step. Only the fitted recordings and openings count.
The constants that act in the open alone are left to `baselines.streets.fit`.
"""

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from baselines.experiments.openings import narrow_openings, openings, wide_openings
from baselines.experiments.recordings import read_recordings
from crowd_gym.arrays import Bools, Floats
from crowd_gym.simulation import PeopleSettings

FIELDS = {
    name: field
    for name, field in PeopleSettings.__dataclass_fields__.items()
    if field.metadata["about"].source == "calibrated"
}
OF_THE_STREET = (
    *("turn_time", "open_dodging", "open_dodge_width"),
    *(name for name in FIELDS if name.startswith("companion_")),
)
_WEIGHTS = {"0.5 m gate": 2.0, "Wide opening": 2.0, "Narrowed exit": 1.5, "Level": 8, "Ceiling": 12}
"""Small families count for more, as each must be right by itself."""
_SPREAD = 0.16
"""Of the trials, in the logarithm of a constant."""
_NARROW = {"time_gap": 0.3, "lane_width": 0.3, "funnel_start": 0.4, "funnel_haste": 0.6}
"""The crowd is so sensitive to these that their spread is smaller."""
_SMALL_ERROR, _LARGE_ERROR = 0.06, 0.11
"""Errors count by their square below the first, by their size above, and more past the second."""
_UNDER_CEILING = 0.015
"""How far below its ceiling a flow is aimed, for the noise of ten seeds."""
_DAMPING = 0.02
_SEEDS_FROM = 1000
"""The figures in the manual come from lower seeds."""
Errors = Callable[[int, Mapping[str, float]], Floats]
"""The relative error of each figure, for a seed and some constants."""


def constants(names: Sequence[str], logs: Floats) -> dict[str, float]:
    """The settings for some logarithms, within their ranges and to three digits."""
    abouts = [FIELDS[name].metadata["about"] for name in names]
    values = np.exp(logs).clip([each.low for each in abouts], [each.high for each in abouts])
    return {name: float(f"{value:.3g}") for name, value in zip(names, values, strict=True)}


def best_step(
    trials: Floats, found: Floats, weights: Floats, is_ceiling: Bools
) -> tuple[Floats, Floats]:
    """From trials (k, constants) and their errors (k, figures): a step, and the present errors."""
    design = np.column_stack([np.ones(len(trials)), trials])
    here, *rest = np.linalg.lstsq(design, found, rcond=None)[0]
    slopes, step = np.array(rest), np.zeros(trials.shape[1])
    aimed = here + _UNDER_CEILING * is_ceiling
    for _ in range(40):
        left = aimed + step @ slopes
        counts = weights * ~(is_ceiling & (left < 0)) * (1 + (np.abs(left) > _LARGE_ERROR) / 2)
        scaled = slopes * counts / np.hypot(left, _SMALL_ERROR)
        damping = _DAMPING * weights[~is_ceiling].sum() / len(step) * np.eye(len(step))
        step = (step - np.linalg.solve(scaled @ slopes.T + damping, scaled @ aimed)) / 2
    return step.clip(-2, 2), here


def fit(
    errors: Errors,
    names: Sequence[str],
    weights: Floats,
    is_ceiling: Bools,
    args: argparse.Namespace,
) -> None:
    """Print the constants after each round."""
    logs = np.log([args.start.get(name, FIELDS[name].default) for name in names])
    spreads = _SPREAD * np.array([_NARROW.get(name, 1.0) for name in names])
    random = np.random.default_rng(0)
    for _ in range(args.rounds):
        half = random.normal(size=((args.trials or 3 * len(names)) // 2, len(names)))
        trials, seeds = np.vstack([half, -half]), random.integers(_SEEDS_FROM, 10**6, len(half))
        pairs = zip(trials, np.tile(seeds, 2).tolist(), strict=True)
        found = [errors(seed, constants(names, logs + spreads * trial)) for trial, seed in pairs]
        step, here = best_step(trials, np.clip(found, -0.6, 0.6), weights, is_ceiling)
        logs += spreads * step
        mean, following = np.abs(here[~is_ceiling]).mean(), json.dumps(constants(names, logs))
        print(f"Mean error {mean:.1%}. Next: {following}", flush=True)


def arguments(description: str | None, folder: str) -> argparse.Namespace:
    """Read a fit's command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help=folder)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--trials", type=int, help="in each round; by default 3 for each constant")
    parser.add_argument("--start", type=json.loads, default={}, help="JSON; else the defaults")
    return parser.parse_args()


def main() -> None:
    args = arguments(__doc__, "the folder with cases.json")
    cases = read_recordings(args.folder) + openings() + wide_openings() + narrow_openings()
    cases = [case for case in cases if case.is_fitted]
    # An environment that stays open keeps its plan's mesh for the others.
    _open = [case.make() for case in cases]
    families = np.array([case.family for case in cases for _ in case.measured])
    fit(
        lambda seed, tried: np.concatenate([case.errors([seed], **tried) for case in cases]),
        [name for name in FIELDS if name not in OF_THE_STREET],
        np.array([_WEIGHTS.get(family, 1.0) for family in families]),
        families == "Ceiling",
        args,
    )


if __name__ == "__main__":
    main()
