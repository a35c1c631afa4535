"""Run the tests of RiMEA, IMO and ISO 20414. The status is 1 if one misses its criterion."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib
import numpy as np

from baselines.guidelines import bottlenecks, corridors, individuals, routes, stairs
from baselines.guidelines.results import Plot, Result
from baselines.papers.drawing import STYLE, panels
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.errors import CrowdGymError, unknown_name
from crowd_gym.files.safe_writing import writing

SEEDS = range(10)
TESTS: Sequence[Callable[..., Result]] = (
    individuals.brisk_walk,
    individuals.slow_walk,
    stairs.stair_walk,
    corridors.fundamental_diagram,
    individuals.start_times,
    individuals.start_distributions,
    individuals.corner,
    individuals.speed_distributions,
    stairs.storeys,
    routes.four_doors,
    routes.assigned_exits,
    routes.nearer_door,
    bottlenecks.goal_distance,
    bottlenecks.bottleneck_length,
    bottlenecks.two_doors,
    bottlenecks.bottleneck_width,
    bottlenecks.second_bottleneck,
    stairs.stair_crowd,
    stairs.stairs_or_detour,
    corridors.wide_corner,
    corridors.single_file,
    bottlenecks.capped_door,
    corridors.counterflow,
    stairs.stair_queue,
    corridors.crowded_corridor,
    routes.closing_exit,
    stairs.stair_widths,
)
_VERDICTS = {True: "passes", False: "FAILS", None: "reported"}
_COLUMNS = 4


def main(
    argv: Sequence[str] | None = None,
    tests: Sequence[Callable[..., Result]] = TESTS,
    docs: Path = DOCS,
) -> int:
    """Return the exit status."""
    args, results = _arguments(argv, [test.__name__ for test in tests]), []
    for test in tests:
        if test.__name__ in (args.only or [test.__name__]):
            results.append(result := test(SEEDS))
            criterion = f"  [{result.criterion}]" if result.criterion else ""
            verdict = _VERDICTS[result.passed]
            print(f"{verdict:9}{result.tests}. {result.found}{criterion}", flush=True)
    if plots := [plot for result in results for plot in result.plots]:
        picture = (docs / "images" if args.publish else args.output) / "guidelines.png"
        _draw(plots, picture)
        print(f"\nFigure: {picture}")
    if args.publish:
        rows = [
            {
                "Test": each.tests,
                "Result": each.found,
                "Criterion": each.criterion,
                "Met": each.passed,
            }
            for each in results
        ]
        rewrite_section(docs / "guidelines.md", "results", markdown_table(rows))
    failing = [result.tests for result in results if result.passed is False]
    print(f"FAILS: {'; '.join(failing)}." if failing else "Every criterion is met.")
    return int(bool(failing))


def _arguments(argv: Sequence[str] | None, names: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m baselines.guidelines", description=__doc__)
    form = parser.add_mutually_exclusive_group().add_argument
    form("--only", nargs="+", metavar="TEST", help=f"any of {', '.join(names)}")
    form("--publish", action="store_true", help="rewrite docs/guidelines.md and its picture")
    parser.add_argument("--output", type=Path, default=Path("results"), help="the picture's folder")
    args = parser.parse_args(argv)
    for name in set(args.only or ()) - set(names):
        parser.error(unknown_name("test", name, names))
    return args


def _draw(plots: Sequence[Plot], path: Path) -> None:
    with matplotlib.rc_context(STYLE), writing(path, overwrite=True) as draft:
        figure, grid = panels(math.ceil(len(plots) / _COLUMNS), _COLUMNS, 2.4)
        for axes in np.ravel(grid)[len(plots) :]:
            axes.remove()
        for axes, plot in zip(np.ravel(grid), plots, strict=False):
            for label, (x, y) in plot.curves.items():
                axes.plot(x, y, marker="o", label=label)
            axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
            axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
            if len(plot.curves) > 1:
                axes.legend()
        figure.savefig(draft, dpi=90)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CrowdGymError as error:
        sys.exit(f"error: {error}")
