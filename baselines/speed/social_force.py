"""The social force model against JuPedSim's."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

import crowd_gym
from baselines.speed.timing import Comparison, Work, compare, endless, stepping
from crowd_gym.errors import import_extra

_PEER_CUTOFF = "JuPedSim searches 2.5 m round each centre"


@crowd_gym.pair_force(reach=0.91)
def restated(pair: Any) -> tuple[float, float]:
    """The door's own repulsion, as a user would write it."""
    push = 573.0 * math.exp(-pair.gap / 0.08)
    return push * pair.dx / pair.distance, push * pair.dy / pair.distance


def benchmarks() -> Iterator[Comparison]:
    """The crowded door, and a corridor with contact forces."""
    door = endless("CrowdBottleneck-v0")
    door.reset(seed=0)
    start, settings = door.get_wrapper_attr("crowd"), door.get_wrapper_attr("settings")
    ours, note = stepping(door, warm_up_steps=30), _neglected(settings)
    jambs = [shapely.box(-0.05, side * 0.35, 0.05, side * 3) for side in (-1, 1)]
    channel = shapely.box(-22.5, -2.5, 22.5, 2.5).difference(shapely.union_all(jambs))
    at_door = _jupedsim(channel, start.positions * (0.9, 1), start.groups, settings, warm_up_s=20)
    yield compare("Bottleneck / JuPedSim at the same door", ours, at_door, 60, note)

    row, column = np.divmod(np.arange(100), 10)
    square = np.column_stack([row + 1.0, column + 0.5])
    in_the_open = _jupedsim(shapely.box(0, 0, 2000, 10), square, np.zeros(100, int), settings, 1)
    note = "JuPedSim's easiest case: 100 walkers at 1 per m2, with no door to route through"
    yield compare("Bottleneck / JuPedSim in the open", ours, in_the_open, 60, note)

    own, built_in = (_first_episode(pair_force=law) for law in (restated, None))
    yield compare("Bottleneck with a user's law / built in", own, built_in, 0.5, "the same law")

    corridor = endless(
        "CrowdCorridor-v0", preset="helbing_2000", n_agents=1000, length=100, width=10
    )
    corridor.reset(seed=0)
    start, settings = corridor.get_wrapper_attr("crowd"), corridor.get_wrapper_attr("settings")
    peer = _jupedsim(shapely.box(-50, 0, 150, 10), start.positions, start.groups, settings, 1)
    note = _neglected(settings)
    yield compare("Corridor, Helbing 2000 / JuPedSim", stepping(corridor, 1), peer, 100, note)


def _first_episode(**settings: Any) -> Work:
    """From the same start each time: in a long run, one door could jam and the other not."""
    env = endless("CrowdBottleneck-v0", **settings)
    step = stepping(env)

    def work() -> float:
        env.reset(seed=0)
        return sum(step() for _ in range(150))

    return work


def _neglected(settings: Any) -> str:
    force = settings.repulsion_strength * math.exp(-settings.cutoff / settings.repulsion_range)
    drive = settings.mass * settings.desired_speed / settings.relaxation_time
    return (
        f"ours stops at a gap of {settings.cutoff} m, neglecting up to {force:.2g} N a pair "
        f"({force / drive:.1%} of the drive); {_PEER_CUTOFF}"
    )


def _jupedsim(floor: Any, positions: Any, groups: Any, settings: Any, warm_up_s: float) -> Work:
    jps = import_extra("jupedsim", "benchmark")
    # Its friction speeds walkers up along walls until one leaves the floor. Zero costs the same.
    model = jps.SocialForceModel(body_force=settings.contact_stiffness, friction=0.0)
    simulation = jps.Simulation(model=model, geometry=floor, dt=settings.dt)
    left, bottom, right, top = floor.bounds
    ends = shapely.box(right - 1, bottom, right, top), shapely.box(left, bottom, left + 1, top)
    stages = [simulation.add_exit_stage(end) for end in ends]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in stages]
    for position, group in zip(positions.tolist(), groups.tolist(), strict=True):
        walker = jps.SocialForceModelAgentParameters(
            position=tuple(position),
            orientation=(1 - 2 * group, 0),
            journey_id=journeys[group],
            stage_id=stages[group],
            desired_speed=settings.desired_speed,
            agent_scale=settings.repulsion_strength,
            obstacle_scale=settings.wall_strength,
            radius=settings.radius,
        )
        simulation.add_agent(walker)
    simulation.iterate(round(warm_up_s / settings.dt))

    def work() -> float:
        simulation.iterate(10)
        return float(10 * simulation.agent_count())

    return work
