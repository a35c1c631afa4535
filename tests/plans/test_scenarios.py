"""Scenario files and plans: the shipped ones, files as people save them, and every fault."""

import json
import tomllib
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from shapely import box

import crowd_gym
from crowd_gym import errors, limits
from crowd_gym.adapters.scenarios import read_scenario
from crowd_gym.evaluation import evaluate
from crowd_gym.plans import Exit, Occupants, Plan
from crowd_gym.plans.built_in import hall

from worlds import IDS, rollout

ENV_ID = "CrowdEvacuation-v0"
SHIPPED = sorted((Path(__file__).parents[2] / "envs").glob("*.toml"))
FLOOR = "POLYGON ((0 0, 8 0, 8 4, 0 4, 0 0))"
EXIT = "POLYGON ((7 1, 8 1, 8 3, 7 3, 7 1))"
CLEAN = f"""# Café
env = "{ENV_ID}"
[settings]
compliance = 0.5
[plan]
walkable = "{FLOOR}"
[[plan.exits]]
name = "Süd"
area = "{EXIT}"
[[plan.crowds]]
area = "POLYGON ((0 0, 3 0, 3 4, 0 4, 0 0))"
count = 12
"""


def saved(folder, text, encoding="utf-8", name="room.toml"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.fixture(scope="module")
def clean_run(tmp_path_factory):
    return rollout(crowd_gym.load(saved(tmp_path_factory.mktemp("clean"), CLEAN)))


def test_every_environment_has_a_scenario():
    newest = set(IDS) - {"CrowdEvacuation-v0"}
    assert {tomllib.loads(path.read_text("utf-8"))["env"] for path in SHIPPED} == newest


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_scenario_steps_from_any_folder_and_its_floor_clears(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert np.isfinite(rollout(crowd_gym.load(path), steps=1)).all()
    scenario = read_scenario(path)
    if scenario.env_id == ENV_ID:
        assert evaluate(ENV_ID, "passive", episodes=1, **scenario.settings)["cleared"].all()


def test_the_halls_file_is_the_built_in_plan():
    plan = read_scenario(SHIPPED[0].with_name("hall.toml")).settings["plan"]
    assert plan.walkable.equals(hall().walkable)
    for kind in ("exits", "crowds", "lines"):
        for ours, theirs in zip(vars(plan)[kind], vars(hall())[kind], strict=True):
            for key, value in vars(ours).items():
                other = vars(theirs)[key]
                assert value.equals(other) if hasattr(value, "wkt") else value == other


def test_a_plans_repr_changes_with_any_edit_but_not_with_its_file(tmp_path):
    edits = [
        ("", ""),
        ("8 3, 7 3", "8 2, 7 2"),
        ("= 12", "= 12\ndelay = 1"),
        ("8 4, 0 4", "9 4, 1 4"),
    ]
    reprs = [
        repr(read_scenario(saved(tmp_path, CLEAN.replace(*edit), name=name)).settings["plan"])
        for edit in edits
        for name in ("a.toml", "b.toml")
    ]
    assert reprs[::2] == reprs[1::2]
    assert len(set(reprs)) == len(edits)


def test_keywords_override_the_file(tmp_path):
    path = saved(tmp_path, CLEAN)
    assert crowd_gym.load(path).unwrapped.settings.compliance == 0.5
    assert crowd_gym.load(path, compliance=0.1).unwrapped.settings.compliance == 0.1


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end_gives_the_same_run(tmp_path, clean_run, encoding, ending):
    env = crowd_gym.load(saved(tmp_path, CLEAN.replace("\n", ending), encoding))
    assert env.unwrapped.settings.plan.exit_names == ["Süd"]
    assert_array_equal(rollout(env), clean_run)


GEOJSON = shapely.geometry.mapping(shapely.from_wkt(FLOOR))
FEATURES = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": GEOJSON}]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("floor.wkt", FLOOR),
        ("FLOOR.WKT", "\r\n" + FLOOR.lower().replace(", ", ",\r\n\t") + "\r\n"),
        ("floor.wkt", "MULTIPOLYGON Z (((0 0 3, 8 0 3, 8 4 3, 0 4 3, 0 0 3)))"),
        ("floor.geojson", json.dumps(GEOJSON)),
        ("floor plan.json", json.dumps(FEATURES, indent=2)),
    ],
)
def test_a_floor_in_its_own_file_gives_the_same_run(tmp_path, clean_run, name, text, encoding):
    saved(tmp_path, text, encoding, name)
    env = crowd_gym.load(saved(tmp_path, CLEAN.replace(FLOOR, name)))
    assert_array_equal(rollout(env), clean_run)


