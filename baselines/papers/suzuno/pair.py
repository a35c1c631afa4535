"""The reduced model, on `CrowdOscillator-v0`. Nothing in it is random."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.papers.claims import Break, Check, Claim, above, below, between, near, on
from baselines.papers.drawing import panels
from baselines.papers.estimates import Estimate
from baselines.papers.frame import Plan, Results, Study, repeat
from baselines.papers.runs import settings_of
from baselines.papers.runs.door import ORBIT_SECONDS, PAIR, fold, orbit, unstable_cycle

PRINTED_A2, SPEEDS = (3.0, 12.0, 120.0), (0.2, 0.6, 1.5)
BRANCH_A2 = (5.85, 6.0, 6.5, 7.5, 9.0, 12.0, 16.0, 25.0, 50.0, 120.0)
SOFT_A2, SOFT_A1 = -0.4, (0.97, 0.99, 1.002, 1.005, 1.01, 1.02, 1.035, 1.05)
_CYCLES = {12.0: (SPEEDS[1:], 1.1543, 1.7885), 120.0: (SPEEDS, 1.2588, 1.8132)}
"""For each a2: the starts that swing, and the amplitude and period from separate code."""
_AT_REST = below(0.001)
_SWINGING, _HIGH_M_S = above(0.5), 100.0
_NO_DRIVE = Break("almost no drive", {"desired_speed": 0.001}, 1)
_STRONG_DRIVE = Break("ten times the drive", {"desired_speed": 10.0}, 1)
_PLACES = 9
_STYLES = ("-", "--", "-.")


def plan(quick: bool) -> Plan:
    def swing(**arguments: float) -> Any:
        return repeat(PAIR, orbit, 1, 0.1, **arguments)

    planned: Plan = {"fold": repeat(PAIR, fold, 1, 0.3)}
    for a2 in PRINTED_A2:
        planned |= {(a2, v): swing(a2=a2, speed=v, settle=200) for v in SPEEDS}
    for a2 in BRANCH_A2:
        planned["stable", a2] = swing(a2=a2, speed=1.5, settle=200)
        planned["unstable", a2] = repeat(PAIR, unstable_cycle, 1, 0.15, a2=a2)
    # Near the onset, the amplitude settles in about 1 / (a1 - 1) seconds.
    return planned | {
        ("soft", a1): swing(a1=a1, a2=SOFT_A2, speed=0.2, settle=3000) for a1 in SOFT_A1
    }


def _worst(results: Results, a2: float, speeds: Any, name: str, target: float) -> Estimate:
    """The value furthest from a target, among some starts."""
    values = np.array([results[a2, speed].first[name] for speed in speeds])
    return Estimate(round(float(values[np.abs(values - target).argmax()]), _PLACES))


def _rests(a2: float, speeds: Any) -> Check:
    text = f"Largest final amplitude {_starts(a2, speeds)}, in m/s"
    return Check(text, on(_worst, a2, speeds, "amplitude", 0), _AT_REST, _STRONG_DRIVE)


def _swings(a2: float, speeds: Any) -> Check:
    text = f"Smallest final amplitude {_starts(a2, speeds)}, in m/s"
    return Check(text, on(_worst, a2, speeds, "amplitude", _HIGH_M_S), _SWINGING, _NO_DRIVE)


def _starts(a2: float, speeds: Any) -> str:
    return f"at a2 = {a2:g}, from v = {', '.join(map(str, speeds))}"


def _value(results: Results, label: Any, name: str = "amplitude") -> Estimate:
    return Estimate(round(float(results[label].first[name]), _PLACES))


def _soft_amplitude(a1: Any) -> Any:
    """What averaging over a cycle predicts near the supercritical onset."""
    return 2 * np.sqrt(np.maximum(a1 - 1, 0) / -SOFT_A2)


def portraits(results: Results) -> Figure:
    """The paper's Fig. 7: orbits from three starts. At a2 = 3 all come to rest, at 120 all reach
    the cycle, and at 12 the start decides."""
    figure, axes = panels(1, 3, sharex=True, sharey=True)
    for panel, a2 in zip(axes, PRINTED_A2, strict=True):
        for speed, style in zip(SPEEDS, _STYLES, strict=True):
            run = results[a2, speed].first
            panel.plot(run["position"], run["velocity"], style, label=f"v(0) = {speed}")
        panel.set(xlabel="x, m", title=f"a2 = {a2:g}")
    axes[0].set_ylabel("v, m/s")
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=3)
    return figure


def drive(results: Results) -> Figure:
    """The paper's Figs. 6 and 8: the velocity from v(0) = 0.6, and the imbalance n(v) that drives
    it. The swing gains energy where n(v) is beyond the dotted line, n = v."""
    figure, (series, shape) = panels(1, 2, height=2.6)
    speeds = np.linspace(-1.5, 1.5, 601)
    for a2 in PRINTED_A2:
        velocity = results[a2, 0.6].first["velocity"]
        series.plot(np.linspace(0, ORBIT_SECONDS, len(velocity) + 1)[1:], velocity)
        shape.plot(speeds, settings_of(PAIR, a2=a2).imbalance(speeds), label=f"a2 = {a2:g}")
    shape.plot(speeds, speeds, ":", color="0.5")
    series.set(xlabel="time, s", ylabel="v, m/s")
    shape.set(xlabel="v, m/s", ylabel="n(v)")
    shape.legend()
    return figure


def bifurcations(results: Results) -> Figure:
    """The diagram that the paper sketches in Fig. 7, measured. Left, rest is always stable, and an
    unstable cycle parts it from the swing. Right, with other coefficients the swing grows from
    nothing, as 2 sqrt((a1 - 1) / 0.4)."""
    figure, (hard, soft) = panels(1, 2, height=2.8)
    for name, style in ("stable", "o-"), ("unstable", "o--"):
        amplitudes = [_value(results, (name, a2)).value for a2 in BRANCH_A2]
        hard.plot(BRANCH_A2, amplitudes, style, label=f"{name} cycle")
    hard.plot([3, BRANCH_A2[-1]], [0, 0], "k", label="rest")
    hard.axvline(_value(results, "fold", "a2").value, color="0.5", linestyle=":", label="fold")
    hard.set(xscale="log", xlabel="a2", ylabel="amplitude of v, m/s", title="a1 = 0")
    ticks = [3, 6, 12, 30, 60, 120]
    hard.set_xticks(ticks, map(str, ticks))
    hard.legend(loc="center right")
    fine = np.linspace(SOFT_A1[0], SOFT_A1[-1], 401)
    soft.plot(fine, _soft_amplitude(fine), color="0.5", label="theory")
    soft.plot(SOFT_A1, [_value(results, ("soft", a1)).value for a1 in SOFT_A1], "o", label="runs")
    soft.set(xlabel="a1", title=f"a2 = {SOFT_A2}")
    soft.legend()
    return figure


CLAIMS = [
    Claim(
        "With a2 = 3, which stands for a narrow door, every start comes to rest.",
        portraits,
        [_rests(3.0, SPEEDS)],
    ),
    Claim(
        "With a2 = 12, a small start comes to rest, and larger ones reach a limit cycle.",
        portraits,
        [_rests(12.0, SPEEDS[:1]), _swings(12.0, SPEEDS[1:])],
    ),
    Claim(
        "With a2 = 120, all three starts reach a self-excited oscillation of van der Pol's type.",
        drive,
        [_swings(120.0, SPEEDS)],
    ),
    Claim(
        "The bifurcation is subcritical: the cycle appears at a finite size between a2 = 3 and 12.",
        bifurcations,
        [
            Check(
                "Least a2 with a limit cycle",
                on(_value, "fold", "a2"),
                between(3.1, 11.9),
                _NO_DRIVE,
            ),
            Check(
                f"Amplitude just past it, at a2 = {BRANCH_A2[0]}, in m/s",
                on(_value, ("stable", BRANCH_A2[0])),
                _SWINGING,
                _NO_DRIVE,
            ),
        ],
    ),
    Claim(
        "With other coefficients, the bifurcation is supercritical.",
        bifurcations,
        [
            Check(
                f"Final amplitude at a2 = {SOFT_A2} and a1 = {a1}, in m/s",
                on(_value, ("soft", a1)),
                rule,
                broken_by,
            )
            for a1, rule, broken_by in (
                (0.99, _AT_REST, _STRONG_DRIVE),
                (1.01, near(float(_soft_amplitude(1.01)), 0.5), _NO_DRIVE),
            )
        ],
    ),
]
OWN_CHECKS = [
    *(
        Check(
            f"Final {name} {_starts(a2, starts)}, in {unit}",
            on(_worst, a2, starts, name, target),
            near(target, 0.5),
        )
        for a2, (starts, amplitude, period) in _CYCLES.items()
        for name, unit, target in (("amplitude", "m/s", amplitude), ("period", "s", period))
    ),
    Check("Least a2 with a limit cycle", on(_value, "fold", "a2"), between(5.75, 5.85)),
]
STUDY = Study("The reduced model", plan, [portraits, drive, bifurcations], CLAIMS, OWN_CHECKS)
