"""Version 3 of the scenario file: journeys, timetables, companions and seats, and saving a plan."""

import copy
import dataclasses
import datetime
import json
import pickle
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist
from shapely import affinity, box

from crowd_gym.adapters.scenarios import read_scenario
from crowd_gym.errors import CrowdGymError, FileError, LimitError, SettingError
from crowd_gym.plans import Exit, Gate, Inflow, Journey, LogNormal, Occupants, Plan, Schedule
from crowd_gym.plans.built_in import BUILT_IN
from crowd_gym.plans.plan import KINDS
from crowd_gym.plans.populations import delay_table
from crowd_gym.plans.reading import as_plan
from crowd_gym.plans.roster import arrival_times, draw_roster
from crowd_gym.plans.starts import place_crowds
from crowd_gym.plans.writing import as_plain
from tests.evacuations import V0, passage
from tests.random_buildings import random_building, two_floors

ROOM = box(0, 0, 20, 20)
METRO = """
[plan]
floors = [
  { name = "hall", elevation = 3, walkable = [[0, 0], [10, 0], [10, 10], [0, 10]] },
  { name = "low", walkable = [[16, 0], [30, 0], [30, 10], [16, 10]] },
]
[[plan.stairs]]
lower = "low"
upper = "hall"
foot = [[16, 4], [16, 5]]
head = [[10, 4], [10, 5]]
escalator = { direction = "down", speed = 0.6 }
[[plan.exits]]
name = "street"
floor = "hall"
line = [[0, 4], [0, 5.2]]
[[plan.exits]]
name = "train"
floor = "low"
line = [[20, 0], [21.4, 0]]
schedule = { start = 60, every = 120, duration = 30 }
capacity = 200
[[plan.waypoints]]
name = "corner"
floor = "hall"
area = [[1, 8], [2, 8], [2, 9]]
[[plan.waiting_areas]]
name = "platform"
floor = "low"
area = [[18, 1], [28, 1], [28, 4]]
until = "train"
[[plan.queues]]
name = "tickets"
floor = "hall"
line = [[8, 9], [8, 3], [4, 3]]
service_time = 8
[[plan.gates]]
name = "turnstile"
floor = "hall"
line = [[5, 2], [5, 2.6]]
service_time = 2.4
one_way = true
[[plan.journeys]]
name = "traveller"
stages = ["corner", ["tickets", "turnstile"], "platform", "train"]
[[plan.journeys]]
name = "shopper"
stages = ["street"]
[[plan.inflows]]
name = "in"
floor = "hall"
area = [[1, 1], [3, 1], [3, 3]]
count = 400
rate = [[0, 0.5], [60, 2]]
arrivals = "poisson"
journey = { traveller = 0.7, shopper = 0.3 }
companions = { 1 = 0.55, 2 = 0.3, 3 = 0.15 }
[[plan.crowds]]
name = "bench"
floor = "low"
positions = [[20, 9], [20.5, 9], [21, 9]]
"""


def metro(tmp_path, old="", new=""):
    assert old in METRO
    (path := tmp_path / "metro.toml").write_text(METRO.replace(old, new, 1), "utf-8")
    return as_plan(path)


