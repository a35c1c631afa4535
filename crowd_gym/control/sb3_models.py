"""Policies from stable-baselines3's own files."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from crowd_gym.arrays import Floats
from crowd_gym.errors import PolicyError, import_extra


def load_sb3_policy(path: Path) -> tuple[Callable[[Floats], Floats], int, int]:
    """Unpickle a model of any algorithm. Return its policy, and its input and output sizes."""
    save_util = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data, parameters, _ = save_util.load_from_zip_file(path, device="cpu")
        spaces = data["observation_space"], data["action_space"]
        extras = {"use_sde": True} if data.get("use_sde") else {}
        policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"] | extras)
        policy.load_state_dict(parameters["policy"])
        inputs, outputs = (space.shape[0] for space in spaces)
    except (ValueError, TypeError, LookupError, RuntimeError, OSError, zipfile.BadZipFile) as error:
        raise PolicyError(f"{path}: not a usable stable-baselines3 model: {error}") from error
    return lambda seen: policy.predict(seen, deterministic=True)[0], inputs, outputs
