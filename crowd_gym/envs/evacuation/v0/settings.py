"""The settings of `CrowdEvacuation-v0`, and its two models' defaults."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from crowd_gym.envs.evacuation.building_settings import RuleSettings
from crowd_gym.envs.evacuation.v0.layout import with_built_doorways
from crowd_gym.envs.pedestrians import SocialForceSettings
from crowd_gym.errors import SettingError
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.reading import as_plan
from crowd_gym.settings import dt_setting, length_setting, require, setting, substeps_setting

_STEP_S = 2.0
_FORCE_DEFAULTS: dict[str, Any] = {
    field.name: field.default for field in dataclasses.fields(SocialForceSettings)
}
_SHARED = ("dt", "substeps", "desired_speed", "speed_spread", "radius", "radius_spread")
OWN_SETTINGS: Mapping[str, tuple[str, ...]] = {
    "collision_free": (
        "time_gap",
        "avoid_strength",
        "avoid_range",
        "wall_avoid_strength",
        "wall_avoid_range",
        "rear_discount",
        "hesitation",
        "sidestep",
        "patience",
        "sight",
    ),
    "social_force": tuple(name for name in _FORCE_DEFAULTS if name not in _SHARED),
}
"""The settings that only one model reads. The other refuses a change to them."""


@dataclass(frozen=True, kw_only=True)
class EvacuationSettings(RuleSettings, SocialForceSettings):
    """Settings of `CrowdEvacuation-v0`. The defaults shown are the collision-free model's."""

    model: str = setting("collision_free", "", "How walkers move", choices=tuple(OWN_SETTINGS))
    dt: float = dt_setting(0.05, source="ours")
    substeps: int = substeps_setting(40)
    radius: float = setting(0.125, "m", "Mean body radius r", "calibrated", low=0.01, high=10)
    time_gap: float = setting(0.712, "s", "Time gap T", "calibrated", low=0.01, high=100)
    avoid_strength: float = setting(4.361, "", "Repulsion a between touching bodies", "calibrated")
    avoid_range: float = length_setting(
        0.255, "m", "Decay length D of the repulsion between people", "calibrated"
    )
    wall_avoid_strength: float = setting(1.5, "", "Repulsion of a touched wall")
    wall_avoid_range: float = length_setting(
        0.215, "m", "Decay length of the repulsion from walls", "calibrated"
    )
    rear_discount: float = setting(
        0.171, "", "How much less someone right behind repels", "calibrated", high=1
    )
    hesitation: float = setting(
        1.0, "", "Share of speed lost when repulsion cancels the route", high=1
    )
    sidestep: float = setting(0.5, "", "Strength of the sidestep from an oncoming person")
    patience: float = setting(2.0, "s", "Stand-off after which a walker squeezes past", low=1e-3)
    sight: float = length_setting(1.2, "m", "How far walkers look, unless the time gap needs more")

    @classmethod
    def preset_values(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        if chosen["model"] == "collision_free":
            return {}
        values = (
            _FORCE_DEFAULTS | dict(super().preset_values(chosen)) | {"preset": chosen["preset"]}
        )
        return values | {"substeps": round(_STEP_S / values["dt"])}

    def check(self) -> None:
        object.__setattr__(self, "plan", as_plan(self.plan))
        _require_older_plan(self.plan)
        RuleSettings.check(self)
        object.__setattr__(self, "plan", with_built_doorways(self.plan))
        for model, names in OWN_SETTINGS.items():
            for name in names if model != self.model else ():
                unchanged = getattr(self, name) == getattr(EvacuationSettings, name)
                require(unchanged, f"{name} is a setting of model={model!r}, not {self.model!r}.")
        if self.model == "social_force":
            SocialForceSettings.check(self)
        else:
            self._check_speed_model()

    def require_stable_dt(self, longest: float) -> None:
        fastest = max(self.speeds_of(people)[0] for people in self.plan.people)
        stride_time = (self.radius - self.radius_spread) / max(fastest, 1e-12)
        super().require_stable_dt(min(longest, stride_time))

    def _check_speed_model(self) -> None:
        smallest_radius, diameter = self.radius - self.radius_spread, 2 * self.largest_radius
        require(smallest_radius >= 0.01, "radius_spread must leave every radius at least 0.01 m.")
        # Past this, the repulsion between bodies on one spot would overflow.
        require(
            min(self.avoid_range, 2 * self.wall_avoid_range) >= diameter / 25,
            f"avoid_range must be at least {diameter / 25:g} m, and wall_avoid_range half of that.",
        )
        # Two who walk at each other then share the gap without touching.
        self.require_stable_dt(self.time_gap / 2)


def _require_older_plan(plan: Plan) -> None:
    require(not isinstance(plan, Generated), "Generated plans need CrowdEvacuation-v1.")
    require(len(plan.levels) == 1, "A plan of several floors needs CrowdEvacuation-v1.")
    for part, feature in plan.newer_features(since=2):
        with plan.blaming(part):
            raise SettingError(f"{feature} needs CrowdEvacuation-v1.")
