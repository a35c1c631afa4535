"""Who heads for which exit: the nearest at first, and then the one that a sign shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.envs.evacuation.rules import FLOW_PER_WIDTH, WALKING_SPEED
from crowd_gym.envs.evacuation.v0.layout import Layout
from crowd_gym.physics.models.collision_free import TO_GO
from crowd_gym.physics.models.wayfinding import EXIT, WAYFINDING_ROWS
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, X, Y
from crowd_gym.simulation.scene import Pointer

HEEDS_SIGNS = WAYFINDING_ROWS
"""Row: 1 for a walker who complies with signs, until one has turned it."""


@dataclass(frozen=True)
class Signage:
    """Works on a task's own arrays, each with a leading world axis."""

    layout: Layout
    walkers: Floats

    def aim(self, worlds: slice) -> None:
        """Give the nearest exit to those on the floor with none (-1), and update their goals."""
        walkers, routes = self.walkers[worlds], self.layout.routes
        cells = self.layout.raster.cells_at(walkers[:, X], walkers[:, Y])
        active = walkers[:, ACTIVE] > 0
        undecided = active & (walkers[:, EXIT] < 0)
        walkers[:, EXIT][undecided] = routes.distances[:, cells[undecided]].argmin(axis=0)
        ways = routes.fields[walkers[:, EXIT].astype(np.intp), cells]
        for part, row in enumerate((GOAL_X, GOAL_Y, TO_GO)):
            np.copyto(walkers[:, row], ways[..., part], where=active)

    def turn_people(self, due: Floats) -> None:
        """Let each sign turn the `due` (worlds, signs) people with the least detour."""
        count = self.walkers.shape[2]
        cells = self.layout.raster.cells_at(self.walkers[:, X], self.walkers[:, Y])
        for sign in np.flatnonzero((due >= 1).any(axis=0)).tolist():
            detours = self._detours(sign, cells, self._to_go(cells))
            order = detours.argsort(axis=1, kind="stable")
            turned = np.empty(order.shape, bool)
            np.put_along_axis(turned, order, np.arange(1, count + 1) <= due[:, sign, None], axis=1)
            turned &= detours < np.inf
            self.walkers[:, EXIT][turned] = self.layout.sign_exits[sign]
            # Otherwise two signs could send the last walker to and fro for ever.
            self.walkers[:, HEEDS_SIGNS][turned] = 0

    def observe(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The signs' gains and audiences, then the exits' head counts and waits."""
        walkers, layout = self.walkers, self.layout
        worlds = len(walkers)
        cells, active = layout.raster.cells_at(walkers[:, X], walkers[:, Y]), walkers[:, ACTIVE] > 0
        to_go, heading, slots = self._to_go(cells), self.by_exit(active), self._slots()
        nearest = np.full(heading.size, np.inf, np.float32)
        np.minimum.at(nearest, slots.ravel(), np.where(active, to_go, np.inf).ravel())
        waits = np.where(heading > 0, nearest.reshape(worlds, -1) / WALKING_SPEED, 0.0)
        waits = waits + heading / (FLOW_PER_WIDTH * layout.exit_widths)
        each, gains, audiences = np.arange(worlds), [], []
        for sign, target in enumerate(layout.sign_exits):
            detours = self._detours(sign, cells, to_go)
            first = each, detours.argmin(axis=1)
            walk = (to_go[first] + detours[first]) / WALKING_SPEED
            gains.append(waits.ravel()[slots[first]] - np.maximum(waits[:, target], walk))
            audiences.append((detours < np.inf).sum(axis=1))
        return np.column_stack(gains), np.column_stack(audiences), heading, waits

    def pointers(self, world: int, lit: Floats) -> Iterator[Pointer]:
        """Each lit sign points the way from the person in its area who is nearest its exit."""
        layout, table = self.layout, self.walkers[world]
        cells = layout.raster.cells_at(table[X], table[Y])
        for sign in np.flatnonzero(lit > 0).tolist():
            target = layout.sign_exits[sign]
            sees = (table[ACTIVE] > 0) & (table[EXIT] != target) & layout.sign_zones[sign][cells]
            if sees.any():
                first = np.where(sees, layout.routes.distances[target, cells], np.inf).argmin()
                way = layout.routes.directions[target, cells[first]]
                yield Pointer(sign, table[X : Y + 1, first], way)

    def by_exit(self, weights: Array) -> Floats:
        """Sum a value of each walker (worlds, walkers) by its exit: (worlds, exits)."""
        worlds, exits = len(self.walkers), len(self.layout.exit_widths)
        sums = np.bincount(self._slots().ravel(), weights.ravel(), worlds * exits)
        return sums.reshape(worlds, exits).astype(float)

    def _slots(self) -> Ints:
        """Each walker's place in a flat (worlds, exits) array."""
        firsts = np.arange(len(self.walkers))[:, None] * len(self.layout.exit_widths)
        slots: Ints = firsts + np.maximum(self.walkers[:, EXIT], 0).astype(np.intp)
        return slots

    def _to_go(self, cells: Ints) -> Floats:
        distances = self.layout.routes.distances[self.walkers[:, EXIT].astype(np.intp), cells]
        return np.where(distances < np.inf, distances, 0)

    def _detours(self, sign: int, cells: Ints, to_go: Floats) -> Floats:
        """How much further each walker would have to go; infinite if the sign can't turn it."""
        walkers, target = self.walkers, self.layout.sign_exits[sign]
        listening = (walkers[:, ACTIVE] * walkers[:, HEEDS_SIGNS] > 0) & (
            walkers[:, EXIT] != target
        )
        listening &= self.layout.sign_zones[sign][cells]
        return np.where(listening, self.layout.routes.distances[target][cells] - to_go, np.inf)
