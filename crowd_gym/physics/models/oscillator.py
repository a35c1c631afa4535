"""Suzuno's reduced model of the door: one oscillator whose drive follows its own velocity."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.all_pairs import simulate_in_place
from crowd_gym.physics.engine.loop import Batch, Scratch
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.rows import COMMON_ROWS, HEADING_X, PACE, VX, X

SATURATION = COMMON_ROWS
"""Row: the speed v_c from which n(v) is constant."""
_SWINGING = 0.9
"""The amplitude, over the desired speed, from which the pair counts as out of the jam."""


def saturation_speed(a1: float, a2: float) -> float:
    """The least positive root v_c of n(v) = 1, or infinity if there is none."""
    roots = np.roots([1.0, -a1, 0.0, -a2 / 3])  # in 1/v, so that a tiny a2 does no harm
    largest = max((root.real for root in roots if abs(root.imag) <= 1e-9 * abs(root)), default=0.0)
    return float(1 / largest) if largest > 1e-9 else math.inf


@kernel
def imbalance(v: float, a1: float, a2: float, saturation: float) -> float:
    """n(v): a1 v + a2 v^3 / 3 up to the saturation speed, and the sign of v beyond it."""
    return a1 * v + a2 * v**3 / 3 if abs(v) <= saturation else math.copysign(1.0, v)


@kernel
def _acceleration(table: Array, settings: Record, x: float, v: float) -> float:
    drive = settings.desired_speed * imbalance(v, settings.a1, settings.a2, table[SATURATION, 0])
    force = table[PACE, 0] * settings.max_force - settings.stiffness * x
    return float((drive - v) / settings.relaxation_time + force / settings.mass)


@kernel
def _runge_kutta(table: Array, settings: Record, key: np.uint64, tick: int) -> None:
    x, v1, dt = table[X, 0], table[VX, 0], settings.dt
    a1 = _acceleration(table, settings, x, v1)
    v2 = v1 + dt / 2 * a1
    a2 = _acceleration(table, settings, x + dt / 2 * v1, v2)
    v3 = v1 + dt / 2 * a2
    a3 = _acceleration(table, settings, x + dt / 2 * v2, v3)
    v4 = v1 + dt * a3
    a4 = _acceleration(table, settings, x + dt * v3, v4)
    table[X, 0] += dt / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
    table[VX, 0] += dt / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
    table[HEADING_X, 0] = math.copysign(1.0, table[VX, 0])


@entry
def advance_oscillator(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step, with the settings of `crowd_gym.envs.oscillator`."""
    simulate_in_place(team, batch, _runge_kutta)


@kernel
def _phase(table: Array, settings: Record) -> tuple[float, float, float]:
    """Position, velocity and amplitude, all as shares of the desired speed."""
    position = table[X, 0] * math.sqrt(settings.stiffness / settings.mass) / settings.desired_speed
    velocity = table[VX, 0] / settings.desired_speed
    return position, velocity, math.hypot(position, velocity)


@entry
def score_swing(walkers: Array, values: Array, rewards: Array, time_jammed: Array) -> None:
    """Reward each world for its last step, and add that to its time in the jam."""
    for world in range(len(walkers)):
        table, settings = walkers[world], values[world]
        _, velocity, amplitude = _phase(table, settings)
        rewards[world] = abs(velocity) - settings.effort_cost * abs(table[PACE, 0])
        if amplitude < _SWINGING:
            time_jammed[world] += settings.dt * settings.substeps


@entry
def observe_swing(walkers: Array, values: Array, observations: Array) -> None:
    """Write each world's phase as a unit vector, and half its amplitude."""
    for world in range(len(walkers)):
        position, velocity, amplitude = _phase(walkers[world], values[world])
        seen, size = observations[world], max(amplitude, 1e-12)
        seen[0], seen[1], seen[2] = position / size, velocity / size, amplitude / 2
