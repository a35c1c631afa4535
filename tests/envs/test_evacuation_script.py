"""The policies of CrowdEvacuation-v1 act where they gain, on any plan."""

import dataclasses
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import box

import crowd_gym
from crowd_gym.evaluation import evaluate
from crowd_gym.plans import generate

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


@pytest.mark.parametrize("policy", ["scripted", "planner", "trained"])
def test_it_shows_people_a_near_exit_that_they_dont_know(policy):
    passive, guided = (
        evaluate(V1, name, episodes=4, plan=room(12, ["west"]))["clearance_time"]
        for name in ("passive", policy)
    )
    assert guided.mean() < 0.8 * passive.mean()


@pytest.mark.parametrize("plan", [room(120, ["west"]), OFFICE], ids=["far exit", "slow stairs"])
def test_it_keeps_still_where_turning_people_gains_nothing(plan):
    env = gym.make(V1, plan=plan)
    policy, (seen, _) = crowd_gym.make_policy("scripted", env), env.reset(seed=0)
    for _ in range(15):
        assert not policy(seen).any()
        seen, *_ = env.step(np.zeros(env.action_space.shape))


def test_on_unseen_venues_seeing_pays_and_lighting_every_sign_does_not():
    def mean_return(policy):
        return evaluate(V1, policy, episodes=6, plan="generated")["return"].mean()

    passive = mean_return("passive")
    blind = mean_return(lambda seen: np.tile([1, 1, 1, 1, 0, 0], (len(seen), 1)))
    for policy in ("scripted", "trained"):
        assert mean_return(policy) > max(passive, blind) + 0.2


def test_each_sign_and_gate_gets_the_same_action_wherever_the_plan_lists_it():
    plan, actions = generate(0, exits=5), []
    for order in (1, -1):
        listed = dataclasses.replace(plan, signs=plan.signs[::order], gates=plan.gates[::order])
        env = gym.make(V1, plan=listed)
        action = crowd_gym.make_policy("trained", env)(env.reset(seed=0)[0])
        actions.append(np.concatenate([action[:-2][::order], action[-2:][::order]]))
    assert actions[0].std() > 0
    assert_allclose(*actions, atol=1e-6)
