"""Suzuno's door, the oscillator that it reduces to, and the paper's open question of two doors."""

import math
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.laboratory.parts import (
    Axis,
    Band,
    Choice,
    Curve,
    Diagram,
    Graph,
    History,
    Lab,
    Model,
    Preset,
    Reading,
    Slider,
    Stay,
    steady,
)
from crowd_gym.metrics import oscillation, phase_locking

_SOURCE = "Suzuno: oscillatory pedestrian flow"
_MOMENTUM = Axis("Momentum density (kg/(m s))", -300, 300)
_DOOR_WINDOW_S, _FEWEST_SAMPLES = 180.0, 8
_LOCKING_S, _LOCKING_WINDOW_S, _PERIODS_S = 360.0, 240.0, (25.0, 100.0)
_DOOR_WIDTH = Slider("door_width", "Door width w", 0.5, 1.2, 0.01)
_PUSHING = (
    Slider("desired_speed", "Desired speed v₀", 0.5, 2.0, 0.05),
    Slider("repulsion_strength", "Repulsion A", 173, 1173, 20),
)
_A2 = Slider("a2", "Cubic term a₂", 1, 150)


def _amplitude(momenta: Floats) -> float:
    return oscillation(momenta).amplitude if len(momenta) >= _FEWEST_SAMPLES else 0.0


def _measure_door(task: Any, crowd: Crowd) -> dict[str, float]:
    senses = 1 - 2 * crowd.groups
    upstream = crowd.positions[:, 0] * senses < 0
    return {"momentum": task.door_flux()[1][0], "excess": senses[upstream].sum()}


def _door(settings: Any) -> Lab:
    return Lab(
        knobs=[
            _DOOR_WIDTH,
            *_PUSHING,
            Slider("repulsion_range", "Its range B", 0.04, 0.16, 0.005),
            Slider("relaxation_time", "Relaxation time τ", 0.2, 1.0, 0.05),
            Slider("n_agents", "Walkers N", 20, 200, 10),
            Choice("periodic", "Ends", {True: "periodic", False: "open"}),
        ],
        charts=[
            History(_MOMENTUM, {"momentum": ""}, figure="Fig. 3"),
            Diagram(
                Axis("Amplitude (kg/(m s))", 0, 150),
                Axis("door width w (m)", 0.5, 1.2),
                "door_width",
                steady("momentum", 40.0, _DOOR_WINDOW_S, _amplitude),
                figure="Fig. 4",
                band=Band("paper's range", 0.58, 0.72, upright=True),
            ),
            Graph(
                _MOMENTUM._replace(label="Momentum against the queues"),
                Axis("queue on the left minus right", -30, 30),
                ("excess", "momentum"),
                tail=70.0,
            ),
        ],
        span=240.0,
        measure=_measure_door,
    )


def _in_step(stay: Stay) -> Reading:
    """The mean cosine of the phase difference between the doors, after time to lock."""
    times = stay.series["time"]
    recent, lasted = times > times[-1] - _LOCKING_WINDOW_S, times[-1] - stay.began
    if lasted < _PERIODS_S[1] or recent.sum() < 2 * _LOCKING_WINDOW_S / _PERIODS_S[0]:
        return Reading(math.nan, 0)
    lower, upper = (stay.series[f"momentum_{door}"][recent] for door in (0, 1))
    strength, phase = phase_locking(lower, upper, times[-1] - times[-2], periods=_PERIODS_S)
    return Reading(strength * math.cos(phase), lasted / (_LOCKING_S + _LOCKING_WINDOW_S))


