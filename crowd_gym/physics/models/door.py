"""The social force at Suzuno's door: walkers aim at it, heed a signal, and are counted."""

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import Batch, PairLists, Scratch, World, get, put, walk
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.pairs import Felt, simulate_pairs
from crowd_gym.physics.engine.space import nearest_image
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.social_force import (
    PEDESTRIAN_ROWS,
    desired_velocity,
    interact,
    post,
    respond,
)
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, VX, X, Y
from crowd_gym.physics.simd.functions import direction
from crowd_gym.physics.simd.lanes import Lanes, absolute, splat, where

PASSAGES, DOOR_ROWS = PEDESTRIAN_ROWS, PEDESTRIAN_ROWS + 1
"""The row of times through the door forwards, less times backwards, and the number of rows."""
NEAR_M, FAR_M = 3.0, 10.0
DOOR_BOX_LENGTH_M = 2.0
NEAR, FAR, MOMENTUM, FLUX, PASSED, SCORE, REWARD = 0, 2, 4, 5, 7, 9, 10
"""The columns of a world's tally. Those in pairs are by group. Its observation starts alike."""
TALLY_SIZE = REWARD + 1
_SIGNAL, _LEAD, OBSERVATION_SIZE = FLUX + 2, FLUX + 3, FLUX + 4


@kernel
def aim_at_door(world: World, block: Block, to_door_y: Lanes) -> None:
    """Head for the door's centre, `to_door_y` across the channel, and once through, along it."""
    sense = 1.0 - 2.0 * get(world, GROUP, block)
    x = nearest_image(block.x, world.space.period_x)
    upstream = x * sense < 0.0
    goal_x, goal_y = direction(
        where(upstream, -x, 0.0), where(upstream, to_door_y, 0.0), sense, splat(0.0)
    )
    put(world, GOAL_X, block, goal_x)
    put(world, GOAL_Y, block, goal_y)


@kernel
def heed_signal(world: World, block: Block, felt: Felt, signal: Lanes) -> None:
    """Plan the next velocity. Those whom the signal is against want to go slower near the door."""
    sense = 1.0 - 2.0 * get(world, GROUP, block)
    x = nearest_image(block.x, world.space.period_x)
    held = (x * sense < 0.0) & (absolute(x) < world.settings.signal_range) & (sense * signal < 0.0)
    scale = where(held, 1.0 - absolute(signal), 1.0)
    vx, vy = desired_velocity(world, block)
    respond(world, block, felt, (vx * scale, vy * scale))


@kernel
def move_and_count(world: World, block: Block, actions: Array) -> None:
    """Walk, count passages through the door's wall, and let walkers leave by an open end."""
    walk(world, block, actions)
    sense, x = 1.0 - 2.0 * get(world, GROUP, block), get(world, X, block)
    passage = where(x * sense < 0.0, 0.0, 1.0) - where(block.x * sense < 0.0, 0.0, 1.0)
    put(world, PASSAGES, block, get(world, PASSAGES, block) + passage)
    if not world.settings.periodic:
        put(world, ACTIVE, block, where(x * sense > world.settings.length / 2, 0.0, 1.0))


@kernel
def _aim_and_post(world: World, block: Block, lists: PairLists) -> None:
    aim_at_door(world, block, -block.y)
    post(world, block, lists)


@kernel
def _plan(world: World, block: Block, felt: Felt, actions: Array) -> None:
    heed_signal(world, block, felt, splat(actions[world.number, 0]))


@entry
def advance_door(team: Team, batch: Batch, scratch: Scratch, actions: Array) -> None:
    """Run one step, with the settings of `crowd_gym.envs.bottleneck`."""
    simulate_pairs(team, batch, scratch, actions, _aim_and_post, interact, _plan, move_and_count)


@kernel
def _count(table: Array, settings: Record, tally: Array) -> None:
    """Find the queues, the momentum density in the door, the passages and what they earn."""
    passed_before, score_before = (tally[PASSED], tally[PASSED + 1]), tally[SCORE]
    for column in range(len(tally)):
        tally[column] = 0
    for i in range(table.shape[1]):
        group = int(table[GROUP, i])
        tally[PASSED + group] += table[PASSAGES, i]
        to_go = table[X, i] if group else -table[X, i]
        if 0 < to_go < FAR_M and table[ACTIVE, i]:
            tally[(NEAR if to_go < NEAR_M else FAR) + group] += 1
        if abs(to_go) < DOOR_BOX_LENGTH_M / 2 and abs(table[Y, i]) < settings.door_width / 2:
            tally[MOMENTUM] += table[VX, i]
    tally[MOMENTUM] *= settings.mass / (DOOR_BOX_LENGTH_M * settings.door_width)
    for group in range(2):
        gained = tally[PASSED + group] - passed_before[group]
        tally[FLUX + group] = gained / (settings.substeps * settings.dt)
    right, left = tally[PASSED], tally[PASSED + 1]
    tally[SCORE] = min(right + left, 2 * min(right, left) + settings.fairness_margin)
    tally[REWARD] = (tally[SCORE] - score_before) / 2


@entry
def count_at_door(
    walkers: Array, values: Array, actions: Array, tallies: Array, observations: Array
) -> None:
    """Update each world's tally and observation. In numpy this would take a fifth of a step."""
    group_size = walkers.shape[2] / 2
    for world in range(len(walkers)):
        tally, seen = tallies[world], observations[world]
        _count(walkers[world], values[world], tally)
        for group in range(2):
            seen[NEAR + group] = tally[NEAR + group] / group_size
            seen[FAR + group] = tally[FAR + group] / group_size
            seen[FLUX + group] = tally[FLUX + group] / 3
        seen[MOMENTUM] = tally[MOMENTUM] / 300
        seen[_SIGNAL], seen[_LEAD] = actions[world, 0], (tally[PASSED] - tally[PASSED + 1]) / 100
