"""`adjust` changes a setting in mid-run, or refuses and changes nothing."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym.core.registry import task_class
from crowd_gym.errors import SettingError

SMALL = {
    "CrowdBottleneck-v0": {"n_agents": 40, "length": 14.0},
    "CrowdCoupledDoors-v0": {"n_agents": 60, "length": 14.0},
    "CrowdOscillator-v0": {},
    "CrowdVicsek-v0": {"n_agents": 60},
    "CrowdAimless-v0": {"n_agents": 60, "substeps": 40},
    "CrowdCorridor-v0": {"n_agents": 30, "length": 12.0},
    "CrowdCrossing-v0": {"n_agents": 30, "box_size": 9.0},
    "CrowdConcourse-v0": {"cells_x": 5},
    "CrowdDirectional-v0": {"n_agents": 20, "side": 9.0, "start_gap": 0.0},
}
CHOICES = {"noise_kind": "vectorial", "reentry": "keep_right"}


def started(env_id, seed=0, options=None, **settings):
    env = gym.make(env_id, **settings).unwrapped
    env.reset(seed=seed, options=options)
    return env


def batch(env_id, worlds, **settings):
    envs = gym.make_vec(env_id, worlds, max_episode_steps=-1, **settings).unwrapped
    envs.reset(seed=0)
    return envs


def play(env, steps, action=0.0):
    """Every step's observation, reward and info."""
    actions = np.full(env.action_space.shape, action, np.float32)
    return [env.step(actions) for _ in range(steps)]


def other_value(name, value):
    if name in CHOICES or isinstance(value, bool):
        return CHOICES.get(name, not value)
    return value // 2 if isinstance(value, int) else 0.9 * value or 0.2


@pytest.mark.parametrize("env_id", SMALL)
def test_each_adjusted_setting_acts_as_if_the_environment_had_been_made_with_it(env_id):
    """So nothing that was derived from the old value is left behind."""
    walls = {"wall_strength", "wall_range"} if "Crossing" in env_id else set()
    for name in sorted(set(task_class(env_id).adjustable) - walls):
        adjusted = started(env_id, **SMALL[env_id])
        change = {name: other_value(name, getattr(adjusted.settings, name))}
        start = {"positions": adjusted.crowd.positions, "velocities": adjusted.crowd.velocities}
        adjusted.reset(seed=0, options=start)
        adjusted.adjust(**change)
        made = started(env_id, options=start, **SMALL[env_id] | change)
        assert adjusted.settings == made.settings
        np.testing.assert_allclose(adjusted.task.walkers, made.task.walkers, 1e-5, 1e-7, True, name)
        adjusted.task.walkers[:] = made.task.walkers
        np.testing.assert_equal(play(adjusted, 2, 0.5), play(made, 2, 0.5), name)
        np.testing.assert_equal(adjusted.reset(seed=1), made.reset(seed=1), name)
        np.testing.assert_equal(play(adjusted, 1), play(made, 1), name)


@pytest.mark.parametrize("env_id", SMALL)
def test_adjusting_to_the_same_values_changes_no_bit(env_id):
    env, twin = (started(env_id, **SMALL[env_id]) for _ in range(2))
    play(env, 2), play(twin, 2)
    env.adjust(**{name: getattr(env.settings, name) for name in env.task.adjustable})
    np.testing.assert_equal(play(env, 2), play(twin, 2))


@pytest.mark.parametrize("env_id", SMALL)
def test_every_other_setting_is_refused_in_words(env_id):
    env = started(env_id, **SMALL[env_id])
    for name in vars(env.settings).keys() - set(env.task.adjustable):
        with pytest.raises(SettingError, match=f"{name} can't change in mid-run.*These can"):
            env.adjust(**{name: getattr(env.settings, name)})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"n_agents": 10}, "n_agents can't change in mid-run"),
        ({"dor_width": 1.0}, "door_width"),
        ({"door_width": 9.0}, "must not exceed"),
        ({"door_width": "wide"}, "must be a number"),
        ({"door_width": float("nan")}, "must be a number"),
        ({"door_width": [0.7, 0.8, 9.0]}, "must not exceed"),
        ({"door_width": [0.7, 0.8]}, "one for each of 3 worlds, not 2"),
        ({"repulsion_strength": 1e5}, "unstable"),
    ],
)
def test_a_refusal_changes_nothing(changes, words):
    envs, twins = (batch("CrowdBottleneck-v0", 3, n_agents=40) for _ in range(2))
    with pytest.raises(SettingError, match=words):
        envs.adjust(desired_speed=1.2, **changes)
    assert envs.task.world_settings == twins.task.world_settings
    np.testing.assert_equal(play(envs, 2), play(twins, 2))
    np.testing.assert_equal(envs.reset(seed=1), twins.reset(seed=1))
    assert envs.settings == twins.settings


def test_a_task_that_fails_halfway_is_left_as_it_was(monkeypatch):
    envs, twins = (batch("CrowdBottleneck-v0", 3, n_agents=40) for _ in range(2))
    carry_over = envs.task.carry_over

    def fail_last(world, before, after):
        carry_over(world, before, after)
        if world == 2:
            raise SettingError("No room.")

    monkeypatch.setattr(envs.task, "carry_over", fail_last)
    with pytest.raises(SettingError, match="No room"):
        envs.adjust(door_width=2.0, radius=0.15)
    assert envs.task.settings == twins.task.settings
    np.testing.assert_equal(play(envs, 6), play(twins, 6))


