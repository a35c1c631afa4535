"""`CrowdRobot-v0`: its robot, its crowd, its rays and its rules."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from crowd_gym import errors
from crowd_gym.envs.robot.rules import social_force, velocity_obstacles
from crowd_gym.evaluation import evaluate
from crowd_gym.physics.models.people.state import RADIUS

from worlds import UTM, idle, random_actions, two_floors

ID = "CrowdRobot-v0"


def plan_of(floor):
    return {
        "walkable": floor,
        "exits": [{"area": floor.point_on_surface().buffer(0.5)}],
        "crowds": [{"area": floor, "count": 1}],
    }


ROOM = plan_of(shapely.box(0, 0, 20, 10))


def holding(*action):
    return lambda seen: np.tile(action, (len(seen), 1))


def means(policy, episodes=40, **settings):
    return {k: v.mean() for k, v in evaluate(ID, policy, episodes=episodes, **settings).items()}


def with_one_person(robot, person, velocity=(0, 0), **settings):
    env = gym.make(ID, plan=ROOM, density=1 / 200, **settings)
    options = {"positions": [robot, person], "velocities": [(0, 0), velocity]}
    return env, env.reset(seed=0, options=options)[0]


def test_the_robot_keeps_to_its_limits():
    env = gym.make(ID, plan=ROOM, density=0, max_speed=0.6, max_acceleration=1.0)
    env.reset(seed=0, options={"positions": [[10, 5]]})
    velocities = [np.zeros(2)]
    for action in np.sign(random_actions(env, 5)).repeat(6, axis=0):
        env.step(action)
        velocities.append(env.unwrapped.crowd.velocities[0])
    assert np.hypot(*np.transpose(velocities)).max() == pytest.approx(0.6, abs=1e-5)
    assert np.hypot(*np.diff(velocities, axis=0).T).max() == pytest.approx(0.2, abs=1e-5)


def test_the_crowd_keeps_its_density_and_its_pace():
    env = gym.make(ID, plan=ROOM, density=0.4, visible=False, max_episode_steps=-1, substeps=40)
    env.reset(seed=0)
    # Far outside, nothing ends the robot's episode.
    env.unwrapped.task.sim.state.arrays.people["x"][0, 0] = -50
    for _ in range(30):
        crowd = idle(env)
        assert crowd.active.sum() == 81
        assert shapely.contains_xy(ROOM["walkable"], crowd.positions[1:]).all()
        assert np.hypot(*crowd.velocities[1:].T).mean() > 0.9
    assert np.histogram(crowd.positions[1:, 0], 4, (0, 20))[0].min() > 5
    assert gym.make(ID).unwrapped.task.n_agents > 100


@pytest.mark.parametrize("visible", [False, True])
def test_people_react_only_to_a_visible_robot(visible):
    env, ends = gym.make(ID, visible=visible), []
    for action in ((0, 0), (1, 0)):
        env.reset(seed=3)
        for _ in range(4):
            assert not env.step(action)[2]
        ends.append(env.unwrapped.crowd.positions[1:])
    assert np.array_equal(*ends) != visible


@pytest.mark.parametrize(("gap", "collides"), [(-0.002, True), (0.002, False)])
def test_a_graze_between_two_substeps_counts(gap, collides):
    settings = {"desired_speed": 0.0, "visible": False, "max_speed": 3.0, "max_acceleration": 0.01}
    env, _ = with_one_person((5, 5), (15, 5), substeps=1, **settings)
    task = env.unwrapped.task
    bodies = task.walkers[0, RADIUS].sum()
    positions = [(5, 5), (5.075, 5 + bodies + gap)]
    env.reset(seed=0, options={"positions": positions, "velocities": [(3, 0), (0, 0)]})
    task.sim.state.arrays.people["speed"][0, 1] = 0
    task.sim.state.look([0])
    _, _, terminated, _, info = env.step([0, 0])
    assert np.hypot(*np.diff(env.unwrapped.crowd.positions, axis=0)[0]) > bodies
    assert terminated == info["collided"] == collides
    assert info["least_gap"] == pytest.approx(max(gap, 0), abs=1e-4)
    assert info["intrusion_ratio"] == 1


def test_a_long_step_cannot_jump_a_thin_wall():
    floor = shapely.box(0, 0, 20, 10) - shapely.box(10, 0, 10.01, 8)
    env = gym.make(ID, plan=plan_of(floor), density=0, substeps=40, max_acceleration=0.01)
    env.reset(seed=0, options={"positions": [[9, 4]], "velocities": [[1.5, 0]]})
    _, reward, terminated, _, info = env.step([0, 0])
    assert (terminated, info["collided"], info["hit_wall"], info["is_success"]) == (1, 1, 1, 0)
    assert 9.7 <= env.unwrapped.crowd.positions[0, 0] < 9.8
    assert reward < -0.9


def test_rays_give_the_range_and_the_velocity_of_what_they_meet():
    env, seen = with_one_person((10, 1.3), (10, 3.3), velocity=(0.6, -1.0), rays=720)
    task = env.unwrapped.task
    scans = task.read(seen[None])
    way = complex(*task.sim.robots.directions[0, 0])
    bearings = scans.directions @ (1, 1j) * way
    up, down, along = (np.abs(bearings - to).argmin() for to in (1j, -1j, 1))
    assert_allclose(scans.ranges[0, [up, down]], [2 - task.walkers[0, RADIUS].sum(), 1], atol=1e-3)
    assert scans.ranges[0, along] == np.inf
    assert_allclose(scans.motions[0, [up, down]] @ (1, 1j) * way, [0.6 - 1j, 0], atol=1e-4)
    assert task.observed.split(seen).closing[up] > 0


@pytest.mark.parametrize("rays", [32, 720])
def test_the_views_tell_a_person_from_a_wall(rays):
    env, seen = with_one_person((10, 1.3), (10, 3.3), velocity=(0.6, -1.0), rays=rays)
    task = env.unwrapped.task
    way = complex(*task.sim.robots.directions[0, 0])
    (features,), (weights,), (rest,) = task.neighbour_views(seen[None])
    assert np.flatnonzero(weights).tolist() == [0]
    assert features[0, 2] + 1.5 == pytest.approx(2 - task.walkers[0, RADIUS].sum(), abs=0.1)
    assert_allclose(features[0, 4:8].reshape(2, 2) @ (1, 1j) * way, [1j, 0.6 - 1j], atol=0.1)
    assert -0.7 * np.log(rest[:16].max()) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("policy", ["scripted", "trained"])
@pytest.mark.parametrize(
    "plan",
    ["plaza", "hall", "envs/office.toml", "envs/station.toml", two_floors(UTM)],
    ids=["plaza", "hall", "office", "station", "map"],
)
def test_the_policies_cross_any_empty_plan(plan, policy):
    assert means(policy, 10, plan=plan, density=0)["is_success"] >= 0.9


def test_a_room_that_the_robot_cannot_enter_gets_no_goal_and_no_people():
    floor = shapely.union_all(
        [shapely.box(0, 0, 10, 10), shapely.box(10, 5, 11, 5.5), shapely.box(11, 0, 16, 10)]
    )
    env = gym.make(ID, plan=plan_of(floor), density=0.2)
    for seed in range(10):
        env.reset(seed=seed)
        assert env.unwrapped.task.goal()[0] < 10
        assert (env.unwrapped.crowd.positions[:, 0] < 10.4).sum() == 21
    with pytest.raises(errors.SettingError, match="can't reach its goal"):
        env.reset(options={"positions": env.unwrapped.crowd.positions * (0, 1) + (13, 0)})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"plan": "generated"}, "generate"),
        ({"plan": plan_of(shapely.box(0, 0, 20, 0.6))}, "can reach only"),
        ({"randomize": {"density": (0.1, 0.2)}}, "can't be randomized"),
    ],
)
def test_what_cannot_work_is_refused(settings, cause):
    with pytest.raises(errors.SettingError, match=cause):
        gym.make(ID, **settings)


def test_an_ended_world_stands_still_and_earns_nothing():
    env, _ = with_one_person((10, 5), (10.3, 5))
    assert env.step([0, 0])[4]["collided"]
    before = env.unwrapped.crowd.positions
    assert env.step([1, 0])[1] == 0
    assert_array_equal(env.unwrapped.crowd.positions, before)


def test_cheap_tricks_earn_less_than_either_rule():
    task = gym.make(ID).unwrapped.task
    honest = min(
        means(lambda seen, rule=rule: rule(task.read(seen), task.settings))["return"]
        for rule in (velocity_obstacles, social_force)
    )
    # Charging, creeping so that people give way, waiting, fleeing, and circling.
    for action in ((1, 0), (0.3, 0), (0, 0), (-1, 0), (0, 1)):
        assert means(holding(*action), 16)["return"] < honest - 0.8


def test_neither_a_quick_crash_nor_shuttling_beats_waiting():
    def shuttle(seen):
        return np.column_stack([np.where(seen[:, -3] > 0.1, -0.3, 0.3), 0 * seen[:, 0]])

    empty = {"plan": ROOM, "density": 0, "episodes": 4}
    waiting, crash = means("passive", **empty), means(holding(-1, 0), **empty)
    assert crash["hit_wall"] == 1
    assert crash["return"] < waiting["return"] < 0
    shuttled = means(shuttle, **empty)
    assert shuttled["path_length"] > 3
    gained = 1 - shuttled["to_go"] / waiting["to_go"]
    assert shuttled["return"] == pytest.approx(waiting["return"] + gained, abs=0.02)


@pytest.mark.parametrize("door_m", [0.8, 0.9, 1.2])
def test_the_script_passes_an_ordinary_door(door_m):
    walls = shapely.box(7.9, 0, 8.1, 8) - shapely.box(7, 4 - door_m / 2, 9, 4 + door_m / 2)
    plan = plan_of(shapely.box(0, 0, 16, 8) - walls)
    results = evaluate(ID, "scripted", episodes=20, plan=plan, density=0)
    assert results["is_success"].mean() >= 0.9
