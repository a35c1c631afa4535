"""Two crowds meet at a door (Suzuno, "A mathematical model of oscillatory pedestrian flow")."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.core.start_options import require_clear_of_walls
from crowd_gym.envs.pedestrians import SocialForceSettings, SocialForceTask
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.loop import (
    Batch,
    Nearby,
    Scratch,
    World,
    get,
    look_around,
    put,
    simulate,
    walk,
)
from crowd_gym.physics.engine.neighbours import Block
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.space import Space, nearest_image
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.engine.walls import channel, edges, rectangle
from crowd_gym.physics.models.social_force import (
    PEDESTRIAN_ROWS,
    RADIUS,
    accelerate,
    desired_velocity,
)
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, GROUP, HEADING_X, VX, X, Y
from crowd_gym.physics.simd.functions import direction
from crowd_gym.physics.simd.lanes import absolute, splat, where
from crowd_gym.settings import (
    length_setting,
    n_agents_setting,
    require,
    setting,
    substeps_setting,
)

PASSAGES = PEDESTRIAN_ROWS
"""Row: times through the door forwards, less times backwards."""
NEAR_M, FAR_M = 3.0, 10.0
_DOOR_BOX_LENGTH_M = 2.0
_START_GAP_M = 1.0
# The columns of a world's tally. Those in pairs are by group.
_NEAR, _FAR, _MOMENTUM, _STEP_FLUX, _PASSED, _SCORE, _REWARD = 0, 2, 4, 5, 7, 9, 10


@dataclass(frozen=True, kw_only=True)
class BottleneckSettings(SocialForceSettings):
    """Settings of `CrowdBottleneck-v0`."""

    substeps: int = substeps_setting(80)
    n_agents: int = n_agents_setting(100)
    door_width: float = length_setting(0.7, "m", "Width w of the door", "printed")
    length: float = length_setting(45.0, "m", "Length of the channel", "printed")
    width: float = length_setting(5.0, "m", "Width of the channel", "printed")
    wall_thickness: float = length_setting(0.1, "m", "Thickness of the door's wall", "calibrated")
    periodic: bool = setting(True, "", "Walkers come round again, or else leave", "printed")
    start_spacing: float = setting(0.6, "m", "Least distance at the start", "inferred", high=100)
    signal_range: float = length_setting(3.0, "m", "How far before the door the signal acts")
    fairness_margin: float = setting(50.0, "people", "Lead of one side that still earns reward")

    def check(self) -> None:
        super().check()
        require(self.door_width <= self.width, "door_width must not exceed the channel's width.")
        require(self.width > 2 * self.largest_radius, "width must exceed a walker's diameter.")
        shortest = self.wall_thickness + 2 * max(_START_GAP_M + 1, 3 * self.largest_radius)
        require(self.length >= shortest, f"length must be at least {shortest:g} m.")


class Bottleneck(SocialForceTask[BottleneckSettings]):
    """Two crowds in a channel want to pass one narrow door, at the origin, in opposite directions.

    Action:
        One signal a. Within `signal_range` before the door, the desired speed of left-goers is
        scaled by 1 - max(a, 0), and that of right-goers by 1 - max(-a, 0).

    Observation:
        Each group's share within 3 m before the door (2), and 3-10 m before it (2); the momentum
        density in the door over 300 kg/(m s); each group's flux in the last step over 3 people/s
        (2); the last action; and the right-goers' lead in passages over 100.

    Reward:
        Half the increase of min(R + L, 2 min(R, L) + `fairness_margin`), where R and L are the
        groups' passages so far. Going back through the door counts as minus one.

    End:
        Truncated after 150 steps, or 300 s. With open ends, terminated when everyone has left.
    """

    settings_class = BottleneckSettings
    action_size, observation_size = 1, 9
    rows = PEDESTRIAN_ROWS + 1
    has_streams = True
    figure = "mean_flow"

    def __init__(self, settings: BottleneckSettings, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._tally = self.per_world(_REWARD + 1)
        self._observations = self.per_world(self.observation_size, dtype=np.float32)

    def space(self, settings: BottleneckSettings) -> Space:
        length, width = settings.length, settings.width
        return Space(-length / 2, -width / 2, length, width, periodic_x=settings.periodic)

    def walls(self, settings: BottleneckSettings) -> Sequence[Array]:
        end, side, jamb = settings.length / 2, settings.width / 2, settings.door_width / 2
        parts = channel(-end, end, -side, side)
        for sign, block in zip((-1, 1), _door_wall(settings, overhang=1.0), strict=True):
            screen = (0, sign * jamb), (0, sign * (side + 1))
            parts += [
                edges(block, closed=True),
                edges(screen, closed=False, solid=False, opaque=True),
            ]
        return parts

    def start(self, world: int, settings: BottleneckSettings, random: np.random.Generator) -> None:
        table, half = self.walkers[world], (self.n_agents + 1) // 2
        self.draw_bodies(world, settings, random)
        table[GROUP, half:] = 1
        near = _START_GAP_M + settings.wall_thickness / 2
        far = settings.length / 2 - settings.start_spacing / 2
        side = settings.width / 2 - min(settings.largest_radius + 0.125, settings.width / 2)
        for group, left, right in ((table[:, :half], -far, -near), (table[:, half:], near, far)):
            bounds = left, -side, right, side
            group[X : Y + 1] = place_apart(
                random, group.shape[1], bounds, settings.start_spacing, where="half the channel"
            ).T

    def settle(self, world: int, settings: BottleneckSettings, given: Collection[str]) -> None:
        table = self.walkers[world]
        x, y = np.abs(table[X : Y + 1])
        in_wall = (x < settings.wall_thickness / 2) & (y > settings.door_width / 2)
        require_clear_of_walls(~in_wall & (y <= settings.width / 2))
        table[GOAL_X] = 1 - 2 * table[GROUP]
        if "headings" not in given and "velocities" not in given:
            table[HEADING_X] = table[GOAL_X]
        self._count(slice(world, world + 1))

    def advance(self, actions: Floats) -> Floats:
        self.run(_advance, actions)
        self._count(slice(None))
        return self._tally[:, _REWARD].copy()

    def observe(self) -> Floats:
        return self._observations

    def report(self) -> dict[str, Array]:
        tally = self._tally
        passed = tally[:, _PASSED] + tally[:, _PASSED + 1]
        return {
            "flow": tally[:, _STEP_FLUX] + tally[:, _STEP_FLUX + 1],
            "mean_flow": passed / (np.maximum(self.ticks, 1) * self.settings.dt),
            "passed_right": tally[:, _PASSED],
            "passed_left": tally[:, _PASSED + 1],
        }

    def finished(self) -> Array:
        if self.settings.periodic:
            return super().finished()
        return np.asarray(self.departed().all(axis=1))

    def departed(self) -> Array:
        return np.asarray(self.walkers[:, ACTIVE] == 0)

    def door_flux(self) -> tuple[Floats, Floats]:
        """Each group's last flux along +x in people/s, and the momentum density in kg/(m s)."""
        return self._tally[:, _STEP_FLUX : _STEP_FLUX + 2] * (1, -1), self._tally[:, _MOMENTUM]

    def scripted(self, observations: Floats, few: int = 4) -> Floats:
        """Serve one side until few are left in its queue, then the other."""
        right, left = (observations[:, _NEAR : _NEAR + 2] * self.n_agents / 2).T
        serve_right = observations[:, 7] >= 0
        served, held = np.where(serve_right, (right, left), (left, right))
        switch = (served < few + 0.5) & (held > served)
        return np.where(serve_right ^ switch, 1.0, -1.0)[:, None]

    def scene(self, world: int) -> Scene:
        settings, signal = self.world_settings[world], float(self.actions[world, 0])
        end, side = settings.length / 2, settings.width / 2
        zones = [
            Zone(
                rectangle(0, -side, sign * settings.signal_range, side),
                "stop" if sign * signal > 0 else "go",
                abs(signal),
                "wait" if sign * signal > 0 else "go",
            )
            for sign in (-1, 1)
        ]
        return Scene(
            self.space(settings),
            self.walkers[world, RADIUS],
            view=(-min(end, 1.6 * settings.width), -side, min(end, 1.6 * settings.width), side),
            solids=_door_wall(settings, overhang=0.0),
            lines=[((-end, y), (end, y)) for y in (-side, side)],
            zones=zones,
            group_names=("going right", "going left"),
            plots={"flow": "flow through the door (people/s)", "mean_flow": "mean so far"},
            pace=5.0,
        )

    def _count(self, worlds: slice) -> None:
        state = self.walkers[worlds], self.values[worlds], self.actions[worlds]
        _count(*state, self._tally[worlds], self._observations[worlds])


