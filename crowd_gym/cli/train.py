"""`crowd-gym train`: train a policy, and say whether it beats doing nothing and the script."""

import argparse
import re
import shlex
from pathlib import Path

from crowd_gym.cli.options import (
    Subparsers,
    add_json,
    add_overwrite,
    add_own_task,
    add_target,
    target_of,
    whole,
)
from crowd_gym.cli.output import print_json, print_table, readable, remark
from crowd_gym.core.registry import task_class


def add_parser(subparsers: Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "train a policy with stable-baselines3; the same command again resumes"
    parser = subparsers.add_parser("train", help=summary, description=summary)
    add_target(parser)
    add_own_task(parser)
    parser.add_argument("--algorithm", choices=("ppo", "sac", "dqn"), default="ppo")
    parser.add_argument("--steps", type=whole(1), help="steps in all (default: as tuned)")
    parser.add_argument(
        "--per-walker", action="store_true", help="train one policy that all walkers share"
    )
    parser.add_argument(
        "--episodes", type=whole(0), default=20, help="unseen episodes to judge on (default: 20)"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FOLDER", help="where the run goes (default: under results/)"
    )
    add_overwrite(parser)
    add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Train, evaluate and report."""
    env_id, settings = target_of(args)
    from crowd_gym.training import train

    kind = args.algorithm + "-per-walker" * args.per_walker
    folder = args.output or _default_folder(args.target, f"-{kind}-{args.seed}")
    remark(f"Training {kind} on {env_id}, into {folder}")
    trained = train(
        env_id,
        folder,
        algorithm=args.algorithm,
        steps=args.steps,
        seed=args.seed,
        per_walker=args.per_walker,
        settings=settings,
        wrappers=args.wrapper,
        episodes=args.episodes,
        overwrite=args.overwrite,
        say=lambda _: None,
    )
    names = "return", task_class(env_id).figure
    scores = {
        policy: {name: float(results[name].mean()) for name in names if name in results}
        for policy, results in trained.scores.items()
    }
    if args.json:
        files = {"policy": trained.policy, "model": trained.model}
        cost = {"steps": trained.steps, "seconds": trained.seconds, "episodes": args.episodes}
        verdicts = {
            each.rival: {"outcome": each.outcome, "gain": each.gain, "margin": each.margin}
            for each in trained.verdicts
        }
        print_json({"env": env_id, **files, **cost, "scores": scores, "verdicts": verdicts})
        return
    print(f"Trained for {trained.steps:,} steps in {readable(trained.seconds)} s.")
    plain = f"{trained.policy} (numpy alone) and " * (trained.policy != trained.model)
    print(f"Saved {plain}{trained.model} (stable-baselines3).")
    print(f"Watch it (add any --set again): {_watching(args, trained.policy)}")
    if scores:
        print(f"Means over {args.episodes} unseen seeds:")
        rows = [(name, *score.values()) for name, score in scores.items()]
        print_table([("policy", *scores["trained"]), *rows], indent="  ")
    for verdict in trained.verdicts:
        print(verdict)
    if not trained.verdicts:
        print("The trained policy was not compared with doing nothing or with the script.")


def _default_folder(target: str, ending: str) -> Path:
    """A folder named after a scenario or an id, which every system allows."""
    # Earlier releases named it so, and a run that was begun there must still resume.
    earlier = Path("results", Path(target).stem + ending)
    if (earlier / "run.json").is_file():
        return earlier
    name = Path(target).stem if Path(target).is_file() else target
    return Path("results", re.sub(r'[<>:"/\\|?*.\x00-\x1f]', "-", name) + ending)


def _watching(args: argparse.Namespace, policy: Path) -> str:
    """The command that plays a policy on the task that it was trained on."""
    words = ["crowd-gym", "run", args.target, "--policy", str(policy)]
    words += ["--per-walker"] * args.per_walker
    given = [(role, vars(args)[role]) for role in ("reward", "observation")]
    for option, value in [*given, *(("wrapper", name) for name in args.wrapper)]:
        words += [f"--{option}", value] if value else []
    return shlex.join(words)
