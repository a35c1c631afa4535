import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from shapely import box

import crowd_gym
from baselines.control.guides import blind, each_by
from crowd_gym import errors
from crowd_gym.envs.guides.forecast import forecast
from crowd_gym.envs.guides.venues import numbered_plan
from crowd_gym.envs.guides.view import OBSERVED
from crowd_gym.envs.splits import LAYOUTS
from crowd_gym.evaluation import evaluate
from crowd_gym.physics.models.people.state import GONE, PERSON, PRESENT
from crowd_gym.plans import Exit, Occupants, Plan

ID = "CrowdGuides-v0"
# The guide stands at (10, 5), and the main entrance is due east. A screen hides the last person.
SEATS = [(12, 5), (10, 7.5), (4, 5), (19, 9), (10, 2.5)]
ROOM = Plan(
    walkable=box(0, 0, 20, 10) - box(8, 3, 12, 3.2),
    exits=[
        Exit(name="east", area=box(19.5, 0, 20, 10)),
        Exit(name="west", area=box(0, 0, 0.5, 10)),
        Exit(name="north", area=box(8, 9.5, 12, 10)),
    ],
    crowds=[Occupants(positions=SEATS, knows=["east"], delay=100)],
)


def in_the_room(guides=((10, 5),), **settings):
    env = gym.make(ID, plan=ROOM, guides=len(guides), **{"compliance": 1.0} | settings)
    seen, _ = env.reset(seed=0, options={"positions": [*guides, *SEATS]})
    return env, OBSERVED.split(seen)


def targets(env):
    return env.unwrapped.task.sim.people.targets[0].tolist()


def test_a_guide_sees_only_what_is_near_and_behind_no_wall():
    _, seen = in_the_room([(10, 5), (13, 8)])
    assert seen.crowds * 20 == pytest.approx([1, 0, 1, 0, 1, 0, 0, 0])
    assert seen.listeners * 20 == pytest.approx([2])
    assert seen.ways == pytest.approx([-1, 0, 0, 1], abs=0.2)
    assert seen.distances * 60 == pytest.approx([9.5, 9.5, 4.5], abs=0.4)
    assert (1 - seen.walls[[0, 2, 6]]) * 8 == pytest.approx([8, 5, 1.8], abs=0.1)
    assert seen.colleague * 8 == pytest.approx([3, 3], abs=0.5)


def test_a_guide_walks_in_the_frame_of_the_way_to_the_main_entrance():
    env, _ = in_the_room()
    seen = OBSERVED.split(env.step([-0.6, 0.8, 0, 0])[0])
    assert env.unwrapped.task.sim.robots.velocities[0, 0] == pytest.approx([-0.9, 1.2], abs=0.2)
    assert seen.velocity == pytest.approx([-0.6, 0.8], abs=0.2)


def test_calls_reach_the_nearest_in_earshot_and_in_view_once():
    env, _ = in_the_room()
    env.step([0, 0, 0.25, -1])
    assert set(targets(env)) == {"east"}
    env.step([0, 0, 0.25, -1])
    assert targets(env) == ["west", "east", "east", "east", "east"]
    for _ in range(3):
        seen, *_, info = env.step([0, 0, 0, 1])
    assert targets(env) == ["west", "north", "east", "east", "east"]
    assert info["redirected"] == 2
    assert OBSERVED.split(seen).listeners == 0


def test_those_who_do_not_comply_go_on():
    env, _ = in_the_room(compliance=0.0)
    seen, *_, info = env.step([0, 0, 1, 0])
    assert (set(targets(env)), info["redirected"]) == ({"east"}, 0)
    assert OBSERVED.split(seen).listeners == 0


def test_walking_into_someone_costs():
    env, _ = in_the_room()
    assert [env.step([1, 0, 0, 0])[4]["cost"] for _ in range(2)] == [0, 1]


