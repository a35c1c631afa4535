"""Check the `options` of `reset`, and write them into a walker table."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.rows import GOAL_X, GOAL_Y, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.settings import require

OPTION_SHAPES = {"positions": (2,), "velocities": (2,), "headings": (), "groups": ()}
_LARGEST_VALUE = 1e6


def checked_options(
    options: Any, walkers: int, furthest: float = _LARGEST_VALUE
) -> dict[str, Floats]:
    """Return the options as arrays, or raise an error that names the faulty one."""
    if options is None:
        return {}
    require(isinstance(options, Mapping), f"options must be a dict, not {type(options).__name__}.")
    arrays = {}
    for name, value in options.items():
        if name not in OPTION_SHAPES:
            raise SettingError(unknown_name("reset option", name, OPTION_SHAPES))
        try:
            array = np.array(value, float)
        except (TypeError, ValueError, OverflowError) as error:
            raise SettingError(f"Option {name!r} must be an array of numbers: {error}") from error
        shape = (walkers, *OPTION_SHAPES[name])
        require(
            array.shape == shape,
            f"Option {name!r} has shape {array.shape}, but {walkers} walkers need {shape}.",
        )
        largest = furthest if name == "positions" else _LARGEST_VALUE
        require(
            (np.abs(array) <= largest).all(),
            f"Option {name!r} must be finite and at most {largest:g} in size.",
        )
        arrays[name] = array
    require(np.isin(arrays.get("groups", 0), (0, 1)).all(), "Option 'groups' must be 0 or 1.")
    return arrays


def write_options(table: Array, space: Space, options: Mapping[str, Floats]) -> None:
    """Overwrite the rows that the options give. Headings and velocities imply each other."""
    if "positions" in options:
        table[X : Y + 1] = options["positions"].T
        for row, start, period in zip((X, Y), space[:2], space.periods, strict=True):
            if period:
                outside = (table[row] < start) | (table[row] >= start + period)
                table[row, outside] = (table[row, outside] - start) % period + start
    if "groups" in options:
        table[GROUP] = options["groups"]
    if "velocities" in options:
        table[VX : VY + 1] = options["velocities"].T
    if "headings" in options:
        set_headings(table, options["headings"])
        if "velocities" not in options:
            table[VX : VY + 1] = np.hypot(table[VX], table[VY]) * table[HEADING_X : HEADING_Y + 1]
    elif "velocities" in options:
        face_velocity(table)


def set_headings(table: Array, angles_rad: Floats) -> None:
    """Turn each walker to an angle from +x."""
    table[HEADING_X], table[HEADING_Y] = np.cos(angles_rad), np.sin(angles_rad)


def face_velocity(table: Array) -> None:
    """Turn each moving walker the way it moves."""
    speed = np.hypot(table[VX], table[VY])
    np.divide(table[VX : VY + 1], speed, out=table[HEADING_X : HEADING_Y + 1], where=speed > 1e-12)


def aim_streams(
    table: Array, directions: Floats, speeds: Floats | float, given: Collection[str]
) -> None:
    """Give each group its goal, and start everyone at full speed where the options allow."""
    table[GOAL_X : GOAL_Y + 1] = directions[table[GROUP].astype(int)].T
    if "velocities" not in given:
        if "headings" not in given:
            table[HEADING_X : HEADING_Y + 1] = table[GOAL_X : GOAL_Y + 1]
        table[VX : VY + 1] = speeds * table[HEADING_X : HEADING_Y + 1]


def require_clear_of_walls(free: Bools) -> None:
    """Refuse a start in which someone isn't on the free floor."""
    require(free.all(), f"The position of walker {free.argmin()} is in or behind a wall.")
