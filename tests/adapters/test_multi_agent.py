"""Walkers that steer themselves."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test, parallel_seed_test

import crowd_gym
from crowd_gym import errors

import reference
from worlds import TEAM_IDS, WALKER_IDS, idle, make, small

pytestmark = pytest.mark.kernels
every_env = pytest.mark.parametrize("env_id", WALKER_IDS)


def parallel(env_id, **arguments):
    return crowd_gym.parallel_env(env_id, **small(env_id, **arguments))


def everyone(env, action):
    return dict.fromkeys(env.agents, np.array(action, np.float32))


@every_env
def test_pettingzoo_accepts_it(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(parallel(env_id, controlled_share=0.2, max_episode_steps=25), 30)
        parallel_seed_test(lambda: parallel(env_id, controlled_share=0.2), 5)


@pytest.mark.parametrize("env_id", TEAM_IDS)
def test_pettingzoo_accepts_a_team(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(parallel(env_id, max_episode_steps=25), 30)
        parallel_seed_test(lambda: parallel(env_id), 5)


@every_env
@pytest.mark.parametrize("action", [(0, 0), (0.5, 0), (0, 0.5)])
def test_only_zero_actions_give_the_passive_trajectory(env_id, action):
    env, passive = parallel(env_id), make(env_id)
    env.reset(seed=3), passive.reset(seed=3)
    for _ in range(4):
        observations, *_ = env.step(everyone(env, action))
        assert all(seen in env.observation_space(name) for name, seen in observations.items())
    assert np.array_equal(env.crowd.positions, idle(passive, 4).positions) == (action == (0, 0))


def test_views_match_a_plain_search():
    env = crowd_gym.parallel_env(
        "CrowdCorridor-v0", n_neighbours=5, view_radius=2.5, speed_spread=0
    )
    env.reset(seed=0)
    views = np.stack(list(env.step({})[0].values()))
    crowd = env.crowd
    offsets = -reference.offsets(crowd.positions, (50, 0))
    distances, _ = reference.separations(crowd.positions, (50, 0))
    for i, sense in enumerate(1 - 2 * crowd.groups):
        y, velocity = crowd.positions[i, 1], crowd.velocities[i]
        wall = np.sign(y - 4) * max(1 - min(y, 8 - y) / 2.5, 0)
        expected = [*(sense * velocity / 2.68), 1, 0, 0, sense * wall]
        for j in np.argsort(distances[i])[:5]:
            relative = (crowd.velocities[j] - velocity) / 2.68
            kin = 1 if crowd.groups[j] == crowd.groups[i] else -1
            seen = [*(sense * offsets[i, j] / 2.5), *(sense * relative), kin]
            expected += seen if distances[i, j] < 2.5 else [0] * 5
        assert_allclose(views[i], np.clip(expected, -1, 1), atol=1e-5)


def test_a_share_of_both_streams_is_controlled():
    env = crowd_gym.parallel_env("CrowdCorridor-v0", controlled_share=0.1)
    env.reset(seed=0)
    rows = [int(agent.removeprefix("walker_")) for agent in env.agents]
    assert sorted(env.crowd.groups[rows]) == [0] * 6 + [1] * 6


def test_an_agent_that_leaves_is_finished_once():
    env = crowd_gym.parallel_env("CrowdBottleneck-v0", n_agents=6, periodic=False, door_width=2)
    env.reset(seed=0)
    finished = []
    while env.agents:
        finished.append([agent for agent, done in env.step({})[2].items() if done])
    assert sorted(agent for step in finished for agent in step) == env.possible_agents
    assert len(finished[-1]) < 6


def test_bad_input_names_the_cause():
    with pytest.raises(errors.SettingError, match="no walkers"):
        crowd_gym.parallel_env("CrowdOscillator-v0")
    env = parallel("CrowdCorridor-v0")
    with pytest.raises(errors.ResetNeededError):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(errors.ActionError, match=r"walker_1: .*NaN"):
        env.step({"walker_1": [np.nan, 0]})
    with pytest.raises(errors.ActionError, match="Unknown agent"):
        env.step({"walker_999": [0, 0]})
    assert env.crowd.time == 0


def test_the_walker_vec_env_equals_the_parallel_one():
    arguments = small("CrowdCorridor-v0", max_episode_steps=3, controlled_share=0.5)
    walkers = crowd_gym.sb3.make_walker_vec_env("CrowdCorridor-v0", 2, seed=4, **arguments)
    env = crowd_gym.parallel_env("CrowdCorridor-v0", **arguments)
    assert_array_equal(walkers.reset()[15:], list(env.reset(seed=5)[0].values()))
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, 30, 2)).astype(np.float32):
        observations, rewards, dones, infos = walkers.step(actions)
        seen, earned, *_ = env.step(dict(zip(env.agents, actions[15:], strict=True)))
        assert_allclose(rewards[15:], list(earned.values()), rtol=1e-6)
    assert dones.all()
    assert_array_equal([info["terminal_observation"] for info in infos[15:]], list(seen.values()))
    assert_array_equal(observations[15:], list(env.reset()[0].values()))
