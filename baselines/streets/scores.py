"""How well a simulator forecasts a scene, and how near its people come to each other."""

from typing import NamedTuple

import numpy as np

from baselines.streets.scenes import PAST_FRAMES, Scene, first_and_last, lengths
from baselines.streets.simulators import Simulator
from crowd_gym.arrays import Floats, Ints

_ENCOUNTER_M, _NEAR_COLLISION_M = 2.0, 0.4


class Distances(NamedTuple):
    """Between centres, while all passers-by cross a scene."""

    near_collisions: float
    """The share of encounters under 0.4 m. Two strangers have one if they come within 2 m."""
    closest_tenth: float
    closest_median: float
    """Quantiles of the closest approach in an encounter, in metres."""
    companion: float
    """The median distance to the nearest companion, in metres."""


class Score(NamedTuple):
    """One simulator on one scene."""

    mean_error: float
    final_error: float
    """The average and the final displacement error of the forecasts, in metres."""
    distances: Distances


def score(scene: Scene, simulate: Simulator, *reseeded: Simulator) -> Score:
    """Run a scene's forecasts, and then its passers-by. Someone who has arrived is at its goal.

    The passers-by make only one run, in which chance counts. So it is repeated with `reseeded`.
    """
    errors = []
    for cast, is_scored, truth in scene.forecasts():
        tracks = simulate(cast)[1:, is_scored]
        errors.append(lengths(np.where(np.isnan(tracks), cast.goals[is_scored], tracks) - truth))
    misses, (cast, _) = np.hstack(errors), scene.passers_by()
    kept = [distances(each(cast), cast.companions) for each in (simulate, *reseeded)]
    return Score(misses.mean(), misses[-1].mean(), Distances(*np.mean(kept, axis=0)))


def recorded(scene: Scene) -> Distances:
    """The distances that the real passers-by kept."""
    cast, tracks = scene.passers_by()
    return distances(tracks, cast.companions)


def distances(tracks: Floats, companions: Ints) -> Distances:
    """Each person's first 1.2 s are left out, since it may have been put on top of another."""
    first, last = first_and_last(tracks)
    first, closest = first + PAST_FRAMES, []
    to_companion = np.full(tracks.shape[:2], np.nan)
    together = np.minimum.outer(last, last) > np.maximum.outer(first, first)
    for pair in np.argwhere(np.triu(together, 1)):
        frames = slice(first[pair].max(), last[pair].min() + 1)
        offsets = tracks[frames, pair[1]] - tracks[frames, pair[0]]
        if companions[pair[0]] == companions[pair[1]]:
            apart = lengths(offsets)[:, None]
            to_companion[frames, pair] = np.fmin(to_companion[frames, pair], apart)
        elif (least := _closest_approach(offsets)) < _ENCOUNTER_M:
            closest.append(least)
    tenth, median = np.quantile(closest or [np.nan], [0.1, 0.5])
    beside = to_companion[np.isfinite(to_companion)].tolist() or [np.nan]
    share = np.mean(np.less(closest, _NEAR_COLLISION_M)) if closest else np.nan
    return Distances(float(share), tenth, median, float(np.median(beside)))


def _closest_approach(offsets: Floats) -> float:
    """It may fall between two frames."""
    starts, strides = offsets[:-1], np.diff(offsets, axis=0)
    shares = -(starts * strides).sum(axis=1) / (lengths(strides) ** 2 + 1e-12)
    return float(lengths(starts + shares.clip(0, 1)[:, None] * strides).min())
