"""The task of `CrowdEvacuation-v0`: signs, gates, inflows, measures, settings and cheap tricks."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

from crowd_gym import errors
from crowd_gym.envs.evacuation.v0.settings import OWN_SETTINGS, EvacuationSettings
from crowd_gym.evaluation import evaluate
from crowd_gym.physics.rows import X
from crowd_gym.plans import Gate, Inflow, MeasuringArea, MeasuringLine, Occupants, Sign

from evacuations import ACROSS, NEAR_WEST, finish, passage, started
from random_plans import random_plan
from worlds import idle, rollout

ENV_ID = "CrowdEvacuation-v0"
started_v0 = functools.partial(started, ENV_ID)


def test_zero_or_less_is_everyone_by_the_nearest_exit_through_open_gates():
    crowds = [Occupants(area=NEAR_WEST, count=40), Occupants(area=box(16, 0, 19, 4), count=7)]
    ungated = finish(started_v0(passage(crowds=crowds)))
    assert (ungated["exit_west"], ungated["exit_east"]) == (40, 7)
    for action in (0, -1):
        assert (
            finish(started_v0(passage(crowds=crowds, gates=[Gate(line=ACROSS)])), action) == ungated
        )


def test_the_nearest_exit_is_the_nearest_on_foot():
    plan = passage(crowds=[Occupants(area=box(12, 0, 13, 1), count=3)])
    walled = dataclasses.replace(
        plan, walkable=plan.walkable - box(11, -1, 11.1, 3) - box(11, 2.9, 20, 3)
    )
    assert finish(started_v0(plan))["exit_west"] == finish(started_v0(walled))["exit_east"] == 3


@pytest.mark.parametrize(("compliance", "fewest", "most"), [(0, 0, 0), (0.5, 12, 28), (1, 40, 40)])
def test_a_sign_turns_those_who_comply(compliance, fewest, most):
    info = finish(started_v0(passage(), compliance=compliance, sign_rate=1), (0, 1))
    assert fewest <= info["exit_east"] <= most


def test_a_sign_turns_people_at_its_rate_and_the_least_detour_first():
    env = started_v0(passage(), compliance=1, sign_rate=0.1)
    furthest_east = env.unwrapped.crowd.positions[:, 0].argsort()[-4:]
    env.step([0, 0.51])
    assert finish(env)["exit_east"] == 4
    assert (env.unwrapped.crowd.positions[furthest_east, 0] > 29).all()


@pytest.mark.parametrize("steps_each", [1, 2, 5])
def test_signs_that_take_turns_keep_nobody_in_for_ever(steps_each):
    env = started_v0(passage(), compliance=1, sign_rate=1)
    actions = np.tile(np.repeat([(0, 1), (1, 0)], steps_each, axis=0), (30, 1))[:30]
    assert any(env.step(action)[2] for action in actions)


def test_a_sign_is_seen_only_in_its_area_and_not_by_those_with_an_exit_of_their_own():
    crowds = [
        Occupants(area=NEAR_WEST, count=5),
        Occupants(area=NEAR_WEST, count=6, exit="west"),
        Occupants(area=box(1, 0, 3, 4), count=7),
    ]
    plan = passage(crowds=crowds, signs=[Sign(area=NEAR_WEST, exit="east")])
    assert finish(started_v0(plan, compliance=1, sign_rate=1), 1)["exit_east"] == 5


@pytest.mark.parametrize("model", list(OWN_SETTINGS))
def test_a_gate_is_crossed_only_in_the_open_part_of_its_cycle(model):
    line = MeasuringLine(name="gate", line=ACROSS)
    crowds = [Occupants(area=box(5, 0, 14, 4), count=40)]
    plan = passage(crowds=crowds, gates=[Gate(line=ACROSS, cycle=6)], lines=[line])
    env = started_v0(plan, model=model)
    assert finish(env, (0, 0, 0.6))["line_gate"] == 40
    phases = (env.unwrapped.task.crossing_times()["gate"] - 1e-3) / 6 % 1
    assert phases.min() > 0.6


def test_an_inflow_keeps_its_start_and_rate():
    inflow = Inflow(area=box(10, 0, 13, 4), count=30, rate=2, start=5)
    env, arrived = started_v0(passage(crowds=[], inflows=[inflow])), []
    for _ in range(11):
        info = env.step([0, 0])[4]
        arrived.append(info["inside"] + info["evacuated"])
    assert arrived == [0, 0, 3, 7, 11, 15, 19, 23, 27, 30, 30]


def test_those_who_find_no_room_wait_outside_and_all_come_in():
    inflow = Inflow(area=box(10, 1, 10.5, 1.5), count=40, rate=100)
    env = started_v0(passage(crowds=[], inflows=[inflow]))
    assert 0 < idle(env).active.sum() < 20
    assert finish(env)["evacuated"] == 40


def test_each_crowd_walks_at_its_own_speed():
    crowds = [Occupants(area=box(x, 1, x + 1, 3), count=1, speed=v) for x, v in ((9, 0.6), (18, 2))]
    speeds = np.hypot(*idle(started_v0(passage(crowds=crowds))).velocities.T)
    assert_allclose(speeds, [0.6, 2], rtol=0.02)


def test_a_measuring_area_reports_those_on_its_part_of_the_floor():
    env = started_v0(passage(areas=[MeasuringArea(name="a", area=box(4, -9, 6, 9))]))
    info, crowd = env.step([0, 0])[4], env.unwrapped.crowd
    there = np.abs(crowd.positions[:, 0] - 5) < 1
    assert info["density_a"] == there.sum() / 8 > 0
    assert info["speed_a"] == pytest.approx(np.hypot(*crowd.velocities[there].T).mean())


def test_the_clearance_time_is_the_last_departure_and_is_absent_before_it():
    plan = passage(crowds=[Occupants(area=NEAR_WEST, count=1, speed=1)])
    env = started_v0(plan, {"positions": [(5.8, 2)]})
    assert env.unwrapped.task.summary()["clearance_time"] is None
    assert finish(env)["clearance_time"] == pytest.approx(5.3, abs=0.1)


def test_a_plan_has_streams_only_if_it_has_a_second_group():
    crowds = [Occupants(area=NEAR_WEST, count=2, group=group) for group in (0, 1)]
    assert not started_v0(passage()).unwrapped.task.has_streams
    assert started_v0(passage(crowds=crowds)).unwrapped.task.has_streams


CHANGED_TO = {"speed_cap": 0.9, "radius_spread": 0.02, "view_angle": 150.0, "sight": 2.0}
CHANGED_TO |= {"preset": "helbing_1995", "from_surface": False, "substeps": 7, "compliance": 0.3}
CHANGED_TO |= {"pair_force": "examples.power_law:power_law"}
BESIDE = {"rear_weight": {"view_angle": 200.0}, "patience": {"patience": 0.3}}
BESIDE |= {name: {"preset": "helbing_2000"} for name in ("friction", "contact_stiffness")}


def settings_of_each_model():
    for model, other in zip(OWN_SETTINGS, reversed(OWN_SETTINGS), strict=True):
        for field in dataclasses.fields(EvacuationSettings):
            if field.name not in ("plan", "model"):
                yield model, field.name, field.name in OWN_SETTINGS[other]


@pytest.mark.parametrize(("model", "name", "foreign"), list(settings_of_each_model()))
def test_a_setting_changes_the_run_or_is_refused_as_the_other_models(model, name, foreign):
    usual = {"plan": random_plan(0), "model": model, "desired_speed": 2.0}
    usual |= {} if foreign else BESIDE.get(name, {})
    env = gym.make(ENV_ID, **usual)
    value = (
        CHANGED_TO[name] if name in CHANGED_TO else 0.8 * vars(env.unwrapped.settings)[name] or 0.2
    )
    if foreign:
        with pytest.raises(errors.SettingError, match=f"{name} is a setting of model"):
            gym.make(ENV_ID, **usual | {name: value})
    else:
        changed = gym.make(ENV_ID, **usual | {name: value})
        assert not np.array_equal(rollout(changed), rollout(env))


@pytest.mark.parametrize("model", list(OWN_SETTINGS))
def test_each_model_as_it_comes_clears_the_built_in_plan(model):
    assert evaluate(ENV_ID, "passive", episodes=3, model=model)["cleared"].all()


def test_the_script_clears_the_hall_sooner():
    passive, scripted = (evaluate(ENV_ID, name, episodes=12) for name in ("passive", "scripted"))
    assert scripted["clearance_time"].mean() < 0.8 * passive["clearance_time"].mean()
    assert scripted["return"].mean() > passive["return"].mean()


@pytest.mark.parametrize("shut", [0.7, 1])
def test_trick_shutting_a_gate_earns_less_and_never_ends_the_episode(shut):
    plan = passage(gates=[Gate(line=ACROSS)])
    held, passive = (finish(started_v0(plan, max_episode_steps=40), (0, 0, a)) for a in (shut, 0))
    assert held["return"] < passive["return"]
    assert held["terminated"] == (held["evacuated"] == 40) == (shut < 1)


def test_trick_keeping_an_inflow_outside_costs_as_much_as_letting_it_in():
    rewards = []
    for area in (box(10, 1, 10.2, 1.2), box(8, 0, 20, 4)):
        plan = passage(crowds=[], inflows=[Inflow(area=area, count=40, rate=100)])
        env = started_v0(plan, pressure_weight=0)
        inside = idle(env).active.sum()
        rewards.append((inside, env.step([0, 0])[1]))
    assert rewards[0][0] < 10 < rewards[1][0]
    assert rewards[0][1] == rewards[1][1] == pytest.approx(-2 / 60)


def test_trick_leaving_the_last_one_behind_costs_half_of_leaving_everyone():
    crowds = [Occupants(area=NEAR_WEST, count=40), Occupants(area=box(20, 0, 22, 4), count=1)]
    env = started_v0(passage(crowds=crowds, gates=[Gate(line=[(25, 0), (25, 4)])]))
    for _ in range(15):
        _, reward, _, _, info = env.step([0, 0, 1])
    assert info["inside"] == 1
    assert reward < -1 / 60


def test_trick_jitter_on_a_line_counts_once_and_earns_nothing():
    lone, runs = [Occupants(area=NEAR_WEST, count=1)], []
    for lines in ([MeasuringLine(name="a", line=ACROSS)], []):
        env, rewards = started_v0(passage(crowds=lone, lines=lines)), []
        for _ in range(4):
            env.unwrapped.task.walkers[0, X] = 3.9
            _, reward, _, _, info = env.step([0, 0])
            rewards.append(reward)
        assert info.get("line_a", 1) == 1
        runs.append(rewards)
    assert_array_equal(*runs)


def test_trick_sending_people_to_and_fro_earns_less():
    def dither(seen):
        return np.where(seen[:, 4:5] > seen[:, 5:6], [0, 1], [1, 0])

    tricked, honest = (evaluate(ENV_ID, policy, episodes=6) for policy in (dither, "scripted"))
    assert tricked["return"].mean() < honest["return"].mean()
