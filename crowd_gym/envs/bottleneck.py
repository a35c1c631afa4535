"""Two crowds meet at a door (Suzuno, "A mathematical model of oscillatory pedestrian flow")."""

import abc
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene, Zone
from crowd_gym.core.start_options import require_clear_of_walls
from crowd_gym.envs.pedestrians import SocialForceSettings, SocialForceTask
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import channel, edges, rectangle
from crowd_gym.physics.models import door
from crowd_gym.physics.models.social_force import RADIUS
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GROUP, HEADING_X, X, Y
from crowd_gym.settings import length_setting, n_agents_setting, require, setting, substeps_setting

_START_GAP_M = 1.0


@dataclass(frozen=True, kw_only=True)
class BottleneckSettings(SocialForceSettings):
    """Settings of `CrowdBottleneck-v0`."""

    substeps: int = substeps_setting(80)
    n_agents: int = n_agents_setting(100)
    door_width: float = length_setting(0.7, "m", "Width w of the door", "printed")
    length: float = length_setting(45.0, "m", "Length of the channel", "printed")
    width: float = length_setting(5.0, "m", "Width of the channel", "printed")
    wall_thickness: float = length_setting(0.1, "m", "Thickness of the door's wall", "calibrated")
    periodic: bool = setting(True, "", "Whether the ends of the channel join", "printed")
    start_spacing: float = setting(
        0.6, "m", "Least distance between starting places", "inferred", high=100
    )
    signal_range: float = length_setting(3.0, "m", "How far before the door the signal acts")
    fairness_margin: float = setting(50.0, "people", "Lead of one side that still earns reward")

    @property
    def door_centres(self) -> tuple[float, ...]:
        """The y of each door's centre in metres, rising. Each serves an equal strip of floor."""
        return (0.0,)

    def check(self) -> None:
        super().check()
        require(self.door_width <= self.width, "door_width must not exceed the channel's width.")
        require(self.width > 2 * self.largest_radius, "width must exceed a walker's diameter.")
        shortest = self.wall_thickness + 2 * max(_START_GAP_M + 1, 3 * self.largest_radius)
        require(self.length >= shortest, f"length must be at least {shortest:g} m.")


D = TypeVar("D", bound=BottleneckSettings)


class DoorTask(SocialForceTask[D]):
    """Two crowds on either side of a wall with some doors. The action is a signal for each."""

    observed: Columns
    """It holds `near`, each group's share before each door, and `signal`, the last action."""
    rows = door.DOOR_ROWS
    has_streams = True
    adjustable = (*SocialForceTask.adjustable, "door_width", "wall_thickness", "signal_range")
    figure = "mean_flow"
    info_units: ClassVar[Mapping[str, str]] = {"flow": "people/s", "mean_flow": "people/s"}

    def __init__(self, settings: D, worlds: int = 1) -> None:
        super().__init__(settings, worlds)
        self._tally = self.per_world(door.TALLY_SIZE)
        self._observations = self.per_world(door.OBSERVATION_SIZE, dtype=np.float32)

    def space(self, settings: D) -> Space:
        length, width = settings.length, settings.width
        return Space(-length / 2, -width / 2, length, width, periodic_x=settings.periodic)

    def walls(self, settings: D) -> Sequence[Array]:
        end, side = settings.length / 2, settings.width / 2
        face, parts = settings.wall_thickness / 2, channel(-end, end, -side, side)
        for low, high in _piers(settings, overhang=1.0):
            parts += screen_wall(rectangle(-face, low, face, high), (0, low), (0, high))
        return parts

    def start(self, world: int, settings: D, random: np.random.Generator) -> None:
        table, half = self.walkers[world], (self.n_agents + 1) // 2
        self.draw_bodies(world, settings, random)
        table[GROUP, half:] = 1
        near = _START_GAP_M + settings.wall_thickness / 2
        far = settings.length / 2 - settings.start_spacing / 2
        strips = _strips(settings)
        margin = min(settings.largest_radius + 0.125, settings.width / len(strips) / 2)
        for group, left, right in ((table[:, :half], -far, -near), (table[:, half:], near, far)):
            shares = np.array_split(group, len(strips), axis=1)
            for some, (low, high) in zip(shares, strips, strict=True):
                bounds = left, low + margin, right, high - margin
                some[X : Y + 1] = place_apart(
                    random, some.shape[1], bounds, settings.start_spacing, where="half the channel"
                ).T

    def settle(self, world: int, settings: D, given: Collection[str]) -> None:
        table = self.walkers[world]
        require_clear_of_walls(
            ~_in_wall(table, settings) & (np.abs(table[Y]) <= settings.width / 2)
        )
        table[GOAL_X] = 1 - 2 * table[GROUP]
        if "headings" not in given and "velocities" not in given:
            table[HEADING_X] = table[GOAL_X]
        self.count(slice(world, world + 1))

    def carry_over(self, world: int, before: D, after: D) -> None:
        """Whoever the wall now covers steps out of it on their own side, so no passage counts."""
        super().carry_over(world, before, after)
        table = self.walkers[world]
        covered = _in_wall(table, after)
        sides = np.where(table[X] == 0, 1 - 2 * table[GROUP], np.sign(table[X]))
        table[X, covered] = (sides * (after.wall_thickness / 2 + table[RADIUS]))[covered]

    def advance(self, actions: Floats) -> Floats:
        self.walk(actions)
        self.count(slice(None))
        return self._tally[:, door.REWARD].copy()

    def report(self) -> dict[str, Array]:
        tally = self._tally
        right, left = tally[:, door.PASSED], tally[:, door.PASSED + 1]
        return {
            "flow": tally[:, door.FLUX] + tally[:, door.FLUX + 1],
            "mean_flow": (right + left) / np.maximum(self.times, self.settings.dt),
            "passed_right": right,
            "passed_left": left,
        }

    def finished(self) -> Array:
        if self.settings.periodic:
            return super().finished()
        return np.asarray(self.departed().all(axis=1))

    def departed(self) -> Array:
        return np.asarray(self.walkers[:, ACTIVE] == 0)

    def door_flux(self) -> tuple[Floats, Floats]:
        """Each group's last flux along +x in people/s, and the momentum density in kg/(m s)."""
        return self._tally[:, door.FLUX : door.FLUX + 2] * (1, -1), self._tally[:, door.MOMENTUM]

    def scripted(self, observations: Floats, few: int = 4) -> Floats:
        """Serve one side until few are left in its queue, then the other."""
        seen = self.observed.split(observations)
        queues = seen.near.reshape(len(observations), 2, -1) * self.n_agents / 2
        (right, left), serve_right = queues.swapaxes(0, 1), np.c_[seen.signal] >= 0
        served, held = np.where(serve_right, (right, left), (left, right))
        switch = (served < few + 0.5) & (held > served)
        return np.where(serve_right ^ switch, 1.0, -1.0)

    def scene(self, world: int) -> Scene:
        settings, signals = self.world_settings[world], self.actions[world].tolist()
        end, side, face = settings.length / 2, settings.width / 2, settings.wall_thickness / 2
        zones = [
            Zone(
                rectangle(0, low, sign * settings.signal_range, high),
                "stop" if sign * signal > 0 else "go",
                abs(signal),
                "wait" if sign * signal > 0 else "go",
            )
            for signal, (low, high) in zip(signals, _strips(settings), strict=True)
            for sign in (-1, 1)
        ]
        return Scene(
            self.space(settings),
            self.walkers[world, RADIUS],
            view=(-min(end, 1.6 * settings.width), -side, min(end, 1.6 * settings.width), side),
            solids=[rectangle(-face, low, face, high) for low, high in _piers(settings)],
            lines=[((-end, y), (end, y)) for y in (-side, side)],
            zones=zones,
            group_names=("going right", "going left"),
            group_headings=(0.0, np.pi),
            action_names=("signal",),
            plots={"flow": "flow through the door (people/s)", "mean_flow": "mean so far"},
            pace=5.0,
        )

    @abc.abstractmethod
    def walk(self, actions: Floats) -> None:
        """Run the physics for one step."""

    def count(self, worlds: slice) -> None:
        """Bring the queues, the passages and the reward of some worlds up to date."""
        state = self.walkers[worlds], self.values[worlds], self.actions[worlds]
        door.count_at_door(*state, self._tally[worlds], self._observations[worlds])


