"""Save runs as a GIF, an MP4, or a PNG of their last frame."""

import contextlib
import itertools
import math
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from PIL import Image

from crowd_gym.arrays import Array
from crowd_gym.errors import FileError, import_extra
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.limits import check_limit
from crowd_gym.rendering.gif import write_gif
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.player import Player
from crowd_gym.rendering.reel import trail_interval

MAX_FRAMES = 200_000
"""Frames in one animation: nearly two hours of MP4."""
_FRAMES_PER_S = {".gif": 20, ".mp4": 30}


def check_destination(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise if `export` would refuse a path."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_FRAMES_PER_S, ".png"):
        raise FileError(f"{path}: end the name in .gif, .mp4 or .png.")
    if suffix == ".mp4":
        _ffmpeg()
    check_writable(path, overwrite=overwrite)


def export(
    player: Player,
    picture: Picture,
    path: PathLike,
    *,
    speed: float = 1.0,
    longest_s: float = math.inf,
    overwrite: bool = False,
) -> None:
    """Play the runs into a file, to their end or for `longest_s` seconds on screen."""
    check_destination(path, overwrite=overwrite)
    suffix, first = Path(path).suffix.lower(), player.runs[0]
    with writing(path, overwrite=overwrite) as draft:
        if suffix == ".png":
            player.play_to(math.inf, trail_interval(first.reel.scene))
            Image.fromarray(picture.pixels()).save(draft)
            return
        # Frames a whole number of ticks apart are exact, and move evenly.
        pace = first.reel.scene.pace * speed
        interval = max(1, round(pace / _FRAMES_PER_S[suffix] / first.tick)) * first.tick
        span = min((first.reel.duration or 0) - player.clock, longest_s * pace)
        check_limit("the number of frames (raise the speed?)", span / interval, MAX_FRAMES)
        frames = _frames(player, picture, interval, player.clock + longest_s * pace)
        (write_gif if suffix == ".gif" else _write_mp4)(draft, frames, interval / pace)


def _frames(player: Player, picture: Picture, interval: float, end: float) -> Iterator[Array]:
    start = player.clock
    for number in itertools.count(1):
        yield picture.pixels()
        if player.finished or player.clock >= end:
            return
        check_limit("the number of frames", number, MAX_FRAMES)
        player.play_to(start + number * interval, interval)


def _ffmpeg() -> str:
    try:
        return str(import_extra("imageio_ffmpeg", "video").get_ffmpeg_exe())
    except RuntimeError as error:
        raise FileError(f"An MP4 needs ffmpeg: {error}") from error


def _write_mp4(path: Path, frames: Iterable[Array], seconds_each: float) -> None:
    frames = iter(frames)
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.shape[1]}x{first.shape[0]}"
    source += f" -r {1 / seconds_each:.6f} -i -"
    # Players expect 4:2:0 colour, which needs even sides.
    coding = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -c:v libx264 -preset veryfast -crf 20"
    coding += " -pix_fmt yuv420p -movflags +faststart"
    command = [_ffmpeg(), "-v", "error", *source.split(), *coding.split(), f"file:{path}"]
    encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    assert encoder.stdin is not None
    try:
        with contextlib.suppress(BrokenPipeError):
            for frame in itertools.chain([first], frames):
                encoder.stdin.write(frame.tobytes())
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    except BaseException:
        encoder.kill()
        encoder.communicate()
        raise
    if encoder.returncode:
        raise OSError(f"ffmpeg failed: {complaint[-300:]}")
