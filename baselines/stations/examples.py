"""Three of JuPedSim's examples, on journeys, queues and waiting, run in both simulators.

The layouts and the rules are those of example4.py, example5.py and example2.py in JuPedSim's
repository. Each run gives every person's exit, and the time at which it turned towards that exit.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.stats import spearmanr
from shapely import Point, box

from baselines.stations.peer import DT_S, SPEED_M_S, Peer
from crowd_gym import Simulation
from crowd_gym.plans import Exit, Journey, Plan, Queue, WaitingArea, Waypoint

Outcome = dict[int, tuple[str, float]]
_LOOK_S, _LONGEST_S = 0.1, 400.0
_FINER_DT_S = 0.01
"""JuPedSim's default. Running it at both time steps shows how much chance alone changes."""


def rows() -> Iterator[dict[str, Any]]:
    """How far the two agree on each example."""
    examples = {"Journeys": _round_robin, "Queues": _queue, "Waiting": _waiting}
    for name, example in examples.items():
        (ours, theirs), (_, finer) = example(DT_S), example(_FINER_DT_S)
        yield {
            "Example": name,
            "Exits, crowd_gym": _counted(ours),
            "Exits, JuPedSim": _counted(theirs),
            "Against crowd_gym": _agreement(theirs, ours),
            "Against itself": _agreement(theirs, finer),
        }


def _counted(run: Outcome) -> str:
    counts = Counter(exit for exit, _ in run.values())
    return ", ".join(f"{counts[exit]} {exit}" for exit in sorted(counts))


def _agreement(one: Outcome, other: Outcome) -> str:
    """How many take the same exit, and the rank correlation of the times at which they turn."""
    same = sum(one[k][0] == other[k][0] for k in one)
    order = spearmanr(*([run[k][1] for k in one] for run in (one, other))).statistic
    return f"{same} of {len(one)}, and {order:.2f}"


def _ours(plan: Plan, starts: Any, first: str, rule: Callable[[Simulation], None]) -> Outcome:
    sim, outcome = Simulation(plan, seed=0), {}
    sim.add_people(starts, desired_speeds=SPEED_M_S, to=first)
    while sim.inside[0] and sim.time[0] < _LONGEST_S:
        sim.step(_LOOK_S)
        rule(sim)
        for person, target in zip(sim.people.ids[0].tolist(), sim.people.targets[0], strict=True):
            if target in sim.exits and person not in outcome:
                outcome[person] = target, float(sim.time[0])
    return outcome


def _theirs(
    peer: Peer, starts: Any, route: Any, exits: Mapping[int, str], rule: Callable[[], None]
) -> Outcome:
    numbers, outcome = {peer.add(start, route): k for k, start in enumerate(starts)}, {}
    while peer.sim.agent_count() and peer.sim.elapsed_time() < _LONGEST_S:
        peer.sim.iterate(round(_LOOK_S / peer.sim.delta_time()))
        rule()
        for agent, stage in peer.stages_of().items():
            if stage in exits and numbers[agent] not in outcome:
                outcome[numbers[agent]] = exits[stage], peer.sim.elapsed_time()
    return outcome


def _both(
    dt: float, floor: Any, areas: Mapping[str, Any], **parts: Any
) -> tuple[Plan, Peer, dict[int, str]]:
    peer = Peer(floor, dt)
    plan = Plan(walkable=floor, exits=[Exit(name=k, area=v) for k, v in areas.items()], **parts)
    return plan, peer, {peer.sim.add_exit_stage(area): name for name, area in areas.items()}


def _within(sim: Simulation, point: tuple[float, float]) -> Any:
    """The ids of those within a metre of a point."""
    is_near = np.hypot(*(sim.people.positions[0] - point).T) < 1
    return sim.people.ids[0, is_near & sim.people.active[0]].tolist()


