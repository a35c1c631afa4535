"""Draw the manual's pictures with `crowd-gym run`: `python -m baselines.pictures [FILE...]`."""

import argparse
import contextlib
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from baselines.tables import DOCS
from crowd_gym import cli
from crowd_gym.files.safe_writing import writing

PICTURES = {
    "bottleneck.gif": "CrowdBottleneck-v0 --policy passive --policy trained --steps 23 "
    "--width 800 --height 520 --speed 1.2",
    "bottleneck.png": "CrowdBottleneck-v0 --policy trained --steps 16",
    "coupleddoors.png": "CrowdCoupledDoors-v0 --policy scripted --steps 16",
    "oscillator.png": "CrowdOscillator-v0 --policy scripted --steps 120",
    "vicsek.png": "CrowdVicsek-v0 --set n_agents=1500 --set box_size=24 --set noise=0.3 "
    "--steps 20 --overlay flocks",
    "aimless.png": "CrowdAimless-v0 --steps 30",
    "corridor.png": "CrowdCorridor-v0 --policy passive --policy scripted --steps 20",
    "crossing.png": "CrowdCrossing-v0 --policy passive --policy scripted --steps 30",
    "concourse.png": "CrowdConcourse-v0 --policy passive --policy scripted --steps 10",
    "directional.png": "CrowdDirectional-v0 --steps 15 --zoom 1.8",
    "evacuation.png": "CrowdEvacuation-v1 --policy scripted --steps 5 --overlay trails",
    "crush.gif": "CrowdCrush-v0 --policy passive --policy trained --steps 18 --overlay force "
    "--width 800 --height 520 --speed 2",
    "robot.gif": "CrowdRobot-v0 --policy trained --width 640 --height 370 --speed 2",
    "venues.gif": "CrowdEvacuation-v1 --set plan=generated --policy passive --policy trained "
    "--width 800 --height 520 --speed 12",
    "navigation.gif": "envs/navigation.toml --policy trained --width 560 --height 380 --speed 2",
    "guides.gif": "CrowdGuides-v0 --set split=validation --policy passive --policy trained "
    "--width 720 --height 420 --speed 18",
    "walkers.gif": "CrowdCorridor-v0 --per-walker --policy passive --policy trained --steps 24 "
    "--width 800 --height 420 --speed 2",
    "metro.gif": "envs/metro.toml --steps 62 --width 800 --height 380 --speed 4",
    "fair.gif": "envs/fair.toml --steps 60 --width 720 --height 420 --speed 5",
    "security.gif": "envs/security.toml --steps 70 --width 640 --height 420 --speed 5",
    "office.png": "envs/office.toml --steps 20",
    "station.png": "envs/station.toml --steps 22",
    "viewer-pressure.png": "CrowdBottleneck-v0 --policy scripted --steps 7 --overlay pressure",
}
"""Each file, and the arguments of the run that ends on it."""


def draw(name: str, folder: Path) -> Path:
    """Run one picture's command, and put the result in a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "envs", Path(scratch, "envs"))
        with contextlib.chdir(scratch), contextlib.redirect_stdout(io.StringIO()):
            if cli.main(["run", *PICTURES[name].split(), "--save", name]):
                raise SystemExit(f"Couldn't draw {name}.")
        with writing(folder / name, overwrite=True) as draft:
            if name.endswith(".gif"):
                draft.write_bytes(Path(scratch, name).read_bytes())
            else:
                with Image.open(Path(scratch, name)) as image:
                    # A palette makes the file a third of the size.
                    image.quantize(256, Image.Quantize.FASTOCTREE).save(draft, optimize=True)
    return folder / name


def main() -> None:
    """Draw the pictures that are named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FILE", help=", ".join(PICTURES))
    parser.add_argument("--output", type=Path, default=DOCS / "images", metavar="FOLDER")
    args = parser.parse_args()
    for name in set(args.names) - PICTURES.keys():
        parser.error(f"there is no picture named {name}")
    for name in args.names or PICTURES:
        path = draw(name, args.output.resolve())
        print(f"{path}: {path.stat().st_size / 1000:,.0f} kB")


if __name__ == "__main__":
    main()
