"""The environments' ids, and the way to add one."""

import pkgutil
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from crowd_gym.errors import SettingError, unknown_name

_ENTRY_POINT = "crowd_gym.adapters.env:CrowdEnv"
_ENTRY_POINTS = (_ENTRY_POINT, "crowd_gym.env:CrowdEnv")
"""Stored specs hold the older path."""
_STEPS_PER_EPISODE = {
    "Bottleneck": 150,
    "Oscillator": 200,
    "Vicsek": 100,
    "Aimless": 100,
    "Corridor": 100,
    "Crossing": 100,
    "Concourse": 50,
    "Directional": None,
    "Evacuation": 300,
}


def register(env_id: str, task: str | type, max_episode_steps: int | None = None) -> None:
    """Give a task an id, which Gymnasium and every part of crowd_gym then accept.

    Args:
        env_id: The new id, such as "Pillar-v0".
        task: A subclass of `Task` or `FloorTask`, or its "module:name".
        max_episode_steps: The number of steps after which an episode is truncated, if any.
    """
    gym.register(
        env_id,
        entry_point=_ENTRY_POINT,
        vector_entry_point="crowd_gym.adapters.vector:CrowdVectorEnv",
        max_episode_steps=max_episode_steps,
        kwargs={"task": task},
        # The environment makes these checks itself, and words them better.
        order_enforce=False,
        disable_env_checker=True,
    )


def register_built_ins() -> None:
    """Register the environments that ship with the package, without importing them."""
    for name, steps in _STEPS_PER_EPISODE.items():
        module = name.lower() + ".v0.task" * (name == "Evacuation")
        register(f"Crowd{name}-v0", f"crowd_gym.envs.{module}:{name}", steps)
    building = "crowd_gym.envs.evacuation.building:BuildingEvacuation"
    register("CrowdEvacuation-v1", building, 900)
    register("CrowdCrush-v0", "crowd_gym.envs.crush.task:Crush", 50)
    register("CrowdCoupledDoors-v0", "crowd_gym.envs.coupled_doors:CoupledDoors", 150)
    register("CrowdRobot-v0", "crowd_gym.envs.robot.task:Robot", 200)
    register("CrowdGuides-v0", "crowd_gym.envs.guides.task:Guides", 300)
    register("CrowdNavigation-v0", "crowd_gym.envs.navigation.task:Navigation", 100)


def env_ids() -> list[str]:
    """List the environments.

    Returns:
        The id of every crowd_gym environment, including those from `register`.

    Examples:
        >>> "CrowdVicsek-v0" in env_ids()
        True
    """
    return [name for name, spec in gym.registry.items() if spec.entry_point in _ENTRY_POINTS]


def find_spec(env_id: str) -> EnvSpec:
    """Look up an id, which may start with "module:" as in `gym.make`."""
    module, _, name = str(env_id).rpartition(":")
    if module:
        try:
            __import__(module)
        except (ImportError, ValueError) as error:
            raise SettingError(f"Can't import {module!r} for {env_id!r}: {error}") from error
    if name not in env_ids():
        raise SettingError(unknown_name("environment", name, env_ids()))
    return gym.registry[name]


def task_class(env_id: str) -> Any:
    """Import the `Task` subclass behind an id."""
    task = find_spec(env_id).kwargs["task"]
    return pkgutil.resolve_name(task) if isinstance(task, str) else task


def arguments_of(env_id: str, **settings: Any) -> dict[str, Any]:
    """Return an id's task and episode length, with some keyword arguments on top."""
    spec = find_spec(env_id)
    return {"max_episode_steps": spec.max_episode_steps, **spec.kwargs, **settings}
