"""The density and the velocity variance round each walker, with Gaussian weights."""

import math

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import Batch, Nearby, Scratch, World, get, hand_back, survey
from crowd_gym.physics.engine.neighbours import Block, offset_from
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.walls import join_walls
from crowd_gym.physics.engine.workshop import Workshop
from crowd_gym.physics.rows import VX, VY
from crowd_gym.physics.simd.functions import LOG2_E, exp2
from crowd_gym.physics.simd.lanes import maximum, splat, where

REACH_IN_RADII = 2.5
"""The weight is cut here, which leaves out 0.2% of its integral."""
_NO_WALLS = join_walls([])[None]


def local_fields(
    walkers: Array, spaces: Array, radius: float, workshop: Workshop
) -> tuple[Floats, Floats]:
    """Return both as (worlds, walkers), zero for the inactive.

    The weight is exp(-d^2 / radius^2) / (pi radius^2), and includes the walker itself.
    """
    fields = np.zeros((len(walkers), 2, walkers.shape[2]), np.float32)
    workshop.survey(_measure, walkers, spaces, _NO_WALLS, REACH_IN_RADII * radius, fields)
    return fields[:, 0], fields[:, 1]


@kernel
def _weigh(world: World, block: Block, nearby: Nearby, fields: Array) -> None:
    reach, radius = world.space.reach, world.space.reach / REACH_IN_RADII
    vx, vy = get(world, VX, block), get(world, VY, block)
    weights = sum_x = sum_y = squares = splat(0.0)
    for other in nearby.walkers:
        dx, dy = offset_from(world.table, block, other)
        squared = dx * dx + dy * dy
        weight = where(squared < reach * reach, exp2(squared * (-LOG2_E / radius**2)), 0.0)
        # Relative velocities keep the variance exact in a fast, uniform stream.
        ux, uy = world.table[VX, other] - vx, world.table[VY, other] - vy
        weights, squares = weights + weight, squares + weight * (ux * ux + uy * uy)
        sum_x, sum_y = sum_x + weight * ux, sum_y + weight * uy
    variance = maximum(squares - (sum_x * sum_x + sum_y * sum_y) / weights, 0.0) / weights
    hand_back(world, block, weights / (math.pi * radius**2), fields[world.number, 0])
    hand_back(world, block, variance, fields[world.number, 1])


@entry
def _measure(team: Team, batch: Batch, scratch: Scratch, fields: Array) -> None:
    survey(team, batch, scratch, fields, _weigh)
