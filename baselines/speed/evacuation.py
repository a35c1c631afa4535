"""Each model on a floor plan, routing included, against JuPedSim's on the same plan."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely import box

from baselines.speed.timing import Comparison, Work, compare, endless
from crowd_gym.errors import import_extra
from crowd_gym.plans import Exit, Occupants, Plan

_WALKERS = 1000
_TARGET, _TARGET_AGAINST_V0 = 40, 0.4
_TIMED_STEPS = 10
"""Ours starts again after this many, so that nearly all walkers are always on the floor."""


def benchmarks() -> Iterator[Comparison]:
    """A hall with pillars and four doors. Both sides count only the walkers on the floor."""
    yield from _calibrated_crowd()
    yield from _older_models()


def _calibrated_crowd() -> Iterator[Comparison]:
    """All take steps of 0.05 s, so a ratio is also that of simulated seconds."""
    for people in (_WALKERS, 20 * _WALKERS):
        new, old = (endless(f"CrowdEvacuation-v{k}", plan=hall(people)) for k in (1, 0))
        name, note = f"v1, {people:,} people", "the collision-free speed model, which is simpler"
        peer = Peer(old)
        yield compare(f"{name} / JuPedSim", walking(new), peer, note=note, between=peer.rewind)
        if people == _WALKERS:
            yield compare(f"{name} / v0", walking(new), walking(old), _TARGET_AGAINST_V0)
    many, fewer = (endless("CrowdEvacuation-v1", plan=hall(k * _WALKERS)) for k in (200, 20))
    yield compare("v1, 200,000 people / 20,000", walking(many, 2), walking(fewer, 2))


def _older_models() -> Iterator[Comparison]:
    # JuPedSim's social force is that of Helbing 2000.
    for model, own in (("collision_free", {}), ("social_force", {"preset": "helbing_2000"})):
        env = endless("CrowdEvacuation-v0", plan=hall(), model=model, **own)
        name, peer = f"v0, {model.replace('_', ' ')} / JuPedSim", Peer(env)
        yield compare(name, walking(env), peer, _TARGET, "the same model", between=peer.rewind)


def hall(people: int = _WALKERS) -> Plan:
    """50 by 30 m for 1,000 people, and scaled to keep that density."""
    zoom = math.sqrt(people / _WALKERS)

    def scaled(shape: Any) -> Any:
        return shapely.transform(shape, lambda points: zoom * points)

    doors = [box(x, y, x + 2, y + 2) for x in (10, 38) for y in (-2, 30)]
    pillars = [box(x, y, x + 1, y + 1) for x in (9, 19, 30, 40) for y in (9, 20)]
    floor = shapely.union_all([box(0, 0, 50, 30), *doors]) - shapely.union_all(pillars)
    return Plan(
        walkable=scaled(floor),
        exits=[Exit(area=scaled(door - box(0, -1, 50, 31))) for door in doors],
        crowds=[Occupants(area=scaled(box(0, 0, 50, 30)), count=people)],
    )


def walking(env: Any, steps: int = _TIMED_STEPS) -> Work:
    """A reset and some steps, counting those who are on the floor."""
    action, substeps = np.zeros(env.action_space.shape), env.unwrapped.settings.substeps

    def work() -> float:
        env.reset(seed=0)
        return float(substeps * sum(env.step(action)[4]["inside"] for _ in range(steps)))

    return work


class Peer:
    """JuPedSim's work. It stays in the stretch of the evacuation that ours is timed on."""

    def __init__(self, env: Any) -> None:
        self.env, self.simulation = env, _jupedsim(env)

    def __call__(self) -> float:
        self.simulation.iterate(2)
        return float(2 * self.simulation.agent_count())

    def rewind(self) -> None:
        """Start again once that stretch is over."""
        if self.simulation.iteration_count() >= _TIMED_STEPS * self.env.unwrapped.settings.substeps:
            self.simulation = _jupedsim(self.env)


def _jupedsim(env: Any) -> Any:
    """The peer, with the model, the constants and the start of an environment of v0."""
    env.reset(seed=0)
    task = env.unwrapped.task
    settings, positions, speeds = task.settings, task.crowd(0).positions, task.desired_speeds()[0]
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
    return simulation
