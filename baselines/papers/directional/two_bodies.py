"""The potential, and one walker who meets another that stands still."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from baselines.papers.breaks import NO_DIRECTION
from baselines.papers.claims import (
    Break,
    Check,
    Claim,
    Finding,
    above,
    below,
    near,
)
from baselines.papers.drawing import panels
from baselines.papers.estimates import Estimate
from baselines.papers.frame import Plan, Results, Study, repeat
from baselines.papers.runs import settings_of
from baselines.papers.runs.directional import DIRECTIONAL, KINDS, two_bodies

CLOSE_OFFSETS = (0.05, 0.1, 0.2, 0.3)
OFFSETS = (0.0, *CLOSE_OFFSETS, 0.5, 0.75, 1.0)
READING = "the repulsion factor, which is the best of six readings of the scan"
_WELL_M = np.linspace(1, 3, 2001)
_BALANCE_M = (12 * 4 ** (4 / 3) / 3 * 0.05 / (1.1 * 30)) ** (1 / 5)
"""(12 a' tau / (M mu))^(1/5). It is written out so that it can't follow a wrong setting."""
_CLEARANCE = "clearance at the side for offsets of 0.05 to 0.3 m, divided by the stopping distance"


def plan(quick: bool) -> Plan:
    return {
        (directional, y): repeat(DIRECTIONAL, two_bodies, 1, 0.1, directional=directional, offset=y)
        for directional in KINDS
        for y in OFFSETS
    }


def findings(results: Results) -> Iterator[Finding]:
    yield Finding(
        "Radius of the well in m, which the paper gives as 1.5", Estimate(_WELL_M[_well().argmin()])
    )
    yield Finding(
        "Head-on stopping distance without direction, in m", Estimate(_stop(results, False))
    )


def _well() -> Any:
    return settings_of(DIRECTIONAL, directional=False).potential(_WELL_M, 1, -1)


def _stop(results: Results, directional: bool) -> float:
    """NaN if the walker got past."""
    x = results[directional, 0.0].first["path"][-1, 0]
    return float(-x) if x < 0 else np.nan


def _clearances(results: Results, directional: bool) -> Any:
    sides = []
    for offset in CLOSE_OFFSETS:
        path = results[directional, offset].first["path"]
        past = int((path[:, 0] > 0).argmax())
        sides.append(np.interp(0, *path[past - 1 : past + 1].T) if past else np.nan)
    return np.array(sides) / _stop(results, directional)


def factors(results: Results) -> Figure:
    """The paper's Figs. 1 and 3: the radius of the well of (d/r)^s - (d/r)^s' against q = s/s',
    with its choice marked; and the three factors round a walker who faces right."""
    figure, axes = panels(1, 4, height=2.5, subplot_kw={"projection": "polar"})
    axes[0].remove()
    well, q = figure.add_subplot(1, 4, 1), np.linspace(1.05, 8, 100)
    for power in range(1, 7):
        well.plot(q, q ** (1 / (power * (q - 1))), label=f"s' = {power}")
    well.plot(4, 4 ** (1 / 3), "ko")
    well.set(xlabel="q", ylabel="radius of the well / d")
    well.legend(labelspacing=0.1)
    angles = np.linspace(0, 2 * np.pi, 361)
    # The line to a target points away from what the target sees, hence the minus.
    values = np.vectorize(settings_of(DIRECTIONAL).factors)(np.cos(angles), -np.cos(angles))
    titles = "repulsion, alpha_f", "attraction, alpha_b", "sensitivity, beta"
    for panel, value, title in zip(axes[1:], values, titles, strict=True):
        panel.fill(angles, value, alpha=0.5)
        panel.set(title=title, xticks=[], yticks=[value.max() / 2, value.max()])
    return figure


def potential(results: Results) -> Figure:
    """The paper's Fig. 4: the potential round a walker who faces right, as felt by one who faces
    it. With direction, it attracts most behind, and straight ahead it only repels."""
    figure, axes = panels(1, 2, height=3.4, sharey=True)
    x, y = np.meshgrid(*[np.linspace(-4, 4, 200)] * 2)
    distances = np.hypot(x, y)
    for panel, (directional, kind) in zip(axes, KINDS.items(), strict=True):
        used = settings_of(DIRECTIONAL, directional=directional)
        energy = np.vectorize(used.potential)(distances, x / distances, -1.0)
        drawn = panel.contourf(x, y, energy, np.linspace(-1, 1, 21), cmap="RdBu_r", extend="both")
        panel.set(aspect=1, xlabel="x, m", title=kind)
    axes[0].set_ylabel("y, m")
    figure.colorbar(drawn, ax=axes, label="U, J", ticks=[-1, 0, 1])
    return figure


def detours(results: Results) -> Figure:
    """The paper's Fig. 5: paths past a walker who stands at the origin, facing left. Head-on, the
    mover stops on the dotted circle. Only with direction does it cut inside that at the side."""
    figure, axes = panels(1, 2, height=2.3, sharey=True)
    for panel, (directional, kind) in zip(axes, KINDS.items(), strict=True):
        for offset in OFFSETS:
            panel.plot(*results[directional, offset].first["path"].T, "C0", linewidth=0.9)
        panel.add_patch(Circle((0, 0), _stop(results, directional), fill=False, linestyle=":"))
        panel.plot(0, 0, "<", color="C1", markersize=8)
        panel.set(xlim=(-2.5, 2.5), ylim=(-0.6, 1.1), aspect=1, xlabel="x, m", title=kind)
    axes[0].set_ylabel("y, m")
    return figure


CLAIMS = [
    Claim(
        "A walker who meets another head-on stops where the repulsion balances its motivation.",
        detours,
        [
            Check(
                "Stopping distance, in m",
                lambda results: Estimate(_stop(results, True)),
                near(_BALANCE_M, 1),
                Break("4.7 times the potential", {"strength": 10.0}, 1),
            )
        ],
        READING,
    ),
    Claim(
        "A walker who passes at the side comes closer than that.",
        detours,
        [
            Check(
                f"Largest {_CLEARANCE}",
                lambda results: Estimate(_clearances(results, True).max()),
                below(0.95),
                NO_DIRECTION,
            )
        ],
        READING,
    ),
]
OWN_CHECKS = [
    Check(
        "Depth of the well without direction, in J",
        lambda _: Estimate(-_well().min()),
        near(1, 0.1),
    ),
    Check(
        f"Without direction, the least {_CLEARANCE}",
        lambda results: Estimate(_clearances(results, False).min()),
        above(1.1),
    ),
]
FIGURES = [factors, potential, detours]
STUDY = Study("The potential, and two bodies", plan, FIGURES, CLAIMS, OWN_CHECKS, findings)
