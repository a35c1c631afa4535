"""The experiments: what was measured in each, and the same figure from a simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import crowd_gym
from baselines.experiments import floors, runs
from crowd_gym import metrics
from crowd_gym.arrays import Floats
from crowd_gym.plans import Plan

FLOW_TOLERANCE = 0.15
"""As a share of the measured flow."""
SPEED_TOLERANCE_M_S = 0.15
SLOWEST_COUNTERFLOW_M_S = 0.7
QUOTED_DOOR_FLOW = 1.9
"""People/s through a 1 m door (Seyfried et al. 2009, second-hand: we have no trajectories)."""


@dataclass(frozen=True)
class Case:
    """One measured figure, the range that counts as agreeing, and how to simulate it."""

    name: str
    measured: float
    accepted: tuple[float, float]
    fitted: bool
    plan: Plan
    area: runs.Rectangle | None = None
    """Where a speed is taken. With none, the figure is the flow at the plan's line."""
    window_s: tuple[float, float] = (0.0, 0.0)
    measured_density: float | None = None

    def simulate(self, seeds: Sequence[int], **settings: Any) -> tuple[Floats | None, Floats]:
        """Each seed's density, if a speed is measured, and its figure."""
        if self.area is None:
            return None, runs.flows(self.plan, seeds, **settings)
        return runs.densities_and_speeds(self.plan, self.area, self.window_s, seeds, **settings)


def read_cases(folder: Path) -> list[Case]:
    """Measure the recordings in a folder, and pair each with its simulation."""
    gate = _flow(folder / "040_c_56_h-.txt", (-0.4, 0, 0.4, 0))
    wide = _flow(folder / "traj_AO_300.txt", (-0.6, 0, 2.4, 0))
    headerless, section = {"unit": "cm", "frame_rate": 16}, (0.0, -2.0, 1.8, 0.0)
    free = _state(folder / "uo-050-180-180.txt", section, (211, 800), **headerless)
    dense = _state(folder / "uo-180-180-070.txt", section, (500, 1399), **headerless)
    opposed = _state(folder / "bi_corr_400_b_03.txt", (-2, 0, 2, 4), (500, 2900))

    def flow_case(name: str, flow: float, plan: Plan) -> Case:
        return Case(name, flow, (flow * (1 - FLOW_TOLERANCE), flow * (1 + FLOW_TOLERANCE)), True, plan)

    def speed_cases(state: tuple[float, float], slowest: float = 0.0) -> Callable[..., Case]:
        density, speed = state
        margin = speed - slowest if slowest else SPEED_TOLERANCE_M_S
        accepted = speed - margin, speed + margin
        return lambda name, *rest: Case(name, speed, accepted, *rest, density)  # type: ignore[call-arg]

    corridor, two_way = floors.filled_corridor, speed_cases(opposed, SLOWEST_COUNTERFLOW_M_S)
    fed = floors.fed_corridor(4, 11, opposed[0] * opposed[1] * 4 / 2, 240)
    return [
        flow_case("0.5 m gate", gate, floors.entrance_gate()),
        flow_case("1 m door", QUOTED_DOOR_FLOW, floors.opening(1, 4, 2.8, 60, 3.3)),
        flow_case("3 m opening", wide, floors.opening(3, 20, 1, 348, 3)),
        speed_cases(free)("free corridor", True, corridor(1.8, 60, free[0]), (30, 0, 58, 1.8), (5, 20)),
        speed_cases(dense)(
            "dense corridor", True, corridor(1.8, 40, dense[0]), (12, 0, 22, 1.8), (5, 20)
        ),
        speed_cases(dense)(
            "queue for a 0.7 m exit", False, floors.throttled_corridor(), section, (18, 60)
        ),
        two_way("counterflow, mixed", True, corridor(4, 70, opposed[0], 2), (28, 0, 42, 4), (5, 20)),
        two_way("counterflow, fed", False, fed, (3.5, 0, 7.5, 4), (20, 110)),
    ]


def _flow(path: Path, line: Sequence[float]) -> float:
    run = crowd_gym.read_trajectory(path)
    frames = metrics.crossing_frames(run.ids, run.frames, run.positions, line=line)
    return metrics.steady_flow(frames / run.frame_rate)


def _state(
    path: Path, area: runs.Rectangle, window: tuple[int, int], **reading: Any
) -> tuple[float, float]:
    """The density and the speed in an area, over a window of frames."""
    run = crowd_gym.read_trajectory(path, **reading)
    density = metrics.area_density(run.frames, run.positions, area=area, window=window)
    return density, metrics.area_speed(
        run.ids, run.frames, run.positions, area=area, frame_rate=run.frame_rate, window=window
    )
