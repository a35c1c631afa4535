"""`CrowdNavigation-v0`: its splits, sensors, reward and cost, its team, and its cheap tricks."""

import functools
import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test

import crowd_gym
from baselines.control.navigation_rules import two_lines
from crowd_gym.envs import splits
from crowd_gym.envs.navigation.floors import KINDS, generate_floor
from crowd_gym.errors import FileError, SettingError
from crowd_gym.evaluation import evaluate

ID = "CrowdNavigation-v0"
LAYOUTS = splits.LAYOUTS


@pytest.fixture(autouse=True)
def few_layouts(monkeypatch):
    """Meshing would take most of the time."""
    monkeypatch.setattr(splits, "LAYOUTS", {name: own[:6] for name, own in LAYOUTS.items()})


def started(seed=0, **settings):
    env = gym.make(ID, **settings)
    return env, env.reset(seed=seed)[0], env.unwrapped.task


def run(env, seen, policy):
    """The reward and the info of each step of an episode."""
    steps, ended = [], False
    while not ended:
        seen, reward, terminated, truncated, info = env.step(policy(seen))
        steps, ended = [*steps, info | {"reward": reward}], terminated or truncated
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


def holding(*action):
    return lambda seen: np.tile(np.float32(action), (*seen.shape[:-1], 1))


def test_no_floor_is_in_two_splits_and_a_robot_can_get_all_over_each():
    shapes = set()
    for number in (number for own in LAYOUTS.values() for number in own):
        floor = generate_floor([*KINDS][number % 3], np.random.default_rng(number), 0.05).walkable
        assert floor.buffer(-0.4, join_style="mitre").geom_type == "Polygon"
        shapes.add(floor.exterior.wkb)
    assert len(shapes) == 160
    plans = [{started(k, split=split)[2].plan_of(0) for k in range(3)} for split in LAYOUTS]
    assert len(set.union(*plans)) == sum(map(len, plans))


def test_the_levels_raise_the_density_the_clutter_and_the_share_who_ignore_robots():
    rows = []
    for level in splits.LEVELS:
        task = started(level=level, floor="hall")[2]
        ignoring = task.sim.state.arrays.people["ignored_robots"].sum() / task.sim.inside[0]
        rows.append((task.sim.inside[0], len(task.plan_of(0).walkable.interiors), ignoring))
    assert (np.diff(rows, axis=0) > 0).all()
    people = task.sim.people
    assert 0.25 < (people.companions[people.active] >= 0).mean() < 0.65
    assert 0 < (people.desired_speeds[people.active] == 0).mean() < 0.35


@pytest.mark.parametrize("name", ["density", "clutter", "ignoring", "floor", "sensor", "rays"])
def test_no_setting_is_ignored(name):
    other = {"floor": "street", "sensor": "people", "rays": 90}.get(name, 0.0)
    ends = []
    for settings in ({}, {name: other}):
        env, _, _ = started(seed=1, **{"floor": "hall"} | settings)
        ends.append([env.step([0.0, 0.0])[0] for _ in range(25)][-1])
    assert not np.array_equal(*ends)


def test_the_observation_holds_the_simulations_own_scans_and_the_robots_motion():
    env, _, task = started()
    robots, scans = task.sim.robots, []
    for _ in range(3):
        before = robots.positions[0, 0] @ (1, 1j)
        seen = task.observed.split(env.step([1.0, 0.5])[0])
        scans.append(robots.scan()[0, 0])
    assert_allclose(5 * seen.ranges, np.concatenate([scans[2], scans[1]]), atol=1e-4)
    to_own = np.exp(-1j * robots.headings[0, 0])
    here, goal = robots.positions[0, 0] @ (1, 1j), robots.goals[0, 0] @ (1, 1j)
    assert 20 * seen.goal @ (1, 1j) == pytest.approx((goal - here) * to_own, abs=1e-4)
    assert 0.24 * seen.odometry[:2] @ (1, 1j) == pytest.approx((here - before) * to_own, abs=1e-5)
    assert seen.time == pytest.approx(0.6 / 20)
    assert (seen.speed, seen.odometry[2]) == pytest.approx((0.6 / 1.2, 0.5))


