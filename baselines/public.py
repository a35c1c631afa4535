"""What is public. `python -m baselines.public` rewrites the list that the tests hold us to."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import crowd_gym
from crowd_gym import cli, limits
from crowd_gym.core.registry import task_class

HELD_NAMES = Path(__file__).parents[1] / "tests" / "public_names.txt"
PUBLIC_MODULES = {
    "crowd_gym": "",
    "crowd_gym.simulation": "",
    "crowd_gym.plans": "",
    "crowd_gym.reports": "",
    "crowd_gym.metrics": "",
    "crowd_gym.metrics.trajectory": "",
    "crowd_gym.trajectories": "",
    "crowd_gym.wrappers": "",
    "crowd_gym.wrappers.discrete": "DiscreteActions",
    "crowd_gym.evaluation": "",
    "crowd_gym.sb3": "make_vec_env make_walker_vec_env",
    "crowd_gym.training": "",
    "crowd_gym.benchmark": "",
    "crowd_gym.sweeps": "",
    "crowd_gym.task": "",
    "crowd_gym.team": "",
    "crowd_gym.engine": "",
    "crowd_gym.settings": "Settings setting length_setting n_agents_setting substeps_setting "
    "require",
    "crowd_gym.envs.robot.rules": "velocity_obstacles social_force",
    "crowd_gym.errors": "",
}
"""Each with the names to list: by default its `__all__`, or else all that it defines."""
_INTERNAL = """
    as_crowd as_record about blaming checked_finished checked_report copy_worlds doorstep
    derived_keys elevations_of fill floor_number floor_of floor_scene frames from_table laid_out
    level_of new_film newer_features of quantiles require_end require_people_and_exits run_alone
    seconds_open speeds_of time_after unstarted venue check_commands demand
    RecordTrajectory.reset RecordTrajectory.step
    Worlds.adjust Worlds.crowd Worlds.reset Worlds.restore Worlds.snapshot Worlds.step
""".split()  # noqa: SIM905
"""Members without an underscore that only other modules of the package are meant to use."""


def names_in(module_name: str) -> list[str]:
    """The public names of one of `PUBLIC_MODULES`."""
    module = importlib.import_module(module_name)
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module_name]
    if module_name == "crowd_gym.errors":
        own = [name for name in own if inspect.isclass(getattr(module, name))]
    names = PUBLIC_MODULES[module_name].split() or getattr(module, "__all__", own)
    return [name for name in names if not name.startswith("_")]


def public_things(module_name: str) -> dict[str, Any]:
    """A module's public classes and functions, but for those that the top level has too."""
    module = importlib.import_module(module_name)
    return {
        name: thing
        for name in names_in(module_name)
        if callable(thing := getattr(module, name)) and thing.__module__.startswith("crowd_gym")
        if module is crowd_gym or name not in crowd_gym.__all__
    }


def public_members(owner: type) -> dict[str, Any]:
    """A class's documented methods and properties, with those of its bases that aren't public."""
    members: dict[str, Any] = {}
    for each in owner.__mro__:
        if not each.__module__.startswith("crowd_gym") or (each is not owner and _is_public(each)):
            break
        own = (name for name in vars(each) if not {name, f"{each.__name__}.{name}"} & {*_INTERNAL})
        members = {name: vars(each)[name] for name in own} | members
    return {
        name: member
        for name, member in members.items()
        if inspect.isroutine(member) or isinstance(member, property)
        if name[0] != "_" and member.__doc__
    }


def current_names() -> list[str]:
    """Every public name, with each parameter, member, setting and flag on a line of its own."""
    names = {f"crowd_gym.limits.{name}" for name in vars(limits) if name.startswith("MAX_")}
    for module in PUBLIC_MODULES:
        names |= {f"{module}.{name}" for name in names_in(module)}
        for name, thing in public_things(module).items():
            names |= {*_inner_names(f"{module}.{name}", thing)}
    for env_id in crowd_gym.env_ids():
        if (task := task_class(env_id)).__module__.startswith("crowd_gym."):
            names |= {f"{env_id} {field.name}" for field in dataclasses.fields(task.settings_class)}
    for command, parser in cli.build_parsers()[1].items():
        flags = re.findall(r"--[\w-]+", parser.format_usage())
        names |= {f"crowd-gym {command} {flag}" for flag in flags}
    return sorted(names)


def _is_public(thing: type) -> bool:
    return any(thing in public_things(module).values() for module in PUBLIC_MODULES)


def _inner_names(path: str, thing: Any) -> Iterator[str]:
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    # Users never construct the views of a simulation's `state`.
    if not is_error and "state" not in (arguments := inspect.signature(thing).parameters):
        yield from (f"{path}({name})" for name in arguments if name[0] != "_")
    for name, member in public_members(thing).items() if inspect.isclass(thing) else ():
        yield f"{path}.{name}"
        if inspect.isroutine(member) and callable(method := getattr(thing, name)):
            parameters = inspect.signature(method).parameters
            yield from (f"{path}.{name}({each})" for each in parameters if each != "self")


if __name__ == "__main__":
    held, current = HELD_NAMES.read_text("utf-8").splitlines(), current_names()
    for gone in sorted(set(held) - set(current)):
        print(f"Gone, which breaks programs if it was released: {gone}")
    HELD_NAMES.write_text("\n".join(current) + "\n", "utf-8")
