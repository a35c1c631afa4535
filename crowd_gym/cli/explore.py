"""`crowd-gym explore`: change a paper's model while it runs."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowd_gym.cli import options
from crowd_gym.cli.output import COMPILING, print_json, remark_if_slow
from crowd_gym.errors import SettingError
from crowd_gym.settings import require

if TYPE_CHECKING:
    from crowd_gym.cli.exploration import Exploration
    from crowd_gym.laboratory.parts import Model


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "explore a paper's model in a window, with sliders and the paper's own plots"
    parser = subparsers.add_parser("explore", help=summary, description=summary)
    options.add_target(parser, "menu")
    add = parser.add_argument
    add("--preset", type=options.whole(1, 9), help="start from this figure in the window's list")
    add("--policy", help="let random, scripted, trained, planner or a file act, and draw its task")
    add("--speed", type=options.real(0.01, 256), default=1.0, help="play this many times as fast")
    add("--save", type=Path, metavar="FILE", help="write a .gif, .mp4 or .png, with no window")
    add("--until", type=options.real(0, 1e6), metavar="TIME", help="the time at which --save stops")
    options.add_overwrite(parser)
    add("--json", action="store_true", help="list the sliders and presets, with no window")
    return parser


def run(args: argparse.Namespace) -> None:
    """Open the window, save what it would show, or describe it."""
    from crowd_gym.cli.exploration import explore
    from crowd_gym.laboratory.papers import MODELS
    from crowd_gym.rendering.window import has_display

    is_menu = args.target == "menu"
    for option in ("set", "preset", "save") if is_menu else ():
        require(not vars(args)[option], f"--{option} needs an id, such as CrowdVicsek-v0.")
    require(args.save or args.until is None, "--until is for --save.")
    require(not (args.save and args.json), "Give --save or --json, but not both.")
    model, settings = (None, {}) if is_menu else _model_of(args)
    if args.json:
        print_json(
            {"models": [_describe(each) for each in ([model] if model else MODELS.values())]}
        )
        return
    require(
        bool(args.save) or has_display(),
        "There is no display for the window. To draw it into a file, give an id and --save, as "
        "in: crowd-gym explore CrowdVicsek-v0 --save vicsek.png",
    )
    with remark_if_slow(COMPILING):
        bench = _start(model, settings, args) if model else None
    if bench and args.save:
        _save(bench, args)
    elif command := explore(bench, args.seed, args.policy, args.speed):
        print(f"To start from those settings again: {command}")


def _model_of(args: argparse.Namespace) -> tuple["Model", dict[str, Any]]:
    from crowd_gym.laboratory.papers import MODELS

    env_id, settings = options.target_of(args)
    if env_id not in MODELS:
        raise SettingError(
            f"{env_id} is not a paper's model, so watch it with crowd-gym run. These can be "
            f"explored: {', '.join(MODELS)}."
        )
    count = len(MODELS[env_id].presets)
    require((args.preset or 1) <= count, f"{env_id} has {count} presets, not {args.preset}.")
    return MODELS[env_id], settings


def _start(model: "Model", settings: dict[str, Any], args: argparse.Namespace) -> "Exploration":
    from crowd_gym.cli.exploration import Exploration
    from crowd_gym.rendering.export import check_destination

    if args.save:
        check_destination(args.save, overwrite=args.overwrite)
    preset = model.presets[args.preset - 1] if args.preset else None
    bench = Exploration(model, settings, args.seed, args.policy, preset)
    # The first step may compile, and a window would hang meanwhile.
    bench.advance(bench.tick)
    return bench


def _save(bench: "Exploration", args: argparse.Namespace) -> None:
    from crowd_gym.laboratory.picture import LabPicture
    from crowd_gym.rendering.export import export

    bench.reel.duration = bench.lab.span if args.until is None else args.until
    export(bench.player, LabPicture(bench), args.save, speed=args.speed, overwrite=args.overwrite)
    print(f"Saved the picture: {args.save}")


def _describe(model: "Model") -> dict[str, Any]:
    from crowd_gym.core.registry import task_class

    task = task_class(model.env_id)
    knobs = model.lab(task.settings_class.build()).knobs
    return {
        "id": model.env_id,
        "title": model.title,
        "source": model.source,
        "sliders": [
            {
                "setting": each.setting,
                "values": each.values,
                "live": each.setting in task.adjustable,
            }
            for each in knobs
        ],
        "presets": [
            {
                "title": each.title,
                "figure": each.figure,
                "settings": each.settings,
                "try": each.hint,
            }
            for each in model.presets
        ],
    }
