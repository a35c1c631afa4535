"""Each fast kernel against its plain version."""

import gymnasium as gym
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from crowd_gym.physics import functions
from crowd_gym.physics.models.social_force import DESIRED_SPEED, RADIUS
from crowd_gym.physics.simd.lanes import load, store

import reference
from worlds import idle

pytestmark = pytest.mark.kernels


def started(env_id, options=None, **settings):
    env = gym.make(env_id, **{"substeps": 1} | settings)
    env.reset(seed=0, options=options)
    return env, env.unwrapped.settings


def bodies(env):
    return env.unwrapped.task.walkers[0, [RADIUS, DESIRED_SPEED]].astype(float)


def test_elementary_functions():
    @numba.njit
    def apply(x, y, out):
        for k in range(0, len(x), 16):
            cos, sin = functions.cos_sin(load(x, k))
            store(out[0], k, functions.exp2(load(x, k)))
            store(out[1], k, cos)
            store(out[2], k, sin)
            store(out[3], k, functions.atan2(load(y, k), load(x, k)))

    x, y = np.random.default_rng(0).uniform(-10, 10, (2, 4096)).astype(np.float32)
    out = np.zeros((4, 4096), np.float32)
    apply(x, y, out)
    assert_allclose(out[0], np.exp2(x.astype(float)), rtol=5e-6)
    assert_allclose(out[1:], [np.cos(x), np.sin(x), np.arctan2(y, x)], atol=3e-6)


@pytest.mark.parametrize("preset", ["suzuno", "helbing_1995", "helbing_2000", "johansson_2007"])
@pytest.mark.parametrize(("length", "width", "count"), [(30, 12, 400), (2.5, 2, 7), (60, 1.5, 50)])
def test_social_force_in_a_corridor(preset, length, width, count):
    env, s = started("CrowdCorridor-v0", preset=preset, length=length, width=width, n_agents=count)
    random, start = np.random.default_rng(1), env.unwrapped.crowd.positions
    squeezed = start + random.uniform(-0.1, 0.1, start.shape)
    env.reset(
        seed=0, options={"positions": squeezed, "velocities": random.normal(0, 0.6, start.shape)}
    )
    for _ in range(5):
        crowd = env.unwrapped.crowd
        goals = np.column_stack([1 - 2 * crowd.groups, np.zeros(count)])
        walls = [crowd.positions * (1, 0) + (0, y) for y in (0, width)]
        expected = reference.social_force_step(s, crowd, *bodies(env), goals, (length, 0), walls)
        assert_allclose(idle(env).velocities, expected, atol=5e-4)


@pytest.mark.parametrize("count", [2, 32, 33, 150])
def test_social_force_where_all_are_in_reach_of_all(count):
    heap = {"positions": np.random.default_rng(0).uniform(6, 6.6, (count, 2))}
    settings = {"preset": "suzuno", "repulsion_strength": 1.0, "width": 12, "n_agents": count}
    env, s = started("CrowdCorridor-v0", heap, **settings)
    crowd = env.unwrapped.crowd
    goals = np.column_stack([1 - 2 * crowd.groups, np.zeros(count)])
    expected = reference.social_force_step(s, crowd, *bodies(env), goals, (50, 0), [])
    assert_allclose(idle(env).velocities, expected, atol=5e-6)


@pytest.mark.parametrize("box_size", [3, 7, 25])
def test_social_force_in_a_periodic_square(box_size):
    env, s = started("CrowdCrossing-v0", box_size=box_size, n_agents=box_size**2, angle=60)
    crowd = idle(env, 40)
    goals = reference.unit(np.radians(30) * (1 - 2 * crowd.groups))
    expected = reference.social_force_step(s, crowd, *bodies(env), goals, [box_size] * 2, [])
    assert_allclose(idle(env).velocities, expected, atol=1e-4)


@pytest.mark.parametrize("steps", [0, 800, 1600])
def test_social_force_at_the_door(steps):
    env, s = started("CrowdBottleneck-v0")
    crowd = idle(env, steps)
    (x, y), sense = crowd.positions.T, 1 - 2 * crowd.groups
    to_door = -crowd.positions / np.hypot(x, y)[:, None]
    goals = np.where((x * sense < 0)[:, None], to_door, np.column_stack([sense, 0 * x]))
    walls = [crowd.positions * (1, 0) + (0, side) for side in (-2.5, 2.5)]
    walls += [
        np.clip(crowd.positions, (-0.05, low), (0.05, high))
        for low, high in ((-9, -0.35), (0.35, 9))
    ]
    straddle = (x[:, None] * x < 0) & (np.abs(x[:, None] - x) < 22.5)
    meeting = y[:, None] + (y - y[:, None]) * x[:, None] / np.where(straddle, x[:, None] - x, 1)
    parted = straddle & (np.abs(meeting) > 0.35)
    expected = reference.social_force_step(s, crowd, *bodies(env), goals, (45, 0), walls, parted)
    assert_allclose(idle(env).velocities, expected, atol=1e-4)


