"""Hiraoka's walkers with no destination, and the lanes and stripes that he reviews."""

import math
from typing import Any

import numpy as np

from crowd_gym import metrics
from crowd_gym.core.crowd import Crowd
from crowd_gym.laboratory.papers.measures import shuffled
from crowd_gym.laboratory.parts import (
    Axis,
    Band,
    Curve,
    Diagram,
    History,
    Lab,
    Model,
    Preset,
    Reading,
    Slider,
    Stay,
    steady,
)

_SOURCE = "Hiraoka (2014): self-driven particles"
_ORDERED = 0.5
_DAMPING = Slider("polarity_damping", "Turning rate γψ", 0.01, 100)
_SOCIAL_FORCE = (
    Slider("desired_speed", "Desired speed v₀", 0.54, 2.54, 0.1),
    Slider("repulsion_strength", "Repulsion A", 0, 20, 0.5),
    Slider("repulsion_range", "Its range B", 0.1, 0.6, 0.02),
    Slider("view_angle", "Field of view", 60, 360, 10),
)


def _waiting_time(stay: Stay) -> Reading:
    """The time until the order first exceeded 0.5. It counts only from a fresh start."""
    if stay.began > 0:
        return Reading(math.nan, 0)
    times, ordered = stay.series["time"], stay.series["order"] > _ORDERED
    if not ordered.any():
        return Reading(times[-1], stay.series["order"][-1] / _ORDERED * 0.99)
    return Reading(stay.series["time_disordered"][ordered.argmax()], 1)


def _measure_aimless(task: Any, crowd: Crowd) -> dict[str, float]:
    return {"speed": np.hypot(*crowd.velocities.T).mean()}


def _aimless(settings: Any) -> Lab:
    return Lab(
        knobs=[
            _DAMPING,
            Slider("drive", "Self-propulsion f₀", 0.1, 3, 0.1),
            Slider("velocity_damping", "Friction γ", 0.3, 3, 0.1),  # noqa: RUF001
            Slider("stiffness", "Stiffness k", 10, 1000),
            Slider("packing_fraction", "Packing fraction ρ", 0.05, 0.9, 0.05),  # noqa: RUF001
            Slider("n_agents", "Walkers N", 100, 10_000),
        ],
        charts=[
            History(
                Axis("Polar order φ", 0, 1),
                {"order": ""},
                band=Band("counts as ordered", _ORDERED, _ORDERED),
            ),
            Diagram(
                Axis("Time until it is ordered", 0, 400),
                _DAMPING.axis._replace(label="turning rate γψ"),
                "polarity_damping",
                _waiting_time,
                figure="Fig. 8",
            ),
            History(Axis("Mean speed", 0, 1), {"speed": ""}),
        ],
        span=300.0,
        measure=_measure_aimless,
    )


def _measure_lanes(task: Any, crowd: Crowd) -> dict[str, float]:
    return {
        "lane_order": metrics.lane_order(crowd.positions, crowd.groups),
        "null": metrics.lane_order(crowd.positions, shuffled(crowd.groups)),
        "lanes": metrics.count_lanes(crowd.positions, crowd.groups),
        "efficiency": task.progress()[0],
    }


def _corridor(settings: Any) -> Lab:
    widths = np.array([2.0, 20.0])
    return Lab(
        knobs=[
            *_SOCIAL_FORCE,
            Slider("width", "Corridor width W", 2, 20, 1),
            Slider("n_agents", "Walkers N", 20, 600, 10),
        ],
        charts=[
            History(Axis("Lane order", 0, 1), {"lane_order": "measured", "null": "shuffled"}),
            Diagram(
                Axis("Number of lanes", 0, 10),
                Axis("corridor width W (m)", 0, 20),
                "width",
                steady("lanes", 80.0, 30.0),
                follows=["n_agents"],
                curves=[Curve("Helbing and Molnar", widths, 0.36 * widths + 0.59)],
            ),
            History(Axis("Speed over the desired speed", 0, 1), {"efficiency": ""}),
        ],
        span=150.0,
        measure=_measure_lanes,
    )


