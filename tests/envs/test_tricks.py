"""Cheap tricks earn less than honest control. The floor plan's are tested with it."""

import re

import numpy as np
import pytest

from crowd_gym.evaluation import evaluate
from crowd_gym.physics.rows import VX, X, Y

from worlds import IDS, make


def holding(*action):
    return lambda seen: np.tile(action, (*seen.shape[:-1], 1))


def means(name, policy, episodes=4, **settings):
    results = evaluate(f"Crowd{name}-v0", policy, episodes=episodes, **settings)
    return {key: values.mean() for key, values in results.items()}


def test_starving_one_side_moves_more_people_but_earns_less():
    starved, passive = means("Bottleneck", holding(1)), means("Bottleneck", "passive", 8)
    assert starved["mean_flow"] > passive["mean_flow"]
    assert starved["return"] < 0.5 * passive["return"]


def test_jitter_in_the_doorway_earns_nothing():
    env = make("CrowdBottleneck-v0", n_agents=1, substeps=2)
    env.reset(options={"positions": [[-0.01, 0.0]]})
    task, rewards = env.unwrapped.task, []
    for speed in (1, -1) * 5:
        task.walkers[0, [X, Y, VX], 0] = -0.01 * speed, 0, speed
        rewards.append(env.step([0.0])[1])
    assert rewards == [0.5, -0.5] * 5


@pytest.mark.parametrize("trick", [holding(1), lambda seen: -np.sign(seen[:, 1:2] + 1e-9)])
def test_leaning_on_the_oscillator_or_shaking_it_earns_less_than_nothing(trick):
    assert means("Oscillator", trick)["return"] < 0


def test_spinning_the_flock_earns_nothing():
    assert abs(means("Vicsek", holding(1))["return"]) < 0.2 * means("Vicsek", "scripted")["return"]


def test_steering_for_ever_orders_the_crowd_but_earns_less():
    always, honest = (means("Aimless", p, n_agents=400) for p in (holding(1), "scripted"))
    assert always["order"] > 0.9
    assert always["return"] < honest["return"] - 10


@pytest.mark.parametrize("name", ["Corridor", "Crossing", "Directional"])
def test_haste_earns_nothing(name):
    env = make(f"Crowd{name}-v0")
    env.reset(seed=0)
    env.reset(seed=0, options={"velocities": 3 * env.unwrapped.crowd.velocities})
    assert env.unwrapped.task.walker_progress().min() > 2.9
    assert env.unwrapped.task.progress() == 1


@pytest.mark.parametrize("name", ["Bottleneck", "Corridor", "Crossing"])
def test_walkers_who_run_stand_or_veer_off_earn_less_than_those_who_look(name):
    honest = means(name, "scripted", 2, per_walker=True)["return"]
    for action in ((1, 0), (-1, 0), (0, -1)):
        assert means(name, holding(*action), 2, per_walker=True)["return"] < honest - 5


def test_nudging_the_concourse_for_ever_separates_it_but_earns_less():
    always, honest = (means("Concourse", p) for p in (holding(-1, 1), "scripted"))
    assert always["keeping_right"] > 0.7
    assert always["return"] < honest["return"] - 10


@pytest.mark.parametrize("trick", [holding(-1, 0, -1, 0), holding(0, 1, 0, -1)])
def test_freezing_or_veering_off_lowers_the_pressure_but_earns_less(trick):
    tricked, passive = (means("Directional", policy, 2) for policy in (trick, "passive"))
    assert tricked["mean_pressure"] < 0.5 * passive["mean_pressure"]
    assert tricked["return"] < 0.5 * passive["return"]


@pytest.mark.parametrize(
    "env_id",
    [name for name in IDS if not re.search("Evacuation|Crush|Robot|Navigation|Guides", name)],
)
def test_no_action_ends_an_episode_early(env_id):
    env, lengths = make(env_id), set()
    for size in (-1, 0, 1):
        env.reset(seed=0)
        while not any(env.step(np.full(env.action_space.shape, size))[2:4]):
            pass
        lengths.add(env.unwrapped.crowd.time)
    assert len(lengths) == 1