class Bottleneck(DoorTask[BottleneckSettings]):
    """Two crowds in a channel want to pass one narrow door, at the origin, in opposite directions.

    Action:
        One signal a. Within `signal_range` before the door, the desired speed of left-goers is
        scaled by 1 - max(a, 0), and that of right-goers by 1 - max(-a, 0).

    Observation:
        Each group's share within 3 m before the door (2), and 3-10 m before it (2); the momentum
        density in the door, divided by 300 kg/(m s); each group's flux in the last step, divided by
        3 people/s (2); the last action; and the right-goers' lead in passages, divided by 100.

    Reward:
        Half the increase of min(R + L, 2 min(R, L) + `fairness_margin`), where R and L are the
        groups' passages so far. Going back through the door counts as minus one.

    End:
        Truncated after 150 steps, or 300 s. With open ends, terminated when everyone has left.
    """

    settings_class = BottleneckSettings
    action_parts = Columns(Part("signal", "The signal, which favours the right-goers if positive"))
    observed = Columns(
        Part(
            "near",
            "The share of the right-goers, then left-goers, within 3 m before the door",
            "",
            2,
        ),
        Part("far", "The same shares for 3 to 10 m before the door", "", 2),
        Part("momentum", "The momentum density in the door", "300 kg/(m s)"),
        Part("flux", "Each group's flow through the door in the last step", "3 people/s", 2),
        Part("signal", "The last action"),
        Part("lead", "The right-goers' passages minus the left-goers'", "100 people"),
    )
    action_size, observation_size = action_parts.size, observed.size

    def walk(self, actions: Floats) -> None:
        self.run(door.advance_door, actions)

    def observe(self) -> Floats:
        return self._observations


def screen_wall(outline: ArrayLike, *centre_line: ArrayLike) -> list[Array]:
    """A solid wall through whose centre line walkers don't feel each other."""
    screen = edges(np.array(centre_line), closed=False, solid=False, opaque=True)
    return [edges(outline, closed=True), screen]


def _in_wall(table: Array, settings: BottleneckSettings) -> Bools:
    """Whose centre is inside the door's wall."""
    off_centre = np.abs(table[Y, :, None] - settings.door_centres).min(axis=1)
    within = np.abs(table[X]) < settings.wall_thickness / 2
    return np.asarray(within & (off_centre > settings.door_width / 2))


def _piers(settings: BottleneckSettings, overhang: float = 0.0) -> list[tuple[float, float]]:
    """The least and the greatest y of each solid part of the door's wall."""
    side, jamb = settings.width / 2 + overhang, settings.door_width / 2
    jambs = (centre + sign * jamb for centre in settings.door_centres for sign in (-1, 1))
    ends = [-side, *jambs, side]
    return list(zip(ends[::2], ends[1::2], strict=True))


def _strips(settings: BottleneckSettings) -> list[tuple[float, float]]:
    """The least and the greatest y of the floor that each door serves."""
    side = settings.width / 2
    return list(itertools.pairwise(np.linspace(-side, side, len(settings.door_centres) + 1)))
