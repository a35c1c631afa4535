"""What each walker sees: its own motion, its goal, the nearest wall and its nearest neighbours."""

import math
from typing import Any, NamedTuple

import numpy as np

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
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, VX, VY, X, Y
from crowd_gym.physics.simd.functions import clip
from crowd_gym.physics.simd.lanes import WIDTH, Lanes, from_bits, load, minimum, splat, store, where

OWN_FEATURES, NEIGHBOUR_FEATURES = 6, 5
_ONE = np.float32(1)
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
def _nearest(world: World, block: Block, nearby: Nearby) -> Lanes:
    """The place in `nearby.walkers` of the nearest whom each lane sees, or -1."""
    least, nearest, place = splat(world.space.reach * world.space.reach), splat(-1.0), splat(0.0)
    for n in range(len(nearby.walkers)):
        dx, dy = offset_from(world.table, block, nearby.walkers[n])
        squared = where(from_bits(nearby.visible[n]), dx * dx + dy * dy, math.inf)
        nearest, least = where(squared < least, place, nearest), minimum(squared, least)
        place += 1.0
    return nearest


@kernel
def _shortest(offset: Any, period: Any) -> Any:
    return offset - period * np.rint(offset * (_ONE / period)) if period else offset


@kernel
def _bounded(x: Any) -> Any:
    return min(max(x, -_ONE), _ONE)


@kernel
def _describe(world: World, views: Views, own: int, other: int, seen: Array) -> None:
    """Write the features of one neighbour."""
    table, space = world.table, world.space
    ahead_x, ahead_y = table[views.forward_row, own], table[views.forward_row + 1, own]
    per_length, per_speed = _ONE / space.reach, views.speed_scales[np.uint64(world.number)]
    x = _shortest(table[X, other] - table[X, own], space.period_x) * per_length
    y = _shortest(table[Y, other] - table[Y, own], space.period_y) * per_length
    vx = (table[VX, other] - table[VX, own]) * per_speed
    vy = (table[VY, other] - table[VY, own]) * per_speed
    seen[0], seen[1] = _bounded(x * ahead_x + y * ahead_y), _bounded(y * ahead_x - x * ahead_y)
    seen[2], seen[3] = _bounded(vx * ahead_x + vy * ahead_y), _bounded(vy * ahead_x - vx * ahead_y)
    seen[4] = _ONE if table[GROUP, other] == table[GROUP, own] else -_ONE


@kernel
def _see_neighbours(world: World, block: Block, nearby: Nearby, views: Views) -> None:
    """Find each lane's next nearest in turn. Itself, and those already found, count as hidden."""
    visible, places, features = nearby.visible, world.planned[0], views.features[world.number]
    for n in range(len(nearby.walkers)):
        lane = nearby.walkers[n] - block.first
        visible[n] &= ~(1 << lane if 0 <= lane < WIDTH else 0)
    for feature in range(OWN_FEATURES, features.shape[1], NEIGHBOUR_FEATURES):
        store(places, block.first, _nearest(world, block, nearby))
        for lane in range(min(WIDTH, world.active - block.first)):
            own: Any = np.uint64(block.first + lane)
            if places[own] >= 0:
                found = np.uint32(places[own])
                visible[found] &= ~(1 << lane)
                _describe(
                    world, views, own, nearby.walkers[found], features[world.ids[own], feature:]
                )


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
