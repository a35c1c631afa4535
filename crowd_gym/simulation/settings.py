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

    time_gap: float = _fitted(1.05, "s", "Time gap to a leader", low=0.05)
    funnel_haste: float = _fitted(0.96, "", "A bottleneck divides `time_gap` by 1 plus this")
    funnel_start: float = _fitted(1.03, "", "The funnel at which the time gap begins to shorten")
    funnel_span: float = _fitted(0.369, "", "Range of funnels over which the time gap shortens")
    wall_caution: float = _fitted(1.93, "", "What a touched wall adds to `funnel_span`")
    standing_gap: float = _fitted(0.0315, "m", "Gap between bodies at which a queue stands")
    lane_width: float = _fitted(0.808, "", "Offset, in body widths, within which someone blocks")
    passing_speed: float = _fitted(0.567, "m/s", "Speed of edging past someone who is no leader")
    yield_gap: float = _fitted(
        0.0241, "m", "Gap to a leader within which people give way", 1e-3, 0.3
    )
    backing_speed: float = _fitted(0.36, "m/s", "Speed of backing off from a touched leader")

    spacing: float = _fitted(1.47, "", "Strength of the repulsion from neighbours")
    spacing_range: float = _fitted(1.07, "m", "Range of the repulsion from neighbours", 0.35, 2)
    wall_spacing: float = _fitted(0.629, "", "Strength of the repulsion from walls")
    wall_range: float = _fitted(0.18, "m", "Range of the repulsion from walls", 0.01, 0.55)
    dodging: float = _fitted(1.4, "", "Strength of anticipatory avoidance")
    dodge_width: float = _fitted(0.658, "m", "Lateral clearance that avoidance seeks", low=0.01)
    foresight: float = _fitted(2.24, "s", "Anticipation time of avoidance", low=0.01)
    widest_turn: float = _fitted(0.461, "", "Tangent of the widest deviation from the route")
    shoulder_turn: float = _fitted(0.197, "", "Half the width lost to pass head-on", high=0.45)
    patience: float = _fitted(3.21, "s", "Time scale on which someone stuck turns sideways", 0.05)

    crowded: float = _fitted(1.27, "", "Crowding at which a person has no room left", low=0.01)
    turn_time: float = _fitted(1.64, "s", "Time constant of turning, in the open")
    open_dodging: float = _fitted(
        4.18, "", "In the open, `dodging` grows by this many times itself"
    )
    open_dodge_width: float = _fitted(0.431, "m", "What is added to `dodge_width` in the open")
    open_following: float = _fitted(
        0.553, "", "Share of a leader's speed that a follower counts on, in the open", high=1
    )
    open_wall_spacing: float = setting(1.0, "", "Strength of a wider wall repulsion, in the open")
    companion_distance: float = _fitted(0.806, "m", "Distance at which companions walk abreast")
    companion_pull: float = _fitted(0.184, "1/m", "Strength of steering to `companion_distance`")
    companion_alignment: float = _fitted(2.18, "s/m", "Strength of matching a companion's course")
    companion_waiting: float = _fitted(0.0692, "1/s", "Speed gained per metre behind a companion")

    merging_gap: float = setting(1.0, "", "Has no effect. Older scenarios may give it", high=1)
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
