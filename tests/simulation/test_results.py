"""`Simulation.run` and `watch`, the measures, and runs in which people would wait for ever."""

import io
import json
import math
import sys

import gymnasium as gym
import numpy as np
import pytest
import shapely
import tomli_w
from PIL import Image

from crowd_gym import Simulation, metrics
from crowd_gym.cli import main
from crowd_gym.core import measures
from crowd_gym.core.density import FloorDensity
from crowd_gym.core.scene import Scene
from crowd_gym.errors import CrowdGymError, StandstillWarning
from crowd_gym.physics.engine.space import Space
from crowd_gym.rendering.maps import Maps
from crowd_gym.rendering.view import View
from crowd_gym.trajectories import read_trajectory

from worlds import UTM, two_floors

pytestmark = pytest.mark.filterwarnings("error::crowd_gym.errors.StandstillWarning")


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


DOOR = {"name": "door", "line": [[12, 1.5], [12, 2.5]]}
CROWD = {"area": box(0, 0, 3, 4), "count": 8}
LOUNGE = {"name": "lounge", "area": box(5, 0, 8, 4)}
GATE = {"name": "bar", "line": [[9, 0], [9, 4]]}


def room(**parts):
    return {"walkable": box(0, 0, 12, 4), "exits": [DOOR], "crowds": [CROWD]} | parts


def by_way_of(kind, stage, **parts):
    journey = {"name": "trip", "stages": [stage["name"], "door"]}
    return room(crowds=[CROWD | {"journey": "trip"}], journeys=[journey], **{kind: [stage]} | parts)


def scene_of(floor):
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(floor)]
    return Scene(Space(0, 0, 9, 9), 0.2, floors=rings[:1], solids=rings[1:])


def test_results_are_what_stepping_by_hand_gives():
    plan = room(lines=[GATE], areas=[LOUNGE], crowds=[CROWD | {"count": 40}])
    results = Simulation(plan, worlds=2, seed=4, urgency=1.0).run(interval=2.0)
    sim = Simulation(plan, seed=5, urgency=1.0)
    for k, time in enumerate(results.times):
        sim.step(time - sim.time[0])
        crowd = sim.crowd()
        people = crowd.positions[crowd.active], crowd.velocities[crowd.active]
        assert results.inside[1, k] == 40 - results.exits["door"][1, k] == len(people[0])
        assert results.lines["bar"][1, k] == sim.lines["bar"].count[0]
        assert results.areas["lounge"][1, k] == (abs(people[0][:, 0] - 6.5) < 1.5).sum()
        assert results.highest["force"][1, k] == crowd.forces.max()
        # The reward's compiled pressure is the same quantity.
        pressure = results.highest["pressure"][1, k]
        assert pressure == pytest.approx(sim.state.highest_pressures()[0], rel=1e-2, abs=1e-5)
    assert results.highest["force"].max() > 0 and results.waiting == [[], []]
    assert results.clearance_time[1] == results.people[1]["left_at"].max() <= results.times[-1]
    assert len(results.people[1]) == 40 and (results.people[1]["walked"] > 8).all()


def test_a_run_stops_on_time_and_the_next_goes_on():
    sim = Simulation(room(), seed=0)
    first = sim.run(until=2.5, trajectories=True)
    assert first.times.tolist() == [0, 1, 2, 2.5] and math.isnan(first.clearance_time[0])
    assert first.trajectory().frames.max() == 2
    assert [(len(g.ids), g.reason) for g in first.waiting[0]] == [(8, "are on their way to 'door'")]
    assert sim.run(until=500).times[0] == 2.5 and sim.is_empty.all() and sim.time[0] < 30


