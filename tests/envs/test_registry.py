"""What must hold for every environment."""

import copy
import dataclasses
import os
import pickle
import random
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import crowd_gym
from crowd_gym import errors
from crowd_gym.simulation import PeopleSettings

from worlds import (
    IDS,
    WALKER_IDS,
    digest,
    idle,
    make,
    play,
    random_actions,
    rollout,
    state_of,
)

every_env = pytest.mark.parametrize("env_id", IDS)


def test_all_are_registered():
    assert len(IDS) == 15


@every_env
def test_both_checkers_pass_without_warnings(env_id):
    env = gym.make(env_id)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
        sb3_check_env(env)


@every_env
def test_a_seed_fixes_the_episode_and_global_state_is_untouched(env_id):
    env = make(env_id)
    first = rollout(env)
    random.seed(1)
    np.random.seed(1)  # noqa: NPY002
    states = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
    assert not np.array_equal(rollout(env, seed=1), first)
    assert_array_equal(rollout(env), first)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == states  # noqa: NPY002


def test_another_process_gets_the_same_bits():
    expected = digest()
    code = "import worlds; print(worlds.digest())"
    here = Path(__file__).parents[1]
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=here, text=True)
    assert printed.strip() == expected


@every_env
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_a_watched_episode_continues_alike(env_id, clone):
    env, unwatched = make(env_id, render_mode="rgb_array"), make(env_id)
    for each in (env, unwatched):
        rollout(each)
    env.render()
    twin, actions = clone(env), random_actions(env, 3, seed=1)
    expected = play(unwatched, actions)
    assert_array_equal(play(twin, actions), expected)
    assert_array_equal(play(env, actions), expected)
    assert_array_equal(twin.reset()[0], env.reset()[0])
    assert_array_equal(state_of(twin), state_of(env))


@every_env
def test_filming_changes_nothing_and_ends_on_the_state(env_id):
    env = make(env_id)
    expected, task = rollout(env), env.unwrapped.task
    task.film_stride = 1
    assert_array_equal(rollout(env), expected)
    frames = task.frames()
    assert len(frames) == task.settings.substeps
    assert frames[-1].time == pytest.approx(env.unwrapped.crowd.time)
    assert_array_equal(frames[-1].positions, env.unwrapped.crowd.positions)


@every_env
def test_extreme_actions_stay_in_the_space(env_id):
    env = make(env_id)
    env.reset(seed=0)
    for action in np.sign(random_actions(env, 15)).repeat(20, axis=0):
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite([reward, *info.values(), *state_of(env)]).all()
        if terminated or truncated:
            env.reset()


@every_env
def test_actions_matter_and_are_clipped(env_id):
    env, ends = make(env_id), []
    signs = (-1.0) ** np.arange(env.action_space.shape[0])
    for size in (0, 1, 1e300):
        env.reset(seed=0)
        play(env, [size * signs] * 3 + [-size * signs] * 3)
        ends.append(state_of(env))
    assert not np.array_equal(ends[0], ends[1])
    assert_array_equal(ends[1], ends[2])


@every_env
def test_bad_calls_name_the_cause_and_change_nothing(env_id):
    env, twin = make(env_id), make(env_id)
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        idle(env)
    rollout(env), rollout(twin)
    size, count = env.action_space.shape[0], len(env.unwrapped.crowd.positions)
    for action, cause in [
        (np.full(size, np.nan), "NaN"),
        (np.full(size, np.inf), "infinity"),
        (np.zeros(size + 1), "shape"),
        (np.zeros((1, size)), "shape"),
        ("left", "numbers"),
        (None, "numbers"),
        ([[1], [1, 2]], "shape"),
    ]:
        with pytest.raises(errors.ActionError, match=cause):
            env.step(action)
    for options, cause in [
        ({"position": 0}, "Did you mean 'positions'"),
        ({"positions": np.zeros((count + 1, 2))}, "shape"),
        ({"velocities": np.full((count, 2), np.nan)}, "finite"),
        ({"groups": np.full(count, 2)}, "0 or 1"),
    ]:
        with pytest.raises(errors.SettingError, match=cause):
            env.reset(seed=5, options=options)
    with pytest.raises(errors.SettingError, match="seed"):
        env.reset(seed=-1)
    actions = random_actions(env, 2)
    assert_array_equal(play(env, actions), play(twin, actions))
    assert_array_equal(env.reset()[0], twin.reset()[0])


@pytest.mark.parametrize("name", ["Bottleneck", "Corridor", "Evacuation"])
def test_a_start_inside_a_wall_is_refused_and_changes_nothing(name):
    env, twin = make(f"Crowd{name}-v0"), make(f"Crowd{name}-v0")
    rollout(env), rollout(twin)
    with pytest.raises(errors.SettingError, match="wall"):
        env.reset(options={"positions": env.unwrapped.crowd.positions + np.array([0, 500])})
    actions = random_actions(env, 2)
    assert_array_equal(play(env, actions), play(twin, actions))
    assert_array_equal(env.reset()[0], twin.reset()[0])


@every_env
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sub_steps": 3}, "Did you mean 'substeps'"),
        ({"substeps": 0}, "substeps must be at least 1"),
        ({"substeps": 2.5}, "whole number"),
        ({"substeps": 10**9}, "substeps must be at most"),
        ({"dt": float("nan")}, "dt must be a number"),
        ({"dt": "0.1"}, "dt must be a number"),
        ({"dt": -1}, "dt must be at least"),
        ({"randomize": {"dt": (0.001, 0.002)}}, "can't be randomized"),
    ],
)
def test_bad_settings_name_the_cause(env_id, settings, cause):
    with pytest.raises(errors.SettingError, match=cause):
        make(env_id, **settings)


