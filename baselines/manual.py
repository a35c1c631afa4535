"""Rebuild the manual's reference tables from the code: `python -m baselines.manual`."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym

import crowd_gym
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym import limits
from crowd_gym.adapters.steering import Steering
from crowd_gym.core.registry import task_class
from crowd_gym.envs.pedestrians import PRESETS, SocialForceSettings


def sections() -> Iterator[tuple[Path, str, str]]:
    """Each generated part: its page, its mark and its text."""
    for env_id in crowd_gym.env_ids():
        task = task_class(env_id)
        if task.__module__.startswith("crowd_gym."):
            page = DOCS / "environments" / f"{task.__name__.lower()}.md"
            yield page, "task", _task(env_id)
            yield page, "settings", _settings(task.settings_class.build())
    yield DOCS / "environments" / "social-force.md", "presets", _presets()
    yield DOCS / "limits.md", "limits", _limits()
    parts = _docstring_parts(Steering)
    rows = [{"Part": name, "For each walker": parts[name]} for name in parts if name != "Args"]
    yield DOCS / "training.md", "steering", markdown_table(rows)


def _docstring_parts(documented: type) -> dict[str, str]:
    found = re.findall(r"^(\w+):\n((?: .*\n?)+)", inspect.getdoc(documented) or "", re.MULTILINE)
    return {title: " ".join(body.split()) for title, body in found}


def _task(env_id: str) -> str:
    env, task = gym.make(env_id), task_class(env_id)
    opening = re.split(r"^\w+:$", inspect.getdoc(task) or "", maxsplit=1, flags=re.MULTILINE)[0]
    parts = _docstring_parts(task)
    for name, space in (("Action", env.action_space), ("Observation", env.observation_space)):
        parts[name] = f"`Box(-1, 1, {space.shape})`. {parts[name]}"
    parts["Info"] = ", ".join(f"`{name}`" for name in env.reset(seed=0)[1])
    items = [f"- **{title}.** {body}" for title, body in parts.items()]
    fill = textwrap.TextWrapper(100, subsequent_indent="  ", break_on_hyphens=False).fill
    return "\n".join([opening.strip(), "", *map(fill, items)])


def _code(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return f'`"{value}"`' if isinstance(value, str) else str(value)


def _settings(defaults: Any) -> str:
    borrowed = getattr(defaults, "preset", "suzuno") != "suzuno"
    # A field that a subclass declares anew has a source of its own.
    inherited = set(dataclasses.fields(SocialForceSettings)) & set(dataclasses.fields(defaults))
    from_preset = {field.name for field in inherited} - {"substeps"}
    rows = []
    for field in dataclasses.fields(defaults):
        about, default = field.metadata["about"], getattr(defaults, field.name)
        choices = f": {', '.join(map(_code, about.choices))}" if about.choices else ""
        plain = isinstance(default, int | float | str)
        rows.append(
            {
                "Setting": f"`{field.name}`",
                "Default": _code(default) if plain else "built in",
                "Unit": about.unit,
                "Source": "preset" if borrowed and field.name in from_preset else about.source,
                "Meaning": about.meaning + choices,
            }
        )
    return markdown_table(rows)


def _presets() -> str:
    built = {name: vars(SocialForceSettings.build(preset=name)) for name in PRESETS}
    return markdown_table(
        [
            {"Setting": f"`{field.name}`", "Unit": field.metadata["about"].unit}
            | {f"`{name}`": _code(values[field.name]) for name, values in built.items()}
            for field in dataclasses.fields(SocialForceSettings)
            if field.name not in ("preset", "substeps")
        ]
    )


def _limits() -> str:
    statements = ast.parse(inspect.getsource(limits)).body
    return markdown_table(
        [
            {
                "Name": f"`{(name := ast.unparse(first.targets[0]))}`",
                "Limit": f"{getattr(limits, name):,.0f}",
                "On": " ".join(ast.literal_eval(second.value).split()),
            }
            for first, second in itertools.pairwise(statements)
            if isinstance(first, ast.Assign) and isinstance(second, ast.Expr)
        ]
    )


if __name__ == "__main__":
    for section in sections():
        rewrite_section(*section)
