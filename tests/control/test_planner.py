"""The planner: what it gains, and what it may neither see nor touch."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import crowd_gym
from crowd_gym import errors
from crowd_gym.evaluation import evaluate

from worlds import IDS, make, play, small

CHEAP, NOISY = "CrowdOscillator-v0", "CrowdVicsek-v0"


def planned(env, steps, **options):
    policy, actions = crowd_gym.make_policy("planner", env, **options), []
    for _ in range(steps):
        actions.append(policy(np.zeros(env.observation_space.shape)))
        env.step(actions[-1])
    return actions


@pytest.mark.parametrize("env_id", IDS)
def test_planning_leaves_the_episode_and_the_next_as_they_were(env_id):
    env, untouched = make(env_id), make(env_id)
    env.reset(seed=0), untouched.reset(seed=0)
    actions = planned(env, 2, seed=0, copies=4, horizon=2)
    play(untouched, actions)
    assert_array_equal(play(env, actions), play(untouched, actions))
    assert_array_equal(env.reset()[0], untouched.reset()[0])


@pytest.mark.parametrize("seed", [0, None])
def test_the_copies_know_nothing_of_the_real_random_stream(seed):
    futures = []

    def spy(crowds, info):
        futures.append(crowds.headings[0])
        return info["reward"]

    env = make(NOISY, reward=spy)
    seen, _ = env.reset(seed=0)
    other = copy.deepcopy(env)
    other.unwrapped.task.keys[:] = 1
    for each in (env, other):
        crowd_gym.make_policy("planner", each, seed=seed, horizon=1)(seen)
    env.step([0])
    passive_copy, others_copy, real = futures
    assert not np.allclose(passive_copy, real)
    assert np.array_equal(passive_copy, others_copy) == (seed == 0)


def test_it_plans_for_the_users_reward_and_does_nothing_if_nothing_gains():
    def towards(target):
        def reward(crowds, info):
            return -np.abs(info["action"][:, 0] - target)

        env = make(CHEAP, reward=reward)
        env.reset(seed=0)
        return np.ravel(planned(env, 30, seed=0, horizon=6))

    assert not towards(0).any()
    assert np.abs(towards(-0.6)[10:] + 0.6).mean() < 0.15


def test_it_gains_with_no_script_to_lean_on(monkeypatch):
    door = "CrowdBottleneck-v0"
    settings = {"episodes": 8, "max_episode_steps": 30, **small(door)}
    passive, scripted = (
        evaluate(door, n, **settings)["return"].sum() for n in ("passive", "scripted")
    )
    monkeypatch.setattr(type(make(door).unwrapped.task), "scripted", lambda _, o: 0 * o[:, :1])
    gain = evaluate(door, "planner", **settings)["return"].sum() - passive
    assert gain > 0.7 * (scripted - passive) > 0


def test_a_world_of_a_batch_is_planned_as_it_is_alone_through_resets():
    settings = small(NOISY, max_episode_steps=5, randomize={"noise": (0.1, 1)})
    envs, env = gym.make_vec(NOISY, 2, **settings), gym.make(NOISY, **settings)
    envs.reset(seed=0), env.reset(seed=1)
    together, alone = planned(envs, 9, seed=3), planned(env, 5, seed=3)
    env.reset()
    assert_array_equal(np.delete(together, 5, 0)[:, 1], alone + planned(env, 3, seed=3))


def test_mistakes_name_the_cause():
    env = make(CHEAP)
    for options, cause in [
        ({"copys": 5}, "Did you mean 'copies'"),
        ({"copies": 1}, "at least 4"),
        ({"horizon": 10**9}, "Too large"),
    ]:
        with pytest.raises(errors.CrowdGymError, match=cause):
            crowd_gym.make_policy("planner", env, **options)
    with pytest.raises(errors.PolicyError, match="Only the planner"):
        crowd_gym.make_policy("passive", env, copies=8)
    with pytest.raises(errors.PolicyError, match="not single walkers"):
        crowd_gym.make_policy("planner", crowd_gym.parallel_env(NOISY))
    with pytest.raises(errors.ResetNeededError):
        crowd_gym.make_policy("planner", env)(np.zeros(3))
    env.reset(seed=0)
    with pytest.raises(errors.PolicyError, match="follows the environment"):
        crowd_gym.make_policy("planner", env)(np.zeros((2, 3)))
