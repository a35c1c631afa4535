"""Lists of pairs change the speed alone. The block loop, which searches afresh, is their check."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crowd_gym.envs.corridor import Corridor
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine import pair_lists, partners
from crowd_gym.physics.engine.loop import simulate, walk
from crowd_gym.physics.engine.walls import edges
from crowd_gym.physics.models.social_force import accelerate, desired_velocity
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, VX, VY

from worlds import idle

pytestmark = pytest.mark.kernels
# Weak, so that streams pass through each other, but as strong at the cutoff as anywhere.
GHOSTS = {
    "preset": "helbing_2000",
    "repulsion_strength": 20.0,
    "repulsion_range": 5.0,
    "contact_stiffness": 20.0,
    "friction": 20.0,
    "desired_speed": 1.0,
    "substeps": 40,
}


@kernel
def look(world, scratch, first):
    return partners.look_for_partners(world, scratch, first, True, world.settings.cutoff)


@kernel
def plan(world, block, nearby, control):
    accelerate(world, block, nearby, desired_velocity(world, block))


@entry
def advance_in_blocks(team, batch, scratch):
    """A kernel as version 0.1 had them."""
    simulate(team, batch, scratch, None, look, plan, walk)


def moving(positions, env_id="CrowdCorridor-v0", **settings):
    env = gym.make(env_id, **GHOSTS | settings, n_agents=len(positions))
    env.reset(seed=0, options={"positions": positions})
    table = env.unwrapped.task.walkers[0]
    table[[VX, VY]] = table[[GOAL_X, GOAL_Y]]
    return env


def compare(positions, absent=slice(0), strays=0, **settings):
    """Check a step against the block loop's. Return each chunk's number of pairs."""
    listed, blocked = moving(positions, **settings), moving(positions, **settings)
    for env in (listed, blocked):
        env.unwrapped.task.walkers[0, ACTIVE, absent] = 0
    blocked.unwrapped.task.run(advance_in_blocks)
    errors = np.abs(idle(listed).velocities - blocked.unwrapped.crowd.velocities).max(axis=1)
    assert np.sort(errors)[-1 - strays] < 2e-5
    return next(iter(listed.unwrapped.task.workshop._scratch.values()))[0].lists.counts


def scattered(count, low, high):
    return np.random.default_rng(0).uniform(low, high, (count, 2))


@pytest.mark.parametrize(
    "settings",
    [{}, {"from_surface": False}, {"radius_spread": 0}, {"anisotropy": 0.5, "look_ahead": 0.5}],
)
@pytest.mark.parametrize(("length", "width", "count"), [(30, 12, 403), (3, 2, 7), (60, 1.5, 50)])
def test_in_a_corridor(settings, length, width, count):
    positions = scattered(count, (0, 0.4), (length, width - 0.4))
    assert compare(positions, length=length, width=width, **settings)[0] > 0


@pytest.mark.parametrize("side", [3, 7, 20])
def test_across_both_periodic_edges(side):
    square = {"env_id": "CrowdCrossing-v0", "box_size": side, "angle": 150}
    assert compare(scattered(side**2, 0, side), **square)[0] > 0


@pytest.mark.parametrize("absent", [slice(None, None, 3), slice(1, None), slice(None)])
def test_those_who_are_absent_push_nobody(absent):
    compare(scattered(100, (0, 0.4), (8, 7.6)), absent)


@pytest.mark.parametrize("count", [2, 17, 33, 150, 800])
def test_a_heap_that_fills_the_list_or_overflows_it(count):
    gentle = {"repulsion_strength": 0.1, "contact_stiffness": 0.1, "friction": 0.1, "substeps": 4}
    everyone = count * (count - 1) // 2
    assert compare(scattered(count, 4, 4.3), **gentle) == (everyone if count < 800 else -1)


def test_an_opaque_wall_still_parts_the_two_sides(monkeypatch):
    screens = [[(10, 4), (20, 4)], [(30, 1), (33, 6), (36, 2)]]
    screens = [edges(points, closed=False, solid=False, opaque=True) for points in screens]
    positions, walls = scattered(300, (0, 0.4), (50, 7.6)), Corridor.walls
    unscreened = idle(moving(positions)).velocities
    monkeypatch.setattr(Corridor, "walls", lambda *arguments: [*walls(*arguments), *screens])
    compare(positions)
    assert np.abs(idle(moving(positions)).velocities - unscreened).max() > 0.01


@pytest.mark.parametrize("room", [1, 12])
def test_a_world_in_chunks_on_any_number_of_threads(room, threads, monkeypatch):
    monkeypatch.setattr(pair_lists, "_ROOM_PER_WALKER", room)
    monkeypatch.setattr(pair_lists, "_ROOM_IN_SMALL_WORLDS", 0)
    positions = scattered(25_000, (0, 0.4), (160, 159.6))
    positions[:50] = positions[50:100]
    hall = {"length": 160, "width": 160, "substeps": 10}
    # Among so many, rounding puts a few pairs on the other side of the cutoff. Two on one spot
    # part in the order of their columns, which is the same in both loops.
    counts = compare(positions, strays=10, **hall)
    assert len(counts) > 3
    assert ((counts > 0) == (room == 12)).all()
    velocities = []
    for count in (1, 2, 3):
        threads(count)
        velocities.append(idle(moving(positions, **hall)).velocities)
        assert_array_equal(velocities[-1], velocities[0])


def test_lists_last_while_walkers_speed_up():
    still = {"relaxation_time": 0.05, "desired_speed": 5.0}
    envs = [moving(scattered(300, (0, 0.4), (30, 7.6)), **still) for _ in range(2)]
    for env in envs:
        env.unwrapped.task.walkers[0, [VX, VY]] = 0
    envs[1].unwrapped.task.run(advance_in_blocks)
    assert_allclose(idle(envs[0]).velocities, envs[1].unwrapped.crowd.velocities, atol=2e-5)
