"""Compare `CrowdEvacuation-v0` with measured crowds: python -m baselines.experiments.v0 FOLDER."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from baselines.experiments.report import with_margin
from baselines.experiments.v0 import cases, haste
from baselines.experiments.v0.cases import Case, Simulated
from baselines.papers.estimates import ratio
from baselines.tables import DOCS, markdown_table, rewrite_section
from crowd_gym.arrays import Floats

SEEDS = range(100, 110)
"""The fit saw none of these."""


def _experiments(compared: Sequence[tuple[Case, Simulated]]) -> str:
    rows = []
    for case, run in compared:
        unit = "/s" if run.densities is None else "m/s"
        measured, simulated = f"{case.measured:.2f} {unit}", with_margin(run.figures, 2)
        if run.densities is not None:
            measured += f" at {case.at:.2f} /m²"
            simulated += f" at {run.densities.mean():.2f}"
        name = case.name + ", fitted" * case.fitted
        rows.append({"Experiment": name, "Measured": measured, "Simulated": simulated})
    return markdown_table(rows)


def _haste(times: Mapping[str, Sequence[Floats]]) -> str:
    rows, speeds = [], haste.DESIRED_SPEEDS_M_S
    for name, samples in times.items():
        slowdown = ratio(samples[-1], samples[1])
        row = {f"{v:g} m/s": with_margin(each, 0) for v, each in zip(speeds, samples, strict=True)}
        interval = f"{slowdown.value:.2f} ({slowdown.low:.2f}-{slowdown.high:.2f})"
        rows.append({"Time, s": name} | row | {f"{speeds[-1]:g} over {speeds[1]:g}": interval})
    return markdown_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.experiments.v0", description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of measured trajectories")
    parser.add_argument("--publish", action="store_true", help="rewrite the page of v0")
    args = parser.parse_args()
    compared = [(case, case.simulate(SEEDS)) for case in cases.read_cases(args.folder)]
    times = {
        name: [haste.leaving_times(speed, SEEDS, **own) for speed in haste.DESIRED_SPEEDS_M_S]
        for name, own in haste.VARIANTS.items()
    }
    for name, table in {"experiments": _experiments(compared), "haste": _haste(times)}.items():
        print(table, end="\n\n")
        if args.publish:
            rewrite_section(DOCS / "environments" / "evacuation-v0.md", name, table)


if __name__ == "__main__":
    main()
