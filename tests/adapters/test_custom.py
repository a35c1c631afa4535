"""Users' own rewards and observations, wherever an environment goes."""

import copy
import dataclasses
import json
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_array_equal

import crowd_gym
from crowd_gym import errors
from crowd_gym.cli import main
from crowd_gym.evaluation import evaluate

from worlds import IDS, make, random_actions, rollout, small

CORRIDOR, CHEAP = "CrowdCorridor-v0", "CrowdOscillator-v0"
MODULE = """
def reward(crowds, info):
    return info["reward"] * 0 + {}

def observation(crowds, info):
    return crowds.velocities.mean(axis=1)
"""


def reward(crowds, info):
    return info["reward"] - 0.1 * abs(info["action"]).mean(axis=1)


def observation(crowds, info):
    return np.column_stack([5 * crowds.velocities.mean(axis=1), info["reward"], crowds.time])


@pytest.fixture
def my_task(tmp_path, monkeypatch):
    """Writes my_task.py, whose reward is a constant, into the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(earned):
        (tmp_path / "my_task.py").write_text(MODULE.format(earned))
        sys.modules.pop("my_task", None)

    yield write
    sys.modules.pop("my_task", None)


@pytest.mark.parametrize("env_id", IDS)
def test_functions_see_the_crowd_and_the_tasks_own_values_and_change_no_physics(env_id):
    calls = []

    def spy(crowds, info):
        names = [field.name for field in dataclasses.fields(crowd_gym.Crowd)]
        calls.append(copy.deepcopy(({name: getattr(crowds, name) for name in names}, info)))
        for values in (crowds.positions, *info.values()):
            values[:] = 0
        return np.array([7])

    plain, env = make(env_id), make(env_id, reward=spy, observation=observation)
    plain.reset(seed=1)
    assert_array_equal(env.reset(seed=1)[0][2:], 0)
    for action in random_actions(plain, 2):
        own_seen, own_reward, *_, own_info = plain.step(action)
        seen, earned, *_, info = env.step(action)
        crowd, (crowds, given) = plain.unwrapped.crowd, calls[-1]
        assert (earned, info) == (7.0, own_info)
        assert_allclose(seen, [*5 * crowd.velocities.mean(axis=0), own_reward, crowd.time], 0, 1e-4)
        assert seen in env.observation_space
        own = own_info | {"reward": own_reward, "observation": own_seen, "action": action}
        for expected, got in (vars(crowd), crowds), (own, given):
            for name, value in expected.items():
                assert_array_equal(got[name], [value], name)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_equals_single_environments(mode):
    settings = small(CORRIDOR, max_episode_steps=2, reward=reward, observation=observation)
    native = gym.make_vec(CORRIDOR, 3, autoreset_mode=mode, **settings)
    looped = gym.make_vec(CORRIDOR, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert_array_equal(native.reset(seed=0)[0], looped.reset(seed=0)[0])
    for actions in random_actions(native, 6):
        ours, theirs = native.step(actions), looped.step(actions)
        assert_array_equal(ours[0], theirs[0]), assert_array_equal(ours[1], theirs[1])
        if "final_obs" in theirs[4]:
            assert_array_equal(*(np.stack(each[4]["final_obs"]) for each in (ours, theirs)))


@pytest.mark.filterwarnings("error")
def test_it_passes_the_checker_pickles_and_needs_a_reset():
    env = make(CORRIDOR, reward=reward, observation=f"{__name__}:observation")
    with pytest.raises(errors.ResetNeededError):
        env.step(np.zeros(2))
    check_env(env.unwrapped, skip_render_check=True)
    assert_array_equal(rollout(pickle.loads(pickle.dumps(env))), rollout(env))


@pytest.mark.parametrize(
    ("role", "result", "cause"),
    [
        ("reward", lambda time: 1.0, r"shape \(\), not \(2,\)"),
        ("reward", lambda time: time[:, None], r"shape \(2, 1\)"),
        ("reward", lambda time: time * [1, np.nan], "nan for world 1"),
        ("reward", lambda time: None, "real numbers"),
        ("reward", lambda time: [[1], [2, 3]], "one array"),
        ("observation", lambda time: time, r"shape \(2,\), not \(worlds, k\)"),
        ("observation", lambda time: np.ones((3, 2)), r"shape \(3, 2\)"),
        ("observation", lambda time: np.ones((2, 1 + time.any())), r"not \(2, 1\)"),
        ("observation", lambda time: 1e300 * time[:, None], "for world 0"),
    ],
)
def test_a_bad_result_names_the_function(role, result, cause):
    def faulty(crowds, info):
        return result(crowds.time)

    with pytest.raises(errors.SettingError, match=f"{role} function .*faulty.*{cause}"):
        envs = gym.make_vec(CHEAP, 2, **{role: faulty})
        envs.reset(seed=0)
        envs.step(np.zeros((2, 1)))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (3, "a function"),
        ("calm", "module:function"),
        ("my.py:f", "module:function"),
        ("absent:f", "Can't import"),
        ("math:absent", "Can't import"),
        ("math:pi", "a function"),
    ],
)
def test_a_bad_function_is_refused_at_once(given, cause):
    with pytest.raises(errors.SettingError, match=cause):
        gym.make(CHEAP, reward=given)


@pytest.mark.parametrize("role", ["reward", "observation"])
def test_a_scenario_file_imports_nothing(role, my_task, tmp_path):
    my_task(1)
    sys.path.append(str(tmp_path))
    (tmp_path / "s.toml").write_text(f'env = "{CHEAP}"\n[settings]\n{role} = "my_task:{role}"')
    with pytest.raises(errors.FileError, match="can't run code"):
        crowd_gym.load("s.toml")
    assert "my_task" not in sys.modules


@pytest.mark.parametrize("policy", ["scripted", "trained"])
def test_our_policies_keep_the_observation_that_they_know(policy):
    plain, changed = (
        evaluate(CHEAP, policy, episodes=2, max_episode_steps=30, **extra)["return"]
        for extra in ({}, {"observation": observation})
    )
    assert_array_equal(plain, changed)


def test_walkers_take_functions_with_an_axis_of_walkers():
    def lazy(crowds, info):
        return info["reward"] - np.abs(info["action"]).sum(axis=2)

    def placed(crowds, info):
        return np.concatenate([crowds.positions, info["observation"][..., :1]], axis=2)

    plain, env = (
        crowd_gym.parallel_env(CORRIDOR, n_agents=4, **functions)
        for functions in ({}, {"reward": lazy, "observation": placed})
    )
    plain.reset(seed=0), env.reset(seed=0)
    (own_seen, own, *_), (seen, earned, *_) = (e.step({"walker_1": [0.5, 0]}) for e in (plain, env))
    assert earned["walker_1"] == pytest.approx(own["walker_1"] - 0.5)
    assert_allclose(seen["walker_1"], [*env.crowd.positions[1], own_seen["walker_1"][0]], 1e-6)
    assert seen["walker_1"] in env.observation_space("walker_1")


def test_the_command_line_trains_remembers_and_runs(my_task, capsys):
    my_task(2)
    own = ["--reward", "my_task:reward", "--set", "observation=my_task:observation"]
    target = [CHEAP, "--set", "max_episode_steps=5", "--json"]
    train = ["train", *target, *own, "--steps", "1", "--episodes", "2", "--output", "run"]
    assert main(train) == main(train) == 0
    assert '"return": 10.0' in capsys.readouterr().out
    with open("run/run.json") as file:  # noqa: PTH123
        stored = json.load(file)
    assert (stored["reward"], stored["observation"]) == ("my_task:reward", "my_task:observation")
    assert main(["run", *target, *own, "--policy", "run"]) == 0
    assert json.loads(capsys.readouterr().out)["return"] == 10
    assert main(["run", *target, "--policy", "run"]) == 1
    assert "observation=my_task:observation" in capsys.readouterr().err
    my_task(30)
    assert main(train) == 1
    assert "differs in the code" in capsys.readouterr().err


def test_a_sweep_runs_again_once_the_function_is_edited(my_task, capsys):
    words = ["sweep", CHEAP, "--reward", "my_task:reward", "--set", "max_episode_steps=5"]
    for earned in (1, 20):
        my_task(earned)
        assert main([*words, "--seeds", "1", "--value", "return", "--workers", "1", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["summary"][0]["mean"] == 5 * earned
