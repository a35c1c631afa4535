"""Crowd and flocking physics as Gymnasium environments.

Importing the package registers the ids. Everything else loads when it is first used.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from crowd_gym import aliases
from crowd_gym.core.registry import env_ids, register, register_built_ins
from crowd_gym.errors import CrowdGymError

if TYPE_CHECKING:
    from crowd_gym import metrics, sb3, training, wrappers
    from crowd_gym.adapters.multi_agent import parallel_env
    from crowd_gym.adapters.scenarios import load
    from crowd_gym.control.policies import make_policy
    from crowd_gym.core.crowd import Crowd
    from crowd_gym.core.senses import Neighbours, Rays
    from crowd_gym.physics.engine.laws import pair_force
    from crowd_gym.physics.engine.threads import get_threads, set_threads
    from crowd_gym.simulation import FloorTask, Simulation
    from crowd_gym.sweeps import sweep
    from crowd_gym.trajectories import read_trajectory

__version__ = "0.3.0"
__all__ = [
    "Crowd",
    "CrowdGymError",
    "FloorTask",
    "Neighbours",
    "Rays",
    "Simulation",
    "env_ids",
    "get_threads",
    "load",
    "make_policy",
    "metrics",
    "pair_force",
    "parallel_env",
    "read_trajectory",
    "register",
    "sb3",
    "set_threads",
    "sweep",
    "training",
    "wrappers",
]
_PUBLIC_MODULES = {"engine", "errors", "evaluation", "limits", "physics", "plans", "reports"}
_PUBLIC_MODULES |= {"benchmark", "team", "settings", "simulation", "sweeps", "task", "trajectories"}
"""Those that `dir` shows besides the modules in `__all__`."""
_NEEDS = {"parallel_env": "pettingzoo", "sb3": "stable_baselines3", "training": "stable_baselines3"}
_HOMES = {
    "Crowd": "core.crowd",
    "FloorTask": "simulation",
    "Neighbours": "core.senses",
    "Rays": "core.senses",
    "Simulation": "simulation",
    "get_threads": "physics.engine.threads",
    "load": "adapters.scenarios",
    "make_policy": "control.policies",
    "pair_force": "physics.engine.laws",
    "parallel_env": "adapters.multi_agent",
    "read_trajectory": "trajectories",
    "set_threads": "physics.engine.threads",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"crowd_gym.{_HOMES[name]}"), name)
    if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"crowd_gym.{name}"):
        return importlib.import_module(f"crowd_gym.{name}")
    raise AttributeError(f"module 'crowd_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    # `help` fetches every name, so those that would raise `MissingExtraError` are left out.
    missing = (name for name, needs in _NEEDS.items() if not importlib.util.find_spec(needs))
    own = (name for name in globals() if name.startswith("__"))
    return sorted({*__all__, *_PUBLIC_MODULES, *own}.difference(missing))


aliases.install()
register_built_ins()
