"""Check the stages of a journey: `python -m baselines.stations [--publish] [PART...]`."""

import argparse

import crowd_gym
from baselines.stations import examples, metro, theory
from baselines.tables import DOCS, markdown_table, rewrite_section

PARTS = {"theory": theory.rows, "examples": examples.rows, "metro": metro.rows}


def main() -> None:
    """Print each part's table. The last two need the `benchmark` extra."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--publish", action="store_true", help="put the tables in the manual")
    args = parser.parse_args()
    for name in set(args.parts) - PARTS.keys():
        parser.error(f"there is no part named {name}")
    crowd_gym.set_threads(1)
    for name in args.parts or PARTS:
        print(table := markdown_table(list(PARTS[name]())), end="\n\n")
        if args.publish:
            rewrite_section(DOCS / "stations.md", name, table)


if __name__ == "__main__":
    main()
