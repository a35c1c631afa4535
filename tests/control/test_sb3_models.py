"""stable-baselines3's files as policies, whatever their spaces and memory."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from stable_baselines3 import DQN, PPO

import crowd_gym
from crowd_gym import errors
from crowd_gym.wrappers import DensityGrid, DiscreteActions

from worlds import make

CHEAP, CORRIDOR = "CrowdOscillator-v0", "CrowdCorridor-v0"
KINDS = {
    "discrete": (DQN, "MlpPolicy", DiscreteActions),
    "several discrete": (
        PPO,
        "MlpPolicy",
        lambda env: gym.wrappers.TransformAction(
            env, lambda k: k - 1.0, gym.spaces.MultiDiscrete([3, 3])
        ),
    ),
    "rescaled": (PPO, "MlpPolicy", lambda env: gym.wrappers.RescaleAction(env, 2, 9)),
    "stacked": (PPO, "MlpPolicy", lambda env: gym.wrappers.FrameStackObservation(env, 3)),
    "image and state": (PPO, "MultiInputPolicy", lambda env: DensityGrid(env, image=True)),
    "channels last": (
        PPO,
        "CnnPolicy",
        lambda env: gym.wrappers.TransformObservation(
            DensityGrid(env, image=True),
            lambda seen: seen["grid"].transpose(1, 2, 0),
            gym.spaces.Box(0, 255, (36, 36, 6), np.uint8),
        ),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_acts_as_it_does_itself(kind, tmp_path):
    learner, policy_kind, wrap = KINDS[kind]
    env = wrap(make(CORRIDOR))
    model = learner(policy_kind, env, seed=0, **({"buffer_size": 9} if learner is DQN else {}))
    model.save(path := tmp_path / "model.zip")
    policy, (seen, _) = crowd_gym.make_policy(path, env), env.reset(seed=0)
    for _ in range(3):
        assert_allclose(action := policy(seen), model.predict(seen, deterministic=True)[0], 1e-5)
        assert action in env.action_space
        seen, *_ = env.step(action)
    if kind != "rescaled":
        with pytest.raises(errors.PolicyError, match=r"discrete|image|shape \(3, 9\)"):
            crowd_gym.make_policy(path, make(CORRIDOR))


def test_a_recurrent_model_remembers_within_each_worlds_episode(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    envs = crowd_gym.sb3.make_vec_env(CHEAP, 2, seed=0, max_episode_steps=4)
    model = contrib.RecurrentPPO("MlpLstmPolicy", envs, seed=0)
    model.policy.action_net.weight.data *= 100
    model.save(path := tmp_path / "model.zip")
    policy, seen, memory, starts = crowd_gym.make_policy(path, envs), envs.reset(), None, None
    for _ in range(10):
        actions, memory = model.predict(seen, memory, starts, deterministic=True)
        assert_allclose(policy(seen), actions, atol=1e-6)
        assert_allclose(policy(seen), actions, atol=1e-6)
        seen, _, starts, _ = envs.step(actions)
    with pytest.raises(errors.PolicyError, match="2 observations at once"):
        policy(seen[0])
    policy(seen)
    with pytest.raises(errors.PolicyError, match="hasn't moved"):
        policy(seen / 2)
