"""Small versions of every environment, and ways to run them."""

import hashlib
from pathlib import Path

import gymnasium as gym
import numpy as np

import crowd_gym
from crowd_gym.adapters.team import is_team

IDS = crowd_gym.env_ids()
PARTICLE_IDS = [name for name in IDS if name != "CrowdOscillator-v0"]
TEAM_IDS = [name for name in IDS if is_team(name)]
WALKER_IDS = [name for name in PARTICLE_IDS if name not in TEAM_IDS]
"""Those whose parallel environment steers single walkers."""
SMALL = {
    "CrowdBottleneck-v0": {"n_agents": 30, "length": 12.0},
    "CrowdCoupledDoors-v0": {"n_agents": 40, "length": 12.0, "width": 6.0},
    "CrowdVicsek-v0": {"n_agents": 60},
    "CrowdAimless-v0": {"n_agents": 80, "substeps": 50},
    "CrowdCorridor-v0": {"length": 15.0, "width": 4.0, "n_agents": 30},
    "CrowdCrossing-v0": {"n_agents": 40, "box_size": 8.0},
    "CrowdConcourse-v0": {"cells_x": 5},
    "CrowdDirectional-v0": {"n_agents": 20, "side": 9.0},
    "CrowdCrush-v0": {"plan": str(Path(__file__).with_name("small_crush.toml"))},
}


def small(env_id, **settings):
    return SMALL.get(env_id, {}) | settings


def make(env_id, **settings):
    return gym.make(env_id, **small(env_id, **settings))


def idle(env, steps=1):
    """Step with zero actions, and return the crowd."""
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape, np.float32))
    return env.unwrapped.crowd


def random_actions(env, steps, seed=0):
    shape = (steps, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


def state_of(env):
    return np.concatenate([np.ravel(value) for value in vars(env.unwrapped.crowd).values()])


def play(env, actions):
    """Everything that some steps give, as one array."""
    parts = []
    for action in actions:
        observation, reward, *_ = env.step(action)
        parts += [observation, [reward], state_of(env)]
    return np.concatenate(parts)


def rollout(env, seed=0, steps=4):
    env.reset(seed=seed)
    return play(env, random_actions(env, steps))


def digest():
    """A fingerprint of a short run of every environment."""
    return hashlib.sha256(np.concatenate([rollout(make(name)) for name in IDS])).hexdigest()


UTM = (512_345.6, 5_432_109.8)


def two_floors(origin=(0, 0), upper=20, lower=20):
    """A plan's table: two crowds, one right above the other, and a stair between their floors."""

    def points(*pairs):
        return np.add(pairs, origin).tolist()

    def box(left, bottom, right, top):
        return points((left, bottom), (right, bottom), (right, top), (left, top))

    return {
        "floors": [
            {
                "name": "street",
                "walkable": points((0, 0), (16, 0), (16, 2), (6, 2), (6, 8), (0, 8)),
            },
            {
                "name": "upstairs",
                "elevation": 3.0,
                "walkable": points((0, 0), (16, 0), (16, 8), (11, 8), (11, 4), (0, 4)),
            },
        ],
        "stairs": [
            {"name": "steps", "lower": "street", "upper": "upstairs"}
            | {"foot": points((6, 6), (6, 7.2)), "head": points((11, 6), (11, 7.2))}
        ],
        "exits": [{"name": "door", "floor": "street", "area": box(15, 0, 16, 2)}],
        "crowds": [
            {"name": "guests", "floor": "upstairs", "area": box(0, 0, 8, 4), "count": upper},
            {
                "name": "staff",
                "floor": "street",
                "area": box(0, 0, 6, 4),
                "count": lower,
                "group": 1,
            },
        ],
    }
