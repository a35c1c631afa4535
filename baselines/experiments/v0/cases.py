"""The experiments: what was measured in each, and the same figure from a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import crowd_gym
from baselines.experiments import floors, runs
from crowd_gym.arrays import Floats
from crowd_gym.metrics import trajectory as tracks
from crowd_gym.plans import Plan

FLOW_TOLERANCE = 0.15
"""As a share of the measured flow."""
SPEED_TOLERANCE_M_S = 0.15
SLOWEST_COUNTERFLOW_M_S = 0.7
QUOTED_DOOR_FLOW = 1.9
"""People/s through a 1 m door (Seyfried et al. 2009, second-hand: we have no trajectories)."""
OTHER_WIDTHS_M = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5, 2.0, 2.5, 4.0, 5.0)
FITTED_WIDTHS_M = (0.7, 1.0)
"""Flow rises in steps as lanes are added. These lie just before and just after the first."""
_EARLY_S = (5.0, 20.0)
"""A filled corridor has settled by then, and its ends have not yet thinned its middle."""


class Simulated(NamedTuple):
    """One value for each seed."""

    figures: Floats
    densities: Floats | None = None


@dataclass(frozen=True)
class Case:
    """One measured figure, the range that counts as agreeing, and how to simulate it."""

    name: str
    measured: float
    accepted: tuple[float, float]
    fitted: bool
    plan: Plan
    at: float
    """The width in m of a flow, or the density in people/m2 of a speed."""
    probe: runs.Probe | None = None
    """Where and when a speed is taken. With none, the figure is the flow at the plan's line."""

    @property
    def streams(self) -> int:
        return len({people.group for people in self.plan.people})

    def accepts(self, run: Simulated) -> bool:
        """Whether the mean over the seeds is in the accepted range."""
        return bool(self.accepted[0] <= run.figures.mean() <= self.accepted[1])

    def simulate(self, seeds: Sequence[int], **settings: Any) -> Simulated:
        settings["id"] = runs.V0
        if self.probe is None:
            return Simulated(runs.flows(self.plan, seeds, **settings))
        return Simulated(*runs.speeds_and_densities(self.plan, self.probe, seeds, **settings))


def read_cases(folder: Path) -> list[Case]:
    """Measure the recordings in a folder, and pair each with its simulation."""
    headerless, section = {"unit": "cm", "frame_rate": 16}, (0.0, -2.0, 1.8, 0.0)
    return cases_for(
        gate=_flow(folder / "040_c_56_h-.txt", (-0.4, 0, 0.4, 0)),
        wide=_flow(folder / "traj_AO_300.txt", (-0.6, 0, 2.4, 0)),
        free=_state(folder / "uo-050-180-180.txt", section, (211, 800), **headerless),
        dense=_state(folder / "uo-180-180-070.txt", section, (500, 1399), **headerless),
        opposed=_state(folder / "bi_corr_400_b_03.txt", (-2, 0, 2, 4), (500, 2900)),
    )


def cases_for(
    gate: float,
    wide: float,
    free: tuple[float, float],
    dense: tuple[float, float],
    opposed: tuple[float, float],
) -> list[Case]:
    """The cases for two measured flows, and three measured pairs of density and speed."""
    filled, early = floors.filled_corridor, _EARLY_S
    fed = floors.fed_corridor(4, 11, opposed[0] * opposed[1] * 4 / 2, 240)
    one_way: list[tuple[str, tuple[float, float], bool, Plan, runs.Rectangle, Any]] = [
        ("Free corridor", free, True, filled(1.8, 60, free[0]), (30, 0, 58, 1.8), early),
        ("Dense corridor", dense, True, filled(1.8, 40, dense[0]), (12, 0, 22, 1.8), early),
        ("Queue for an exit", dense, False, floors.throttled_corridor(), (0, -2, 1.8, 0), (18, 60)),
    ]
    two_way = [
        ("Counterflow, mixed", True, filled(4, 70, opposed[0], 2), (28, 0, 42, 4), early),
        ("Counterflow, fed", False, fed, (3.5, 0, 7.5, 4), (20, 110)),
    ]
    door = floors.opening(1, 4, 2.8, 60, 3.3)
    cases = [
        _flow_case("0.5 m gate", 0.5, gate, True, floors.entrance_gate()),
        _flow_case("1 m door", 1, QUOTED_DOOR_FLOW, True, door),
        _flow_case("1 m door, turned by 45°", 1, QUOTED_DOOR_FLOW, False, floors.turned(door, 45)),
        _flow_case("3 m opening", 3, wide, True, floors.opening(3, 20, 1, 348, 3)),
    ]
    for name, (density, speed), fitted, plan, area, window in one_way:
        accepted = speed - SPEED_TOLERANCE_M_S, speed + SPEED_TOLERANCE_M_S
        cases.append(Case(name, speed, accepted, fitted, plan, density, runs.Probe(area, window)))
    for name, fitted, plan, area, window in two_way:
        accepted, probe = (SLOWEST_COUNTERFLOW_M_S, np.inf), runs.Probe(area, window)
        cases.append(Case(name, opposed[1], accepted, fitted, plan, opposed[0], probe))
    return cases


def other_widths(cases: Sequence[Case]) -> list[Case]:
    """Openings that nobody measured, held to straight lines through the measured flows."""
    widths, flows = np.array([(c.at, c.measured) for c in cases if c.fitted and not c.probe]).T
    found = []
    for width in OTHER_WIDTHS_M:
        flow = float(np.interp(width, widths, flows, right=flows[-1] * width / widths[-1]))
        plan = floors.plain_opening(width)
        fitted = width in FITTED_WIDTHS_M
        found.append(_flow_case(f"{width:g} m opening", width, flow, fitted, plan))
    return found


def _flow_case(name: str, width: float, flow: float, fitted: bool, plan: Plan) -> Case:
    accepted = flow * (1 - FLOW_TOLERANCE), flow * (1 + FLOW_TOLERANCE)
    return Case(name, flow, accepted, fitted, plan, width)


def _flow(path: Path, line: Sequence[float]) -> float:
    run = crowd_gym.read_trajectory(path)
    frames = tracks.crossing_frames(run.ids, run.frames, run.positions, line=line)
    return tracks.steady_flow(frames / run.frame_rate)


def _state(
    path: Path, area: runs.Rectangle, window: tuple[int, int], **reading: Any
) -> tuple[float, float]:
    """The density and the speed in an area, over a window of frames."""
    run = crowd_gym.read_trajectory(path, **reading)
    density = tracks.area_density(run.frames, run.positions, area=area, window=window)
    return density, tracks.area_speed(
        run.ids, run.frames, run.positions, area=area, frame_rate=run.frame_rate, window=window
    )
