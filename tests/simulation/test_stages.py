"""Waypoints, waiting areas, queues and journeys."""

import dataclasses

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist
from shapely import box

from crowd_gym import Simulation
from crowd_gym.errors import SettingError
from crowd_gym.plans import (
    Exit,
    Gate,
    Inflow,
    Journey,
    Occupants,
    Plan,
    Queue,
    WaitingArea,
    Waypoint,
)

from random_plans import random_plan

ROOM, OUT = box(0, 0, 24, 14), Exit(name="out", line=[(24, 6), (24, 8)])
DESK = Queue(name="desk", line=[(16, 7), (12, 7)], service_time=4)


def room(stages, count=10, area=box(1, 1, 5, 13), **parts):  # noqa: B008
    crowds = [Occupants(area=area, count=count, journey="trip")] * ("inflows" not in parts)
    trip = Journey(name="trip", stages=[*stages, "out"])
    return Plan(**{"walkable": ROOM, "exits": [OUT], "crowds": crowds, "journeys": [trip]} | parts)


def moments(sim, seconds, every=0.5):
    while sim.time[0] < seconds and not sim.is_empty.all():
        sim.step(every)
        yield sim.time[0]


def test_people_pass_their_waypoints_in_turn():
    areas = {"a": box(18, 11, 20, 13), "b": box(6, 1, 8, 3)}
    waypoints = [Waypoint(name=name, area=area) for name, area in areas.items()]
    sim, first = Simulation(room(["a", "b"], waypoints=waypoints), seed=0), {}
    for now in moments(sim, 120, 0.1):
        for k, place in enumerate(shapely.points(sim.positions_of(range(10)))):
            if areas["a"].distance(place) < 0.15:
                first.setdefault((k, "a"), now)
            if (k, "a") in first and areas["b"].distance(place) < 0.15:
                first.setdefault((k, "b"), now)
    assert len(first) == 20
    assert sim.exits["out"].count[0] == 10


def test_someone_who_is_sent_to_a_waypoint_stops_there():
    spot = Waypoint(name="spot", area=box(10, 5, 14, 9))
    sim = Simulation(Plan(walkable=ROOM, exits=[OUT], waypoints=[spot]), seed=0)
    ids = sim.add_people([(2, y) for y in range(2, 10)], to="spot")
    sim.step(60)
    assert shapely.contains_xy(spot.area.buffer(0.3), sim.positions_of(ids)).all()
    assert np.abs(sim.people.velocities).max() < 0.05


@pytest.mark.parametrize("service", [4, (1.5, 6.5)])
def test_a_counter_gives_the_mean_wait_of_queueing_theory(service):
    """Pollaczek and Khinchine's, at a load of 0.7. The wait shows in the time spent inside."""

    def mean_stay(rate, count, worlds):
        inflow = Inflow(
            area=box(0, 5, 2, 9), count=count, rate=rate, arrivals="poisson", journey="trip"
        )
        desk = dataclasses.replace(DESK, service_time=service)
        sim = Simulation(room(["desk"], queues=[desk], inflows=[inflow]), worlds, seed=0)
        stay = sum(sim.inside.sum() * 3.1 for _ in moments(sim, 1e6, 3.1)) / count / worlds
        return stay, sim.queues["desk"].mean_wait.mean()

    (loaded, counted), (alone, _) = mean_stay(0.7 / 4, 800, 20), mean_stay(0.004, 30, 4)
    theory = 0.7 / 4 * (16 + np.ptp(service) ** 2 / 12) / (2 * 0.3)
    assert loaded - alone == pytest.approx(theory, rel=0.15)
    assert counted == pytest.approx(theory, rel=0.15)


@pytest.mark.kernels
def test_a_long_queue_keeps_its_order_and_its_pace_and_grows_past_its_line():
    sim = Simulation(room(["desk"], 45, queues=[DESK]), seed=0)
    desk, joined, served, times = sim.queues["desk"], [], [], []
    for now in moments(sim, 400, 0.1):
        people = sim.state.arrays.people[0]
        in_line = people["id"][sim.state.arrays.members[0, 0, : desk.length[0]]].tolist()
        joined += [each for each in in_line if each not in joined]
        for each in joined:
            if sim.people.targets[0, each] == "out" and each not in served:
                served, times = [*served, each], [*times, now]
        if abs(now - 50) < 0.01:
            places = sim.positions_of(in_line)
            assert len(places) > 30
            assert np.hypot(*np.diff(places, axis=0).T).max() < 1.3
            assert pdist(places).min() > 0.35
    assert served == joined
    assert np.diff(times) == pytest.approx([4] * 44, abs=0.45)
    assert np.mean(np.diff(times)) == pytest.approx(4, rel=0.01)
    assert (desk.served[0], desk.length[0], sim.evacuated[0]) == (45, 0, 45)


@pytest.mark.kernels
def test_a_queue_closes_up_behind_those_who_are_taken_out_of_it():
    sim = Simulation(room(["desk"], 8, queues=[DESK]), seed=0)
    sim.step(16)
    head, second, *_ = sim.state.arrays.members[0, 0]
    before = sim.queues["desk"].length[0]
    sim.remove_people([head])
    sim.send([second], to="out")
    assert sim.queues["desk"].length[0] == before - 2
    sim.step(60)
    assert (sim.queues["desk"].served[0], sim.evacuated[0]) == (6, 7)


def test_a_choice_takes_the_quicker_queue():
    fast = Queue(name="fast", line=[(16, 11), (12, 11)], service_time=2)
    slow = Queue(name="slow", line=[(16, 3), (12, 3)], service_time=6)
    sim = Simulation(room([["fast", "slow"]], 60, queues=[fast, slow]), 4, seed=0)
    sim.step(150)
    assert sim.is_empty.all()
    assert sim.queues["fast"].served.mean() == pytest.approx(45, abs=3)


