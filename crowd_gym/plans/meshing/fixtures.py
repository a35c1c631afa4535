"""Walls, gates and measuring lines as segments, and which of them are near each triangle."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.physics.models.people.state import DOOR, GATE, LINE, SEGMENT, WALL, WALL_SIGHT_M
from crowd_gym.plans.doors import DOOR_TOLERANCE_M, PARALLEL_COSINE, Opening, as_pairs
from crowd_gym.plans.levels import EDGE_TOLERANCE_M
from crowd_gym.plans.meshing.regions import GRID_M, Regions, outline, sides
from crowd_gym.plans.meshing.triangulation import Triangulation
from crowd_gym.plans.parts import Gate

_JAMB_M = 3.0
_HIDES_WITHIN_M = 0.9
"""A wall thicker than this needn't hide anyone: they are too far away to matter."""


def find_segments(regions: Regions) -> Array:
    """All segments as `SEGMENT` records: the gates, the lines, the walls, and the doors."""
    plan = regions.plan
    found = [
        _records(_widened(regions, gate), GATE, plan.level_of(gate), number)
        for number, gate in enumerate(plan.gates)
    ]
    found += [
        _records(sides(regions.local(part.line)), LINE, plan.level_of(part), number)
        for number, part in enumerate(plan.lines)
    ]
    doors = [
        _records(sides(regions.local(gap.line)), DOOR, plan.level_of(part), number)
        for number, part in enumerate(plan.exits)
        for gap in (plan.doors[str(part.name)].openings if part.line is not None else ())
    ]
    return np.concatenate([*found, _walls(regions), *doors])


def near_segments(regions: Regions, mesh: Triangulation, segments: Array) -> tuple[Ints, Ints]:
    """Those near triangle t are `near[starts[t] : starts[t + 1]]`. Return `starts` and `near`."""
    corners = mesh.points[mesh.corners]
    middles = corners.mean(axis=1)
    reach = WALL_SIGHT_M + 2 * regions.radius
    spans = np.hypot(*(corners - middles[:, None]).T).max(axis=0) + reach
    boxes = shapely.box(*(corners.min(axis=1) - reach).T, *(corners.max(axis=1) + reach).T)
    start, along = segments["x"] + 1j * segments["y"], segments["ux"] + 1j * segments["uy"]
    ends = np.column_stack([start, start + along * segments["length"]])
    lines = shapely.linestrings(ends.real, ends.imag)
    pairs = []
    for level in range(len(regions.shapes)):
        own, watchers = np.flatnonzero(segments["level"] == level), mesh.levels == level
        # At a stair's end, people also mind the walls of the level that they step onto.
        for mouth in regions.mouths:
            if level in (mouth.stair, mouth.floor):
                there = np.flatnonzero(mesh.levels == mouth.stair + mouth.floor - level)
                watchers[
                    there[shapely.dwithin(mouth.line, shapely.points(middles[there]), 0.6)]
                ] = 1
        triangle, segment = shapely.STRtree(lines[own]).query(boxes[watchers])
        pairs.append([np.flatnonzero(watchers)[triangle], own[segment]])
    triangle, segment = np.hstack(pairs)
    offset = (middles[triangle] @ (1, 1j) - start[segment]) / along[segment]
    close = np.abs(offset - offset.real.clip(0, segments["length"][segment])) < spans[triangle]
    for number, (level, gap) in enumerate(regions.doorways, 1):
        is_jamb = (segments["kind"] == WALL) & (segments["number"] == number)
        is_before = (mesh.levels == level) & (gap.frame(middles).imag > 0)
        # A doorway through a thin wall is only there for those who come to its own side.
        close &= ~is_jamb[segment] | is_before[triangle]
        is_behind = gap.frame(as_pairs(ends)).imag.max(axis=1) < -2 * GRID_M
        in_way = is_behind & (segments["kind"] == WALL) & ~is_jamb
        in_way &= shapely.intersects(lines, gap.box(_JAMB_M, 0))
        close &= ~(in_way[segment] & is_before[triangle] & _faces_away(gap, along)[segment])
    triangle, segment = triangle[close], segment[close]
    order = np.lexsort([segment, triangle])
    return np.searchsorted(triangle[order], np.arange(len(middles) + 1)), segment[order]


def _faces_away(gap: Opening, directions: Array) -> Array:
    return np.asarray((directions / gap.along).real < -PARALLEL_COSINE)