def test_a_floor_plan_refuses():
    with pytest.raises(SettingError, match="dt can't change in mid-run"):
        gym.make("CrowdEvacuation-v1").unwrapped.adjust(dt=0.01)


def test_values_for_each_world_last_through_resets_and_pickling():
    envs = gym.make_vec("CrowdVicsek-v0", 3, max_episode_steps=2, n_agents=40).unwrapped
    envs.adjust(noise=np.array([0.5, 1.0, 1.5]), speed=0.1)
    envs.reset(seed=4)
    envs = pickle.loads(pickle.dumps(envs))
    alone = started("CrowdVicsek-v0", 6, n_agents=40, noise=1.5, speed=0.1)
    np.testing.assert_equal(play(envs, 2)[-1][0][2], play(alone, 2)[-1][0])
    play(envs, 2)
    assert [each.noise for each in envs.task.world_settings] == [0.5, 1.0, 1.5]
    envs.adjust(noise=2.5)
    envs.reset()
    assert [each.noise for each in envs.task.world_settings] == [2.5] * 3
    with pytest.raises(SettingError, match="must share"):
        envs.adjust(noise_kind=["angular"] * 3)


def test_randomized_settings_keep_their_draws_and_are_drawn_again():
    envs = batch("CrowdVicsek-v0", 3, n_agents=40, randomize={"noise": (1, 2)})
    drawn = envs.task.values["noise"].copy()
    envs.adjust(speed=0.1)
    np.testing.assert_equal(envs.task.values["noise"], drawn)
    envs.adjust(noise=5.0)
    assert (envs.task.values["noise"] == 5).all()
    envs.reset(seed=0)
    np.testing.assert_equal(envs.task.values["noise"], drawn)


def test_the_planner_and_single_walkers_follow():
    env = started("CrowdOscillator-v0")
    planner = crowd_gym.make_policy("planner", env, seed=0)
    env.adjust(a2=120.0)
    made = started("CrowdOscillator-v0", a2=120.0)
    seen = env.episodes.observe()[0]
    assert planner(seen) == crowd_gym.make_policy("planner", made, seed=0)(seen)
    walkers = crowd_gym.parallel_env("CrowdVicsek-v0", n_agents=10)
    walkers.adjust(noise=0.25)
    assert walkers.settings == dataclasses.replace(walkers.task.settings, noise=0.25)


def test_a_narrowed_door_moves_only_those_whom_its_wall_covers():
    envs, moved_in_all = batch("CrowdBottleneck-v0", 12, door_width=3.0), 0
    passed = play(envs, 8)[-1][-1]["passed_right"]
    before = [envs.task.crowd(world).positions for world in range(12)]
    envs.adjust(door_width=0.6)
    for world, old in enumerate(before):
        new = envs.task.crowd(world).positions
        covered = (np.abs(old[:, 0]) < 0.05) & (np.abs(old[:, 1]) > 0.3)
        np.testing.assert_equal(new[~covered], old[~covered])
        np.testing.assert_allclose(new[covered, 0], 0.218 * np.sign(old[covered, 0]), 1e-6)
        moved_in_all += covered.sum()
    assert moved_in_all >= 3
    np.testing.assert_equal(envs.task.report()["passed_right"], passed)
    for _ in range(3):
        play(envs, 1)
        for crowd in map(envs.task.crowd, range(12)):
            x, y = np.abs(crowd.positions.T)
            assert not ((x < 0.05) & (y > 0.3)).any()
            assert np.abs(crowd.velocities).max() < 3


def test_order_melts_when_the_noise_is_raised_and_returns_when_it_is_lowered():
    envs = batch("CrowdVicsek-v0", 8, noise=0.5)
    ordered = play(envs, 60)[-1][-1]["order"]
    places = envs.crowd.positions
    envs.adjust(noise=[0.5] * 4 + [5.5] * 4)
    np.testing.assert_equal(envs.crowd.positions, places)
    control, melted = np.split(play(envs, 20)[-1][-1]["order"], 2)
    envs.adjust(noise=0.5)
    again = play(envs, 60)[-1][-1]["order"]
    assert min(np.median(ordered), np.median(control), np.median(again)) > 0.95
    assert melted.max() < 0.25


def test_the_reduced_model_swings_or_jams_at_one_a2_by_where_it_came_from():
    env = started("CrowdOscillator-v0", options={"velocities": [(1.5, 0)]})

    def amplitude_at(a2):
        env.adjust(a2=a2)
        return max(abs(step[-1]["velocity"]) for step in play(env, 300)[-20:])

    assert amplitude_at(12.0) > 1.1
    assert amplitude_at(3.0) < 1e-3
    assert amplitude_at(12.0) < 1e-3


def test_the_door_oscillates_or_jams_at_one_width_by_where_it_came_from():
    """Suzuno's hysteresis, in 8 seeds for each way: from 0.8 m down, and from 0.58 m up."""
    envs = batch("CrowdBottleneck-v0", 16)
    envs.adjust(door_width=[0.8] * 8 + [0.58] * 8)
    play(envs, 150)
    envs.adjust(door_width=0.68)
    momenta = [play(envs, 1) and envs.task.door_flux()[1].copy() for _ in range(150)][25:]
    spectra = 2 * np.abs(np.fft.rfft(momenta - np.mean(momenta, axis=0), 1000, axis=0)) / 125
    narrowed, widened = np.split(spectra[20:200].max(axis=0) > 60, 2)
    assert narrowed.sum() >= 6
    assert widened.sum() <= 3