def _doors(settings: Any) -> Lab:
    spacing = Slider("door_spacing", "Distance between the doors", 1.5, 8, 0.1)
    return Lab(
        knobs=[
            spacing,
            _DOOR_WIDTH,
            *_PUSHING,
            Choice("partition", "A wall between the doors"),
            Slider("n_agents", "Walkers N", 40, 400, 20),
        ],
        charts=[
            History(_MOMENTUM, {"momentum_0": "lower door", "momentum_1": "upper door"}),
            Diagram(
                Axis("Cosine of the phase difference", -1, 1),
                spacing.axis._replace(label="distance between the doors (m)"),
                "door_spacing",
                _in_step,
                band=Band("in phase", 0.8, 1),
            ),
            Graph(
                _MOMENTUM._replace(label="Upper door against lower door"),
                _MOMENTUM._replace(label="lower door (kg/(m s))"),
                ("momentum_0", "momentum_1"),
                tail=70.0,
            ),
        ],
        span=240.0,
    )


def cycles(settings: Any) -> tuple[Floats, Floats]:
    """The a2 and the amplitude of each cycle, by harmonic balance.

    A swing v = A sin(phase) keeps its size if the first harmonic of v0 n(v) is A too.
    """
    amplitudes = settings.desired_speed * np.linspace(0.02, 4 / np.pi, 160)
    candidates = np.geomspace(_A2.low / 10, _A2.high, 80)[:, None]
    sines = np.sin((np.arange(24) + 0.5) * np.pi / 48)
    found = []
    for amplitude in amplitudes:
        speeds = amplitude * sines
        drives = np.minimum(settings.a1 * speeds + candidates * speeds**3 / 3, 1)
        harmonics = 2 * settings.desired_speed * (drives * sines).mean(axis=1)
        found.append(np.interp(amplitude, harmonics, np.log(candidates[:, 0]), np.nan, np.nan))
    known = np.isfinite(found)
    return np.exp(found)[known], amplitudes[known]


def _branches(settings: Any) -> list[Curve]:
    """Cycles above the fold are stable. The jam is stable until the linear term overcomes drag."""
    a2, amplitudes = cycles(settings)
    fold = int(a2.argmin()) if len(a2) else 0
    jam_is_unstable = settings.a1 * settings.desired_speed > 1
    return [
        Curve("harmonic balance", a2[fold:], amplitudes[fold:]),
        Curve("", a2[: fold + 1], amplitudes[: fold + 1], dashed=True),
        Curve("", (_A2.low, _A2.high), (0, 0), dashed=jam_is_unstable),
    ]


def _measure_pair(task: Any, crowd: Crowd) -> dict[str, float]:
    return {"imbalance": task.world_settings[0].imbalance(crowd.velocities[:, 0])[0]}


def _pair(settings: Any) -> Lab:
    speeds = np.linspace(-1.5, 1.5, 121)
    return Lab(
        knobs=[
            _A2,
            Slider("a1", "Linear term a₁", 0, 2, 0.05),
            Slider("desired_speed", "Desired speed v₀", 0.5, 1.5, 0.05),
            Slider("stiffness", "Back pressure k", 200, 3000, 100),
            Slider("relaxation_time", "Relaxation time τ", 0.2, 2.0, 0.05),
        ],
        charts=[
            History(Axis("Velocity v (m/s)", -1.5, 1.5), {"velocity": ""}, figure="Fig. 6"),
            Diagram(
                Axis("Amplitude of v (m/s)", 0, 1.5),
                _A2.axis._replace(label="cubic term a₂"),
                "a2",
                steady("velocity", 5.0, 2.5, lambda velocities: np.abs(velocities).max()),
                figure="Fig. 7",
                curves=_branches(settings),
            ),
            Graph(
                Axis("Imbalance n(v) in the doorway", -1, 1),
                Axis("velocity v (m/s)", -1.5, 1.5),
                ("velocity", "imbalance"),
                figure="Fig. 8",
                curves=[Curve("the paper's equation 5", speeds, settings.imbalance(speeds))],
            ),
        ],
        span=12.0,
        measure=_measure_pair,
    )


def _kick(speed: float) -> dict[str, Any]:
    return {"positions": [(0, 0)], "velocities": [(speed, 0)]}


