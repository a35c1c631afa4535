"""The social force at Suzuno's door: walkers aim at it, heed a signal, and are counted."""

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine import loop
from crowd_gym.physics.engine.loop import Batch, Nearby, Scratch, World, get, put
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.space import nearest_image
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.social_force import PEDESTRIAN_ROWS, accelerate, desired_velocity
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, VX, X, Y
from crowd_gym.physics.simd.functions import direction
from crowd_gym.physics.simd.lanes import absolute, splat, where

PASSAGES, DOOR_ROWS = PEDESTRIAN_ROWS, PEDESTRIAN_ROWS + 1
"""The row of times through the door forwards, less times backwards, and the number of rows."""
NEAR_M, FAR_M = 3.0, 10.0
_DOOR_BOX_LENGTH_M = 2.0


@kernel
def _plan(world: World, block: Block, nearby: Nearby, actions: Array) -> None:
    sense = 1.0 - 2.0 * get(world, GROUP, block)
    x = nearest_image(block.x, world.space.period_x)
    upstream = x * sense < 0.0
    goal_x, goal_y = direction(
        where(upstream, -x, 0.0), where(upstream, -block.y, 0.0), sense, splat(0.0)
    )
    put(world, GOAL_X, block, goal_x)
    put(world, GOAL_Y, block, goal_y)
    signal = actions[world.number, 0]
    held = upstream & (absolute(x) < world.settings.signal_range) & (sense * signal < 0.0)
    scale = where(held, 1 - abs(signal), 1.0)
    vx, vy = desired_velocity(world, block)
    accelerate(world, block, nearby, (vx * scale, vy * scale))


@kernel
def _move(world: World, block: Block, actions: Array) -> None:
    loop.walk(world, block, actions)
    sense, x = 1.0 - 2.0 * get(world, GROUP, block), get(world, X, block)
    passage = where(x * sense < 0.0, 0.0, 1.0) - where(block.x * sense < 0.0, 0.0, 1.0)
    put(world, PASSAGES, block, get(world, PASSAGES, block) + passage)
    if not world.settings.periodic:
        put(world, ACTIVE, block, where(x * sense > world.settings.length / 2, 0.0, 1.0))


@entry
def advance_door(team: Team, batch: Batch, scratch: Scratch, actions: Array) -> None:
    """Run one step, with the settings of `crowd_gym.envs.bottleneck`."""
    loop.simulate(team, batch, scratch, actions, loop.look_around, _plan, _move)


@entry
def count_at_door(
    walkers: Array,
    values: Array,
    near: Array,
    far: Array,
    momentum: Array,
    flux: Array,
    passed: Array,
) -> None:
    """Update the queues, the momentum density in the door, and the passages and their rate."""
    for world in range(len(walkers)):
        table, settings = walkers[world], values[world]
        before, momentum[world] = (passed[world, 0], passed[world, 1]), 0
        for group in range(2):
            near[world, group] = far[world, group] = passed[world, group] = 0
        for i in range(table.shape[1]):
            group = int(table[GROUP, i])
            passed[world, group] += table[PASSAGES, i]
            to_go = table[X, i] if group else -table[X, i]
            if 0 < to_go < FAR_M and table[ACTIVE, i]:
                (near if to_go < NEAR_M else far)[world, group] += 1
            if abs(to_go) < _DOOR_BOX_LENGTH_M / 2 and abs(table[Y, i]) < settings.door_width / 2:
                momentum[world] += table[VX, i]
        momentum[world] *= settings.mass / (_DOOR_BOX_LENGTH_M * settings.door_width)
        for group in range(2):
            gained = passed[world, group] - before[group]
            flux[world, group] = gained / (settings.substeps * settings.dt)