def _round_robin(dt: float) -> tuple[Outcome, Outcome]:
    """At the middle of a crossing, five are sent left, one ahead and three right, in turn."""
    areas = {"left": box(-24, -8, -23, 8), "top": box(-8, 23, 8, 24), "right": box(23, -8, 24, 8)}
    spots, weights = {"entrance": (0, -4), "middle": (0, 0)}, (5, 1, 3)
    plan, peer, exits = _both(
        dt,
        box(-24, -8, 24, 8) | box(-8, -24, 8, 24),
        areas,
        waypoints=[
            Waypoint(name=k, area=Point(v).buffer(1.0 - 0.3 * (k == "middle")))
            for k, v in spots.items()
        ],
        journeys=[Journey(name="route", stages=[*spots, "top"])],
    )
    starts = [(x, y) for y in range(-23, -12, 2) for x in range(-7, 8, 2)]
    turns, sent = itertools.cycle(np.repeat([*areas], weights).tolist()), set[int]()

    def deal(sim: Simulation) -> None:
        for person in sorted(set(_within(sim, spots["middle"])) - sent):
            sim.send([person], to=next(turns))
            sent.add(person)

    turn = peer.jps.Transition.create_round_robin_transition([*zip(exits, weights, strict=True)])
    stages = [peer.sim.add_waypoint_stage(spot, 1) for spot in spots.values()]
    route = peer.journey(*stages, [*exits], last_turn=turn)
    return _ours(plan, starts, "route", deal), _theirs(peer, starts, route, exits, lambda: None)


def _queue(dt: float) -> tuple[Outcome, Outcome]:
    """A file of 40 is served every 2 s, and each takes the exit that the fewest are bound for."""
    areas = {"top": box(-2, 24, 2, 25), "right": box(34, -2, 35, 2), "bottom": box(-2, -25, 2, -24)}
    places = [(0, 0), (0, -2), (0, -8)]
    plan, peer, exits = _both(
        dt,
        box(-50, -2, 35, 2) | box(-2, -25, 2, 25),
        areas,
        queues=[Queue(name="queue", line=places, service_time=2)],
    )
    starts, sent = [(x, 0) for x in range(-49, -9)], dict[int, str]()

    def deal(sim: Simulation) -> None:
        targets = dict(zip(sim.people.ids[0].tolist(), sim.people.targets[0], strict=True))
        for person in (k for k, target in targets.items() if target in areas and k not in sent):
            bound = [exit for k, exit in sent.items() if k in targets]
            sent[person] = min(areas, key=bound.count)
            sim.send([person], to=sent[person])

    stage = peer.sim.add_queue_stage(places)

    def serve() -> None:
        if peer.sim.iteration_count() % round(2 / dt) == 0:
            peer.sim.get_stage(stage).pop(1)

    route = peer.journey(stage, [*exits])
    return _ours(plan, starts, "queue", deal), _theirs(peer, starts, route, exits, serve)


def _waiting(dt: float) -> tuple[Outcome, Outcome]:
    """The first of three to reach a waiting place is sent on a tour. The others wait for that."""
    areas = {"south": box(99, 40, 100, 50), "north": box(99, 60, 100, 70)}
    spots, head = [(50, 50), (60, 40), (40, 40), (40, 60), (60, 60)], (60, 50)
    names, starts = [f"spot {k}" for k in range(5)], [(10, 50), (8, 50), (6, 50)]
    plan, peer, exits = _both(
        dt,
        box(0, 0, 100, 100),
        areas,
        waypoints=[
            Waypoint(name=k, area=Point(v).buffer(0.9)) for k, v in zip(names, spots, strict=True)
        ],
        waiting_areas=[WaitingArea(name="wait", area=box(57.5, 49.5, 60.5, 50.5))],
        journeys=[
            Journey(name="short", stages=[names[0], "wait", "south"]),
            Journey(name="tour", stages=[*names[1:], "north"]),
        ],
    )
    ours, theirs = list[int](), list[int]()

    def direct_ours(sim: Simulation) -> None:
        if not ours and sim.waiting_areas["wait"].count[0]:
            ours.append(sim.people.ids[0, sim.people.positions[0, :, 0].argmax()])
            sim.send(ours, to="tour")
        if ours and sim.people.targets[0, ours[0]] == "north":
            sim.waiting_areas["wait"].release()

    waypoints = [peer.sim.add_waypoint_stage(spot, 1) for spot in spots]
    stage, (south, north) = peer.sim.add_waiting_set_stage([head, (59, 50), (58, 50)]), exits
    short, tour = peer.journey(waypoints[0], stage, south), peer.journey(*waypoints[1:], north)

    def direct_theirs() -> None:
        if not theirs and (first := list(peer.sim.agents_in_range(head, 1))):
            theirs.append(first[0])
            peer.sim.switch_agent_journey(first[0], *tour)
        if theirs and peer.stages_of().get(theirs[0]) == north:
            peer.sim.get_stage(stage).state = peer.jps.WaitingSetState.INACTIVE

    return (
        _ours(plan, starts, "short", direct_ours),
        _theirs(peer, starts, short, exits, direct_theirs),
    )
