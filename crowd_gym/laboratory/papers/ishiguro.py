"""Ishiguro and Misaizu's concourse, as molecular dynamics."""

from typing import Any

import numpy as np

from crowd_gym import metrics
from crowd_gym.core.crowd import Crowd
from crowd_gym.laboratory.papers.measures import median_gap, shuffled
from crowd_gym.laboratory.parts import (
    Axis,
    Band,
    Choice,
    Curve,
    Graph,
    History,
    Lab,
    Model,
    Preset,
    Slider,
)

_PRINTED_EXITS = {1: (15, 20), 2: (7, 15), 3: (15, 15)}
"""By case, in 1,000 steps for the first and in 500 for the others."""
_POTENTIAL_FIGURES = {1: "Fig. 1", 2: "Fig. 5", 3: "Fig. 8"}


def _potential(settings: Any, distances: Any) -> Any:
    return settings.potential(distances) / settings.epsilon


def _measure(task: Any, crowd: Crowd) -> dict[str, float]:
    settings, gap = task.world_settings[0], median_gap(crowd.positions)
    centre = settings.cells_y * settings.cell_size / 2
    return {
        "lane_order": metrics.lane_order(crowd.positions, crowd.groups),
        "null": metrics.lane_order(crowd.positions, shuffled(crowd.groups)),
        "split": metrics.centre_line_split(crowd.positions, crowd.groups, centre=centre),
        "gap": gap,
        "potential": _potential(settings, [gap])[0],
    }


def _concourse(settings: Any) -> Lab:
    case, distances = settings.case, np.linspace(0.02, 3, 150)
    steps, potentials = 1000 if case == 1 else 500, _potential(settings, distances)
    rules = {"printed": "printed", "keep_right": "keep right", "random_wall": "random"}
    return Lab(
        knobs=[
            Choice("flip", "Opposite walkers repel sideways"),
            Choice("reentry", "Re-entry", rules),
            Slider("epsilon", "Energy scale ε", *((0.1, 10) if case == 1 else (1e-5, 1e-3))),
            Slider("sigma", "Length scale σ", 0.3, 1.0, 0.05),  # noqa: RUF001
            Slider("wait_substeps", "Steps of waiting outside n₂", 0, 2000, 100),
            Slider("cells_y", "Cells across", 2, 6, 1),
        ],
        charts=[
            History(
                Axis("Lane order", -0.5, 1),
                {"lane_order": "lanes", "null": "shuffled", "split": "keeping right"},
            ),
            History(
                Axis(f"Exits in {steps:,} steps", 0, 30),
                {"exits": ""},
                window=steps * settings.dt,
                band=Band("the paper's", *_PRINTED_EXITS[case]),
            ),
            Graph(
                Axis("Pair potential over ε", min(-0.5, potentials.min()), max(1, potentials[-1])),
                Axis("distance r", 0, 3),
                ("gap", "potential"),
                figure=_POTENTIAL_FIGURES[case],
                curves=[Curve("the dot is the median nearest neighbour", distances, potentials)],
            ),
        ],
        span=5000 * settings.dt,
        measure=_measure,
    )


MODELS = (
    Model(
        "CrowdConcourse-v0",
        "People as molecules",
        "Ishiguro and Misaizu: molecular dynamics",
        "Can a pair potential, as between molecules, make commuters sort themselves by direction?",
        _concourse,
        [
            Preset(
                "Case 2: bands form",
                "Fig. 6",
                {},
                "Walkers who go the same way attract, and opposite ones repel sideways. Bands form "
                "by t = 500, so press + twice. Switch the sideways repulsion off and press R: the "
                "lane order stays at its shuffled value.",
            ),
            Preset(
                "Case 1: Lennard-Jones",
                "Fig. 4",
                {"case": 1},
                "Whoever leaves at the top comes back going left, and at the bottom going right. "
                "The streams part by t = 5, so press + three times. That rule parts them, and not "
                "the potential: choose random re-entry and press R.",
            ),
            Preset(
                "Case 3: a harder core",
                "Fig. 9",
                {"case": 3},
                "This potential repels more strongly at short range. Bands form as in case 2, but "
                "fewer walkers overlap.",
            ),
            Preset(
                "Everyone keeps right",
                "",
                {"reentry": "keep_right"},
                "Leavers now come back on their right-hand side. The bands become two halves, and "
                "the share that keeps right nears 1.",
            ),
        ],
        substeps=5,
    ),
)
