"""Exits that are lines, exit areas that are drawn like doors, and stairs that share an edge."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import LineString, Point, affinity, box

from crowd_gym.cli import main
from crowd_gym.errors import FileWarning, SettingError
from crowd_gym.physics.models.people.ground import settle_guesses
from crowd_gym.plans import Exit, Floor, Occupants, Plan, Stair, generate
from crowd_gym.plans.built_in import BUILT_IN
from crowd_gym.plans.meshing.venue import Venue
from tests.evacuations import V0, V1, finish, started
from tests.random_buildings import two_floors

ROOM, GUESTS = box(0, 0, 10, 10), box(4, 1, 9, 9)
PASSAGE = ROOM | box(10, 4.5, 13, 5.5)
IN_EAST_WALL = [(10, 4.5), (10, 5.5)]
DOORS = {  # Each is 1 m wide.
    "outer wall": (ROOM, IN_EAST_WALL),
    "drawn backwards": (ROOM, IN_EAST_WALL[::-1]),
    "short of the wall": (ROOM, [(9.94, 4.5), (9.94, 5.5)]),
    "askew and beyond the wall": (ROOM, [(10.08, 4.5), (10.02, 5.5)]),
    "at a corner": (ROOM, [(10, 0), (10, 1)]),
    "past a corner": (ROOM, [(10, -0.05), (10, 1)]),
    "across a corner": (ROOM, [(10 - 0.5**0.5, 0), (10, 0.5**0.5)]),
    "thin wall": (box(0, 0, 15, 10) - box(10, 0, 10.05, 9), IN_EAST_WALL),
    "obstacle": (box(0, 0, 15, 10) - box(10, 3, 11, 7), IN_EAST_WALL),
    "round room": (Point(5, 5).buffer(5.025), IN_EAST_WALL),
    "round obstacle": (box(0, 0, 15, 10) - Point(12, 5).buffer(2.06), IN_EAST_WALL),
    "mouth of a passage": (PASSAGE, IN_EAST_WALL),
    "before a mouth": (PASSAGE, [(9.96, 4.5), (9.96, 5.5)]),
    "across a passage": (PASSAGE, [(11, 4.55), (11, 5.9)]),
    "end of a passage": (PASSAGE, [(13, 4.5), (13, 5.5)]),
}


def room_with(floor, count=100, crowd=GUESTS, **way_out):
    exits = [Exit(name="door", **way_out)]
    return Plan(walkable=floor, exits=exits, crowds=[Occupants(area=crowd, count=count)])


def mean_time(plan, runs=3, env_id=V1):
    env, times = gym.make(env_id, plan=plan, max_episode_steps=150), []
    for seed in range(runs):
        env.reset(seed=seed)
        info = finish(env)
        assert info["cleared"]
        times.append(info["clearance_time"])
    return np.mean(times)


def built(width, depth=1.5):
    low, high, end = 5 - width / 2, 5 + width / 2, 10.5 + depth
    return room_with(ROOM | box(10, low, end, high), area=box(end - 0.5, low, end, high))


@functools.cache
def time_through_built_door(depth):
    return mean_time(built(1.0, depth), runs=6)


@pytest.mark.parametrize("width", [0.6, 0.9, 1.5, 3.0])
def test_a_line_passes_what_a_built_door_does(width):
    plan = room_with(ROOM, line=[(10, 5 - width / 2), (10, 5 + width / 2)])
    assert mean_time(plan, 6) == pytest.approx(mean_time(built(width), 6), rel=0.1)


@pytest.mark.parametrize("kind", DOORS)
def test_a_door_works_wherever_it_is_drawn_and_at_any_angle(kind):
    random = np.random.default_rng(list(DOORS).index(kind))
    angle, shift = random.uniform(0, 360), random.uniform(-1, 1, 2) * random.choice([10, 1e6])
    floor, line, crowd = (
        affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), *shift)
        for shape in (DOORS[kind][0], LineString(DOORS[kind][1]), GUESTS)
    )
    plan = room_with(floor, crowd=crowd, line=line)
    assert plan.door_width("door") == pytest.approx(1.0, abs=0.01)
    depth = 3 if kind == "end of a passage" else 1.5  # The passage itself takes 6 s longer.
    assert mean_time(plan) == pytest.approx(time_through_built_door(depth), rel=0.15)


def test_a_door_in_one_face_of_a_wall_is_no_way_through_it():
    behind, floor = box(10.3, 3, 12, 7), box(0, 0, 15, 10) - box(10, 0, 10.05, 9)
    env = started(V1, room_with(floor, 20, behind, line=IN_EAST_WALL))
    furthest_north, ended = np.zeros(20), False
    while not ended:
        *_, ended, late, _ = env.step([0.0])
        crowd = env.unwrapped.crowd
        furthest_north = np.maximum(furthest_north, crowd.positions[:, 1])
        assert not late
        assert shapely.contains_xy(floor, crowd.positions[crowd.active]).all()
    assert furthest_north.min() > 8


def test_a_line_along_the_middle_of_a_wall_is_a_door_from_both_sides():
    floor = ROOM | box(10.2, 0, 20, 10)
    plan = room_with(floor, 40, floor, line=[(10.1, 4.5), (10.1, 5.5)])
    assert finish(started(V1, plan))["exit_door"] == 40


def test_a_door_works_upstairs_and_leaves_the_floor_below_it_alone():
    floors = [Floor(name="low", walkable=ROOM), Floor(name="high", walkable=ROOM, elevation=3)]
    exits = [Exit(name="high", floor="high", line=IN_EAST_WALL)]
    exits += [Exit(name="low", floor="low", line=[(0, 4), (0, 5)])]
    crowds = [Occupants(floor=floor.name, area=GUESTS, count=20) for floor in floors]
    info = finish(started(V1, Plan(floors=floors, exits=exits, crowds=crowds)))
    assert (info["exit_high"], info["exit_low"]) == (20, 20)


@pytest.mark.parametrize(
    ("floor", "line"),
    [
        (ROOM, [(5, 4), (5, 5)]),
        (ROOM, [(9.6, 4), (9.6, 5)]),
        (ROOM, [(9, 5), (10, 5)]),
        (ROOM, [(10, 9), (10, 11)]),
        (PASSAGE, [(10, 3), (10, 7)]),
        (PASSAGE, [(11, 4.5), (11, 5)]),
    ],
)
def test_a_line_that_is_no_door_is_refused(floor, line):
    with pytest.raises(SettingError, match=r"plan\.exits 'door': A door's line must lie along"):
        room_with(floor, line=line)


def test_an_exit_has_a_line_or_an_area_and_can_be_copied():
    door = Exit(line=IN_EAST_WALL)
    assert dataclasses.replace(door, closes_at=5).area.covers(door.line)
    with pytest.raises(SettingError, match="not both"):
        Exit(line=IN_EAST_WALL, area=ROOM)
    with pytest.raises(SettingError, match="'area' is missing, or 'line'"):
        Exit()
    with pytest.raises(SettingError, match=r"'door'.*no body fits"):
        started(V1, room_with(ROOM, line=[(10, 5), (10, 5.3)]))


def test_the_older_evacuation_builds_the_doorway_or_says_that_it_cannot():
    plan = room_with(ROOM, line=IN_EAST_WALL)
    assert mean_time(plan, 2, V0) == pytest.approx(mean_time(built(1.0), 2, V0), rel=0.1)
    with pytest.warns(FileWarning, match="'door' is a line with floor behind it"):
        mean_time(room_with(DOORS["thin wall"][0], line=IN_EAST_WALL), 1, V0)


@pytest.mark.parametrize("area", [box(9, 4, 10, 5), box(9.95, 4, 11, 5), box(9, 0, 9.95, 1)])
def test_an_area_against_a_wall_is_pointed_out_with_a_line_that_works(area):
    (warning,) = (plan := room_with(ROOM, area=area)).door_warnings()
    assert plan.door_width("door") is None
    line = np.array(eval(warning.split("`line = ")[1].split("`")[0]))
    assert room_with(ROOM, line=line).door_width("door") == pytest.approx(1, abs=0.06)


def test_other_areas_are_not_pointed_out():
    areas = [box(10, 4.5, 13, 5.5), box(12.5, 4.55, 13, 5.45), box(0, 0, 1, 10), box(2, 2, 3, 3)]
    plans = [room_with(PASSAGE, area=area) for area in areas]
    plans += [room_with(ROOM, area=box(9, 4, 10, 5), max_flow=1.3), BUILT_IN["hall"](), generate(0)]
    plans += [room_with(PASSAGE | box(13, 0, 16, 10), area=box(13, 3, 14, 7))]
    assert [plan.door_warnings() for plan in plans] == [[]] * len(plans)
    assert [plans[k].door_width("door") for k in (0, 2, 3)] == [1, 10, None]


def test_run_and_the_report_name_the_line(tmp_path, capsys):
    (path := tmp_path / "a.toml").write_text(f"""env = "{V1}"
