"""Scenario files: an environment's id, settings and floor plan, in TOML."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym

from crowd_gym.adapters.custom import ROLES, fields_of
from crowd_gym.adapters.episodes import Episodes
from crowd_gym.core.registry import arguments_of, find_spec
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import is_one_line
from crowd_gym.files.toml_files import located, read_scenario_table
from crowd_gym.limits import MAX_TITLE_LENGTH, check_limit
from crowd_gym.settings import require, whole_number


@dataclass(frozen=True)
class Scenario:
    """What to make: `gym.make(scenario.env_id, **scenario.settings)`."""

    env_id: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments for `gym.make` or `gym.make_vec`, with the plan if there is one."""
    title: str | None = None
    author: str | None = None
    date: str | None = None
    """For the head of a report, as the file gives them."""


def load(path: PathLike, **overrides: Any) -> gym.Env[Any, Any]:
    """Make the environment that a scenario file describes.

    Args:
        path: The TOML file.
        **overrides: Keywords for `gym.make`, which replace the file's settings.

    Returns:
        The Gymnasium environment.

    Raises:
        FileError: If the file can't be read.
        SettingError: If a setting is unknown or out of range.

    Examples:
        >>> load("envs/bottleneck.toml", door_width=0.9).unwrapped.settings.door_width
        0.9
    """
    scenario = read_scenario(path)
    return gym.make(scenario.env_id, **{**scenario.settings, **overrides})


def resolve(id_or_file: PathLike) -> Scenario:
    """Return the scenario of an environment's id, or of a file."""
    name = os.fspath(id_or_file)
    if isinstance(id_or_file, os.PathLike) or _names_file(name):
        return read_scenario(name)
    find_spec(name)
    return Scenario(name)


def read_scenario(path: PathLike, encoding: str | None = None) -> Scenario:
    """Read and check a scenario file. An error gives the file, the place and the cause."""
    require(isinstance(path, str | os.PathLike), f"A scenario is a file's path, not {path!r:.60}.")
    table = read_scenario_table(path, encoding)
    with located(str(path), in_file=True):
        env_id, settings = table.get("env", ""), table.get("settings", {})
        require("env" in table, 'It names no environment: begin with env = "CrowdEvacuation-v1".')
        with located("env"):
            require(isinstance(env_id, str), f"This must be an id in quotes, not {env_id!r:.60}.")
            # Reading a file must not run code.
            require(":" not in env_id, "A file can't import a module: import it first.")
            find_spec(env_id)
        require(isinstance(settings, dict), "settings must be a table, headed [settings].")
        if "plan" in table or "plan" in settings:
            settings["plan"] = _plan_of(table, Path(path))
        with located("[settings]", unless_in=str(path)):
            _check_settings(env_id, settings)
        about = {key: _text(key, table[key]) for key in ("title", "author", "date") if key in table}
    return Scenario(env_id, settings, **about)


def _text(key: str, value: Any) -> str:
    # TOML reads a date or a year that has no quotes as a value of its own kind.
    is_date = key == "date" and (isinstance(value, datetime.date) or type(value) is int)
    text = str(value) if is_date else value
    is_text = isinstance(text, str) and is_one_line(text)
    require(is_text, f"{key} must be one line of text in quotes, not {value!r:.60}.")
    check_limit(f"the length of {key}", len(text), MAX_TITLE_LENGTH)
    return str(text)


def _names_file(name: str) -> bool:
    is_path = "/" in name or os.sep in name or os.path.isfile(name)  # noqa: PTH113
    return name not in gym.registry and (is_path or name.lower().endswith(".toml"))


def _plan_of(table: Mapping[str, Any], path: Path) -> Any:
    from crowd_gym.plans.reading import as_plan, plan_from_table

    if "plan" not in table:
        with located("[settings]: plan"):
            return as_plan(table["settings"]["plan"], path.parent)
    require("plan" not in table.get("settings", {}), "Both [plan] and [settings] give a plan.")
    return plan_from_table(table["plan"], path.parent, source=str(path))


def _check_settings(env_id: str, settings: Mapping[str, Any]) -> None:
    require("task" not in settings, "task is not a setting: env chooses it.")
    arguments = arguments_of(env_id) | dict(settings)
    for role in ROLES:
        if role not in fields_of(arguments["task"]):
            require(role not in settings, f"A file can't run code: give {role} where you use it.")
            arguments.pop(role, None)
    steps, ranges = arguments.pop("max_episode_steps"), arguments.pop("randomize", {})
    if steps not in (None, -1):
        require(type(steps) is int, f"max_episode_steps must be a whole number, not {steps!r}.")
        whole_number("max_episode_steps", steps, 1)
    require(isinstance(ranges, dict), "randomize must be a table of name = [low, high].")
    Episodes(arguments.pop("task"), 1, arguments, ranges)
