"""The metric wrappers, over the whole registry and in both forms."""

import dataclasses
import functools
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from crowd_gym import metrics, wrappers
from crowd_gym.core.registry import task_class
from crowd_gym.envs.robot.task import Robot
from crowd_gym.errors import LimitError, SettingError
from crowd_gym.physics.simd.lanes import WIDTH
from crowd_gym.simulation import FloorTask

from worlds import IDS, PARTICLE_IDS, idle, make, random_actions, small

ALL = [getattr(wrappers, name) for name in wrappers.__all__ if name != "vector"]
DOOR = "CrowdBottleneck-v0"
DOORS = "Bottleneck", "CoupledDoors"
ONLY_ON = {
    wrappers.BottleneckFlux: {*DOORS, "Evacuation", "BuildingEvacuation"},
    wrappers.LaneMetrics: {*DOORS, "Corridor", "Concourse"},
    wrappers.StripeMetrics: {*DOORS, "Corridor", "Concourse", "Crossing", "Directional"},
}


def suits(wrapper, task):
    """At the default settings."""
    name = type(task).__name__
    return name in ONLY_ON[wrapper] if wrapper in ONLY_ON else name != "Oscillator"


def stacked(env, image=False):
    """Every wrapper that suits. With an image, that one comes first, so the rest go on top."""
    batch = isinstance(env, gym.vector.VectorEnv)
    chosen = [(wrappers.DensityGrid, {"image": True})] * image + [(kind, {}) for kind in ALL[::-1]]
    for kind, options in chosen:
        if suits(kind, env.unwrapped.task):
            env = (kind.vector if batch else kind)(env, **options)
    return env


@pytest.mark.parametrize("env_id", IDS)
def test_each_wrapper_appends_or_says_why_not(env_id):
    env, plain = gym.make(env_id, substeps=3), gym.make(env_id, substeps=3)
    for kind in ALL:
        if not suits(kind, env.unwrapped.task):
            with pytest.raises(SettingError, match=f"{kind.__name__} makes no sense on"):
                kind(env)
            with pytest.raises(SettingError, match=f"{kind.__name__} makes no sense on"):
                kind.vector(gym.make_vec(env_id, 2))
    env = stacked(env)
    env.reset(seed=0), plain.reset(seed=0)
    env = pickle.loads(pickle.dumps(env))
    for sign in (1, -1, 1):
        action = np.full(env.action_space.shape, sign, np.float32)
        (seen, reward, *_, info), (own, own_reward, *_, own_info) = (
            env.step(action),
            plain.step(action),
        )
        assert seen in env.observation_space
        assert env.observation_space.is_bounded()
        assert np.array_equal(seen[: len(own)], own)
        assert reward == own_reward
        # A wrapper may share a name with the environment only if it means the same.
        for name, value in own_info.items():
            assert info[name] == pytest.approx(value, abs=1e-5), name


@pytest.mark.parametrize("image", [False, True])
@pytest.mark.parametrize("env_id", PARTICLE_IDS)
def test_both_libraries_checkers_pass(env_id, image):
    sb3_checker = pytest.importorskip("stable_baselines3.common.env_checker")
    env = stacked(make(env_id, substeps=3), image)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
        sb3_checker.check_env(env)
    assert gym.make(env.spec).observation_space == env.observation_space


def test_whether_a_wrapper_suits_follows_the_settings():
    counter = wrappers.LaneMetrics(make("CrowdDirectional-v0", flow="counter"))
    assert 0 <= counter.reset(seed=0)[1]["lane_order"] <= 1
    plan = dataclasses.replace(gym.make("CrowdEvacuation-v0").unwrapped.settings.plan, lines=())
    with pytest.raises(SettingError, match="no measuring line"):
        wrappers.BottleneckFlux(gym.make("CrowdEvacuation-v0", plan=plan))


@pytest.mark.parametrize(
    "env_id",
    [each for each in PARTICLE_IDS if not issubclass(task_class(each), (FloorTask, Robot))],
)
def test_measuring_before_the_first_step_leaves_room_for_the_walls(env_id):
    # A measurement sees no walls, yet shares the step's memory. An overrun there is silent.
    # The calibrated crowd has its walls in a mesh, and not in that memory.
    env = wrappers.CrowdPressure(make(env_id, substeps=1))
    env.reset(seed=0)
    idle(env)
    task = env.unwrapped.task
    room = max(len(own.near_walls) for plan in task.workshop._scratch.values() for own in plan)
    assert room >= task.wall_tables.shape[2] + WIDTH


def test_an_emptied_floor_is_measured_too():
    given = {"n_agents": 2, "length": 6.0, "periodic": False, "door_width": 3.0}
    env = stacked(gym.make(DOOR, **given), image=True)
    env.reset(seed=0)
    for _ in range(50):
        seen, _, ended, _, info = env.step([0.0])
        if ended:
            break
    assert not env.unwrapped.crowd.active.any()
    assert seen in env.observation_space
    assert all(np.isfinite(value).all() for value in info.values())
    assert info["cluster_count"] == info["lane_count"] == info["max_local_density"] == 0