[plan]
walkable = "{ROOM.wkt}"
exits = [{{ name = "<b>", area = "{box(9, 4, 10, 5).wkt}" }}]
crowds = [{{ area = "{GUESTS.wkt}", count = 5 }}]
""")
    main(["run", str(path), "--no-picture"])
    assert "`line = [[10.0, 4.0], [10.0, 5.0]]`" in capsys.readouterr().err
    pytest.importorskip("jinja2")
    main(["report", str(path), "--runs", "1", "--workers", "1", "--out", f"{tmp_path}/a.html"])
    assert "&lt;b&gt;&#39; is an area against a wall" in (tmp_path / "a.html").read_text("utf-8")


def with_second_flight(foot, head):
    plan = two_floors()
    ends = {"foot": [(10, foot), (10, foot + 2)], "head": [(16, head), (16, head + 2)]}
    second = Stair(name="second", lower="ground", upper="upper", **ends)
    return dataclasses.replace(plan, walkable=None, stairs=[*plan.stairs, second])


@pytest.mark.parametrize(("foot", "head"), [(4, 4), (5, 5), (4, 7), (1, 5.7)])
def test_stairs_that_share_an_edge_are_refused_by_name(foot, head):
    with pytest.raises(SettingError, match=r"stairs 'second': It shares .* plan\.stairs 'flight'"):
        with_second_flight(foot, head)


@pytest.mark.parametrize(("foot", "head"), [(6, 6), (5.95, 5.95), (1, 7), (6, 2)])
def test_stairs_that_touch_or_cross_are_walked(foot, head):
    assert finish(started(V1, with_second_flight(foot, head)))["cleared"]


def test_a_door_where_a_stair_begins_is_refused():
    door = Exit(floor="ground", line=IN_EAST_WALL)
    with pytest.raises(SettingError, match=r"exits '1': It shares 1\.00 m .* 'flight'"):
        dataclasses.replace(two_floors(), exits=[door])


@pytest.mark.kernels
def test_a_walk_over_a_faulty_mesh_ends():
    mesh, random = Venue(built(1.0), 0.167).mesh, np.random.default_rng(0)
    count = len(mesh.corners)
    across = np.where(mesh.across < 0, -1, random.integers(count, size=(count, 3), dtype=np.int32))
    across[random.random(across.shape) < 0.5] = 0
    guesses, gaps = random.integers(count, size=500), np.zeros(500)
    points = random.uniform(-5, 15, (500, 2))
    settle_guesses(mesh._replace(across=across), points, guesses, np.arange(count), gaps)
    assert ((guesses >= 0) & (guesses < count)).all()