def test_every_new_key_is_read_and_survives_copying(tmp_path):
    plan = metro(tmp_path)
    assert plan.journeys[0].choices[1:3] == (("tickets", "turnstile"), ("platform",))
    assert plan.stages["train"].schedule == Schedule(start=60, every=120, duration=30)
    assert plan.inflows[0].companions == {1: 0.55, 2: 0.3, 3: 0.15}
    assert (plan.stairs[0].escalator.speed, plan.gates[0].service_time) == (0.6, (2.4, 2.4))
    assert (plan.head_count, len(plan.all_signs)) == (403, 2)
    seats = [dataclasses.replace(crowd, delay=0) for crowd in plan.crowds]
    copies = [pickle.loads(pickle.dumps(plan)), copy.deepcopy(plan)]
    copies += [
        dataclasses.replace(plan, crowds=seats),
        as_plan(json.loads(json.dumps(as_plain(plan)))),
    ]
    assert {(each, repr(each)) for each in copies} == {(plan, repr(plan))}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("speed = 0.6", "speed = 0.7"),
        ("every = 120", "every = 121"),
        ("capacity = 200", ""),
        ("[2, 9]]", "[2, 9.5]]"),
        ('until = "train"', "stay = 3"),
        ("service_time = 8", "service_time = [7, 9]"),
        ("one_way = true", ""),
        ('"corner", [', "["),
        ("[60, 2]", "[60, 3]"),
        ('arrivals = "poisson"', ""),
        ("0.7, shopper = 0.3", "0.3, shopper = 0.7"),
        ("3 = 0.15", "4 = 0.15"),
        ("[21, 9]", "[22, 9]"),
    ],
)
def test_any_edit_changes_the_digest(tmp_path, old, new):
    assert repr(metro(tmp_path)) != repr(metro(tmp_path, old, new))


def test_older_plans_keep_their_digests():
    digests = [repr(plan)[6:18] for plan in (BUILT_IN["alley"](), two_floors(delay="imo_day"))]
    assert digests == ["abf11a8c5e19", "794410cf84c7"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('["corner",', '["conrer",', "journeys 'traveller': .*Did you mean 'corner'"),
        (', "train"]', "]", "journeys 'traveller': It has no end: .*'platform'"),
        (', "train"]', ', ["train", "platform"]]', "journeys 'traveller': It has no end"),
        ('["corner",', '["street",', "journeys 'traveller': .*'street', so it must come last"),
        ('"down"', '"up"', "journeys 'traveller': Nobody can walk from 'tickets' to 'platform'"),
        ("[21, 9]]", '[21, 9]]\njourney = "shopper"', "crowds 'bench': journey 'shopper': Nobody"),
        ('["street"]', "[]", "journeys 'shopper': stages must be a list of at least one"),
        ('["street"]', "[[]]", "journeys 'shopper': A choice must be a list"),
        ('["street"]', '[[["street"]]]', "journeys 'shopper': A choice must be one line"),
        ('name = "corner"', 'name = "train"', "waypoints 'train': One of plan.exits has"),
        ('name = "shopper"', 'name = "tickets"', "journeys 'tickets': One of plan.queues"),
        (
            'name = "turnstile"',
            'name = "train"',
            "waiting_areas 'platform': until: .*and of an exit",
        ),
        ('until = "train"', 'until = "corner"', "waiting_areas 'platform': until: .*'corner'"),
        ('until = "train"', 'until = "train"\nstay = 1', "waiting_areas 'platform': .*not both"),
        ("[4, 3]]", "[-2, 3]]", "queues 'tickets': 2.00 m of its line lie outside"),
        ("service_time = 8", "", "queues 'tickets': The key 'service_time' is missing"),
        ("one_way = true", 'one_way = "no"', "gates 'turnstile': one_way must be true or false"),
        ("duration = 30", "duration = 130", "exits 'train': schedule: With `every`"),
        ("duration = 30", "durration = 30", "exits 'train': schedule: .*Did you mean 'duration'"),
        ('"down"', '"downwards"', "stairs, number 1: escalator: .*'down'"),
        ("shopper = 0.3", "shopper = 0.4", "inflows 'in': .*add up to 1, not 1.1"),
        ("shopper = 0.3", "shoper = 0.3", "inflows 'in': .*Did you mean 'shopper'"),
        ("3 = 0.15", "0 = 0.15", "inflows 'in': A party's size must be at least 1"),
        ("[60, 2]", "[0, 2]", "inflows 'in': The times in rate must ascend"),
        ("[60, 2]", "[60, 0]", "inflows 'in': count is 400, but .* only 30"),
        ("count = 400", 'count = 400\nexit = "train"', "inflows 'in': A journey ends"),
        ("[21, 9]]", "[21, 11]]", "crowds 'bench': Position 3 lies outside"),
        ("[21, 9]]", "[20, 9]]", "crowds 'bench': positions: Numbers 1 and 3 are"),
        ("[21, 9]]", "[21, 9]]\ncount = 2", "crowds 'bench': Give `count` or `positions`"),
    ],
)
def test_a_fault_is_told_with_its_place(tmp_path, old, new, cause):
    with pytest.raises(FileError, match=f"metro.toml: plan.{cause}"):
        metro(tmp_path, old, new)


