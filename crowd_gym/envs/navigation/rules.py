"""The dynamic window, which is the task's rule, and the features on which its policy learns."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.navigation.settings import REVERSE_SPEED_M_S, ROBOT
from crowd_gym.envs.navigation.sight import Reading, Sight
from crowd_gym.physics.models.robot.manoeuvres import (
    HITS_WALL,
    RUNS_INTO,
    Manoeuvres,
    Margins,
    try_manoeuvres,
)
from crowd_gym.task import NeighbourViews

Choice = tuple[float, float, float]
"""A speed in m/s, a turn in radians, and the seconds after which the robot brakes."""
_STEP_S, _NEVER = 0.2, 99.0


def _choices(speeds: Sequence[float], turns: Sequence[float], brakes: float) -> list[Choice]:
    sides = sorted({side * turn for turn in turns for side in (-1, 1)})
    return [(speed, turn, brakes) for speed in speeds for turn in sides]


_WINDOW = (
    *_choices((0.4, 0.8, 1.2), (0, 0.15, 0.35, 0.6, 0.95, 1.4, 2.0), _NEVER),
    *_choices((0.6, 1.2), (0, 0.35, 0.8), 0.6),
    *_choices((-REVERSE_SPEED_M_S, 0.0), (0, 0.4, 1.2), _NEVER),
)
_PROBES = (*_choices((0.5, 1.2), (0, 0.3, 0.7, 1.4), _NEVER), (0, 0, 0), (1.2, 0, 0.2))
_PROBED_MARGINS = Margins(0.2, 0.1, 1.0, 0.12, 1.0)
_POOLED = 6


@functools.cache
def _manoeuvres(choices: tuple[Choice, ...], steps: int) -> Manoeuvres:
    (speeds, turns, brakes), times = np.array(choices, float).T[..., None], np.arange(steps + 1)
    most = ROBOT.max_turn_rate * _STEP_S * times
    angles = turns.clip(-most, most)
    means = 0.375 * angles[:, :-1] + 0.625 * angles[:, 1:]
    told = np.where(_STEP_S * (times[:-1] + 0.5) < brakes, speeds, 0.0)
    headings = np.stack([np.cos(means), np.sin(means)], axis=2)
    return Manoeuvres(told, headings, _STEP_S, ROBOT.max_acceleration, ROBOT.radius)


def _outcomes(reading: Reading, moves: Manoeuvres, margins: Margins, aim_m: float) -> Floats:
    """(robots, manoeuvres, 4). The aim is the route's next bend, or `aim_m` if that is nearer."""
    distances = np.minimum(np.maximum(reading.to_bend, aim_m), reading.to_go)
    states = np.column_stack([reading.route * distances[:, None], reading.speed]).astype(float)
    outcomes, path = (
        np.zeros((len(states), len(moves.speeds), 4)),
        np.zeros((len(moves.speeds.T), 4)),
    )
    try_manoeuvres(reading.tracks, states, moves, margins, path, outcomes)
    return outcomes


@dataclass(frozen=True)
class DynamicWindow:
    """Roll out 59 manoeuvres among the tracked people and walls, and blend the best.

    The defaults were tuned on validation runs: see `baselines.control.navigation_rules.tune`.
    """

    body_margin: float = 0.27
    margin_growth: float = 0.09
    body_horizon: float = 1.5
    wall_margin: float = 0.12
    wall_horizon: float = 0.55
    running_into: float = 2.1
    coming_near: float = 0.17
    hitting_wall: float = 0.55
    facing: float = 0.1
    steadiness: float = 0.033
    aim: float = 1.9
    blend: float = 0.035
    seconds: float = 1.4

    def __call__(self, reading: Reading) -> Floats:
        """Return the actions, (robots, 2)."""
        moves = _manoeuvres(_WINDOW, max(round(self.seconds / _STEP_S), 1))
        bodies = self.body_margin, self.margin_growth, self.body_horizon
        margins = Margins(*map(float, (*bodies, self.wall_margin, self.wall_horizon)))
        weights = self.running_into, self.coming_near, self.hitting_wall, -1
        costs = np.einsum("kmo,o->km", _outcomes(reading, moves, margins, self.aim), weights)
        speeds, turns, _ = np.transpose(_WINDOW)
        bearings = np.arctan2(reading.route[:, 1:], reading.route[:, :1])
        rates = (turns / _STEP_S).clip(-ROBOT.max_turn_rate, ROBOT.max_turn_rate)
        costs += self.facing * np.abs((turns - bearings + np.pi) % (2 * np.pi) - np.pi)
        costs += self.steadiness * np.abs(rates - reading.turn_rate[:, None])
        shares = np.exp((costs.min(axis=1, keepdims=True) - costs) / self.blend)
        speed, rate = np.einsum("km,dm->dk", shares, [speeds, rates]) / shares.sum(axis=1)
        top = np.where(speed > 0, ROBOT.max_speed, REVERSE_SPEED_M_S)
        return np.column_stack([speed / top, rate / ROBOT.max_turn_rate])


def neighbour_views(sight: Sight, observations: Floats) -> NeighbourViews:
    """What the trained policy takes. Stored policies rely on these features and their scales."""
    reading = sight.read(observations)
    x, y, vx, vy, radii = reading.tracks.bodies[:, :_POOLED].astype(np.float32).transpose(2, 0, 1)
    speed, route_x, route_y = (each[:, None] + 0 * x for each in (reading.speed, *reading.route.T))
    distance, ux = np.sqrt(x * x + y * y) + 1e-6, vx - speed
    gap, to_x, to_y = np.maximum(distance - radii - ROBOT.radius, 0), x / distance, y / distance
    soon = (-(x * ux + y * vy) / (ux * ux + vy * vy + 1e-6)).clip(0, 4)
    miss_x, miss_y = x + ux * soon, y + vy * soon
    miss = np.sqrt(miss_x * miss_x + miss_y * miss_y) + 1e-6
    danger, nearness = 3 * np.exp(-np.maximum(miss - 0.45, 0) / 0.3 - soon / 1.5), np.exp(-gap / 2)
    features = (
        *(nearness, 2 * np.exp(-2 * gap), np.minimum(gap, 3) - 1.5, to_x, to_y, vx, vy),
        *(danger, danger * miss_x / miss, danger * miss_y / miss),
        *(ux * to_x + vy * to_y, vy * to_x - ux * to_y, speed, route_x, route_y),
    )
    threats = _outcomes(reading, _manoeuvres(_PROBES, 7), _PROBED_MARGINS, 0.0)
    rest = (
        *(np.tanh(threats[..., kind] / 2) * 2 for kind in (RUNS_INTO, HITS_WALL)),
        np.exp((ROBOT.radius - reading.tracks.sectors) / 0.6),
        *(2 * reading.route, np.arctan2(reading.route[:, 1], reading.route[:, 0]).clip(-1, 1) * 2),
        *(np.exp(-reading.to_bend), np.exp(-reading.to_go), reading.to_go / 5 - 1),
        *(2 * reading.speed - 1, reading.turn_rate / 2),
    )
    return NeighbourViews(
        np.stack(features, axis=2, dtype=np.float32),
        (nearness * (radii > 0) / 2).astype(np.float32),
        np.column_stack(rest).astype(np.float32),
    )