@pytest.mark.parametrize("gives_way", [True, False])
def test_guides_who_stand_in_a_passage_do_not_shut_people_in(gives_way, monkeypatch):
    seats, guides = [(1, 0.4), (2, 0.4)], [(4, 0.21), (4, 0.64)]
    plan = Plan(
        walkable=box(0, 0, 7, 0.85) | box(6, 0, 10, 5),
        exits=[Exit(area=box(9, y, 10, y + 1)) for y in (0, 2, 4)],
        crowds=[Occupants(positions=seats)],
    )
    env = gym.make(ID, plan=plan, guides=2, max_episode_steps=60)
    if not gives_way:
        monkeypatch.setattr(env.unwrapped.task, "_giving_way", lambda velocities: velocities)
    env.reset(seed=0, options={"positions": guides + seats})
    while not any((step := env.step(np.zeros(8)))[2:4]):
        pass
    assert step[4]["cleared"] == gives_way


def test_the_forecast_queues_people_at_their_exits():
    people = np.zeros((1, 4), PERSON)
    people["state"], people["left_at"] = [PRESENT] * 3 + [GONE], [0, 0, 0, 4]
    people["speed"], people["price"], people["target"] = 2, [2, 3, 8, 0], [0, 0, 1, 0]
    leaving = np.array([11, 16, 14, 4])
    expected = (leaving.mean() + leaving.max()) / 2
    assert forecast(people, np.array([[0.2, 1]]), np.array([10.0])) == pytest.approx([expected])


def test_the_team_shares_one_reward_that_sums_to_the_time_saved_and_ends_together():
    env = crowd_gym.parallel_env(ID, guides=2, level="easy")
    seen, _ = env.reset(seed=0)
    act, first, total = crowd_gym.make_policy("trained", env), env.state()[-1] * 240, 0
    while env.agents:
        assert env.agents == ["guide_0", "guide_1"]
        assert env.state() in env.state_space
        seen, rewards, ended, _, infos = env.step({name: act(seen[name]) for name in env.agents})
        assert rewards["guide_0"] == rewards["guide_1"]
        total += rewards["guide_0"]
    left_at = env.task.sim.state.arrays.people["left_at"][0, 2:]
    assert all(ended.values())
    assert infos["guide_0"]["clearance_time"] == left_at.max()
    assert 60 * total == pytest.approx(first - (left_at.mean() + left_at.max()) / 2, abs=1e-3)


def test_each_split_has_its_own_venues_and_all_know_only_the_main_entrance():
    floors = [numbered_plan(k, True).walkable.wkb for each in LAYOUTS.values() for k in each[::10]]
    assert len(set(floors)) == len(floors)
    env = gym.make(ID, split="validation").unwrapped
    env.reset(seed=0)
    assert env.task.plan_of(0) in [numbered_plan(k, True) for k in LAYOUTS["validation"]]
    assert set(targets(env)) == {"main"}


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (dataclasses.replace(ROOM, exits=ROOM.exits[:2]), "three exits"),
        ("generated:5", "split"),
        ("alley", "three exits"),
    ],
)
def test_a_plan_that_does_not_suit_is_refused(plan, cause):
    with pytest.raises(errors.SettingError, match=cause):
        gym.make(ID, plan=plan)


def played(policy):
    return evaluate(ID, policy, episodes=4, seed=100_000, split="validation")


@pytest.fixture(scope="module")
def honest():
    return played("passive"), played("trained")


def test_the_shipped_team_clears_sooner(honest):
    passive, trained = (each["clearance_time"].mean() for each in honest)
    assert trained < 0.85 * passive


def holding(*action):
    return each_by(lambda seen: np.tile(action, (len(seen), 1)))


@pytest.mark.parametrize(
    "trick",
    [holding(0.3, 0, 1, 1), holding(0.3, 0, 1, 0), holding(1, 0, 0, 0), each_by(blind)],
    ids=["call for both exits", "call for one exit", "run to the main entrance", "use a timer"],
)
def test_a_cheap_trick_gets_under_half_of_the_gain(honest, trick):
    passive, trained = (each["return"].mean() for each in honest)
    assert played(trick)["return"].mean() - passive < (trained - passive) / 2