@pytest.mark.parametrize("line", [line for line in METRO.splitlines()[6:] if " = " in line])
def test_any_value_for_a_key_is_read_or_gets_our_error(line):
    key = line.split(" = ")[0]
    values = ["0", "nan", "true", '""', "[]", "[[]]", "{}", "[1, [2]]", "{ 1 = [] }", "2026-01-01"]
    for value in [*values, "[[1, 2, 3]]", "[{}]", '[["a", "b"]]', '{ "²" = 1 }', "[[1e300, 1]]"]:
        try:
            outcome = as_plan(tomllib.loads(METRO.replace(line, f"{key} = {value}", 1))["plan"])
        except CrowdGymError as error:
            outcome = str(error)
        assert isinstance(outcome, Plan) or outcome.startswith("plan.")


def test_a_journey_to_the_closed_side_of_a_door_is_refused():
    rooms, door = box(0, 0, 5, 5) | box(5.1, 0, 9, 5), Exit(name="door", line=[(5, 1), (5, 2)])
    parts = {"exits": [door], "journeys": [Journey(name="out", stages=["door"])]}
    Plan(walkable=rooms, crowds=[Occupants(area=box(0, 0, 5, 5), count=1, journey="out")], **parts)
    with pytest.raises(SettingError, match="Nobody can walk from '1' to 'door'"):
        Plan(walkable=rooms, crowds=[Occupants(positions=[(7, 2)], journey="out")], **parts)


def test_names_that_only_look_alike_are_told_apart():
    exits = [Exit(name="Su\u0308d", area=ROOM)]
    with pytest.raises(SettingError, match="accents are encoded unlike"):
        Plan(walkable=ROOM, exits=exits, journeys=[Journey(stages=["S\u00fcd"])])


def test_sizes_have_limits():
    with pytest.raises(LimitError, match="stages"):
        Journey(stages=[["a"] * 600] * 2)
    with pytest.raises(LimitError, match="steps in rate"):
        Inflow(area=ROOM, count=1, rate=[(k, 1) for k in range(10_001)])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"exits": []}, "needs at least one exit"),
        ({"crowds": []}, "needs a crowd or an inflow"),
        ({"waypoints": [{"area": ROOM}]}, "'waypoint 1': A plan with waypoints needs"),
        ({"gates": [Gate(line=[(3, 0), (3, 4)], one_way=True)]}, "'one_way' needs"),
        ({"inflows": [Inflow(area=ROOM, count=1, rate=[(0, 1)])]}, "A changing rate needs"),
        ({"crowds": [Occupants(positions=[(2, 2)])]}, "'positions' needs"),
    ],
)
def test_the_older_evacuation_refuses_what_it_cannot_simulate(parts, cause):
    plan = passage(**parts)
    with pytest.raises(SettingError, match=cause):
        gym.make(V0, plan=plan)


@pytest.mark.parametrize("date", ["2026-03-01", '"2026-03-01"'])
def test_a_scenario_has_a_title_an_author_and_a_date(tmp_path, date):
    path = tmp_path / "a.toml"
    path.write_text(f'env = "{V0}"\ntitle = "Hall"\nauthor = "Zoë"\ndate = {date}', "utf-8")
    found = read_scenario(path)
    assert (found.title, found.author, found.date) == (
        "Hall",
        "Zoë",
        str(datetime.date(2026, 3, 1)),
    )
    path.write_text(f'env = "{V0}"\ntitle = ["Hall"]')
    with pytest.raises(FileError, match="title must be one line of text"):
        read_scenario(path)


