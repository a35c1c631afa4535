"""Both models on a floor plan, routing included, against JuPedSim's on the same plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely import box

from baselines.speed.timing import Comparison, Work, compare, endless
from crowd_gym.errors import import_extra
from crowd_gym.plans import Exit, Occupants, Plan

_WALKERS = 1000
_TARGET = 40
_TIMED_STEPS = 10
"""Ours starts again after this many, so that nearly all walkers are always on the floor."""


def benchmarks() -> Iterator[Comparison]:
    """A hall with pillars and four doors. Both sides count only the walkers on the floor."""
    # JuPedSim's social force is that of Helbing 2000.
    for model, own in (("collision_free", {}), ("social_force", {"preset": "helbing_2000"})):
        env = endless("CrowdEvacuation-v0", plan=_hall(), model=model, **own)
        env.reset(seed=0)
        settings, task = env.get_wrapper_attr("settings"), env.get_wrapper_attr("task")
        peer = _jupedsim(settings, task.crowd(0).positions, task.desired_speeds()[0])
        note = (
            f"{_WALKERS:,} walkers, 8 pillars, 4 doors; ours looks {task.reach(settings):.3g} m "
            "round each centre, and its time includes resets, observations and rewards"
        )
        name = f"Floor plan, {model.replace('_', ' ')} / JuPedSim"
        yield compare(name, _ours(env), peer, _TARGET, note)


def _hall() -> Plan:
    doors = [box(x, y, x + 2, y + 2) for x in (10, 38) for y in (-2, 30)]
    pillars = [box(x, y, x + 1, y + 1) for x in (9, 19, 30, 40) for y in (9, 20)]
    return Plan(
        walkable=shapely.union_all([box(0, 0, 50, 30), *doors]) - shapely.union_all(pillars),
        exits=[Exit(area=door - box(0, -1, 50, 31)) for door in doors],
        crowds=[Occupants(area=box(0, 0, 50, 30), count=_WALKERS)],
    )


def _ours(env: Any) -> Work:
    action, substeps = np.zeros(env.action_space.shape), env.unwrapped.settings.substeps

    def work() -> float:
        env.reset(seed=0)
        return float(substeps * sum(env.step(action)[4]["inside"] for _ in range(_TIMED_STEPS)))

    return work


def _jupedsim(settings: Any, positions: Any, speeds: Any) -> Work:
    jps, plan = import_extra("jupedsim", "benchmark"), settings.plan
    if settings.model == "collision_free":
        model = jps.CollisionFreeSpeedModel(
            strength_neighbor_repulsion=settings.avoid_strength,
            range_neighbor_repulsion=settings.avoid_range,
        )
        parameters = jps.CollisionFreeSpeedModelAgentParameters
        own = {"time_gap": settings.time_gap, "radius": settings.radius}
    else:
        # Its friction speeds walkers up along walls until one leaves the floor.
        model = jps.SocialForceModel(body_force=settings.contact_stiffness, friction=0.0)
        parameters = jps.SocialForceModelAgentParameters
        own = {"orientation": (1, 0), "radius": settings.radius}
    simulation = jps.Simulation(model=model, geometry=plan.walkable, dt=settings.dt)
    stages = [simulation.add_exit_stage(part.area) for part in plan.exits]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in stages]
    gaps = [shapely.distance(part.area, shapely.points(positions)) for part in plan.exits]
    for position, speed, near in zip(positions, speeds, np.argmin(gaps, axis=0), strict=True):
        route = {"journey_id": journeys[near], "stage_id": stages[near]}
        walker = parameters(position=tuple(position), desired_speed=speed, **route, **own)
        simulation.add_agent(walker)

    def work() -> float:
        simulation.iterate(2)
        return float(2 * simulation.agent_count())

    return work
