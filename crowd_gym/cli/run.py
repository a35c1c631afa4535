"""`crowd-gym run`: watch an environment, a scenario or a trajectory file, and sum it up."""

import argparse
import math
import os
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from crowd_gym.cli import options
from crowd_gym.cli.output import (
    COMPILING,
    print_json,
    readable,
    remark,
    remark_if_slow,
)
from crowd_gym.cli.summaries import print_summaries
from crowd_gym.core.measures import MEASURES
from crowd_gym.core.registry import env_ids
from crowd_gym.errors import SettingError
from crowd_gym.files.progress import progress_bar
from crowd_gym.files.safe_writing import check_writable, unused_path
from crowd_gym.files.toml_files import FLOOR_SUFFIXES

if TYPE_CHECKING:
    from crowd_gym.cli.replay import Replay
    from crowd_gym.cli.rollout import Rollout

_UNASKED_ANIMATION_S = 20.0
_RECORDING_RATE = 10.0
_SIMULATION_OPTIONS = ["policy", "per-walker", "set", "reward", "observation", "wrapper"]
_SIMULATION_OPTIONS += ["trajectory", "maps"]
_TRAJECTORY_SUFFIXES = (".txt", ".csv", ".tsv", ".h5", ".hdf5", ".sqlite")


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "watch one episode in a window, or with no display, as a saved animation"
    parser = subparsers.add_parser("run", help=summary, description=summary)
    options.add_target(parser, "CrowdBottleneck-v0", also=", or a trajectory file to replay")
    options.add_own_task(parser)
    add = parser.add_argument
    policies = (
        "passive (the default), random, scripted, trained, planner or a file; twice to compare"
    )
    add("--policy", action="append", help=policies)
    add("--per-walker", action="store_true", help="the policy steers each walker, not the world")
    add("--steps", type=options.whole(1, 10**9), help="the most steps to run (default: an episode)")
    picture = parser.add_mutually_exclusive_group().add_argument
    picture("--save", type=Path, metavar="FILE", help="write a .gif, .mp4 or (last frame) .png")
    picture("--no-picture", action="store_true", help="draw nothing, and save no maps")
    add("--trajectory", type=Path, metavar="FILE", help="save the tracks as .txt, for PedPy too")
    add("--maps", type=Path, metavar="FILE", help="save a map of each measure as .png")
    add(
        "--overlay",
        action="append",
        default=[],
        choices=(*MEASURES, "flocks", "trails"),
        help="switch an overlay, as its key does; may be repeated",
    )
    add("--speed", type=options.real(0.01, 1000), default=1.0, help="play this many times as fast")
    add("--zoom", type=options.real(0.05, 500), default=1.0, help="magnify the opening view")
    add("--width", type=options.whole(480, 3840), default=960, help="in pixels (default: 960)")
    add("--height", type=options.whole(360, 3840), help="in pixels (default: to fit the world)")
    options.add_trajectory_units(parser, "; with --trajectory, the rate to record (default: 10)")
    options.add_overwrite(parser)
    options.add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Check where everything will go, play, save, and report."""
    from crowd_gym.rendering.export import check_destination
    from crowd_gym.rendering.maps import save_maps
    from crowd_gym.rendering.window import has_display

    is_replay = _is_trajectory(args.target)
    rollouts = [] if is_replay else _rollouts(args)
    runs: Sequence[Rollout | Replay] = rollouts or [_replay(args)]
    wants_picture = not (args.save or args.no_picture or args.json)
    windowed = wants_picture and has_display()
    unasked = wants_picture and not windowed
    picture = _unasked_path(args.target, ".gif") if unasked else args.save
    if picture:
        check_destination(picture, overwrite=args.overwrite)
    _remark_on_doors(rollouts)
    maps = None if is_replay else _prepare_records(rollouts, args)
    with remark_if_slow(COMPILING) as on_first_step:
        for each in runs:
            each.listeners.append(on_first_step)
            each.restart()
        _play(runs, args, windowed, picture, _UNASKED_ANIMATION_S if unasked else math.inf)
    if rollouts and rollouts[0].recorder:
        rollouts[0].recorder.trajectory().save(args.trajectory, overwrite=args.overwrite)
    maps = maps if all(each.steps for each in rollouts) else None
    if maps:
        save_maps([each.maps for each in rollouts], maps, overwrite=args.overwrite)
    saved = {"picture": picture, "trajectory": args.trajectory, "maps": maps}
    about = {"target": args.target} | ({} if is_replay else {"seed": args.seed})
    files = {kind: path for kind, path in saved.items() if path}
    summaries = [each.summary() for each in runs]
    if args.json:
        for summary, each in zip(summaries, rollouts, strict=False):
            if groups := each.waiting():
                summary["still_waiting"] = [group.as_dict() for group in groups]
        results = summaries[0] if len(summaries) == 1 else {"runs": summaries}
        print_json(about | results | {"files": files})
        _remark_on_time_limits(rollouts)
        return
    print(args.target if is_replay else f"{args.target}, seed {args.seed}")
    print_summaries(summaries, runs[0].reel.scene)
    for kind, path in files.items():
        print(f"Saved the {kind}: {path}")
    if unasked:
        print(
            f"There is no display, so that is an animation, of {_UNASKED_ANIMATION_S:g} s at most. "
            "--save FILE films a whole run."
        )
    _remark_on_time_limits(rollouts)


def _remark_on_doors(rollouts: Sequence["Rollout"]) -> None:
    settings = vars(rollouts[0].task.settings) if rollouts else {}
    # Round a robot, nobody uses the plan's exits.
    if "plan" in settings and "robot_radius" not in settings:
        for warning in settings["plan"].door_warnings():
            remark(warning)


def _remark_on_time_limits(rollouts: Sequence["Rollout"]) -> None:
    from crowd_gym.simulation.standstill import in_words

    sys.stdout.flush()
    for each in rollouts:
        summary, groups = each.summary(), each.waiting()
        if each.stands_still:
            remark(
                f"The {each.policy} run was ended at {summary['time']:g} s, since those who are "
                "left would wait for ever. It has no clearance time."
            )
        elif each.is_cut_short and not summary.get("cleared", True):
            remark(
                f"The {each.policy} run reached its time limit of {summary['time']:g} s with "
                f"{summary['inside']:,} still inside, so it has no clearance time. To run longer, "
                f"give --steps {4 * each.most_steps}, or max_episode_steps in [settings]."
            )
        if groups:
            remark(f"At the end of the {each.policy} run, {readable(in_words(groups))}.")


def _unasked_path(target: str, ending: str) -> Path:
    """A free name for a file that wasn't asked for: here, or if that is read-only, elsewhere."""
    folder = "" if os.access(".", os.W_OK) else tempfile.mkdtemp(prefix="crowd-gym-")
    return unused_path(Path(folder, re.sub(r"\W+", "-", Path(target).stem)[:60] + ending))


