"""Batches, threads and the stable-baselines3 views all give a single environment's bits."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_array_equal
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor

import crowd_gym
from crowd_gym import errors
from crowd_gym.physics import threads as thread_pool
from crowd_gym.wrappers import BottleneckFlux, OrderParameter

from worlds import IDS, idle, make, random_actions, rollout, small

DRAWN = {
    "CrowdEvacuation-v1": {"urgency": (0.0, 1.0), "desired_speed": (1.0, 1.5)},
    "CrowdRobot-v0": {"desired_speed": (1.0, 1.5), "journey": (5.0, 12.0)},
    "CrowdNavigation-v0": {"ignoring": (0, 1)},
    "CrowdGuides-v0": {"compliance": (0.2, 1), "sight": (2, 9), "call_rate": (1, 3)},
    "CrowdBottleneck-v0": {"door_width": (0.6, 1.0)},
    "CrowdCoupledDoors-v0": {"door_width": (0.6, 1.0), "door_spacing": (1.5, 4.0)},
    "CrowdOscillator-v0": {"a2": (8, 20)},
    "CrowdVicsek-v0": {"noise": (0.1, 3), "box_size": (3, 9)},
    "CrowdAimless-v0": {"packing_fraction": (0.3, 0.7)},
    "CrowdCorridor-v0": {"width": (4, 6), "desired_speed": (1, 1.4)},
    "CrowdCrossing-v0": {"angle": (30, 150)},
    "CrowdConcourse-v0": {"cell_size": (1.2, 2)},
    "CrowdCrush-v0": {"urgency": (0.5, 1), "harmful_force": (10, 200), "surge_duration": (0, 9)},
    "CrowdDirectional-v0": {"speed": (6, 9), "max_speed": (9, 10), "extra_time": (0, 1)},
    "CrowdEvacuation-v0": {"desired_speed": (1, 1.4)},
}


@pytest.fixture(autouse=True)
def eager_threads(monkeypatch):
    """Use threads for work of any size."""
    monkeypatch.setattr(thread_pool, "_WORK_PER_THREAD", 1)


def same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for name in theirs:
            shown = theirs.get(f"_{name}", slice(None))
            if isinstance(theirs[name], dict):
                same(ours[name], theirs[name])
            else:
                assert_array_equal(np.stack(ours[name][shown]), np.stack(theirs[name][shown]))
    else:
        assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("count", [1, 2])
def test_world_i_equals_a_single_environment(env_id, mode, count, threads):
    settings = small(env_id, max_episode_steps=4, randomize=DRAWN[env_id])
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **settings)
    looped = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)

    def both(call):
        threads(count)
        ours = call(native)
        threads(1)
        for mine, theirs in zip(ours, call(looped), strict=True):
            same(mine, theirs)
        return ours

    both(lambda envs: envs.reset(seed=7))
    for actions in random_actions(native, 11):
        _, _, terminated, truncated, _ = both(lambda envs, actions=actions: envs.step(actions))
        ended = terminated | truncated
        if mode == AutoresetMode.DISABLED and ended.any():
            both(lambda envs, ended=ended: envs.reset(options={"reset_mask": ended}))
    for world, single in enumerate(looped.envs):
        assert_array_equal(native.task.crowd(world).positions, single.unwrapped.crowd.positions)


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("CrowdVicsek-v0", {"n_agents": 3000, "box_size": 30, "speed": 0.5}),
        ("CrowdAimless-v0", {"n_agents": 1000, "settling_time": 0.5}),
        ("CrowdBottleneck-v0", {"periodic": False, "door_width": 3, "length": 10}),
        ("CrowdCrossing-v0", {}),
        ("CrowdEvacuation-v0", {}),
    ],
)
def test_threads_that_share_one_world_change_nothing(env_id, settings, threads):
    results = []
    for count in (1, 2, 3):
        threads(count)
        results.append(rollout(make(env_id, **settings), steps=6))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("env_id", IDS)
def test_a_copied_world_goes_on_as_its_origin(env_id):
    envs = gym.make_vec(env_id, 2, **small(env_id, randomize=DRAWN[env_id]))
    envs.reset(seed=0)
    task, origins = envs.task, np.array([1, 0, 1])
    copies = type(task)(task.settings, len(origins))
    for step, actions in enumerate(random_actions(envs, 6)):
        if step in (1, 3):
            copies.copy_worlds(task, origins)
        rewards = task.step(actions)
        if step:
            assert_array_equal(copies.step(actions[origins]), rewards[origins])
            assert_array_equal(copies.observe(), task.observe()[origins])
            assert_array_equal(copies.walkers, task.walkers[origins])


def test_settings_are_drawn_anew_for_each_world_and_episode():
    envs = gym.make_vec("CrowdBottleneck-v0", 4, randomize={"door_width": (0.6, 1.0)})
    widths = []
    for seed in (0, None):
        envs.reset(seed=seed)
        widths += [settings.door_width for settings in envs.task.world_settings]
    assert len(set(widths)) == 8
    assert 0.6 <= min(widths) <= max(widths) <= 1.0


def test_a_drawn_setting_acts_like_a_given_one():
    drawn, given = (
        make("CrowdBottleneck-v0", randomize={"door_width": (0.9, 0.9)}),
        make("CrowdBottleneck-v0", door_width=0.9),
    )
    drawn.reset(seed=0)
    given.reset(seed=0, options={"positions": drawn.unwrapped.crowd.positions})
    assert_array_equal(idle(drawn, 10).positions, idle(given, 10).positions)


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({"door": (1, 2)}, "Unknown"),
        ({"door_width": 1}, "pair"),
        ({"door_width": (1, 0.5)}, "backwards"),
        ({"door_width": (1, 50)}, "must not exceed"),
        ({"n_agents": (1, 5)}, "share"),
    ],
)
def test_bad_ranges_name_the_cause(ranges, cause):
    with pytest.raises(errors.SettingError, match=cause):
        gym.make_vec("CrowdBottleneck-v0", 2, randomize=ranges)


def test_without_autoreset_an_ended_world_must_be_reset():
    envs = gym.make_vec("CrowdOscillator-v0", 2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    with pytest.raises(errors.ResetNeededError, match="reset_mask"):
        idle(envs, 2)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_workers_run_beside_threads(threads):
    threads(2)
    native = gym.make_vec("CrowdVicsek-v0", 2)
    native.reset(seed=0)
    expected = native.step(np.ones((2, 1)))[0]
    forked = gym.make_vec("CrowdVicsek-v0", 2, "async", {"context": "fork"})
    forked.reset(seed=0)
    assert_array_equal(forked.step(np.ones((2, 1), np.float32))[0], expected)
    forked.close()
    workers = vec_env.SubprocVecEnv([lambda: gym.make("CrowdVicsek-v0")] * 2, "fork")
    workers.seed(0)
    workers.reset()
    assert_array_equal(workers.step(np.ones((2, 1)))[0], expected)
    workers.close()


@pytest.mark.parametrize(
    ("env_id", "wrappers"),
    [*((name, []) for name in IDS), ("CrowdBottleneck-v0", [OrderParameter, BottleneckFlux])],
)
def test_the_sb3_view_equals_dummy_vec_env(env_id, wrappers):
    settings = small(env_id, max_episode_steps=4, randomize=DRAWN[env_id])

    def single():
        env = gym.make(env_id, **settings)
        for wrapper in wrappers:
            env = wrapper(env)
        return Monitor(env)

    native = crowd_gym.sb3.make_vec_env(env_id, 3, wrappers=wrappers, **settings)
    dummy = vec_env.DummyVecEnv([single] * 3)
    assert native.seed(5) == dummy.seed(5)
    assert_array_equal(native.reset(), dummy.reset(), strict=True)
    for actions in random_actions(native, 27).reshape(9, 3, -1):
        ours, theirs = native.step(actions), dummy.step(actions)
        for info in (*ours[3], *theirs[3]):
            info.get("episode", {}).pop("t", None)
        assert data_equivalence(ours[:3], theirs[:3], exact=True)
        assert data_equivalence(
            (*ours[3], *native.reset_infos), (*theirs[3], *dummy.reset_infos), True
        )


def test_the_sb3_view_takes_reset_options():
    native = crowd_gym.sb3.make_vec_env("CrowdOscillator-v0", 2, seed=0)
    native.set_options([{}, {"velocities": [(0.9, 0)]}])
    native.reset()
    first, second = (crowd.velocities[0, 0] for crowd in native.get_attr("crowd"))
    assert abs(first) <= 0.1
    assert second == 0.9


def test_the_sb3_view_works_with_its_wrappers_and_callbacks(tmp_path):
    def wrapped():
        native = crowd_gym.sb3.make_vec_env("CrowdOscillator-v0", 2, seed=0, max_episode_steps=5)
        return vec_env.VecNormalize(native)

    callback = EvalCallback(wrapped(), eval_freq=8, n_eval_episodes=2, verbose=0)
    model = PPO("MlpPolicy", wrapped(), n_steps=8, batch_size=16, seed=0).learn(32, callback)
    assert [episode["l"] for episode in model.ep_info_buffer] == [5] * 6
    assert np.isfinite(callback.best_mean_reward)

    filmed = vec_env.VecVideoRecorder(wrapped(), str(tmp_path), lambda step: step == 0, 3)
    filmed.reset()
    for _ in range(5):
        filmed.step(np.ones((2, 1)))
    filmed.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000