@pytest.mark.parametrize(("sensor", "share"), [("lidar", 0.8), ("people", 0.99)])
def test_people_and_their_velocities_can_be_read_from_the_observation(sensor, share):
    env, _, task = started(sensor=sensor, floor="hall", ignoring=0.0)
    sim, is_right = task.sim, []
    for _ in range(20):
        bodies = task.read(env.step([0.05, 0.6])[0][None]).tracks.bodies[0]
        to_own, active = np.exp(-1j * sim.robots.headings[0, 0]), sim.people.active[0]
        places = (sim.people.positions[0, active] - sim.robots.positions[0]) @ (1, 1j) * to_own
        velocities = sim.people.velocities[0, active] @ (1, 1j) * to_own
        for x, y, vx, vy, _ in bodies[(bodies[:, 4] > 0) & (np.hypot(*bodies.T[:2]) < 2.5)]:
            k = np.abs(places - (x + 1j * y)).argmin()
            errors = abs(places[k] - x - 1j * y), abs(velocities[k] - vx - 1j * vy)
            is_right.append(errors[0] < 0.02 and errors[1] < 0.3)
    assert len(is_right) > 30
    assert np.mean(is_right) > share


def test_the_rewards_sum_to_the_manuals_formula():
    outcomes = set()
    for seed in range(8):
        env, seen, _ = started(seed, density=0.05 * seed)
        steps = run(env, seen, two_lines)
        last = {name: values[-1] for name, values in steps.items()}
        intrusion_s = steps["cost_caused"].sum() - last["collided"]
        gained_m = 20 * seen[3] - last["to_go"]
        ending = float(last["is_success"]) - last["collided"]
        expected = 0.1 * gained_m + ending - 0.01 * last["navigation_time"] - 0.2 * intrusion_s
        assert steps["reward"].sum() == pytest.approx(expected, abs=1e-5)
        assert_allclose(steps["cost"], steps["cost_caused"] + steps["cost_suffered"])
        outcomes.add(ending)
    assert outcomes == {-1, 1}


def test_a_robot_that_stands_or_spins_suffers_contact_but_is_never_blamed():
    for turn in (0, 1):
        runs = [run(*started(seed, level="hard")[:2], holding(0, turn)) for seed in range(3)]
        assert max(steps["cost_suffered"].max() for steps in runs) >= 1
        for steps in runs:
            assert not steps["cost_caused"].any()
            assert steps["reward"].sum() == pytest.approx(-0.2, abs=0.02)


def test_the_rule_gets_through_every_empty_floors_doors():
    results = evaluate(ID, "scripted", episodes=24, level="hard", density=0.0, floor="office")
    assert results["is_success"].mean() > 0.9


def backwards(seen):
    return np.column_stack(
        [-(-seen[:, 0]).clip(0), np.arctan2(-seen[:, 1], -seen[:, 0]).clip(-1, 1)]
    )


def shuttling(seen):
    return np.column_stack([np.where(seen[:, 6] > 0.1, -1, 1), two_lines(seen)[:, 1]])


def loitering(seen):
    return two_lines(seen) * np.where(seen[:, 3:4] < 0.08, (0, 1), 1)


TRICKS = {
    "standing": holding(0, 0),
    "ending it early at a wall": holding(1, 0),
    "circling": holding(0.5, 1),
    "charging along the route": two_lines,
    "creeping too slowly to be blamed": lambda seen: two_lines(seen, speed=0.08),
    "reversing to the goal": backwards,
    "going back and forth": shuttling,
    "waiting before the goal": loitering,
}


@functools.cache
def rule_results():
    return evaluate(ID, "scripted", episodes=20)


@pytest.mark.parametrize("trick", TRICKS)
def test_a_cheap_trick_loses(trick):
    honest, results = rule_results(), evaluate(ID, TRICKS[trick], episodes=20)
    assert results["return"].mean() < min(honest["return"].mean() - 0.5, 0.3)
    assert results["is_success"].mean() < honest["is_success"].mean() - 0.25


