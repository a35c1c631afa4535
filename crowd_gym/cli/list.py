"""`crowd-gym list`: the environments, or the settings of one."""

import argparse
import dataclasses
import inspect
from typing import Any

from crowd_gym.cli.options import Subparsers, add_json, importable
from crowd_gym.cli.output import print_json, print_table, readable
from crowd_gym.core.registry import env_ids, find_spec, task_class


def add_parser(subparsers: Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "list the environments, or the settings of one"
    parser = subparsers.add_parser("list", help=summary, description=summary)
    parser.add_argument(
        "id", nargs="?", type=importable, metavar="ID", help="show this environment's settings"
    )
    add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Print the list."""
    if args.id is None:
        entries = [_entry(env_id) for env_id in env_ids()]
        if args.json:
            print_json(entries)
        else:
            print_table((entry["id"], entry["summary"]) for entry in entries)
            print("\nSettings: crowd-gym list ID    Watch one: crowd-gym run ID")
        return
    entry, settings = _entry(args.id), _settings(args.id)
    if args.json:
        print_json(entry | {"settings": settings})
        return
    print(f"{entry['id']}: {inspect.getdoc(task_class(args.id))}\n")
    _print_vectors(args.id)
    columns = "name", "default", "unit", "source", "meaning"
    for setting in settings:
        if setting["choices"]:
            setting["meaning"] += f" ({readable(setting['choices'])})"
    print_table([columns, *([setting[name] for name in columns] for setting in settings)])


def _print_vectors(env_id: str) -> None:
    """Print the tables of the action and the observation, if a built-in task declares them."""
    task_type = task_class(env_id)
    if not task_type.__module__.startswith("crowd_gym."):
        return
    task = task_type(task_type.settings_class.build())
    for title, attribute in (("action", "action_parts"), ("observation", "observed")):
        if hasattr(task, attribute):
            rows = [list(row.values()) for row in getattr(task, attribute).table()]
            print_table([(title, "name", "meaning", "unit (shown as 1)"), *rows])
            print()


def _entry(env_id: str) -> dict[str, Any]:
    spec = find_spec(env_id)
    summary = (inspect.getdoc(task_class(env_id)) or "").partition("\n")[0]
    return {"id": spec.id, "summary": summary, "max_episode_steps": spec.max_episode_steps}


def _settings(env_id: str) -> list[dict[str, Any]]:
    # Built, not read from the fields, because the default preset may change some.
    defaults = task_class(env_id).settings_class.build()
    return [
        {"name": field.name, "default": getattr(defaults, field.name)}
        | dataclasses.asdict(field.metadata["about"])
        for field in dataclasses.fields(defaults)
    ]
