"""Policies: functions from an observation, or a batch of them, to actions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from crowd_gym.adapters.steering import Steering
from crowd_gym.arrays import Floats
from crowd_gym.control.network import Network
from crowd_gym.control.sb3_models import load_sb3_policy
from crowd_gym.errors import PolicyError, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.task import Task

Policy = Callable[[Floats], Floats]
POLICY_NAMES = ("passive", "random", "scripted", "trained")
POLICY_FILE = "policy.npz"
SHIPPED = Path(__file__).parents[1] / "trained"


def make_policy(policy: PathLike, env: Any, *, seed: int | None = None) -> Policy:
    """Return a function from observation to action, for a single, vector or parallel environment.

    Args:
        policy: "passive" (zero action: the paper), "random", "scripted", "trained" (shipped with
            the package), or a folder or file from `crowd-gym train`. A `.npz` file needs only
            numpy. A `.zip` file is stable-baselines3's and holds pickles, so it can run any code.
        env: The environment, with or without wrappers.
        seed: Seeds the random policy.
    """
    task, observation_size, action_size, per_walker = _describe(env)
    act: Policy
    if policy == "passive":
        act = lambda seen: np.zeros((len(seen), action_size))  # noqa: E731
    elif policy == "random":
        random = np.random.default_rng(seed)
        act = lambda seen: random.uniform(-1, 1, (len(seen), action_size))  # noqa: E731
    elif policy == "scripted":
        if per_walker:
            raise PolicyError("Scripted policies steer a whole world, not single walkers.")
        # Wrappers only append to the task's own observation.
        act = lambda seen: task.scripted(seen[:, : task.observation_size])  # noqa: E731
    else:
        path = _shipped(task, per_walker) if policy == "trained" else Path(policy)
        usable = (
            (observation_size, task.observation_size)
            if policy == "trained"
            else (observation_size,)
        )
        act = _stored(path, usable, action_size)

    def choose(observation: Floats) -> Floats:
        seen = np.asarray(observation, np.float32)
        if seen.shape[-1:] != (observation_size,):
            raise PolicyError(f"The policy takes {observation_size} values, not {seen.shape}.")
        actions = np.clip(act(seen.reshape(-1, observation_size)), -1, 1)
        return actions.astype(np.float32).reshape(*seen.shape[:-1], action_size)

    return choose


def shipped_path(task_class: type, per_walker: bool = False) -> Path:
    """Where the package keeps a task's trained policy."""
    return SHIPPED / f"{task_class.__name__.lower()}{'_walker' * per_walker}.npz"


def _describe(env: Any) -> tuple[Task[Any], int, int, bool]:
    base = getattr(env, "unwrapped", env)
    if isinstance(base, Steering):
        return base.task, base.features, 2, True
    if hasattr(base, "steering"):
        return _describe(base.steering)
    if not isinstance(getattr(base, "task", None), Task):
        raise PolicyError(f"make_policy needs a crowd_gym environment, not {env!r}.")
    if not env.observation_space.shape:
        raise PolicyError("make_policy needs a flat observation, not a dictionary of them.")
    return base.task, env.observation_space.shape[-1], base.task.action_size, False


def _shipped(task: Task[Any], per_walker: bool) -> Path:
    path = shipped_path(type(task), per_walker)
    if not path.is_file() or not type(task).__module__.startswith("crowd_gym."):
        kind = "per-walker policy" if per_walker else "policy"
        raise PolicyError(
            f"No trained {kind} ships for {type(task).__name__}: run crowd-gym train."
        )
    return path


def _stored(path: Path, observation_sizes: tuple[int, ...], action_size: int) -> Policy:
    if path.is_dir():
        path /= POLICY_FILE
    if not path.is_file():
        if path.suffix:
            raise PolicyError(f"{path}: there is no such policy file.")
        raise PolicyError(unknown_name("policy", str(path), POLICY_NAMES))
    act: Policy
    if path.suffix == ".zip":
        act, inputs, outputs = load_sb3_policy(path)
    else:
        network = Network.load(path)
        act, inputs, outputs = network, network.inputs, network.outputs
    if inputs not in observation_sizes or outputs != action_size:
        raise PolicyError(
            f"{path}: the policy maps {inputs} observations to {outputs} actions, but this "
            f"environment has {observation_sizes[0]} and {action_size}. Use the environment, "
            "settings and wrappers that it was trained on."
        )
    return lambda seen: act(seen[:, :inputs])
