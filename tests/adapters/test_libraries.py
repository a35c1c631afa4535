"""What other libraries' own documents ask of an environment."""

import dataclasses
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test.state_test import state_test
from pettingzoo.utils import parallel_to_aec
from shapely import Point, box
from stable_baselines3.common import env_util, evaluation, vec_env

import crowd_gym
from crowd_gym import errors, wrappers
from crowd_gym.cli import main
from crowd_gym.plans import Exit, Gate, Occupants, Plan
from crowd_gym.plans.reading import as_plan

from worlds import IDS, WALKER_IDS, make, rollout, small

CORRIDOR, CHEAP = "CrowdCorridor-v0", "CrowdOscillator-v0"
EVACUATIONS = [name for name in IDS if "Evacuation" in name]
PLAN = Plan(
    walkable=box(0, 0, 10, 8) - Point(6.5, 3.5).buffer(1 / 3, 3),
    exits=[Exit(name="door", area=box(9, 3, 10, 5))],
    crowds=[Occupants(area=box(0, 0, 5, 8), count=10, delay=(0, 1))],
    gates=[Gate(line=[(8, 0), (8, 8)])],
)
LATE = {"distribution": "lognormal", "mu": 0.5, "sigma": 0.9, "longest": 30}
DELAYED = dataclasses.replace(PLAN, crowds=[Occupants(area=box(0, 0, 5, 8), count=9, delay=LATE)])


@crowd_gym.pair_force(reach=2.0)
def soft(pair):
    return pair.dx / pair.distance, pair.dy / pair.distance


def calm(crowds, info):
    return -np.abs(crowds.velocities).mean(axis=(1, 2))


@pytest.mark.parametrize("maker", [gym.make, gym.make_vec, crowd_gym.parallel_env])
@pytest.mark.parametrize("name", ["frameskip", "widht"])
def test_an_unknown_keyword_is_pythons_error_too(maker, name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'") as caught:
        maker(CORRIDOR, **{name: 1})
    assert isinstance(caught.value, errors.SettingError)


def test_the_command_line_leaves_pythons_words_out(capsys):
    assert main(["train", CORRIDOR, "--set", "widht=3"]) == 1
    assert capsys.readouterr().err.endswith("Did you mean 'width'?\n")


@pytest.mark.parametrize("options", [{}, {"frame_skip": 2}, {"from_pixels": True}])
def test_torchrl_accepts_it(options):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(CORRIDOR, **small(CORRIDOR), **options)
    envs.check_env_specs(env)
    assert env.rollout(3)["next", "reward"].shape == (3, 1)


@pytest.mark.parametrize("env_id", [CORRIDOR, *EVACUATIONS])
def test_supersuit_plays_episode_after_episode(env_id):
    supersuit = pytest.importorskip("supersuit")
    arguments = {"plan": PLAN} if env_id in EVACUATIONS else small(env_id, max_episode_steps=4)
    env = supersuit.black_death_v3(crowd_gym.parallel_env(env_id, **arguments))
    envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs.reset(seed=0)
    ends = [envs.step(np.zeros((envs.num_envs, 2), np.float32))[2].all() for _ in range(30)]
    assert 2 <= sum(ends) <= 10


def test_an_ended_parallel_env_takes_one_empty_step_but_no_actions():
    env = crowd_gym.parallel_env(CORRIDOR, **small(CORRIDOR, max_episode_steps=1))
    env.reset(seed=0)
    env.step({})
    assert env.step({}) == ({}, {}, {}, {}, {})
    with pytest.raises(errors.ResetNeededError):
        env.step({"walker_0": [0, 0]})


@pytest.mark.parametrize("env_id", WALKER_IDS)
def test_the_global_state_shows_every_walker(env_id):
    def parallel():
        return crowd_gym.parallel_env(env_id, **small(env_id, controlled_share=0.02))

    state_test(parallel_to_aec(parallel()), env := parallel(), num_cycles=2)
    env.step({})
    crowd, space = env.crowd, env.task.space(env.settings)
    rows = env.state().reshape(len(crowd.active), -1)
    inside = crowd.active & (np.abs(rows[:, :2]) < 1).all(axis=1)
    places = (rows[:, :2] + 1) / 2 * space[2:4] + space[:2]
    assert_allclose(places[inside], crowd.positions[inside], atol=1e-3)
    assert_array_equal(rows[:, -1], crowd.active)


def test_episode_statistics_equal_those_of_sb3s_own_maker():
    settings = small(CORRIDOR, max_episode_steps=3)
    ours = crowd_gym.sb3.make_vec_env(CORRIDOR, 2, seed=1, **settings)
    theirs = env_util.make_vec_env(CORRIDOR, 2, seed=1, env_kwargs=settings)
    seen = []
    for envs in (ours, theirs):
        envs.reset(), envs.step(np.ones((2, 2))), envs.reset()
        infos = [info for _ in range(7) for info in envs.step(np.ones((2, 2)))[3]]
        seen.append([[info.get("episode", {}).get(key, 0) for key in "rl"] for info in infos])
    assert_allclose(*seen, rtol=1e-6)
    assert np.count_nonzero(seen[0]) == 8


@pytest.mark.parametrize("maker", ["make_vec_env", "make_walker_vec_env"])
def test_sb3_evaluates_true_returns_through_normalisation(maker):
    class Idle:
        def predict(self, observations, **_):
            return np.zeros((len(observations), 2)), None

    def returns(wrap):
        envs = getattr(crowd_gym.sb3, maker)(CORRIDOR, 2, 0, **small(CORRIDOR, max_episode_steps=3))
        return evaluation.evaluate_policy(Idle(), wrap(envs), envs.num_envs)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert returns(vec_env.VecNormalize) == returns(lambda envs: envs)


def test_options_for_one_world_leave_the_streams_as_sb3_does():
    ours = crowd_gym.sb3.make_vec_env(CHEAP, 3, seed=0)
    theirs = env_util.make_vec_env(CHEAP, 3, seed=0)
    for options in ([{"velocities": [(0.5, 0)]}, {}, {}], [{}, {"velocities": [(0.9, 0)]}, {}], {}):
        ours.set_options(options), theirs.set_options(options)
        assert_array_equal(ours.reset(), theirs.reset())


def test_each_world_of_walkers_takes_its_own_options():
    envs = crowd_gym.sb3.make_walker_vec_env(CORRIDOR, 3, seed=0, n_agents=2)
    first, last = ({"positions": [(x, 2), (x + 2, 2)]} for x in (1, 11))
    envs.set_options([first, first, {}, {}, {}, last])
    envs.reset()
    starts = [crowd.positions[0, 0] for crowd in envs.get_attr("crowd", [0, 2, 4])]
    assert starts[::2] == [1, 11] and starts[1] not in (1, 11)
    for options, cause in ([first, last] * 3, "different options"), ([first] * 3, "or 6"):
        envs.set_options(options)
        with pytest.raises(errors.SettingError, match=cause):
            envs.reset()


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        *((name, {"plan": PLAN}) for name in EVACUATIONS),
        (EVACUATIONS[-1], {"plan": Path(__file__).parents[2] / "envs/hall.toml"}),
        (EVACUATIONS[0], {"plan": as_plan(Path(__file__).parents[2] / "envs/station.toml")}),
        (CORRIDOR, {"n_agents": np.int64(9), "randomize": {"width": np.array([4, 5])}}),
        (EVACUATIONS[-1], {"plan": as_plan(Path(__file__).parents[2] / "envs/office.toml")}),
        (EVACUATIONS[-1], {"plan": as_plan("generated")}),
        (EVACUATIONS[-1], {"plan": DELAYED}),
        (CORRIDOR, {"pair_force": soft}),
        (CORRIDOR, {"reward": calm, "max_episode_steps": 7}),
    ],
)
def test_a_spec_goes_to_json_and_back(env_id, arguments):
    env = wrappers.DensityGrid(gym.make(env_id, **arguments), shape=(np.int64(2), 3))
    again = gym.make(EnvSpec.from_json(pickle.loads(pickle.dumps(env.spec)).to_json()))
    assert_array_equal(rollout(again, steps=2), rollout(env, steps=2))