def _records(ends: Floats, kind: int, level: int, number: int = 0) -> Array:
    records, spans = np.zeros(len(ends), SEGMENT), ends[:, 1] - ends[:, 0]
    records["x"], records["y"] = ends[:, 0].T
    records["length"] = np.hypot(*spans.T)
    records["ux"], records["uy"] = spans.T / records["length"]
    records["kind"], records["level"], records["number"] = kind, level, number
    return records


def _widened(regions: Regions, gate: Gate) -> Floats:
    """A gate's line, made to reach any wall that a body couldn't slip past."""
    ends, floor = sides(regions.local(gate.line)), regions.floors[regions.plan.level_of(gate)]
    along = (ends[0, 1] - ends[0, 0]) / gate.line.length
    for end, outwards in zip(ends[0], (-along, along), strict=True):
        further = end + 2 * regions.radius * outwards
        if not floor.contains_properly(shapely.LineString([end, further])):
            end[:] = further
    return ends


def _walls(regions: Regions) -> Array:
    plan, walls, ends = regions.plan, [], []
    for level, floor in enumerate(regions.floors):
        if level < len(plan.storeys):
            height, drawn = plan.storeys[level].elevation, sides(outline(floor))
            edges, heights = _less_mouths(regions, level, drawn), np.array([[height, height]])
            for number, (on, gap) in enumerate(regions.doorways, 1):
                if on == level:
                    edges, jambs = _less_doorway(gap, edges), _jambs(gap)
                    walls.append(_records(jambs, WALL, level, number))
                    ends.append(np.dstack([jambs, np.full((2, 2), height)]))
        else:
            stair = plan.stairs[level - len(plan.storeys)]
            edges = (stair.corners - regions.origin)[[[1, 2], [3, 0]]]
            heights = np.array([plan.elevations_of(stair), plan.elevations_of(stair)[::-1]])
        walls.append(_records(edges, WALL, level))
        walls[-1]["hides"] = len(plan.levels) > 1 or _has_floor_behind(edges, floor)
        ends.append(np.dstack([edges, np.broadcast_to(heights, (len(edges), 2))]))
    records, (starts, finishes) = np.concatenate(walls), np.vstack(ends).transpose(1, 0, 2)
    before = records[KDTree(finishes).query(starts)[1]]
    juts = before["ux"] * records["uy"] - before["uy"] * records["ux"] < 0
    for axis in ("ux", "uy"):
        records[f"before_{axis}"] = np.where(juts, before[axis], records[axis])
    return records


def _less_mouths(regions: Regions, level: int, edges: Floats) -> Floats:
    """A floor's walls, open where its stairs begin."""
    plan, openings = regions.plan, []
    for stair in plan.stairs:
        for name, line in ((stair.lower, stair.foot), (stair.upper, stair.head)):
            if plan.floor_number(name) == level:
                narrowed = shapely.affinity.scale(line, *[1 - 0.004 / line.length] * 2)
                openings.append(
                    regions.local(narrowed).buffer(2 * EDGE_TOLERANCE_M, cap_style="flat")
                )
    if not openings:
        return edges
    edges = sides(shapely.difference(shapely.linestrings(edges), shapely.union_all(openings)))
    return np.asarray(edges[np.hypot(*(edges[:, 1] - edges[:, 0]).T) > 0.005])


def _less_doorway(gap: Opening, edges: Floats) -> Floats:
    """Some walls, without the stretch in which a door stands."""
    hole, lines = gap.box(DOOR_TOLERANCE_M, DOOR_TOLERANCE_M), shapely.linestrings(edges)
    spans = np.diff(gap.frame(edges))[:, 0]
    is_cut = (spans.real > PARALLEL_COSINE * np.abs(spans)) & shapely.intersects(lines, hole)
    rest = sides(shapely.difference(lines[is_cut], hole))
    return np.vstack([edges[~is_cut], rest[np.hypot(*(rest[:, 1] - rest[:, 0]).T) > 0.005]])


def _jambs(gap: Opening) -> Floats:
    """The two sides of a doorway behind a gap. Those who have left walk on between them."""
    return gap.place(np.array([[0, -1j * _JAMB_M], [gap.width - 1j * _JAMB_M, gap.width]]))


def _has_floor_behind(edges: Floats, floor: Array) -> Array:
    first, last = (edges @ (1, 1j)).T
    behind = -1j * (last - first) / np.abs(last - first)
    first, last = first + 0.01 * (last - first), last - 0.01 * (last - first)
    ring = np.column_stack([first, last, last, first])
    ring += behind[:, None] * (1e-4, 1e-4, _HIDES_WITHIN_M, _HIDES_WITHIN_M)
    shapely.prepare(floor)
    return np.asarray(
        shapely.intersects(floor, shapely.polygons(np.dstack([ring.real, ring.imag])))
    )
