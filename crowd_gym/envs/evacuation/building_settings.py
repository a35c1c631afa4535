"""The settings of the evacuation's signs and reward, and those of `CrowdEvacuation-v1`."""

from dataclasses import dataclass

from crowd_gym.settings import setting
from crowd_gym.simulation.plan_settings import PlanSettings
from crowd_gym.simulation.settings import PeopleSettings


@dataclass(frozen=True, kw_only=True)
class RuleSettings(PlanSettings):
    """The evacuation's signs and reward."""

    compliance: float = setting(0.8, "", "Share of people who follow signs", high=1)
    sign_rate: float = setting(0.03, "1/s", "Share of all people that a sign redirects each second")
    pressure_weight: float = setting(2.0, "s2", "Weight of the highest pressure in the reward")

    def check(self) -> None:
        super().check()
        self.require_people_and_exits()


@dataclass(frozen=True, kw_only=True)
class CrowdSettings(PeopleSettings, RuleSettings):
    """Settings of `CrowdEvacuation-v1`."""
