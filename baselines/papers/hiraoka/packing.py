"""The step that section 5 proposes: dense crowds with no destination, among obstacles.

The paper has no result for this, so there are findings but no verdicts.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from baselines.papers import drawing
from baselines.papers.claims import Finding
from baselines.papers.estimates import mean
from baselines.papers.frame import Plan, Results, Study, repeat
from baselines.papers.runs import aimless

FRACTIONS = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
SHAPES: dict[str, dict[str, Any]] = {
    "open floor": {},
    "one obstacle": {"obstacles": 1},
    "a narrowing": {"narrowing": 0.6},
}
_WALKERS, _SHOWN = 1000, 0.7


def plan(quick: bool) -> Plan:
    if quick:
        return {}
    return {
        (shape, fraction): repeat(
            aimless.AIMLESS, aimless.packed, 5, 0.8, **_settings(shape, fraction)
        )
        for shape in SHAPES
        for fraction in FRACTIONS
    }


def findings(results: Results) -> Iterator[Finding]:
    for shape in SHAPES:
        runs = results[shape, _SHOWN]
        yield Finding(f"Order at packing fraction {_SHOWN}: {shape}", mean(runs["order"]))
        yield Finding(
            f"Mean crowd pressure at packing fraction {_SHOWN}: {shape}", mean(runs["pressure"])
        )


def against_packing(results: Results) -> Figure:
    """1000 walkers over t = 200 to 300. The obstacle is 8 diameters across, and the narrowing
    closes 60% of a walled channel. Pressure is in the model's units, within one diameter.
    """
    figure, row = drawing.panels(1, 3, 2.9)
    labels = {"order": "order", "pressure": "mean crowd pressure", "peak": "its 99th percentile"}
    for axes, (name, label) in zip(row, labels.items(), strict=True):
        for shape in SHAPES:
            drawing.curve(
                axes,
                FRACTIONS,
                [mean(results[shape, each][name]) for each in FRACTIONS],
                label=shape,
            )
        axes.set(
            xlabel="packing fraction", ylabel=label, ylim=(0, 1.03 if name == "order" else None)
        )
    row[1].legend()
    return figure


def pressure_maps(results: Results) -> Figure:
    """Crowd pressure at each walker, at packing fraction 0.7 and t = 300."""
    figure, row = drawing.panels(1, len(SHAPES), 3.0)
    for axes, shape in zip(row, SHAPES, strict=True):
        run = results[shape, _SHOWN].first
        settings = gym.make(aimless.AIMLESS, **_settings(shape, _SHOWN)).get_wrapper_attr(
            "settings"
        )
        for centre in settings.obstacle_centres:
            axes.add_patch(Circle(centre, settings.obstacle_radius, color="0.75"))
        for wedge in settings.wedges:
            axes.fill(*wedge.T, color="0.75")
        colours = np.maximum(run["pressures"], 1e-4)
        dots = axes.scatter(
            *run["positions"].T, 24, colours, cmap="inferno", norm=LogNorm(1e-3, 1), linewidths=0
        )
        drawing.frame_box(axes, settings.box_size, settings.box_size, shape)
    figure.colorbar(dots, ax=row, shrink=0.8, label="crowd pressure")
    return figure


def _settings(shape: str, fraction: float) -> dict[str, Any]:
    return {"n_agents": _WALKERS, "packing_fraction": fraction, **SHAPES[shape]}


STUDY = Study(
    "Dense crowds and obstacles", plan, [against_packing, pressure_maps], findings=findings
)
