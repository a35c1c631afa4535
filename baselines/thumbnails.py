"""Draw the pictures in the menu of `crowd-gym explore`: `python -m baselines.thumbnails`."""

import tempfile
from pathlib import Path

from PIL import Image

import crowd_gym
from crowd_gym import cli

FOLDER = Path(crowd_gym.__file__).with_name("laboratory") / "thumbnails"
SIZE_PX = 560, 200
_SQUARE = 322, 220, 888, 422
SHOTS = {
    "CrowdBottleneck-v0": ("--until 125", (390, 44, 1190, 336)),
    "CrowdOscillator-v0": ("--until 11.3", (345, 62, 865, 565)),
    "CrowdCoupledDoors-v0": ("--preset 2 --until 135", (390, 44, 1190, 336)),
    "CrowdVicsek-v0": ("--preset 3 --set n_agents=1500 --until 80", _SQUARE),
    "CrowdAimless-v0": ("--until 20", _SQUARE),
    "CrowdCorridor-v0": ("--until 90", (580, 94, 1000, 244)),
    "CrowdCrossing-v0": ("--until 150", _SQUARE),
    "CrowdConcourse-v0": ("--preset 4 --until 300", (520, 68, 1060, 260)),
    "CrowdDirectional-v0": ("--preset 4 --until 8.5", _SQUARE),
}
"""Each model's options, and the part of the window that is stretched to `SIZE_PX`."""


def main() -> None:
    """Save each model's window, and cut its picture out of that."""
    with tempfile.TemporaryDirectory() as scratch:
        for env_id, (options, box) in SHOTS.items():
            window = Path(scratch, f"{env_id}.png")
            if cli.main(["explore", env_id, *options.split(), "--save", str(window)]):
                raise SystemExit(f"Couldn't draw {env_id}.")
            with Image.open(window) as image:
                picture = image.resize(SIZE_PX, Image.Resampling.LANCZOS, box)
            picture.save(FOLDER / f"{env_id}.webp", quality=80)


if __name__ == "__main__":
    main()