def test_a_hundred_who_wait_at_one_in_a_square_metre_stand_apart_and_still():
    hall = WaitingArea(name="hall", area=box(10, 2, 20, 12))
    sim = Simulation(room(["hall"], 100, box(0, 0, 8, 14), waiting_areas=[hall]), 3, seed=0)
    sim.step(60)
    assert (sim.waiting_areas["hall"].count == 100).all()
    for places, radii in zip(sim.people.positions, sim.people.radii, strict=True):
        assert shapely.contains_xy(hall.area.buffer(0.3), places).all()
        assert pdist(places).min() > 2 * radii.max()
    assert sim.people.forces.max() < 1
    assert np.abs(sim.people.velocities).max() < 0.05

    (passer,) = sim.add_people([(8, 7)], to=[(22, 7)], desired_speeds=1.3)
    pushes = [sim.people.forces.max() for _ in moments(sim, 80)]
    assert sim.positions_of([passer])[0] == pytest.approx((22, 7), abs=0.2)
    assert max(pushes) < 100

    sim.waiting_areas["hall"].release(30, world=1)
    assert sim.waiting_areas["hall"].count.tolist() == [100, 70, 100]
    sim.step(60)
    assert sim.evacuated.tolist() == [0, 30, 0]
    sim.waiting_areas["hall"].release()
    sim.step(90)
    assert (sim.evacuated == 100).all()


@pytest.mark.kernels
def test_people_stay_for_their_time_and_companions_leave_together():
    cafe = WaitingArea(name="cafe", area=box(10, 2, 20, 12), stay=(20, 60))
    crowd = Occupants(area=box(1, 1, 7, 13), count=30, journey="trip", companions={3: 1.0})
    sim, gone = Simulation(room(["cafe"], waiting_areas=[cafe], crowds=[crowd]), seed=0), {}
    for now in moments(sim, 150):
        for each in np.flatnonzero(sim.people.targets[0] == "out"):
            gone.setdefault(each, now)
        if now == 22:
            parties = sim.people.positions[0].reshape(10, 3, 2)
            assert np.median([pdist(party).max() for party in parties]) < 2
    times = np.array([gone[k] for k in range(30)]).reshape(10, 3)
    assert np.ptp(times, axis=1).max() <= 0.5
    assert 20 < times.min() < times.max() - 15 < 60


def test_people_wait_in_an_area_until_a_gate_opens():
    gate = Gate(name="gate", line=[(21, 0), (21, 14)], schedule={"start": 40})
    pen = WaitingArea(name="pen", area=box(8, 2, 14, 12), until="gate")
    sim = Simulation(room(["pen", "gate"], waiting_areas=[pen], gates=[gate]), seed=0)
    sim.step(39)
    assert sim.waiting_areas["pen"].count[0] == 10
    sim.step(30)
    assert (sim.gates["gate"].count[0], sim.evacuated[0]) == (10, 10)


def test_a_journey_through_a_gap_that_no_body_fits_is_refused_with_its_place():
    floor = ROOM - box(10, 0, 11, 6.9) - box(10, 7.1, 11, 14)
    near = Waypoint(name="near", area=box(6, 6, 8, 8))
    crowds = [
        Occupants(area=box(1, 1, 5, 5), count=3, journey="trip"),
        Occupants(area=box(15, 1, 19, 5), count=3),
    ]
    with pytest.raises(SettingError, match=r"plan.journeys 'trip': Nobody can walk from 'near'"):
        Simulation(room(["near"], walkable=floor, waypoints=[near], crowds=crowds))


def random_journeys(seed):
    """A random plan in which two crowds go through random stages to random exits."""
    plan, random = random_plan(seed, 36), np.random.default_rng(seed)
    clear = plan.walkable.buffer(-0.5) - shapely.union_all([e.area for e in plan.exits]).buffer(1.5)
    points = random.uniform(*np.reshape(plan.walkable.bounds, (2, 2)), (500, 2))
    a, b, c, d = shapely.points(points[shapely.contains_xy(clear, points)][:4])
    parts = {
        "waypoints": [
            Waypoint(name=name, area=at.buffer(0.4)) for name, at in (("a", a), ("b", b))
        ],
        "waiting_areas": [
            WaitingArea(name="c", area=c.buffer(0.45 + random.random()) & c.buffer(2), stay=(1, 9))
        ],
        "queues": [Queue(name="d", line=[(d.x, d.y), (d.x + 0.3, d.y + 0.3)], service_time=(1, 3))],
    }
    stages = ["a", "b", "c", "d", ["a", "b"], ["c", "d"]]
    journeys = [
        Journey(name=end, stages=[*(stages[k] for k in random.integers(6, size=3)), end[3:]])
        for end in ("to west", "to east")
    ]
    shares = {"to west": 0.5, "to east": 0.5}
    crowd = Occupants(
        area=plan.crowds[0].area, count=24, journey=shares, companions={1: 0.5, 2: 0.5}
    )
    return dataclasses.replace(plan, **parts, journeys=journeys, crowds=[crowd])


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore::crowd_gym.errors.FileWarning")
@pytest.mark.parametrize("seed", range(12))
def test_everyone_ends_a_random_journey_on_a_random_plan(seed):
    plan = random_journeys(seed)
    sim, alone = Simulation(plan, 2, seed=seed), Simulation(plan, seed=seed + 1)
    for now in moments(sim, 900, 2):
        assert shapely.contains_xy(plan.walkable, sim.people.positions[sim.people.active]).all()
        if now == 30:
            alone.step(30)
            np.testing.assert_array_equal(alone.people.positions[0], sim.people.positions[1])
    assert (sim.evacuated == plan.head_count).all()
