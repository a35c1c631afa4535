"""Policies from stable-baselines3's own files."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array, Floats
from crowd_gym.control.interface import Interface
from crowd_gym.errors import PolicyError, import_extra

_DAMAGE = (ValueError, TypeError, LookupError, RuntimeError, OSError, zipfile.BadZipFile)


def load_sb3_policy(path: Path) -> tuple[Callable[[Floats], Floats], int, int]:
    """Load a stable-baselines3 model of any algorithm. It holds pickles, so it can run any code.

    Args:
        path: The model's `.zip` file.

    Returns:
        Its deterministic policy as a function, and the sizes of its input and its output.

    Raises:
        PolicyError: If the file can't be read, or the policy is recurrent.
    """
    policy = _load(path)
    if _is_recurrent(policy):
        raise PolicyError(f"{path}: a recurrent policy needs its environment: use make_policy.")
    sizes = spaces.flatdim(policy.observation_space), spaces.flatdim(policy.action_space)
    return lambda seen: policy.predict(seen, deterministic=True)[0], *sizes


def sb3_actor(path: Path, interface: Interface) -> Callable[[Any], Array]:
    """Return a model's policy, from rows of observations to the environment's actions."""
    policy = _load(path)
    for kind in ("observation", "action"):
        theirs, ours = (_form(getattr(each, f"{kind}_space")) for each in (policy, interface))
        if theirs != ours:
            raise PolicyError(
                f"{path}: the policy's {kind} is {theirs}, but this environment's is {ours}. "
                "Use the environment, settings and wrappers that it was trained on."
            )
    if _is_recurrent(policy):
        return _Remembering(policy, interface)
    return lambda rows: policy.predict(rows, deterministic=True)[0]


class _Remembering:
    """Carries a recurrent policy's memory from step to step, and clears it with each episode."""

    def __init__(self, policy: Any, interface: Interface) -> None:
        self._policy, self._interface = policy, interface
        self._moment: Any = None
        self._seen = b""
        self._before: Any = None
        self._after: Any = None

    def __call__(self, rows: Any) -> Array:
        task = self._interface.task
        self._interface.require_all_rows(rows, "A recurrent policy")
        moment = task.ticks.tobytes(), task.walkers.tobytes()
        seen = b"".join(map(np.ndarray.tobytes, rows.values() if type(rows) is dict else [rows]))
        if moment != self._moment:
            self._moment, self._seen, self._before = moment, seen, self._after
        elif seen != self._seen:
            raise PolicyError(
                "A recurrent policy follows the environment that it was made for, and that one "
                "hasn't moved. Make a policy for each environment."
            )
        starts = (task.ticks == 0).repeat(self._interface.rows_per_world)
        actions, self._after = self._policy.predict(rows, self._before, starts, deterministic=True)
        return np.asarray(actions)


def _load(path: Path) -> Any:
    save_util = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data, parameters, _ = save_util.load_from_zip_file(path, device="cpu")
        its_spaces = data["observation_space"], data["action_space"]
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = data["policy_class"](*its_spaces, lambda _: 0.0, **options)
        policy.load_state_dict(parameters["policy"])
    except ImportError as error:
        raise PolicyError(f"{path}: the model needs a package that is missing: {error}") from error
    except _DAMAGE as error:
        raise PolicyError(f"{path}: not a usable stable-baselines3 model: {error}") from error
    return policy


def _is_recurrent(policy: Any) -> bool:
    return hasattr(policy, "lstm_actor")


def _form(space: Any) -> str:
    """Words that are the same for two spaces if a policy for one fits the other."""
    if isinstance(space, spaces.Dict):
        return "{" + ", ".join(f"{key}: {_form(space[key])}" for key in sorted(space)) + "}"
    if not isinstance(space, spaces.Box):
        return f"discrete, {space}"
    if space.dtype == np.uint8 and len(space.shape) == 3:
        # stable-baselines3 may have moved the channels to the front.
        return f"an image of sides {sorted(space.shape)}"
    return f"continuous, of shape {space.shape}"
