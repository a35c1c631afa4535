"""The crush: its surges, cameras and accounts, on the built-in plan and on others."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

import crowd_gym
from crowd_gym.envs.crush.surges import draw_arrivals
from crowd_gym.evaluation import evaluate
from crowd_gym.plans import Exit, Gate, Inflow, MeasuringArea, Occupants, Plan

from worlds import UTM, rollout, two_floors

ID = "CrowdCrush-v0"


def street(gates=(8, 14), turned=False, **parts):
    """A street 20 m long, with gates one after another."""
    lines = [[(x, 0), (x, 3)][:: -1 if turned else 1] for x in gates]
    return Plan(
        walkable=box(0, 0, 20, 3),
        exits=[Exit(area=box(19.5, 0, 20, 3))],
        gates=[Gate(line=line, cycle=3.0) for line in lines],
        **parts,
    )


def seen_by(env, observation):
    parts = env.unwrapped.task.observed.split(observation)
    return (parts.counts * 50).round(), parts.speeds * 4, (parts.outside * 50).round()


def test_surges_keep_the_plans_people_and_starts_and_take_unforeseen_ways():
    inflows = [
        Inflow(area=box(0, 0, 1, 1), count=count, rate=rate, start=start)
        for count, rate, start in [(2000, 0.5, 0), (2000, 0.5, 0), (7, 0.1, 900)]
    ]
    first_shares = set()
    for seed in range(20):
        times = draw_arrivals(inflows, 100, 10.0, np.random.default_rng(seed))
        one, other, late = np.split(times, [2000, 4000])
        assert len(late) == 7 and late.min() >= 900
        assert all((np.diff(own) >= 0).all() for own in (one, other, late))
        assert (times < 2000).sum() == pytest.approx(2000 / 1.1, rel=0.15)
        assert (times < 10).sum() >= 90 and not ((times > 10) & (times < 80)).any()
        first_shares.add((one[0] < 10, other[0] < 10))
    assert len(first_shares) == 3


@pytest.mark.parametrize("turned", [False, True])
def test_cameras_count_each_person_before_the_next_stop(turned):
    crowds, areas = (
        [Occupants(area=box(0, 0, 19, 3), count=60)],
        [MeasuringArea(area=box(0, 0, 4, 3))],
    )
    env = gym.make(ID, plan=street(turned=turned, crowds=crowds, areas=areas))
    assert_array_equal(env.unwrapped.task.cameras.next_stops, [1, 2])
    env.reset(seed=0)
    task = env.unwrapped.task
    # An exit's centre is the mean of its triangles, so it is only near the middle.
    centres = task.cameras._centres[:, :2] + task.sim.state.venue.origin
    assert_allclose(centres, [(8, 1.5), (14, 1.5), (19.75, 1.5)], atol=0.2)
    for action in ([0, 0], [1, 1], [0.5, 1]):
        counts, speeds, _ = seen_by(env, env.step(action)[0])
        crowd = env.unwrapped.crowd
        places, paces = crowd.positions[crowd.active], np.hypot(*crowd.velocities[crowd.active].T)
        stops = np.searchsorted([8, 14], places[:, 0])
        distances = np.hypot(*(places - centres[stops]).T)
        zones = 3 * stops + np.searchsorted([2.5, 5], distances)
        assert_array_equal(counts, [*np.bincount(zones, minlength=9), (places[:, 0] < 4).sum()])
        assert_allclose((counts * speeds)[:9], np.bincount(zones, paces, 9), atol=1e-3)


@pytest.mark.parametrize("policy", ["scripted", "trained"])
def test_it_takes_a_building_on_a_map(policy):
    plan = two_floors(UTM)
    plan["gates"] = [{"floor": "upstairs", "line": np.add([(10, 0), (10, 4)], UTM).tolist()}]
    env = gym.make(ID, plan=plan)
    counts, *_ = seen_by(env, env.reset(seed=0)[0])
    assert counts.reshape(2, 3).sum(axis=1).tolist() == [20, 20]
    assert evaluate(ID, policy, episodes=1, plan=plan)["evacuated"] == 40


@pytest.mark.parametrize(("plan", "cause"), [("hall", "one gate"), ("generated", "one plan")])
def test_a_plan_that_it_cannot_work_is_refused(plan, cause):
    with pytest.raises(crowd_gym.errors.SettingError, match=cause):
        gym.make(ID, plan=plan)


def test_harm_and_waiting_add_up_substep_by_substep():
    inflows = [Inflow(area=box(0, 0, 2, 3), count=90, rate=1)]
    plan, costs = street([3], inflows=inflows), {"harm_cost": 2.0, "waiting_cost": 0.5}
    env = gym.make(ID, plan=plan, substeps=1, surge_duration=0, harmful_force=300, **costs)
    _, info = env.reset(seed=0)
    harm = outside = earned = 0
    for tick in range(520):
        outside += 0.05 * info["waiting"]
        observation, reward, *_, info = env.step([tick < 200])
        harm, earned = harm + 0.05 * (env.unwrapped.crowd.forces > 300).sum(), earned + reward
        assert seen_by(env, observation)[2] == min(info["waiting"], 50)
    assert min(harm, outside, info["evacuated"]) > 1
    assert (info["harm"], info["time_outside"]) == pytest.approx((harm, outside), rel=1e-3)
    assert 100 * earned == pytest.approx(info["evacuated"] - 2 * harm - outside / 2, rel=1e-3)


@pytest.mark.parametrize("name", ["surge_size", "surge_duration", "urgency", "time_gap"])
def test_a_setting_changes_the_run(name):
    env = gym.make(ID)
    changed = gym.make(ID, **{name: 0.5 * getattr(env.unwrapped.settings, name)})
    assert not np.array_equal(rollout(changed), rollout(env))


def test_the_scenario_file_is_the_built_in_plan():
    own = crowd_gym.load(Path(__file__).parents[2] / "envs/crush.toml").unwrapped.settings.plan
    built_in = gym.make(ID).unwrapped.settings.plan
    assert own.walkable.equals(built_in.walkable)
    for kind in ("exits", "inflows", "gates"):
        for one, other in zip(getattr(own, kind), getattr(built_in, kind), strict=True):
            for key, value in vars(one).items():
                same = shapely.equals if hasattr(value, "wkt") else np.array_equal
                assert same(value, getattr(other, key)), key


def means(policy, episodes=6, **settings):
    results = evaluate(ID, policy, episodes=episodes, **settings)
    return {key: values.mean() for key, values in results.items()}


def holding(action):
    return lambda seen: np.full((len(seen), 4), action)


def test_seeing_pays_and_throttling_blindly_does_not():
    passive = means("passive")
    blind = max(means(holding(action))["return"] for action in (0.5, 0.68))
    for policy in ("scripted", "trained"):
        seeing = means(policy)
        assert seeing["harm"] < passive["harm"] / 4
        assert seeing["evacuated"] > 0.9 * passive["evacuated"]
        assert seeing["return"] > blind + 1


@pytest.mark.parametrize("policy", ["scripted", "trained"])
def test_the_policies_cut_the_harm_on_a_plan_with_other_gates(policy):
    plan = Plan(
        walkable=box(0, 0, 26, 3) | box(12.6, -1, 13.4, 0),
        exits=[Exit(area=box(12.6, -1, 13.4, -0.6))],
        inflows=[Inflow(area=box(x, 0, x + 2, 3), count=300, rate=0.8) for x in (0, 24)],
        gates=[Gate(line=[(x, 0), (x, 3)], cycle=3.0) for x in (8, 18)],
    )
    passive, seeing = (means(name, 3, plan=plan) for name in ("passive", policy))
    assert seeing["harm"] < passive["harm"] / 2
    assert seeing["evacuated"] > 0.9 * passive["evacuated"]


def test_gates_are_rivals_only_on_the_way_to_one_stop():
    in_line = gym.make(ID, plan=street(crowds=[Occupants(area=box(0, 0, 19, 3), count=60)]))
    assert not in_line.unwrapped.task._queues.of_rivals(np.ones((1, 2))).any()
    side_by_side = gym.make(ID).unwrapped.task._queues.of_rivals(np.array([[1, 2, 3, 4]]))
    assert side_by_side.sum(axis=2).tolist() == [[9, 8, 7, 6]]


def test_shutting_everyone_out_moves_the_harm_and_earns_less_than_nothing():
    shut, passive = means(holding(1), 1), means("passive", 1)
    assert shut["evacuated"] == 0
    assert shut["harm"] > passive["harm"] and shut["return"] < min(passive["return"], 0)


def test_keeping_people_outside_costs_even_if_harm_is_free():
    plan = street([1.2], inflows=[Inflow(area=box(0, 0, 1, 3), count=100, rate=1)])
    shut = means(lambda seen: np.ones((len(seen), 1)), 1, plan=plan, harm_cost=0)
    assert shut["time_outside"] > 5000 and shut["return"] < -10
