"""Run compiled functions on a batch, with the threads and working memory that it needs."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from crowd_gym.arrays import Array
from crowd_gym.physics.engine.laws import CompiledLaw
from crowd_gym.physics.engine.loop import CACHE_LINE, Batch, LawHandle, PairLists, Scratch
from crowd_gym.physics.engine.pair_lists import pair_lists
from crowd_gym.physics.engine.sorting import SortBuffers, sort_buffers
from crowd_gym.physics.engine.threads import bind_alone, plan_threads, run_threads
from crowd_gym.physics.engine.tiles import TILE, TILE_SIZE
from crowd_gym.physics.simd.lanes import WIDTH

_SURVEY_COST_IN_SUBSTEPS = 4


class Workshop:
    """Working memory for batches of one shape. A copy keeps only the force law."""

    def __init__(self, law: CompiledLaw | None = None) -> None:
        self._law = law
        self._scratch: dict[tuple[int, bool], list[Scratch]] = {}
        self._last_step: tuple[Any, ...] = ()
        self._repeat: Callable[[], None] | None = None

    def run(
        self, function: Callable[..., None], batch: Batch, *arguments: Any, divisible: bool = True
    ) -> None:
        """Call `function(team, batch, scratch, *arguments)` on each thread worth using."""
        worlds, _, walkers = batch.walkers.shape
        plan = plan_threads(worlds, walkers, batch.substeps or _SURVEY_COST_IN_SUBSTEPS, divisible)
        scratches = self._scratch.get(plan)
        # A survey may be given no walls, and so have left too little room for those of a step.
        if scratches is None or len(scratches[0].near_walls) < _wall_room(batch):
            # A step and a survey may split the work differently. Any older plan is stale.
            self._scratch = dict(list(self._scratch.items())[-1:])
            scratches = self._scratch[plan] = _allocate(batch, *plan, self._law)
        if (
            plan[0] == 1
            and batch.substeps
            and self._repeats(function, scratches, *batch, *arguments)
        ):
            # For a small world, numba takes longer to type the arguments than to run the step.
            self._repeat = self._repeat or bind_alone(function, (batch, scratches[0], *arguments))
            self._repeat()
        else:
            run_threads(function, [(batch, own, *arguments) for own in scratches], plan[1])
        if self._law and batch.substeps:
            self._law.check([own.lists.verdict for own in scratches])

    def survey(
        self,
        function: Callable[..., None],
        walkers: Array,
        spaces: Array,
        walls: Array,
        reach: float,
        *arguments: Any,
    ) -> None:
        """Run a function that only measures. Its types are fixed, so it compiles just once."""
        # numpy copies records field by field, and bytes at once.
        spaces = np.frombuffer(bytearray(spaces.tobytes()), spaces.dtype)
        spaces["reach"] = reach
        unused, no_film = np.zeros(len(walkers), np.uint64), np.zeros((0, 0, 0), np.float32)
        single = walkers.astype(np.float32, copy=False)
        batch = Batch(single, spaces, spaces, walls, unused, unused.view(np.int64), 0, no_film, 0)
        self.run(function, batch, *arguments)

    def _repeats(self, *step: Any) -> bool:
        """Whether a step is given the very objects that the last one was."""
        if len(step) == len(self._last_step) and all(map(operator.is_, step, self._last_step)):
            return True
        self._last_step, self._repeat = step, None
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        return Workshop, (self._law,)


def _allocate(batch: Batch, threads: int, together: bool, law: CompiledLaw | None) -> list[Scratch]:
    """Make working memory for each thread."""
    _, rows, walkers = batch.walkers.shape
    # An odd number of cache lines in a row keeps the rows from evicting each other.
    padded = WIDTH * ((walkers // WIDTH + 2) | 1)

    def shared() -> tuple[Array, Array, Array, SortBuffers, Array, PairLists]:
        return (
            _aligned(2, rows, padded),
            np.zeros((2, padded), np.uint32),
            _aligned(3, padded),
            sort_buffers(walkers),
            np.zeros(threads * CACHE_LINE, np.float32),
            pair_lists(padded, law.handle if law else LawHandle()),
        )

    common = shared() if together else None
    return [
        Scratch(
            *(common or shared()),
            np.zeros(padded, np.uint32),
            np.zeros(padded, np.uint16),
            np.zeros(_wall_room(batch), np.uint32),
            _aligned(TILE_SIZE),
            np.zeros(TILE + WIDTH, np.uint32),
            _aligned(2 * padded),
        )
        for _ in range(threads)
    ]


def _wall_room(batch: Batch) -> int:
    return int(batch.walls.shape[2]) + WIDTH


def _aligned(*shape: int) -> Array:
    room = np.zeros(math.prod(shape) + CACHE_LINE, np.float32)
    skip = -room.ctypes.data // room.itemsize % CACHE_LINE
    return room[skip : skip + math.prod(shape)].reshape(shape)