VICSEK_BOXES = [
    (0.7, 20, 1),
    (1.5, 40, 1),
    (2.5, 60, 1),
    (20, 1200, 1),
    (200, 300, 1),
    (30, 300, 0.02),
]


@pytest.mark.parametrize(("box_size", "count", "filled"), VICSEK_BOXES)
def test_vicsek(box_size, count, filled):
    positions = np.random.default_rng(0).uniform(0, box_size * filled, (count, 2))
    settings = {"box_size": box_size, "n_agents": count, "noise": 0, "speed": 0.3}
    env, s = started("CrowdVicsek-v0", {"positions": positions}, **settings)
    for _ in range(4):
        before = env.unwrapped.crowd
        sums, _ = reference.vicsek_sums(s, before)
        after, headings = idle(env), sums / np.linalg.norm(sums, axis=1, keepdims=True)
        assert_allclose(reference.unit(after.headings), headings, atol=1e-4)
        moved = after.positions - before.positions - 0.3 * headings
        assert_allclose(moved - box_size * np.round(moved / box_size), 0, atol=1e-4)


def test_vicsek_noise_has_the_papers_distributions():
    aligned, sizes = {"headings": np.zeros(20_000)}, {"n_agents": 20_000, "box_size": 70}
    env, _ = started("CrowdVicsek-v0", aligned, noise=2.0, **sizes)
    assert_allclose(np.sort(idle(env).headings), np.linspace(-1, 1, 20_000), atol=0.025)
    env, _ = started("CrowdVicsek-v0", aligned, noise=0.6, noise_kind="vectorial", **sizes)
    expected = np.angle(1 + 0.6 * np.exp(1j * np.linspace(0, 2 * np.pi, 20_000)))
    assert_allclose(np.sort(idle(env).headings), np.sort(expected), atol=0.025)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_agents": 2},
        {"n_agents": 5},
        {"n_agents": 500, "polarity_damping": 30},
        {"n_agents": 500, "walls": True, "obstacles": 2, "obstacle_radius": 2},
    ],
)
def test_soft_discs_over_many_substeps(settings):
    env, s = started("CrowdAimless-v0", substeps=60, **settings)
    crowd = idle(env, 3)
    x, v, psi = crowd.positions, crowd.velocities, crowd.headings
    for _ in range(60):
        x, v, psi = reference.soft_disc_step(s, x, v, psi)
    crowd = idle(env)
    assert_allclose(crowd.velocities, v, atol=5e-3)
    assert_allclose(reference.unit(crowd.headings), reference.unit(psi), atol=5e-3)


def test_soft_discs_all_in_one_cell():
    heap = {"positions": np.random.default_rng(0).uniform(5, 5.5, (200, 2))}
    env, s = started("CrowdAimless-v0", heap, n_agents=200)
    crowd = env.unwrapped.crowd
    _, v, _ = reference.soft_disc_step(s, crowd.positions, crowd.velocities, crowd.headings)
    assert_allclose(idle(env).velocities, v, atol=1e-3)


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("CrowdVicsek-v0", {"n_agents": 2000, "box_size": 30, "speed": 0.5}),
        ("CrowdCorridor-v0", {"n_agents": 600, "width": 20}),
    ],
)
def test_a_stale_sort_misses_nobody(env_id, settings):
    fresh, stale = (started(env_id, substeps=count, **settings)[0] for count in (1, 6))
    assert_allclose(idle(stale).velocities, idle(fresh, 6).velocities, atol=1e-3)


@pytest.mark.parametrize("case", [1, 2, 3])
def test_concourse(case):
    env, s = started("CrowdConcourse-v0", case=case, cells_x=4, drive=0, open_sides=False)
    x = np.random.default_rng(0).uniform(0, 4, (24, 2))
    env.reset(seed=0, options={"positions": x})
    crowd = env.unwrapped.crowd
    half = crowd.velocities + s.dt / 2 * reference.concourse_forces(s, x, crowd.groups)
    v = half + s.dt / 2 * reference.concourse_forces(s, x + s.dt * half, crowd.groups)
    assert_allclose(
        idle(env).velocities - crowd.velocities, v - crowd.velocities, rtol=1e-4, atol=1e-11
    )


@pytest.mark.parametrize("directional", [True, False])
@pytest.mark.parametrize("motivated", [True, False])
def test_directional(directional, motivated):
    env, s = started(
        "CrowdDirectional-v0", directional=directional, motivated=motivated, dense=True
    )
    expected = reference.directional_step(s, idle(env, 100))
    assert_allclose(idle(env).velocities, expected, atol=1e-9)
