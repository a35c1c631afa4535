"""What a robot can do next, and what each would lead to. The rule and the policy both use it."""

import functools
from collections.abc import Sequence

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.envs.navigation.settings import REVERSE_SPEED_M_S, ROBOT
from crowd_gym.envs.navigation.sight import Reading, Sight
from crowd_gym.physics.models.robot import manoeuvres as kernels
from crowd_gym.physics.simd.lanes import WIDTH

Manoeuvre = tuple[float, float, float]
"""A speed in m/s, a turn in radians, and the seconds after which the robot brakes."""
STEP_S, _NEVER = 0.2, 99.0


def _fan(speeds: Sequence[float], turns: Sequence[float], brakes: float) -> list[Manoeuvre]:
    sides = sorted({side * turn for turn in turns for side in (-1, 1)})
    return [(speed, turn, brakes) for speed in speeds for turn in sides]


WINDOW = (
    *_fan((0.4, 0.8, 1.2), (0, 0.15, 0.35, 0.6, 0.95, 1.4, 2.0), _NEVER),
    *_fan((0.6, 1.2), (0, 0.35, 0.8), 0.6),
    *_fan((-REVERSE_SPEED_M_S, 0.0), (0, 0.4, 1.2), _NEVER),
)
"""Those that the dynamic window tries."""
_OPTIONS = (
    *_fan((1.2,), (0, 0.1, 0.25, 0.5, 0.9, 1.5), _NEVER),
    *_fan((0.4, 0.8), (0, 0.2, 0.55, 1.3), _NEVER),
    *_fan((0.0,), (0, 0.7, 1.8), _NEVER),
    (-REVERSE_SPEED_M_S, 0.0, _NEVER),
    (1.2, 0.0, 0.6),
)
"""Those among which the trained policy chooses."""
_ESCAPES = tuple((speed, turn, STEP_S) for speed, turn, _ in _OPTIONS)
"""Each option's first step, after which the robot brakes."""
_DOUBTFUL = kernels.Margins(0.2, 0.9, 1.0, 0.12, 0.8)
"""Margins that cover people who swerve, or whose velocity isn't known yet."""
_THREATS = [k for k in range(kernels.OUTCOMES) if k not in (kernels.PROGRESS, kernels.RUN)]
_MARGINS, _STEPS, _AIM_M = kernels.Margins(0.25, 0.1, 1.2, 0.12, 0.8), 9, 2.5


def rates_of(turns: Floats) -> Floats:
    """The turn rates, in rad/s, with which manoeuvres begin."""
    return (turns / STEP_S).clip(-ROBOT.max_turn_rate, ROBOT.max_turn_rate)


def as_actions(speeds: Floats, rates: Floats) -> Floats:
    """From m/s and rad/s to the task's actions."""
    top = np.where(speeds > 0, ROBOT.max_speed, REVERSE_SPEED_M_S)
    return np.column_stack([speeds / top, rates / ROBOT.max_turn_rate])


_SPEEDS, _TURNS, _ = np.array(_OPTIONS, np.float32).T
FIRST_ACTIONS = as_actions(_SPEEDS, rates_of(_TURNS)).clip(-1, 1).astype(np.float32)


@functools.cache
def _orders(manoeuvres: tuple[Manoeuvre, ...], steps: int) -> kernels.Manoeuvres:
    padded = np.resize(np.array(manoeuvres, float), (-(-len(manoeuvres) // WIDTH) * WIDTH, 3))
    (speeds, turns, brakes), times = padded.T, np.arange(steps + 1)[:, None]
    most = ROBOT.max_turn_rate * STEP_S * times
    angles = turns.clip(-most, most)
    means = 0.375 * angles[:-1] + 0.625 * angles[1:]
    told = np.where(STEP_S * (times[:-1] + 0.5) < brakes, speeds, 0.0)
    orders = np.stack([told, np.cos(means), np.sin(means)], axis=1, dtype=np.float32)
    return kernels.Manoeuvres(orders, STEP_S, ROBOT.max_acceleration, ROBOT.radius)


def outcomes_of(
    reading: Reading,
    manoeuvres: tuple[Manoeuvre, ...],
    steps: int,
    margins: kernels.Margins,
    aim_m: float,
) -> Floats:
    """(robots, outcomes, manoeuvres). It aims at the route's next bend, or `aim_m` that way."""
    distances = np.minimum(np.maximum(reading.to_bend, aim_m), reading.to_go)
    states = np.column_stack([reading.route * distances[:, None], reading.speed]).astype(float)
    moves, path = _orders(manoeuvres, steps), np.zeros((steps, 4, WIDTH), np.float32)
    outcomes = np.empty((len(states), kernels.OUTCOMES, moves.orders.shape[2]), np.float32)
    kernels.try_manoeuvres(reading.tracks, states, moves, margins, path, outcomes)
    return outcomes[..., : len(manoeuvres)]


def option_views(sight: Sight, observations: Floats) -> Floats:
    """What the trained policy takes. Stored policies rely on these features and their scales."""
    reading = sight.read(observations)
    own = outcomes_of(reading, _OPTIONS, _STEPS, _MARGINS, _AIM_M).transpose(1, 0, 2)
    escape = outcomes_of(reading, _ESCAPES, 6, _DOUBTFUL, _AIM_M).transpose(1, 0, 2)
    threats = np.sqrt([*own[_THREATS], *escape[_THREATS]])
    progress, run = own[kernels.PROGRESS], own[kernels.RUN]
    x, y, vx, vy, radii = reading.tracks.bodies.transpose(2, 0, 1)
    nearness = (radii > 0) * np.exp(ROBOT.radius + radii - np.hypot(x, y))
    bearing = np.arctan2(reading.route[:, 1:], reading.route[:, :1])
    speed, rate, to_go = (
        each[:, None] for each in (reading.speed, reading.turn_rate, reading.to_go)
    )
    off_route = np.abs((_TURNS - bearing + np.pi) % (2 * np.pi) - np.pi)
    gain = np.minimum(run, to_go) * np.cos(off_route)
    features = (
        *threats,
        *(2 * progress, 3 * (progress - progress.max(axis=1, keepdims=True)) + 1),
        *(run - 2, gain - gain.max(axis=1, keepdims=True) + 1, off_route - 1),
        np.cos(_TURNS - np.arctan2(reading.goal[:, 1:], reading.goal[:, :1])),
        *(np.abs(rates_of(_TURNS) - rate) / 2, 2 * _SPEEDS - 1, np.abs(_TURNS)),
        *(2 * speed - 1, to_go / 4 - 1, 2 * np.exp(-reading.to_bend[:, None])),
        *(2 * reading.needed_speed[:, None] - 1, reading.time_left[:, None] / 8 - 1),
        4 * np.exp(-reading.tracks.sectors).mean(axis=1, keepdims=True) - 1,
        *((nearness * weight).sum(axis=1, keepdims=True) - 1 for weight in (1, np.hypot(vx, vy))),
    )
    views = np.empty((len(features), len(observations), len(_OPTIONS)), np.float32)
    for view, feature in zip(views, features, strict=True):
        view[:] = feature
    return views.transpose(1, 2, 0).copy()
