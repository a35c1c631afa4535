"""Score the crowd and JuPedSim in recorded streets: python -m baselines.streets FOLDER."""

import argparse
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import crowd_gym
from baselines.streets import simulators
from baselines.streets.scenes import FITTED, Scene, read_scenes
from baselines.streets.scores import Distances, Score, recorded, score
from baselines.tables import DOCS, markdown_table, rewrite_section

SEEDS = range(100, 110)
"""The fit saw none of these."""
OURS = "crowd_gym"
Scores = Mapping[str, Sequence[Score]]
"""For each simulator, its score on each scene."""


def _title(scene: Scene) -> str:
    return f"{scene.name} (fitted)" if scene.name in FITTED else scene.name


def _cells(kept: Distances) -> dict[str, str]:
    closest = f"{kept.closest_tenth:.2f}, {kept.closest_median:.2f}"
    return {
        "Encounters under 0.4 m": f"{kept.near_collisions:.1%}",
        "Closest approach, 10% and median, m": closest,
        "Nearest companion, m": f"{kept.companion:.2f}",
    }


def errors_table(scenes: Sequence[Scene], scores: Scores) -> str:
    """The average displacement error in each scene, and the means of both errors."""
    return markdown_table(
        [
            {"Simulator": name}
            | {_title(s): f"{each.mean_error:.2f}" for s, each in zip(scenes, own, strict=True)}
            | {"Mean": f"{np.mean([each.mean_error for each in own]):.3f}"}
            | {"Final error": f"{np.mean([each.final_error for each in own]):.2f}"}
            for name, own in scores.items()
        ]
    )


def distances_table(scenes: Sequence[Scene], scores: Scores) -> str:
    """Means over the scenes, for the real people and each simulator."""
    found = {"Recorded": [*map(recorded, scenes)]}
    found |= {name: [each.distances for each in own] for name, own in scores.items()}
    return markdown_table(
        [
            {"Simulator": name} | _cells(Distances(*np.mean(own, axis=0)))
            for name, own in found.items()
        ]
    )


def scenes_table(scenes: Sequence[Scene], own: Sequence[Score]) -> str:
    """Our distances in each scene, with the recorded ones in brackets."""
    rows = []
    for scene, each in zip(scenes, own, strict=True):
        ours, real = _cells(each.distances), _cells(recorded(scene))
        rows.append({"Scene": _title(scene)} | {key: f"{ours[key]} ({real[key]})" for key in ours})
    return markdown_table(rows)


def _rivals() -> dict[str, list[simulators.Simulator]]:
    rivals = {f"{OURS}, companions not given": [*map(simulators.ours_alone, SEEDS)]}
    rivals["Straight line to the goal"] = [simulators.straight_line]
    if importlib.util.find_spec("jupedsim") is None:
        print("JuPedSim is left out. To include it, install crowd_gym[benchmark].")
        return rivals
    return rivals | {f"JuPedSim, {m}": [simulators.jupedsim(m)] for m in simulators.JUPEDSIM_MODELS}


def main(argv: Sequence[str] | None = None) -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(prog="python -m baselines.streets", description=__doc__)
    parser.add_argument("folder", type=Path, help="a scene's folder, or a folder of such folders")
    form = parser.add_mutually_exclusive_group().add_argument
    form("--ours", action="store_true", help="leave out the other simulators")
    form("--publish", action="store_true", help="rewrite docs/crowd-model.md")
    args = parser.parse_args(argv)
    scenes = read_scenes(args.folder)
    entrants = {OURS: [*map(simulators.ours, SEEDS)]} | ({} if args.ours else _rivals())
    scores = {name: [score(scene, *each) for scene in scenes] for name, each in entrants.items()}
    for name, table in (
        ("street errors", errors_table(scenes, scores)),
        ("street distances", distances_table(scenes, scores)),
        ("street scenes", scenes_table(scenes, scores[OURS])),
    ):
        print(table, end="\n\n")
        if args.publish:
            rewrite_section(DOCS / "crowd-model.md", name, table)


if __name__ == "__main__":
    try:
        main()
    except (crowd_gym.CrowdGymError, FileNotFoundError) as error:
        sys.exit(str(error))
