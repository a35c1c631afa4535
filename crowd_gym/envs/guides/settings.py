"""The settings of `CrowdGuides-v0`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from crowd_gym.envs.splits import SplitSettings
from crowd_gym.files.toml_files import located
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import require, setting, substeps_setting
from crowd_gym.simulation import PeopleSettings

EXITS = 3
"""The main entrance, and then two side exits."""
_LEVELS: Mapping[str, Mapping[str, Any]] = {
    "easy": {"compliance": 0.9, "sight": 12.0, "turnstile": False},
    "medium": {"compliance": 0.7, "sight": 8.0, "turnstile": True},
    "hard": {"compliance": 0.5, "sight": 3.0, "turnstile": True},
}


@dataclass(frozen=True, kw_only=True)
class GuidesSettings(PeopleSettings, SplitSettings):
    """Settings of `CrowdGuides-v0`."""

    plan: Plan = setting("generated", "", "The split's venues, or a plan of your own")  # type: ignore[assignment]  # noqa: RUF009
    route_choice: str = setting(
        "shortest", "", "Whether routes weigh queues", choices=("quickest", "shortest")
    )
    substeps: int = substeps_setting(20)
    guides: int = setting(3, "", "Number of guides", low=1, high=16)
    compliance: float = setting(0.7, "", "Share of people who do as a guide says", high=1)
    sight: float = setting(8.0, "m", "How far a guide sees", low=0.5, high=100)
    turnstile: bool = setting(True, "", "Whether one side exit of each venue is a turnstile")
    earshot: float = setting(3.0, "m", "How near someone must be to be addressed", high=100)
    call_rate: float = setting(2.0, "1/s", "The most people whom one guide addresses", high=100)

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        return _LEVELS[chosen["level"]]

    def check(self) -> None:
        super().check()
        if isinstance(plan := self.plan, Generated):
            require(plan.count is None, "The guides' venues are chosen by `split`, not by a count.")
            return
        self.require_people_and_exits()
        with located(plan.source):
            require(
                len(plan.exits) == EXITS and len(plan.levels) == 1,
                "Guides need a plan of one floor with three exits, of which the main one is first.",
            )
            require(
                not (plan.inflows or plan.journeys),
                "Guides need a crowd that is there from the start, with no inflows or journeys.",
            )
