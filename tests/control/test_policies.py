"""Named, shipped and stored policies."""

import dataclasses
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import crowd_gym
from crowd_gym import errors
from crowd_gym.control.network import Network
from crowd_gym.control.policies import POLICY_NAMES, SHIPPED
from crowd_gym.control.walker_rule import MANNERS
from crowd_gym.core.registry import task_class
from crowd_gym.evaluation import evaluate
from crowd_gym.wrappers import OrderParameter

from worlds import IDS, make, small

DOOR = "CrowdBottleneck-v0"


def network(inputs=9, outputs=1):
    random = np.random.default_rng(0)
    shapes = (inputs, 5), (5, outputs)
    draw = lambda shape: random.normal(size=shape).astype("f")  # noqa: E731
    return Network(tuple((draw(shape), draw(shape[1])) for shape in shapes))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", POLICY_NAMES)
def test_every_named_policy_acts_alike_alone_and_in_a_batch(env_id, name):
    env, envs = make(env_id), gym.make_vec(env_id, 3, **small(env_id))
    action = crowd_gym.make_policy(name, env, seed=0)(env.reset(seed=0)[0])
    actions = crowd_gym.make_policy(name, envs, seed=0)(envs.reset(seed=0)[0])
    assert action in env.action_space
    assert actions in envs.action_space
    assert_array_equal(actions[0], action)


@pytest.mark.parametrize("env_id", IDS)
def test_shipped_and_scripted_policies_beat_doing_nothing(env_id):
    cheaper = {"n_agents": 400} if "Aimless" in env_id else {}
    episodes = 4 if "Directional" in env_id else 12
    passive, *others = (
        evaluate(env_id, name, episodes=episodes, **cheaper)["return"].mean()
        for name in ("passive", "scripted", "trained")
    )
    assert min(others) > passive


@pytest.mark.parametrize("task", MANNERS)
def test_the_walkers_shipped_and_scripted_policies_beat_doing_nothing(task):
    passive, *others = (
        evaluate(f"Crowd{task}-v0", name, episodes=2, per_walker=True)["return"].mean()
        for name in ("passive", "scripted", "trained")
    )
    assert min(others) > passive


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [("CrowdVicsek-v0", {}), ("CrowdCorridor-v0", {"senses": [crowd_gym.Rays()]})],
)
def test_walkers_without_a_script_are_told_where_there_is_one(env_id, settings):
    with pytest.raises(errors.PolicyError, match="Corridor, Crossing, with their usual"):
        crowd_gym.make_policy("scripted", crowd_gym.parallel_env(env_id, **settings))


def test_shipped_policies_are_small():
    sizes = [path.stat().st_size for path in SHIPPED.iterdir()]
    assert len(sizes) == len(IDS) + len(MANNERS)
    assert max(sizes) <= 200_000