@every_env
def test_an_unstable_dt_is_refused_and_the_suggested_one_is_accepted(env_id):
    fast = {"speed": 0.5} if "Vicsek" in env_id else {}
    with pytest.raises(errors.SettingError, match="unstable") as caught:
        make(env_id, dt=50, **fast)
    make(env_id, dt=float(str(caught.value).split("use dt=")[1].split()[0]), **fast)


def test_a_batch_past_the_limits_is_refused_before_memory_is_taken():
    tracemalloc.start()
    for worlds, walkers in [(10**6, 10), (1000, 10**6), (1, 10**9)]:
        with pytest.raises(errors.LimitError):
            gym.make_vec("CrowdVicsek-v0", worlds, n_agents=walkers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize("env_id", WALKER_IDS)  # In a team's task, each seed has other walls.
def test_reset_options_set_the_crowd(env_id):
    env = make(env_id)
    rollout(env, steps=1)
    wanted = env.unwrapped.crowd
    names = ("positions", "velocities", "headings", "groups")
    for chosen in (names, *zip(names)):
        env.reset(seed=1, options={name: vars(wanted)[name] for name in chosen})
        for name in chosen:
            assert_allclose(vars(env.unwrapped.crowd)[name], vars(wanted)[name], atol=1e-5)
    env.unwrapped.crowd.positions[:] = np.nan
    assert np.isfinite(env.unwrapped.crowd.positions).all()


# A setting that only acts beside another one, and that other one.
BESIDE = {
    "rear_weight": {"view_angle": 200.0},
    "friction": {"preset": "helbing_2000", "desired_speed": 5.0},
    "contact_stiffness": {"preset": "helbing_2000", "desired_speed": 5.0},
    "obstacle_radius": {"obstacles": 1, "obstacle_radius": 2.0},
    "obstacles": {"obstacle_radius": 2.0},
    "from_surface": {"dt": 0.02},
    "leader_share": {"leader_share": 0.5},
    "force_cap": {"case": 1},
    "max_speed": {"max_speed": 1.2},
    "fairness_margin": {"fairness_margin": 0.5},
    "wait_substeps": {"wait_substeps": 50, "release_substeps": 1},
}
CHANGED_TO = {
    "plan": "hall",
    "speed_cap": 1.05,
    "radius_spread": 0.03,
    "view_angle": 150.0,
    "pair_force": "examples.power_law:power_law",
}


def other_value(field, value):
    choices = field.metadata["about"].choices
    if choices:
        return next(choice for choice in choices if choice != value)
    if isinstance(value, bool):
        return not value
    if field.name in CHANGED_TO:
        return CHANGED_TO[field.name]
    return value + 1 if isinstance(value, int) else 0.8 * value or 0.2


def settings_fields():
    for env_id in IDS:
        # These have tests of their own, in which there is a crowd for each setting to act on.
        if not any(name in env_id for name in ("Evacuation", "Crush", "Navigation")):
            for field in dataclasses.fields(
                crowd_gym.core.registry.task_class(env_id).settings_class
            ):
                if env_id == "CrowdGuides-v0" and field.name in PeopleSettings.__dataclass_fields__:
                    continue
                yield pytest.param(env_id, field, id=f"{env_id}-{field.name}")


@pytest.mark.parametrize(("env_id", "field"), list(settings_fields()))
def test_no_setting_is_ignored(env_id, field):
    beside = BESIDE.get(field.name, {})
    env = make(env_id, **beside)
    value = other_value(field, getattr(env.unwrapped.settings, field.name))
    if "Crossing" in env_id and field.name.startswith("wall_"):
        with pytest.raises(errors.SettingError, match="no effect"):
            make(env_id, **{field.name: value})
        return
    changed = make(env_id, **beside | {field.name: value})
    assert not np.array_equal(rollout(changed, steps=20), rollout(env, steps=20))


@every_env
def test_docstrings_have_the_same_sections(env_id):
    text = crowd_gym.core.registry.task_class(env_id).__doc__
    assert all(f"{section}:\n" in text for section in ("Action", "Observation", "Reward", "End"))


def test_long_runs_take_no_more_memory():
    env = make("CrowdBottleneck-v0", substeps=1)
    rollout(env)
    tracemalloc.start()
    idle(env, 200)
    before = tracemalloc.get_traced_memory()[0]
    idle(env, 5000)
    growth = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert growth < 20_000


def run_python(code, folder, **environment):
    ours = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    result = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=ours | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    return result.returncode, result.stdout + result.stderr


def test_importing_has_no_side_effects(tmp_path):
    code = (
        "import logging, sys, crowd_gym;"
        "assert not {'numba', 'pygame', 'torch', 'scipy'} & set(sys.modules);"
        "import crowd_gym.metrics, crowd_gym.wrappers, crowd_gym.rendering, crowd_gym.envs.vicsek;"
        "assert not logging.root.handlers"
    )
    assert run_python(code, tmp_path, HOME=str(tmp_path)) == (0, "")
    assert not list(tmp_path.iterdir())


def test_it_steps_where_no_cache_can_be_written(tmp_path):
    # Not even root can make a folder inside a file.
    (tmp_path / "file").touch()
    code = (
        "import gymnasium as gym, sys; env = gym.make('crowd_gym:CrowdOscillator-v0');"
        "env.reset(seed=0); env.step([0.0]);"
        "assert 'crowd_gym.physics.models.vicsek' not in sys.modules"
    )
    assert run_python(code, tmp_path, HOME=str(tmp_path / "file")) == (0, "")
    assert not list(Path(crowd_gym.__file__).parent.rglob("*.nbi"))
