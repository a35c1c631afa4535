"""A policy that scores a task's options."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import crowd_gym
from crowd_gym.control.network import Network
from crowd_gym.envs import splits
from crowd_gym.errors import PolicyError
from crowd_gym.training import run, train
from crowd_gym.training.export import sb3, torch

ID = "CrowdNavigation-v0"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    recipe = run.recipe_for(ID, "ppo", False) | {"worlds": 4, "n_steps": 16, "batch_size": 64}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(splits, "LAYOUTS", {name: own[:2] for name, own in splits.LAYOUTS.items()})
        patch.setattr(run, "recipe_for", lambda *_: recipe)
        folder, given = tmp_path_factory.mktemp("run"), {"settings": {"robots": 3}}
        train(ID, folder, steps=192, progress=False, **given)
        return train(ID, folder, steps=384, progress=False, **given)


def test_three_robots_train_one_policy_whose_two_files_act_alike(trained):
    envs = gym.make_vec(ID, 3, robots=2)
    seen, _ = envs.reset(seed=0)
    plain, model = (crowd_gym.make_policy(path, envs) for path in (trained.policy, trained.model))
    for _ in range(10):
        assert_array_equal(plain(seen), model(seen))
        seen = envs.step(plain(seen))[0]
    assert trained.steps == 384


def test_the_odds_of_the_actions_sum_to_one_though_options_share_some(trained):
    policy = sb3.PPO.load(trained.model, device="cpu").policy
    actions = np.unique(policy.options.actions, axis=0)
    seen = np.tile(gym.make(ID).reset(seed=0)[0], (len(actions), 1))
    log_odds = policy.evaluate_actions(torch.tensor(seen), torch.tensor(actions))[1]
    assert len(actions) < len(policy.options.actions)
    assert log_odds.exp().sum().item() == pytest.approx(1, abs=1e-5)


def test_it_is_refused_where_it_does_not_fit(trained, tmp_path):
    with pytest.raises(PolicyError, match="manoeuvre"):
        crowd_gym.make_policy(trained.policy, gym.make("CrowdOscillator-v0"))
    network = Network.load(trained.policy)
    dataclasses.replace(network, choices=network.choices[1:]).save(path := tmp_path / "few.npz")
    with pytest.raises(PolicyError, match="options"):
        crowd_gym.make_policy(path, crowd_gym.parallel_env(ID))


def test_a_deadline_leaves_nothing_to_add_after_the_last_step():
    infos = [{"TimeLimit.truncated": True} for _ in range(2)]
    assert run._end_at_deadline({"dones": np.array([True, False]), "infos": infos}, None)
    assert [info["TimeLimit.truncated"] for info in infos] == [False, True]
