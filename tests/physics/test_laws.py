"""`crowd_gym.pair_force`: what a law is given, what comes with it, and what its mistakes say."""

import copy
import math
import pickle
import subprocess
import sys
from math import exp

import gymnasium as gym
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import crowd_gym
from crowd_gym.adapters.steering import Steering
from crowd_gym.errors import ForceError, SettingError
from crowd_gym.physics import scalar_code
from crowd_gym.physics.engine.laws import Pair
from crowd_gym.physics.models.social_force import RADIUS
from crowd_gym.sweeps.jobs import Job
from examples.power_law import HORIZON_S, K, power_law

from worlds import idle, make, play, random_actions, rollout, state_of

pytestmark = pytest.mark.kernels
STRENGTH = 2.0


@crowd_gym.pair_force(reach=2 * 0.168 + 0.56)
def suzuno(pair):
    push = 573.0 * math.exp(-pair.gap / 0.08) / pair.distance
    return push * pair.dx, push * pair.dy


@crowd_gym.pair_force(reach=3.0)
def helbing_1995(pair):
    push = 7.0 * exp(-pair.distance / 0.3) / pair.distance
    return push * pair.dx, push * pair.dy


def softened(x):
    return np.exp(-abs(x))


@crowd_gym.pair_force(reach=4.5)
def lopsided(pair):
    if pair.same_group and pair.dx > 0:
        return STRENGTH * softened(pair.gap), max(pair.dvy, 0)
    return pair.dvx / 10, min(pair.dy, pair.distance - 1) / 10


@pytest.mark.parametrize(
    ("env_id", "law", "settings"),
    [
        ("CrowdBottleneck-v0", suzuno, {"substeps": 40}),
        ("CrowdCorridor-v0", helbing_1995, {"view_angle": 200.0, "contact_stiffness": 20.0}),
        ("CrowdCrossing-v0", helbing_1995, {"view_angle": 360.0}),
        ("CrowdEvacuation-v0", suzuno, {"model": "social_force", "substeps": 40}),
    ],
)
def test_a_restated_repulsion_follows_the_built_in_one(env_id, law, settings):
    built_in, own = gym.make(env_id, **settings), gym.make(env_id, pair_force=law, **settings)
    for env in (built_in, own):
        env.reset(seed=0)
    idle(built_in, 20)
    own.unwrapped.task.copy_worlds(built_in.unwrapped.task, np.array([0]))
    assert_allclose(idle(own).positions, idle(built_in).positions, atol=2e-4)


def test_each_walker_gets_the_sum_of_the_law_as_python_runs_it():
    free = {"wall_strength": 0.0, "speed_cap": 0.0, "radius_spread": 0.1, "relaxation_time": 1e6}
    env = make("CrowdCorridor-v0", pair_force=lopsided, substeps=1, **free)
    env.reset(seed=0, options={"velocities": np.random.default_rng(0).normal(0, 0.3, (30, 2))})
    crowd, radii = env.unwrapped.crowd, env.unwrapped.task.walkers[0, RADIUS]
    forces = np.zeros((30, 2))
    for i, j in zip(*np.nonzero(~np.eye(30, dtype=bool)), strict=True):
        dx, dy = crowd.positions[i] - crowd.positions[j]
        dx -= 15 * round(dx / 15)
        distance, velocity = math.hypot(dx, dy), crowd.velocities[i] - crowd.velocities[j]
        gap, same_group = distance - radii[i] - radii[j], crowd.groups[i] == crowd.groups[j]
        if distance < lopsided.reach:
            forces[i] += lopsided(Pair(dx, dy, distance, gap, *velocity, same_group))
    assert_allclose(idle(env).velocities, crowd.velocities + 0.05 * forces, atol=1e-5)


def test_the_same_bits_in_a_batch_on_threads_and_after_pickling(threads):
    settings = {"pair_force": lopsided, "substeps": 100}
    env, envs = (
        gym.make("CrowdCorridor-v0", **settings),
        gym.make_vec("CrowdCorridor-v0", 4, **settings),
    )
    threads(2)
    envs.reset(seed=0)
    envs.step(np.zeros((4, 2)))
    env.reset(seed=3)
    assert_array_equal(idle(env).positions, envs.task.crowd(3).positions)
    copies, actions = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)], random_actions(env, 2)
    expected = play(env, actions)
    assert all(np.array_equal(play(other, actions), expected) for other in copies)