def _measure_stripes(task: Any, crowd: Crowd) -> dict[str, float]:
    settings = task.world_settings[0]
    # In a large box, trying every wave would take longer than a frame.
    shortest = max(1.5, settings.box_size / 40)
    stripes, null = (
        metrics.stripes(crowd.positions, groups, settings.box_size, min_wavelength=shortest)
        for groups in (crowd.groups, shuffled(crowd.groups))
    )
    tilt = 90 + math.degrees(stripes.direction) - settings.angle / 2
    return {
        "stripes": stripes.strength,
        "null": null.strength,
        "tilt": tilt,
        "efficiency": task.progress()[0],
    }


def _crossing(settings: Any) -> Lab:
    return Lab(
        knobs=[
            Slider("angle", "Angle between the streams", 30, 180, 5),
            *_SOCIAL_FORCE,
            Slider("n_agents", "Walkers N", 50, 500, 10),
        ],
        charts=[
            History(
                Axis("Strength of the stripes", 0, 0.6), {"stripes": "measured", "null": "shuffled"}
            ),
            Diagram(
                Axis("Stripes' angle to a stream (deg)", 0, 90),
                Axis("angle between the streams (deg)", 30, 180),
                "angle",
                steady("tilt", 50.0, 40.0, np.median),
                curves=[Curve("square to the bisector", (30, 180), (75, 0))],
            ),
            History(Axis("Speed over the desired speed", 0, 1), {"efficiency": ""}),
        ],
        span=150.0,
        measure=_measure_stripes,
    )


MODELS = (
    Model(
        "CrowdAimless-v0",
        "Walkers with no goal",
        _SOURCE,
        "These discs don't look at each other. They only bump, and turn the way they are pushed. "
        "Does a flock still form?",
        _aimless,
        [
            Preset(
                "Clusters merge",
                "Fig. 7",
                {},
                "Collisions alone align the walkers. Small clusters merge into one flock, which "
                "the paper shows at t = 10, 60, 160 and 260. To add a mark to the middle chart, "
                "change the turning rate and press R.",
            ),
            Preset(
                "Slow to turn",
                "Fig. 8",
                {"polarity_damping": 0.01},
                "A collision hardly turns these walkers, so order takes several times as long. "
                "Raise the turning rate to 1 while it runs, and see the clusters appear.",
            ),
            Preset(
                "Quick to turn",
                "Fig. 8",
                {"polarity_damping": 100.0},
                "These walkers turn at once to wherever a collision sends them, and order is slow "
                "too. It grows fastest between the two extremes.",
            ),
        ],
        substeps=40,
    ),
    Model(
        "CrowdCorridor-v0",
        "Lanes in a corridor",
        _SOURCE,
        "Nobody prefers a side. Why do two opposing streams sort themselves into lanes?",
        _corridor,
        [
            Preset(
                "Lanes form",
                "Fig. 3",
                {},
                "The lane order rises above that of shuffled walkers within a minute or two. Click "
                "a walker to see it find a lane. Set the repulsion to 0 and press R: none form.",
            ),
            Preset(
                "A narrow corridor",
                "",
                {"width": 4.0},
                "There is room for only a few lanes. Let the ring in the middle chart close, and "
                "then try other widths.",
            ),
            Preset(
                "A wide corridor",
                "",
                {"width": 16.0},
                "At the same density, a wider corridor holds more lanes, and not wider ones.",
            ),
        ],
        substeps=4,
    ),
    Model(
        "CrowdCrossing-v0",
        "Stripes at a crossing",
        _SOURCE,
        "How do two streams pass through each other without stopping?",
        _crossing,
        [
            Preset(
                "At a right angle",
                "Fig. 5",
                {},
                "The streams sort into upright stripes, which travel to the right. Open the angle "
                "to 180 degrees, and the stripes become lanes.",
            ),
            Preset(
                "At 60 degrees",
                "",
                {"angle": 60.0},
                "The streams meet less often, so the stripes are weaker. They still lie "
                "square to the bisector of the two directions.",
            ),
            Preset(
                "At 120 degrees",
                "",
                {"angle": 120.0},
                "Click a walker: it moves along its stripe, while the stripe carries it forwards.",
            ),
        ],
        substeps=4,
    ),
)
