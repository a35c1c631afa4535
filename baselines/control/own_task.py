"""Train on a task of one's own, and time its reward: `python -m baselines.control.own_task`.

It fails if the reward slows the corridor's batch by 10% or more.
"""

import sys
import tempfile
from typing import Any

import gymnasium as gym

import crowd_gym
from baselines.speed.timing import compare, stepping
from crowd_gym import cli

_WORLDS, _MOST_COST = 256, 0.1
_CORRIDOR = "CrowdCorridor-v0"


def reward(crowds: Any, info: dict[str, Any]) -> Any:
    """The task's own, less a tax on acting."""
    return info["reward"] - 0.1 * abs(info["action"]).mean(axis=1)


def observation(crowds: Any, info: dict[str, Any]) -> Any:
    """The crowd's mean velocity."""
    return crowds.velocities.mean(axis=1)


def cost_of_reward(env_id: str) -> float:
    """The share of a batch's step that `reward` adds to it."""
    plain, own = (
        stepping(gym.make_vec(env_id, _WORLDS, max_episode_steps=-1, reward=function))
        for function in (None, reward)
    )
    return compare(env_id, plain, own).ratio - 1


def main() -> int:
    """Train through the command line, then time."""
    crowd_gym.set_threads(1)
    functions = [f"--{role}={__spec__.name}:{role}" for role in ("reward", "observation")]
    with tempfile.TemporaryDirectory() as folder:
        status = cli.main(["train", _CORRIDOR, *functions, "--steps=100000", "--output", folder])
    costs = {i: cost_of_reward(i) for i in (_CORRIDOR, "CrowdVicsek-v0", "CrowdOscillator-v0")}
    for env_id, cost in costs.items():
        print(f"{env_id}: the reward slows {_WORLDS} worlds by {cost:.1%}")
    return int(status or costs[_CORRIDOR] >= _MOST_COST)


if __name__ == "__main__":
    sys.exit(main())
