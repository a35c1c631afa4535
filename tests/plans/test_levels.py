"""Floors, stairs and the other keys of version 2 of the scenario file."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym import errors
from crowd_gym.plans import LogNormal, Occupants
from crowd_gym.plans.built_in import hall
from crowd_gym.plans.populations import NAMED_DELAYS, POPULATIONS

from evacuations import NEAR_WEST, V0, finish, passage
from random_buildings import two_floors

BUILDING = """
format_version = 2
env = "CrowdEvacuation-v1"
[[plan.floors]]
name = "ground"
walkable = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"
[[plan.floors]]
name = "upper"
elevation = 3.0
walkable = "POLYGON ((16 0, 30 0, 30 10, 16 10, 16 0))"
[[plan.stairs]]
lower = "ground"
upper = "upper"
foot = [[10, 4], [10, 6]]
head = [[16, 6], [16, 4]]
[[plan.exits]]
name = "west"
floor = "ground"
area = "POLYGON ((0 4, 1 4, 1 6, 0 6, 0 4))"
closes_at = 300.0
max_flow = 1.33
[[plan.crowds]]
floor = "upper"
area = "POLYGON ((20 0, 30 0, 30 10, 20 10, 20 0))"
count = 20
population = "rimea"
knows = ["west"]
delay = { distribution = "lognormal", mu = 2, sigma = 0.94, longest = 30 }
"""


def load(tmp_path, old="", new=""):
    assert old in BUILDING
    (path := tmp_path / "building.toml").write_text(BUILDING.replace(old, new, 1))
    return crowd_gym.load(path)


@pytest.mark.parametrize(
    "foot", ["[[10, 4], [10, 6]]", "[[10.04, 4], [9.96, 6]]", "[[10, 0], [10, 2]]"]
)
def test_a_building_empties_by_its_stair(tmp_path, foot):
    env = load(tmp_path, "[[10, 4], [10, 6]]", foot)
    env.reset(seed=0)
    info = finish(env)
    assert info["exit_west"] == info["stair_1"] == 20


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('floor = "upper"', "", "needs the key 'floor'"),
        ('floor = "upper"', 'floor = "uper"', "Did you mean 'upper'"),
        ('lower = "ground"', 'lower = "upper"', "different floors"),
        ("elevation = 3.0", "elevation = -3.0", "is below its lower"),
        ("elevation = 3.0", "elevation = 30.0", "too steep"),
        ("[[10, 4], [10, 6]]", "[[9, 4], [9, 6]]", "foot: It must lie on an edge"),
        ("[[10, 4], [10, 6]]", "[[0, 4], [0, 6]]", "lead away from the floor"),
        ("[[10, 4], [10, 6]]", "[[10, 4], [10, 4.3]]", "narrower than a body"),
        ("[[10, 4], [10, 6]]", "[[8, 4], [10, 4]]", "face each other"),
        (
            '3.0\nwalkable = "POLYGON ((16 0,',
            '1.0\nwalkable = "POLYGON ((16 0, 5 1, 5 -1, 30 -1,',
            "valid|overlap",
        ),
        (
            "[[plan.floors]]",
            "[plan]\nwalkable = [[0, 0], [1, 0], [1, 1]]\n[[plan.floors]]",
            "not both",
        ),
        ('["west"]', '["east"]', "Unknown exit 'east'"),
        ('["west"]', "[]", "at least one name"),
        ('"lognormal"', '"gamma"', "distribution 'gamma'"),
        ("mu = 2,", "", "'mu' is missing"),
        ('"rimea"', '"rimea"\nspeed = 1', "not both"),
        ("max_flow = 1.33", "max_flow = 0", "max_flow must be at least"),
        ("-v1", "-v0", "needs CrowdEvacuation-v1"),
    ],
)
def test_a_fault_is_told_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(errors.FileError, match=f"building.toml.*({cause})"):
        load(tmp_path, old, new)


@pytest.mark.parametrize("keys", [{"knows": ["west"]}, {"population": "imo"}, {"speed_up": 1}])
def test_v0_refuses_what_it_would_ignore(keys):
    with pytest.raises(errors.SettingError, match=f"{next(iter(keys))}' needs CrowdEvacuation-v1"):
        gym.make(V0, plan=passage(crowds=[Occupants(area=NEAR_WEST, count=1, **keys)]))


def test_a_plan_of_version_1_keeps_the_digest_that_stored_runs_know_it_by():
    assert repr(hall()).startswith("<Plan 1a15e6c10dd4 ")


def test_a_building_can_be_copied_and_its_digest_follows_its_floors():
    plan = two_floors()
    assert dataclasses.replace(plan) == plan and repr(two_floors(rise=2.0)) != repr(plan)


def test_imos_delays_are_lognormal_and_cut_off_without_a_heap_at_the_end():
    day, night = (delay.draw(np.random.default_rng(0), 20_000) for delay in NAMED_DELAYS.values())
    assert np.median(day) == pytest.approx(np.exp(3.44), rel=0.03) and 290 < day.max() < 300
    assert np.log(night - 400).std() == pytest.approx(0.8, abs=0.03) and night.max() < 700
    with pytest.raises(errors.SettingError, match="longest"):
        LogNormal(mu=1, sigma=1, shortest=5, longest=5)


@pytest.mark.parametrize(
    ("name", "low", "mean", "high"), [("imo", 0.367, 0.918, 1.85), ("rimea", 0.77, 1.36, 1.62)]
)
def test_a_population_has_its_range_of_speeds_and_is_slower_on_stairs(name, low, mean, high):
    level, up, down = POPULATIONS[name](np.random.default_rng(0), 20_000)
    assert (level.min(), level.mean(), level.max()) == pytest.approx((low, mean, high), abs=0.02)
    assert (up < down).all() and (down < level).all()