def test_a_law_with_no_module_is_unpickled_in_another_process():
    scale = 3.0
    law = crowd_gym.pair_force(2.0)(lambda pair: (scale * pair.dx, 0))
    env = make("CrowdCorridor-v0", pair_force=law)
    env.reset(seed=0)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).step([0, 0])[1])"
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(env))
    assert float(printed) == env.step([0, 0])[1]


def test_an_edited_constant_counts_in_the_next_environment_and_the_next_sweep(monkeypatch):
    old, key = make("CrowdCorridor-v0", pair_force=lopsided), Job(make, {"law": lopsided}).key
    before = rollout(old)
    monkeypatch.setattr(sys.modules[__name__], "STRENGTH", 3.0)
    assert not np.array_equal(rollout(make("CrowdCorridor-v0", pair_force=lopsided)), before)
    assert_array_equal(rollout(copy.deepcopy(old)), before)
    assert Job(make, {"law": lopsided}).key != key


def test_walkers_still_steer_themselves():
    steering = Steering("CrowdCorridor-v0", 1, pair_force=suzuno, preset="suzuno", n_agents=4)
    steering.episodes.reset({0: 0})
    for _ in range(4):
        steering.step(np.tile([-1.0, 0.0], (1, 4, 1)))
    assert np.abs(steering.task.crowd(0).velocities).max() < 0.01


def test_a_sweep_compares_laws():
    laws = {"pair_force": ["examples.power_law:power_law", helbing_1995]}
    short = {"max_episode_steps": 2}
    table = crowd_gym.sweep("CrowdCorridor-v0", vary=laws, settings=short, seeds=1, workers=1)
    assert table["pair_force"].tolist()[1] == "helbing_1995(reach=3)"
    assert table["return"].nunique() == 2


def mistyped(pair):
    x = pair.dx
    return x, pair.distanse


def undefined(pair):
    return strenght * pair.dx, 0.0  # noqa: F821


def nested(pair):
    return undefined(pair)


def no_such_function(pair):
    return math.expo(pair.dx), 0.0


def wrong_type(pair):
    return math.sqrt((pair.dx, pair.dy)), 0.0


def one_number(pair):
    return pair.dx


def forgets_to_return(pair):
    if pair.gap < 0:
        return pair.dx, pair.dy
    return None


def allocates(pair):
    force = np.array([pair.dx, pair.dy])
    return force[0], force[1]


def two_arguments(dx, dy):
    return dx, dy


def noisy(pair):
    return np.random.normal(), 0.0  # noqa: NPY002


def imports(pair):
    import math

    return math.exp(pair.dx), 0.0


@pytest.mark.parametrize(
    ("law", "cause", "line"),
    [
        (mistyped, "Did you mean 'distance'", "return x, pair.distanse"),
        (undefined, "'strenght' is not defined", "return strenght"),
        (nested, "'strenght' is not defined", "return strenght"),
        (no_such_function, "'expo' is not defined", "return math.expo"),
        (wrong_type, "sqrt", "return math.sqrt"),
        (one_number, "two numbers", "def one_number"),
        (forgets_to_return, "two numbers", "def forgets_to_return"),
        (allocates, "arrays", "np.array"),
        (two_arguments, "one argument", "def two_arguments"),
        (noisy, "follow the seed", "def noisy"),
        (imports, "import", "import"),
    ],
)
def test_a_mistake_gets_a_short_error_at_its_line(law, cause, line):
    with pytest.raises(ForceError, match=cause) as caught:
        make("CrowdCorridor-v0", pair_force=crowd_gym.pair_force(1.0)(law))
    first, place, code = str(caught.value).splitlines()
    assert law.__name__ in first and len(first) < 300
    assert __file__ in place and line in code
    assert caught.value.__suppress_context__ or caught.value.__context__ is None


def infinite(pair):
    return (1 / (pair.dx - pair.dx) if pair.dx > 0 else 0.0), 0.0


