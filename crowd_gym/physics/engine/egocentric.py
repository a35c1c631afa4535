"""What each walker sees: its own motion, its goal, the nearest wall and its nearest neighbours."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    Scratch,
    World,
    get,
    hide_behind_walls,
    survey,
)
from crowd_gym.physics.engine.neighbours import Block, offset_from
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.walls import SOLID, face_wall
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, VX, VY
from crowd_gym.physics.simd.functions import clip
from crowd_gym.physics.simd.lanes import (
    WIDTH,
    Lanes,
    from_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

OWN_FEATURES, NEIGHBOUR_FEATURES = 6, 5
Vector = tuple[Lanes, Lanes]


class Views(NamedTuple):
    """Where the views go, and how they are framed."""

    features: Array
    """(worlds, walkers, features), zeroed."""
    forward_row: int
    """The row of the unit vector that a walker calls forward."""
    speed_scales: Array


@kernel
def _put_vector(
    world: World, block: Block, views: Views, row: Array, vector: Vector, scale: Lanes | float
) -> None:
    """Put a vector's forward part at the start of a row, and then its leftward part."""
    x, y = vector[0] * scale, vector[1] * scale
    ahead_x = load(world.table[views.forward_row], block.first)
    ahead_y = load(world.table[views.forward_row + 1], block.first)
    store(row, 0, clip(x * ahead_x + y * ahead_y, -1.0, 1.0))
    store(row, WIDTH, clip(y * ahead_x - x * ahead_y, -1.0, 1.0))


@kernel
def _hand_out(world: World, block: Block, views: Views, rows: Array, start: int, size: int) -> None:
    """Copy some features, which lie in `rows` lane by lane, to their walkers."""
    features = views.features[world.number]
    for lane in range(np.uint64(min(WIDTH, world.active - block.first))):
        walker = world.ids[np.uint64(block.first + lane)]
        for k in range(size):
            features[walker, np.uint64(start + k)] = rows[np.uint64(k * WIDTH + lane)]


@kernel
def _nearest_wall(world: World, block: Block, nearby: Nearby) -> tuple[Vector, Lanes]:
    """The direction of the nearest wall, and its closeness: 1 on it, and 0 out of reach."""
    least, x, y = splat(world.space.reach), splat(0.0), splat(0.0)
    for edge in nearby.walls:
        if world.walls[SOLID, edge]:
            distance, away_x, away_y, _ = face_wall(world.walls, edge, block)
            nearer = distance < least
            least = where(nearer, distance, least)
            x, y = where(nearer, -away_x, x), where(nearer, -away_y, y)
    return (x, y), 1.0 - least / world.space.reach


@kernel
def _see_next(world: World, block: Block, nearby: Nearby, views: Views, rows: Array) -> None:
    """Put the features of each lane's nearest visible neighbour in `rows`, and then hide it."""
    table, reach, zero = world.table, world.space.reach, splat(0.0)
    own_vx, own_vy = get(world, VX, block), get(world, VY, block)
    least, place, x, y, vx, vy = splat(reach * reach), splat(-1.0), zero, zero, own_vx, own_vy
    group = zero
    for n in range(len(nearby.walkers)):
        other = nearby.walkers[n]
        dx, dy = offset_from(table, block, other)
        squared = where(from_bits(nearby.visible[n]), dx * dx + dy * dy, math.inf)
        best, least = squared < least, minimum(squared, least)
        place, x, y = where(best, n, place), where(best, dx, x), where(best, dy, y)
        vx, vy = where(best, table[VX, other], vx), where(best, table[VY, other], vy)
        group = where(best, table[GROUP, other], group)
    _put_vector(world, block, views, rows, (-x, -y), 1 / reach)
    relative, scale = (vx - own_vx, vy - own_vy), views.speed_scales[world.number]
    _put_vector(world, block, views, rows[2 * WIDTH :], relative, scale)
    kinship = (1.0 - 2.0 * group) * (1.0 - 2.0 * get(world, GROUP, block))
    store(rows, 4 * WIDTH, where(place >= 0.0, kinship, 0.0))
    store(rows, 5 * WIDTH, maximum(place, 0.0))
    # A lane that found nobody has nobody left to find, so it may hide anyone.
    for lane in range(min(WIDTH, world.active - block.first)):
        nearby.visible[np.uint32(rows[5 * WIDTH + lane])] &= ~(1 << lane)


@kernel
def _see(world: World, block: Block, nearby: Nearby, given: tuple[Views, Array]) -> None:
    views, rows = given
    velocity = get(world, VX, block), get(world, VY, block)
    _put_vector(world, block, views, rows, velocity, views.speed_scales[world.number])
    goal = get(world, GOAL_X, block), get(world, GOAL_Y, block)
    _put_vector(world, block, views, rows[2 * WIDTH :], goal, 1.0)
    wall, closeness = _nearest_wall(world, block, nearby)
    _put_vector(world, block, views, rows[4 * WIDTH :], wall, closeness)
    _hand_out(world, block, views, rows, 0, OWN_FEATURES)
    hide_behind_walls(world, block, nearby)
    for n in range(len(nearby.walkers)):
        own_lane = nearby.walkers[n] - block.first
        nearby.visible[n] &= ~(1 << own_lane if 0 <= own_lane < WIDTH else 0)
    for start in range(OWN_FEATURES, views.features.shape[2], NEIGHBOUR_FEATURES):
        _see_next(world, block, nearby, views, rows)
        _hand_out(world, block, views, rows, start, NEIGHBOUR_FEATURES)


@entry
def fill_views(team: Team, batch: Batch, scratch: Scratch, views: Views) -> None:
    """Write the views of all active walkers, out to the spaces' reach."""
    survey(team, batch, scratch, (views, scratch.tile), _see)