def assert_saves(plan, path):
    plan.save(path, overwrite=True)
    again = as_plan(path)
    if plan.walkable.geom_type == "MultiPolygon" and not plan.floors:
        # Several polygons are joined whenever they are read, which changes their corners' order.
        assert again.walkable.normalize() == plan.walkable.normalize()
        plan = dataclasses.replace(plan)
    assert (again, repr(again)) == (plan, repr(plan))


NAMES = st.text(st.characters(categories=["L", "P", "S", "N"]), min_size=1, max_size=8)
DELAYS = st.floats(0, 99) | st.sampled_from([(1, 2.5), "imo_night", LogNormal(mu=1.0, sigma=0.5)])


@given(names=st.lists(NAMES, min_size=4, max_size=4, unique=True), delay=DELAYS, data=st.data())
def test_any_plan_is_saved_bit_for_bit(tmp_path, names, delay, data):
    angle, x = data.draw(st.floats(0, 360)), data.draw(st.floats(-1e6, 1e6))

    def put(shape):
        return affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), x, 1 / 3)

    way_out, stall, queue, trip = names
    floor = data.draw(st.sampled_from([ROOM, ROOM - box(9, 9, 10, 10), ROOM | box(30, 0, 35, 5)]))
    area, seats = put(box(1, 1, 3, 3)), put(shapely.MultiPoint([(5, 5), (6, 5), (4, 7)]))
    line, schedule = put(shapely.LineString([(0, 2), (0, 3)])), {"every": 9, "duration": 1 / 3}
    parts = {
        "exits": [Exit(name=way_out, line=line, schedule=schedule, capacity=3)],
        "waiting_areas": [{"name": stall, "area": area, "stay": delay}],
        "queues": [{"name": queue, "line": shapely.LineString(seats.geoms), "service_time": delay}],
        "journeys": [Journey(name=trip, stages=[[stall, queue], way_out])],
        "crowds": [Occupants(positions=seats, delay=delay, journey={trip: 1}, companions={2: 1})],
        "inflows": [Inflow(area=area, count=9, rate=[(0, 0), (1 / 7, 2)], journey=trip)],
    }
    kept = list(parts)[: data.draw(st.integers(0, len(parts)))]
    assert_saves(
        Plan(walkable=put(floor), **{kind: parts[kind] for kind in kept}), tmp_path / "a.toml"
    )


def test_buildings_and_built_in_plans_are_saved(tmp_path):
    path = tmp_path / "saved.toml"
    for plan in [metro(tmp_path), *map(random_building, range(4)), BUILT_IN["hall"]()]:
        assert_saves(plan, path)
    assert read_scenario(path).settings["plan"] == BUILT_IN["hall"]()
    with pytest.raises(FileError, match="exists"):
        two_floors().save(path)


def arrivals(count, seed=0, **keys):
    return arrival_times(Inflow(area=ROOM, count=count, **keys), np.random.default_rng(seed))


def test_steady_arrivals_follow_the_rate_and_the_schedule():
    np.testing.assert_array_equal(arrivals(99, rate=0.42, start=7.3), 7.3 + np.arange(99) / 0.42)
    assert arrivals(6, rate=[(5, 1), (7, 0), (20, 0.5)]).tolist() == [5, 6, 20, 22, 24, 26]
    trains = Schedule(start=60, every=120, duration=0.7 * 30)
    times = arrivals(630, rate=10, schedule=trains)
    assert np.histogram(times, [60, 81, 180, 201, 300, 321])[0].tolist() == [210, 0, 210, 0, 210]
    assert arrivals(3, rate=1, start=80, schedule=trains).tolist() == [80, 180, 181]


def test_poisson_arrivals_have_exponential_gaps_and_keep_to_their_times():
    gaps = np.diff(arrivals(5000, rate=2, arrivals="poisson"))
    assert stats.kstest(gaps, "expon", (0, 0.5)).pvalue > 0.01
    hours = Schedule(start=10, every=50, duration=20)
    times = arrivals(9000, rate=[(0, 1), (5010, 3)], arrivals="poisson", schedule=hours)
    assert hours.is_open(times).all()
    assert np.histogram(times, [0, 5010, 10010])[0] == pytest.approx([2000, 6000], rel=0.07)
    for seed in range(20):
        times = arrivals(30, seed, rate=1, arrivals="poisson", schedule={"duration": 30})
        assert (np.diff(times, prepend=0, append=30) > 0).all()


