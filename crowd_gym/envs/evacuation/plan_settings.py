"""The settings of every task on a floor plan, and of every version of the evacuation."""

from dataclasses import dataclass

from crowd_gym.errors import SettingError
from crowd_gym.files.toml_files import located
from crowd_gym.plans.parts import People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.reading import as_plan
from crowd_gym.settings import Settings, length_setting, require, setting


@dataclass(frozen=True, kw_only=True)
class PlanSettings(Settings):
    """The plan and its people's speeds. A subclass adds a model of the crowd."""

    plan: Plan = setting("hall", "", "A `Plan`, a dict, a built-in name or a scenario's path")  # type: ignore[assignment]  # noqa: RUF009
    desired_speed: float = setting(1.389, "m/s", "Mean desired speed v0", "calibrated", high=100)
    speed_spread: float = setting(0.15, "m/s", "Standard deviation of v0", high=100)
    pressure_radius: float = length_setting(1.0, "m", "Radius over which pressure is measured")

    def check(self) -> None:
        object.__setattr__(self, "plan", plan := as_plan(self.plan))
        with located(plan.source):
            require(len(plan.exits) > 0, "plan.exits: This task needs at least one exit.")
            require(plan.head_count > 0, "plan.crowds: This task needs a crowd or an inflow.")
        for part, feature in plan.newer_features(since=3):
            with plan.blaming(part):
                raise SettingError(f"{feature} can't be simulated by this task.")

    @property
    def brisk_speed(self) -> float:
        """The highest mean desired speed of any crowd or inflow, plus two standard deviations."""
        return max(mean + 2 * spread for mean, spread in map(self.speeds_of, self.plan.people))

    def speeds_of(self, people: People) -> tuple[float, float]:
        """The mean and the standard deviation of some people's desired speed."""
        mean = self.desired_speed if people.speed is None else people.speed
        usual_spread = self.speed_spread if people.speed is None else 0.0
        return mean, usual_spread if people.speed_spread is None else people.speed_spread


@dataclass(frozen=True, kw_only=True)
class RuleSettings(PlanSettings):
    """The evacuation's signs and reward."""

    compliance: float = setting(0.8, "", "Share of people who follow signs", high=1)
    sign_rate: float = setting(0.03, "1/s", "Share of all people that a lit sign turns each second")
    pressure_weight: float = setting(2.0, "s2", "Weight of the highest pressure in the reward")