def test_tracks_keep_ids_and_floors_when_rows_are_used_again(tmp_path):
    stream = {"area": box(0, 0, 2, 4), "count": 12, "rate": 0.25}
    results = Simulation(room(crowds=[], inflows=[stream]), seed=0, capacity=5).run(
        trajectories=True, interval=0.5
    )
    tracks = results.trajectory()
    assert tracks.people == len(results.people[0]) == 12 and tracks.frame_rate == 2
    assert np.abs(np.diff(tracks.positions[:, 0])[np.diff(tracks.ids) == 0]).max() < 1.2
    house = Simulation(two_floors(UTM), seed=0).run(until=3, trajectories=True).trajectory()
    house.save(tmp_path / "house.txt")
    again = read_trajectory(tmp_path / "house.txt")
    assert again.on_floor("upstairs").any() and np.abs(again.positions - UTM).max() < 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 0.5}, "until"),
        ({"until": math.nan}, "until"),
        ({"interval": 0}, "interval"),
        ({"measures": ["densty"]}, "Did you mean 'density'"),
    ],
)
def test_a_refused_run_changes_nothing(options, message):
    sim = Simulation(room(), seed=0)
    sim.step(1.0)
    with pytest.raises(CrowdGymError, match=message):
        sim.run(**options)
    assert sim.time[0] == 1


LATE = {"start": 400, "every": 300, "duration": 20}
PATIENT = {
    "train": by_way_of(
        "waiting_areas",
        LOUNGE | {"until": "door"},
        exits=[DOOR | {"schedule": LATE, "capacity": 5}],
    ),
    "pre-movement": room(crowds=[CROWD | {"delay": [400, 900]}]),
    "stay": by_way_of("waiting_areas", LOUNGE | {"stay": 500}),
    "inflow": room(inflows=[CROWD | {"count": 2, "start": 400, "rate": 0.005}]),
    "gate": room(gates=[GATE | {"schedule": {"start": 400}}]),
    "turnstile": room(gates=[GATE | {"service_time": 100}]),
    "counter": by_way_of("queues", {"name": "desk", "line": [[8, 3], [4, 3]], "service_time": 100}),
    "capped exit": room(exits=[DOOR | {"max_flow": 0.01}]),
    "slow walker": room(crowds=[CROWD | {"count": 1, "speed": 0.05}], walkable=box(-1, 0, 12, 4)),
}


@pytest.mark.parametrize("plan", PATIENT.values(), ids=PATIENT)
def test_nobody_is_given_up_on_whose_turn_will_come(plan):
    results = Simulation(plan, seed=0).run(interval=5, measures=[])
    assert results.clearance_time[0] > 150 and results.waiting == [[]]


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (by_way_of("waiting_areas", LOUNGE), "wait in 'lounge' until they are released"),
        (room(gates=[GATE | {"schedule": {"duration": 1}}]), "are held at the shut gate 'bar'"),
        (room(exits=[DOOR | {"schedule": {"duration": 1}}]), "wait for the shut exit 'door'"),
        (room(exits=[DOOR | {"closes_at": 1}]), "have no exit that they can reach"),
    ],
)
def test_a_run_in_which_people_wait_for_ever_ends_and_names_them(plan, reason):
    with pytest.warns(StandstillWarning, match=f"8 {reason}") as caught:
        results = Simulation(plan, seed=0).run(interval=5, measures=[])
    assert results.times[-1] < 300 and math.isnan(results.clearance_time[0])
    assert results.waiting[0][0].ids == tuple(range(8)) and caught[0].filename == __file__


def test_those_who_miss_every_train_are_given_up_on():
    plan = by_way_of(
        "waiting_areas",
        LOUNGE | {"until": "door", "area": box(0, 0, 3, 4)},
        exits=[DOOR | {"schedule": {"every": 20, "duration": 3}}],
    )
    with pytest.warns(StandstillWarning):
        results = Simulation(plan, seed=0).run(interval=2, measures=[])
    assert results.inside[0, -1] == 8


def test_roaming_and_standing_end_a_run_once_the_others_are_done():
    ends = [{"name": "west", "area": box(0, 0, 1, 4)}, {"name": "east", "area": box(9, 0, 10, 4)}]
    sim = Simulation(room(waypoints=ends), seed=0)
    (placed,) = sim.add_people([(6, 1)], to=[(8, 3.5)])
    assert sim.run().waiting[0][0].ids == (placed,) and sim.evacuated[0] == 8
    sim.roam([placed])
    assert sim.run(until=150, measures=[]).times[-1] == 150
    with pytest.warns(StandstillWarning, match="1 roam without end"):
        sim.run()


