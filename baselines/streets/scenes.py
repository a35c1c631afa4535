"""Read a recorded street, and turn it into tasks for a simulator.

A scene's folder holds `obsmat.txt` and `groups.txt`, in the format of the ETH walking pedestrians
data set. A row of the first gives a frame, a person, x, z and y in metres, and three velocities,
which we don't use because in some scenes they look ahead. A line of the second lists companions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.errors import FileError

FRAME_S = 0.4
FITTED = ("eth", "zara02")
"""The scenes that the constants were fitted to. All others only judge them."""
PAST_FRAMES, FORECAST_FRAMES, _FORECAST_EVERY = 3, 12, 6
_STANDING_M_S = 0.3
_LONGEST_PAUSE = 25
"""A spell in which nobody was recorded is cut to this many frames."""
_MOST_POSITIONS = 10**8


class Cast(NamedTuple):
    """The people whom a simulator is given, with a row each."""

    frames: int
    """How many it runs for."""
    enters: Ints
    """The frame."""
    positions: Floats
    velocities: Floats
    goals: Floats
    speeds: Floats
    """The free speed. Someone with 0 stands, and never leaves."""
    companions: Ints


class Forecast(NamedTuple):
    """Everyone who is present at one moment, and where those who are scored really went."""

    cast: Cast
    is_scored: Bools
    truth: Floats


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def first_and_last(tracks: Floats) -> tuple[Ints, Ints]:
    """The frames between which each person is in view."""
    in_view = np.isfinite(tracks[..., 0])
    return in_view.argmax(axis=0), len(tracks) - 1 - in_view[::-1].argmax(axis=0)


@dataclass(frozen=True)
class Scene:
    """One recording."""

    name: str
    tracks: Floats
    """(frames, people, 2) in metres, and NaN for those out of view."""
    companions: Ints

    def forecasts(self) -> Iterator[Forecast]:
        """One for every 2.4 s. Only the goal, a person's last position, comes from the future."""
        tracks, (first, last) = self.tracks, first_and_last(self.tracks)
        for frame in range(PAST_FRAMES, len(tracks) - FORECAST_FRAMES, _FORECAST_EVERY):
            who = np.flatnonzero((first < frame) & (frame < last))
            here, past = tracks[frame, who], np.minimum(frame - first[who], PAST_FRAMES)
            speeds = lengths(here - tracks[frame - past, who]) / (past * FRAME_S)
            speeds *= speeds >= _STANDING_M_S
            is_scored = (speeds > 0) & (last[who] >= frame + FORECAST_FRAMES)
            if is_scored.any():
                velocities = (here - tracks[frame - 1, who]) / FRAME_S
                aims = tracks[last[who], who], speeds, self.companions[who]
                cast = Cast(FORECAST_FRAMES, np.zeros_like(who), here, velocities, *aims)
                future = tracks[frame + 1 : frame + FORECAST_FRAMES + 1, who[is_scored]]
                yield Forecast(cast, is_scored, future)

    def passers_by(self) -> tuple[Cast, Floats]:
        """Those who cross the scene without lingering or wandering, and their recorded tracks."""
        tracks, (first, last) = self.tracks, first_and_last(self.tracks)
        everyone, strides = np.arange(tracks.shape[1]), lengths(np.diff(tracks, axis=0))
        starts, goals = tracks[first, everyone], tracks[last, everyone]
        keeps_going = (strides > _STANDING_M_S * FRAME_S).sum(axis=0) >= 0.8 * (last - first)
        is_direct = lengths(goals - starts) > np.maximum(0.8 * np.nansum(strides, axis=0), 3)
        who = np.flatnonzero(keeps_going & is_direct)
        velocities = (tracks[first[who] + 1, who] - starts[who]) / FRAME_S
        aims = goals[who], np.nanmedian(strides[:, who], axis=0) / FRAME_S, self.companions[who]
        return Cast(len(tracks) - 1, first[who], starts[who], velocities, *aims), tracks[:, who]


def read_scenes(folder: Path) -> list[Scene]:
    """The scene in a folder, or those in its subfolders."""
    files = [*folder.glob("obsmat.txt")] or sorted(folder.glob("*/obsmat.txt"))
    if not files:
        raise FileError(f"Neither {folder} nor a folder in it has an obsmat.txt.")
    try:
        return [_read_scene(file.parent) for file in files]
    except ValueError as error:
        raise FileError(f"A scene in {folder} is not in ETH's format: {error}") from error


def _read_scene(folder: Path) -> Scene:
    lines = (folder / "obsmat.txt").read_text("utf-8-sig").splitlines()
    rows = np.loadtxt(lines, usecols=(0, 1, 2, 4), ndmin=2)
    (numbers, when), (ids, who) = (np.unique(rows[:, k], return_inverse=True) for k in (0, 1))
    if len(numbers) <= FORECAST_FRAMES or not np.isfinite(rows).all():
        raise ValueError(f"{folder.name} has too few frames, or a number that is not finite.")
    steps = np.diff(numbers) / np.median(np.diff(numbers))
    frames = np.append(0, steps.round().clip(1, _LONGEST_PAUSE).cumsum()).astype(int)[when]
    if frames.max() * len(ids) > _MOST_POSITIONS:
        raise ValueError(f"{folder.name} has over {_MOST_POSITIONS:,} frames times people.")
    clock, tracks = np.arange(frames.max() + 1), []
    for person in range(len(ids)):
        own = np.flatnonzero(who == person)
        own = own[frames[own].argsort()]
        tracks.append([np.interp(clock, frames[own], x, np.nan, np.nan) for x in rows[own, 2:].T])
    companions = np.arange(len(ids))
    for line in (folder / "groups.txt").read_text("utf-8-sig").splitlines():
        labels = companions[np.isin(ids, np.array(line.split(), float))]
        companions[np.isin(companions, labels)] = labels.min(initial=len(ids))
    return Scene(folder.resolve().name, np.transpose(tracks, (2, 0, 1)), companions)
