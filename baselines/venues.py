"""Evacuate many generated venues: `python -m baselines.venues`. It fails unless all empty."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from PIL import Image, ImageOps
from tqdm import tqdm

from baselines.tables import markdown_table
from crowd_gym.files.safe_writing import writing
from crowd_gym.plans import Plan, generate

_SHEET_COLUMNS, _SHEET_ROWS, _TILE = 4, 5, (500, 360)


class Trial(NamedTuple):
    """One venue's costs in CPU seconds, and its clearance times: infinite if anyone stays."""

    generating: float
    meshing: float
    """With making the environment, and its first reset."""
    episode: float
    unguided: float
    guided: float
    """With each sign lit at random, which sets people against each other."""


def try_venue(seed: int, people: int = 300, exits: int = 3) -> Trial:
    """Make a venue, and evacuate it twice."""
    started = time.process_time()
    plan = generate(seed, people, exits)
    generated = time.process_time()
    env = _started(plan, seed)
    meshed = time.process_time()
    action = np.zeros(env.action_space.shape or (), np.float32)
    unguided = _clearance_time(env, action)
    ended = time.process_time()
    action[: len(plan.signs)] = np.random.default_rng(seed).integers(2, size=len(plan.signs))
    env.reset(seed=seed)
    guided = _clearance_time(env, action)
    return Trial(generated - started, meshed - generated, ended - meshed, unguided, guided)


def draw_sheet(path: Path, people: int, exits: int) -> None:
    """Save a picture of the first twenty venues."""
    sheet = Image.new("RGB", (_SHEET_COLUMNS * _TILE[0], _SHEET_ROWS * _TILE[1]))
    for seed in range(_SHEET_COLUMNS * _SHEET_ROWS):
        frame = _started(generate(seed, people, exits), seed, "rgb_array").render()
        row, column = divmod(seed, _SHEET_COLUMNS)
        tile = ImageOps.pad(Image.fromarray(np.asarray(frame)), _TILE)
        sheet.paste(tile, (column * _TILE[0], row * _TILE[1]))
    with writing(path, overwrite=True) as draft:
        sheet.save(draft)


def _started(plan: Plan, seed: int, render_mode: str | None = None) -> gym.Env[Any, Any]:
    env = gym.make("CrowdEvacuation-v1", plan=plan, render_mode=render_mode)
    env.reset(seed=seed)
    return env


def _clearance_time(env: gym.Env[Any, Any], action: Any) -> float:
    while True:
        _, _, cleared, out_of_time, info = env.step(action)
        if cleared or out_of_time:
            return float(info["clearance_time"]) if cleared else np.inf


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m baselines.venues", description=__doc__)
    parser.add_argument("--venues", type=int, default=1000)
    parser.add_argument("--people", type=int, default=300)
    parser.add_argument("--exits", type=int, default=3)
    parser.add_argument("--sheet", type=Path, default=Path("results/venues.png"))
    args = parser.parse_args()
    if args.venues < 1:
        parser.error("--venues must be at least 1")
    try_venue(args.venues, args.people, args.exits)  # Compiling is no part of the cost.
    seeds = tqdm(range(args.venues), unit="venue", leave=False, disable=None)
    trials = [try_venue(seed, args.people, args.exits) for seed in seeds]
    draw_sheet(args.sheet, args.people, args.exits)
    labels = "Generating, CPU s", "Meshing, CPU s", "An episode, CPU s", "Unguided, s", "Guided, s"
    rows = [
        {"": label, "Least": min(values), "Mean": float(np.mean(values)), "Most": max(values)}
        for label, values in zip(labels, zip(*trials, strict=True), strict=True)
    ]
    stuck = [seed for seed, trial in enumerate(trials) if np.inf in trial]
    print(markdown_table(rows), f"The sheet is {args.sheet}.", sep="\n")
    print(f"People stayed in the venues of seeds {stuck}." if stuck else "Every venue emptied.")
    return 1 if stuck else 0


if __name__ == "__main__":
    sys.exit(main())
