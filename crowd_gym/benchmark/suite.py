"""The tasks of the benchmark, and what is reported for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from crowd_gym.envs.splits import LEVELS

NO_LEVEL = "default"
RATES = ("is_success", "collided", "cleared")
"""The measures that are shares, and so get Wilson's interval."""


@dataclass(frozen=True)
class Entry:
    """A task's measures, of which the first is its headline figure, and its episodes a level."""

    measures: tuple[str, ...]
    episodes: int
    levels: tuple[str, ...] = (NO_LEVEL,)
    """A task with no levels has no `split` either: its splits differ in their seeds alone."""
    settings: Mapping[str, Any] = field(default_factory=dict)


SUITE: Mapping[str, Entry] = {
    "CrowdNavigation-v0": Entry(("is_success", "collided", "total_cost", "return"), 200, LEVELS),
    "CrowdGuides-v0": Entry(("clearance_time", "cleared", "total_cost", "return"), 100, LEVELS),
    "CrowdCrush-v0": Entry(("return", "harm", "evacuated"), 100),
    "CrowdEvacuation-v1": Entry(
        ("clearance_time", "cleared", "return"), 100, settings={"plan": "generated"}
    ),
    "CrowdRobot-v0": Entry(("is_success", "collided", "return"), 400),
}
