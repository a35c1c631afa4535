"""Ishiguro and Misaizu's concourse: molecular dynamics between two open sides with reservoirs."""

import math

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.all_pairs import simulate_in_place
from crowd_gym.physics.engine.loop import Batch, Scratch
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.concourse_potentials import pair_force, pair_potential, rest_distance
from crowd_gym.physics.rows import (
    ACTIVE,
    COMMON_ROWS,
    GOAL_X,
    GROUP,
    HEADING_X,
    HEADING_Y,
    PACE,
    TURN,
    VX,
    VY,
    X,
    Y,
)

DRIVE, FORCE_X, FORCE_Y, DUE_TICK, AT_TOP, EXITS, CONCOURSE_ROWS = range(
    COMMON_ROWS, COMMON_ROWS + 7
)
REENTRY_RULES = ("printed", "keep_right", "random_wall")
_PRINTED, _KEEP_RIGHT = 0, 1
_TRIES = 10


@kernel
def _offset(x: float, other_x: float, length: float) -> float:
    dx = x - other_x
    return dx - length if dx > length / 2 else dx + length if dx < -length / 2 else dx


@kernel
def _sum_forces(table: Array, settings: Record, case: int) -> None:
    x, y, group, fx, fy = table[X], table[Y], table[GROUP], table[FORCE_X], table[FORCE_Y]
    length, sigma, epsilon = settings.cells_x * settings.cell_size, settings.sigma, settings.epsilon
    cap, cutoff = settings.force_cap, settings.cutoff if settings.cutoff > 0 else math.inf
    flip_from = rest_distance(case, sigma) if settings.flip else math.inf
    for i in range(len(x)):
        fx[i], fy[i] = table[DRIVE, i] * table[GOAL_X, i], 0.0
    for j in range(len(x)):
        other_x, other_y, other_group = x[j], y[j], group[j]
        # Each pass adds to different walkers, so the compiler can vectorise it.
        for i in range(len(x) if table[ACTIVE, j] else 0):
            # The tiny offset gives two walkers on one spot a direction in which to part.
            dx, dy = _offset(x[i], other_x, length) + 1e-14 * np.int32(i - j), y[i] - other_y
            r = math.sqrt(dx * dx + dy * dy + 1e-30)
            push = pair_force(r, case, sigma, epsilon, cap) * (1 / r) if r < cutoff else 0.0
            flipped = (group[i] != other_group) & (r >= flip_from)
            fx[i] += push * dx
            fy[i] += -push * dy if flipped else push * dy


@kernel
def _update_forces(table: Array, settings: Record) -> None:
    # A constant case lets each loop compile without the other potentials.
    if settings.case == 1:
        _sum_forces(table, settings, 1)
    elif settings.case == 2:
        _sum_forces(table, settings, 2)
    else:
        _sum_forces(table, settings, 3)


@kernel
def _kick(table: Array, settings: Record) -> None:
    for i in range(table.shape[1]):
        half = table[ACTIVE, i] * settings.dt / (2 * settings.mass)
        table[VX, i] += half * table[FORCE_X, i]
        table[VY, i] += half * table[FORCE_Y, i]


@kernel
def _leave(table: Array, settings: Record, key: np.uint64, tick: int) -> None:
    width = settings.cells_y * settings.cell_size
    for i in range(table.shape[1]):
        if table[ACTIVE, i] and not 0 <= table[Y, i] <= width:
            table[ACTIVE, i], table[DUE_TICK, i] = 0, tick + settings.wait_substeps
            table[EXITS, i] += 1
            if settings.reentry == _PRINTED:
                table[AT_TOP, i] = table[Y, i] > width
            elif settings.reentry == _KEEP_RIGHT:
                table[AT_TOP, i] = table[GROUP, i]
            else:
                table[AT_TOP, i] = uniform(key, 4 * _TRIES + i) < 0.5