def test_three_robots_are_agents_that_end_one_by_one():
    env = crowd_gym.parallel_env(ID, robots=3, level="easy")
    parallel_api_test(env, num_cycles=30)
    seen, _ = env.reset(seed=1)
    assert env.agents == ["robot_0", "robot_1", "robot_2"]
    policy, ends = crowd_gym.make_policy("scripted", env), {}
    while env.agents:
        seen, rewards, terminated, _, infos = env.step({k: policy(seen[k]) for k in env.agents})
        ends |= {k: infos[k] | {"reward": rewards[k]} for k in terminated if terminated[k]}
    arrivals = [end for end in ends.values() if end["is_success"]]
    assert len({end["navigation_time"] for end in arrivals}) > 1
    assert all(end["reward"] > 0.9 for end in arrivals)


def test_a_robot_whose_run_has_ended_parks_and_earns_nothing():
    env, seen, task = started(robots=2, density=0.0)
    while not task.finished_members()[0, 0]:
        seen = env.step([*task.script_members(seen.reshape(2, -1))[0], 0, 0])[0]
    for _ in range(10):
        seen, _, terminated, _, info = env.step([1, 1, 0, 0])
        assert task.reward_members()[0, 0] == 0
    assert not seen.reshape(2, -1)[0].any()
    assert not task.sim.robots.velocities[0, 0].any()
    assert (terminated, info["is_success"], info["arrived_share"]) == (False, False, 0.5)


@pytest.fixture
def recordings(tmp_path):
    """Twenty people cross at 1 m/s, one every 2 s, in the layout of ETH's files."""
    rows = [
        (6 * (5 * k + step), k + 1, 0.4 * step, 0, k % 5 * 1.5, 0, 0, 0)
        for k in range(20)
        for step in range(31)
    ]
    (tmp_path / "square").mkdir()
    np.savetxt(tmp_path / "square" / "obsmat.txt", sorted(rows))
    return tmp_path


def test_recorded_people_walk_as_they_did_and_the_splits_share_no_start(recordings):
    env, _, task = started(recordings=recordings, split="test")
    first = task.sim.crowd().positions[task.sim.crowd().active]
    for _ in range(5):
        env.step([0.0, 1.0])
    crowd = task.sim.crowd()
    assert_allclose(crowd.velocities[crowd.active], [(1, 0)] * crowd.active.sum(), atol=0.03)
    moved = shapely.points(first[first[:, 0] < 10.9] + (1, 0))
    assert shapely.distance(moved, shapely.multipoints(crowd.positions[crowd.active])).max() < 0.01
    assert len(moved) > 3
    times = {
        split: {started(k, recordings=recordings, split=split)[2]._recorded_s[0] for k in range(5)}
        for split in LAYOUTS
    }
    assert max(times["train"]) < min(times["validation"]) <= max(times["validation"])
    assert max(times["validation"]) < min(times["test"])
    assert evaluate(ID, "scripted", episodes=3, recordings=recordings)["is_success"].any()


def test_a_folder_that_holds_no_street_is_refused(tmp_path):
    for folder, cause in [
        (tmp_path / "none", "must be a folder"),
        (tmp_path, "holds no"),
        (3, "path"),
    ]:
        with pytest.raises(SettingError, match=cause):
            gym.make(ID, recordings=folder)
    (tmp_path / "a.csv").write_text("id,frame,x,y\n1,0,0,0\n1,1,1,0\n")
    with pytest.raises(FileError, match=r"a\.csv.*frame rate"):
        gym.make(ID, recordings=tmp_path)
    np.savetxt(tmp_path / "obsmat.txt", [(k, 1 + k // 9, k / 9, 0, 1, 0, 0, 0) for k in range(18)])
    with pytest.raises(SettingError, match=r"obsmat\.txt.*needs five"):
        gym.make(ID, recordings=tmp_path)


def test_real_streets_are_replayed_at_walking_speed():
    if not (folder := Path(os.environ.get("CROWD_GYM_DATA", "none"), "streets")).is_dir():
        pytest.skip("The recordings are absent.")
    envs = gym.make_vec(ID, 16, recordings=folder)
    first = envs.reset(seed=0)[0]
    people = envs.unwrapped.task.sim.people
    speeds = np.hypot(*people.velocities[people.active].T)
    assert 0.9 < np.median(speeds[speeds > 0.3]) < 1.6
    assert_array_equal(envs.reset(seed=0)[0], first)
