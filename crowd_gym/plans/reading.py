"""Make a `Plan` from whatever the `plan` setting holds."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.files.toml_files import check_keys, located, read_scenario_table
from crowd_gym.plans.built_in import BUILT_IN, generated
from crowd_gym.plans.geometry import beside
from crowd_gym.plans.plan import KINDS, Plan
from crowd_gym.settings import require

_SHAPE_KEYS = ("walkable", "area", "line", "foot", "head", "positions")


def as_plan(given: Any, folder: Path = Path()) -> Plan:
    """Take a `Plan`, a dict like a file's [plan] table, a built-in name or a scenario's path."""
    if isinstance(given, Plan):
        return given
    if isinstance(given, Mapping):
        return plan_from_table(given, folder)
    require(
        isinstance(given, str | os.PathLike) and "\0" not in str(given),
        f"plan must be a Plan, a dict, a built-in name or a path, not {given!r:.60}.",
    )
    if isinstance(given, str) and given in BUILT_IN:
        return BUILT_IN[given]()
    if isinstance(given, str) and given.startswith("generated:"):
        count = given.removeprefix("generated:")
        is_count = count.isdecimal() and len(count) < 10 and int(count) > 0
        require(is_count, f"plan {given!r:.60} must end in a number of venues, as 'generated:100'.")
        return generated(int(count))
    path = folder / given
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113
        raise SettingError(unknown_name("plan", str(given), BUILT_IN))
    table = read_scenario_table(path)
    with located(str(path), in_file=True):
        require("plan" in table, "It has no [plan] table.")
        return plan_from_table(table["plan"], path.parent, source=str(path))


def plan_from_table(table: Any, folder: Path, source: str = "") -> Plan:
    """Read a [plan] table. Files that it names are found from `folder`."""
    with located("plan"):
        check_keys(table, ("walkable", "cell", *KINDS))
        require("walkable" in table or "floors" in table, "The key 'walkable' is missing.")
    fields = _with_paths(table, folder)
    for kind in KINDS:
        if isinstance(fields.get(kind), list | tuple):
            fields[kind] = [_with_paths(part, folder) for part in fields[kind]]
    return Plan(**fields, source=source)


def _with_paths(table: Any, folder: Path) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {**table, **{key: beside(folder, table[key]) for key in _SHAPE_KEYS if key in table}}
