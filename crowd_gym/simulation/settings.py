"""The constants of the calibrated crowd."""

from dataclasses import dataclass

from crowd_gym.settings import dt_setting, require, setting, substeps_setting
from crowd_gym.simulation.plan_settings import PlanSettings

_LONGEST_DT_S = 0.05


def _fitted(
    default: float, unit: str, meaning: str, low: float = 0.0, high: float = 100.0
) -> float:
    return setting(default, unit, meaning, "calibrated", low=low, high=high)


@dataclass(frozen=True, kw_only=True)
class PeopleSettings(PlanSettings):
    """Settings of a `Simulation`, and of every task on one."""

    urgency: float = setting(0.0, "", "0: everyday queueing; 0.5: eager; 1: pushing", high=1)
    route_choice: str = setting(
        "quickest", "", "Whether routes weigh queues", choices=("quickest", "shortest")
    )
    dt: float = dt_setting(0.05, source="ours")
    substeps: int = substeps_setting(40)
    desired_speed: float = setting(1.34, "m/s", "Mean free speed", "second-hand", high=10)
    speed_spread: float = setting(0.14, "m/s", "Its standard deviation", high=10)
    radius: float = setting(0.167, "m", "Mean body radius", low=0.05, high=1)
    radius_spread: float = setting(0.02, "m", "Radii are uniform within this of the mean", high=1)

    time_gap: float = _fitted(1.07, "s", "Time gap to a leader", low=0.05)
    merging_gap: float = _fitted(0.846, "", "Share of it kept to someone who merges", 0.05, 1)
    funnel_haste: float = _fitted(1.03, "", "How much a funnel shortens the time gap")
    funnel_start: float = _fitted(0.922, "", "The funnel at which that begins")
    funnel_span: float = _fitted(1.08, "", "The range of funnels over which it grows")
    lane_width: float = _fitted(0.824, "", "Offset, in body widths, within which someone blocks")
    spacing: float = _fitted(1.66, "", "Urge to turn from a touching neighbour")
    spacing_range: float = _fitted(1.17, "m", "The gap at which it ends", 0.35, 2)
    wall_spacing: float = _fitted(0.67, "", "Urge to turn from a touched wall")
    wall_range: float = _fitted(0.189, "m", "The gap at which it ends", 0.01, 0.55)
    widest_turn: float = _fitted(0.487, "", "Tangent of the widest turn from the route")
    dodging: float = _fitted(1.34, "", "Urge to pass beside an oncomer")
    dodge_width: float = _fitted(0.747, "m", "Passing distance at which it ends", low=0.01)
    foresight: float = _fitted(2.29, "s", "Time to a meeting at which it begins", low=0.01)
    passing_speed: float = _fitted(0.589, "m/s", "Speed at which people edge past an oncomer")
    shoulder_turn: float = _fitted(0.176, "", "Half the width lost to pass head-on", high=0.45)
    backing_speed: float = _fitted(0.38, "m/s", "Speed of backing off from a touched leader")
    yield_gap: float = _fitted(
        0.0245, "m", "Gap to a leader within which people give way", 1e-3, 0.3
    )
    standing_gap: float = _fitted(0.0303, "m", "Gap at which a queue stands")
    patience: float = _fitted(1.9, "s", "Time stuck after which a body squeezes to half", 0.05)
    stair_caution: float = setting(
        0.35, "", "Share by which the time gap grows on a stair", "inferred", high=10
    )
    keep_right: float = setting(0.0125, "m", "Bias to pass on the right", low=-1, high=1)
    sway: float = setting(0.05, "", "Random turning from the route", high=1)
    queue_cost: float = setting(0.5, "m4", "What a queue adds to the cost of a metre")

    mass: float = setting(75.0, "kg", "Mass of a body", low=10, high=1000)
    relaxation_time: float = setting(0.15, "s", "Time to adapt one's velocity", low=0.05, high=10)
    push: float = setting(95.0, "N", "What one person pushes with, at urgency 1", high=2000)
    stiffness: float = setting(30_000.0, "N/m", "Of a contact between bodies", low=1000)
    damping: float = setting(400.0, "N s/m", "Of a contact")
    friction: float = setting(0.6, "", "Coefficient of sliding friction", high=2)

    def check(self) -> None:
        super().check()
        require(self.radius_spread <= self.radius / 2, "radius_spread must be at most radius / 2.")
        self.require_stable_dt(min(_LONGEST_DT_S, 2 * self.radius / max(self.brisk_speed, 1e-9)))
