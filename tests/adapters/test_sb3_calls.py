"""Each call of stable-baselines3's `VecEnv`, answered by ours and by a `DummyVecEnv`."""

import copy
import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import crowd_gym
from crowd_gym import errors, wrappers

CORRIDOR = "CrowdCorridor-v0"
SETTINGS = {"n_agents": 6, "substeps": 2, "max_episode_steps": 2, "randomize": {"width": (4, 9)}}
STACK = [functools.partial(wrappers.OrderParameter), wrappers.DiscreteActions]


class Bonus(gym.vector.VectorWrapper):
    """Has an attribute, a method, and info that is nested and for world 1 alone."""

    size = 0

    def grow(self):
        self.size += 1
        return self.size

    def step(self, actions):
        *results, infos = self.env.step(actions)
        mask = np.arange(self.num_envs) == 1
        return *results, infos | {"bonus": {"size": mask * self.size}, "_bonus": mask}


def both(render_mode="rgb_array"):
    def single():
        env = gym.make(CORRIDOR, render_mode=render_mode, **SETTINGS)
        return Monitor(functools.reduce(lambda inner, wrap: wrap(inner), STACK, env))

    ours = crowd_gym.sb3.make_vec_env(
        CORRIDOR, 3, wrappers=STACK, render_mode=render_mode, **SETTINGS
    )
    pair = ours, DummyVecEnv([single] * 3)
    for envs in pair:
        envs.seed(4)
        envs.reset()
        for _ in range(3):
            envs.step(np.arange(3))
    return pair


def tagged(envs):
    envs.set_attr("tag", "all")
    envs.set_attr("tag", "last", -1)
    envs.set_attr("double", lambda x: 2 * x)
    told = [
        envs.env_method("set_wrapper_attr", "tag", "first", indices=[0]),
        envs.env_method("set_wrapper_attr", "other", 1, force=False),
    ]
    return (
        envs.get_attr("tag"),
        envs.env_method("double", 2, indices=1),
        told,
        envs.has_attr("other"),
    )


def one_restarted(envs):
    start = envs.env_method("reset", seed=9, indices=[1])
    infos = [info for _ in range(2) for info in envs.step(np.arange(3))[3]]
    lengths = [info.get("episode", {}).get("l") for info in infos]
    return start, lengths, envs.get_attr("np_random_seed")


ATTRIBUTES = (
    "observation_space action_space metadata render_mode settings choices np_random_seed "
    "episode_returns episode_lengths total_steps"
)
METHODS = "get_episode_rewards get_episode_lengths get_total_steps close"
CLASSES = [Monitor, gym.Wrapper, gym.wrappers.TimeLimit, gym.wrappers.ClipAction]
CLASSES += [wrappers.OrderParameter, wrappers.DiscreteActions, wrappers.LaneMetrics]
CALLS = {
    "attributes": lambda envs: [envs.get_attr(name) for name in ATTRIBUTES.split()],
    "indices": lambda envs: [envs.get_attr("settings", k) for k in (1, -1, [2, 0], range(2), [])],
    "recipe": lambda envs: envs.env_method("get_wrapper_attr", "settings", indices=[2]),
    "methods": lambda envs: [envs.env_method(name) for name in METHODS.split()],
    "has": lambda envs: [
        (envs.has_attr(name), envs.env_method("has_wrapper_attr", name))
        for name in ("crowd", "choices", "action_masks")
    ],
    "wrapped": lambda envs: [envs.env_is_wrapped(each, [0, 2]) for each in CLASSES],
    "spec": lambda envs: [(s.id, s.max_episode_steps, s.kwargs) for s in envs.get_attr("spec")],
    "random": lambda envs: [each.random() for each in envs.get_attr("np_random")],
    "envs": lambda envs: [env.unwrapped.crowd.positions for env in envs.envs],
    "metadata": lambda envs: envs.metadata,
    "frame": lambda envs: envs.env_method("render", indices=2),
    "copy": lambda envs: copy.deepcopy(envs).step(np.arange(3))[:3],
    "set": tagged,
    "reset": one_restarted,
}


def alike(ours, theirs):
    if isinstance(ours, list | tuple):
        return len(ours) == len(theirs) and all(map(alike, ours, theirs))
    return data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_is_answered_as_by_dummy_vec_env(name):
    ours, theirs = map(CALLS[name], both())
    assert alike(ours, theirs), (ours, theirs)


def test_mistakes_are_answered_as_by_dummy_vec_env():
    for envs in both(render_mode=None):
        with pytest.raises(IndexError):
            envs.get_attr("settings", 3)
        for call in (envs.get_attr, envs.env_method):
            with pytest.raises(AttributeError):
                call("nothing")
        with pytest.warns(UserWarning, match="rgb_array"):
            assert envs.get_images() == [None] * 3
        for mode in (None, "rgb_array", "human"):
            with pytest.warns(UserWarning, match="render"):
                assert envs.render(mode) is None


def test_what_all_worlds_share_is_changed_once_and_for_all():
    envs = crowd_gym.sb3.make_vec_env(CORRIDOR, 2, 0, wrappers=[Bonus], **SETTINGS)
    envs.reset()
    envs.set_attr("size", 4)
    assert envs.env_method("grow") == [5, 5]
    assert envs.env_is_wrapped(Bonus) == [True, True]
    for _ in range(2):
        assert [info.get("bonus") for info in envs.step(np.zeros((2, 2)))[3]] == [None, {"size": 5}]
    for call in (
        lambda: envs.set_attr("size", 1, 0),
        lambda: envs.env_method("grow", indices=0),
        lambda: envs.set_attr("width", 3.0),
        lambda: envs.env_method("step", [0, 0]),
    ):
        with pytest.raises(errors.SettingError, match="batch"):
            call()


def test_walkers_answer_for_their_own_world():
    envs = crowd_gym.sb3.make_walker_vec_env(CORRIDOR, 2, 7, **SETTINGS)
    envs.reset()
    assert envs.get_attr("np_random_seed", [0, 5, 6, -1]) == [7, 7, 8, 8]
    assert envs.env_method("get_wrapper_attr", "settings", indices=6) == [
        envs.task.world_settings[1]
    ]


def test_environments_share_no_metadata():
    one, other = (gym.make("CrowdOscillator-v0") for _ in range(2))
    one.metadata["autoreset_mode"] = "changed"
    assert "autoreset_mode" not in other.metadata