MODELS = (
    Model(
        "CrowdBottleneck-v0",
        "Two crowds at a door",
        _SOURCE,
        "Nobody takes turns on purpose. Why does the flow through a narrow door swing back and "
        "forth?",
        _door,
        [
            Preset(
                "The flow oscillates",
                "Fig. 3",
                {},
                "The two crowds take turns, about once a minute. Narrow the door to 0.5 m until "
                "they jam, and then widen it to 0.7 m again. About half of all runs now stay "
                "jammed at the width at which they flowed: that is hysteresis. + plays faster.",
            ),
            Preset(
                "A narrow door jams",
                "Fig. 4",
                {"door_width": 0.58},
                "Widen the door in steps of 0.1 m, and let the ring in the middle chart close at "
                "each. Most runs stay jammed until 0.9 or 1 m. Then narrow it again: the flow goes "
                "on oscillating down to about 0.6 m.",
            ),
            Preset(
                "A wide door",
                "",
                {"door_width": 0.9},
                "On the right, the queues and the momentum go round a loop: the side that flows "
                "empties its queue, and the other side's pressure then turns the flow round.",
            ),
            Preset(
                "Open ends",
                "Sec. 2",
                {"door_width": 0.9, "periodic": False},
                "Walkers now leave at the ends, and don't come round again. The flow still "
                "reverses, so the periodic channel is not what excites the oscillation.",
            ),
        ],
        substeps=10,
    ),
    Model(
        "CrowdOscillator-v0",
        "The door as an oscillator",
        _SOURCE,
        "Can one equation of the van der Pol type explain both the jam and the oscillation?",
        _pair,
        [
            Preset(
                "A hard kick swings",
                "Fig. 6",
                {},
                "Click near the middle of the portrait, and then far from it. A small start dies "
                "out and a large one joins the limit cycle. Then lower a₂ below 5.8, and raise it "
                "again: the swing does not come back.",
                _kick(0.6),
            ),
            Preset(
                "A soft kick jams",
                "Fig. 7",
                {},
                "The same equation, from 0.2 m/s. Starts under the middle chart's dashed line "
                "end in the jam. Raise a₁ to 1.5 and press R: now even this start grows.",
                _kick(0.2),
            ),
            Preset(
                "A narrow door",
                "Fig. 7",
                {"a2": 3.0},
                "A small a₂ stands for a narrow door. Click anywhere: every start ends in the jam.",
                _kick(1.5),
            ),
            Preset(
                "A wide door",
                "Fig. 7",
                {"a2": 120.0},
                "A large a₂ stands for a wide door. Now a kick of 0.2 m/s is enough, but a click "
                "very near the middle still jams.",
                _kick(0.2),
            ),
        ],
        substeps=5,
    ),
    Model(
        "CrowdCoupledDoors-v0",
        "Two doors in one wall",
        "The question that Suzuno leaves open",
        "Each door oscillates by itself. Do two of them fall into step, as coupled clocks do?",
        _doors,
        [
            Preset(
                "Two doors",
                "",
                {},
                "Press + three times, and wait for the ring in the middle chart. Doors that swing "
                "together draw a rising diagonal on the right. Then slide them further apart.",
            ),
            Preset(
                "They fall into step",
                "",
                {"door_width": 0.9},
                "At 3 m apart the doors share their queues, and lock in phase within a few hundred "
                "seconds. Press S to see that other seeds do so too.",
            ),
            Preset(
                "Close together",
                "",
                {"door_width": 0.9, "door_spacing": 1.5},
                "Some seeds lock in phase. In others each crowd takes one door for itself, and the "
                "two lines on the left stay apart. Press S for another seed.",
            ),
            Preset(
                "Far apart",
                "",
                {"door_width": 0.9, "door_spacing": 7.0},
                "Each door now has its own queues. They prefer no phase, so the marks of several "
                "seeds scatter.",
            ),
            Preset(
                "The control",
                "",
                {"door_width": 0.9, "partition": True},
                "With a wall between them, the doors can't feel each other. One run may still look "
                "locked, because their periods are nearly equal, so compare several seeds.",
            ),
        ],
        substeps=10,
    ),
)
