"""Scripts that copy what PPO found where it wins: `python -m baselines.control.hindsight`."""

import argparse
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from baselines.control.contenders import search_grid
from baselines.control.entries import ENTRIES, Entry
from baselines.control.playing import play
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats


def ease_off(observations: Floats, lead: float, coast: float) -> Floats:
    """Push with the swing, but not near its turning points."""
    position, velocity, _ = observations.T
    swing = velocity - lead * position
    return np.where(np.abs(swing) > coast, np.sign(swing), 0.0)[:, None]


def lead_the_stripes(observations: Floats, size: float, lead_degrees: float) -> Floats:
    """Set the pacing wave ahead of the stripes."""
    phase = np.arctan2(observations[:, 1], observations[:, 0]) + np.radians(lead_degrees)
    wave: Floats = size * np.stack([np.sin(phase), -np.cos(phase)], axis=1)
    return np.clip(wave, -1.0, 1.0)


def release_early(observations: Floats, until: float, hold_until: float, turn: float) -> Floats:
    """Hurry group 0 and turn it away, and hold group 1 back for a shorter time."""
    elapsed = observations[:, :1]
    hurry = np.where(elapsed < until, [1.0, turn], 0.0)
    hold = np.where(elapsed < hold_until, [-1.0, 0.0], 0.0)
    return np.hstack([hurry, hold])


_RULES: Mapping[str, tuple[Callable[..., Floats], Mapping[str, Sequence[float]]]] = {
    "Oscillator": (
        ease_off,
        {"lead": (0.2, 0.25, 0.3, 0.35, 0.4), "coast": (0.05, 0.1, 0.15, 0.2)},
    ),
    "Crossing": (lead_the_stripes, {"size": (1, 1.4, 3), "lead_degrees": (10, 20, 30, 40, 50)}),
    "Directional": (
        release_early,
        {"until": (0.25, 0.3, 0.35), "hold_until": (0.15, 0.18, 0.22), "turn": (0.2, 0.5)},
    ),
}


def _row(entry: Entry) -> dict[str, str]:
    rule, grid = _RULES[entry.name]
    _, constants = search_grid(entry.env_id, rule, grid, entry.tuning_episodes)
    copied, trained = (
        play(entry.env_id, policy, entry.episodes)["return"]
        for policy in (functools.partial(rule, **constants), "trained")
    )
    return {
        "Environment": entry.name,
        "Rule": rule.__doc__ or "",
        "Constants": ", ".join(f"`{name}={value:g}`" for name, value in constants.items()),
        "Return": with_margin(copied),
        "Gain of the shipped PPO": with_margin(trained - copied),
    }


def main() -> None:
    """Tune each rule, and play it against the shipped policy."""
    prog = "python -m baselines.control.hindsight"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("--publish", action="store_true", help="rewrite docs/control.md")
    publish = parser.parse_args().publish
    table = markdown_table([_row(entry) for entry in ENTRIES if entry.name in _RULES])
    print(table)
    if publish:
        rewrite_section(DOCS / "control.md", "hindsight", table)


if __name__ == "__main__":
    main()
