"""Fit the constants of `CrowdEvacuation-v1`: python -m baselines.experiments.fit FOLDER.

Each round tries random constants round the current ones, on fresh seeds. A linear model of every
error in every constant then gives a damped step. Only the fitted recordings and openings count.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.experiments.openings import openings
from baselines.experiments.recordings import Recording, read_recordings
from crowd_gym.arrays import Floats
from crowd_gym.envs.evacuation.building_settings import CrowdSettings

FIELDS = [
    field
    for field in CrowdSettings.__dataclass_fields__.values()
    if field.metadata["about"].source == "calibrated"
]
_WEIGHTS = {"0.5 m gate": 2.0, "Wide opening": 2.0, "Opening": 2.0, "Narrowed exit": 1.5}
"""Small families count for more, as each must be right by itself."""
_SPREAD = 0.16
"""Of the trials, in the logarithm of a constant."""
_NARROW = {"time_gap": 0.3, "lane_width": 0.3, "funnel_start": 0.4, "merging_gap": 0.5}
"""The crowd is so sensitive to these that their spread is smaller."""
_SMALL_ERROR, _LARGE_ERROR = 0.06, 0.11
"""Errors count by their square below the first, by their size above, and more past the second."""
_DAMPING = 0.048
_SEEDS_FROM = 1000
"""The figures in the manual come from lower seeds."""


def constants(logs: Floats) -> dict[str, float]:
    """The settings for some logarithms, within their ranges and to three digits."""
    bounds = np.array([(f.metadata["about"].low, f.metadata["about"].high) for f in FIELDS]).T
    values = np.exp(logs).clip(*bounds)
    return {f.name: float(f"{value:.3g}") for f, value in zip(FIELDS, values, strict=True)}


def errors(cases: Sequence[Recording], logs: Floats, seed: int) -> Floats:
    return np.concatenate([case.errors([seed], **constants(logs)) for case in cases]).clip(
        -0.6, 0.6
    )


def best_step(trials: Floats, found: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """From trials (k, constants) and their errors (k, figures): a step, and the present errors."""
    design = np.column_stack([np.ones(len(trials)), trials])
    here, *rest = np.linalg.lstsq(design, found, rcond=None)[0]
    slopes, step = np.array(rest), np.zeros(trials.shape[1])
    for _ in range(20):
        left = np.abs(here + step @ slopes)
        scaled = slopes * weights * (1 + (left > _LARGE_ERROR) / 2) / np.hypot(left, _SMALL_ERROR)
        damping = _DAMPING * weights.sum() / len(step) * np.eye(len(step))
        step = -np.linalg.solve(scaled @ slopes.T + damping, scaled @ here)
    return step.clip(-2, 2), here


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder with cases.json")
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--trials", type=int, default=3 * len(FIELDS), help="in each round")
    parser.add_argument("--start", type=json.loads, default={}, help="JSON; else the defaults")
    args = parser.parse_args()
    cases = [case for case in read_recordings(args.folder) + openings() if case.is_fitted]
    # An environment that stays open keeps its plan's mesh for the others.
    _open = [case.make() for case in cases]
    weights = np.array([_WEIGHTS.get(case.family, 1.0) for case in cases for _ in case.measured])
    logs = np.log([args.start.get(field.name, field.default) for field in FIELDS])
    spreads = _SPREAD * np.array([_NARROW.get(field.name, 1.0) for field in FIELDS])
    random = np.random.default_rng(0)
    for _ in range(args.rounds):
        half = random.normal(size=(args.trials // 2, len(FIELDS)))
        trials, seeds = np.vstack([half, -half]), random.integers(_SEEDS_FROM, 10**6, len(half))
        pairs = zip(trials, np.tile(seeds, 2).tolist(), strict=True)
        found = np.array([errors(cases, logs + spreads * trial, seed) for trial, seed in pairs])
        step, here = best_step(trials, found, weights)
        logs += spreads * step
        print(
            f"Mean error {np.abs(here).mean():.1%}. Next: {json.dumps(constants(logs))}", flush=True
        )


if __name__ == "__main__":
    main()
