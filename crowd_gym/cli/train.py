"""`crowd-gym train`: train a policy, and compare it with doing nothing on unseen seeds."""

import argparse
from pathlib import Path
from typing import Any

from crowd_gym.cli.options import Subparsers, add_json, add_overwrite, add_target, target_of, whole
from crowd_gym.cli.output import print_json, print_table, readable, remark
from crowd_gym.core.registry import task_class


def add_parser(subparsers: Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "train a policy with stable-baselines3; the same command again resumes"
    parser = subparsers.add_parser("train", help=summary, description=summary)
    add_target(parser)
    parser.add_argument("--algorithm", choices=("ppo", "sac"), default="ppo")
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
    folder = args.output or Path("results", f"{Path(args.target).stem}-{kind}-{args.seed}")
    remark(f"Training {kind} on {env_id}, into {folder}")
    trained = train(
        env_id,
        folder,
        algorithm=args.algorithm,
        steps=args.steps,
        seed=args.seed,
        per_walker=args.per_walker,
        settings=settings,
        overwrite=args.overwrite,
    )
    policies: dict[str, str | Path] = {
        "passive": "passive",
        "random": "random",
        "trained": trained.policy,
    }
    scores = {
        name: _score(env_id, policy, args, settings)
        for name, policy in policies.items()
        if args.episodes
    }
    if args.json:
        files = {"policy": trained.policy, "model": trained.model}
        cost = {"steps": trained.steps, "seconds": trained.seconds}
        print_json({"env": env_id, **files, **cost, "episodes": args.episodes, "scores": scores})
        return
    print(f"Trained for {trained.steps:,} steps in {readable(trained.seconds)} s.")
    if scores:
        print(f"Means over {args.episodes} unseen seeds:")
        rows = [(name, *score.values()) for name, score in scores.items()]
        print_table([("policy", *scores["trained"]), *rows], indent="  ")
    print(f"Saved {trained.policy} (numpy alone) and {trained.model} (stable-baselines3).")
    if not args.per_walker:
        print(
            f"Watch it (add any --set again): crowd-gym run {args.target} --policy {trained.policy}"
        )


def _score(
    env_id: str, policy: str | Path, args: argparse.Namespace, settings: dict[str, Any]
) -> dict[str, float]:
    from crowd_gym.evaluation import evaluate

    remark(f"Evaluating {policy}")
    results = evaluate(
        env_id, policy, episodes=args.episodes, per_walker=args.per_walker, **settings
    )
    names = "return", task_class(env_id).figure
    return {name: float(results[name].mean()) for name in names if name in results}