def test_a_convolutional_policy_learns_from_the_native_batch():
    ppo = pytest.importorskip("stable_baselines3").PPO
    from crowd_gym.sb3 import make_vec_env

    grid = functools.partial(wrappers.vector.DensityGrid, image=True)
    envs = make_vec_env(DOOR, 2, wrappers=[grid, wrappers.OrderParameter], max_episode_steps=3)
    model = ppo("MultiInputPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0)
    first_layer = model.policy.features_extractor.extractors["grid"].cnn[0]
    before = first_layer.weight.clone()
    model.learn(8)
    assert (first_layer.weight != before).any()


def test_info_holds_the_metrics_of_the_active_walkers():
    env = stacked(gym.make(DOOR, periodic=False, door_width=2.0, substeps=400))
    env.reset(seed=1)
    passed = np.zeros(2)
    for _ in range(4):
        info = env.step([0.0])[-1]
        passed += 10 * np.array([info["flux_group0"], -info["flux_group1"]])
    assert passed == pytest.approx([info["passed_right"], info["passed_left"]])
    crowd = env.unwrapped.crowd
    assert 0 < crowd.active.sum() < 100
    points, motion, headings, groups = (
        values[crowd.active]
        for values in (crowd.positions, crowd.velocities, crowd.headings, crowd.groups)
    )
    expected = {
        "polar_order": metrics.polar_order(headings),
        "cluster_count": metrics.label_clusters(points).max() + 1,
        "momentum_density": 20 * motion[(np.abs(points) < 1).all(axis=1), 0].sum(),
        "lane_order": metrics.lane_order(points, groups),
        "centre_line_split": metrics.centre_line_split(points, groups, centre=0),
        "stripe_strength": metrics.stripes(points, groups, (45, 5)).strength,
        "gas_pressure": metrics.gas_state(points, motion, mass=80, groups=groups).pressure.mean(),
        "crowd_pressure": metrics.crowd_pressure(points, motion).mean(),
        "max_local_density": metrics.local_density(points).max(),
    }
    assert {name: info[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert info["grid"][::3].sum() * 45 * 5 / 64 == pytest.approx(len(points))


def test_clusters_are_flocks_where_walkers_align():
    env = wrappers.ClusterMetrics(gym.make("CrowdVicsek-v0", substeps=500, box_size=25, noise=0.1))
    env.reset(seed=0)
    info, crowd = env.step(np.zeros(env.action_space.shape))[-1], env.unwrapped.crowd
    assert info["cluster_count"] == metrics.count_flocks(crowd.positions, crowd.headings, 25) > 0


@pytest.mark.parametrize(
    ("env_id", "mode", "image"),
    [
        *itertools.product([DOOR], AutoresetMode, [False, True]),
        *((env_id, AutoresetMode.SAME_STEP, True) for env_id in PARTICLE_IDS if env_id != DOOR),
    ],
)
def test_the_vector_form_equals_the_single_one_bit_for_bit(env_id, mode, image):
    given = small(env_id, max_episode_steps=3, substeps=20)
    given |= {"randomize": {"width": (4.0, 6.0)}} if env_id == DOOR else {}
    native = stacked(gym.make_vec(env_id, 3, autoreset_mode=mode, **given), image)
    singles = [lambda: stacked(gym.make(env_id, **given), image)] * 3
    plain = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert native.observation_space == plain.observation_space

    def same(ours, theirs):
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        for a, b in (
            (ours[-1], theirs[-1]),
            [each[-1].get("final_info", {}) for each in (ours, theirs)],
        ):
            assert a.keys() == b.keys()
            for name in (name for name in a if name[0] != "_" and name != "final_info"):
                mask = b[f"_{name}"]
                assert np.array_equal(a[f"_{name}"], mask)
                assert data_equivalence(list(a[name][mask]), list(b[name][mask]), exact=True), name

    def reset(mask):
        same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, plain)))

    same(native.reset(seed=5), plain.reset(seed=5))
    for step, actions in enumerate(random_actions(native, 9)):
        ours = native.step(actions)
        assert ours[0] in native.observation_space
        same(ours, plain.step(actions))
        if step == 0:  # From here on, the worlds end at different steps.
            reset(np.array([False, True, False]))
            native = pickle.loads(pickle.dumps(native))
        elif mode == AutoresetMode.DISABLED and ours[3].any():
            reset(ours[3])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (wrappers.ClusterMetrics, {"distanse": 1}, "Did you mean 'distance'"),
        (wrappers.ClusterMetrics, {"method": "flok"}, "Did you mean 'flock'"),
        (wrappers.ClusterMetrics, {"distance": -1}, "distance must be at least"),
        (wrappers.ClusterMetrics, {"square": 2}, "square has no effect"),
        (wrappers.OrderParameter, {"radius": 1}, "takes no options"),
        (wrappers.CrowdPressure, {"radius": float("nan")}, "radius must be a number"),
        (wrappers.DensityGrid, {"shape": 8}, "shape must be"),
        (wrappers.GasMetrics, {"neighbours": 1}, "neighbours must be at least"),
    ],
)
def test_bad_options_are_refused_at_once(kind, options, message):
    with pytest.raises(SettingError, match=message):
        kind(gym.make(DOOR), **options)


def test_the_wrong_kind_of_environment_is_refused():
    for kind, env, message in [
        (wrappers.OrderParameter, gym.make("CartPole-v1"), "needs a single crowd_gym"),
        (wrappers.OrderParameter, gym.make_vec(DOOR, 2), "wrappers.vector.OrderParameter"),
        (wrappers.vector.OrderParameter, gym.make(DOOR), "needs a native batch"),
        (wrappers.OrderParameter, gym.wrappers.FrameStackObservation(gym.make(DOOR), 2), "before"),
    ]:
        with pytest.raises(SettingError, match=message):
            kind(env)
    with pytest.raises(LimitError):
        wrappers.vector.DensityGrid(gym.make_vec(DOOR, 100), shape=(1000, 1000))
