"""Lists of partners change the speed alone. A step of one substep never has any."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from crowd_gym.envs.corridor import Corridor
from crowd_gym.physics import workshop
from crowd_gym.physics.engine.partners import MOST_PARTNERS, partner_lists
from crowd_gym.physics.engine.walls import edges
from crowd_gym.physics.rows import GOAL_X, GOAL_Y

from worlds import idle

pytestmark = pytest.mark.kernels
SUBSTEPS = 40
# Weak, so that streams pass through each other, but as strong at the cutoff as anywhere.
GHOSTS = {
    "preset": "helbing_2000",
    "repulsion_strength": 20.0,
    "repulsion_range": 5.0,
    "contact_stiffness": 20.0,
    "friction": 20.0,
    "desired_speed": 1.0,
}


@pytest.fixture
def compare(monkeypatch):
    """Check one long step against many short ones; return whether lists were dealt."""
    made = []

    def keep(blocks):
        made.append(partner_lists(blocks))
        return made[-1]

    monkeypatch.setattr(workshop, "partner_lists", keep)

    def run(env_id, positions, **settings):
        velocities = []
        for substeps in (1, SUBSTEPS):
            made.clear()
            env = gym.make(env_id, **GHOSTS | settings, n_agents=len(positions), substeps=substeps)
            env.reset(seed=0, options={"positions": positions})
            start = env.unwrapped.task.walkers[0, [GOAL_X, GOAL_Y]].T
            env.reset(seed=0, options={"positions": positions, "velocities": start})
            velocities.append(idle(env, SUBSTEPS // substeps).velocities)
        assert_allclose(*velocities, atol=2e-5)
        return any(lists.columns.any() for lists in made)

    return run


def scattered(count, low, high):
    return np.random.default_rng(0).uniform(low, high, (count, 2))


@pytest.mark.parametrize("from_surface", [True, False])
@pytest.mark.parametrize(("length", "width", "count"), [(30, 12, 403), (3, 2, 7), (60, 1.5, 50)])
def test_in_a_corridor(compare, from_surface, length, width, count):
    positions = scattered(count, (0, 0.4), (length, width - 0.4))
    shape = {"length": length, "width": width, "from_surface": from_surface}
    assert compare("CrowdCorridor-v0", positions, **shape)


@pytest.mark.parametrize("side", [3, 7, 20])
def test_across_both_periodic_edges(compare, side):
    assert compare("CrowdCrossing-v0", scattered(side**2, 0, side), box_size=side, angle=150)


@pytest.mark.parametrize("count", [2, 24, 25, 26, 27, 150])
def test_a_heap_that_fills_the_lists_or_overflows_them(compare, count):
    heap = scattered(count, 4, 4.3)
    dealt = compare("CrowdCorridor-v0", heap, repulsion_strength=1.0, friction=0.0)
    assert dealt == (count - 1 <= MOST_PARTNERS)


def test_an_opaque_wall_still_parts_the_two_sides(compare, monkeypatch):
    screen = edges([(10, 4), (20, 4)], closed=False, solid=False, opaque=True)
    walls = Corridor.walls
    monkeypatch.setattr(Corridor, "walls", lambda *arguments: [*walls(*arguments), screen])
    assert compare("CrowdCorridor-v0", scattered(300, (0, 0.4), (50, 7.6)))
