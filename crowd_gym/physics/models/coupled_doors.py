"""Two of Suzuno's doors in one wall. Each walker aims at the nearer, and heeds its signal."""

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import Batch, PairLists, Scratch, World, get, put
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.pairs import Felt, simulate_pairs
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.door import (
    DOOR_ROWS,
    PASSAGES,
    aim_at_door,
    heed_signal,
    move_and_count,
)
from crowd_gym.physics.models.social_force import interact, post
from crowd_gym.physics.simd.lanes import splat, where

UPPER_PASSAGES, COUPLED_ROWS = DOOR_ROWS, DOOR_ROWS + 1
"""The row of those `PASSAGES` that went through the door at positive y, and the number of rows."""


@kernel
def _aim_and_post(world: World, block: Block, lists: PairLists) -> None:
    door_y = where(block.y < 0.0, -0.5, 0.5) * world.settings.door_spacing
    aim_at_door(world, block, door_y - block.y)
    post(world, block, lists)


@kernel
def _plan(world: World, block: Block, felt: Felt, actions: Array) -> None:
    lower, upper = splat(actions[world.number, 0]), splat(actions[world.number, 1])
    heed_signal(world, block, felt, where(block.y < 0.0, lower, upper))


@kernel
def _move(world: World, block: Block, actions: Array) -> None:
    before = get(world, PASSAGES, block)
    move_and_count(world, block, actions)
    upper = where(block.y < 0.0, 0.0, get(world, PASSAGES, block) - before)
    put(world, UPPER_PASSAGES, block, get(world, UPPER_PASSAGES, block) + upper)


@entry
def advance_coupled_doors(team: Team, batch: Batch, scratch: Scratch, actions: Array) -> None:
    """Run one step, with the settings of `crowd_gym.envs.coupled_doors`."""
    simulate_pairs(team, batch, scratch, actions, _aim_and_post, interact, _plan, _move)