def test_the_base_install_runs_a_trained_policy_and_names_missing_extras():
    code = """
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "pettingzoo", "pandas"]))
import gymnasium as gym, crowd_gym
for env in map(gym.make, ["CrowdOscillator-v0", "CrowdEvacuation-v1", "CrowdRobot-v0"]):
    env.step(crowd_gym.make_policy("trained", env)(env.reset(seed=0)[0]))
from crowd_gym.evaluation import evaluate
evaluate("CrowdCorridor-v0", "trained", episodes=1, per_walker=True, max_episode_steps=1)
for name in ("sb3", "parallel_env", "training"):
    try:
        getattr(crowd_gym, name)
    except crowd_gym.CrowdGymError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.count('pip install ".[train]"') == 2
    assert printed.count('pip install ".[multi-agent]"') == 1


def test_evaluation_equals_stepping_by_hand():
    env = make(DOOR)
    policy, (observation, _) = crowd_gym.make_policy("scripted", env), env.reset(seed=4)
    total, truncated = 0.0, False
    while not truncated:
        observation, reward, _, truncated, info = env.step(policy(observation))
        total += reward
    results = evaluate(DOOR, "scripted", episodes=2, seed=3, **small(DOOR))
    assert (results["return"][1], results[task_class(DOOR).figure][1]) == (total, info["mean_flow"])


def test_scripted_and_shipped_policies_ignore_what_wrappers_add():
    plain, wrapped = make(DOOR), OrderParameter(make(DOOR))
    for name in ("scripted", "trained"):
        first, second = (
            crowd_gym.make_policy(name, e)(e.reset(seed=0)[0]) for e in (plain, wrapped)
        )
        assert_array_equal(first, second)


@pytest.mark.parametrize(
    "parts", [{}, {"shared": True}, {"rectified": True}, {"encoder": network(4, 3).layers}]
)
def test_only_what_format_1_cannot_hold_needs_format_2(tmp_path, parts):
    (saved := dataclasses.replace(network(), **parts)).save(path := tmp_path / "policy.npz")
    assert np.load(path)["format_version"] == 1 + bool(parts)
    assert_equal(vars(Network.load(path)), vars(saved))


@pytest.mark.parametrize(
    ("env_id", "features", "cause"),
    [
        (DOOR, 16, "drives among neighbours"),
        ("CrowdRobot-v0", 4, "encoder doesn't fit"),
        ("CrowdRobot-v0", 16, "maps 9 observations"),
    ],
)
def test_an_encoder_that_does_not_fit_is_refused(tmp_path, env_id, features, cause):
    wrong = dataclasses.replace(network(), encoder=network(features, 3).layers)
    wrong.save(tmp_path / "policy.npz")
    with pytest.raises(errors.PolicyError, match=cause):
        crowd_gym.make_policy(tmp_path, make(env_id))


def test_format_1_is_read(tmp_path):
    layers = {"weights_0": np.eye(9, 2), "biases_0": [0, 1], "weights_1": [[1], [0.5]]}
    np.savez(tmp_path / "policy.npz", format_version=1, squashed=False, biases_1=[-0.1], **layers)
    action = crowd_gym.make_policy(tmp_path, make(DOOR))(np.full(9, 0.2))
    assert_allclose(action, [np.tanh(0.2) + 0.5 * np.tanh(1.2) - 0.1], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 3}, "newer crowd_gym"),
        ({"format_version": 2}, "not a crowd_gym policy: shared"),
        ({"format_version": 2, "shared": True, "rectified": False}, "works signs and gates"),
        ({"encoder_weights_0": np.ones((2, 3))}, "not a crowd_gym policy: encoder_biases_0"),
        ({"weights_0": np.ones((4, 5))}, "maps 4 observations to 1 actions"),
        ({"weights_1": np.ones((5, 2)), "biases_1": np.ones(2)}, "to 2 actions"),
        ({"weights_1": np.ones((6, 1))}, "don't fit"),
        ({"biases_0": np.full(5, np.nan)}, "NaN"),
        ({"biases_0": np.array([print] * 5)}, "pickle"),
    ],
)
def test_a_wrong_policy_file_names_the_cause(tmp_path, changes, cause):
    network().save(path := tmp_path / "policy.npz")
    np.savez(path, **dict(np.load(path)) | changes)
    with pytest.raises(errors.PolicyError, match=cause):
        crowd_gym.make_policy(path, make(DOOR))


@pytest.mark.parametrize("flipped_bits", [0x01, 0x40, 0xFF, None])
def test_a_policy_file_damaged_or_cut_at_any_byte_works_or_is_refused(tmp_path, flipped_bits):
    network().save(path := tmp_path / "policy.npz")
    whole = path.read_bytes()
    for place, byte in enumerate(whole):
        rest = b"" if flipped_bits is None else bytes([byte ^ flipped_bits]) + whole[place + 1 :]
        path.write_bytes(whole[:place] + rest)
        try:
            loaded = Network.load(path)
        except errors.PolicyError as error:
            assert str(path) in str(error)
        else:
            assert np.isfinite(loaded(np.ones((1, loaded.inputs)))).all()


def test_other_mistakes_name_the_cause(tmp_path):
    env = make(DOOR)
    (tmp_path / "model.zip").write_text("no zip")
    for policy, cause in [
        ("scriptet", "Did you mean 'scripted'"),
        ("gone.npz", "no such policy file"),
        (tmp_path / "model.zip", "not a usable stable-baselines3 model"),
    ]:
        with pytest.raises(errors.PolicyError, match=cause):
            crowd_gym.make_policy(policy, env)
    with pytest.raises(errors.PolicyError, match="takes 9 values"):
        crowd_gym.make_policy("passive", env)(np.zeros(3))
    with pytest.raises(errors.PolicyError, match="needs a crowd_gym environment"):
        crowd_gym.make_policy("passive", gym.make("CartPole-v1"))