@pytest.mark.parametrize(
    "floor", [shapely.from_wkt(FLOOR), GEOJSON, [(0, 0), (8, 0), (8, 4), (0, 4)]]
)
def test_a_plan_from_python_gives_the_same_run(tmp_path, clean_run, floor):
    table = tomllib.loads(CLEAN)["plan"] | {"walkable": floor}
    for plan in (table, Plan(**table), saved(tmp_path, CLEAN)):
        assert_array_equal(rollout(gym.make(ENV_ID, plan=plan, compliance=0.5)), clean_run)


TWO_ROOMS = "MULTIPOLYGON (((0 0, 5 0, 5 4, 0 4, 0 0)), ((6 0, 8 0, 8 4, 6 4, 6 0)))"
SLIT = "POLYGON ((0 0, 5 0, 5 2, 6 2, 6 0, 8 0, 8 4, 6 4, 6 2.1, 5 2.1, 5 4, 0 4, 0 0))"
FAULTS = [
    (FLOOR, "POLYGON ((0 0, 8 4, 8 0, 0 4, 0 0))", r"plan.walkable: .*Self-intersection at \[4 2"),
    (FLOOR, "POLYGON ((0 0, 8 0, 8 4, 0 4))", "plan.walkable: .*closed"),
    (FLOOR, "POLYGON ((0 0, 8 0", "plan.walkable: Can't read"),
    (FLOOR, "POLYGON ((0 0, 8,5 0, 8,5 4, 0 4, 0 0))", "plan.walkable: Can't read"),
    (f'"{FLOOR}"', "{ coordinates = [] }", "plan.walkable: Can't read.*'type' is missing"),
    (FLOOR, "POLYGON EMPTY", "plan.walkable: .*empty"),
    (FLOOR, "LINESTRING (0 0, 1 1)", "plan.walkable: .*must be a polygon"),
    (FLOOR, "POLYGON ((0 0, nan 0, 8 4, 0 0))", "plan.walkable: .*finite"),
    (FLOOR, "POLYGON ((6 50, 6.001 50, 6 50.001, 6 50))", "plan.walkable: .*not degrees"),
    (FLOOR, "POLYGON ((0 0, 80000 0, 0 40000, 0 0))", "plan.walkable: .*must be metres"),
    (FLOOR, "missing.wkt", "plan.walkable: .*missing.wkt: there is no such file"),
    (FLOOR, TWO_ROOMS, "plan.crowds '1': Exit 'Süd' is unreachable from"),
    (FLOOR, SLIT, "plan.crowds '1': .*unreachable.*Gaps under"),
    (EXIT, "POLYGON ((9 0, 10 0, 10 1, 9 0))", "plan.exits 'Süd': It lies outside"),
    ("count = 12", "count = 900", r"plan.crowds '1': 900 walkers don't fit.*: \d+ fit"),
    ("count = 12", "count = 1.5", "plan.crowds, number 1: count must be a whole number"),
    ("count = 12", "count = 99_000_000", "plan.crowds, number 1: count must be at most"),
    ("count = 12", "cuont = 12", "plan.crowds, number 1: .*Did you mean 'count'"),
    ("count = 12", "", "plan.crowds, number 1: The key 'count' is missing"),
    ("count = 12", 'count = 12\nexit = "Sud"', "plan.crowds, number 1: .*Did you mean 'Süd'"),
    ("count = 12", "count = 12\ndelay = [5, 1]", "plan.crowds, number 1: delay runs backwards"),
    ("count = 12", "count = 12\n[[plan.gates]]\nline = [[1, 1]]", "plan.gates, number 1: line: "),
    ("count = 12", f'count = 1\n[[plan.exits]]\nname = "Süd"\narea = "{EXIT}"', "plan.exits.*Two"),
    ("[[plan.exits]]", "[plan.exits]", r"plan.exits must be a list.*\[\[plan.exits\]\]"),
    ("[[plan.crowds]]", "[[plan.crowd]]", "plan: .*Did you mean 'crowds'"),
    ("0.5", "0,5", "this is not valid TOML.*line 4"),
    ("0.5", "2", r"\[settings\]: compliance must be at most 1"),
    ("compliance", "complience", r"\[settings\]: .*Did you mean 'compliance'"),
    ("compliance = 0.5", 'plan = "hall"', r"Both \[plan\] and \[settings\]"),
    ("compliance", "max_episode_steps", r"\[settings\]: max_episode_steps must be a whole"),
    ("[settings]", "[setings]", ".*Did you mean 'settings'"),
    (ENV_ID, "CrowdEvacuation", "env: .*Did you mean 'CrowdEvacuation-v"),
    (ENV_ID, f"this:{ENV_ID}", "env: A file can't import a module"),
    (ENV_ID, "CrowdVicsek-v0", ".*'compliance'"),
    (f'env = "{ENV_ID}"', "", "It names no environment"),
    ("# Café", "format_version = 4", "format_version is 4"),
]


