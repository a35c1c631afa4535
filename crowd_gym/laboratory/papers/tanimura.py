"""The Vicsek model and its flocks, after Tanimura et al., with Hiraoka's vectorial noise."""

from typing import Any

import numpy as np

from crowd_gym.core.crowd import Crowd
from crowd_gym.laboratory.parts import (
    Axis,
    Choice,
    Curve,
    Diagram,
    History,
    Lab,
    Model,
    Preset,
    Slider,
    steady,
)
from crowd_gym.metrics import count_flocks

_FIT_A, _FIT_B = 2.12763, 0.854575
"""The printed fit of the order against the noise, for 10,000 walkers at a density of 4."""


def _measure(task: Any, crowd: Crowd) -> dict[str, float]:
    settings = task.world_settings[0]
    square = task.flock_square(settings)
    return {
        "flocks": count_flocks(crowd.positions, crowd.headings, settings.box_size, square=square)
    }


def _vicsek(settings: Any) -> Lab:
    is_angular = settings.noise_kind == "angular"
    noise = Slider("noise", "Noise η", 0, *((6.2, 0.1) if is_angular else (1.0, 0.01)))
    noises = np.linspace(noise.low, noise.high, 80)
    fit = (1 + np.tanh(_FIT_A - _FIT_B * noises)) / (1 + np.tanh(_FIT_A))
    return Lab(
        knobs=[
            noise,
            Slider("speed", "Speed v", 0.01, 0.5, 0.01),
            Slider("radius", "Interaction radius r", 0.2, 2.0, 0.05),
            Choice("noise_kind", "Kind of noise", {"angular": "angular", "vectorial": "vectorial"}),
            Slider("n_agents", "Walkers N", 20, 10_000),
            Slider("box_size", "Side of the box L", 3, 64, 1),
        ],
        charts=[
            History(Axis("Polar order vₐ", 0, 1), {"order": ""}, figure="Fig. A.3"),
            Diagram(
                Axis("Mean order against the noise", 0, 1),
                noise.axis._replace(label="noise η"),
                "noise",
                steady("order", 80.0, 120.0),
                figure="Fig. A.4" * is_angular,
                curves=[Curve("paper's fit for N = 10,000", noises, fit)] * is_angular,
            ),
            History(Axis("Number of flocks", 0, 4), {"flocks": ""}, figure="Sec. 3"),
        ],
        span=960.0,
        measure=_measure,
    )


MODELS = (
    Model(
        "CrowdVicsek-v0",
        "Flocks and noise",
        "Tanimura et al. (2017): clusters",
        "Each particle only copies its neighbours' heading. When do they all go one way, and how "
        "many flocks are there?",
        _vicsek,
        [
            Preset(
                "Order despite noise",
                "Fig. 2.3",
                {},
                "Raise the noise to 5 and watch the order melt. Lower it, and order returns. Wait "
                "at each value until the ring in the middle chart closes, to leave a mark.",
            ),
            Preset(
                "One flock",
                "Fig. 3.4",
                {"box_size": 5.0, "noise": 0.1},
                "A square is tinted if it holds three particles that agree. Raise the noise to "
                "1.3: the flock is gone, while the order is still above 0.9.",
                overlays=["flocks"],
            ),
            Preset(
                "Several flocks",
                "Fig. 3.6",
                {"box_size": 25.0, "noise": 0.1},
                "At a low density the order also nears 1, but there are several flocks, which the "
                "order alone can't tell. Press + to reach t = 3000, and S for another seed.",
                overlays=["flocks"],
            ),
            Preset(
                "No flock",
                "Fig. 3.5",
                {"noise": 4.0},
                "The crowd is dense, but no square agrees. Lower the noise until the first flocks "
                "appear.",
                overlays=["flocks"],
            ),
            Preset(
                "The transition",
                "Fig. A.4",
                {"n_agents": 10_000, "box_size": 50.0, "noise": 2.5},
                "This is the system that the paper fitted its curve to. It needs thousands of time "
                "units to settle, so press + a few times before you compare.",
            ),
            Preset(
                "Travelling bands",
                "Hiraoka",
                {"n_agents": 8192, "box_size": 64.0, "speed": 0.5}
                | {"noise_kind": "vectorial", "noise": 0.6},
                "With vectorial noise, a dense band sweeps through a thin gas by t = 1500. Press D "
                "to see the density. Raise the noise to 0.65, and the order collapses.",
            ),
        ],
        substeps=2,
    ),
)
