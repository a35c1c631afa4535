"""A step that is repeated skips numba's dispatch, and must still see what it is given."""

import gymnasium as gym
import numpy as np

from crowd_gym.physics.compile import entry
from crowd_gym.physics.engine.threads import next_world


@entry
def add(team, batch, scratch, amounts):
    number = next_world(team, -1)
    while number < len(batch.walkers):
        batch.walkers[number, 0, 0] += amounts[number]
        number = next_world(team, number)


def test_repeated_steps_follow_their_arguments():
    task = gym.make_vec("crowd_gym:CrowdOscillator-v0", 3).task
    floats, whole, expected = np.ones(3), np.arange(3, dtype=np.int32), np.zeros(3)
    for amounts in [floats] * 3 + [whole] * 3 + [floats, whole, floats[::-1]]:
        amounts += 1
        task.run(add, amounts)
        expected += amounts
        assert task.walkers[:, 0, 0].tolist() == expected.tolist()
