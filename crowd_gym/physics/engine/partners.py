"""The names of version 0.1's lists of partners, for kernels that were copied from it.

No block is dealt any, so such a kernel takes its other branch, over `nearby.walkers`. The lists in
`pairs.py` have replaced them.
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
