"""No metric or wrapper takes people of different floors for neighbours."""

import gymnasium as gym
import numpy as np
import pytest

from crowd_gym import metrics, wrappers

from worlds import UTM, two_floors

FUNCTIONS = {
    "density": lambda x, v, **more: metrics.local_density(x, **more),
    "pressure": metrics.crowd_pressure,
    "gas": lambda x, v, **more: metrics.gas_state(x, v, **more).pressure,
    "cluster size": lambda x, v, **more: np.bincount(
        labels := metrics.label_clusters(x, distance=0.5, min_size=1, **more)
    )[labels],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_floor_gets_what_it_would_alone(name):
    random, function = np.random.default_rng(0), FUNCTIONS[name]
    (x, v), floors = random.uniform(0, 4, (2, 90, 2)), random.choice([0, 2, 7], 90)
    together = function(x, v, floors=floors)
    for here in (floors == floor for floor in (0, 2, 7)):
        np.testing.assert_array_equal(together[here], function(x[here], v[here]))
    assert not np.allclose(together, function(x, v))


@pytest.mark.parametrize("origin", [(0, 0), UTM])
def test_wrappers_measure_a_building_floor_by_floor(origin):
    env = gym.make("CrowdEvacuation-v1", plan=two_floors(origin, upper=30, lower=20))
    env = wrappers.CrowdPressure(wrappers.ClusterMetrics(env, distance=3.0), radius=5.0)
    env = wrappers.DensityGrid(wrappers.GasMetrics(wrappers.LaneMetrics(env)), shape=(1, 1))
    observation, info = env.reset(seed=0)
    crowd = env.unwrapped.crowd
    floors = [crowd.positions[crowd.floors == floor] for floor in (0, 1)]
    assert observation in env.observation_space
    assert (info["cluster_count"], info["largest_cluster"]) == (2, 30)
    densities = np.concatenate([metrics.local_density(own, radius=5.0) for own in floors])
    assert info["local_density"] == pytest.approx(densities.mean(), rel=1e-4)
    assert (info["lane_order"], info["lane_count"]) == (1, 1)
    # For each of the street, upstairs and the stair: guests, then staff.
    np.testing.assert_allclose(info["grid"][::3].ravel() * 16 * 8, [0, 20, 30, 0, 0, 0])
