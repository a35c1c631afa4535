"""What each model must do, whatever its implementation."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crowd_gym.adapters.steering import Steering
from crowd_gym.errors import OverfullError
from crowd_gym.physics.engine.placement import place_apart

from worlds import PARTICLE_IDS, idle, make, random_actions

pytestmark = pytest.mark.kernels


def settings_of(env_id, **settings):
    return gym.make(env_id, **settings).unwrapped.settings


@pytest.mark.parametrize("case", [1, 2, 3])
def test_concourse_potentials_are_smooth_and_give_the_force(case):
    s = settings_of("CrowdConcourse-v0", case=case)
    r = np.linspace(0.05, 2.5, 49_001)
    potential, force = s.potential(r), s.force(r)
    scale = np.abs(force).max()
    # A jump in value would spike the slope, and one in slope would be a step in the force.
    assert_allclose(-np.gradient(potential, r), force, atol=2e-3 * scale)
    assert np.abs(np.diff(force)).max() < 3e-3 * scale
    assert r[potential.argmin()] == pytest.approx({1: 0.5612, 2: 0.55, 3: 0.658}[case], abs=1e-3)


@pytest.mark.parametrize("directional", [True, False])
def test_the_directional_force_is_the_radial_slope(directional):
    env = gym.make(
        "CrowdDirectional-v0", flow="two_body", directional=directional, substeps=1, size=1.2
    )
    s = env.unwrapped.settings
    env.reset(seed=0, options={"positions": [(1.3, 0), (0, 0)], "headings": [2.0, 0.7]})
    inner, outer = s.potential([1.3 - 1e-6, 1.3 + 1e-6], np.cos(0.7), np.cos(2.0))
    force = (idle(env).velocities[0] - (1.1, 0)) * 30 / s.dt
    assert_allclose(force, [(inner - outer) / 2e-6, 0], atol=1e-6)


@pytest.mark.parametrize(("case", "speed"), [(1, 2.0), (2, 0.02), (3, 0.02)])
def test_energy_is_conserved_with_drive_flip_and_exits_off(case, speed):
    def drift(flip):
        off = {"drive": 0, "flip": flip, "open_sides": False}
        env = gym.make("CrowdConcourse-v0", case=case, cells_x=6, speed=speed, **off)
        first, kinetic = env.reset(seed=0)[1]["energy"], []
        energies = []
        for _ in range(30):
            energies.append(env.step(np.zeros(2))[4]["energy"])
            kinetic.append((env.unwrapped.crowd.velocities**2).sum() / 2)
        return np.abs(np.array(energies) - first).max() / np.ptp(kinetic)

    assert drift(flip=False) < 0.02
    assert case == 1 or drift(flip=True) > 0.1


@pytest.mark.parametrize("case", [1, 2])
@pytest.mark.parametrize("reentry", ["printed", "keep_right", "random_wall"])
def test_reentry_rules(case, reentry):
    env = gym.make(
        "CrowdConcourse-v0", case=case, reentry=reentry, substeps=1, cells_x=5, wait_substeps=30
    )
    s, seen = env.unwrapped.settings, []
    speed = 15 if case == 1 else 1  # Enough to leave within the run.
    env.reset(seed=0, options={"velocities": np.random.default_rng(0).normal(0, speed, (30, 2))})
    before = env.unwrapped.crowd
    for _ in range(1200):
        after = idle(env)
        for i in np.flatnonzero(after.active & ~before.active):
            (x, y), group = after.positions[i] / s.cell_size, after.groups[i]
            assert int(x) == 4 * group
            assert int(y) in (0, 2)
            seen.append((before.positions[i, 1] > 0, before.groups[i], y > 1, group))
        before = after
    left_at_top, old_group, back_at_top, group = np.array(seen, bool).T
    assert len(seen) > 15
    assert (back_at_top == left_at_top).all() == (reentry == "printed")
    by_side = (case, reentry) == (1, "printed")
    assert (group == old_group).all() != by_side
    assert (back_at_top == group).all() == (by_side or reentry == "keep_right")


def test_wall_friction_slows_a_walker():
    def speed(friction):
        env = gym.make(
            "CrowdCorridor-v0", preset="helbing_2000", n_agents=1, friction=friction, substeps=1
        )
        env.reset(seed=0, options={"positions": [(5, 0.2)], "velocities": [(0.8, 0)]})
        return idle(env).velocities[0, 0]

    assert speed(0) == pytest.approx(0.8)
    assert 0 < speed(2.4e5) < 0.5


@pytest.mark.parametrize(
    ("a2", "start", "amplitude"), [(3, 1.5, 0), (12, 0.2, 0), (12, 0.6, 1.1543)]
)
def test_the_oscillator_is_bistable(a2, start, amplitude):
    env = gym.make("CrowdOscillator-v0", a2=a2, substeps=2)
    env.reset(seed=0, options={"velocities": [(start, 0)]})
    idle(env, 3000)
    peak = max(idle(env).velocities[0, 0] for _ in range(200))
    assert peak == pytest.approx(amplitude, abs=2e-3)


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("CrowdVicsek-v0", {"box_size": 0.1, "noise": 0, "leader_share": 0}),
        ("CrowdAimless-v0", {"packing_fraction": 1.2, "substeps": 3000}),
        ("CrowdCrossing-v0", {"box_size": 0.6, "speed_spread": 0, "desired_speed": 1}),
        ("CrowdDirectional-v0", {"speed": 1}),
    ],
)
def test_a_lone_walker_feels_no_pair_force(env_id, settings):
    env = gym.make(env_id, n_agents=1, **settings)
    env.reset(seed=0)
    heading = env.unwrapped.crowd.headings[0]
    speed = 0.03 if "Vicsek" in env_id else 1
    expected = speed * np.array([[np.cos(heading), np.sin(heading)]])
    assert_allclose(idle(env, 3).velocities, expected, atol=1e-4)


@pytest.mark.parametrize("env_id", PARTICLE_IDS)
@pytest.mark.parametrize("count", [2, 20])
def test_walkers_on_one_spot_stay_finite_and_part(env_id, count):
    env = make(env_id)
    env.reset(seed=0)
    options = {
        name: vars(env.unwrapped.crowd)[name] for name in ("positions", "velocities", "groups")
    }
    first = env.unwrapped.task.first_walker
    for values in options.values():
        values[first : first + count] = values[first]
    env.reset(seed=0, options=options)
    crowd = idle(env, 2)
    assert np.isfinite(crowd.positions).all()
    assert len(np.unique(crowd.positions[first : first + count].round(4), axis=0)) == count


def test_a_crush_pushes_nobody_through_the_door_wall():
    crush = {"n_agents": 400, "length": 14, "start_spacing": 0.2, "desired_speed": 6, "substeps": 1}
    env = gym.make("CrowdBottleneck-v0", wall_strength=1, wall_thickness=0.01, **crush)
    env.reset(seed=0)
    before = env.unwrapped.crowd.positions
    for _ in range(600):
        after = idle(env).positions
        assert (np.abs(after[:, 1]) < 2.5).all()
        crossed = (before[:, 0] * after[:, 0] < 0) & (np.abs(after[:, 0]) < 1)
        (x0, y0), (x1, y1) = before[crossed].T, after[crossed].T
        assert (np.abs(y0 + (y1 - y0) * x0 / (x0 - x1)) < 0.35).all()
        before = after


@pytest.mark.parametrize("preset", ["helbing_1995", "helbing_2000"])
def test_a_crush_stays_in_the_corridor(preset):
    crush = {"length": 10, "width": 3, "n_agents": 50, "desired_speed": 6, "dt": 0.01}
    steering = Steering("CrowdCorridor-v0", 1, preset=preset, wall_strength=0, **crush)
    steering.episodes.reset({0: 0})
    upwards = np.outer(1 - 2 * steering.task.crowd(0).groups, (0.0, 1.0))
    for _ in range(20):
        steering.step(upwards[None])
        y = steering.task.crowd(0).positions[:, 1]
        assert (np.abs(y - 1.5) < 1.5).all()
    assert y.max() > 2.75, "no body was pressed into the wall"


@pytest.mark.parametrize("env_id", ["CrowdCorridor-v0", "CrowdConcourse-v0"])
@pytest.mark.parametrize("action", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_nudge_moves_one_group_out_of_one_half(env_id, action):
    ends = []
    for taken in ((0, 0), action):
        env = gym.make(env_id, substeps=1)
        env.reset(seed=0)
        start, middle = env.unwrapped.crowd, env.unwrapped.task.spaces[0]["height"] / 2
        env.step(taken)
        ends.append(env.unwrapped.crowd.positions[:, 1])
    nudge = np.array(action)[start.groups]
    expected = np.where((nudge > 0) == (start.positions[:, 1] < middle), nudge, 0)
    assert np.array_equal(np.sign(ends[1] - ends[0]), expected)


def test_soft_discs_stay_out_of_obstacles_and_wedges():
    shapes = {"narrowing": 0.6, "obstacles": 1, "obstacle_radius": 2, "packing_fraction": 1.1}
    env = gym.make("CrowdAimless-v0", n_agents=600, drive=30, **shapes)
    env.reset(seed=0)
    # A reset refuses positions inside walls.
    gym.make(env.spec).reset(options={"positions": idle(env, 5).positions})
    with pytest.raises(ValueError, match="wall"):
        env.reset(options={"positions": np.tile(env.unwrapped.settings.obstacle_centres, (600, 1))})


def test_walkers_parted_by_a_wall_do_not_interact():
    def velocity(y, other_x):
        env = gym.make("CrowdBottleneck-v0", n_agents=2, substeps=1)
        env.reset(seed=0, options={"positions": [(-0.2, y), (other_x, y)]})
        return idle(env).velocities[0]

    assert_array_equal(velocity(1.5, 0.2), velocity(1.5, 9))
    assert velocity(0.0, 0.2)[0] < velocity(0.0, 9)[0] - 0.01


def test_passages_count_once_and_going_back_cancels():
    env = gym.make("CrowdBottleneck-v0", n_agents=1, substeps=4)
    env.reset(seed=0, options={"positions": [(0.05, 0)], "velocities": [(-2, 0)]})
    passed = [env.step(np.zeros(1))[4]["passed_right"] for _ in range(60)]
    assert (passed[0], passed[-1], max(passed)) == (-1, 0, 0)


def test_open_ends_let_everyone_leave():
    env = gym.make("CrowdBottleneck-v0", n_agents=6, periodic=False, door_width=2)
    env.reset(seed=0)
    *_, terminated, _, info = [env.step(action) for action in 0 * random_actions(env, 40)][-1]
    assert terminated
    assert (info["passed_right"], info["passed_left"]) == (3, 3)
    assert not env.unwrapped.crowd.active.any()


@pytest.mark.parametrize("count", [50, 110])
def test_placement_keeps_its_spacing(count):
    points = place_apart(np.random.default_rng(0), count, (2, 3, 12, 13), 1.0)
    distances = np.linalg.norm(points[:, None] - points, axis=-1) + 9 * np.eye(count)
    assert distances.min() >= 1
    assert ((points >= (2, 3)) & (points <= (12, 13))).all()


@pytest.mark.parametrize("env_id", ["Bottleneck", "Corridor", "Crossing", "Directional"])
def test_an_overfull_start_says_how_many_fit(env_id):
    with pytest.raises(OverfullError, match=r"don't fit .*: \d+ fit"):
        gym.make(f"Crowd{env_id}-v0", n_agents=10_000).reset(seed=0)
