"""Counterflow in a corridor, where lanes form (Hiraoka 2014, section 3)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.core.start_options import require_clear_of_walls
from crowd_gym.envs import bands
from crowd_gym.envs.pedestrians import StreamSettings, StreamTask
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.engine.walls import channel
from crowd_gym.physics.models.bands import apply_nudges
from crowd_gym.physics.models.social_force import RADIUS, advance_social_force
from crowd_gym.physics.rows import Y
from crowd_gym.settings import length_setting, n_agents_setting, require, setting

DEFAULT_DENSITY_PER_M2 = 0.3


@dataclass(frozen=True, kw_only=True)
class CorridorSettings(StreamSettings):
    """Settings of `CrowdCorridor-v0`. Unless it is given, `n_agents` makes 0.3 people/m2."""

    n_agents: int = n_agents_setting(120, "second-hand")
    length: float = length_setting(50.0, "m", "Length of the periodic corridor", "second-hand")
    width: float = length_setting(8.0, "m", "Distance between the walls", "inferred")
    max_nudge: float = setting(0.4, "", "Sideways speed at full action, as a share of v0", high=2)
    effort_cost: float = setting(0.03, "", "Reward lost in a step at full action")

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        count = round(DEFAULT_DENSITY_PER_M2 * chosen["length"] * chosen["width"])
        return {**super().preset_values(chosen), "n_agents": max(count, 1)}

    def check(self) -> None:
        super().check()
        for name, side in (("length", self.length), ("width", self.width)):
            require(side > 2 * self.largest_radius, f"{name} must exceed a walker's diameter.")


class Corridor(StreamTask[CorridorSettings]):
    """Two streams walk against each other between two walls. Group 0 goes towards +x.

    Action:
        A nudge for each group, of up to `max_nudge`. A positive one moves those in the lower half
        of the corridor towards +y, and a negative one those in the upper half towards -y.

    Observation:
        The share of group 0 in each quarter of the width, from y = 0 (4); the same for group 1 (4);
        and the efficiency.

    Reward:
        The efficiency, minus `effort_cost` times the mean size of the action. Efficiency is the
        mean speed towards the goal, divided by the desired speed; nobody counts for more than 1.

    End:
        Truncated after 100 steps, or 100 s.
    """

    settings_class = CorridorSettings
    action_parts = Columns(bands.nudge_part("`max_nudge` times the desired speed"))
    observed = Columns(bands.SHARES, Part("efficiency", "The walking efficiency in the last step"))
    action_size, observation_size = action_parts.size, observed.size
    adjustable = (*StreamTask.adjustable, "max_nudge", "effort_cost")
    figure = "mean_efficiency"

    def space(self, settings: CorridorSettings) -> Space:
        return Space(0.0, 0.0, settings.length, settings.width, periodic_x=True)

    def walls(self, settings: CorridorSettings) -> Sequence[Array]:
        return channel(0, settings.length, 0, settings.width)

    def directions(self, settings: CorridorSettings) -> Floats:
        return np.array([(1.0, 0.0), (-1.0, 0.0)])

    def settle(self, world: int, settings: CorridorSettings, given: Collection[str]) -> None:
        y = self.walkers[world, Y]
        require_clear_of_walls((y >= 0) & (y <= settings.width))
        super().settle(world, settings, given)

    def advance(self, actions: Floats) -> Floats:
        apply_nudges(self.walkers, self.spaces, actions * self.values["max_nudge"][:, None])
        self.run(advance_social_force)
        return self.efficiency.record(self.progress()) - self.effort(actions)

    def observe(self) -> Floats:
        shares = bands.band_shares(self.walkers, self.spaces)
        return self.observed.join(shares=shares, efficiency=self.efficiency.last)

    def scripted(self, observations: Floats, tolerated: float = 0.05, push: float = 1.0) -> Floats:
        """Have everyone keep right, and stop nudging once they do."""
        return push * bands.clear_the_left(self.observed.split(observations).shares, tolerated)

    def scene(self, world: int) -> Scene:
        space = self.space(self.world_settings[world])
        return Scene(
            space,
            self.walkers[world, RADIUS],
            lines=[((0, y), (space.width, y)) for y in (0, space.height)],
            arrows=bands.nudge_arrows(space, self.actions[world]),
            group_names=("going right", "going left"),
            group_headings=(0.0, np.pi),
            action_names=bands.NUDGE_NAMES,
            trails=True,
            plots={"efficiency": "walking efficiency"},
            pace=3.0,
        )
