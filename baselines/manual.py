"""Rebuild the manual's reference parts from the code: `python -m baselines.manual`."""

import ast
import dataclasses
import importlib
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
from crowd_gym.envs.evacuation.building_settings import CrowdSettings
from crowd_gym.envs.pedestrians import PRESETS, SocialForceSettings
from crowd_gym.settings import About
from crowd_gym.simulation import PeopleSettings

PUBLIC_MODULES = {
    "": "",
    ".metrics": "",
    ".metrics.trajectory": "",
    ".wrappers": "",
    ".wrappers.discrete": "DiscreteActions",
    ".plans": "",
    ".simulation": "",
    ".trajectories": "",
    ".evaluation": "",
    ".sb3": "make_vec_env make_walker_vec_env",
    ".training": "",
    ".sweeps": "",
    ".reports": "",
    ".task": "",
    ".engine": "",
    ".settings": "Settings setting length_setting n_agents_setting substeps_setting require",
}
"""Under `crowd_gym`, each with the names to list: by default its `__all__`, or all it defines."""
_EXPLAINED_ONCE = "dt", "substeps"
"""On the page of what all environments have in common."""
_SOCIAL_FORCE = dataclasses.fields(SocialForceSettings)


def sections() -> Iterator[tuple[Path, str, str]]:
    """Each generated part: its page, its mark and its text."""
    for env_id in crowd_gym.env_ids():
        task = task_class(env_id)
        if task.__module__.startswith("crowd_gym."):
            page = page_of(env_id)
            if "<!-- task -->" in page.read_text("utf-8"):
                yield page, "task", _task(env_id)
            yield page, "settings", _settings(task.settings_class.build())
    yield DOCS / "environments" / "social-force.md", "presets", _presets()
    yield DOCS / "limits.md", "limits", _limits()
    yield DOCS / "api.md", "api", "\n\n".join(map(_module, PUBLIC_MODULES))
    parts = _docstring_parts(Steering)
    rows = [{"Part": name, "For each walker": parts[name]} for name in parts if name != "Args"]
    yield DOCS / "training.md", "steering", markdown_table(rows)


def page_of(env_id: str) -> Path:
    """An environment's page. That of an older version has the version in its name."""
    name, _, version = env_id.partition("-")
    is_newest = env_id == max(each for each in crowd_gym.env_ids() if each.startswith(f"{name}-"))
    stem = name.removeprefix("Crowd").lower() + ("" if is_newest else f"-{version}")
    return DOCS / "environments" / f"{stem}.md"


def _module(suffix: str) -> str:
    module = importlib.import_module(f"crowd_gym{suffix}")
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    lines = [f"## `{module.__name__}`", ""]
    for name in PUBLIC_MODULES[suffix].split() or getattr(module, "__all__", own):
        thing = getattr(module, name)
        listed_above = suffix and name in crowd_gym.__all__
        if callable(thing) and not name.startswith("_") and not listed_above:
            if not thing.__doc__ or thing.__doc__.startswith(f"{name}("):
                raise LookupError(f"{module.__name__}.{name} is public, so it needs a docstring.")
            summary = " ".join(inspect.cleandoc(thing.__doc__).partition("\n\n")[0].split())
            sentence = re.split(r"(?<=\.) (?=[A-Z`])", summary)[0]
            lines.append(f"- `{name}`: {sentence}".replace("<", "&lt;"))
    return "\n".join(lines)


def _docstring_parts(documented: type) -> dict[str, str]:
    found = re.findall(r"^(\w+):\n((?: .*\n?)+)", inspect.getdoc(documented) or "", re.MULTILINE)
    return {title: " ".join(body.split()) for title, body in found}


def _task(env_id: str) -> str:
    env, task = gym.make(env_id), task_class(env_id)
    opening = re.split(r"^\w+:$", inspect.getdoc(task) or "", maxsplit=1, flags=re.MULTILINE)[0]
    parts = _docstring_parts(task)
    sizes = {"Action": env.action_space.shape, "Observation": env.observation_space.shape}
    parts["Info"] = ", ".join(f"`{name}`" for name in env.reset(seed=0)[1])
    titles = {name: f"{name} ({shape[0]})" for name, shape in sizes.items() if shape}
    items = [f"- **{titles.get(title, title)}.** {body}" for title, body in parts.items()]
    fill = textwrap.TextWrapper(100, subsequent_indent="  ", break_on_hyphens=False).fill
    return "\n".join([opening.strip(), "", *map(fill, items)])


def _code(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return f'`"{value}"`' if isinstance(value, str) else str(value)


def _default(value: Any, about: About, source: str) -> str:
    text = f"{_code(value)} {about.unit}" if isinstance(value, int | float | str) else "built in"
    return text.strip() + ("" if source == "ours" else f", {source}")


def _settings(defaults: Any) -> str:
    """An item for each, but for those that only repeat the social force's or the evacuation's."""
    preset = SocialForceSettings.build(preset=getattr(defaults, "preset", "suzuno"))
    borrows_crowd = isinstance(defaults, PeopleSettings) and type(defaults) is not CrowdSettings
    items = []
    for field in dataclasses.fields(defaults):
        if borrows_crowd and field in dataclasses.fields(PeopleSettings):
            continue
        about, default = field.metadata["about"], getattr(defaults, field.name)
        # A field that a subclass declares anew is another object.
        inherited = field in _SOCIAL_FORCE and field.name != "preset"
        if inherited and default == getattr(preset, field.name):
            continue
        value = _default(default, about, "ours" if inherited else about.source)
        listed = about.choices and field.name != "preset"
        choices = f": {', '.join(map(_code, about.choices))}" if listed else ""
        meaning = "" if field.name in _EXPLAINED_ONCE else f". {about.meaning}{choices}"
        items.append(f"- `{field.name}` ({value}){meaning}")
    return "\n".join(items)


def _presets() -> str:
    built = {name: vars(SocialForceSettings.build(preset=name)) for name in PRESETS}
    suzuno, rows = built.pop("suzuno"), []
    for field in _SOCIAL_FORCE:
        name, about = field.name, field.metadata["about"]
        if name not in ("preset", "substeps", "pair_force"):
            row = {"Setting": f"`{name}`", "Meaning": about.meaning}
            row["`suzuno`"] = _default(suzuno[name], about, about.source)
            for preset, values in built.items():
                row[f"`{preset}`"] = "" if values[name] == suzuno[name] else _code(values[name])
            rows.append(row)
    return markdown_table(rows)


def _limits() -> str:
    statements = ast.parse(inspect.getsource(limits)).body
    described = {
        ast.unparse(first.targets[0]): " ".join(ast.literal_eval(second.value).split())
        for first, second in itertools.pairwise(statements)
        if isinstance(first, ast.Assign) and isinstance(second, ast.Expr)
    }
    return "\n".join(f"- `{n}` ({getattr(limits, n):,.0f}). {on}" for n, on in described.items())


if __name__ == "__main__":
    for section in sections():
        rewrite_section(*section)
