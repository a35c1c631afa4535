"""The arguments that commands share."""

import argparse
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from crowd_gym.core.registry import find_spec
from crowd_gym.errors import SettingError

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
# `gym.make` would take these for itself.
_NOT_SETTINGS = ("id", "env_id", "task", "render_mode", "disable_env_checker", "num_envs")
_ROLES = ("reward", "observation")


class Target(NamedTuple):
    """An environment's id, and the keyword arguments to make it with."""

    env_id: str
    settings: dict[str, Any]


def add_target(
    parser: argparse.ArgumentParser,
    default: str | None = None,
    also: str = "",
    several: bool = False,
) -> None:
    """Add the id or scenario file, `--set` and `--seed`. `target_of` reads the first two."""
    parser.add_argument(
        "target",
        nargs="+" if several else "?" if default else None,
        default=default,
        type=importable,
        metavar="ID_OR_FILE",
        help=f"an environment's id or a scenario file{also}"
        + (f" (default: {default})" if default else ""),
    )
    add_set(parser)
    parser.add_argument("--seed", type=whole(0), default=0, help="random seed (default: 0)")


def add_set(parser: argparse.ArgumentParser) -> None:
    """Add `--set`, which `changes_of` reads."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=assignment,
        metavar="NAME=VALUE",
        help="change a setting; may be repeated (crowd-gym list ID names them)",
    )


def add_own_task(parser: argparse.ArgumentParser) -> None:
    """Add `--reward` and `--observation`, which `target_of` reads, and `--wrapper`."""
    for role in _ROLES:
        parser.add_argument(
            f"--{role}",
            type=importable,
            metavar="MODULE:FUNCTION",
            help=f"your own {role}, as a function of (crowds, info)",
        )
    parser.add_argument(
        "--wrapper",
        action="append",
        default=[],
        type=importable,
        metavar="NAME",
        help="one of crowd_gym.wrappers, or MODULE:NAME; may be repeated",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add `--json`."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    """Add `--overwrite`."""
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def add_trajectory_units(parser: argparse.ArgumentParser, also: str = "") -> None:
    """Add `--unit`, `--frame-rate` and `--columns`, for trajectory files that don't state them."""
    parser.add_argument("--unit", help="m, cm, mm or ft, for a trajectory file that doesn't say")
    parser.add_argument(
        "--frame-rate",
        type=_frame_rate,
        metavar="FPS",
        help=f"frames per second, for a trajectory file that doesn't say{also}",
    )
    parser.add_argument(
        "--columns",
        metavar="NAMES",
        help="a trajectory file's columns in order, such as frame,id,x,y, in place of its header",
    )


def _frame_rate(text: str) -> float:
    frames, slash, seconds = text.partition("/")
    number = real(1e-6, 1e6)
    return float(number(frames) / (number(seconds) if slash else 1))


def add_runner(parser: argparse.ArgumentParser, output: str) -> None:
    """Add `--store`, `--workers` and `--scheduler`, for `run_jobs`."""
    add = parser.add_argument
    add("--store", type=Path, help=f"folder of finished runs (default: .runs beside the {output})")
    add("--workers", type=whole(1), help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")


def target_of(args: argparse.Namespace) -> Target:
    """Resolve the id or scenario file, and lay `--set` over its settings."""
    changes = changes_of(args)
    from crowd_gym.adapters.scenarios import resolve

    scenario = resolve(args.target)
    return Target(find_spec(scenario.env_id).id, {**scenario.settings, **changes})


def changes_of(args: argparse.Namespace) -> dict[str, Any]:
    """What `--set`, `--reward` and `--observation` ask for."""
    for name in dict(args.set).keys() & _NOT_SETTINGS:
        raise SettingError(f"{name} is not a setting; crowd-gym list ID names them.")
    return dict(args.set) | {role: vars(args)[role] for role in _ROLES if vars(args).get(role)}


def importable(text: str) -> str:
    """An argument type: let "module:Id" find its module in this folder, after installed ones."""
    if ":" in text and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return text


def assignment(text: str) -> tuple[str, Any]:
    """An argument type: `name=value`."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, as in n_agents=50, not {text!r}")
    if name.strip().replace("-", "_") in (*_ROLES, "pair_force"):
        importable(value)
    return name.strip().replace("-", "_"), parse_value(value)


def parse_value(text: str) -> Any:
    """Read a number, true or false, or a TOML list or table. Anything else is text."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for parse in (int, float, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text


def whole(low: int, high: int = 2**63 - 1) -> Callable[[str], Any]:
    """An argument type: a whole number in a range."""
    return _number("a whole number", (int,), low, high)


def real(low: float, high: float) -> Callable[[str], Any]:
    """An argument type: a number in a range."""
    return _number("a number", (int, float), low, high)


def _number(kind: str, types: tuple[type, ...], low: float, high: float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        value = parse_value(text)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) not in types or not low <= value <= high:
            raise argparse.ArgumentTypeError(
                f"give {kind} from {low:,.10g} to {high:,.10g}, not {text!r}"
            )
        return value

    return parse
