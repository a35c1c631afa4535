"""Empty lists of partners, so that users' kernels written for the first release still run.

Such a kernel finds no partners here, and takes its other branch, over `nearby.walkers`. A new
kernel should use the lists in `pairs.py`.
"""

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.loop import Nearby, Scratch, World, look_around
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.simd.lanes import Lanes


@kernel
def look_for_partners(
    world: World, scratch: Scratch, first: int, wanted: bool, gap: float
) -> tuple[Block, Nearby]:
    block, (walkers, walls, visible, _) = look_around(world, scratch, first)
    return block, Nearby(walkers, walls, visible, (scratch.ids[:0], scratch.lists.cards))


@kernel
def post_cards(world: World, block: Block, radius: Lanes, cards: Array) -> None:
    pass


@kernel
def meet_partners(
    block: Block, cards: Array, columns: Array
) -> tuple[tuple[Lanes, Lanes], Lanes, Lanes]:
    return (block.x, block.y), block.x, block.x
