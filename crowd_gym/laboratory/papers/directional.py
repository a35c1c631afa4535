"""Groups that meet under a directional potential, and with a motivation."""

from typing import Any

import numpy as np

from crowd_gym.core.crowd import Crowd
from crowd_gym.laboratory.papers.measures import median_gap
from crowd_gym.laboratory.parts import (
    Axis,
    Chart,
    Choice,
    Curve,
    History,
    Knob,
    Lab,
    Model,
    Preset,
    Profile,
    Slider,
)
from crowd_gym.metrics import gas_state

_SIDES = {"ahead": 1.0, "beside": 0.0, "behind": -1.0}
"""The cosine between a walker's heading and the line to another, who faces it."""


def _measure(task: Any, crowd: Crowd) -> dict[str, float]:
    """Group 0 as a gas. Its temperature is that of the velocities about the group's mean."""
    first = crowd.groups == 0
    if not first.any():
        return {}
    velocities = crowd.velocities[first]
    temperature = task.world_settings[0].mass / 3 * velocities.var(axis=0).sum()
    density = gas_state(crowd.positions[first], velocities).density.mean()
    return {
        "temperature": temperature,
        "gas_pressure": density * temperature,
        "speed": np.median(np.hypot(*velocities.T)),
        "gap": median_gap(crowd.positions),
    }


def _directional(settings: Any) -> Lab:
    distances = np.linspace(0.3, 4, 120)
    curves = [
        Curve(side, distances, settings.potential(distances, cosine, -1.0))
        for side, cosine in (_SIDES if settings.directional else {"all round": 0.0}).items()
    ]
    knobs: list[Knob] = [
        Choice("directional", "Directional potential"),
        Choice("motivated", "Motivation"),
        Slider("strength", "Strength a'", 0.1, 100),
        Slider("size", "Length scale d", 0.5, 2.0, 0.1),
        Slider("speed", "Motivation M", 0.5, 2.0, 0.1),
    ]
    charts: list[Chart]
    if settings.flow == "two_body":
        knobs += [Slider("offset", "Sideways offset", 0, 1, 0.05)]
        charts = [
            History(Axis("Distance between them (m)", 0, 5), {"gap": ""}),
            History(Axis("Speed (m/s)", 0, 1.5), {"speed": ""}),
        ]
    else:
        knobs += [
            Choice("flow", "Flow", {"crossing": "crossing", "counter": "counter"}),
            Choice("dense", "Start", {False: "sparse", True: "dense"}),
        ]
        charts = [
            History(Axis("Temperature kT (J)", 0, 0.5), {"temperature": ""}, figure="Fig. 9"),
            History(Axis("Pressure (N/m)", 0, 0.1), {"gas_pressure": ""}, figure="Fig. 10"),
        ]
    potential = Profile(
        Axis("Potential U (J)", -2, 4), Axis("distance (m)", 0, 4), figure="Fig. 4", curves=curves
    )
    return Lab(knobs, [*charts, potential], span=settings.duration, measure=_measure)


_PATHS = ("paths",)
MODELS = (
    Model(
        "CrowdDirectional-v0",
        "Groups that cross",
        "14th CFD Symposium, Japan, paper D10-6",
        "Two clouds of molecules can't pass through each other, but two groups of people can. What "
        "must be added?",
        _directional,
        [
            Preset(
                "With motivation",
                "Fig. 8",
                {},
                "Each walker keeps wanting its own direction, so the groups cross. Switch the "
                "motivation off as they meet, and they block each other.",
                overlays=_PATHS,
            ),
            Preset(
                "Like molecules",
                "Fig. 7a",
                {"directional": False, "motivated": False},
                "Attraction draws each group together. They can't cross, and drift off along the "
                "diagonal.",
                overlays=_PATHS,
            ),
            Preset(
                "Direction alone",
                "Fig. 7b",
                {"motivated": False},
                "The groups keep their width, and slow almost to a stop where they meet. Switch "
                "the motivation on to free them.",
                overlays=_PATHS,
            ),
            Preset(
                "A dense crossing",
                "Fig. 12",
                {"dense": True},
                "The groups come out of the crossing in rough diagonal stripes. Switch the "
                "direction off and press R: they come out far more compact.",
                overlays=["whole"],
            ),
            Preset(
                "A dense counterflow",
                "Fig. 13",
                {"dense": True, "flow": "counter"},
                "The groups come out in rows that lie along their motion.",
                overlays=["whole"],
            ),
            Preset(
                "Two bodies",
                "Fig. 5",
                {"flow": "two_body", "offset": 0.1},
                "One walker steps round another, who stands. Set the offset to 0: it stops 0.52 m "
                "away, where the repulsion balances its motivation.",
                overlays=_PATHS,
            ),
        ],
        substeps=4,
    ),
)
