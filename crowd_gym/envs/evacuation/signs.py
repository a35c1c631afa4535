"""Who heads for which exit: the nearest at first, and then the one that a sign shows."""

from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.models.collision_free import TO_GO
from crowd_gym.physics.models.wayfinding import EXIT, WAYFINDING_ROWS
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, X, Y
from crowd_gym.plans.layout import Layout

HEEDS_SIGNS = WAYFINDING_ROWS
"""Row: 1 for a walker who complies with signs, until one has turned it."""
# These two serve the observation's estimates only, never the physics.
_FLOW_PER_WIDTH = 2.1
_WALKING_SPEED = 1.3
_OBSERVED_GAIN_S, _OBSERVED_WAIT_S = 30.0, 120.0


@dataclass(frozen=True)
class Signage:
    """Works on a task's own arrays, each with a leading world axis."""

    layout: Layout
    walkers: Floats
    values: Array
    owed: Floats
    """(worlds, signs): the fraction of a person that each sign has yet to turn."""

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

    def turn_people(self, lit_seconds: Floats) -> None:
        """Let each sign, lit for some time (worlds, signs), turn those with the least detour."""
        count = self.walkers.shape[2]
        due = self.owed + lit_seconds * (self.values["sign_rate"][:, None] * count)
        self.owed[:] = due % 1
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

    def observe(self) -> list[Floats]:
        """The signs' gains and audiences, then the exits' shares and waits."""
        walkers, layout = self.walkers, self.layout
        worlds, _, count = walkers.shape
        cells, active = layout.raster.cells_at(walkers[:, X], walkers[:, Y]), walkers[:, ACTIVE] > 0
        to_go, heading, slots = self._to_go(cells), self.by_exit(active), self._slots()
        nearest = np.full(heading.size, np.inf, np.float32)
        np.minimum.at(nearest, slots.ravel(), np.where(active, to_go, np.inf).ravel())
        waits = np.where(heading > 0, nearest.reshape(worlds, -1) / _WALKING_SPEED, 0.0)
        waits = waits + heading / (_FLOW_PER_WIDTH * layout.exit_widths)
        each, gains, audiences = np.arange(worlds), [], []
        for sign, target in enumerate(layout.sign_exits):
            detours = self._detours(sign, cells, to_go)
            first = each, detours.argmin(axis=1)
            walk = (to_go[first] + detours[first]) / _WALKING_SPEED
            gain = waits.ravel()[slots[first]] - np.maximum(waits[:, target], walk)
            gains.append(np.maximum(gain / _OBSERVED_GAIN_S, -1))
            audiences.append((detours < np.inf).sum(axis=1) / count)
        return [*gains, *audiences, heading / count, waits / _OBSERVED_WAIT_S]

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
