"""The metric wrappers, over the whole registry and in both forms."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import crowd_gym
from crowd_gym import metrics, wrappers
from crowd_gym.errors import LimitError, SettingError

ALL = [getattr(wrappers, name) for name in wrappers.__all__ if name != "vector"]
DOOR = "CrowdBottleneck-v0"


def suits(wrapper, task):
    if wrapper is wrappers.BottleneckFlux:
        return type(task).__name__ == "Bottleneck"
    needs_streams = wrapper in (wrappers.LaneMetrics, wrappers.StripeMetrics)
    return task.has_walkers and (task.has_streams or not needs_streams)


def stacked(env, image=False):
    """Every wrapper that suits. With an image, that one comes first, so the rest go on top."""
    batch = isinstance(env, gym.vector.VectorEnv)
    chosen = [(wrappers.DensityGrid, {"image": True})] * image + [(kind, {}) for kind in ALL[::-1]]
    for kind, options in chosen:
        if suits(kind, env.unwrapped.task):
            env = (kind.vector if batch else kind)(env, **options)
    return env


@pytest.mark.parametrize("env_id", crowd_gym.env_ids())
def test_each_wrapper_appends_or_says_why_not(env_id):
    env, plain = gym.make(env_id, substeps=3), gym.make(env_id, substeps=3)
    for kind in ALL:
        if not suits(kind, env.unwrapped.task):
            with pytest.raises(SettingError, match=f"{kind.__name__} makes no sense on"):
                kind(env)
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
def test_both_libraries_checkers_pass(image):
    sb3_checker = pytest.importorskip("stable_baselines3.common.env_checker")
    env = stacked(gym.make(DOOR, substeps=3), image)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
        sb3_checker.check_env(env)
    assert gym.make(env.spec).observation_space == env.observation_space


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


@pytest.mark.parametrize("image", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_form_equals_the_single_one_bit_for_bit(mode, image):
    given = {"max_episode_steps": 3, "substeps": 40, "randomize": {"width": (4.0, 6.0)}}
    native = stacked(gym.make_vec(DOOR, 3, autoreset_mode=mode, **given), image)
    singles = [lambda: stacked(gym.make(DOOR, **given), image)] * 3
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
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (9, 3, 1))):
        ours = native.step(actions.astype(np.float32))
        same(ours, plain.step(actions.astype(np.float32)))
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
