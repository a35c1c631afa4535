"""Read the tuned training settings in `recipes.toml`."""

import tomllib
from pathlib import Path
from typing import Any

from crowd_gym.errors import SettingError, unknown_name

ALGORITHMS = ("ppo", "sac", "dqn")
OUR_KEYS = {"steps", "worlds", "hidden", "cheaper", "shared"}
OUR_KEYS |= {"rectified", "encoder", "scorer", "deadline", "log_std_init", "log_std_final"}


def recipe_for(env_id: str, algorithm: str, per_walker: bool) -> dict[str, Any]:
    """Return the algorithm's defaults, with what is tuned for this environment on top."""
    if algorithm not in ALGORITHMS:
        raise SettingError(unknown_name("algorithm", algorithm, ALGORITHMS))
    tables = tomllib.loads(Path(__file__).with_name("recipes.toml").read_text("utf-8"))[algorithm]
    names = ("per_walker", f"per_walker_{env_id}") if per_walker else (env_id,)
    return {k: value for name in ("default", *names) for k, value in tables.get(name, {}).items()}
