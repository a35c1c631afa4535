"""`CrowdCoupledDoors-v0`: its counts, its signals, its partition and its synchronisation."""

import gymnasium as gym
import numpy as np
import pytest

from crowd_gym import metrics
from crowd_gym.errors import SettingError

DOORS = "CrowdCoupledDoors-v0"


def infos_of(env, steps, action=(0, 0)):
    infos = [env.step(np.array(action, np.float32))[4] for _ in range(steps)]
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def two_walkers(**settings):
    """A right-goer below the centre line, and a left-goer above it."""
    env = gym.make(DOORS, n_agents=2, **settings)
    env.reset(seed=0, options={"positions": [(-4, -0.5), (4, 4)], "groups": [0, 1]})
    return env


def test_each_walker_takes_the_nearer_door_and_is_counted_there():
    env = two_walkers()
    seen = infos_of(env, 5)
    assert (2 * seen["flux_0"].sum(), 2 * seen["flux_1"].sum()) == (1, -1)
    assert seen["momentum_0"].max() > 40 and seen["momentum_1"].min() < -40
    assert seen["momentum_0"].min() == seen["momentum_1"].max() == 0
    assert env.unwrapped.crowd.positions[:, 1] == pytest.approx([-1.5, 1.5], abs=0.4)


@pytest.mark.parametrize(
    ("action", "passed"), [((-1, -1), (0, 1)), ((1, 1), (1, 0)), ((1, -1), (1, 1))]
)
def test_each_signal_holds_walkers_at_its_own_door(action, passed):
    seen = infos_of(two_walkers(), 8, action)
    assert (seen["passed_right"][-1], seen["passed_left"][-1]) == passed


@pytest.mark.parametrize("x", [-5, 22.45])
@pytest.mark.parametrize("partition", [False, True])
def test_nobody_feels_another_through_the_partition_even_across_the_ends(partition, x):
    ends = []
    for other_y in (0.2, 4):
        env = gym.make(DOORS, n_agents=2, substeps=10, partition=partition, wall_strength=0)
        env.reset(seed=0, options={"positions": [(x, -0.2), (x + 0.1, other_y)], "groups": [0, 0]})
        infos_of(env, 1)
        ends.append(env.unwrapped.crowd.positions[0])
    assert np.allclose(*ends, atol=1e-4) == partition


def test_a_partition_keeps_half_of_each_crowd_on_each_side_and_the_fluxes_add_up():
    env = gym.make(DOORS, partition=True, door_spacing=1.5)
    env.reset(seed=0)
    upper = env.unwrapped.crowd.positions[:, 1] > 0
    seen, crowd = infos_of(env, 60), env.unwrapped.crowd
    assert np.bincount(2 * crowd.groups + upper).tolist() == [50] * 4
    assert np.array_equal(crowd.positions[:, 1] > 0, upper)
    net = 2 * np.cumsum(seen["flux_0"] + seen["flux_1"])
    assert np.array_equal(net, seen["passed_right"] - seen["passed_left"])


def test_close_doors_oscillate_in_phase_and_parted_ones_at_any_phase():
    def synchrony(seed, partition):
        env = gym.make(DOORS, door_width=0.9, partition=partition, max_episode_steps=-1)
        env.reset(seed=seed)
        seen = infos_of(env, 450)
        found = metrics.phase_locking(
            seen["flux_0"][250:], seen["flux_1"][250:], 2, periods=(30, 120)
        )
        return found.strength * np.cos(found.phase)

    free, parted = (np.mean([synchrony(k, wall) for k in range(8)]) for wall in (False, True))
    assert free > 0.6 > parted


@pytest.mark.parametrize(
    "settings", [{"door_spacing": 0.7}, {"door_spacing": 9.5}, {"door_width": 3}]
)
def test_doors_that_overlap_or_leave_the_channel_are_refused(settings):
    with pytest.raises(SettingError, match=r"door_spacing is .* must lie between"):
        gym.make(DOORS, **settings)


def test_a_start_inside_the_pier_or_the_partition_is_refused():
    for place, partition in ((0, 0), False), ((-5, 0), True):
        with pytest.raises(SettingError, match="wall"):
            gym.make(DOORS, n_agents=1, partition=partition).reset(options={"positions": [place]})
