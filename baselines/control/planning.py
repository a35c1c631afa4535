"""The planner on the papers' tasks: `python -m baselines.control.planning`.

It fails unless the planner gets 90% of the trained policy's gain at the door.
"""

import argparse
import sys
import time
from typing import Any

import crowd_gym
from baselines.control.entries import ENTRIES
from baselines.control.playing import play
from baselines.control.report import with_margin
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.errors import PolicyError
from crowd_gym.training.recipes import recipe_for

_DOOR, _LEAST_SHARE = "Bottleneck-v0", 0.9
_SHARE = "Share of PPO's gain"


def timed_play(env_id: str, policy: str, episodes: int, **settings: Any) -> tuple[Any, float]:
    """Play the test seeds. Also return the processor seconds that one episode took."""
    start = time.process_time()
    results = play(env_id, policy, episodes, **settings)
    return results, (time.process_time() - start) / episodes


def row_of(env_id: str, episodes: int) -> dict[str, Any]:
    """A task's row, on the smaller crowd of its recipe if that has one."""
    settings = recipe_for(env_id, "ppo", False).get("cheaper", {})
    passive, scripted = (
        play(env_id, name, episodes, **settings)["return"] for name in ("passive", "scripted")
    )
    planned, seconds = timed_play(env_id, "planner", episodes, **settings)
    gains = planned["return"] - passive
    try:
        trained = play(env_id, "trained", episodes, **settings)["return"]
        share = float(gains.mean() / (trained - passive).mean())
    except PolicyError:
        share = None
    return {
        "Environment": env_id.removeprefix("Crowd"),
        "Gain over passive": with_margin(gains),
        "Over the script": with_margin(planned["return"] - scripted),
        _SHARE: share,
        "CPU s an episode": float(f"{seconds:.2g}"),
    }


def main() -> int:
    """Play each task, and report."""
    prog = "python -m baselines.control.planning"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("ids", nargs="*", metavar="ID", help="environments (default: all)")
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--publish", action="store_true", help="rewrite docs/control.md")
    args = parser.parse_args()
    crowd_gym.set_threads(1)
    ids = args.ids or dict.fromkeys(entry.env_id for entry in ENTRIES if not entry.per_walker)
    rows = [row_of(env_id, args.episodes) for env_id in ids]
    print(table := markdown_table(rows))
    if args.publish:
        rewrite_section(DOCS / "control.md", "planner", table, keep_rows=bool(args.ids))
    return any(row["Environment"] == _DOOR and row[_SHARE] < _LEAST_SHARE for row in rows)


if __name__ == "__main__":
    sys.exit(main())
