"""One world on several threads gives the bits that it gives on one."""

from pathlib import Path

import numpy as np
import pytest

import crowd_gym
from crowd_gym import Simulation
from crowd_gym.physics.engine import threads
from crowd_gym.simulation import Robot

from random_buildings import random_building

pytestmark = pytest.mark.kernels
ENVS = Path(__file__).parents[2] / "envs"


def with_robots_and_points():
    sim = Simulation("plaza", seed=0, robots=[Robot(), Robot(drive="differential")])
    sim.robots.place([(2, 2), (3, 10)], goals=[(24, 18), (24, 2)])
    sim.robots.commands[:] = 0.8, 0.1
    sim.send(range(0, 100, 2), to=[(13, 15)])
    return sim, 8


CASES = {
    "crush": lambda: (Simulation(ENVS / "crush.toml", seed=0, urgency=1.0), 20),
    "pushing": lambda: (Simulation("hall", seed=0, urgency=1.0), 12),
    "stairs": lambda: (Simulation(random_building(1, 40), seed=0), 15),
    "metro": lambda: (Simulation(ENVS / "metro.toml", seed=0), 90),
    "robots": with_robots_and_points,
}


@pytest.mark.parametrize("case", CASES)
def test_threads_that_share_a_world_change_no_bit(case, monkeypatch):
    monkeypatch.setattr(threads, "WALKERS_PER_THREAD", 1)
    before, ends = crowd_gym.get_threads(), []
    try:
        for count in (1, 3):
            crowd_gym.set_threads(1)
            sim, seconds = CASES[case]()
            sim.state.tally["harmful_force"] = 50
            sim.step(seconds - 2.35)
            crowd_gym.set_threads(count)
            assert threads.plan_threads(1, int(sim.inside[0]), 1, True) == (count, count > 1)
            sim.step(1.15)
            sim.step(1.2)
            ends.append(sim.snapshot().arrays)
    finally:
        crowd_gym.set_threads(before)
    for alone, shared in zip(*ends, strict=True):
        np.testing.assert_array_equal(alone, shared)