@pytest.mark.parametrize(("old", "new", "cause"), FAULTS)
def test_a_fault_is_told_with_the_file_the_place_and_the_cause(tmp_path, old, new, cause):
    path = saved(tmp_path, CLEAN.replace(old, new))
    with pytest.raises(errors.CrowdGymError, match=f"room.toml: {cause}") as caught:
        crowd_gym.load(path).reset(seed=0)
    assert str(caught.value).count(str(path)) == 1


def test_an_exit_that_nobody_can_reach_is_named(tmp_path):
    near = '[[plan.exits]]\narea = "POLYGON ((4 0, 5 0, 5 1, 4 0))"\n'
    with pytest.raises(errors.CrowdGymError, match=r"room.toml: plan.exits 'Süd': .*unreachable"):
        crowd_gym.load(saved(tmp_path, CLEAN.replace(FLOOR, TWO_ROOMS) + near))


def runs_or_blames_the_file(path):
    try:
        outcome = rollout(crowd_gym.load(path), steps=1)
    except errors.CrowdGymError as error:
        outcome = str(error)
    assert path.name in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


SCALARS = st.sampled_from(
    ["0", "-1", "1", "2.5", "1e300", "nan", "inf", "true", '""', '"x"', '"Süd"', "2026-01-01"]
) | st.sampled_from([f'"{FLOOR}"', '"LINESTRING (4 0, 4 4)"', '"a.wkt"', '"{}"', '"\\u0000.wkt"'])
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | inner.map("{{ type = {} }}".format)
    ),
    max_leaves=6,
)
MORE_SETTINGS = "max_episode_steps = 9\nrandomize = {}\nradius = 0.15\n[plan]\ncell = 0.1"
MORE_PARTS = f"""speed = 1
speed_spread = 0.1
delay = 1
group = 1
gather_density = 2
[[plan.inflows]]
area = "{FLOOR}"
count = 3
rate = 1
start = 0
exit = "Süd"
[[plan.gates]]
line = [[5, 0], [5, 4]]
cycle = 3
"""
LINES = ("format_version = 1\n" + CLEAN.replace("[plan]", MORE_SETTINGS) + MORE_PARTS).splitlines()


@pytest.mark.parametrize("row", [row for row, line in enumerate(LINES) if " = " in line])
@given(value=VALUES)
def test_any_value_for_any_key_runs_or_gets_our_error(tmp_path, row, value):
    lines = [*LINES[:row], f"{LINES[row].split(' = ')[0]} = {value}", *LINES[row + 1 :]]
    runs_or_blames_the_file(saved(tmp_path, "\n".join(lines)))


@given(start=st.integers(0, len(CLEAN)), cut=st.integers(0, 30), junk=st.binary(max_size=4))
def test_a_damaged_file_runs_or_gets_our_error(tmp_path, start, cut, junk):
    path, data = tmp_path / "room.toml", CLEAN.encode()
    path.write_bytes(data[:start] + junk + data[start + cut :])
    runs_or_blames_the_file(path)


def square_plan(side, exits=1, **more):
    corner = box(0, 0, 2, 2)
    parts = {"exits": [Exit(area=corner)] * exits, "crowds": [Occupants(area=corner, count=1)]}
    return Plan(**{"walkable": box(0, 0, side, side)} | parts | more)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: square_plan(9000), "1 m cells"),
        (lambda: square_plan(100, cell=0.02), "0.02 m cells"),
        (lambda: square_plan(100, exits=200), "cells times the exits"),
        (lambda: square_plan(10, exits=1001), "number of plan.exits"),
        (lambda: square_plan(0, walkable=shapely.Point(0, 0).buffer(9, quad_segs=6000)), "corners"),
        (lambda: square_plan(0, walkable="GEOMETRYCOLLECTION (" * 10**5), "collections"),
        (
            lambda: square_plan(9, crowds=[Occupants(area=box(0, 0, 9, 9), count=10**7)] * 2),
            "people",
        ),
    ],
)
def test_a_plan_past_a_limit_is_refused_before_memory_is_taken(build, cause):
    tracemalloc.start()
    try:
        with pytest.raises(errors.LimitError, match=cause):
            gym.make(ENV_ID, plan=build())
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(limits.MAX_SCENARIO_BYTES + 1)
    with pytest.raises(errors.LimitError, match=r"huge\.toml"):
        crowd_gym.load(tmp_path / "huge.toml")
