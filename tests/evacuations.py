"""A small plan for the evacuation's tests, and ways to run either version."""

import gymnasium as gym
import numpy as np
from shapely import box

from crowd_gym.plans import Exit, Occupants, Plan

V0, V1 = "CrowdEvacuation-v0", "CrowdEvacuation-v1"
NEAR_WEST = box(5, 0, 9, 4)
ACROSS = [(3, 4), (3, 0)]


def passage(**parts):
    """30 by 4 m, with an exit at each end and 40 people near the west one."""
    exits = [Exit(name="west", area=box(0, 0, 0.5, 4)), Exit(name="east", area=box(29.5, 0, 30, 4))]
    usual = {"exits": exits, "crowds": [Occupants(area=NEAR_WEST, count=40)]}
    return Plan(walkable=box(0, 0, 30, 4), **usual | parts)


def started(env_id, plan, options=None, **settings):
    env = gym.make(env_id, plan=plan, **settings)
    env.reset(seed=0, options=options)
    return env


def finish(env, action=0.0):
    """Hold an action to the end. Return the last info, with the return."""
    total, action = 0.0, np.broadcast_to(action, env.action_space.shape)
    while True:
        _, reward, terminated, truncated, info = env.step(action)
        total += reward
        if terminated or truncated:
            return info | {"return": total, "terminated": terminated}