def test_the_run_command_ends_and_says_who_waits_where(tmp_path, capsys):
    table = {"format_version": 3, "env": "CrowdEvacuation-v1"}
    path = tmp_path / "held.toml"
    path.write_text(tomli_w.dumps(table | {"plan": by_way_of("waiting_areas", LOUNGE)}))
    assert main(["run", str(path), "--no-picture", "--json"]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert result["time"] < 300 and result["still_waiting"][0]["people"] == 8
    assert "would wait for ever" in err and "8 wait in 'lounge'" in err


@pytest.mark.parametrize("env_id", ["CrowdEvacuation-v1", "CrowdCrush-v0", "CrowdRobot-v0"])
def test_tasks_and_results_tell_of_those_who_passed_through_others(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    sim = env.unwrapped.task.sim
    sim.state.tally["passed_through"] = 3
    assert env.step(np.zeros(env.action_space.shape))[4]["passed_through"] == 3
    assert "passed through others 3 time" in repr(sim.run(until=sim.time[0], measures=[]))


def test_results_draw_themselves_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    full, empty = (Simulation(room(crowds=c), seed=0).run() for c in ([CROWD], []))
    full.save_picture(tmp_path / "a.png")
    pictures = [Image.open(tmp_path / "a.png"), Image.open(io.BytesIO(empty._repr_png_()))]
    assert len(pictures[0].getcolors(10**6)) > len(pictures[1].getcolors(10**6)) > 50
    with pytest.raises(CrowdGymError, match="exists"):
        full.save_picture(tmp_path / "a.png")


def test_watching_gives_the_bits_of_a_run(tmp_path):
    watched, unseen = (Simulation(room(), seed=0) for _ in range(2))
    watched.watch(until=3, save=tmp_path / "a.gif", speed=1.25)
    unseen.run(until=3)
    assert (watched.people.positions == unseen.people.positions).all()
    assert Image.open(tmp_path / "a.gif").n_frames == 13


@pytest.mark.parametrize("origin", [(0, 0), UTM])
def test_density_is_of_the_people_and_the_floor_in_sight(origin):
    def density(floor, points, people):
        scene = scene_of(shapely.affinity.translate(floor, *origin))
        return FloorDensity(scene).at(np.add(points, origin), np.add(people, origin))

    hall, people = shapely.box(0, 0, 9, 9), [(4.2, 4), (4.2, 4.5), (4.3, 3.5)]
    assert density(hall, [(4.7, 4)], people) == pytest.approx(3 / math.pi)
    parted = hall - shapely.box(4.45, 1, 4.55, 8)
    behind, within, before = density(parted, [(4.7, 4), (4.5, 4), (4.449, 4)], people)
    assert behind == within == 0 and before == pytest.approx(6 / math.pi, rel=0.02)
    # Evenly spread people have one density in a corridor and in the open.
    even = np.random.default_rng(0).uniform((0, 0), (9, 9), (40_000, 2))
    strip = density(
        shapely.box(0, 4, 9, 5), [(4, 4.5), (6, 4.1), (4, 5.2)], even[abs(even[:, 1] - 4.5) < 0.5]
    )
    assert strip == pytest.approx([40_000 / 81] * 2 + [0], rel=0.1)


def test_with_no_plan_the_density_is_the_gaussian_under_its_own_name():
    crowd, density = Simulation(room(), seed=0).crowd(), measures.MEASURES["density"]
    open_ground = Scene(Space(0, 0, 12, 4), 0.2, field_radius=1.0)
    assert (density.of(crowd, open_ground) == metrics.local_density(crowd.positions)).all()
    assert density.label(open_ground) == "local density (1/m2)"
    assert density.label(scene_of(shapely.box(0, 0, 12, 4))) == "density (1/m2)"


def test_a_new_measure_is_written_once(monkeypatch):
    def east(crowd, scene):
        return crowd.positions[crowd.active, 0]

    new = measures.Measure(name="east", title="east", unit="m", key="E", meaning="", of=east)
    monkeypatch.setitem(measures.MEASURES, "east", new)
    sim = Simulation(room(), seed=0)
    results, furthest = sim.run(until=2), sim.crowd().positions[:, 0].max()
    maps, view = Maps(results._scene, "test"), View()
    maps.add(sim.crowd())
    view.toggle("east", maps.scene)
    assert results.highest["east"][0, -1] == maps.grids()["east"].max() == furthest
    assert view.tinted_by(maps.scene) is new