def not_a_number(pair):
    return 0.0, math.sqrt(pair.dx)


def out_of_bounds(pair):
    return (1.0, 2.0)[int(pair.distance) + 2], 0.0


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (infinite, r"not finite.*dx=\d"),
        (not_a_number, "not finite.*dx=-"),
        (out_of_bounds, "raised"),
    ],
)
def test_a_law_that_fails_in_a_step_is_named(law, cause):
    env = make("CrowdCorridor-v0", pair_force=crowd_gym.pair_force(2.0)(law), n_agents=2)
    env.reset(seed=0, options={"positions": [(1, 2), (2, 2)]})
    with pytest.raises(ForceError, match=f"{law.__name__}.*{cause}"):
        idle(env)
    assert np.isfinite(state_of(env)).all()
    env.reset(seed=0, options={"positions": [(8, 2), (7.5 + 7.4, 2)]})
    idle(env)


def test_a_kernel_that_would_ignore_the_law_is_refused():
    from test_pairs import advance_in_blocks

    task = make("CrowdCorridor-v0", pair_force=suzuno).unwrapped.task
    task.reset(0, task.settings, np.random.default_rng(0), {})
    with pytest.raises(ForceError, match="kernel of its own"):
        task.run(advance_in_blocks)


@pytest.mark.parametrize(
    ("attempt", "advice"),
    [
        (lambda: crowd_gym.pair_force(mistyped), "Give the law's reach"),
        (lambda: crowd_gym.pair_force(reach=-1), "at least"),
        (lambda: crowd_gym.pair_force(1.0)(math.exp), "plain function"),
        (lambda: make("CrowdCorridor-v0", pair_force=mistyped), "needs its reach"),
        (lambda: make("CrowdCorridor-v0", pair_force="soft"), "module:function"),
        (lambda: make("CrowdVicsek-v0", pair_force=suzuno), "Unknown setting"),
        (lambda: make("CrowdEvacuation-v0", pair_force=suzuno), "social_force"),
    ],
)
def test_a_law_in_the_wrong_place(attempt, advice):
    with pytest.raises(SettingError, match=advice):
        attempt()


def test_the_exponential_is_that_of_math():
    fast = numba.njit(lambda x: scalar_code._FAST_EXP(x))
    for x in [*np.linspace(-700, 709, 2001), *np.linspace(-1, 1, 101)]:
        assert fast(x) == pytest.approx(math.exp(x), rel=2e-14, abs=0)
    assert [fast(x) for x in (-math.inf, -800, 800, math.inf)] == [0, 0, math.inf, math.inf]
    assert math.isnan(fast(math.nan))


def test_the_power_law_is_minus_the_gradient_of_its_energy():
    def energy(offset, velocity):
        t = np.roots([velocity @ velocity, 2 * offset @ velocity, offset @ offset - 0.5**2]).min()
        return K / t**2 * math.exp(-t / HORIZON_S)

    offset, velocity, nudges = np.array([3.0, 0.2]), np.array([-1.5, 0.05]), 1e-6 * np.eye(2)
    slope = [(energy(offset + h, velocity) - energy(offset - h, velocity)) / 2e-6 for h in nudges]
    distance = math.hypot(*offset)
    force = power_law(Pair(*offset, distance, distance - 0.5, *velocity, False))
    assert_allclose(force, np.negative(slope), rtol=1e-6)
    assert power_law(Pair(*offset, distance, distance - 0.5, *-velocity, False)) == (0, 0)


def unpacks(pair):
    _, _, _, _, dvx, _, _ = pair
    return dvx, 0.0


def hands_on(pair):
    return power_law(pair)[0] + pair.dx, 0.0


def closes_over(pair):
    return (lambda: pair.dvx)(), pair.dx


def renames(pair):
    x, other = pair.dx, pair
    return x, other.dvy


def test_what_a_law_may_read_is_always_fetched():
    assert scalar_code.attributes_read(suzuno.function) == {"gap", "distance", "dx", "dy"}
    assert scalar_code.attributes_read(lopsided.function) == set(Pair._fields)
    for law in (unpacks, hands_on, closes_over, renames, lambda pair: (pair[4], pair.dx)):
        assert scalar_code.attributes_read(law) is None
