"""The directional molecular potential, with or without motivation. Everyone acts on everyone."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.all_pairs import simulate_in_place
from crowd_gym.physics.engine.loop import Batch, Scratch
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.rows import (
    COMMON_ROWS,
    GOAL_X,
    GOAL_Y,
    HEADING_X,
    HEADING_Y,
    PACE,
    TURN,
    VX,
    VY,
    X,
    Y,
)

FORCE_X, FORCE_Y, PINNED, DIRECTIONAL_ROWS = range(COMMON_ROWS, COMMON_ROWS + 4)
_CONTROL_TIME_S = 1.0
"""Without motivation, control is an acceleration that adds its velocity in this time."""


@kernel
def direction_factors(source_cosine: float, target_cosine: float) -> tuple[float, float, float]:
    """alpha_f, alpha_b and beta. A cosine is of a heading with the source-to-target line."""
    return (1 + 5 * source_cosine**2) / 2, (1 - source_cosine) / 2, (1 - target_cosine) / 2


@kernel
def pair_potential(r: float, factors: tuple[float, float, float]) -> float:
    """U over a', at a distance in units of d."""
    front, back, facing = factors
    return facing * (front / r**4 - back / r)


@kernel
def pair_force(inverse_r: float, factors: tuple[float, float, float]) -> float:
    """Minus the slope of `pair_potential` in r."""
    front, back, facing = factors
    square = inverse_r * inverse_r
    return facing * square * (4 * front * square * inverse_r - back)


@kernel
def _sum_forces(table: Array, size: float, directional: bool) -> None:
    x, y, fx, fy = table[X], table[Y], table[FORCE_X], table[FORCE_Y]
    heading_x, heading_y = table[HEADING_X], table[HEADING_Y]
    for j in range(len(x)):
        fx[j] = fy[j] = 0.0
    for i in range(len(x)):
        source_x, source_y, source_hx, source_hy = x[i], y[i], heading_x[i], heading_y[i]
        # Each pass adds to different walkers, so the compiler can vectorise it.
        for j in range(len(x)):
            dx, dy = x[j] - source_x, y[j] - source_y
            # Two walkers on one spot need a direction in which to part. Given to any other pair,
            # the offset would grow and tip over the balance of a head-on meeting.
            # Only AVX-512 converts 64-bit integers as a vector.
            offset = 1e-14 * np.int32(j - i) if (dx == 0) & (dy == 0) else 0.0
            dx, dy = dx + offset, dy + offset
            inverse = 1 / math.sqrt(dx * dx + dy * dy + 1e-32)
            ex, ey = dx * inverse, dy * inverse
            factors = (1.0, 1.0, 1.0)
            if directional:
                cosine = source_hx * ex + source_hy * ey
                factors = direction_factors(cosine, heading_x[j] * ex + heading_y[j] * ey)
            push = pair_force(size * inverse, factors)
            fx[j] += push * ex
            fy[j] += push * ey


@kernel
def _update(table: Array, settings: Record, key: np.uint64, tick: int) -> None:
    _sum_forces(table, settings.size, settings.directional)
    mobility = settings.dt / (settings.mass / 2) * settings.strength / settings.size
    for i in range(table.shape[1]):
        if table[PINNED, i]:
            continue
        goal_x, goal_y = settings.speed * table[GOAL_X, i], settings.speed * table[GOAL_Y, i]
        control_x = table[PACE, i] * goal_x - table[TURN, i] * goal_y
        control_y = table[PACE, i] * goal_y + table[TURN, i] * goal_x
        if settings.motivated:
            vx, vy = goal_x + control_x, goal_y + control_y
        else:
            share = settings.dt / _CONTROL_TIME_S
            vx, vy = table[VX, i] + share * control_x, table[VY, i] + share * control_y
        vx, vy = vx + mobility * table[FORCE_X, i], vy + mobility * table[FORCE_Y, i]
        speed = math.sqrt(vx * vx + vy * vy)
        if speed > 0:
            table[HEADING_X, i], table[HEADING_Y, i] = vx / speed, vy / speed
        slowed = settings.max_speed / speed if speed > settings.max_speed else 1.0
        table[VX, i], table[VY, i] = vx * slowed, vy * slowed
        table[X, i] += settings.dt * table[VX, i]
        table[Y, i] += settings.dt * table[VY, i]


@entry
def advance_directional(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step, with the settings of `crowd_gym.envs.directional`."""
    simulate_in_place(team, batch, _update)
