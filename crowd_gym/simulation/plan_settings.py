"""The settings that every model of a crowd on a floor plan has."""

from dataclasses import dataclass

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
    speed_spread: float = setting(0.15, "m/s", "Standard deviation of the desired speed", high=100)
    pressure_radius: float = length_setting(1.0, "m", "Radius over which pressure is measured")

    def check(self) -> None:
        object.__setattr__(self, "plan", as_plan(self.plan))

    def require_people_and_exits(self) -> None:
        """Refuse a plan from which nobody can be evacuated."""
        with located(self.plan.source):
            require(len(self.plan.exits) > 0, "plan.exits: This task needs at least one exit.")
            require(self.plan.head_count > 0, "plan.crowds: This task needs a crowd or an inflow.")

    @property
    def brisk_speed(self) -> float:
        """The highest mean desired speed of any crowd or inflow, plus two standard deviations."""
        speeds = [*map(self.speeds_of, self.plan.people)] or [
            (self.desired_speed, self.speed_spread)
        ]
        return max(mean + 2 * spread for mean, spread in speeds)

    def speeds_of(self, people: People) -> tuple[float, float]:
        """The mean and the standard deviation of some people's desired speed."""
        mean = self.desired_speed if people.speed is None else people.speed
        usual_spread = self.speed_spread if people.speed is None else 0.0
        return mean, usual_spread if people.speed_spread is None else people.speed_spread
