"""Discrete actions, and users' wrappers in evaluation and training."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import crowd_gym
from crowd_gym import errors
from crowd_gym.evaluation import evaluate
from crowd_gym.training import train
from crowd_gym.wrappers import DensityGrid, DiscreteActions, OrderParameter

from worlds import make, small

CORRIDOR, CHEAP = "CrowdCorridor-v0", "CrowdOscillator-v0"
SHORT = small(CORRIDOR, max_episode_steps=4)


class Doubled(gym.RewardWrapper):
    def reward(self, reward):
        return 2 * reward


class DoubledOrder(OrderParameter):
    def step(self, action):
        seen, reward, *rest = super().step(action)
        return seen, 2 * reward, *rest


def test_a_discrete_action_is_its_row_and_zero_does_nothing():
    plain = gym.make_vec(CORRIDOR, 2, **SHORT)
    envs = DiscreteActions.vector(gym.make_vec(CORRIDOR, 2, **SHORT))
    env = DiscreteActions(make(CORRIDOR))
    plain.reset(seed=0), envs.reset(seed=0), env.reset(seed=1)
    assert env.action_space == envs.single_action_space == gym.spaces.Discrete(9)
    expected = plain.step(np.array([(0, 0), (-1, 1)]))[1]
    assert_array_equal(envs.step(np.array([0, 5]))[1], expected)
    assert env.step(5)[1] == expected[1]
    for action in (9, -1, 0.5, [1]):
        with pytest.raises(errors.ActionError, match="from 0 to 8"):
            env.step(action)


@pytest.mark.parametrize("choices", [[0, 1], [[0, 2]], [[np.nan, 0]], [], "ab", [[0], [0, 1]]])
def test_bad_choices_are_refused(choices):
    with pytest.raises(errors.SettingError, match="choices must"):
        DiscreteActions(make(CORRIDOR), choices)


@pytest.mark.parametrize("name", ["passive", "random", "scripted", "trained", "planner"])
def test_named_policies_act_through_discrete_actions_and_images(name):
    env = DiscreteActions(DensityGrid(make(CORRIDOR), image=True))
    action = crowd_gym.make_policy(name, env, seed=0)(env.reset(seed=0)[0])
    assert action in env.action_space
    assert action == 0 or name != "passive"


@pytest.mark.parametrize(
    "wrapper",
    [
        Doubled,
        DoubledOrder,
        f"{__name__}:Doubled",
        lambda env: gym.wrappers.TransformReward(env, lambda reward: 2 * reward),
        functools.partial(gym.wrappers.vector.TransformReward, func=lambda reward: 2 * reward),
    ],
)
def test_any_wrapper_reaches_evaluation_and_sb3(wrapper):
    plain = evaluate(CORRIDOR, "scripted", episodes=2, seed=3, **SHORT)
    wrappers = ["OrderParameter", wrapper]
    wrapped = evaluate(CORRIDOR, "scripted", episodes=2, seed=3, wrappers=wrappers, **SHORT)
    assert_allclose(wrapped["return"], 2 * plain["return"])
    assert_array_equal(wrapped["mean_efficiency"], plain["mean_efficiency"])
    assert wrapped["polar_order"].shape == (2,)
    rewards = []
    for some in ([], wrappers):
        envs = crowd_gym.sb3.make_vec_env(CORRIDOR, 2, 0, wrappers=some, **SHORT)
        envs.reset()
        rewards.append(envs.step(np.ones((2, 2)))[1])
    assert_allclose(rewards[1], 2 * rewards[0])


def test_the_script_sees_past_a_wrapper_that_rewrites_the_observation():
    plain, wrapped = (
        evaluate(CHEAP, "scripted", episodes=2, max_episode_steps=30, wrappers=some)["return"]
        for some in ([], [gym.wrappers.NormalizeObservation])
    )
    assert_allclose(wrapped, plain)


@pytest.mark.parametrize(
    ("wrappers", "cause"),
    [
        (Doubled, "a list"),
        (["OrderParameters"], "Did you mean"),
        ([OrderParameter], "makes no sense"),
        ([lambda env: None], "returned no environment"),
        ([Doubled, DiscreteActions.vector], "neither a batch"),
    ],
)
def test_bad_wrappers_name_the_cause(wrappers, cause):
    with pytest.raises(errors.SettingError, match=cause):
        evaluate(CHEAP, "passive", episodes=1, wrappers=wrappers)


def numbered(env):
    return gym.wrappers.TransformAction(env, lambda k: [k - 1.0], gym.spaces.Discrete(3))


@pytest.mark.parametrize(
    ("algorithm", "wrappers"), [("dqn", []), ("dqn", [numbered]), ("ppo", [DiscreteActions])]
)
def test_a_discrete_policy_is_stored_as_plain_arrays(tmp_path, algorithm, wrappers):
    options = {"algorithm": algorithm, "wrappers": wrappers, "steps": 2200, "progress": False}
    trained = train(CHEAP, tmp_path, settings={"max_episode_steps": 9}, episodes=2, **options)
    env = (wrappers or [DiscreteActions])[0](make(CHEAP))
    seen = np.random.default_rng(0).uniform(-9, 9, (200, 3))
    plain, model = (crowd_gym.make_policy(p, env)(seen) for p in (trained.policy, trained.model))
    assert_array_equal(plain, model)
    assert len(set(plain)) > 1
    if numbered in wrappers:
        with pytest.raises(errors.PolicyError, match=r"discrete.*numbered"):
            crowd_gym.make_policy(tmp_path, make(CHEAP))
    else:
        assert_array_equal(crowd_gym.make_policy(tmp_path, make(CHEAP))(seen), env.choices[plain])


def test_a_run_remembers_its_wrappers(tmp_path):
    def learn(shape):
        grid = functools.partial(DensityGrid, shape=shape, image=True)
        options = {"algorithm": "dqn", "steps": 16, "progress": False, "episodes": 1}
        return train(CORRIDOR, tmp_path, settings=SHORT, wrappers=[grid], **options)

    trained = learn((36, 36))
    assert trained.policy == trained.model
    assert "DensityGrid" in json.loads((tmp_path / "run.json").read_text())["wrappers"][0]
    with pytest.raises(errors.FileError, match="differs in the code"):
        learn((40, 40))
    with pytest.raises(errors.PolicyError, match="If you trust"):
        crowd_gym.make_policy(tmp_path, make(CORRIDOR))
