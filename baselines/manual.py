"""Rebuild the manual's reference parts from the code: `python -m baselines.manual`."""

import ast
import dataclasses
import inspect
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import crowd_gym
from baselines.public import PUBLIC_MODULES, public_things
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym import limits
from crowd_gym.adapters.steering import Steering
from crowd_gym.core.registry import task_class
from crowd_gym.envs.pedestrians import PRESETS, SocialForceSettings
from crowd_gym.simulation import PeopleSettings

TOUR = DOCS.parent / "examples" / "tour.ipynb"
_SOURCES = {"printed": "as published", "second-hand": "secondary source", "ours": ""}
_VECTORS = {
    "action": ("action_parts", "Each value is clipped to $[-1, 1]$, and 1 stands for its unit."),
    "observation": ("observed", "Each quantity is divided by its unit, then clipped to $[-1, 1]$."),
}
_SOCIAL_FORCE = dataclasses.fields(SocialForceSettings)


def sections() -> Iterator[tuple[Path, str, str]]:
    """Each generated part: its page, its mark and its text."""
    for env_id in crowd_gym.env_ids():
        task = task_class(env_id)
        if task.__module__.startswith("crowd_gym."):
            page, defaults = page_of(env_id), task.settings_class.build()
            for mark in (
                mark for mark in _VECTORS if f"<!-- {mark} -->" in page.read_text("utf-8")
            ):
                yield page, mark, _vector(task(defaults), *_VECTORS[mark])
            yield page, "settings", _settings(defaults)
    yield DOCS / "crowd-settings.md", "settings", _settings(PeopleSettings())
    yield DOCS / "environments" / "social-force.md", "presets", _presets()
    yield DOCS / "limits.md", "limits", _limits()
    yield DOCS / "api.md", "api", "\n\n".join(map(_module, PUBLIC_MODULES))
    for mark, about in _VECTORS.items():
        yield DOCS / "training.md", mark, _vector(Steering("CrowdCorridor-v0", 1), *about)


def page_of(env_id: str) -> Path:
    """An environment's page. That of an older version has the version in its name."""
    name, _, version = env_id.partition("-")
    is_newest = env_id == max(each for each in crowd_gym.env_ids() if each.startswith(f"{name}-"))
    stem = name.removeprefix("Crowd").lower() + ("" if is_newest else f"-{version}")
    return DOCS / "environments" / f"{stem}.md"


def notebook_of(page: Path) -> str:
    """A page as a notebook in `examples/`, with a cell for each block of Python."""
    text = page.read_text("utf-8").partition("\nThis tutorial is also")[0]
    pieces = re.split(r"^```python\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)
    cells: list[dict[str, Any]] = []
    for number, piece in enumerate(pieces):
        cell: dict[str, Any] = {"cell_type": "code", "execution_count": None, "outputs": []}
        if number % 2 == 0:
            cell, piece = {"cell_type": "markdown"}, piece.replace("](", "](../docs/")
        source = piece.strip().splitlines(keepends=True)
        cells.append(cell | {"id": f"cell-{number}", "metadata": {}, "source": source})
    about = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    notebook = {"cells": cells, "metadata": about, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1) + "\n"


def _module(name: str) -> str:
    lines = [f"## `{name}`", ""]
    for public, thing in public_things(name).items():
        if not thing.__doc__ or thing.__doc__.startswith(f"{public}("):
            raise LookupError(f"{name}.{public} is public, so it needs a docstring.")
        summary = " ".join(inspect.cleandoc(thing.__doc__).partition("\n\n")[0].split())
        sentence = re.split(r"(?<=\.) (?=[A-Z`])", summary)[0]
        lines.append(f"- `{public}`: {sentence}".replace("<", "&lt;"))
    return "\n".join(lines)


def _vector(task: object, attribute: str, scaling: str) -> str:
    rows = [
        {"Index": index, "Name": f"`{name}`", "Meaning": meaning, "Unit": _unit(unit) or "1"}
        for index, name, meaning, unit in map(dict.values, getattr(task, attribute).table())
    ]
    return f"{scaling}\n\n{markdown_table(rows)}"


def _unit(unit: str) -> str:
    return re.sub(r"\b([ms])([234])\b", lambda power: power[1] + "²³⁴"[int(power[2]) - 2], unit)


def _code(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return f'`"{value}"`' if isinstance(value, str) else str(value)


def _default(value: Any, unit: str) -> str:
    is_plain = isinstance(value, int | float | str)
    return f"{_code(value)} {_unit(unit)}".strip() if is_plain else "built in"


def _settings(defaults: Any) -> str:
    """A row for each, but for those that only repeat the social force's or the crowd's."""
    preset = SocialForceSettings.build(preset=getattr(defaults, "preset", "suzuno"))
    borrows_crowd = isinstance(defaults, PeopleSettings) and type(defaults) is not PeopleSettings
    rows = []
    for field in dataclasses.fields(defaults):
        if borrows_crowd and field in dataclasses.fields(PeopleSettings):
            continue
        about, default = field.metadata["about"], getattr(defaults, field.name)
        # A field that a subclass declares anew is another object.
        inherited = field in _SOCIAL_FORCE and field.name != "preset"
        if inherited and default == getattr(preset, field.name):
            continue
        listed = about.choices and field.name != "preset"
        choices = f": {', '.join(map(_code, about.choices))}" if listed else ""
        row = {"Setting": f"`{field.name}`", "Default": _default(default, about.unit)}
        row["Meaning"] = about.meaning + choices
        rows.append(row | {"Source": "" if inherited else _SOURCES.get(about.source, about.source)})
    if not any(row["Source"] for row in rows):
        rows = [{key: row[key] for key in row if key != "Source"} for row in rows]
    return markdown_table(rows)


def _presets() -> str:
    built = {name: vars(SocialForceSettings.build(preset=name)) for name in PRESETS}
    suzuno, rows = built.pop("suzuno"), []
    for field in _SOCIAL_FORCE:
        name, about = field.name, field.metadata["about"]
        if name not in ("preset", "substeps", "pair_force"):
            row = {"Setting": f"`{name}`", "Meaning": about.meaning}
            row["`suzuno`"] = _default(suzuno[name], about.unit)
            row["Its source"] = _SOURCES.get(about.source, about.source)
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
    rows = [
        {"Name": f"`{name}`", "Limit": f"{getattr(limits, name):,.0f}", "What it limits": meaning}
        for name, meaning in described.items()
    ]
    return markdown_table(rows)


if __name__ == "__main__":
    for section in sections():
        rewrite_section(*section)
    TOUR.write_text(notebook_of(DOCS / "tutorial.md"), "utf-8")