def _is_trajectory(target: str) -> bool:
    suffix = Path(target).suffix.lower()
    # Pathfinder saves its tracks as .json.
    if suffix in {".toml", ".scenario", *FLOOR_SUFFIXES} - {".json"} or target in env_ids():
        return False
    return suffix in _TRAJECTORY_SUFFIXES or os.path.isfile(target)  # noqa: PTH113


def _replay(args: argparse.Namespace) -> "Replay":
    from crowd_gym.cli.replay import Replay
    from crowd_gym.trajectories import read_trajectory

    for option in _SIMULATION_OPTIONS:
        if getattr(args, option.replace("-", "_")):
            raise SettingError(f"--{option} is for simulations, but {args.target} is a trajectory.")
    trajectory = read_trajectory(args.target, args.unit, args.frame_rate, columns=args.columns)
    return Replay(trajectory, Path(args.target).name, args.steps)


def _rollouts(args: argparse.Namespace) -> list["Rollout"]:
    from crowd_gym.cli.rollout import Rollout

    policies = args.policy or ["passive"]
    if len(policies) > 2:
        raise SettingError("Give --policy once, or twice to compare two.")
    if len(policies) > 1 and args.trajectory:
        raise SettingError("--trajectory records one run: give one --policy.")
    if args.unit or args.columns or (args.frame_rate and not args.trajectory):
        raise SettingError("--unit, --columns and --frame-rate are for trajectory files.")
    target, shared = options.target_of(args), (args.seed, args.steps, args.wrapper, args.per_walker)
    return [Rollout(*target, policy, *shared) for policy in policies]


def _prepare_records(rollouts: Sequence["Rollout"], args: argparse.Namespace) -> Path | None:
    """Have the rollouts keep what is to be saved. Return where their maps will go, if anywhere."""
    from crowd_gym.trajectories.trajectory import check_destination

    task, maps = rollouts[0].task, args.maps
    if args.trajectory:
        check_destination(args.trajectory, overwrite=args.overwrite)
        rollouts[0].record(args.frame_rate or _RECORDING_RATE)
    if not (maps or args.no_picture) and hasattr(task.settings, "plan"):
        maps = _unasked_path(args.target, "-maps.png")
    if not maps:
        return None
    if maps.suffix.lower() != ".png" or not task.has_walkers:
        raise SettingError("--maps needs a name that ends in .png, and a model with walkers.")
    if args.save and args.save.resolve() == maps.resolve():
        raise SettingError(f"The picture and the maps can't both go to {maps}.")
    for each in rollouts:
        each.keeps_maps = True
    return check_writable(maps, overwrite=args.overwrite)


def _play(
    runs: Sequence["Rollout | Replay"],
    args: argparse.Namespace,
    windowed: bool,
    path: Path | None,
    longest_s: float,
) -> None:
    from crowd_gym.rendering.export import export
    from crowd_gym.rendering.picture import Picture
    from crowd_gym.rendering.player import Player, watch
    from crowd_gym.rendering.view import View

    player = Player(runs)
    picture = Picture(player.reels, View(zoom=args.zoom), args.width)
    if args.height:
        picture.resize((args.width, args.height))
    for overlay in args.overlay:
        if overlay in MEASURES and not MEASURES[overlay].applies(player.reels[0].scene):
            title = MEASURES[overlay].title
            raise SettingError(f"{args.target} has no {title}s; CrowdEvacuation-v1 has them.")
        picture.view.toggle(overlay, player.reels[0].scene)
    if windowed:
        watch(player, picture, args.target, args.speed)
        return
    with progress_bar(sum(each.most_steps for each in runs), "Running") as bar:
        for each in runs:
            each.listeners.append(bar.update)
        if path:
            timing = {"speed": args.speed, "longest_s": longest_s}
            export(player, picture, path, **timing, overwrite=args.overwrite)
        for each in runs:
            each.finish()
