"""What each walker sees: its own motion, its goal, the nearest wall and its nearest neighbours."""

from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    Scratch,
    World,
    get,
    hand_back,
    hide_behind_walls,
    survey,
)
from crowd_gym.physics.engine.neighbours import Block, offset_from
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.walls import SOLID, face_wall
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, VX, VY
from crowd_gym.physics.simd.functions import clip
from crowd_gym.physics.simd.lanes import Lanes, count_from, from_bits, load, splat, where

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
def _write(world: World, block: Block, views: Views, feature: int, values: Lanes) -> None:
    hand_back(world, block, clip(values, -1.0, 1.0), views.features[world.number, :, feature])


@kernel
def _write_vector(
    world: World, block: Block, views: Views, feature: int, vector: Vector, scale: Lanes
) -> None:
    """Write a vector as its forward and leftward parts."""
    x, y = vector[0] * scale, vector[1] * scale
    ahead_x = load(world.table[views.forward_row], block.first)
    ahead_y = load(world.table[views.forward_row + 1], block.first)
    _write(world, block, views, feature, x * ahead_x + y * ahead_y)
    _write(world, block, views, feature + 1, y * ahead_x - x * ahead_y)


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
def _see_neighbours(world: World, block: Block, nearby: Nearby, views: Views) -> None:
    table, reach = world.table, world.space.reach
    own_vx, own_vy, own_group = (
        get(world, VX, block),
        get(world, VY, block),
        get(world, GROUP, block),
    )
    own_column = count_from(block.first)
    # Each pass finds the next nearest, in the order of (distance, column).
    last_squared, last_column = splat(-1.0), splat(-1.0)
    for feature in range(OWN_FEATURES, views.features.shape[2], NEIGHBOUR_FEATURES):
        least, column, x, y = splat(reach * reach), splat(-1.0), splat(0.0), splat(0.0)
        vx, vy, group = own_vx, own_vy, own_group
        for n in range(len(nearby.walkers)):
            other = nearby.walkers[n]
            dx, dy = offset_from(table, block, other)
            squared = dx * dx + dy * dy
            unseen = (squared > last_squared) | ((squared >= last_squared) & (last_column < other))
            nearest = (squared < least) | ((squared <= least) & (column > other))
            someone_else = (own_column < other) | (own_column > other)
            best = unseen & nearest & someone_else & from_bits(nearby.visible[n])
            least, column = where(best, squared, least), where(best, other, column)
            x, y, group = (
                where(best, -dx, x),
                where(best, -dy, y),
                where(best, table[GROUP, other], group),
            )
            vx, vy = where(best, table[VX, other], vx), where(best, table[VY, other], vy)
        last_squared, last_column = least, column
        _write_vector(world, block, views, feature, (x, y), splat(1 / reach))
        speed_scale = splat(views.speed_scales[world.number])
        _write_vector(world, block, views, feature + 2, (vx - own_vx, vy - own_vy), speed_scale)
        kinship = (1.0 - 2.0 * group) * (1.0 - 2.0 * own_group)
        _write(world, block, views, feature + 4, where(column >= 0.0, kinship, 0.0))


@kernel
def _see(world: World, block: Block, nearby: Nearby, views: Views) -> None:
    hide_behind_walls(world, block, nearby)
    velocity = get(world, VX, block), get(world, VY, block)
    _write_vector(world, block, views, 0, velocity, splat(views.speed_scales[world.number]))
    goal = get(world, GOAL_X, block), get(world, GOAL_Y, block)
    _write_vector(world, block, views, 2, goal, splat(1.0))
    wall, closeness = _nearest_wall(world, block, nearby)
    _write_vector(world, block, views, 4, wall, closeness)
    _see_neighbours(world, block, nearby, views)


@entry
def fill_views(team: Team, batch: Batch, scratch: Scratch, views: Views) -> None:
    """Write the views of all active walkers, out to the spaces' reach."""
    survey(team, batch, scratch, views, _see)