@kernel
def _is_clear(table: Array, settings: Record, x: float, y: float) -> bool:
    for i in range(table.shape[1]):
        dx = _offset(table[X, i], x, settings.cells_x * settings.cell_size)
        if table[ACTIVE, i] and math.hypot(dx, table[Y, i] - y) < settings.sigma:
            return False
    return True


@kernel
def _release(table: Array, settings: Record, key: np.uint64, tick: int, top: int) -> None:
    """Let in whoever has waited longest at one side, if its corner cell has room."""
    first = -1
    for i in range(table.shape[1]):
        ready = not table[ACTIVE, i] and table[AT_TOP, i] == top and table[DUE_TICK, i] <= tick
        if ready and (first < 0 or table[DUE_TICK, i] < table[DUE_TICK, first]):
            first = i
    if first < 0:
        return
    by_side = settings.case == 1 and settings.reentry == _PRINTED
    group = top if by_side else int(table[GROUP, first])
    for attempt in range(top * _TRIES, (top + 1) * _TRIES):
        x = (group * (settings.cells_x - 1) + uniform(key, 2 * attempt)) * settings.cell_size
        y = (top * (settings.cells_y - 1) + uniform(key, 2 * attempt + 1)) * settings.cell_size
        if _is_clear(table, settings, x, y):
            kept = math.hypot(table[VX, first], table[VY, first])
            speed = kept if settings.case == 1 else settings.speed
            table[X, first], table[Y, first], table[ACTIVE, first] = x, y, 1
            table[GROUP, first], table[GOAL_X, first] = group, 1 - 2 * group
            table[VX, first], table[VY, first] = speed * (1 - 2 * group), 0
            return


@kernel
def _verlet(table: Array, settings: Record, key: np.uint64, tick: int) -> None:
    if tick == 0:
        _update_forces(table, settings)
    _kick(table, settings)
    length = settings.cells_x * settings.cell_size
    for i in range(table.shape[1]):
        if table[ACTIVE, i]:
            nudge = settings.nudge_speed * table[GOAL_X, i]
            x = table[X, i] + (table[VX, i] + nudge * table[PACE, i]) * settings.dt
            table[X, i] = x if 0 <= x < length else x % length % length
            table[Y, i] += (table[VY, i] + nudge * table[TURN, i]) * settings.dt
    if settings.open_sides:
        _leave(table, settings, scramble(key, tick), tick)
        for top in range(2 if tick % settings.release_substeps == 0 else 0):
            _release(table, settings, scramble(key, tick), tick, top)
    _update_forces(table, settings)
    _kick(table, settings)
    for i in range(table.shape[1]):
        speed = math.sqrt(table[VX, i] ** 2 + table[VY, i] ** 2)
        if speed > 0:
            table[HEADING_X, i], table[HEADING_Y, i] = table[VX, i] / speed, table[VY, i] / speed


@entry
def advance_concourse(team: Team, batch: Batch, scratch: Scratch) -> None:
    """Run one step of velocity Verlet, with the settings of `crowd_gym.envs.concourse`."""
    simulate_in_place(team, batch, _verlet)


@entry
def measure_energy(walkers: Array, values: Array, energies: Array) -> None:
    """Write each world's H: everyone's kinetic energy, and the potential of those inside."""
    for world in range(len(walkers)):
        table, settings = walkers[world], values[world]
        shape = settings.case, settings.sigma, settings.epsilon, settings.force_cap
        cutoff = settings.cutoff if settings.cutoff > 0 else math.inf
        # Shifting the potential to zero at the cutoff keeps H continuous.
        shift = pair_potential(cutoff, *shape)
        energy = 0.0
        for i in range(table.shape[1]):
            energy += settings.mass / 2 * (table[VX, i] ** 2 + table[VY, i] ** 2)
            for j in range(i if table[ACTIVE, i] else 0):
                dx = _offset(table[X, i], table[X, j], settings.cells_x * settings.cell_size)
                r = math.sqrt(dx * dx + (table[Y, i] - table[Y, j]) ** 2 + 1e-30)
                if r < cutoff and table[ACTIVE, j]:
                    energy += pair_potential(r, *shape) - shift
        energies[world] = energy
