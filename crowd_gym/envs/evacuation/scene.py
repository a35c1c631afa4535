"""The picture of a floor plan."""

from collections.abc import Iterator

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.scene import Arrow, Scene, Tone, Zone
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.social_force import RADIUS
from crowd_gym.physics.models.wayfinding import EXIT
from crowd_gym.physics.rows import ACTIVE, X, Y
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.layout import Layout, rings

_GATE_WIDTH_M, _LINE_WIDTH_M = 0.3, 0.08
_ARROW_SHARE_OF_FLOOR = 0.12


def draw_plan(
    layout: Layout, space: Space, field_radius: float, table: Floats, action: Floats
) -> Scene:
    """Describe one world: its floor and exits, each gate's state, and an arrow for a lit sign."""
    plan, signs = layout.plan, len(layout.signs)
    zones = [zone for part in plan.exits for zone in _zones(part.area, "go", 1.0, str(part.name))]
    for inflow in plan.inflows:
        zones += _zones(inflow.area, "group1" if inflow.group else "group0", 0.4)
    for area in plan.areas:
        zones += _zones(area.area, "neutral", 0.3)
    for line in plan.lines:
        zones += _zones(_strip(line.line, _LINE_WIDTH_M), "neutral", 1.0)
    for gate, shut in zip(plan.gates, action[signs:].tolist(), strict=True):
        tone: Tone = "stop" if shut > 0 else "go"
        zones += _zones(_strip(gate.line, _GATE_WIDTH_M), tone, max(shut, 0.4))
    outlines, holes = rings(plan.walkable)
    has_streams = any(people.group for people in plan.people)
    return Scene(
        space,
        table[RADIUS],
        floors=outlines,
        solids=holes,
        lines=[np.vstack([outline, outline[:1]]) for outline in outlines],
        zones=zones,
        arrows=list(_arrows(layout, table, action[:signs], max(space.width, space.height))),
        colour_by="group" if has_streams else "speed",
        plots={"inside": "people on the floor", "pressure": "highest pressure (1/s2)"},
        field_radius=field_radius,
        pace=4.0,
    )


def _strip(line: Shape, width: float) -> Shape:
    return line.buffer(width / 2, cap_style="flat")


def _zones(area: Shape, tone: Tone, strength: float, label: str = "") -> list[Zone]:
    return [Zone(outline, tone, strength, label) for outline in rings(area)[0]]


def _arrows(layout: Layout, table: Floats, lit: Floats, floor_size: float) -> Iterator[Arrow]:
    """Each lit sign points the way from the person in its area who is nearest its exit."""
    cells = layout.raster.cells_at(table[X], table[Y])
    for sign in np.flatnonzero(lit > 0).tolist():
        target = layout.sign_exits[sign]
        sees = (table[ACTIVE] > 0) & (table[EXIT] != target) & layout.sign_zones[sign][cells]
        if sees.any():
            first = np.where(sees, layout.routes.distances[target, cells], np.inf).argmin()
            way = layout.routes.directions[target, cells[first]]
            x, y = way * lit[sign] * _ARROW_SHARE_OF_FLOOR * floor_size
            start = table.item(X, first), table.item(Y, first)
            yield Arrow(start, (float(x), float(y)), "go", f"to {layout.signs[sign].exit}")
