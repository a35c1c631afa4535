"""The two classic ways to steer a robot through a crowd. Both read only its observation."""

import numpy as np

from crowd_gym.arrays import Bools, Floats
from crowd_gym.envs.robot.settings import RobotSettings
from crowd_gym.physics.models.robot.avoiding import (
    Caution,
    Cautions,
    Scans,
    sum_repulsions,
    weigh_threats,
)


def rings(*counts: int) -> Floats:
    """Actions (k, 2): standing still, then so many directions at each of evenly rising speeds."""
    turns = [np.exp(2j * np.pi * np.arange(count) / count) for count in counts]
    points = np.concatenate([[0], *(k * each / len(counts) for k, each in enumerate(turns, 1))])
    return np.column_stack([points.real, points.imag])


def threats_to(
    scans: Scans, settings: RobotSettings, actions: Floats, cautions: Cautions
) -> Floats:
    """(robots, actions): how deep into obstacles each action would lead, and how soon."""
    threats = np.zeros((len(scans.ranges), len(actions)))
    weigh_threats(scans, actions * settings.max_speed, settings.max_acceleration, cautions, threats)
    return threats


_CHOICES = rings(8, 16, 24, 32)
_CREEPING = np.array([[0.3, 0.0]])
_FREE_AHEAD_M, _SLIGHT_THREAT = 0.3, 0.3


def velocity_obstacles(
    scans: Scans,
    settings: RobotSettings,
    margin: float = 0.16,
    horizon: float = 3.29,
    weight: float = 3.61,
    wall_margin: float = 0.09,
    wall_horizon: float = 0.77,
    wall_weight: float = 1.37,
    pace: float = 1.04,
    steadiness: float = 0.2,
    blend: float = 0.4,
) -> Floats:
    """Steer by velocity obstacles: of 81 velocities, prefer those that are least threatened.

    Where walls alone would stop the robot, as in a door, it creeps along its route.

    Args:
        scans: The lidar's readings, as `task.read(observations)` gives them.
        settings: The task's settings.
        margin, horizon, weight: For people: the clearance in metres that is sought, the time in
            seconds over which a threat fades, and a threat's weight.
        wall_margin, wall_horizon, wall_weight: The same for everything that stands still.
        pace: The preferred forward speed, as a share of `max_speed`.
        steadiness: The cost of changing the velocity.
        blend: Velocities that cost about this much more than the best are averaged in. Taking the
            best alone collides more often.

    Returns:
        An action for each robot.
    """
    cautions = _cautions(wall_margin, wall_horizon, wall_weight, margin, horizon, weight)
    costs = threats_to(scans, settings, _CHOICES, cautions) + np.hypot(*(_CHOICES - (pace, 0)).T)
    changes = _CHOICES - scans.velocities[:, None] / settings.max_speed
    costs += steadiness * np.hypot(changes[..., 0], changes[..., 1])
    shares = np.exp((costs.min(axis=1, keepdims=True) - costs) / blend)
    actions = np.einsum("kc,cd->kd", shares, _CHOICES) / shares.sum(axis=1, keepdims=True)
    creeps = (actions[:, 0] < _CREEPING[0, 0]) & _may_creep(scans, settings, cautions[1])
    return np.where(creeps[:, None], _CREEPING, actions)


def _may_creep(scans: Scans, settings: RobotSettings, of_people: Caution) -> Bools:
    """Whether the ray along the route is free, and no moving person threatens a slow advance."""
    threats = threats_to(scans, settings, _CREEPING, (Caution(1.0, 1.0, 0.0), of_people))
    is_free = scans.ranges[:, len(scans.directions) // 2] > _FREE_AHEAD_M
    return np.asarray(is_free & (threats[:, 0] < _SLIGHT_THREAT))


def social_force(
    scans: Scans,
    settings: RobotSettings,
    margin: float = 0.13,
    horizon: float = 0.74,
    weight: float = 4.45,
    wall_margin: float = 0.36,
    wall_horizon: float = 0.75,
    wall_weight: float = 0.42,
    pace: float = 0.71,
    steadiness: float = 0.21,
) -> Floats:
    """Drive ahead, pushed aside by each obstacle from where it will pass nearest.

    Args:
        scans: The lidar's readings, as `task.read(observations)` gives them.
        settings: The task's settings.
        margin, horizon, weight: For people: the range of the repulsion in metres, the time in
            seconds over which it fades, and its strength.
        wall_margin, wall_horizon, wall_weight: The same for everything that stands still.
        pace: The forward speed that is added, as a share of `max_speed`.
        steadiness: The share of the present velocity that is kept.

    Returns:
        An action for each robot.
    """
    actions = (pace, 0) + steadiness * scans.velocities / settings.max_speed
    cautions = _cautions(wall_margin, wall_horizon, wall_weight, margin, horizon, weight)
    sum_repulsions(scans, cautions, actions)
    return np.asarray(actions / np.maximum(np.hypot(*actions.T), 1)[:, None])


def _cautions(*numbers: float) -> Cautions:
    return Caution(*map(float, numbers[:3])), Caution(*map(float, numbers[3:]))