def test_plain_and_vector_specs_go_to_json_and_a_lambda_is_refused():
    spec = make(CORRIDOR).spec
    assert EnvSpec.from_json(spec.to_json()) == spec
    envs = gym.make_vec(CHEAP, 2, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    assert gym.make_vec(EnvSpec.from_json(envs.spec.to_json())).metadata == envs.metadata
    with pytest.raises(ValueError, match=r"lambda.*top level"):
        gym.make(CHEAP, reward=lambda crowds, info: info["reward"]).spec.to_json()


def test_a_batch_seeds_its_own_generator_as_gymnasium_does():
    envs = gym.make_vec(CHEAP, 2)
    envs.reset(seed=3)
    first = envs.np_random.random()
    envs.reset()
    assert envs.np_random_seed == 3
    assert [first, envs.np_random.random()] == np.random.default_rng(3).random(2).tolist()
    envs.reset(seed=[None, 3])
    assert envs.np_random.random() == first


def test_a_batch_draws_each_world_as_a_single_environment_would():
    settings = small("CrowdBottleneck-v0", render_mode="rgb_array")
    envs = gym.make_vec("CrowdBottleneck-v0", 3, **settings)
    env = gym.make("CrowdBottleneck-v0", **settings)
    envs.reset(seed=0), env.reset(seed=2)
    for _ in range(3):
        envs.step(np.array([[0], [-1], [1]])), env.step([1])
        frames, alone = envs.render(), env.render()
    assert len({frame.tobytes() for frame in frames}) == 3
    assert_array_equal(frames[2], alone)


def test_worlds_of_other_shapes_give_frames_of_one_size():
    envs = crowd_gym.sb3.make_vec_env(CORRIDOR, 3, 0, n_agents=9, randomize={"width": (3, 30)})
    envs.reset()
    frames = envs.get_images()
    assert [frame.shape for frame in frames] == [envs.render().shape] * 3
    many = gym.make_vec(CHEAP, 1001, render_mode="rgb_array")
    with pytest.raises(errors.LimitError, match="worlds to render"):
        many.render()
