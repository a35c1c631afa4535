"""Fit the constants that act in the open: python -m baselines.streets.fit FOLDER.

The method is that of `baselines.experiments.fit`. Only the scenes eth and zara02 count.
"""

from collections.abc import Mapping

import numpy as np

from baselines.experiments.fit import OF_THE_STREET, arguments, fit
from baselines.streets.scenes import FITTED, Scene, read_scenes
from baselines.streets.scores import recorded, score
from baselines.streets.simulators import ours
from crowd_gym.arrays import Floats

_NEAR_COLLISIONS, _PER_NEAR_COLLISION = 0.012, 5.0
"""A scene has too few to set its own target. One in a hundred too many counts as an error of 5%."""
_WEIGHTS = (2.0, 1.0, 1.0, 1.0, 2.0)
"""Of the displacement error in metres, and then of each of the `Distances`."""


def _errors(scene: Scene, seed: int, settings: Mapping[str, float]) -> Floats:
    found = score(scene, ours(seed, **settings))
    collisions = _PER_NEAR_COLLISION * (found.distances.near_collisions - _NEAR_COLLISIONS)
    spacings = np.divide(found.distances[1:], recorded(scene)[1:]) - 1
    return np.array([found.mean_error, collisions, *spacings])


def main() -> None:
    args = arguments(__doc__, "the folder that holds the scenes' folders")
    scenes = [scene for name in FITTED for scene in read_scenes(args.folder / name)]
    weights = np.tile(_WEIGHTS, len(scenes))
    fit(
        lambda seed, tried: np.concatenate([_errors(scene, seed, tried) for scene in scenes]),
        OF_THE_STREET,
        weights,
        np.zeros(len(weights), bool),
        args,
    )


if __name__ == "__main__":
    main()