def test_parties_have_their_shares_and_arrive_and_travel_together(tmp_path):
    plan = metro(tmp_path, "count = 400", "count = 20000")
    roster = draw_roster(plan, np.random.default_rng(0))
    sizes = np.bincount(roster.leaders)[roster.leaders][3:]
    assert np.bincount(sizes)[1:] / 20000 == pytest.approx([0.55, 0.3, 0.15], abs=0.02)
    np.testing.assert_array_equal(roster.companions[3:] < 0, sizes == 1)
    assert np.bincount(roster.journeys + 1) == pytest.approx([3, 14000, 6000], abs=2)
    for values in (roster.journeys, roster.arrivals):
        np.testing.assert_array_equal(values, roster.shared(values))
    assert (np.diff(roster.arrivals) >= 0).all()
    assert roster.arrivals[-1] == pytest.approx(60 + 19970 / 2, rel=0.03)
    speeds = roster.similar(np.random.default_rng(0).normal(1.3, 0.2, 20003))
    assert np.abs(speeds - roster.shared(speeds)).max() < 0.15 < speeds.std()


def test_a_plan_without_the_new_keys_draws_nothing_more():
    random = np.random.default_rng(0)
    roster = draw_roster(BUILT_IN["alley"](), random)
    assert random.random() == np.random.default_rng(0).random()
    assert (roster.companions == -1).all()
    assert (roster.journeys == -1).all()


@pytest.mark.parametrize(("count", "near"), [(120, 0.6), (1200, 1.2)])
def test_companions_start_side_by_side_and_everyone_clear_of_the_seats(count, near):
    floor, origin = ROOM - box(10, 0, 10.02, 19), np.array([500.0, 0])
    seats = [(0.1, 5), *((x, 3) for x in range(1, 9))]
    crowds = [Occupants(area=ROOM, count=count, companions={1: 0.2, 2: 0.4, 5: 0.4})]
    plan = Plan(walkable=floor, crowds=[*crowds, Occupants(positions=seats)])
    rooms = [affinity.translate(each.area & floor.buffer(-0.17), -500) for each in plan.crowds]
    leaders = draw_roster(plan, random := np.random.default_rng(1)).leaders
    places = np.vstack(place_crowds(random, plan, rooms, 0.19, origin, leaders)) + origin
    np.testing.assert_allclose(places[count:], [(0.17, 5), *seats[1:]])
    assert pdist(places).min() >= 0.38 - 1e-6
    members = np.flatnonzero(leaders != np.arange(len(leaders)))
    links = shapely.linestrings(np.stack([places[members], places[members - 1]], axis=1))
    assert np.quantile(shapely.length(links), 0.9) < near
    assert shapely.covers(floor, links[shapely.length(links) < near]).all()


def test_a_seat_with_no_room_is_refused():
    plan = Plan(walkable=ROOM, crowds=[Occupants(positions=[(1, 1), (5, 5)])])
    with pytest.raises(SettingError, match="crowds '1': No body fits at position 2"):
        place_crowds(np.random.default_rng(0), plan, [box(0, 0, 2, 2)], 0.19, np.zeros(2))


@pytest.mark.parametrize("delay", [(2.0, 6.0), LogNormal(mu=1, sigma=0.5, longest=9)])
def test_a_table_of_delays_has_the_mean_of_their_draws(delay):
    drawn = 4 if isinstance(delay, tuple) else delay.draw(np.random.default_rng(0), 10**5).mean()
    assert delay_table(delay, 256).mean() == pytest.approx(drawn, rel=0.01)


def test_the_manual_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "floor-plans.md").read_text("utf-8")
    tables = [*KINDS.values(), Schedule]
    keys = {field.name for table in tables for field in dataclasses.fields(table)} | set(KINDS)
    assert {key for key in keys if f"`{key}`" not in page and f"`plan.{key}`" not in page} == set()
