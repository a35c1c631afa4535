"""The scripted policy of CrowdEvacuation-v1 acts where it gains, and only there."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from shapely import box

import crowd_gym
from crowd_gym.evaluation import evaluate

V1 = "CrowdEvacuation-v1"
OFFICE = Path(__file__).parents[2] / "envs/office.toml"


def room(length, knows):
    """A crowd at the west door of a room, whose east door is as far as the room is long."""
    return {
        "walkable": box(0, 0, length, 8) | box(-1, 3.5, length + 1, 4.5),
        "exits": [
            {"name": "west", "area": box(-1, 3.5, -0.5, 4.5)},
            {"name": "east", "area": box(length + 0.5, 3.5, length + 1, 4.5)},
        ],
        "crowds": [{"area": box(0, 0, 10, 8), "count": 100, "knows": knows}],
    }


@pytest.mark.parametrize("policy", ["scripted", "planner"])
def test_it_shows_people_a_near_exit_that_they_dont_know(policy):
    passive, guided = (
        evaluate(V1, name, episodes=2, plan=room(12, ["west"]))["clearance_time"]
        for name in ("passive", policy)
    )
    assert (guided < 0.8 * passive).all()


@pytest.mark.parametrize("plan", [room(120, ["west"]), OFFICE], ids=["far exit", "slow stairs"])
def test_it_keeps_still_where_turning_people_gains_nothing(plan):
    env = gym.make(V1, plan=plan)
    policy, (seen, _) = crowd_gym.make_policy("scripted", env), env.reset(seed=0)
    for _ in range(15):
        assert not policy(seen).any()
        seen, *_ = env.step(np.zeros(env.action_space.shape))
