"""Turnstiles, schedules, trains and escalators."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from shapely import box

from crowd_gym import Simulation
from crowd_gym.plans import (
    Exit,
    Gate,
    Inflow,
    Journey,
    MeasuringLine,
    Occupants,
    Plan,
    WaitingArea,
)

from random_buildings import two_floors

pytestmark = pytest.mark.kernels
EAST, WEST = Exit(name="east", line=[(20, 4), (20, 6)]), Exit(name="west", line=[(0, 4), (0, 6)])


def two_rooms(*gates, count=40, **parts):
    """A wall with a lane 0.6 m wide for each gate, at y = 5, 8 and 2."""
    heights = (5, 8, 2)[: len(gates)]
    floor = box(0, 0, 10, 10) | box(11, 0, 20, 10)
    for y in heights:
        floor |= box(9, y - 0.3, 12, y + 0.3)
    lanes = [
        Gate(name=f"at {y}", line=[(10.5, y - 0.3), (10.5, y + 0.3)], **keys)
        for y, keys in zip(heights, gates, strict=True)
    ]
    crowd = Occupants(area=box(1, 1, 7, 9), count=count)
    return Plan(**{"walkable": floor, "exits": [EAST], "gates": lanes, "crowds": [crowd]} | parts)


def times_of(sim, counter, seconds):
    """When a count of world 0 rose, once for each person."""
    times = []
    while sim.time[0] < seconds and not sim.is_empty.all():
        sim.step(0.1)
        times += [sim.time[0]] * (counter.count[0] - len(times))
    return np.array(times)


@pytest.mark.parametrize("service", [1.5, 2.4, 6.0])
@pytest.mark.parametrize("urgency", [0, 1])
def test_a_turnstile_passes_its_rate(service, urgency):
    sim = Simulation(two_rooms({"service_time": service}), seed=0, urgency=urgency)
    gaps = np.diff(times_of(sim, sim.gates["at 5"], 400))
    assert len(gaps) == 39
    # A crowd that pushes sometimes arches before the lane, and the turnstile then stands idle.
    assert (np.median if urgency else np.mean)(gaps) == pytest.approx(service, rel=0.05)
    assert gaps.mean() > 0.99 * service
    assert gaps.min() > service - 0.6


def test_a_turnstile_that_is_wide_still_takes_one_at_a_time():
    gate = Gate(name="wide", line=[(10, 0), (10, 10)], service_time=2)
    crowd = Occupants(area=box(1, 1, 7, 9), count=20)
    sim = Simulation(Plan(walkable=box(0, 0, 20, 10), exits=[EAST], gates=[gate], crowds=[crowd]))
    assert np.diff(times_of(sim, sim.gates["wide"], 100)) == pytest.approx([2] * 19, abs=0.3)


def test_routes_share_a_crowd_between_turnstiles_by_their_waits():
    sim = Simulation(two_rooms({"service_time": 8}, {"service_time": 2}, count=60), 4, seed=0)
    sim.step(140)
    assert sim.is_empty.all()
    assert sim.gates["at 8"].count.mean() == pytest.approx(48, abs=5)


def test_nobody_goes_the_wrong_way_through_a_gate():
    against = Occupants(area=box(13, 1, 19, 9), count=20, exit="west")
    plan = two_rooms({"one_way": True}, {}, exits=[WEST], crowds=[against])
    sim = Simulation(plan, seed=0)
    sim.step(90)
    assert [gate.count[0] for gate in sim.gates.values()] == [0, 20]
    trapped = Simulation(two_rooms({"one_way": True}, exits=[WEST], crowds=[against]), urgency=1)
    trapped.step(90)
    assert trapped.inside[0] == 20


@pytest.mark.parametrize("route_choice", ["quickest", "shortest"])
def test_routes_lead_round_a_gate_while_it_is_shut(route_choice):
    sim = Simulation(two_rooms({}, {}), 2, seed=0, route_choice=route_choice)
    sim.step(8)
    sim.gates["at 5"].open[0], before = False, sim.gates["at 5"].count
    sim.step(90)
    assert sim.is_empty.all()
    assert sim.gates["at 5"].count[0] == before[0] < sim.gates["at 5"].count[1] - 5


def test_routes_lead_round_a_shut_gate_that_spans_only_part_of_a_room():
    gate = Gate(name="fence", line=[(10, 0), (10, 7)], schedule={"start": 1000})
    crowd = Occupants(area=box(1, 1, 9, 6), count=30)
    plan = Plan(walkable=box(0, 0, 20, 10), exits=[EAST], gates=[gate], crowds=[crowd])
    sim = Simulation(plan, seed=0)
    sim.step(50)
    assert (sim.evacuated[0], sim.gates["fence"].count[0]) == (30, 0)


def test_a_gate_keeps_to_its_schedule():
    sim = Simulation(two_rooms({"schedule": {"start": 20, "every": 30, "duration": 10}}), seed=0)
    times = times_of(sim, sim.gates["at 5"], 400)
    assert len(times) == 40
    assert (times >= 20).all()
    assert ((times - 20) % 30 < 10.11).all()


def platform(door, waits=True, **parts):
    timetable = {"start": 30, "every": 60, "duration": 25}
    train = Exit(name="train", **door, schedule=timetable, capacity=15)
    area = WaitingArea(name="platform", area=box(4, 3, 16, 8), until="train")
    trip = Journey(name="trip", stages=["platform", "train"][not waits :])
    crowd = Occupants(area=box(1, 5, 19, 9), count=40, journey="trip")
    return Plan(
        walkable=box(0, 0, 20, 10),
        exits=[train, WEST],
        waiting_areas=[area],
        journeys=[trip],
        crowds=[crowd],
        **parts,
    )


DOOR = {"line": [(9, 0), (10.4, 0)]}


@pytest.mark.parametrize("door", [DOOR, {"area": box(9, 0, 11, 1)}])
@pytest.mark.parametrize(("waits", "urgency"), [(True, 0), (False, 0), (False, 1)])
def test_nobody_boards_a_shut_or_full_train(door, waits, urgency):
    sim = Simulation(platform(door, waits), seed=0, urgency=urgency)
    times = times_of(sim, sim.exits["train"], 200) - 30
    assert (times % 60 < 25.11).all()
    assert np.bincount((times // 60).astype(int)).tolist() == [15, 15, 10]
    assert sim.exits["west"].count[0] == 0
    assert urgency or sim.state.tally["peak_force"][0] < 1000


def test_those_who_miss_a_train_go_back_to_the_platform():
    sim = Simulation(platform(DOOR), seed=0)
    sim.step(85)
    assert sim.waiting_areas["platform"].count[0] == 25
    assert sim.people.positions[0, sim.people.active[0], 1].min() > 2.7


def test_people_are_let_off_a_train_first():
    timetable = {"start": 30, "every": 60, "duration": 10}
    off = Inflow(area=box(9, 0, 10.4, 1), count=15, rate=1.5, schedule=timetable, exit="west")
    sim = Simulation(platform(DOOR, inflows=[off]), seed=0)
    sim.step(39)
    assert (sim.waiting_areas["platform"].count[0], sim.exits["train"].count[0]) == (40, 0)
    sim.step(17)
    assert (sim.to_come[0], sim.exits["train"].count[0]) == (0, 15)


def test_an_exit_that_is_switched_on_again_has_room_anew():
    bus = Exit(name="bus", line=[(20, 4), (20, 6)], capacity=5)
    crowd = Occupants(area=box(10, 1, 19, 9), count=20)
    sim = Simulation(Plan(walkable=box(0, 0, 20, 10), exits=[bus], crowds=[crowd]), seed=0)
    for trip in (1, 2, 3):
        sim.exits["bus"].open[:] = True
        sim.step(20)
        assert (sim.evacuated[0], sim.exits["bus"].is_open[0]) == (5 * trip, False)
        sim.exits["bus"].open[:] = False
        sim.step(1)


@pytest.mark.parametrize("going_up", [True, False])
def test_an_escalator_carries_people_at_its_speed_and_only_its_way(going_up):
    plan = two_floors(going_up=going_up)
    ways = ("up", "down") if going_up else ("down", "up")
    stairs = [
        dataclasses.replace(
            plan.stairs[0],
            name=name,
            foot=[(10, y), (10, y + 1)],
            head=[(16, y), (16, y + 1)],
            escalator={"direction": direction, "speed": 0.65},
        )
        for name, y, direction in zip(("with", "against"), (8, 4.5), ways, strict=True)
    ]
    sim, speeds = Simulation(dataclasses.replace(plan, stairs=stairs, walkable=None), seed=0), []
    while not sim.is_empty[0] and sim.time[0] < 200:
        sim.step(1)
        crowd = sim.crowd()
        assert (crowd.floors != 3).all()
        speeds += np.hypot(*crowd.velocities[crowd.floors == 2].T).tolist()
    assert sim.is_empty[0]
    assert np.median(speeds) == pytest.approx(0.65 * 6 / np.hypot(6, 3), rel=0.01)


def test_seats_and_a_line_s_count():
    seats = [(2 + 0.6 * k, 5) for k in range(10)]
    line = MeasuringLine(name="middle", line=[(15, 0), (15, 10)])
    crowd = Occupants(positions=seats, delay=5)
    sim = Simulation(Plan(walkable=box(0, 0, 20, 10), exits=[EAST], crowds=[crowd], lines=[line]))
    sim.step(4)
    np.testing.assert_allclose(sim.people.positions[0], seats)
    sim.step(40)
    assert sim.lines["middle"].count[0] == 10


@pytest.mark.parametrize("name", ["metro", "fair", "security"])
def test_a_shipped_station_or_event_empties_calmly(name):
    path = Path(__file__).parents[2] / "envs" / f"{name}.toml"
    sim = Simulation(path, seed=0)
    sim.step(600)
    assert sim.is_empty[0]
    assert sim.state.tally["peak_force"][0] < 1000
    assert all(queue.served[0] for queue in sim.queues.values())
    assert len(path.read_text("utf-8").splitlines()) < 120


@pytest.mark.parametrize("lost", [{"train"}, {"rear door"}, {"train", "rear door"}])
def test_people_make_do_when_a_train_s_door_is_lost(lost):
    plan = Simulation(Path(__file__).parents[2] / "envs" / "metro.toml").plan
    exits = [dataclasses.replace(e, closes_at=0) if e.name in lost else e for e in plan.exits]
    sim = Simulation(dataclasses.replace(plan, exits=exits), seed=0)
    sim.step(900)
    assert sim.is_empty[0]
    assert sum(sim.exits[name].count[0] for name in lost) == 0
    assert sim.state.tally["passed_through"][0] == 0
