"""The settings of `CrowdCrush-v0`."""

from dataclasses import dataclass

from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import require, setting, substeps_setting
from crowd_gym.simulation import PeopleSettings


@dataclass(frozen=True, kw_only=True)
class CrushSettings(PeopleSettings):
    """Settings of `CrowdCrush-v0`."""

    plan: Plan = setting("alley", "", "The floor plan, with gates: a `Plan`, a dict or a file")  # type: ignore[assignment]  # noqa: RUF009
    urgency: float = setting(1.0, "", "Motivation: 0 is calm, 0.5 eager, and 1 pushing", high=1)
    substeps: int = substeps_setting(60)
    surge_size: int = setting(100, "", "Mean size of a surge that uses one inflow", low=10)
    surge_duration: float = setting(32.0, "s", "Time over which a surge arrives")
    harmful_force: float = setting(1000.0, "N", "Contact force above which time counts as harm")
    harm_cost: float = setting(1.0, "1/s", "Reward lost per person-second of harm, in people")
    waiting_cost: float = setting(0.25, "1/s", "Reward lost per person-second outside, in people")

    def check(self) -> None:
        super().check()
        self.require_people_and_exits()
        for inflow in self.plan.inflows:
            with self.plan.blaming(inflow):
                is_plain = isinstance(inflow.rate, float) and inflow.schedule is None
                require(is_plain, "The crush draws its own surges, from one rate and no schedule.")
        require(not isinstance(self.plan, Generated), "The crush takes one plan, not 'generated'.")
        require(len(self.plan.gates) > 0, "The crush needs a plan with at least one gate to work.")
