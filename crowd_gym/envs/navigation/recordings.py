"""`Street`: recorded people, who walk as they did whatever the robots do."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Array
from crowd_gym.envs.navigation.layouts import CLEAR_M, JOURNEY_M, as_points, place_robots
from crowd_gym.envs.navigation.settings import NavigationSettings
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_RECORDINGS, check_limit
from crowd_gym.plans import Plan
from crowd_gym.plans.parts import FASTEST_WALK_M_S
from crowd_gym.settings import require
from crowd_gym.simulation import Simulation
from crowd_gym.trajectories import Trajectory, read_trajectory

REPLAY_SETTINGS: Mapping[str, Any] = {
    "relaxation_time": 10.0,
    "stiffness": 1000.0,
    "damping": 0.0,
    "radius_spread": 0.0,
}
"""With these, people coast through a step at the velocity that they are given."""
_PARTS = {"train": (0.0, 0.6), "validation": (0.6, 0.8), "test": (0.8, 1.0)}
"""Each split's part of a recording's tracks, in the order in which they start."""
_ETH_FILE, _ETH_SAMPLES_PER_S = "obsmat.txt", 2.5
_ETH_LAYOUT: Mapping[str, Any] = {
    "unit": "m",
    "frame_rate": 1.0,
    "columns": "frame,id,x,z,y,vx,vz,vy",
}
_SUFFIXES = (".txt", ".csv", ".h5", ".sqlite")
_VERGE_M = 2.0


class Street:
    """One recording, on an open floor that holds all its tracks. Places are complex numbers."""

    def __init__(self, recorded: Trajectory, frames_per_s: float) -> None:
        self._times, self._places = recorded.frames / frames_per_s, recorded.positions @ (1, 1j)
        self._firsts = np.unique(recorded.ids, return_index=True)[1]
        self._lasts = np.append(self._firsts[1:], len(recorded.ids)) - 1
        self._begins, self._ends = self._times[self._firsts], self._times[self._lasts]
        inside = np.arange(1, len(self._begins) + 1)
        self.most_people = int(
            (inside - np.sort(self._ends).searchsorted(np.sort(self._begins))).max()
        )
        corners = (
            recorded.positions.min(axis=0) - _VERGE_M,
            recorded.positions.max(axis=0) + _VERGE_M,
        )
        self.plan = Plan(walkable=shapely.box(*np.concatenate(corners)))
        order = self._begins.argsort(kind="stable")
        lengths = np.abs(self._places[self._lasts] - self._places[self._firsts])
        self._crossings = order[lengths[order] >= JOURNEY_M[0]]
        require(
            len(self._crossings) >= 5,
            f"Robots take the ways of people who go at least {JOURNEY_M[0]:g} m. That needs five "
            f"such people, and this recording has {len(self._crossings)}.",
        )

    def fill(
        self, sim: Simulation, world: int, settings: NavigationSettings, random: np.random.Generator
    ) -> float:
        """Send a world's robots against recorded people's ways. Return the starting time."""
        low, high = (round(share * len(self._crossings)) for share in _PARTS[settings.split])
        people = self._crossings[low:high]
        starts, ends = self._places[self._lasts[people]], self._places[self._firsts[people]]
        shares = np.minimum(JOURNEY_M[1] / np.abs(ends - starts), 1)
        journeys = np.column_stack([starts, starts + shares * (ends - starts)])
        now = float(self._begins[random.choice(people)])
        is_clear = (np.abs(starts[:, None] - self._at(now, 1.0)[0]) > CLEAR_M).all(axis=1)
        place_robots(sim, world, journeys[is_clear] if is_clear.any() else journeys, random)
        self.replay(sim, world, now, settings.dt * settings.substeps)
        return now

    def replay(self, sim: Simulation, world: int, now: float, interval: float) -> None:
        """Put a world's people where they were at a time, moving as they then did."""
        ids = sim.people.ids[world]
        sim.remove_people(ids[ids >= 0], world)
        places, velocities = self._at(now, interval)
        velocities /= np.maximum(np.abs(velocities) / (0.99 * FASTEST_WALK_M_S), 1)
        sim.add_people(as_points(places), as_points(velocities), 0.0, world=world)

    def _at(self, now: float, interval: float) -> tuple[Array, Array]:
        """The places of those who are there, and their mean velocities in the coming interval."""
        there = np.flatnonzero((self._begins <= now) & (now < self._ends))
        tracks = map(slice, self._firsts[there], self._lasts[there] + 1)
        pairs = [np.interp((now, now + interval), self._times[k], self._places[k]) for k in tracks]
        here, later = np.reshape(np.array(pairs, complex), (-1, 2)).T
        return here, (later - here) / interval


def read_streets(folder: str) -> tuple[Street, ...]:
    """Read each `obsmat.txt` in a folder and its subfolders, or else its trajectory files."""
    require(os.path.isdir(folder), f"recordings must be a folder, and {folder!r} is none.")  # noqa: PTH112
    root = Path(folder)
    files = sorted([*root.glob(_ETH_FILE), *root.glob(f"*/{_ETH_FILE}")]) or sorted(
        path for path in root.glob("[!.]*") if path.suffix.lower() in _SUFFIXES
    )
    kinds = ", ".join(_SUFFIXES)
    require(len(files) > 0, f"{folder} holds no {_ETH_FILE}, and no file that ends in {kinds}.")
    check_limit("the number of recordings", len(files), MAX_RECORDINGS)
    return tuple(_read_street(path, path.stat().st_mtime_ns) for path in files)


@functools.lru_cache(maxsize=MAX_RECORDINGS)
def _read_street(path: Path, _changed_at: int) -> Street:
    """ETH's and UCY's files state no unit or rate, and number their frames as their videos do."""
    is_eth = path.name == _ETH_FILE
    recorded = read_trajectory(path, **_ETH_LAYOUT if is_eth else {})
    with located(str(path)):
        steps = np.diff(recorded.frames)[np.diff(recorded.ids) == 0]
        require(len(steps) > 0, "Nobody in it has more than one position.")
        require(len(recorded.floor_names) < 2, "Robots cross one floor, and it has several.")
        rate = float(np.median(steps)) * _ETH_SAMPLES_PER_S if is_eth else recorded.frame_rate
        return Street(recorded, rate)
