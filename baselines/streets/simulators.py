"""Ways to move a cast over an open floor: our crowd, JuPedSim's models, and a straight line.

Each gives positions (frames + 1, people, 2), with NaN before someone enters and after they arrive.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import shapely

from baselines.streets.scenes import FRAME_S, Cast, lengths
from crowd_gym import Simulation
from crowd_gym.arrays import Floats, Ints
from crowd_gym.plans import Plan

Simulator = Callable[[Cast], Floats]
JUPEDSIM_MODELS = {
    "social force": "SocialForceModel",
    "collision-free speed": "CollisionFreeSpeedModel",
    "collision-free speed V3": "CollisionFreeSpeedModelV3",
    "anticipation velocity": "AnticipationVelocityModel",
    "WarpDriver": "WarpDriverModel",
}
_ARRIVED_M, _MARGIN_M = 0.3, 8.0
_CHECK_S = FRAME_S / 2
"""How often arrivals are taken off the floor."""
_JUPEDSIM_DT_S, _JUPEDSIM_RADIUS_M = 0.01, 0.15


class _Floor(Protocol):
    """A simulation in which people go by their rows in the cast."""

    def add(self, who: Ints) -> None: ...
    def remove(self, who: Ints) -> None: ...
    def step(self) -> None: ...
    def positions(self, who: Ints) -> Floats: ...


def _play(floor: _Floor, cast: Cast) -> Floats:
    tracks, here = np.full((cast.frames + 1, len(cast.speeds), 2), np.nan), np.zeros(0, int)
    for frame in range(cast.frames + 1):
        if len(new := np.flatnonzero(cast.enters == frame)):
            floor.add(new)
            here = np.append(here, new)
        if len(here):
            tracks[frame, here] = floor.positions(here)
        for _ in range(round(FRAME_S / _CHECK_S)):
            if len(here) and frame < cast.frames:
                floor.step()
                is_near = lengths(floor.positions(here) - cast.goals[here]) < _ARRIVED_M
                if (arrives := is_near & (cast.speeds[here] > 0)).any():
                    floor.remove(here[arrives])
                    here = here[~arrives]
    return tracks


def _open_floor(cast: Cast) -> shapely.Polygon:
    """Its corners are rounded to 8 m, so that most of a scene's forecasts share one mesh."""
    points = np.vstack([cast.positions, cast.goals]) / _MARGIN_M
    low, high = np.floor(points.min(axis=0)) - 1, np.ceil(points.max(axis=0)) + 1
    return shapely.box(*low * _MARGIN_M, *high * _MARGIN_M)


@functools.lru_cache(64)
def _plan_of(floor: shapely.Polygon) -> tuple[Plan, Simulation]:
    """A simulation that stays open keeps its plan's mesh for the others."""
    return (plan := Plan(walkable=floor)), Simulation(plan)


class _Ours:
    def __init__(self, cast: Cast, seed: int, settings: dict[str, Any]) -> None:
        plan, count = _plan_of(_open_floor(cast))[0], len(cast.speeds)
        self._sim = Simulation(plan, seed=seed, capacity=count, **settings)
        self._cast, self._ids = cast, np.zeros(count, int)

    def add(self, who: Ints) -> None:
        cast = self._cast
        given = cast.velocities[who], cast.speeds[who], cast.goals[who], cast.companions[who]
        self._ids[who] = self._sim.add_people(cast.positions[who], *given)

    def remove(self, who: Ints) -> None:
        self._sim.remove_people(self._ids[who])

    def step(self) -> None:
        self._sim.step(_CHECK_S)

    def positions(self, who: Ints) -> Floats:
        return self._sim.positions_of(self._ids[who])


class _JuPedSim:
    """It refuses bodies that overlap, so ours are small, and one is moved aside if it must be."""

    def __init__(self, cast: Cast, model: str) -> None:
        jps = importlib.import_module("jupedsim")
        self._sim = jps.Simulation(
            model=getattr(jps, model)(), geometry=_open_floor(cast), dt=_JUPEDSIM_DT_S
        )
        stage = self._sim.add_direct_steering_stage()
        journey = self._sim.add_journey(jps.JourneyDescription([stage]))
        self._describe = functools.partial(
            getattr(jps, f"{model}AgentParameters"),
            journey_id=journey,
            stage_id=stage,
            radius=_JUPEDSIM_RADIUS_M,
        )
        self._cast, self._ids = cast, np.zeros(len(cast.speeds), int)

    def add(self, who: Ints) -> None:
        for k in who:
            velocity, place = self._cast.velocities[k], self._free_place(self._cast.positions[k])
            agent = self._describe(position=place, desired_speed=self._cast.speeds[k])
            if hasattr(agent, "velocity"):
                agent.velocity = tuple(velocity)
            if hasattr(agent, "orientation"):
                angle = np.arctan2(velocity[1], velocity[0])
                agent.orientation = np.cos(angle), np.sin(angle)
            self._ids[k] = self._sim.add_agent(agent)
            self._sim.agent(self._ids[k]).target = tuple(self._cast.goals[k])

    def _free_place(self, wanted: Floats) -> tuple[float, float]:
        """The first point that touches nobody, on a spiral from the wanted one."""
        others = np.reshape([agent.position for agent in self._sim.agents()], (-1, 1, 2))
        turns = np.arange(2000)
        spiral = wanted + (0.03 * np.sqrt(turns) * [np.cos(2.4 * turns), np.sin(2.4 * turns)]).T
        x, y = spiral[(lengths(spiral - others) > 2.25 * _JUPEDSIM_RADIUS_M).all(axis=0).argmax()]
        return x, y

    def remove(self, who: Ints) -> None:
        for agent in self._ids[who]:
            self._sim.mark_agent_for_removal(agent)

    def step(self) -> None:
        self._sim.iterate(round(_CHECK_S / _JUPEDSIM_DT_S))

    def positions(self, who: Ints) -> Floats:
        return np.array([self._sim.agent(agent).position for agent in self._ids[who]])


def ours(seed: int, **settings: Any) -> Simulator:
    """The calibrated crowd."""
    return lambda cast: _play(_Ours(cast, seed, settings), cast)


def ours_alone(seed: int) -> Simulator:
    """The calibrated crowd, if it isn't told who walks with whom."""
    return lambda cast: ours(seed)(cast._replace(companions=np.full(len(cast.speeds), -1)))


def jupedsim(model: str) -> Simulator:
    """One of `JUPEDSIM_MODELS`, at its defaults but for the radius."""
    return lambda cast: _play(_JuPedSim(cast, JUPEDSIM_MODELS[model]), cast)


def straight_line(cast: Cast) -> Floats:
    """Everyone walks to the goal at the free speed, and through whoever is in the way."""
    seconds = (np.arange(cast.frames + 1)[:, None] - cast.enters) * FRAME_S
    walked, distances = seconds * cast.speeds, lengths(cast.goals - cast.positions)
    shares = walked / (distances + 1e-9)
    shares[(seconds < 0) | ((walked > 0) & (walked > distances - _ARRIVED_M))] = np.nan
    return np.asarray(cast.positions + shares[..., None] * (cast.goals - cast.positions))