def _door_wall(settings: BottleneckSettings, overhang: float) -> list[Sequence[Sequence[float]]]:
    face, jamb = settings.wall_thickness / 2, settings.door_width / 2
    side = settings.width / 2 + overhang
    return [rectangle(-face, -side, face, -jamb), rectangle(-face, jamb, face, side)]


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
    walk(world, block, actions)
    sense, x = 1.0 - 2.0 * get(world, GROUP, block), get(world, X, block)
    passage = where(x * sense < 0.0, 0.0, 1.0) - where(block.x * sense < 0.0, 0.0, 1.0)
    put(world, PASSAGES, block, get(world, PASSAGES, block) + passage)
    if not world.settings.periodic:
        put(world, ACTIVE, block, where(x * sense > world.settings.length / 2, 0.0, 1.0))


@entry
def _advance(team: Team, batch: Batch, scratch: Scratch, actions: Array) -> None:
    simulate(team, batch, scratch, actions, look_around, _plan, _move)


@entry
def _count(walkers: Array, values: Array, actions: Array, tallies: Array, views: Array) -> None:
    """Update each world's tally and observation. In numpy this would cost as much as the step."""
    for world in range(len(walkers)):
        table, settings, tally, view = walkers[world], values[world], tallies[world], views[world]
        before = tally[_PASSED], tally[_PASSED + 1], tally[_SCORE]
        for column in range(len(tally)):
            tally[column] = 0
        for i in range(table.shape[1]):
            group = int(table[GROUP, i])
            tally[_PASSED + group] += table[PASSAGES, i]
            to_go = table[X, i] if group else -table[X, i]
            if 0 < to_go < FAR_M and table[ACTIVE, i]:
                tally[(_NEAR if to_go < NEAR_M else _FAR) + group] += 1
            if abs(to_go) < _DOOR_BOX_LENGTH_M / 2 and abs(table[Y, i]) < settings.door_width / 2:
                tally[_MOMENTUM] += table[VX, i]
        tally[_MOMENTUM] *= settings.mass / (_DOOR_BOX_LENGTH_M * settings.door_width)
        right, left = tally[_PASSED], tally[_PASSED + 1]
        tally[_SCORE] = min(right + left, 2 * min(right, left) + settings.fairness_margin)
        tally[_REWARD] = (tally[_SCORE] - before[2]) / 2
        for group in range(2):
            flux = (tally[_PASSED + group] - before[group]) / (settings.substeps * settings.dt)
            tally[_STEP_FLUX + group], view[_STEP_FLUX + group] = flux, flux / 3
            view[_NEAR + group] = tally[_NEAR + group] * 2 / table.shape[1]
            view[_FAR + group] = tally[_FAR + group] * 2 / table.shape[1]
        view[_MOMENTUM] = tally[_MOMENTUM] / 300
        view[7], view[8] = actions[world, 0], (right - left) / 100
